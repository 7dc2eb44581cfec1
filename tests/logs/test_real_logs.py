"""Real files give their meters' and their publishers' figures, with no option but `--periods`."""

import csv
import io

import pytest

from tests.support.logs import result_of
from tests.support.processes import invoke

XL2 = "xl2/2026-02-06_SLM_{}.txt".format


@pytest.mark.parametrize(
    ("name", "leq_db", "within_db"),
    [
        ("noisemonitor/test_data_laeq1s.csv", 49.74, 0.005),
        ("noisemonitor/test_data_laeq1m.csv", 50.76, 0.005),
        ("openoise/PTFA.csv", 45.7, 0.05),
        ("openoise/dataset_impulsive1.csv", 66.50, 0.005),
        ("cirrus/det_global_0063ms_comma_1dec.csv", 35.18, 0.005),
        ("cirrus/det_global_0063ms_semicolon_2dec.csv", 35.18, 0.05),
        ("cirrus/det_global_1000ms_comma_1dec.csv", 35.44, 0.005),
        ("cirrus/det_global_1000ms_semicolon_2dec.csv", 35.44, 0.05),
    ],
)
def test_leq_without_gaps(data, name, leq_db, within_db):
    report = result_of("analyse", data / "logs" / name)
    assert report["LAeq"]["value"] == pytest.approx(leq_db, abs=within_db)
    assert "gap" not in report["flags"]


def test_openoise_percentiles(data):
    percentiles = result_of("analyse", data / "logs/openoise/PTFA.csv")["percentiles"]
    values = [percentiles[name]["value"] for name in ("L10", "L50", "L90")]
    assert values == pytest.approx([47.2, 44.4, 43.1], abs=0.1)


@pytest.mark.parametrize(
    ("number", "start", "figures"),
    [
        ("000", "10:13:12", [94.0, 94.0, 94.0, 94.0, 97.0]),
        ("001", "10:19:44", [91.0, 95.3, 22.0, 92.8, 97.1]),
        ("003", "10:26:20", [90.3, 90.6, 90.0, 92.1, 104.8]),
    ],
)
def test_the_xl2s_own_report(data, number, start, figures):
    report = result_of("analyse", data / XL2(f"{number}_123_Log"))
    ours = [report["LAeq"]["value"], *(report[name] for name in ("LAFmax", "LAFmin", "LCeq", "LCpeak"))]
    assert ours == pytest.approx(figures, abs=0.1)
    assert report["start"] == f"2026-02-06T{start}Z"


def test_the_xl2s_two_logs_make_one_report_with_bands(data):
    report = result_of("analyse", data / XL2("003_RTA_3rd_Log"), data / XL2("003_123_Log"))
    assert (report["LAeq"]["value"], report["LCpeak"]) == pytest.approx((90.3, 104.8), abs=0.05)
    assert [report["bands"][hz] for hz in ("20", "1000", "10000")] == pytest.approx(
        [78.4, 78.5, 78.8], abs=0.1
    )
    assert result_of("analyse", data / XL2("003_RTA_3rd_Log"))["LAeq"]["value"] == pytest.approx(
        90.3, abs=0.15
    )


@pytest.mark.parametrize("name", ["003_123_Report", "003_RTA_3rd_Report"])
def test_an_xl2_report_of_one_measurement_gives_its_level_and_says_what_it_is(data, name):
    report = result_of("analyse", data / XL2(name))
    assert report["LAeq"]["value"] == pytest.approx(90.3, abs=0.15)
    assert (report["start"], report["measured_s"]) == ("2026-02-06T10:26:20Z", 10)
    assert "summary with one row" in invoke("analyse", data / XL2(name)).stderr


def test_a_summary_is_refused_as_one(data):
    outcome = invoke("analyse", data / "logs/cirrus/det_global_general_comma_1dec.csv")
    assert outcome.exit_code == 2
    assert "summary" in outcome.stderr


@pytest.mark.parametrize(
    ("name", "periods", "figures", "within_db"),
    [
        ("noisemonitor/test_data_laeq1s.csv", "07,19,23", [49.66, 53.02, 46.38, 54.72], 0.005),
        ("openoise/exampleHourlyData.csv", "06,20,22", [69.8, 66.3, 57.6, 69.34], 0.05),
    ],
)
def test_published_lden(data, name, periods, figures, within_db):
    overall = result_of("lden", data / "logs" / name, "--periods", periods)["overall"]
    ours = [overall[name]["value"] for name in ("Lday", "Levening", "Lnight", "Lden")]
    assert ours == pytest.approx(figures, abs=within_db)


def test_minutes_stamped_at_their_centre_give_the_day_that_the_seconds_give(data):
    days = result_of("lden", data / "logs/noisemonitor/test_data_laeq1m.csv", "--night", "calendar")["days"]
    assert days[1]["date"] == "2025-03-22"
    ours = [days[1][name]["value"] for name in ("Lday", "Levening", "Lnight", "Lden")]
    assert ours == pytest.approx([49.66, 53.02, 46.38, 54.72], abs=0.011)


@pytest.mark.parametrize(("separator", "mark", "encoding"), [(",", ".", "cp1252"), (";", ",", "utf-16")])
def test_an_xl2_log_that_a_spreadsheet_saved_again(data, tmp_path, separator, mark, encoding):
    original = data / XL2("001_123_Log")
    rows = [line.replace(".", mark).split("\t") for line in original.read_text().splitlines()]
    saved = io.StringIO()
    width = max(map(len, rows))
    csv.writer(saved, delimiter=separator).writerows(row + [""] * (width - len(row)) for row in rows)
    (tmp_path / "saved.csv").write_bytes(saved.getvalue().encode(encoding))
    assert result_of("analyse", tmp_path / "saved.csv") == result_of("analyse", original)


def test_noisemonitors_percentiles_from_07_to_22(data, tmp_path):
    header, *rows = (data / "logs/noisemonitor/test_data_laeq1s.csv").read_text().splitlines(keepends=True)
    (tmp_path / "day.csv").write_text(header + "".join(rows[7 * 3600 : 22 * 3600]))
    report = result_of("analyse", tmp_path / "day.csv")
    assert (report["start"], report["end"]) == ("2025-03-22T07:00:00Z", "2025-03-22T22:00:00Z")
    values = [report["percentiles"][name]["value"] for name in ("L10", "L50", "L90")]
    assert values == pytest.approx([52.89, 48.59, 44.89], abs=0.1)  # One class of the histogram.
