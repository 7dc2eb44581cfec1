import itertools
import math
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pytest

from noisepost.meter import Meter
from noisepost.meter.frames import BAND_NAMES, Frames
from noisepost.sources.street import StreetConfig
from noisepost.sources.street.scenes import SCENES
from noisepost.statistics import tones
from tests.support.fake_clock import FakeClock

MONDAY_S = datetime(2026, 3, 2, tzinfo=UTC).timestamp()
DAY_S = 86400
FRIDAY_NIGHT = datetime(2026, 3, 6, 21, 59, 20, tzinfo=UTC)


def db(exposure):
    return 10 * np.log10(exposure)


def leq_db(start_s=MONDAY_S, duration_s=DAY_S, **keys):
    return StreetConfig(**keys).model().levels(start_s, duration_s, duration_s).levels_db[0]


def audio(**keys):
    config = StreetConfig(**{"start": FRIDAY_NIGHT, "realtime": False, "rate_hz": 8000} | keys)
    return np.concatenate([block.data for block in config.open().blocks()])


@pytest.mark.parametrize("scene", SCENES)
def test_the_meter_reads_from_the_audio_the_levels_and_spectrum_that_the_model_gives(scene):
    config = StreetConfig(scene=scene, start=FRIDAY_NIGHT, realtime=False, duration="80s")
    blocks = list(config.open().blocks())
    meter = Meter(blocks[0].rate_hz, blocks[0].full_scale_db, bands=True)
    frames = Frames.join([meter.feed(block.data) for block in blocks])
    model = config.model().levels(FRIDAY_NIGHT.timestamp(), 80)
    assert not frames.flags.any()
    assert db(frames.a_exposure.mean()) == pytest.approx(db(np.mean(10 ** (model.levels_db / 10))), abs=0.1)
    assert db(frames.a_exposure.reshape(-1, 8).mean(axis=1)) == pytest.approx(model.levels_db, abs=0.5)
    assert db(frames.band_exposure.mean(axis=0)) == pytest.approx(db(model.band_exposure(80)[0]), abs=1.5)


def test_the_mean_level_is_that_of_poisson_pass_bys_in_closed_form():
    """Campbell's theorem: flow x mean peak x pi d / v, the peaks being log-normal."""
    keys = {"vehicles_per_hour": 1200, "distance_m": 10, "speed_km_h": 50, "lorry_share": 0}
    expected_db = 70 + 2.5**2 * math.log(10) / 20 + db(1200 / 3600 * math.pi * 10 / (50 / 3.6))
    assert leq_db(**keys, background_db=0, rhythm=False) == pytest.approx(expected_db, abs=0.1)


@pytest.mark.parametrize(
    ("change", "expected_db"),
    [({"vehicles_per_hour": 2000}, 3.01), ({"distance_m": 20}, -3.01), ({"lorry_share": 1}, 8.97)],
)
def test_flow_distance_and_lorries_act_as_on_a_line_source(change, expected_db):
    keys = {
        "vehicles_per_hour": 1000,
        "distance_m": 10,
        "lorry_share": 0,
        "background_db": 0,
        "rhythm": False,
    }
    assert leq_db(**keys | change) - leq_db(**keys) == pytest.approx(expected_db, abs=0.15)


def test_an_empty_street_is_its_background():
    assert leq_db(vehicles_per_hour=0, background_db=41, rhythm=False) == pytest.approx(41, abs=0.4)


def test_any_step_and_any_cut_give_the_same_street():
    street, start_s = StreetConfig(scene="night-life", seed=4).model(), MONDAY_S + 3000
    whole = street.levels(start_s, 8400).components
    assert street.levels(start_s + 4321, 100).components == pytest.approx(whole[4321:4421])
    for step_s in (0.125, 0.375, 7, 4200):
        levels = street.levels(start_s, 8400, step_s)
        assert levels.time_s[-1] + step_s == start_s + 8400
        assert levels.components.mean(axis=0) == pytest.approx(whole.mean(axis=0), rel=0.01)


def test_the_seed_and_the_time_alone_decide_the_audio():
    first = audio(duration="3s")
    assert (audio(duration="2s", start=FRIDAY_NIGHT.replace(second=21)) == first[8000:]).all()
    assert not np.allclose(audio(duration="3s", seed=1), first, atol=1e-7)


@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata", "America/New_York"])
def test_nights_and_sundays_are_quieter_in_local_time(zone):
    monday_s = datetime(2026, 6, 1, tzinfo=ZoneInfo(zone)).timestamp()
    levels = StreetConfig(scene="main-road", timezone=zone).model().levels(monday_s, 28 * DAY_S, 3600)
    week_db = levels.levels_db.reshape(4, 7, 24).mean(axis=0)
    assert week_db[:5].mean(axis=0).argmin() in (2, 3)
    assert week_db[:5, 8].mean() > week_db[:5, 3].mean() + 10
    assert week_db[:5, 8].mean() > week_db[6, 8] + 4


def test_night_life_peaks_on_weekend_nights():
    levels = StreetConfig(scene="night-life").model().levels(MONDAY_S, 7 * DAY_S, 3600)
    assert levels.levels_db.argmax() // 24 in (4, 5, 6)
    assert levels.levels_db[5 * 24 + 23] > levels.levels_db[23] + 6


@pytest.mark.parametrize(
    ("keys", "found"), [({}, ["250"]), ({"tone_hz": 1000}, ["1000"]), ({"scene": "street"}, [])]
)
def test_only_the_plant_has_a_prominent_tone(keys, found):
    levels = StreetConfig(**{"scene": "plant"} | keys).model().levels(MONDAY_S + 3600, 900, 900)
    assert tones.prominent(dict(zip(BAND_NAMES, db(levels.band_exposure()[0]), strict=True))) == found


def test_with_no_keys_it_is_live_and_paced_without_drift():
    clock = FakeClock()
    source, began_s = StreetConfig().open(clock), clock.monotonic()
    for n, block in enumerate(itertools.islice(source.blocks(), 20), 1):
        assert block.monotonic_s == clock.monotonic() == pytest.approx(began_s + n)
        clock.sleep(0.3)
    assert source.start_s is None


def test_with_a_start_it_keeps_its_own_time_and_ends_on_the_sample():
    keys = {
        "start": "2026-07-01T12:00:00",
        "timezone": "Europe/Berlin",
        "realtime": False,
        "duration": "2.5s",
    }
    clock = FakeClock()
    source = msgspec.convert(keys | {"rate_hz": 44100}, StreetConfig).open(clock)
    assert source.start_s == datetime(2026, 7, 1, 10, tzinfo=UTC).timestamp()
    assert [(len(b.data), b.monotonic_s) for b in source.blocks()] == [(44100, None)] * 2 + [(22050, None)]
    assert clock.monotonic() == FakeClock().monotonic()


@pytest.mark.parametrize(
    "keys",
    [
        {"scene": "mainroad"},
        {"seed": -1},
        {"distance_m": 0},
        {"lorry_share": 10},
        {"background_db": math.inf},
        {"vehicles_per_hour": math.nan},
        {"duration": "0s"},
        {"rate_hz": 12345},
        {"start": "0001-01-01T00:00:00Z"},
    ],
)
def test_a_bad_key_is_named(keys):
    with pytest.raises(msgspec.ValidationError, match=f"`{next(iter(keys))}`"):
        msgspec.convert(keys, StreetConfig)
