"""Events, wind and rain."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisepost.meter import Frames
from noisepost.reports import Event
from noisepost.terminal.config import EventsConfig
from noisepost.terminal.measuring.events import Detector
from tests.support.signals import EIGHT, rows
from tests.support.terminal import AUDIO, DC_OUTPUT, World, hiss, sine


def detect(*stretches, block=8, **config):
    """Events in stretches of (seconds, dB). Every frame must come through once, in order."""
    frames = rows(np.concatenate([np.full(round(seconds * 8), db) for seconds, db in stretches]), 0.125)
    detector = Detector(EventsConfig(**config))
    items = [item for at in range(0, len(frames), block) for item in detector.add(frames[at : at + block])]
    items += detector.flush()
    passed = Frames.join([item for item in items if isinstance(item, Frames)])
    assert passed.time_s.tolist() == frames.time_s.tolist()
    return [item for item in items if isinstance(item, Event)]


def timing(events):
    return [(event.start.timestamp() - EIGHT, event.duration_s) for event in events]


def test_a_burst_has_its_start_duration_exposure_level_and_maximum(tmp_path):
    world = World(tmp_path, AUDIO + "[events]\nthreshold_db = 65")
    (report,) = world.run(world.sound(hiss(10, 45), sine(5, 80), hiss(10, 45)))
    (event,) = report.events
    assert timing([event]) == [(10, 5)]
    assert (event.LAE, event.LAFmax) == pytest.approx((80 + 10 * math.log10(5), 80), abs=0.02)


def test_a_stay_shorter_than_the_minimum_is_no_event():
    events = detect((5, 50), (2.875, 80), (5, 50), (3, 80), (5, 50), threshold_db=65)
    assert timing(events) == [(12.875, 3)]


def test_a_short_dip_is_part_of_the_event_and_a_long_one_ends_it():
    events = detect((1, 50), (2, 70), (0.875, 60), (2, 70), (1, 60), (4, 70), (3, 50), threshold_db=65)
    assert timing(events) == [(1, 4.875), (6.875, 4)]
    assert pytest.approx(10 * math.log10(4e7 + 0.875e6), abs=0.005) == events[0].LAE


def test_a_tracking_threshold_follows_the_background():
    night, day = [(100, 40), (5, 58), (10, 40)], [(200, 52), (5, 58), (10, 52), (5, 70), (5, 52)]
    events = detect(*night, *day, above_background_db=15, background="1m")
    assert timing(events) == [(100, 5), (330, 5)]
    assert [event.threshold_db for event in events] == [55, 67]


def test_with_both_thresholds_the_higher_counts():
    events = detect((60, 30), (5, 55), (5, 30), (5, 65), (5, 30), above_background_db=15, threshold_db=60)
    assert timing(events) == [(70, 5)]


def test_an_endless_stay_is_cut_into_hours_that_are_flagged_partial():
    events = detect((3700, 70), block=800, threshold_db=65)
    assert timing(events) == [(0, 3600), (3600, 100)]
    assert [event.flags for event in events] == [["partial"]] * 2


@given(st.lists(st.tuples(st.integers(1, 20), st.sampled_from([50, 70])), min_size=1), st.integers(1, 30))
def test_events_do_not_depend_on_how_the_frames_are_cut(stretches, block):
    stretches = [(frames / 8, level_db) for frames, level_db in stretches]
    config = {"threshold_db": 65, "min_duration": "1s"}
    assert detect(*stretches, block=block, **config) == detect(*stretches, block=10**6, **config)


@pytest.mark.parametrize(("end_s", "counts"), [(60, [1, 0]), (61, [0, 1])])
def test_an_event_is_in_the_report_during_which_it_ends(tmp_path, end_s, counts):
    def script():
        yield from world.levels(50)
        yield from world.levels(end_s - 50, 80.0)
        yield from world.levels(30)

    world = World(tmp_path, DC_OUTPUT + "[events]\nthreshold_db = 65")
    assert [len(report.events) for report in world.run(script())] == counts


def test_one_gust_flags_its_interval_and_its_event_and_no_other(tmp_path):
    def script():
        yield from world.levels(115, readings={"wind_m_s": 5.0})
        yield from world.levels(4, 80.0, readings={"wind_m_s": 5.1, "supply_v": 12.3})
        health = world.ask().health
        assert (health.wind_m_s, health.supply_v) == (5.1, 12.3)
        yield from world.levels(61, readings={"wind_m_s": 2.0})
        assert world.ask().health.supply_v is None

    world = World(tmp_path, DC_OUTPUT + "[events]\nthreshold_db = 65")
    reports = world.run(script())
    assert ["wind" in report.flags for report in reports] == [False, True, False]
    assert reports[1].events[0].flags == ["wind"]


def test_rain_flags_intervals_until_its_hold_has_passed(tmp_path):
    def script():
        yield from world.levels(70)
        world.gpio.grounded = {23}
        yield from world.levels(2)
        world.gpio.grounded = set()
        yield from world.levels(168)

    world = World(tmp_path, DC_OUTPUT + '[gpio]\nrain = 23\n[weather]\nrain_hold = "90s"')
    assert ["rain" in report.flags for report in world.run(script())] == [False, True, True, False]
