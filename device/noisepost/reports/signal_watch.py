"""Finds a microphone that has stopped hearing: for a long time nothing lifts the level but crackles.

Each minute is *still* or not. Anything outdoors that lasts two seconds and adds half a decibel ends the
stillness; a crackle is too short to, and the wander of hum or hiss is allowed for.
docs/microphone.md has the rules.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisepost.flags import NOT_SOUND, Flag
from noisepost.meter.frames import BAND_NAMES, Floats, Frames

SOON_S = 44 * 60.0
"""With the wait for the end of a quarter-hour, a report says so within the hour."""
NO_SPECTRUM_S = 46 * 60.0
"""Levels alone are weaker evidence."""
LATE_S = 3 * 3600.0
"""For what could well be a fan: a rumbling spectrum, or rows so long that a crackle looks like a car."""

BLOCK_S = 2.0
RISE_DB = 0.5
MID_RISE_DB = 1.0
JITTER_DB = 0.12
SWAY_DB = 0.03
"""A town behind a fan sways the level by more. Hiss only jitters."""
DRIFT_DB = 3.0
HUM_DRIFT_DB = 6.0
HISS_C_MINUS_A_DB = 2.3
"""White noise gives -1.4 dB and pink noise 1.6 dB. Fans, engines and towns give more."""
TONE_JITTER_DB = 0.25
"""Noise of low pitch scatters more than this from frame to frame. A tone does not."""
BEHIND_HUM_DB = 0.03
"""A town that is 14 dB quieter than a transformer still moves the minutes' levels by more."""
HUM_MISFIT = 0.05
"""The share of the hum's own wander that is left after taking it out."""

SELF_NOISE_DB = (0.0, 33.0)
"""Where a dead meter reads. Levels re full scale lie below this, and so prove nothing."""
ROUGH_DB = 0.03
ROUGH_PER_JITTER = 0.4
"""Hiss alone bends the course of the minutes' levels by less than these allow. A town behind it adds more."""
SWING_DB = 0.25
"""Outdoor sound that moves this much from minute to minute also sways within the minute. Hum need not."""
PASSING_S = 600.0
SAME_DB = 1.5
BACKDROP_S = 24 * 3600.0

MAX_FINE_STEP_S = 2.0
MAX_STEP_S = 60.0
COARSE_SPELL_S = 1200.0
COARSE_RANGE_DB = 0.35

_MID = slice(BAND_NAMES.index("1000"), BAND_NAMES.index("3150") + 1)
_TIME, _A, _C, _MID_BANDS = range(4)
_TINY = 1e-30


class Spell(NamedTuple):
    """A still minute, or twenty of a log with long rows."""

    start_s: float
    end_s: float
    measured_s: float
    level_db: float
    jitter_db: float
    sway_db2: float
    """The variance of what moves the level for seconds at a time, where the spectrum cannot explain it."""
    drift_db: float
    """How far the level may drift during a run of such spells."""
    wait_s: float
    """How long the run must last."""
    electronic: bool
    """The spectrum is known, and is that of hiss or hum."""
    hum_db: float
    """LCeq, if this is hum and there are no bands in which to listen behind it; otherwise NaN."""
    levels_only: bool
    """A minute of a log or of a DC output, in which a fan can look just like hiss."""


class Fault(NamedTuple):
    start_s: float
    end_s: float
    flags: int


@dataclass(eq=False)
class SignalWatch:
    """Takes frames in time order. Time that is not sound, a restart too, neither counts nor interrupts."""

    run: list[Spell] = field(default_factory=list)
    """The latest still spells in a row."""
    fault: Fault | None = None
    """The fault that goes on, as far as it is known."""
    clear_s: float = 0.0
    """The still time since anything was heard."""
    last: Spell | None = None
    """The latest still spell, whatever was heard since."""
    backdrop: Spell | None = None
    """The latest stillness to which the level came back after a passing sound. The microphone heard then."""

    def __post_init__(self) -> None:
        self._step_s = 0.0
        self._rows: Floats = np.zeros((4, 0))

    @property
    def doubt_from_s(self) -> float:
        """Frames from this time on may yet be found faulty."""
        if self.fault:
            return self.fault.end_s
        return self.run[0].start_s if self.run else float(self._rows[_TIME].min(initial=np.inf))

    def add(self, frames: Frames, step_s: float) -> list[Fault]:
        """The faults that these frames prove or prolong, each from its very start."""
        if step_s != self._step_s:
            self._step_s, self._rows = step_s, np.zeros((4, 0))
        if step_s > MAX_STEP_S:
            return []
        fine = step_s <= MAX_FINE_STEP_S
        block = max(round(BLOCK_S / step_s), 4) if fine else 1
        size = block * max(round((60 if fine else COARSE_SPELL_S) / (block * step_s)), 10)
        rows = np.hstack([self._rows, _rows_of(frames)])
        whole = rows.shape[1] // size * size
        self._rows = rows[:, whole:].copy()
        if not whole:
            return []
        spells = rows[:, :whole].reshape(4, -1, size)
        still = _fine_spells(spells, block, step_s) if fine else _coarse_spells(spells, step_s)
        faults: dict[float, Fault] = {}
        for index in range(whole // size) if still or self.run or self.fault else ():
            if index not in still:
                self._heard()
            elif fault := self._still(still[index]):
                faults[fault.start_s] = fault
        return list(faults.values())

    def _heard(self) -> None:
        """One long burst does not end a fault, but a second one soon after does."""
        if self.clear_s < SOON_S:
            self.fault = None
        self.run, self.clear_s = [], 0.0

    def _still(self, spell: Spell) -> Fault | None:
        if spell.levels_only and not self.run and _resumes(spell, self.last, PASSING_S):
            self.backdrop, self.fault = spell, None
        self.last = spell
        self.clear_s += spell.measured_s
        self.run = _latest([*self.run, spell], LATE_S)
        if self.fault:
            self.fault = self.fault._replace(end_s=spell.end_s)
        elif _resumes(spell, self.backdrop, BACKDROP_S):
            self.fault = _proven(self.run, LATE_S)
        else:
            self.fault = _proven(self.run, SOON_S) or _proven(self.run, spell.wait_s)
            if spell.levels_only and not self.fault:
                self.fault = _proven(self.run, LATE_S)
        return self.fault


def _resumes(spell: Spell, earlier: Spell | None, within_s: float) -> bool:
    return (
        earlier is not None
        and abs(spell.start_s - earlier.end_s) <= within_s
        and abs(spell.level_db - earlier.level_db) <= SAME_DB
    )


def _latest(run: list[Spell], span_s: float) -> list[Spell]:
    return run[-max(round(span_s / run[-1].measured_s), 1) :]


def _proven(run: list[Spell], span_s: float) -> Fault | None:
    if (len(run) + 0.5) * run[-1].measured_s < span_s:
        return None
    run = _latest(run, span_s)
    _, _, _, levels_db, jitters_db, sways_db2, drifts_db, waits_s, electronic, hums_db, levels_only = (
        np.array(run, float).T
    )
    if (
        np.median(waits_s) > span_s
        or jitters_db.mean() > JITTER_DB
        or sways_db2.mean() > SWAY_DB**2
        or np.ptp(levels_db) > np.median(drifts_db)
    ):
        return None
    if levels_only.mean() > 0.5 and not _dead_by_levels(levels_db, jitters_db.mean(), span_s):
        return None
    behind_db = _unexplained(levels_db[None], _detrended(hums_db[None])).std()
    if behind_db > BEHIND_HUM_DB + HUM_MISFIT * hums_db.std():
        return None
    flags = Flag.STUCK | Flag.MICROPHONE if electronic.mean() > 0.5 else Flag.STUCK
    return Fault(run[0].start_s, run[-1].end_s, int(flags))


def _dead_by_levels(levels_db: Floats, jitter_db: float, span_s: float) -> bool:
    """Whether still minutes swing as hum does, or have nothing behind them and are too quiet or too many."""
    if np.median(np.abs(np.diff(levels_db))) >= SWING_DB:
        return True
    if np.abs(np.diff(levels_db, 2)).mean() > ROUGH_DB + ROUGH_PER_JITTER * jitter_db:
        return False
    return span_s >= LATE_S or bool(_like_self_noise(levels_db[None])[0])


def _like_self_noise(levels_db: Floats) -> NDArray[np.bool_]:
    middle_db = np.median(levels_db, axis=1)
    return np.asarray((middle_db > SELF_NOISE_DB[0]) & (middle_db <= SELF_NOISE_DB[1]))


def _rows_of(frames: Frames) -> Floats:
    """The times and the exposures of the frames that are sound. What the source lacks is NaN."""
    rows = np.full((4, len(frames)), np.nan)
    rows[_TIME], rows[_A] = frames.time_s, frames.a_exposure
    if frames.c_exposure is not None:
        rows[_C] = frames.c_exposure
        if frames.band_exposure is not None:
            rows[_MID_BANDS] = frames.band_exposure[:, _MID].sum(axis=1)
    sound = (frames.flags & np.uint32(NOT_SOUND) == 0) & (frames.a_exposure > 0)
    return rows if sound.all() else rows[:, sound]


def _db(exposures: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(exposures, _TINY)))


def _floors_db(exposures: Floats, block: int) -> Floats:
    """The lower quartile of each block, which crackles leave alone."""
    blocks = exposures.reshape(len(exposures), -1, block)
    return _db(np.sort(blocks, axis=2)[:, :, (block - 1) // 4])


def _detrended(levels_db: Floats) -> Floats:
    """Each row less its straight line. A dropout is filled in, so that it does not tilt the line."""
    middle_db = np.median(levels_db, axis=1, keepdims=True)
    levels_db = np.where(levels_db < middle_db - DRIFT_DB, middle_db, levels_db)
    ramp = np.linspace(-1, 1, levels_db.shape[1])
    slopes = levels_db @ ramp / (ramp @ ramp)
    return np.asarray(levels_db - levels_db.mean(axis=1, keepdims=True) - slopes[:, None] * ramp)


def _unexplained(levels_db: Floats, wander_db: Floats) -> Floats:
    """What is left of each row once its trend, and as much as it follows of `wander_db`, are taken out."""
    rest_db = _detrended(levels_db)
    follows = (rest_db * wander_db).sum(axis=1) / ((wander_db**2).sum(axis=1) + _TINY)
    return np.asarray(rest_db - np.clip(follows, 0, 1)[:, None] * wander_db)


def _sways_db2(rest_db: Floats) -> Floats:
    """The covariance of neighbours in detrended rows, once a smooth bend is out. Jitter has none."""
    bend = np.linspace(-1, 1, rest_db.shape[1]) ** 2
    bend -= bend.mean()
    rest_db = rest_db - np.outer(rest_db @ bend / (bend @ bend), bend)
    return np.asarray((rest_db[:, 1:] * rest_db[:, :-1]).mean(axis=1))


def _fine_spells(spells: Floats, block: int, step_s: float) -> dict[int, Spell]:
    """The still ones by their place. Hum and white hiss may wander, if LAeq and LCeq do so together."""
    a_db = _floors_db(spells[_A], block)
    places = np.flatnonzero(a_db.max(axis=1) - np.median(a_db, axis=1) <= DRIFT_DB)
    if np.isnan(spells[_C]).all():  # Then there is no wander to take out.
        places = places[_detrended(a_db[places]).max(axis=1) <= RISE_DB]
    if not len(places):
        return {}
    spells, a_db = spells[:, places], a_db[places]
    c_db, frames_db = _floors_db(spells[_C], block), _db(spells[_C])
    excess_db = np.median(c_db - a_db, axis=1)
    # Frames two apart hold the same part of a cycle of either mains frequency.
    tone = np.median(np.abs(frames_db[:, 2:] - frames_db[:, :-2]), axis=1) <= TONE_JITTER_DB
    hum = tone & (excess_db >= HISS_C_MINUS_A_DB)
    electronic = (hum | (excess_db < HISS_C_MINUS_A_DB)) & (step_s < 0.2)
    may_wander = (hum | (excess_db < 0)) & electronic
    wander_db = np.where(may_wander[:, None], _detrended(c_db), 0.0)
    rest_db = _unexplained(a_db, wander_db)
    mid_db = _unexplained(_floors_db(spells[_MID_BANDS], block), wander_db)
    still = (rest_db.max(axis=1) <= RISE_DB) & ~(mid_db.max(axis=1) > MID_RISE_DB)
    levels_only = np.isnan(excess_db) | (step_s >= 0.2)
    middle_db = np.median(a_db, axis=1, keepdims=True)
    # The median of rows that are rounded to 0.1 dB would hide a town behind them.
    mean_db = np.where(a_db < middle_db - DRIFT_DB, middle_db, a_db).mean(axis=1)
    traits = (
        np.where(levels_only, mean_db, middle_db[:, 0]),
        np.median(np.abs(np.diff(rest_db)), axis=1),
        np.where(may_wander, 0.0, _sways_db2(rest_db)),
        np.where(hum, HUM_DRIFT_DB, DRIFT_DB),
        np.select([electronic, excess_db >= HISS_C_MINUS_A_DB], [SOON_S, LATE_S], NO_SPECTRUM_S),
        electronic,
        np.where(hum & np.isnan(mid_db[:, 0]), np.median(c_db, axis=1), np.nan),
        levels_only,
    )
    return _spells(places, still, spells[_TIME], block, step_s, traits)


def _coarse_spells(spells: Floats, step_s: float) -> dict[int, Spell]:
    """All rows but the loudest one are level. That one may be a car, so they must be very quiet as well."""
    levels_db = _db(np.sort(spells[_A], axis=1))
    still = (levels_db[:, -2] - levels_db[:, 0] <= COARSE_RANGE_DB) & _like_self_noise(levels_db)
    count = len(still)
    fixed = (np.full(count, trait) for trait in (0.0, 0.0, COARSE_RANGE_DB, LATE_S, False, np.nan, False))
    return _spells(np.arange(count), still, spells[_TIME], 1, step_s, (np.median(levels_db, axis=1), *fixed))


def _spells(
    places: NDArray[np.intp],
    still: NDArray[np.bool_],
    times_s: Floats,
    block: int,
    step_s: float,
    traits: tuple[Floats | NDArray[np.bool_], ...],
) -> dict[int, Spell]:
    """The blocks at either end may hold a little of what came before or after, so they are left off."""
    length_s = np.full(len(still), times_s.shape[1] * step_s)
    columns = (places, times_s[:, block], times_s[:, -block], length_s, *traits)
    return {place: Spell(*row) for place, *row in zip(*(c[still].tolist() for c in columns), strict=True)}
