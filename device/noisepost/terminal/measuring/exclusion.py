"""Keeps calibrators, their handling and system checks out of the reports."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from noisepost.flags import Flag
from noisepost.meter.frames import Frames
from noisepost.terminal.calibration.calibrator import MAX_DRIFT_DB, Tone, find_tone
from noisepost.terminal.config import Config
from noisepost.terminal.measuring.recent import Recent
from noisepost.times import parse_duration

RECOGNISE_S = 8.0
RECOGNISE_OFF_DB = 2.0
RECOGNISE_SWING_DB = 0.5
"""Unannounced, a tone is a calibrator's if it is this near to its level, and this steady, for this long."""
MAX_HINDSIGHT_S = 20.0
"""With `RECOGNISE_S` and the recorder's checkpoints, this keeps what a crash can lose under a minute."""
PROMPT_INTERVAL_S = 60.0
KNOCK_DB = 110.0
"""Shorter live intervals are held back only after a tone, or after a C peak like this."""
FORGOTTEN_S = 900.0
_LOUD_EXPOSURE = 10**7.0


class Exclusion:
    """Holds frames back, so that they can still be flagged `calibrating` when a calibrator turns up.

    A tone that is there from the very first frame is measured as a test signal. But on a terminal that has
    been `calibrated` it is a calibrator's: at once if the source is `live`, and otherwise when it ends.
    """

    def __init__(self, config: Config, recent: Recent, *, calibrated: bool, live: bool) -> None:
        self._config, self._recent = config.calibration, recent
        self._handling_s = parse_duration(config.calibration.handling)
        self._hold_s = min(self._handling_s, MAX_HINDSIGHT_S) + RECOGNISE_S + 1
        self.pace(config)
        self._held: deque[tuple[Frames, bool]] = deque()
        """Each run of frames, and whether there is a reason to hold it."""
        self._calibrated = calibrated
        self._test_signal = not (calibrated and live)
        self._now_s = self._masked_until_s = self._masked_since_s = -math.inf
        self.suspect = False
        """Whether the newest frames may be a calibrator's."""

    def pace(self, config: Config) -> None:
        """Short intervals are reported at once."""
        self._prompt = config.realtime and config.interval_s < PROMPT_INTERVAL_S

    @property
    def masked(self) -> bool:
        return self._now_s < self._masked_until_s

    @property
    def empty(self) -> bool:
        return not self._held

    def mask(self, until_s: float, *, hindsight: bool = False) -> None:
        """Flag what comes until `until_s` and for the handling after; with `hindsight`, what is held too."""
        if not self.masked:
            self._masked_since_s = until_s
        self._masked_until_s = max(self._masked_until_s, until_s + self._handling_s)
        if hindsight:
            self._held = deque((frames.flagged(Flag.CALIBRATING), False) for frames, _ in self._held)

    def add(self, frames: Frames) -> None:
        """Take the frames that were just added to `recent`."""
        begun, self._now_s = math.isfinite(self._now_s), float(frames.time_s[0])
        tone = self._tone(frames)
        at_level = self._at_level(tone, RECOGNISE_OFF_DB)
        if self._calibrated and self._test_signal and begun and not at_level:
            self.mask(frames.end_s, hindsight=True)
        self._test_signal &= at_level
        self.suspect = at_level and not self._test_signal
        if self.masked and tone and (frames.c_exposure is not None or self._at_level(tone, MAX_DRIFT_DB)):
            self.mask(frames.end_s)
        elif self.suspect and self._recognised():
            self.mask(frames.end_s, hindsight=True)
        if self.masked:
            self._held.append((frames.flagged(Flag.CALIBRATING), False))
        else:
            self._held.append((frames, not self._prompt or self.suspect or (not tone and _knocked(frames))))

    def release(self, now_s: float = math.inf) -> Iterator[Frames]:
        """The frames that are settled by `now_s`; by default, all."""
        while self._held and (not self._held[0][1] or self._held[0][0].time_s[0] <= now_s - self._hold_s):
            yield self._held.popleft()[0]

    def problems(self) -> list[str]:
        if self.masked and self._now_s - self._masked_since_s > FORGOTTEN_S:
            return ["a calibrator's tone goes on, so the street is not measured; take the calibrator off"]
        return []

    def _tone(self, frames: Frames) -> Tone | None:
        if not self.masked and not frames.a_exposure[-1] > _LOUD_EXPOSURE:
            return None
        return find_tone(frames[-4:], self._config.frequency_hz)

    def _at_level(self, tone: Tone | None, within_db: float) -> bool:
        return bool(
            tone and min(abs(tone.off_db(None)), abs(tone.off_db(self._config.level_db))) <= within_db
        )

    def _recognised(self) -> bool:
        frames = self._recent.last(RECOGNISE_S)
        if not frames or frames.duration_s.sum() < RECOGNISE_S - 0.2:
            return False
        tone = find_tone(frames, self._config.frequency_hz)
        return tone is not None and tone.swing_db <= RECOGNISE_SWING_DB


def _knocked(frames: Frames) -> bool:
    return frames.lc_peak_db is not None and bool(np.fmax.reduce(frames.lc_peak_db) >= KNOCK_DB)
