"""Recordings on one time line. Files that follow on without a break make one take, for one meter."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import pairwise

from noisepost.errors import InputError
from noisepost.meter import Meter, Response
from noisepost.meter.frames import Frames
from noisepost.sources.audio.recording import Recording
from noisepost.times import format_duration

log = logging.getLogger(__name__)

_JOIN_S = 2.0
"""Start times count whole seconds, so files this close follow on."""
_CLIPS_JOIN_S = 0.999
"""A recorder on a schedule may pause for as little as a second."""
_DRIFT = 2e-4


@dataclass
class Take:
    """Recordings that continue one another at one rate and scale."""

    start_s: float
    full_scale_db: float | None
    recordings: list[Recording]
    duration_s: float = 0.0

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    def add(self, recording: Recording) -> None:
        self.recordings.append(recording)
        self.duration_s += recording.duration_s

    def meter(self, bands: bool, response: Response | None) -> Meter:
        return Meter(self.recordings[0].rate_hz, self.full_scale_db, bands=bands, response=response)

    def frames(self, meter: Meter, channel: int) -> Iterator[Frames]:
        for recording in self.recordings:
            for samples in recording.blocks(channel):
                yield meter.feed(samples).shifted(self.start_s)
        yield meter.flush().shifted(self.start_s)


def own_start_s(recording: Recording, zone: tzinfo) -> float | None:
    """POSIX time of the first sample by the file's metadata, which `zone` completes."""
    start = recording.metadata.local_start
    return None if start is None else start.replace(tzinfo=recording.metadata.zone or zone).timestamp()


def arrange(recordings: Sequence[Recording], zone: tzinfo, full_scale_db: float | None) -> list[Take]:
    """By their own start times if all have one; else end to end from time 0, in the order given."""
    _doubt_names(recordings, zone)
    undated = [recording for recording in recordings if recording.metadata.local_start is None]
    if not undated:
        recordings = sorted(recordings, key=lambda r: (own_start_s(r, zone), r.metadata.first_sample))
    elif len(recordings) > 1:
        level = logging.INFO if len(undated) == len(recordings) else logging.WARNING
        log.log(level, "%s has no start time, so the files are joined in the order given", undated[0].path)
        _check_order([str(recording.path) for recording in recordings])
    takes: list[Take] = []
    for recording in recordings:
        scale_db = recording.metadata.full_scale_db if full_scale_db is None else full_scale_db
        if not takes:
            takes.append(Take(0.0 if undated else own_start_s(recording, zone) or 0.0, scale_db, []))
            takes[0].add(recording)
            continue
        take, before = takes[-1], takes[-1].recordings[-1]
        if (scale_db is None) != (take.full_scale_db is None):
            raise InputError(
                f"only one of {before.path} and {recording.path} names its full scale; give --full-scale"
            )
        pause_s = 0.0 if undated else _pause_s(take, recording, zone)
        if pause_s or (recording.rate_hz, scale_db) != (before.rate_hz, take.full_scale_db):
            takes.append(Take(take.end_s + pause_s, scale_db, []))
        takes[-1].add(recording)
    return takes


def _doubt_names(recordings: Sequence[Recording], zone: tzinfo) -> None:
    """Digits in names are no start times if they would make the recordings overlap."""
    named = [recording for recording in recordings if recording.metadata.origin == "name"]
    spans = sorted((own_start_s(recording, zone) or 0.0, recording.duration_s) for recording in named)
    if any(
        0 < later_s - start_s < (1 - _DRIFT) * length_s - _JOIN_S
        for (start_s, length_s), (later_s, _) in pairwise(spans)
    ):
        log.warning("by the times in their names the recordings would overlap, so those are not used")
        for recording in named:
            recording.metadata = replace(recording.metadata, local_start=None, zone=None, origin=None)
    elif named:
        log.info("%s starts at %s, by its name", named[0].path.name, named[0].metadata.local_start)


def _check_order(names: list[str]) -> None:
    """A shell sorts part10 before part2."""
    for before, name in pairwise(names):
        padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), each) for each in (before, name)]
        if before < name and padded[0] > padded[1]:
            log.warning("%s is taken after %s; if that is wrong, name the files in order", name, before)
            return


def _pause_s(take: Take, recording: Recording, zone: tzinfo) -> float:
    before = take.recordings[-1]
    start_s, before_s = own_start_s(recording, zone) or 0.0, own_start_s(before, zone) or 0.0
    counted_on = recording.metadata.first_sample == before.metadata.first_sample + before.length
    # Some recorders give every part of a split recording the start time of the first.
    is_bext = recording.metadata.origin == "bext"
    if counted_on or start_s == before_s or (is_bext and abs(start_s - take.start_s) < _JOIN_S):
        return 0.0
    pause_s = start_s - before_s - before.duration_s
    if pause_s < -_JOIN_S - _DRIFT * before.duration_s:
        raise InputError(
            f"{recording.path} starts {format_duration(-pause_s)} before {before.path} ends; "
            "analyse recordings that overlap one at a time"
        )
    join_s, late_s = _JOIN_S if is_bext else _CLIPS_JOIN_S, start_s - take.end_s
    follows = pause_s <= join_s + _DRIFT * before.duration_s and late_s <= join_s + _DRIFT * take.duration_s
    return 0.0 if follows else max(late_s, 0.0)
