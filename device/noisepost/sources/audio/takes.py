"""Recordings on one time line. Files that follow on without a break make one take, for one meter."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
_DRIFT = 2e-4


@dataclass
class Take:
    """Recordings that continue one another at one rate and scale."""

    start_s: float
    full_scale_db: float | None
    recordings: list[Recording]

    @property
    def end_s(self) -> float:
        return self.start_s + sum(recording.duration_s for recording in self.recordings)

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
    undated = [recording for recording in recordings if recording.metadata.local_start is None]
    if not undated:
        recordings = sorted(recordings, key=lambda r: (own_start_s(r, zone), r.metadata.first_sample))
    elif len(recordings) > 1:
        log.info("%s has no start time, so the files are joined in the order given", undated[0].path)
        _check_order([str(recording.path) for recording in recordings])
    takes: list[Take] = []
    for recording in recordings:
        scale_db = recording.metadata.full_scale_db if full_scale_db is None else full_scale_db
        if not takes:
            takes.append(Take(0.0 if undated else own_start_s(recording, zone) or 0.0, scale_db, [recording]))
            continue
        take, before = takes[-1], takes[-1].recordings[-1]
        if (scale_db is None) != (take.full_scale_db is None):
            raise InputError(
                f"only one of {before.path} and {recording.path} names its full scale; give --full-scale"
            )
        pause_s = 0.0 if undated else _pause_s(take, recording, zone)
        if not pause_s and (recording.rate_hz, scale_db) == (before.rate_hz, take.full_scale_db):
            take.recordings.append(recording)
        else:
            takes.append(Take(take.end_s + pause_s, scale_db, [recording]))
    return takes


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
    if counted_on or abs(start_s - take.start_s) < _JOIN_S or start_s == before_s:
        return 0.0
    pause_s = start_s - before_s - before.duration_s
    if abs(pause_s) <= _JOIN_S + _DRIFT * before.duration_s:
        return 0.0
    if pause_s < 0:
        raise InputError(
            f"{recording.path} starts {format_duration(-pause_s)} before {before.path} ends; "
            "analyse recordings that overlap one at a time"
        )
    return max(start_s - take.end_s, 0.0)
