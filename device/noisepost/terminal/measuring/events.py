"""Noise events: stays above a fixed threshold, or above one that follows the background."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from noisepost.flags import NOT_SOUND, Flag
from noisepost.meter.frames import FRAME_S, Floats, Frames
from noisepost.reports import Event
from noisepost.terminal.config import EventsConfig
from noisepost.times import parse_duration, utc

MAX_EVENT_S = 3600.0
"""A longer stay is cut into several events."""
_FIRST_BACKGROUND_FRAMES = 40
_SLACK_S = 0.01


class Background:
    """The L90 of the last `duration_s` of sound, worked out afresh every five seconds."""

    def __init__(self, duration_s: float) -> None:
        self._levels_db = np.zeros(round(duration_s / FRAME_S))
        self._count = self._counted = 0
        self.level_db = math.inf

    def add(self, levels_db: Floats) -> None:
        self._levels_db.put(np.arange(self._count, self._count + len(levels_db)), levels_db, mode="wrap")
        self._count += len(levels_db)
        if self._count - self._counted >= _FIRST_BACKGROUND_FRAMES:
            known_db, self._counted = self._levels_db[: self._count], self._count
            rank = len(known_db) // 10
            self.level_db = float(np.partition(known_db, rank)[rank])


@dataclass
class _Stay:
    """From the first frame above the threshold to the latest. The dip since then counts if another comes."""

    start_s: float
    threshold_db: float
    end_s: float = math.nan
    energy: float = 0.0
    dip_energy: float = 0.0
    max_db: float = -math.inf
    flags: int = 0

    def add(self, frames: Frames, row: int, *, loud: bool) -> None:
        self.dip_energy += float(frames.a_exposure[row] * frames.duration_s[row])
        if loud:
            self.energy, self.dip_energy = self.energy + self.dip_energy, 0.0
            self.end_s = float(frames.time_s[row] + frames.duration_s[row])
            self.flags |= int(frames.flags[row])
            levels_db = frames.level_db if frames.laf_max_db is None else frames.laf_max_db
            self.max_db = float(np.fmax(self.max_db, levels_db[row]))

    def event(self) -> Event:
        return Event(
            start=utc(self.start_s),
            duration_s=round(self.end_s - self.start_s, 3),
            LAE=round(10 * math.log10(self.energy), 2),
            LAFmax=round(max(self.max_db, -400.0), 2),
            threshold_db=round(self.threshold_db, 2),
            flags=Flag(self.flags).words(),
        )


class Detector:
    """Passes frames on, with each event just before its last frame, so that it lands in the right report."""

    def __init__(self, config: EventsConfig) -> None:
        self._config = config
        self._min_s, self._end_after_s = parse_duration(config.min_duration), parse_duration(config.end_after)
        self._background = Background(parse_duration(config.background))
        self._stay: _Stay | None = None
        self._held: Frames | None = None
        """From the open stay's last loud frame on."""

    @property
    def since_s(self) -> float | None:
        """When the stay began that is going on now, and may become an event."""
        return self._stay.start_s if self._stay else None

    def add(self, frames: Frames) -> Iterator[Frames | Event]:
        if self._held and abs(frames.time_s[0] - self._held.end_s) > FRAME_S / 2:
            yield from self.flush()
        threshold_db = self._threshold_db()
        sound = ((frames.flags & np.uint32(NOT_SOUND)) == 0) & np.isfinite(frames.a_exposure)
        loud = sound & (frames.a_exposure > 10 ** (min(threshold_db, 400) / 10))
        if self._config.above_background_db is not None:
            self._background.add(frames.level_db[sound & np.isfinite(frames.level_db)])
        if self._stay or loud.any():
            yield from self._follow(frames, sound.tolist(), loud.tolist(), threshold_db)
        else:
            yield frames

    def flush(self) -> Iterator[Frames | Event]:
        """Measurement breaks off here."""
        held, self._held = self._held, None
        yield from self._end(cut=held is not None and len(held) == 1)
        if held:
            yield held

    def _threshold_db(self) -> float:
        fixed_db, above_db = self._config.threshold_db, self._config.above_background_db
        tracking_db = -math.inf if above_db is None else self._background.level_db + above_db
        return max(-math.inf if fixed_db is None else fixed_db, tracking_db)

    def _follow(
        self, new: Frames, sound: list[bool], loud: list[bool], threshold_db: float
    ) -> Iterator[Frames | Event]:
        frames = Frames.join([self._held, new]) if self._held else new
        passed = last_loud = 0
        for row, is_sound, is_loud in zip(
            range(len(frames) - len(new), len(frames)), sound, loud, strict=True
        ):
            time_s = float(frames.time_s[row])
            if stay := self._stay:
                dip_s = time_s - stay.end_s + (0.0 if is_loud else float(frames.duration_s[row]))
                too_long = time_s - stay.start_s > MAX_EVENT_S - _SLACK_S
                if not is_sound or too_long or dip_s > max(self._end_after_s - _SLACK_S, _SLACK_S):
                    yield frames[passed:last_loud]
                    yield from self._end(cut=row == last_loud + 1 and (is_loud or not is_sound))
                    passed = last_loud
            if is_loud:
                self._stay, last_loud = self._stay or _Stay(time_s, threshold_db), row
            if self._stay:
                self._stay.add(frames, row, loud=is_loud)
        self._held = frames[last_loud:] if self._stay else None
        yield frames[passed : last_loud if self._stay else len(frames)]

    def _end(self, *, cut: bool) -> Iterator[Event]:
        stay, self._stay = self._stay, None
        if stay and stay.end_s - stay.start_s >= self._min_s * 0.998 - _SLACK_S:
            stay.flags |= Flag.PARTIAL if cut else 0
            yield stay.event()
