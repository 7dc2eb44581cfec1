"""Levels too flat, for too long, to be the sound of any outdoor place."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from noisepost.flags import NOT_SOUND, Flag
from noisepost.meter.frames import Floats, Frames
from noisepost.reports.signal_watch import SELF_NOISE_DB, Fault, SignalWatch

FROZEN_DB = 0.05
FLAT_DB = 0.5
HISS_DB = 1.0
"""A dead microphone's self-noise scatters this much in thousands of short levels."""
STEADY_DB = 0.3
"""A fan, or a transformer with a town behind it, moves by more than this in an hour, but not by 1 dB."""
_ROUNDING_DB = 1e-9


def stuck_steps(levels_db: Floats, step_s: float) -> NDArray[np.bool_]:
    """Which of the evenly stepped levels lie in a stretch that is too flat. NaN ends a stretch.

    That is within 0.05 dB for 10 minutes (for steps above a second: 600 steps, or 2 hours and 6 steps),
    within 0.5 dB for 3 hours and 24 steps, or for an hour and 600 steps within 0.3 dB, which is 1 dB where
    the level is as quiet as self-noise.
    """
    frozen = max(math.ceil(min(max(600 * step_s, 600), 7200) / step_s), 6)
    flat = max(math.ceil(3 * 3600 / step_s), 24)
    quiet_db = np.where((levels_db > SELF_NOISE_DB[0]) & (levels_db <= SELF_NOISE_DB[1]), levels_db, np.nan)
    return (
        _within(levels_db, FROZEN_DB, frozen)
        | _within(levels_db, FLAT_DB, flat)
        | _within(levels_db, STEADY_DB, memory_steps(step_s))
        | _within(quiet_db, HISS_DB, memory_steps(step_s))
    )


def memory_steps(step_s: float) -> int:
    """How many levels before a stretch can bear on whether it is stuck."""
    return max(math.ceil(3600 / step_s), 600)


def flag_stuck(runs: Iterable[Frames], step_s: float) -> Iterator[Frames]:
    """The same frames, flagged from the very start of each faulty stretch, as a live terminal cannot.

    The latest ones are held back for as long as they may turn out to be faulty.
    """
    return _flag_flat(_flag_faults(runs, step_s), step_s)


def _flag_faults(runs: Iterable[Frames], step_s: float) -> Iterator[Frames]:
    watch, held = SignalWatch(), list[Frames]()
    for frames in filter(len, runs):
        held.append(frames)
        for fault in watch.add(frames, step_s):
            held = [_marked(run, fault) for run in held]
        while held and held[0].time_s[-1] < watch.doubt_from_s:
            yield held.pop(0)
    if fault_at_end := watch.fault if watch.run else None:
        held = [_marked(run, fault_at_end._replace(end_s=math.inf)) for run in held]
    yield from held


def _marked(run: Frames, fault: Fault) -> Frames:
    inside = (run.time_s >= fault.start_s) & (run.time_s < fault.end_s)
    return replace(run, flags=run.flags | inside * np.uint32(fault.flags))


def _flag_flat(runs: Iterable[Frames], step_s: float) -> Iterator[Frames]:
    held: list[Frames] = []
    count = unseen = 0
    for frames in runs:
        held.append(frames)
        count, unseen = count + len(frames), unseen + len(frames)
        if 8 * unseen >= count:  # A long flat stretch is not searched again for every run.
            levels_db = _levels_db(held)
            held, unseen = _flagged(held, levels_db, step_s), 0
            doubtful = _flat_end(levels_db[-memory_steps(step_s) :])
            while held and count - len(held[0]) >= doubtful:
                count -= len(held[0])
                yield held.pop(0)
    if held:
        yield from _flagged(held, _levels_db(held), step_s)


def _levels_db(runs: list[Frames]) -> Floats:
    return np.concatenate([np.where(run.flags & np.uint32(NOT_SOUND), np.nan, run.level_db) for run in runs])


def _flagged(runs: list[Frames], levels_db: Floats, step_s: float) -> list[Frames]:
    if not (stuck := stuck_steps(levels_db, step_s)).any():
        return runs
    marks = np.split(stuck * np.uint32(Flag.STUCK), np.cumsum([len(run) for run in runs[:-1]], dtype=int))
    return [replace(run, flags=run.flags | mark) for run, mark in zip(runs, marks, strict=True)]


def _flat_end(levels_db: Floats) -> int:
    """How many of the last levels lie within the widest range that may be stuck."""
    spans_db = np.maximum.accumulate(levels_db[::-1]) - np.minimum.accumulate(levels_db[::-1])
    return int(np.count_nonzero(spans_db <= HISS_DB + _ROUNDING_DB))


def _within(levels_db: Floats, range_db: float, count: int) -> NDArray[np.bool_]:
    """Marks every run of `count` levels that spans no more than `range_db`."""
    range_db += _ROUNDING_DB
    jumps = np.flatnonzero(~(np.abs(np.diff(levels_db)) <= range_db))
    if np.diff(jumps, prepend=-1, append=len(levels_db) - 1).max() < count:
        return np.zeros(len(levels_db), bool)
    top = bottom = levels_db
    width = 1
    while width < count:
        shift = min(width, count - width)
        top, bottom = np.maximum(top[:-shift], top[shift:]), np.minimum(bottom[:-shift], bottom[shift:])
        width += shift
    starts = np.flatnonzero(top - bottom <= range_db)
    edges = np.zeros(len(levels_db) + 1, np.int32)
    edges[starts] += 1
    edges[starts + count] -= 1
    return np.cumsum(edges[:-1], dtype=np.int32) > 0
