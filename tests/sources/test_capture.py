import itertools
import threading

import numpy as np
import pytest

from noisepost.sources.base import Gap, Levels
from noisepost.sources.capture import BEHIND, QUEUE_BLOCKS, DeviceError, in_thread, retrying
from tests.support.fake_clock import FakeClock

PATIENT_S = 60


def numbered(n):
    return Levels(levels_db=np.array([n]), step_s=1.0)


def names(blocks):
    return [block if isinstance(block, Gap) else block.levels_db[0] for block in blocks]


def test_capture_never_waits_for_the_consumer_and_one_gap_stands_where_blocks_were_dropped():
    taken, flooded, drained = threading.Event(), threading.Event(), threading.Event()

    def device():
        yield numbered(0)
        taken.wait()
        yield from map(numbered, range(1, 1000))
        flooded.set()
        drained.wait()
        yield numbered(1000)

    blocks = in_thread(device(), "stalled", PATIENT_S)
    next(blocks)
    taken.set()
    assert flooded.wait(PATIENT_S)
    assert names(itertools.islice(blocks, QUEUE_BLOCKS + 1)) == [*range(1, QUEUE_BLOCKS + 1), BEHIND]
    drained.set()
    assert names(blocks) == [1000]


def test_a_device_that_hangs_gives_gaps_until_it_comes_back():
    back = threading.Event()

    def device():
        back.wait()
        yield numbered(1)

    blocks = in_thread(device(), "stalled", 0.01)
    assert [next(blocks), next(blocks)] == [Gap("stalled")] * 2
    back.set()
    assert names(block for block in blocks if block != Gap("stalled")) == [1]


def test_an_error_in_the_thread_reaches_the_consumer_after_the_blocks_before_it():
    def device():
        yield numbered(1)
        raise KeyError("a bug")

    blocks = in_thread(device(), "stalled", PATIENT_S)
    assert names([next(blocks)]) == [1]
    with pytest.raises(KeyError, match="a bug"):
        next(blocks)


def test_closing_frees_the_device():
    freed = threading.Event()

    def device():
        try:
            yield from map(numbered, itertools.count())
        finally:
            freed.set()

    blocks = in_thread(device(), "stalled", PATIENT_S)
    next(blocks)
    blocks.close()
    assert freed.is_set()


def test_an_absent_device_is_tried_for_ever_with_a_gap_at_least_every_second():
    def attempt():
        raise DeviceError("away")

    clock = FakeClock()
    times_s = [
        clock.monotonic() for gap in itertools.islice(retrying(attempt, clock), 5000) if gap == Gap("away")
    ]
    assert len(times_s) == 5000
    assert 0.5 < np.diff(times_s).min() <= np.diff(times_s).max() <= 1


def test_an_absent_device_is_tried_ever_more_seldom_but_at_once_when_a_card_appears():
    def attempt():
        tried_s.append(clock.monotonic())
        raise DeviceError("away")

    clock, tried_s, cards = FakeClock(), [], []
    gaps = retrying(attempt, clock, lambda: list(cards))
    while not tried_s or clock.monotonic() < tried_s[0] + 86400:
        next(gaps)
    assert len(tried_s) < 1500 and np.diff(tried_s)[:9].max() < 1 and np.diff(tried_s).max() < 61
    cards.append("hw:CARD=USB")
    list(itertools.islice(gaps, 3))
    assert np.diff([*tried_s[-3:], clock.monotonic()]).max() < 1
