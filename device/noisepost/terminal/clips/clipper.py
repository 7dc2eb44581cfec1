"""Cuts the clip of each event out of the latest sound, and has another thread compress and store it."""

import logging
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.meter.frames import FRAME_S, Frames
from noisepost.reports import Event
from noisepost.sources.base import Block, Samples
from noisepost.terminal.clips.files import ClipFiles, Entry, doubt_of
from noisepost.terminal.clips.ring import Ring
from noisepost.terminal.config import Config
from noisepost.terminal.delivery.bookkeeping import Dating
from noisepost.terminal.measuring.intake import Intake
from noisepost.terminal.measuring.recorder import Recorder
from noisepost.terminal.timing.timeline import Timeline
from noisepost.times import parse_duration

log = logging.getLogger(__name__)

AFTER_S = 2.0
TIDY_S = 60.0
MOST_WAITING = 8
"""Clips that wait for the disk. Beyond these a live terminal drops clips, and goes on measuring."""
_SHORTEST_S = 0.25
_MAKING_S = 8.0


class _Epoch(NamedTuple):
    """From the steady time `from_s` on, dates were `shift_s` ahead of it."""

    from_s: float
    shift_s: float
    dating: Dating | None


class _Wanted(NamedTuple):
    """An event, and the span of its clip in steady time."""

    entry: Entry
    start_s: float
    from_s: float
    to_s: float


class Clipper:
    """Sound enters a clip only once its frames are settled, and so are known not to be a calibration's.

    It runs inside `with`. `read` may be called from any thread, and all else from the measuring thread.
    """

    def __init__(self, config: Config) -> None:
        self._config, self._live = config.clips, config.realtime
        self._before_s, self._length_s = map(parse_duration, (config.clips.before, config.clips.max_length))
        self._files, self._ring = ClipFiles(config.clips_dir, config.clips), Ring()
        self._jobs: queue.Queue[Callable[[], None] | None] = queue.Queue(MOST_WAITING)
        self._thread = threading.Thread(target=self._work, name="clips", daemon=True)
        self._epochs: deque[_Epoch] = deque(maxlen=4)
        self._wanted: list[_Wanted] = []
        self._settled_s = self._tidied_s = -math.inf
        self._tidied_synced = False
        self._fault: str | None = None
        self._noted: deque[tuple[int, float]] = deque(maxlen=MOST_WAITING)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._cut(math.inf)
        try:
            self._jobs.put(None, timeout=10)
        except queue.Full:
            return
        self._thread.join(10)

    def attach(self, intake: Intake, timeline: Timeline, recorder: Recorder) -> None:
        """The parts that tell the time, and whether an event is going on."""
        self._intake, self._timeline, self._recorder = intake, timeline, recorder

    def hear(self, block: Block) -> None:
        """The block that the intake has just heard."""
        if isinstance(block, Samples) and math.isfinite(end_s := self._intake.now_s):
            self._ring.add(block.data, block.rate_hz, end_s)
        else:
            self._ring.interrupt()

    def settle(self, frames: Frames) -> None:
        """Frames in steady time, just before the recorder gets them."""
        epoch = _Epoch(float(frames.time_s[0]), self._timeline.shift_s, self._timeline.dating)
        last = self._epochs[-1] if self._epochs else None
        if not last or last.shift_s != epoch.shift_s or _doubted(last.dating) != _doubted(epoch.dating):
            self._epochs.append(epoch)
        calibrating = frames.time_s[(frames.flags & np.uint32(Flag.CALIBRATING)) != 0]
        if len(calibrating):
            self._ring.erase(float(calibrating[0]) - FRAME_S, float(calibrating[-1]) + 2 * FRAME_S)
        self._settled_s = frames.end_s

    def note(self, event: Event) -> None:
        """An event has ended."""
        if epoch := self._epoch_of(date_s := event.start.timestamp()):
            entry = Entry(round(date_s * 1000), round(event.LAE * 100), 0)
            if epoch.dating and not epoch.dating.synced:
                entry = Entry(*entry[:3], *doubt_of(epoch.dating))
            self._noted.append((entry.start_ms, time.monotonic()))
            start_s = date_s - epoch.shift_s
            from_s, to_s = self._span(start_s)
            self._wanted.append(
                _Wanted(entry, start_s, from_s, min(to_s, start_s + event.duration_s + AFTER_S))
            )

    def step(self) -> None:
        """After each block."""
        now_s, timeline, event_since_s = self._intake.now_s, self._timeline, self._recorder.event_since_s
        self._cut(self._settled_s if now_s < self._settled_s + 60 else math.inf)
        spared = [(wanted.from_s, wanted.to_s) for wanted in self._wanted]
        if event_since_s is not None and (epoch := self._epoch_of(event_since_s)):
            spared.append(self._span(event_since_s - epoch.shift_s))
        self._ring.trim(max(self._settled_s - self._before_s - 1, now_s - 120), spared)
        synced = bool(timeline.synced)
        due = math.isfinite(now_s) and (now_s >= self._tidied_s + TIDY_S or synced != self._tidied_synced)
        if due and self._submit(partial(self._files.tidy, now_s + timeline.shift_s, timeline.dating)):
            self._tidied_s, self._tidied_synced = now_s, synced

    def read(self, start_ms: int, lae_db: float) -> tuple[float, bytes]:
        """How long before its event a clip begins, and the clip. It waits for one that is being made."""
        until_s = dict(self._noted.copy()).get(start_ms, -math.inf) + _MAKING_S
        while not (found := self._files.read(start_ms, lae_db)) and time.monotonic() < until_s:
            time.sleep(0.1)
        if found:
            return found[0].lead_ms / 1000, found[1]
        raise InputError(
            f"the terminal has no clip of this event; it keeps those of the {self._config.per_hour} loudest "
            f"events of each hour for {self._config.max_age}, while clips are on and its disk has room"
        )

    def problems(self) -> list[str]:
        return [problem for problem in (self._files.problem, self._fault) if problem]

    def _span(self, start_s: float) -> tuple[float, float]:
        return start_s - self._before_s, start_s - self._before_s + self._length_s

    def _epoch_of(self, date_s: float) -> _Epoch | None:
        """The clock may have been set since."""
        until_s = self._settled_s
        for epoch in reversed(self._epochs):
            if epoch.from_s - 0.01 <= date_s - epoch.shift_s < until_s:
                return epoch
            until_s = epoch.from_s
        return None

    def _cut(self, until_s: float) -> None:
        """A frame of slack, since a calibration erases from a frame before it."""
        due = [wanted for wanted in self._wanted if wanted.to_s + FRAME_S <= until_s]
        self._wanted = [wanted for wanted in self._wanted if wanted not in due]
        for entry, start_s, from_s, to_s in due:
            chunks = self._ring.cut(from_s, min(to_s, self._settled_s), start_s + FRAME_S)
            if chunks and chunks[-1].end_s - chunks[0].start_s >= _SHORTEST_S:
                entry = entry._replace(lead_ms=round((start_s - chunks[0].start_s) * 1000))
                taken = self._submit(partial(self._files.add, entry, chunks))
                self._fault = None if taken else "clips are lost, as the disk is too slow; check the card"
                if entry.boot:  # The clock may have been set while it waited.
                    self._tidied_s = -math.inf

    def _submit(self, job: Callable[[], None]) -> bool:
        try:
            self._jobs.put(job, block=not self._live)
        except queue.Full:
            return False
        return True

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                job()
            except Exception:  # Nothing may end this thread: old clips would stay for ever.
                log.exception("a clip is lost; please report this fault")


def _doubted(dating: Dating | None) -> bool:
    return dating is not None and not dating.synced
