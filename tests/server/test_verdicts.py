"""Rules and verdicts, against the design's example and closed forms."""

import csv
import io
import math
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from noisepost_server.config import Sites
from noisepost_server.verdicts.windows import windows
from tests.support.server import config_of, report, unplugged
from tests.support.verdicts import at, by_second, judged, leq, ms, quarters

BERLIN = ZoneInfo("Europe/Berlin")
NIGHT = {"name": "night", "limit": 55, "hours": "23:00-07:00"}


def site(*rules, **more):
    return [{"terminal": "elm", "rule": [{"figure": "LAeq"} | rule for rule in rules], **more}]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "noise.db"


def spans(rule, first, last):
    elm = Sites(config_of(site=site(rule | {"limit": 55}, zone="Europe/Berlin")))["elm"]
    found = windows(elm, *(ms(datetime.fromisoformat(day).replace(tzinfo=BERLIN)) for day in (first, last)))
    return [
        (f"{datetime.fromtimestamp(w.from_ms / 1000, BERLIN):%d %H:%M}", (w.to_ms - w.from_ms) / 3.6e6)
        for w in found
    ]


@pytest.mark.parametrize(
    ("rule", "first", "last", "expected"),
    [
        (
            {"hours": "22:00-06:00", "days": "sat"},
            "2026-03-22",
            "2026-03-30",
            [("21 22:00", 8), ("28 22:00", 7)],
        ),
        ({"hours": "22:00-06:00", "days": "sat"}, "2026-10-24", "2026-10-26", [("24 22:00", 9)]),
        ({}, "2026-10-25", "2026-10-26", [("25 00:00", 25)]),
        ({"hours": "02:00-03:00"}, "2026-03-28", "2026-03-31", [("28 02:00", 1), ("30 02:00", 1)]),
        ({"hours": "02:00-03:00", "each": "1h"}, "2026-10-25", "2026-10-26", [("25 02:00", 1)] * 2),
        (
            {"hours": "08:00-09:30", "each": "1h"},
            "2026-03-02",
            "2026-03-03",
            [("02 08:00", 1), ("02 09:00", 0.5)],
        ),
        (
            {"figure": "Lnight", "from": "2026-03-03", "until": "2026-03-03"},
            "2026-03-01",
            "2026-03-09",
            [("03 23:00", 8)],
        ),
    ],
)
def test_windows_follow_the_clock(rule, first, last, expected):
    assert spans(rule, first, last) == expected


def test_the_designs_example(db):
    rule = {"name": "working day", "limit": 75.0, "hours": "08:00-18:00", "days": "mon-fri"}
    with unplugged(db, site=site(rule, zone="Europe/Berlin")) as api:
        api.take(*quarters(at("02 07:00"), [76.1] * 16))
        found = judged(api, at("02 08:00"), now=at("02 11:05"))["working day"]
    assert found == {
        **{
            "rule": "working day",
            "figure": "LAeq",
            "start": "2026-03-02T07:00:00Z",
            "end": "2026-03-02T17:00:00Z",
        },
        **{"running": True, "coverage": 0.4, "value": 76.1, "measured": {"low": 70.67, "high": None}},
        **{"limit": 75.0, "verdict": "undecided", "verdict_reason": "the window is still running"},
        **{
            "budget_used": 0.515,
            "allowed_db": 74.07,
            "date": "2026-03-02",
            "measured_s": 14400,
            "left_out_s": {},
        },
    }


@pytest.mark.parametrize(
    ("levels", "now", "verdict", "reason"),
    [
        ([53.7] * 32, None, "complies", ""),
        ([53.8] * 32, None, "undecided", "between"),
        ([56.4] * 32, None, "undecided", "between"),
        ([56.5] * 32, None, "exceeds", ""),
        ([30.0] * 31 + [66.0], None, "complies", ""),  # Its scatter says nothing about this night.
        ([85.0] * 28, None, "exceeds", "even if"),
        ([72.0], "02 23:20", "exceeds", "even if"),
        ([71.0], "02 23:20", "undecided", "still running"),
        ([30.0] * 31, "03 06:50", "undecided", "still running"),
        ([30.0] * 32, "03 06:59", "complies", ""),  # The terminal's clock is a little ahead.
        ([40.0] * 30, None, "complies", ""),
        ([40.0] * 28, None, "undecided", "87% of the"),
        ([], None, "undecided", "0% of the"),
    ],
)
def test_the_verdict_table_holds_for_a_window_and_for_lnight(file, levels, now, verdict, reason):
    with unplugged(file, site=site(NIGHT, limits={"Lnight": 55})) as api:
        api.take(report(start=at("01 12:00")), *quarters(at("02 23:00"), levels, 2))
        found = judged(api, at("02 23:00"), now and at(now))
        (day,) = api.items("terminals/elm/indicators", **{"from": "2026-03-02", "to": "2026-03-03"})
    for one in (*found.values(), *([] if now else [day["Lnight"]])):
        assert (one["verdict"], reason in (one["verdict_reason"] or "")) == (verdict, True), one
        assert one["measured"] == found["night"]["measured"]


def test_a_gap_widens_the_measured_level_and_a_spent_budget_allows_nothing(file):
    with unplugged(file, site=site(NIGHT)) as api:
        api.take(*quarters(at("02 23:00"), [50.0] * 32), *quarters(at("03 23:00"), [50.0] * 29, 100))
        api.take(*quarters(at("04 23:00"), [62.0] * 8, 200))
        whole, gappy = (judged(api, at(f"0{day} 23:00"))["night"] for day in (2, 3))
        spent = judged(api, at("04 23:00"), at("05 01:00"))["night"]
    assert whole["measured"] == {"low": 48.55, "high": 51.25}
    assert gappy["measured"]["low"] < 48.55 and gappy["measured"]["high"] > 51.25
    assert (spent["budget_used"], spent["allowed_db"]) == (approx(10**0.7 / 4, abs=0.001), None)


def test_a_running_lden_has_a_budget_and_can_be_certain(file):
    with unplugged(file, site=site(limits={"Lden": 60})) as api:
        api.take(*quarters(at("02 07:00"), [60.0] * 48), *quarters(at("03 07:00"), [66.0] * 48, 100))
        half, over = (judged(api, at(f"0{day} 08:00"), at(f"0{day} 19:00"))["Lden"] for day in (2, 3))
    assert (half["budget_used"], half["verdict"], over["verdict"]) == (0.5, "undecided", "exceeds")
    assert half["allowed_db"] == approx(60 + 10 * math.log10(12 / (4 * 10**0.5 + 8 * 10)), abs=0.005)


def test_a_window_cuts_reports_by_their_short_leq(db):
    levels = np.random.default_rng(1).normal(50, 4, 3600).round(1)
    levels[595:600] = 95.0
    rules = [
        {"name": name, "figure": name, "limit": 80, "hours": "08:10-08:50"}
        for name in ("LAeq", "L10", "LAFmax")
    ]
    with unplugged(db, site=site(*rules)) as api:
        api.take(*by_second(at("02 08:00"), levels))
        found = judged(api, at("02 08:20"))
    inside = levels[600:3000]
    assert [found[name]["value"] for name in ("LAeq", "LAFmax")] == approx(
        [leq(inside), inside.max()], abs=0.011
    )
    assert found["L10"]["value"] == approx(np.quantile(inside, 0.9), abs=0.1)
    assert {(one["verdict"], one["coverage"]) for one in found.values()} == {("complies", 1)}


def test_a_report_that_cannot_be_cut_decides_nothing_that_depends_on_it(file):
    with unplugged(file, site=site({"name": "r", "limit": 55, "hours": "08:10-09:00"})) as api:
        api.take(
            *quarters(at("02 08:00"), [80.0, 40.0, 40.0, 40.0]), *quarters(at("03 08:00"), [40.0] * 4, 5)
        )
        loud, quiet = (judged(api, at(f"0{day} 08:20"))["r"] for day in (2, 3))
    assert (loud["verdict"], quiet["verdict"]) == ("undecided", "complies")
    assert loud["measured"]["low"] < 40 and "cuts a report" in loud["verdict_reason"]


def test_a_maximum_and_a_percentile_can_be_certain_while_running(file):
    rules = [NIGHT | {"name": name, "figure": name} for name in ("LAFmax", "L10", "L90")]
    with unplugged(file, site=site(*rules)) as api:
        api.take(*by_second(at("02 23:00"), np.full(1800, 70.0)))
        early = judged(api, at("02 23:00"), at("02 23:30"))
        api.take(*by_second(at("02 23:30"), np.full(1800, 70.0), first_seq=3))
        later = judged(api, at("02 23:00"), at("03 00:00"))
    assert [one["verdict"] for one in early.values()] == ["exceeds", "undecided", "undecided"]
    assert [one["verdict"] for one in later.values()] == ["exceeds", "exceeds", "undecided"]
    assert (early["LAFmax"]["measured"], early["LAFmax"]["budget_used"]) == (
        {"low": 68.55, "high": None},
        None,
    )


@pytest.mark.parametrize("figure", ["LAeq", "LAFmax", "L50"])
@pytest.mark.parametrize(
    ("level", "flag", "verdict"),
    [
        (40.0, "overload", "undecided"),
        (70.0, "overload", "exceeds"),
        (40.0, "under_range", "complies"),
        (60.0, "under_range", "undecided"),
        (90.0, "wind", "undecided"),
    ],
)
def test_levels_outside_the_meters_range_decide_only_one_way(file, figure, level, flag, verdict):
    with unplugged(
        file, site=site({"name": "r", "figure": figure, "limit": 55, "hours": "08:00-08:15"})
    ) as api:
        api.take(*by_second(at("02 08:00"), np.full(900, level), flags=[flag]))
        assert judged(api, at("02 08:00"))["r"]["verdict"] == verdict


@pytest.mark.parametrize(
    ("flag", "level", "verdict"),
    [
        ("wind", 85.0, "complies"),
        ("check_failed", 40.0, "complies"),
        ("check_failed", 85.0, "undecided"),
        ("overload", 85.0, "undecided"),
    ],
)
def test_loud_time_that_is_left_out_stands_in_the_way_if_it_may_be_real(file, flag, level, verdict):
    rules = site(NIGHT, NIGHT | {"name": "max", "figure": "LAFmax"}, limits={"Lnight": 55})
    with unplugged(file, site=rules, indicators={"leave_out": [flag]}) as api:
        api.take(*quarters(at("02 23:00"), [40.0] * 31, LAFmax=45.0))
        api.take(*quarters(at("03 06:45"), [level], 32, LAFmax=level + 5, flags=[flag]))
        found = [*judged(api, at("02 23:00")).values(), api.items("terminals/elm/indicators")[0]["Lnight"]]
    assert [(one["value"] < 46, one["verdict"]) for one in found] == [(True, verdict)] * 4


def test_a_loud_event_exceeds_though_the_rest_was_under_range_and_a_missing_figure_says_so(file):
    rules = [
        {"name": name, "figure": name, "limit": 55, "hours": "08:00-08:15"} for name in ("LAeq", "LAFmax")
    ]
    with unplugged(file, site=site(*rules)) as api:
        api.take(*by_second(at("02 08:00"), np.repeat([30.0, 70.0], 450), flags=["under_range"], LAFmax=None))
        found = judged(api, at("02 08:00"))
    assert found["LAeq"]["verdict"] == "exceeds"
    assert found["LAFmax"]["verdict_reason"] == "the reports do not give LAFmax"


def test_a_month_is_judged_only_against_a_limit_that_holds_throughout(file):
    dated = [
        {"name": "works", "figure": "Lnight", "limit": 45, "from": "2026-02-10", "until": "2026-02-12"},
        {"name": "old", "figure": "Lday", "limit": 70, "until": "2026-02-14"},
        {"name": "new", "figure": "Lday", "limit": 45, "from": "2026-02-15"},
    ]
    with unplugged(file, site=site(*dated, limits={"Lnight": 55})) as api:
        api.take(*quarters(datetime(2026, 2, 1, tzinfo=UTC), [50.0] * 96 * 29))
        days, (month, _) = (api.items("terminals/elm/indicators", by=by) for by in ("day", "month"))
    assert [day["Lnight"]["limit"] for day in days[8:13]] == [55, 45, 45, 45, 55]
    assert [day["Lday"]["verdict"] for day in days[13:15]] == ["complies", "exceeds"]
    assert [month["Lnight"]["verdict"], month["Lday"]["limit"], month["Lday"]["verdict"]] == [
        "complies",
        None,
        None,
    ]
    assert month["Lday"]["measured"] == {"low": 48.55, "high": 51.25}


def test_periods_off_the_quarter_hour_are_cut_to_the_second(file):
    with unplugged(file, site=site(periods="07:10,19,23", limits={"Lday": 65})) as api:
        api.take(*by_second(at("02 07:00"), np.repeat([90.0, 50.0], [600, 1200])))
        (day,) = api.items("terminals/elm/indicators")
        assert day["Lday"]["value"] == judged(api, at("02 08:00"))["Lday"]["value"] == 50
        assert day["Lday"]["measured_s"] == 1200


def test_the_route_lists_every_window_that_has_begun_in_pages_and_as_csv(db):
    now = datetime.now(UTC)
    start = now.replace(minute=0, second=0, microsecond=0) - timedelta(hours=3)
    rules = [{"name": name, "limit": 55, "each": "1h"} for name in ("=a", "b", "c")]
    with unplugged(db, site=site(*rules)) as api:
        api.take(*quarters(start + timedelta(minutes=15), [70.0] * 3 + [40.0] * 4))
        span = {"to": now.isoformat()}
        items = api.items("sites/elm/verdicts", **span)
        assert [item["verdict"] for item in items[::3]] == ["exceeds", "complies", "undecided", "undecided"]
        assert api.items("terminals/elm/verdicts", limit=2, **span)[:9] == items[:9]
        assert (
            api.items("terminals/elm/verdicts", to="2100-01-01")[-1]["start"] <= datetime.now(UTC).isoformat()
        )
        later = api.items(
            "terminals/elm/verdicts", **span | {"from": (start + timedelta(minutes=1)).isoformat()}
        )
        assert later[:6] == items[3:9]
        rows = list(
            csv.DictReader(io.StringIO(api.http.get("/api/v1/sites/elm/verdicts.csv", params=span).text))
        )
    assert [(row["rule"], row["verdict"]) for row in rows[:2]] == [("'=a", "exceeds"), ("b", "exceeds")]
    assert len(rows) == 12
