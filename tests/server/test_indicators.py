"""Long-term figures, against closed forms, a real log's published results, and a simulation's truth."""

import math
from datetime import UTC, datetime, timedelta
from statistics import NormalDist
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from tests.support.server import MARCH, report, unplugged

QUARTER = timedelta(minutes=15)
BERLIN = ZoneInfo("Europe/Berlin")
PERIODS = ("Lday", "Levening", "Lnight", "Lden")


def mean_db(levels_db, weights=None):
    return 10 * math.log10(np.average(10 ** (np.array(levels_db) / 10), weights=weights))


def flat(level_db, samples=90_000):
    return {"first_db": level_db, "step_db": 0.1, "counts": [samples]}


def by_the_clock(local):
    """60 dB by day, 55 in the evening and 50 at night: Lden is 60."""
    return 60.0 if 7 <= local.hour < 19 else 55.0 if 19 <= local.hour < 23 else 50.0


def series(first, days, level=by_the_clock, **more):
    """Quarter-hours from `first`, each at the level that its start on that clock gives. None is missing."""
    starts = [first.astimezone(UTC) + n * QUARTER for n in range(round(days * 96))]
    levels = [level(start.astimezone(first.tzinfo)) for start in starts]
    timed = enumerate(zip(starts, levels, strict=True), 1)
    return [report(seq, db, start=start, histogram=flat(db), **more) for seq, (start, db) in timed if db]


def figures(api, by, **params):
    return {item["label"]: item for item in api.items("terminals/elm/indicators", by=by, **params)}


def values(item, names=PERIODS):
    return [item[name]["value"] for name in names]


@pytest.fixture
def api(db):
    with unplugged(db, defaults={"limits": {"Lday": 65, "Levening": 55, "Lnight": 45, "Lden": 65}}) as api:
        yield api


@pytest.mark.parametrize("by", ["hour", "day", "month", "year", "total"])
def test_leq_weighs_by_measured_time_and_percentiles_merge_by_time_not_by_count(api, by):
    api.take(
        report(1, 70.0, measured_s=300, histogram=flat(70.0, 14_400_000), bands={"1000": 70, "31.5": None}),
        report(2, 50.0, histogram=flat(50.0, 900), bands={"1000": 50, "31.5": 40}, LAFmax=51.0),
    )
    (item,) = figures(api, by, include="histogram,bands").values()
    assert item["LAeq"]["value"] == approx(mean_db([70, 50], [300, 900]), abs=0.005)
    assert [item["percentiles"][name]["value"] for name in ("L10", "L50", "L90")] == approx(
        [70, 50, 50], abs=0.05
    )
    assert item["bands"] == {"31.5": 40, "1000": item["LAeq"]["value"]}
    seconds = item["histogram"]["seconds"]
    assert (item["histogram"]["first_db"], seconds[0], seconds[-1], sum(seconds)) == (50, 900, 300, 1200)
    hours = {"hour": 1, "month": 31 * 24, "year": 365 * 24}.get(by, 24)
    assert (item["measured_s"], item["reports"], item["LAFmax"]) == (1200, 2, 51)
    assert item["coverage"] == approx(1 / 3 / hours, abs=1e-4)


def test_an_hours_interval_is_kirpluks_sum_of_its_reports_and_one_report_keeps_its_own(api):
    own = {"L50": {"value": 60.0, "low": 58.0, "high": 61.0, "reliable": True}}
    alike = {"margin": 1.0, "percentiles": own, "histogram": flat(60.0)}
    api.take(*(report(seq, **alike) for seq in range(1, 5)))
    api.take(report(5, start=MARCH + 4 * QUARTER, length_s=3600, **alike))
    four, one = figures(api, "hour").values()
    halved = [60 + 10 * math.log10(1 + (10 ** (db / 10) - 1) / 2) for db in (-1, 1)]
    assert [four["LAeq"]["low"], four["LAeq"]["high"]] == approx(halved, abs=0.005)
    assert [one["LAeq"][key] for key in ("low", "high", "reliable")] == [59, 61, True]
    assert [one["percentiles"]["L50"][key] for key in ("low", "high", "reliable")] == [58, 61, True]


def test_a_real_day_gives_the_figures_that_its_source_published(db, data):
    path = data / "logs/noisemonitor/test_data_laeq1s.csv"
    levels = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)[:86400].reshape(96, 900)
    midnight = datetime(2025, 3, 22, tzinfo=BERLIN)
    reports = []
    for n in range(2 * 96):  # Twice, since the source's night is both ends of the one day.
        classes = np.floor(levels[n % 96] * 10 + 0.5).astype(int)
        counts = np.bincount(classes - classes.min()).tolist()
        histogram = {"first_db": classes.min() / 10, "step_db": 0.1, "counts": counts}
        reports.append(
            report(n + 1, mean_db(levels[n % 96]), start=midnight + n * QUARTER, histogram=histogram)
        )
    with unplugged(db, defaults={"zone": "Europe/Berlin"}) as api:
        api.take(*reports)
        day = figures(api, "day")["2025-03-22"]
    assert values(day, ["LAeq", *PERIODS]) == approx([49.74, 49.66, 53.02, 46.38, 54.72], abs=0.011)
    for name, share in (("L10", 0.9), ("L50", 0.5), ("L90", 0.1)):
        assert day["percentiles"][name]["value"] == approx(np.quantile(levels, share), abs=0.1)  # A class.


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kathmandu", "America/St_Johns"])
def test_periods_and_hours_follow_the_sites_clock(db, zone):
    with unplugged(db, site=[{"terminal": "elm", "zone": zone}]) as api:
        api.take(*series(datetime(2026, 1, 5, tzinfo=ZoneInfo(zone)), 3))
        for item in (figures(api, "day")["2026-01-06"], figures(api, "month")["2026-01"]):
            assert values(item) == [60, 55, 50, 60]
            assert item["LAeq"]["value"] == approx(mean_db([60, 55, 50], [12, 4, 8]), abs=0.005)
        hours = figures(api, "hour", **{"from": "2026-01-06T06:30", "to": "2026-01-06T08:00"})
        assert [(label[11:16], item["LAeq"]["value"]) for label, item in hours.items()] == [
            ("06:00", 50),
            ("07:00", 60),
        ]


@pytest.mark.parametrize(
    ("eve", "hours"),
    [(datetime(2026, 3, 28, tzinfo=BERLIN), 23), (datetime(2026, 10, 24, tzinfo=BERLIN), 25)],
)
def test_a_change_of_the_clocks_gives_a_day_of_23_or_25_hours(db, eve, hours):
    with unplugged(db, defaults={"zone": "Europe/Berlin"}) as api:
        api.take(*series(eve, 3))
        before, changed, *_ = figures(api, "day").values()
        assert (changed["measured_s"], changed["coverage"]) == (hours * 3600, 1)
        assert (before["Lnight"]["measured_s"], before["Lnight"]["coverage"]) == ((hours - 16) * 3600, 1)
        assert values(before) == [60, 55, 50, 60]
        assert len(figures(api, "hour", **{"from": changed["start"], "to": changed["end"]})) == hours


def test_a_late_report_a_new_zone_and_new_periods_all_reach_days_that_were_cached(db):
    reports = series(datetime(2026, 1, 5, tzinfo=UTC), 2)
    with unplugged(db) as api:
        api.take(*reports[:40], *reports[41:])
        assert figures(api, "day")["2026-01-05"]["reports"] == 95
        api.take(reports[40])
        assert figures(api, "day")["2026-01-05"]["reports"] == 96
    with unplugged(db, defaults={"zone": "+01:00", "periods": "08,20,24"}) as api:
        day = figures(api, "day")["2026-01-05"]
        assert (values(day), day["reports"]) == ([60, 55, 50, 60], 92)


@pytest.mark.parametrize(
    "flag", ["uncalibrated", "band_limited", "stuck", "calibrating", "clock_unsynced", "wind"]
)
def test_a_flagged_report_is_kept_but_left_out(api, flag):
    api.take(report(1, 60.0, flags=["partial", "non_stationary"]), report(2, 94.0, flags=[flag], LAFmax=99.0))
    (day,) = figures(api, "day").values()
    assert (day["LAeq"]["value"], day["Lday"]["value"], day["LAFmax"]) == (60, 60, None)
    assert (day["measured_s"], day["left_out_s"]) == (900, {flag: 900})
    assert len(api.reports()) == 2


def test_a_report_with_its_calibration_cut_out_counts(api):
    api.take(report(1, 60.0, flags=["calibrating"], measured_s=870))
    assert figures(api, "day")["2026-03-01"]["measured_s"] == 870


def test_the_rule_can_let_wind_in_but_never_uncalibrated_levels(db):
    with unplugged(db) as api:
        api.take(report(1, 70.0, flags=["wind"]), report(2, 50.0, flags=["uncalibrated"]), report(3, -30.0))
        assert figures(api, "day")["2026-03-01"]["LAeq"]["value"] is None
    with unplugged(db, indicators={"leave_out": []}) as api:
        day = figures(api, "day")["2026-03-01"]
        assert (day["LAeq"]["value"], day["left_out_s"]) == (70, {"uncalibrated": 1800})


@pytest.mark.parametrize("order", [1, -1])
def test_overlapping_reports_count_their_time_once(api, order):
    reports = [
        report(1, 60.0),
        report(1, 90.0, stream="short", measured_s=100),
        report(1, 70.0, stream="late", start=MARCH + timedelta(minutes=10)),
    ]
    for one in reports[::order]:
        api.take(one)
    for by in ("hour", "day"):
        (item,) = figures(api, by).values()
        assert (item["measured_s"], item["left_out_s"]) == (1500, {"overlap": 1200})
        assert item["LAeq"]["value"] == approx(mean_db([60, 70], [900, 600]), abs=0.005)


def test_a_day_long_report_is_dealt_out_by_its_short_leq_or_not_at_all(api):
    minutes = [by_the_clock(MARCH + timedelta(minutes=n - 60)) for n in range(1440)]
    whole = {"level": mean_db(minutes), "length_s": 86400}
    api.take(report(1, **whole, start=MARCH - 4 * QUARTER, short_leq={"step_s": 60, "values": minutes}))
    api.take(report(2, **whole, start=datetime(2026, 3, 9, tzinfo=UTC)))
    days = figures(api, "day")
    assert values(days["2026-03-01"]) == [60, 55, 50, 60]
    assert values(days["2026-03-09"], ["LAeq", *PERIODS]) == [
        round(whole["level"], 2),
        None,
        None,
        None,
        None,
    ]
    assert (days["2026-03-05"]["coverage"], days["2026-03-05"]["LAeq"]["value"]) == (0, None)


def test_each_period_gets_its_verdict_from_the_expanded_interval(api):
    api.take(*series(datetime(2026, 2, 1, tzinfo=UTC), 29, instrument={"plus_db": 1.0, "minus_db": 2.0}))
    for item in (figures(api, "day")["2026-02-10"], figures(api, "month")["2026-02"]):
        assert [item[name]["verdict"] for name in PERIODS] == ["complies", "undecided", "exceeds", "complies"]
        assert item["instrument"] == {"plus_db": 1.0, "minus_db": 2.0}
        evening = item["Levening"]
        assert 54.8 < evening["low"] < 55 < evening["high"] < 55.2
        assert evening["expanded"] == approx({"low": 53, "high": 56}, abs=0.03)
    year = figures(api, "year")["2026"]
    assert {year[name]["verdict"] for name in PERIODS} == {"undecided"}


def test_low_coverage_never_gives_a_confident_verdict(api):
    api.take(*series(MARCH - 4 * QUARTER, 1, lambda local: None if local.hour in (1, 2, 3) else 30.0))
    day = figures(api, "day")["2026-03-01"]
    assert [day[name]["verdict"] for name in PERIODS] == ["complies", "complies", "undecided", "undecided"]
    assert day["Lden"]["verdict_reason"] == "62% of the night was measured, and a verdict needs 90%"
    assert not day["Lnight"]["reliable"]


def test_one_loud_half_hour_can_exceed_a_nights_limit(api):
    api.take(
        *series(
            MARCH - 4 * QUARTER, 1, lambda local: 80.0 if (local.hour, local.minute // 30) == (2, 0) else 35.0
        )
    )
    night = figures(api, "day")["2026-03-01"]["Lnight"]
    assert (night["value"], night["verdict"]) == (approx(mean_db([80, 35], [1, 15]), abs=0.005), "exceeds")


def test_an_overload_counts_but_cannot_comply(api):
    api.take(*series(MARCH - 4 * QUARTER, 1, flags=["overload"]))
    day = figures(api, "day")["2026-03-01"]
    assert [day[name]["verdict"] for name in ("Lday", "Lnight")] == ["undecided", "exceeds"]
    assert "overloaded" in day["Lday"]["verdict_reason"]


def test_intervals_hold_the_truth_of_a_simulated_site(tmp_path):
    """Levels are normal: 4 dB within a report, and 1.5 dB between reports."""
    rng, days, reports = np.random.default_rng(5), 60, []
    for n in range(days * 96):
        levels = rng.normal(rng.normal(60, 1.5), 4, 50)
        classes = np.floor(levels * 10 + 0.5).astype(int)
        histogram = {
            "first_db": classes.min() / 10,
            "step_db": 0.1,
            "counts": np.bincount(classes - classes.min()).tolist(),
        }
        reports.append(
            report(n + 1, mean_db(levels), margin=1.3, start=MARCH + (n - 32) * QUARTER, histogram=histogram)
        )
    sd = math.hypot(4, 1.5)
    truth = {"L10": NormalDist(60, sd).inv_cdf(0.9), "L50": 60, "L90": NormalDist(60, sd).inv_cdf(0.1)}
    leq = 60 + sd**2 * math.log(10) / 20
    with unplugged(tmp_path / "noise.db") as api:
        api.take(*reports)
        daily, total = list(figures(api, "day").values())[:-1], list(figures(api, "total").values())
        hourly = list(figures(api, "hour", to="2026-03-11").values())
    for items, least, widest_db in ((hourly, 0.9, 9), (daily, 0.88, 1.2), (total, 1, 0.3)):
        for name, level_db in (truth | {"LAeq": leq}).items():
            found = [(item | item["percentiles"])[name] for item in items]
            assert np.mean([f["low"] <= level_db <= f["high"] for f in found]) >= least, (name, len(items))
            assert np.median([f["high"] - f["low"] for f in found]) < widest_db, (name, len(items))
    assert np.mean([day["Lnight"]["low"] <= leq <= day["Lnight"]["high"] for day in daily]) >= 0.88
