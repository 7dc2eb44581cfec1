"""Which time counts: exclusions, deployments, duplicates and imports, against sums over the seconds."""

import csv
import io
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from noisepost_server.config import Retention
from noisepost_server.indicators import exclusions
from noisepost_server.store import notes, retention, schema
from tests.support.people import bearer, key_for
from tests.support.server import report, unplugged
from tests.support.verdicts import at, by_second, exclude, judged, leq, quarters

RULES = [{"name": name, "figure": name, "limit": 70, "hours": "23:00-07:00"} for name in ("LAFmax", "L1")]
ELM = [{"terminal": "elm", "limits": {"Lnight": 55}, "rule": RULES}]
FIREWORKS = (at("03 00:14:07"), at("03 00:16:11"))
LOUD = slice(4447, 4571)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "noise.db"


@pytest.fixture
def night():
    levels = np.random.default_rng(2).normal(42, 3, 8 * 3600).round(1)
    levels[LOUD] = 95.0
    return levels


def day_of(api, day, record="terminals/elm"):
    return api.items(
        f"{record}/indicators", **{"from": f"2026-03-{day:02}", "limit": 1, "to": f"2026-03-{day:02}T01"}
    )[0]


def sheet(api, path, **params):
    response = api.http.get(f"/api/v1/{path}", params=params)
    assert response.status_code == 200, response.text
    return list(csv.DictReader(io.StringIO(response.text)))


def test_an_exclusion_is_exact_to_the_second_everywhere_and_can_be_withdrawn(db, night):
    with unplugged(db, site=ELM) as api:
        api.take(*by_second(at("02 23:00"), night))
        before, stored = [day_of(api, 2), day_of(api, 3)], api.reports()
        assert before[0]["Lnight"]["verdict"] == "exceeds"
        note = exclude(api, *FIREWORKS)
        rest = np.delete(night, LOUD)
        lnight, day = day_of(api, 2)["Lnight"], day_of(api, 3)
        assert (lnight["value"], lnight["measured_s"]) == (approx(leq(rest), abs=0.011), len(rest))
        assert lnight["measured"] == approx({"low": leq(rest) - 1.45, "high": leq(rest) + 1.25}, abs=0.011)
        assert (day["left_out_s"], day["reports"], day["LAFmax"]) == (
            {"excluded": 124},
            28,
            rest[3600:].max(),
        )
        assert day["percentiles"]["L1"]["value"] == approx(np.quantile(rest[3600:], 0.99), abs=0.1)
        (hour,) = api.items(
            "sites/elm/indicators", by="hour", **{"from": "2026-03-03", "to": "2026-03-03T01"}
        )
        assert hour["LAeq"]["value"] == approx(leq(rest[3600:7076]), abs=0.011)
        assert {lnight["verdict"], *(one["verdict"] for one in judged(api, at("03 01:00")).values())} == {
            "complies"
        }

        api.http.headers.update(bearer(key_for(api, "viewer")))
        (effect,) = api.items("terminals/elm/exclusions")
        assert [effect[key] for key in ("figure", "first", "LAeq")] == ["Lnight", "2026-03-02", 95]
        assert [effect["before"], effect["after"]] == [before[0]["Lnight"]["value"], lnight["value"]]
        assert day_of(api, 3) == day

        with api.server.database.write() as connection:
            notes.withdraw(connection, note.id, "ann", 1.0)
        assert ([day_of(api, 2), day_of(api, 3)], api.reports()) == (before, stored)


def test_an_excluded_overload_no_longer_stands_in_the_way(file, night):
    reports = by_second(at("02 23:00"), night)
    reports[4]["flags"] = reports[5]["flags"] = ["overload"]
    with unplugged(file, site=ELM) as api:
        api.take(*reports)
        exclude(api, *FIREWORKS)
        assert judged(api, at("03 01:00"))["LAFmax"]["verdict"] == "complies"


@pytest.mark.parametrize(("until", "verdict"), [("03 03:00", "complies"), ("03 06:45", "undecided")])
def test_up_to_half_of_a_window_can_be_excluded(file, until, verdict):
    with unplugged(file, site=ELM) as api:
        api.take(*quarters(at("02 23:00"), [90.0] * 16 + [40.0] * 16))
        exclude(api, at("02 23:00"), at(until))
        for one in (day_of(api, 2)["Lnight"], judged(api, at("03 01:00"))["Lnight"]):
            assert (one["value"], one["verdict"]) == (40, verdict)
            assert verdict == "complies" or "96% of the night is excluded" in one["verdict_reason"]


def test_an_exclusion_stays_exact_after_retention_and_a_later_one_takes_whole_reports(db, night):
    with unplugged(db, site=ELM) as api:
        database = api.server.database
        api.take(*by_second(at("02 23:00"), night))
        exclusions.refresh(database, api.server.sites["elm"], exclude(api, *FIREWORKS))
        exact = judged(api, at("03 01:00"))
        list(retention.prune(database, Retention(reports="1d"), at("20 00:00").timestamp()))
        with database.write() as connection:
            connection.execute(schema.days.delete())
        assert (api.reports(), judged(api, at("03 01:00"))) == ([], exact)
        exclude(api, at("03 02:01"), at("03 02:02"))
        assert day_of(api, 3)["left_out_s"] == {"excluded": 184, "too_long": 840}


def test_a_sites_record_runs_across_its_terminals(db):
    swap = "2026-03-02T08:20:00Z"
    sites = [
        {
            "id": "school",
            "deployment": [{"terminal": "elm", "until": swap}, {"terminal": "oak", "from": swap}],
        },
        {"id": "quarry", "deployment": [{"terminal": "elm", "from": swap}]},
    ]
    event = {"start": "2026-03-02T08:25:00Z", "duration_s": 5.0, "LAE": 67.0, "LAFmax": 60.0}
    with unplugged(db, site=sites) as api:
        elm = by_second(at("02 08:00"), np.repeat([50.0, 80.0], [1200, 2400]))
        oak = by_second(at("02 08:00"), np.repeat([90.0, 60.0], [1200, 2400]), terminal="oak")
        elm[1]["events"] = oak[1]["events"] = [event]
        api.take(*elm, *oak)
        school, quarry = day_of(api, 2, "sites/school"), day_of(api, 2, "sites/quarry")
        assert (school["Lday"]["value"], school["LAFmax"]) == (approx(leq([50, 60, 60]), abs=0.005), 60)
        assert (school["measured_s"], quarry["measured_s"], quarry["LAeq"]["value"]) == (3600, 2400, 80)
        assert day_of(api, 2)["LAeq"]["value"] == approx(leq([50, 80, 80]), abs=0.011)
        names = ["elm", "elm", "oak", "oak"]
        for order in ("asc", "desc"):
            found = api.items("sites/school/reports", limit=1, order=order)
            assert [one["terminal"] for one in found] == sorted(names, reverse=order == "desc")
        assert [row["terminal"] for row in sheet(api, "sites/school/reports.csv")] == names
        assert [row["terminal"] for row in sheet(api, "sites/school/events.csv")] == ["oak"]
        assert [row["LAeq"] for row in sheet(api, "sites/school/levels.csv")] == ["50.0"] * 1200 + [
            "60.0"
        ] * 2400
        assert sheet(api, "sites/school/indicators.csv")[0]["terminal"] == "elm oak"


def test_two_terminals_of_one_name_count_in_no_figure_while_both_report(db):
    with unplugged(db, site=ELM) as api:
        one, other = quarters(at("02 23:00"), [65.0] * 8), quarters(at("02 23:35"), [45.0] * 5, stream="s2")
        for each in sorted(one + other, key=lambda each: each["end"]):
            api.take(each)
        found = judged(api, at("02 23:00"))["Lnight"]
        assert (found["value"], found["measured_s"]) == (65, 1800)
        assert found["left_out_s"] == {"duplicate_name": 4500, "too_long": 900}
        assert day_of(api, 3)["LAeq"]["value"] is None


def test_a_new_stream_is_no_duplicate_and_live_reports_win_over_an_import(db):
    with unplugged(db) as api:
        api.take(*by_second(at("02 07:50"), np.full(7200, 70.0), length_s=3600, stream="import-1"))
        api.take(*quarters(at("02 08:00"), [50.0] * 2))
        api.take(*by_second(at("02 08:28"), np.full(1800, 60.0), stream="s2"))
        day = day_of(api, 2)
    assert (day["measured_s"], day["left_out_s"]) == (7200, {"overlap": 3600})
    assert day["LAeq"]["value"] == approx(leq(np.repeat([50, 60, 70], [30, 28, 62])), abs=0.005)


def test_every_second_and_any_stretch_can_be_read(db, night):
    span = {"from": "2026-03-03T00:14:00", "to": "2026-03-03T00:20:00"}
    with unplugged(db) as api:
        api.take(*by_second(at("02 23:00"), night[:7200]))
        exclude(api, *FIREWORKS)
        rows = sheet(api, "terminals/elm/levels.csv", **span)
        rest, whole = (api.get("/api/v1/sites/elm/stretch", exclude=flag, **span) for flag in (True, False))
    assert [float(row["LAeq"]) for row in rows] == night[4440:4800].tolist()
    assert [list(row.values())[::3] for row in rows[6:8]] == [
        ["2026-03-03T00:14:06Z", ""],
        ["2026-03-03T00:14:07Z", "excluded"],
    ]
    kept = np.delete(night[4440:4800], slice(7, 131))
    assert [rest["LAeq"], rest["LAFmax"], rest["measured_s"]] == approx(
        [leq(kept), kept.max(), 236], abs=0.011
    )
    assert rest["percentiles"]["L50"] == approx(np.median(kept), abs=0.1)
    assert [whole["LAeq"], whole["LAFmax"]] == approx([leq(night[4440:4800]), 95], abs=0.011)


def test_the_fast_level_of_a_real_report_is_cut_close_to_its_frames(file):
    """Passing cars and a burst of bangs; the truth is the Fast level of the frames that are kept."""
    rng, time_s = np.random.default_rng(3), np.arange(7200) / 8
    exposures = 10**4.5 * rng.lognormal(0, 0.4, 7200)
    exposures += sum(10**7 / (1 + ((time_s - t) / 1.5) ** 2) for t in rng.uniform(0, 900, 25))
    exposures[2400:3360:11] *= 1e5
    frames = 10 * np.log10(exposures)
    (own,) = by_second(at("02 08:00"), (10 * np.log10(exposures.reshape(900, 8).mean(axis=1))).round(2))
    (fast,) = by_second(at("02 08:00"), frames, length_s=7200)
    with unplugged(file) as api:
        api.take(own | {key: fast[key] for key in ("histogram", "LAFmax")})
        exclude(api, at("02 08:05"), at("02 08:07"))
        found = api.get("/api/v1/terminals/elm/stretch")
    kept = np.delete(frames, slice(2400, 3360))
    for name in ("L1", "L10", "L50", "L90"):
        assert found["percentiles"][name] == approx(np.percentile(kept, 100 - int(name[1:])), abs=0.5), name
    assert found["LAFmax"] <= kept.max() <= found["LAFmax_at_most"] < 85


def test_csv_for_a_spreadsheet_has_local_times_and_decimal_commas_and_keeps_text(file):
    with unplugged(file, site=[{"terminal": "elm", "name": "1,5", "zone": "Europe/Berlin"}]) as api:
        api.take(*by_second(datetime(2026, 10, 25, 0, 45, tzinfo=UTC), np.full(1800, 50.5)))
        texts = {
            name: api.http.get(f"/api/v1/sites/elm/{name}.csv?time=local&decimal=comma").content.decode(
                "utf-8-sig"
            )
            for name in ("levels", "reports", "indicators")
        }
    lines = texts["levels"].splitlines()
    assert lines[0] == "time;LAeq;duration_s;left_out;utc_offset_h"
    assert lines[900:902] == ["2026-10-25 02:59:59;50,5;1,0;;2,0", "2026-10-25 02:00:00;50,5;1,0;;1,0"]
    assert (
        texts["reports"].splitlines()[1].startswith("elm;s1;1;2026-10-25 02:45:00;2026-10-25 02:00:00;900,0;")
    )
    assert texts["indicators"].splitlines()[1].startswith("elm;'1,5;2026-10-25;2026-10-25 00:00:00;")


def test_a_report_with_a_wrong_date_stretches_no_default_range(db):
    far = datetime.now(UTC) + timedelta(days=3650)
    with unplugged(db) as api:
        api.take(report(1, start=far))
        assert len(api.items("terminals/elm/indicators")) in (1, 2)
        api.take(report(2, start=datetime(2019, 1, 1, tzinfo=UTC), flags=["clock_unsynced"]), report(3, 50.0))
        for by, label in (("day", "2026-03-01"), ("year", "2026"), ("total", "2026-03-01/2026-03-01")):
            (item,) = api.items("terminals/elm/indicators", by=by)
            assert (item["label"], item["LAeq"]["value"]) == (label, 50)
        assert len(sheet(api, "terminals/elm/levels.csv")) == 1


def test_every_route_refuses_a_range_beyond_its_limit(file, monkeypatch):
    monkeypatch.setattr("noisepost_server.api.received.MOST_ROWS", 1)
    rules = [{"figure": "LAeq", "limit": 55, "each": "1m"}]
    with unplugged(file, site=[{"terminal": "elm", "rule": rules}]) as api:
        api.take(report(1), report(2))
        routes = ["indicators.csv?by=hour", "indicators.csv?by=day", "indicators?by=total", "reports.csv?"]
        for route in [*routes, "levels.csv?", "stretch?", "verdicts?", "verdicts.csv?", "annual?", "usual?"]:
            response = api.http.get(f"/api/v1/terminals/elm/{route}&from=1970-01-01&to=2100-01-01")
            assert (response.status_code, "at most" in response.text) == (422, True), route


@pytest.mark.parametrize("record", ["terminals/elm", "sites/unused"])
def test_no_range_however_odd_is_an_error_of_the_server(file, record):
    """Samoa had no 30 December 2011, and these periods have no evening."""
    clock = {"zone": "Pacific/Apia", "periods": "ldn", "limits": {"Levening": 50, "Lden": 60}}
    sites = [{"terminal": "elm", "rule": RULES}, {"id": "unused", "rule": RULES, "deployment": []}]
    days = [
        "1900-01-01/1900-01-03",
        "1969-12-31/1970-01-02",
        "2011-12-28/2012-01-02",
        "2011-12-30/2011-12-31",
    ]
    days += ["2026-03-01/2026-03-01", "2200-12-29/2200-12-31", "2012-02-01/", "/2011-01-01"]
    routes = [
        "indicators?by=day",
        "indicators?by=hour",
        "indicators?by=month",
        "usual?by=hour",
        "usual?by=day",
    ]
    routes += [
        "verdicts?limit=50",
        "annual?",
        "stretch?",
        "levels.csv?time=local",
        "indicators.csv?time=local",
    ]
    with unplugged(file, defaults=clock, site=sites) as api:
        api.take(
            *quarters(datetime(2011, 12, 29, tzinfo=UTC), [50.0] * 200),
            report(999, None, start=datetime(2011, 12, 28, tzinfo=UTC)),
        )
        for span in days:
            first, last = span.split("/")
            paths = [f"{route}&from={first}&to={last}" for route in routes]
            for path in [*paths, f"change?before={span}&after=2200-01-01/2200-01-09"]:
                assert api.http.get(f"/api/v1/{record}/{path}").status_code in (200, 422), path
