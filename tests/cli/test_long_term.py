from datetime import timedelta

import numpy as np
import pytest

from tests.support.logs import result_of
from tests.support.processes import invoke
from tests.support.streets import MONDAY, scatter_db, write_log

DROP_DB = np.repeat([0, -3], 14)


@pytest.fixture
def site(tmp_path):
    return write_log(tmp_path / "site.csv", scatter_db(28) + DROP_DB)


def test_lden_gives_the_year_and_lists_exceptional_days(tmp_path):
    path = write_log(tmp_path / "log.csv", [0] * 13 + [20])
    annual = result_of("lden", path)["annual"]
    assert annual["ordinary_days"]["Lden"]["value"] == pytest.approx(60, abs=0.01)
    assert annual["all_days"]["Lden"]["value"] == pytest.approx(60 + 10 * np.log10(113 / 14), abs=0.01)
    assert [day["date"] for day in annual["exceptional_days"]] == ["2026-03-15"]
    text = " ".join(invoke("lden", path).stdout.split())
    assert all(words in text for words in ("Year, ordinary days", "Exceptional days", "two European cities"))


def test_plan_names_the_weeks_with_or_without_a_sample(site):
    plan = result_of("plan", "--annual", "--within", "1.5", "--from", "2026-03-02")
    assert plan["ordinary_days"]["starts"][0] == "2026-03-02"
    assert "no short survey will do" in plan["sentence"]
    assert "sample's scatter" in invoke("plan", site, "--annual", "--within", "1.5").stdout
    assert "give FILE" in invoke("plan", "--within", "1").stderr


def test_compare_finds_the_drop_and_draws_it(site, tmp_path):
    result = result_of("compare", site, "--change", "2026-03-16", "--plot", tmp_path / "change.svg")
    assert result["Lden"]["low"] < -3 < result["Lden"]["high"] < 0
    assert result["before"] == {"first": "2026-03-02", "last": "2026-03-15"}
    assert "fell by" in (tmp_path / "change.svg").read_text()
    wider = result_of("compare", site, "--change", "2026-03-16", "--new-instrument")
    assert wider["Lden"]["detectable_db"] > np.hypot(result["Lden"]["detectable_db"], 1.9)


def test_a_drop_that_the_control_shares_is_not_the_sites(site, tmp_path):
    control = write_log(tmp_path / "control.csv", scatter_db(28, 1) + DROP_DB)
    windows = ("--before", "2026-03-02/2026-03-14", "--after", "2026-03-17/2026-03-29")
    assert "No change is shown" in invoke("compare", site, *windows, "--control", control).stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "say when the change came"),
        (("--change", "16.3."), "is not a date"),
        (("--change", "2027-01-01"), "nothing was measured in the dates after"),
        (("--change", "2026-03-16", "--before", "2026-03-02/2026-03-20"), "must end before the change"),
        (("--change", "2026-03-16", "--after", "2026-03-20"), "is not two dates"),
        (("--change", "2026-03-16", "--plot", "change.txt"), "cannot draw"),
    ],
)
def test_compare_names_what_is_wrong(site, options, cause):
    result = invoke("compare", site, *options)
    assert cause in result.stderr


def test_a_citys_daily_table_gives_the_year_and_its_other_stations_as_controls(tmp_path):
    rows = [
        f"{name},{MONDAY + timedelta(n)},{60 + offset:.1f},{55 + offset:.1f},{50 + offset:.1f}"
        for seed, name in enumerate(("elm", "oak", "ash"))
        for n, offset in enumerate(scatter_db(28, seed) + DROP_DB * (name == "elm"))
    ]
    path = tmp_path / "city.csv"
    path.write_text("\n".join(["station,date,Lday,Levening,Lnight", *rows]))
    year = result_of("lden", path, "--station", "oak")["annual"]["ordinary_days"]["Lden"]
    assert year["low"] < 60 < year["high"]
    compare = ("compare", path, "--station", "elm", "--change", "2026-03-16", "--control-station")
    result = result_of(*compare, "oak", "--control-station", "ash")
    assert (result["controls"], result["Lden"]["direction"]) == (2, "lower")
    assert "very levels of the site" in invoke(*compare, "elm").stderr


def test_scheduled_clips_say_how_little_was_measured(data):
    clips = sorted((data / "cases").glob("2026*.WAV"))
    result = invoke("lden", *clips, "--full-scale", "100", "--timezone", "+01:00")
    overall = next(line for line in result.stdout.splitlines() if line.startswith("Overall"))
    assert overall.split()[1:7] == ["60.0*", "55.0*", "45.0*", "58.9*", "<1", "%"]
    assert "rest on only 3s of sound" in result.stderr
