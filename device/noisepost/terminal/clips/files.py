"""The clips on the disk: one Ogg file each, whose name says all about it, so that no index can go stale."""

import io
import logging
import os
import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from noisepost.terminal.clips.ring import Chunk
from noisepost.terminal.config import ClipsConfig
from noisepost.terminal.delivery.bookkeeping import Dating
from noisepost.terminal.delivery.salvage import sync
from noisepost.terminal.machine import LOW_DISK_MB

log = logging.getLogger(__name__)

RESERVE_BYTES = 2 * LOW_DISK_MB * 1e6
"""Clips leave this much of the disk free for reports."""
_HOUR_MS = 3_600_000
_SAME_MS = 1500
"""A clip and its report are given their true dates apart, so they may differ a little."""
_PEAK = 0.7
_NAME = re.compile(r"v1_(-?\d+)_(-?\d+)_(-?\d+)(?:_([0-9a-f]+)_(-?\d+))?\.ogg")


class Entry(NamedTuple):
    """A clip, by its event."""

    start_ms: int
    lae_cdb: int
    """The event's LAE in hundredths of a decibel, which tells it from any other of about that time."""
    lead_ms: int
    """How long before the event the clip begins."""
    boot: str = ""
    """Only while its date is not to be believed: the boot, and the offset from its monotonic clock."""
    offset_ms: int = 0

    @property
    def name(self) -> str:
        doubt = f"_{self.boot}_{self.offset_ms}" if self.boot else ""
        return f"v1_{self.start_ms}_{self.lae_cdb}_{self.lead_ms}{doubt}.ogg"

    def dated(self, dating: Dating | None) -> "Entry":
        """By the present clock, if the clip is of this boot."""
        if not dating or not self.boot or self.boot != doubt_of(dating)[0]:
            return self
        return Entry(self.start_ms + doubt_of(dating)[1] - self.offset_ms, self.lae_cdb, self.lead_ms)


def doubt_of(dating: Dating) -> tuple[str, int]:
    """The last two fields of an `Entry`."""
    return dating.boot.encode().hex()[:48] or "0", round(dating.offset_s * 1000)


def compressed(chunks: list[Chunk]) -> bytes:
    """Ogg Vorbis, which takes a twelfth of the processor time of Opus. The loudest sample sets the volume."""
    peak = max(float(np.abs(chunk.samples).max()) * chunk.scale for chunk in chunks) or 1.0
    buffer = io.BytesIO()
    with soundfile.SoundFile(
        buffer, "w", chunks[0].rate_hz, 1, "VORBIS", format="OGG", compression_level=0.7
    ) as file:
        for chunk in chunks:
            for first in range(0, len(chunk.samples), 16384):  # The encoder puts a whole write on the stack.
                file.write(chunk.samples[first : first + 16384] * np.float32(chunk.scale * _PEAK / peak))
    return buffer.getvalue()


class ClipFiles:
    """One thread changes them; any may read."""

    def __init__(self, folder: Path, config: ClipsConfig) -> None:
        self._folder, self._config = folder, config
        self._sizes: dict[Entry, int] = {}
        self.problem: str | None = None
        for path in folder.glob("*"):
            with suppress(OSError):
                if match := _NAME.fullmatch(path.name):
                    start, lae, lead, boot, offset = match.groups()
                    entry = Entry(int(start), int(lae), int(lead), boot or "", int(offset or 0))
                    self._sizes[entry] = path.stat().st_size
                elif path.suffix == ".new":
                    path.unlink()

    def read(self, start_ms: int, lae_db: float) -> tuple[Entry, bytes] | None:
        near = [
            entry
            for entry in list(self._sizes)
            if abs(entry.start_ms - start_ms) <= _SAME_MS and abs(entry.lae_cdb - lae_db * 100) < 0.5
        ]
        with suppress(OSError):
            if entry := min(near, key=lambda entry: abs(entry.start_ms - start_ms), default=None):
                return entry, (self._folder / entry.name).read_bytes()
        return None

    def add(self, entry: Entry, chunks: list[Chunk]) -> None:
        """In an hour that has its share of clips, a louder event takes the place of the quietest."""
        rivals = [other for other in self._sizes if other.start_ms // _HOUR_MS == entry.start_ms // _HOUR_MS]
        rivals.sort(key=lambda other: -other.lae_cdb)
        beaten = rivals[self._config.per_hour - 1 :]
        if beaten and beaten[0].lae_cdb >= entry.lae_cdb:
            return
        content = compressed(chunks)
        for other in beaten:
            self._remove(other)
        if not self._make_room(len(content)):
            self.problem = (
                f"no clips are kept, as the last {RESERVE_BYTES / 1e6:g} MB of the disk are for reports; "
                "free some space"
            )
            return
        draft = self._folder / "clip.new"
        try:
            self._folder.mkdir(0o700, exist_ok=True)
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._folder / entry.name)
            self._sizes[entry], self.problem = len(content), None
            sync(self._folder)
        except OSError as error:
            self.problem = f"cannot write a clip to {self._folder}: {error.strerror}; check the card"
            with suppress(OSError):
                draft.unlink()

    def tidy(self, now_s: float, dating: Dating | None) -> None:
        """Give clips their true dates once the clock is set, and hold them all to the limits."""
        for entry in list(self._sizes):
            dated = entry.dated(dating)
            if abs(now_s - dated.start_ms / 1000) > self._config.max_age_s and self._ages(
                entry, now_s, dating
            ):
                self._remove(entry)
            elif dating and dating.synced and dated != entry:
                with suppress(OSError):
                    (self._folder / entry.name).replace(self._folder / dated.name)
                    self._sizes[dated] = self._sizes[entry]
                    del self._sizes[entry]
        self._make_room(0)

    @staticmethod
    def _ages(entry: Entry, now_s: float, dating: Dating | None) -> bool:
        """A clip from the far future goes too, but only by a clock that is believed."""
        return entry.dated(dating).start_ms < now_s * 1000 or dating is None or dating.synced

    def _make_room(self, size: int) -> bool:
        """The oldest go first."""
        try:
            short = RESERVE_BYTES + size - shutil.disk_usage(self._folder.parent).free
        except OSError:
            return False
        excess = max(short, sum(self._sizes.values()) + size - self._config.max_bytes)
        for entry in sorted(self._sizes) if excess > 0 else ():
            excess -= self._remove(entry)
            if excess <= 0:
                break
        return excess <= 0

    def _remove(self, entry: Entry) -> int:
        """Gives the bytes that it freed."""
        try:
            (self._folder / entry.name).unlink(missing_ok=True)
        except OSError as error:
            self.problem = f"cannot delete a clip from {self._folder}: {error.strerror}; check the card"
            return 0
        return self._sizes.pop(entry)
