"""The `file` source: a recording played into the terminal."""

import math
import time
from collections.abc import Callable, Generator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from noisepost.errors import InputError
from noisepost.settings import Section
from noisepost.sources.base import Block, Samples

if TYPE_CHECKING:
    from noisepost.sources.audio.recording import Recording


class FileConfig(Section, frozen=True, kw_only=True, tag_field="kind", tag="file"):
    """`[source]` with `kind = "file"`."""

    path: Path
    full_scale_db: float | None = None
    """By default the file's own, if it names one."""
    channel: int | None = None
    start: datetime | None = None
    """By default the moment when the terminal starts."""
    realtime: bool = False

    def __post_init__(self) -> None:
        if self.start is not None and self.start.tzinfo is None:
            raise ValueError("`start` needs its offset from UTC, as in 2026-03-01T08:00:00Z")
        if self.full_scale_db is not None and not abs(self.full_scale_db) <= 200:
            raise ValueError("`full_scale_db` is the level of a sample of 1.0, such as 120.0")

    def check_path(self) -> None:
        """Not part of loading, since `status` and `export` do without the recording."""
        if not self.path.exists():
            raise InputError(f"there is no {self.path}; set `path` in [source] to a recording")

    def open(self, skip_s: float = 0.0) -> "FileSource":
        """`skip_s` leaves out what a terminal had measured before it was restarted."""
        # libsndfile is loaded only by terminals that play a file.
        from noisepost.sources.audio.channels import choose_channel
        from noisepost.sources.audio.recording import Recording

        self.check_path()
        recording = Recording(self.path)
        return FileSource(
            recording,
            choose_channel(recording, self.channel, "`channel`"),
            recording.metadata.full_scale_db if self.full_scale_db is None else self.full_scale_db,
            self.start.timestamp() if self.start else float(math.floor(time.time())),
            time.sleep if self.realtime else None,
            skip_s,
        )


class FileSource:
    """Plays a second at a time; with a `sleep`, no faster than it was recorded."""

    def __init__(
        self,
        recording: "Recording",
        channel: int,
        full_scale_db: float | None,
        start_s: float,
        sleep: Callable[[float], None] | None = None,
        skip_s: float = 0.0,
    ) -> None:
        self._recording, self._channel, self._full_scale_db = recording, channel, full_scale_db
        self._skip = max(round(skip_s * recording.rate_hz), 0)
        self.start_s = start_s + self._skip / recording.rate_hz
        self._sleep = sleep

    def blocks(self) -> Generator[Block, None, None]:
        rate_hz = self._recording.rate_hz
        due_s = time.monotonic()
        for data in self._recording.blocks(self._channel, rate_hz, self._skip):
            due_s += len(data) / rate_hz
            if self._sleep:
                self._sleep(max(due_s - time.monotonic(), 0.0))
            yield Samples(data=data, rate_hz=rate_hz, full_scale_db=self._full_scale_db)
