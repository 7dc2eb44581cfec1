"""The year's level, a change and the usual range, against the library's results from the same hours."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from noisepost.statistics import change, lden, usual
from tests.support.server import report, unplugged

START = datetime(2026, 1, 5, 7, tzinfo=UTC)
DAYS = 70
STARTS_S = START.timestamp() + 3600 * np.arange(24 * DAYS)
RANGES = {"before": "2026-02-02/2026-02-16", "after": "2026-02-16/2026-03-02"}


def street(seed, drop_db=0.0):
    rng, hour = np.random.default_rng(seed), np.arange(24 * DAYS)
    weather_db = np.repeat(np.random.default_rng(0).normal(0, 0.6, DAYS), 24)
    levels = 60 + 5 * np.sin(hour * np.pi / 12) + weather_db + rng.normal(0, 0.8, len(hour))
    return (levels - drop_db * (hour >= 24 * 42)).round(2)


def totals(levels, first=0, last=DAYS):
    return lden.day_totals(STARTS_S[24 * first : 24 * last], 3600, levels[24 * first : 24 * last])


ELM, OAK = street(1, drop_db=4.0), street(2)
OAK[-30] += 25


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    swap = "2026-02-16T07:00:00Z"
    stays = [{"terminal": "ash", "until": swap}, {"terminal": "fir", "from": swap}]
    with unplugged(
        tmp_path_factory.mktemp("long") / "noise.db", site=[{"id": "swapped", "deployment": stays}]
    ) as api:
        for name, levels, hours in (
            ("elm", ELM, range(24 * DAYS)),
            ("oak", OAK, range(24 * DAYS)),
            ("ash", ELM, range(24 * 28, 24 * 42)),
            ("fir", ELM, range(24 * 42, 24 * 56)),
        ):
            timed = ((n, START + timedelta(hours=n)) for n in hours)
            api.take(*(report(n + 1, levels[n], terminal=name, start=own, length_s=3600) for n, own in timed))
        yield api


def interval(estimate):
    return approx([estimate.value, estimate.low, estimate.high], abs=0.006)


def bounds(item):
    return [item[key] for key in ("value", "low", "high")]


def test_the_annual_level_is_the_librarys(api):
    for params, own in (({}, totals(OAK)), ({"from": "2026-01-12", "to": "2026-01-26"}, totals(OAK, 7, 21))):
        found, expected = api.get("/api/v1/sites/oak/annual", **params), lden.annual(own)
        assert bounds(found["all_days"]["Lden"]) == interval(expected.all_days.Lden)
        assert bounds(found["ordinary_days"]["Lnight"]) == interval(expected.ordinary_days.Lnight)
    assert api.get("/api/v1/sites/oak/annual", **{"from": "2026-06-01"})["all_days"]["Lden"]["value"] is None


def test_an_exceptional_day_is_listed(api):
    (day,) = api.get("/api/v1/terminals/oak/annual")["exceptional_days"]
    assert (day["date"], day["Lden"] > 70) == ("2026-03-14", True)


def test_a_change_is_the_librarys_and_a_new_terminal_adds_the_instrument(api):
    pairs = [(totals(levels, 28, 42), totals(levels, 42, 56)) for levels in (ELM, OAK)]
    alone, swapped = (api.get(f"/api/v1/sites/{name}/change", **RANGES) for name in ("elm", "swapped"))
    controlled = api.get("/api/v1/terminals/elm/change", control=["oak", "swapped"], **RANGES)
    assert bounds(alone["Lden"]) == interval(change.between(*pairs[0]).Lden)
    assert bounds(controlled["Lden"]) == interval(change.between(*pairs[0], pairs[1:]).Lden)
    assert (controlled["Lden"]["direction"], controlled["controls"]) == ("lower", 1)
    assert controlled["Lden"]["low"] < -4 < controlled["Lden"]["high"]
    assert swapped["Lden"]["value"] == alone["Lden"]["value"]
    assert swapped["Lden"]["detectable_db"] == approx(
        np.hypot(alone["Lden"]["detectable_db"], 1.91), abs=0.03
    )


@pytest.mark.parametrize(
    ("params", "code", "cause"),
    [
        ({"before": "2026-02-02"}, 422, "FROM/TO"),
        ({"before": "2026-02-16/2026-02-02"}, 422, "ends before"),
        ({"before": "2026-02-02/2026-02-20"}, 422, "must end before"),
        ({"before": "1970-01-01/2026-02-16"}, 422, "at most"),
        ({"control": "elm"}, 422, "own control"),
        ({"control": "yew"}, 404, "yew"),
        ({"before": "2025-01-01/2025-01-15"}, 200, "cannot be told"),
    ],
)
def test_a_bad_comparison_is_refused_with_its_cause(api, params, code, cause):
    response = api.http.get("/api/v1/terminals/elm/change", params=RANGES | params)
    assert (response.status_code, cause in response.text) == (code, True), response.text


def test_the_usual_range_is_the_librarys_and_flags_a_loud_hour(api):
    hours, days = (api.items("terminals/oak/usual", by=by) for by in ("hour", "day"))
    expected = usual.hours(STARTS_S, OAK)
    assert [hour["LAeq"]["high"] for hour in hours] == approx(expected.high_db[-168:], abs=0.006)
    assert (hours[-30]["LAeq"]["value"], hours[-30]["LAeq"]["unusual"]) == (OAK[-30], "above")
    assert (days[0]["Lden"]["low"], days[-3]["Lnight"]["unusual"]) == (None, "above")
    (coming,) = api.items("terminals/oak/usual", **{"from": "2026-03-17T08:00", "to": "2026-03-17T09:00"})
    assert (
        coming["LAeq"]["value"] is None
        and coming["LAeq"]["low"] < 60 + 5 * np.sin(np.pi / 12) < coming["LAeq"]["high"]
    )
