"""The town's past: the streets' levels of each second, through the terminal's own detector and reporter."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from noisepost.flags import Flag
from noisepost.meter import frames_of_rows
from noisepost.meter.frames import Floats, Frames
from noisepost.reports import Event, Report, Reporter, ReportSettings
from noisepost.sources.street.model import Street
from noisepost.statistics.periods import instant_s
from noisepost.terminal.config import EventsConfig
from noisepost.terminal.measuring.events import Detector
from noisepost.times import parse_zone
from noisepost_server.demo.town import RAIN, ROADWORKS_DB, ZONE, Place, Spell

STREAM = "history"
_QUARTER_S = 900
_COARSE_S = 10
_ZONE = parse_zone(ZONE)


def history(place: Place, end_s: int, days: int) -> Iterator[list[Report]]:
    """Today up to `end_s`, then each of the `days` before it: a list of reports for each."""
    today = datetime.fromtimestamp(end_s, _ZONE).date()
    past = _Past(place, today, 100 * (days + 1))
    for days_ago in range(days + 1):
        from_s, to_s = (round(instant_s(today - timedelta(days_ago), hour, _ZONE)) for hour in (0, 24))
        yield past.reports(from_s, min(to_s, end_s), _interval_s(days_ago))


def _interval_s(days_ago: int) -> int:
    """Each report takes time to make, so older days get fewer."""
    return _QUARTER_S if days_ago < 2 else 3600 if days_ago < 8 else 10800


class _Past:
    """One place, from today backwards. So `seq` counts down, and the server never misses a report."""

    def __init__(self, place: Place, today: date, last_seq: int) -> None:
        self._place, self._today = place, today
        self._street: Street = place.street.model()
        self._seqs = itertools.count(last_seq, -1)

    def reports(self, from_s: int, to_s: int, interval_s: int) -> list[Report]:
        if from_s >= to_s:
            return []
        frames = self._frames(from_s, to_s)
        whole_s = to_s - to_s % _QUARTER_S
        reports = [
            *self._reported(frames[frames.time_s < whole_s], interval_s),
            *self._reported(frames[frames.time_s >= whole_s], None),  # It ends where the live reports begin.
        ]
        for report in reversed(reports):
            report.terminal, report.stream, report.seq = self._place.terminal, STREAM, next(self._seqs)
        return reports

    def _frames(self, from_s: int, to_s: int) -> Frames:
        levels = self._street.levels(from_s, to_s - from_s)
        time_s = levels.time_s
        gain_db = ROADWORKS_DB * self._during(self._place.roadworks, time_s)
        levels_db = levels.levels_db + gain_db
        frames = replace(
            frames_of_rows(time_s, 1.0, levels_db),
            flags=self._during(RAIN, time_s) * np.uint32(Flag.RAIN),
            laf_max_db=levels_db,
            laf_min_db=levels_db,
            band_exposure=levels.band_exposure() * 10 ** (gain_db[:, None] / 10),
        )
        return frames[~self._during(self._place.outages, time_s)]

    def _during(self, spells: Iterable[Spell], time_s: Floats) -> NDArray[np.bool_]:
        inside = np.zeros(len(time_s), bool)
        for spell in spells:
            start_s = instant_s(self._today - timedelta(spell.days_ago), spell.hour, _ZONE)
            inside |= (time_s >= start_s) & (time_s < start_s + round(spell.hours * 3600))
        return inside

    def _reported(self, frames: Frames, interval_s: int | None) -> Iterator[Report]:
        settings = ReportSettings(interval_s=interval_s, percentiles_of="values", zone=_ZONE)
        reporter = Reporter(settings, checkpoints=False)
        detector = Detector(EventsConfig(threshold_db=self._place.event_db))
        cuts = np.flatnonzero(np.diff(frames.time_s // _QUARTER_S, prepend=-1, append=-1)).tolist()
        for first, stop in itertools.pairwise(cuts):
            quarter = frames[first:stop]
            for found in detector.add(quarter):
                if isinstance(found, Event):
                    reporter.note(found)
            yield from reporter.add(_coarse(quarter) if (interval_s or 0) > _QUARTER_S else quarter)
        yield from reporter.finish()


def _coarse(seconds: Frames) -> Frames:
    """Longer frames for longer reports, with the same energy, extremes and distribution."""
    assert seconds.band_exposure is not None
    levels_db = seconds.level_db.reshape(-1, _COARSE_S)
    return Frames(
        time_s=seconds.time_s[::_COARSE_S],
        duration_s=seconds.duration_s[::_COARSE_S] * _COARSE_S,
        flags=seconds.flags[::_COARSE_S],
        a_exposure=seconds.a_exposure.reshape(levels_db.shape).mean(axis=1),
        level_db=levels_db[:, -1],
        classes=seconds.classes.reshape(levels_db.shape),
        laf_max_db=levels_db.max(axis=1),
        laf_min_db=levels_db.min(axis=1),
        band_exposure=seconds.band_exposure.reshape(*levels_db.shape, -1).mean(axis=1),
    )
