"""The town's past: the streets' levels of each second, through the terminal's own detector and reporter."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from noisepost.flags import Flag
from noisepost.meter import frames_of_rows
from noisepost.meter.frames import Floats, Frames
from noisepost.reports import Event, Report, Reporter, ReportSettings, SiteMemory
from noisepost.sources.street import StreetConfig
from noisepost.sources.street.model import Street
from noisepost.statistics.periods import instant_s
from noisepost.terminal.config import EventsConfig
from noisepost.terminal.measuring.events import Detector
from noisepost.times import parse_zone
from noisepost_server.demo.town import RAIN, ZONE, Place, Spell, today_at

STREAM = "history"
_QUARTER_S = 900
_COARSE_S = 10
_ZONE = parse_zone(ZONE)


def history(place: Place, end_s: int, days: int) -> Iterator[list[Report]]:
    """Today up to `end_s`, then each of the `days` before it: a list of reports for each."""
    today = today_at(end_s)
    past = _Past(place, today, 100 * (days + 1))
    for days_ago in range(days + 1):
        from_s, to_s = (round(instant_s(today - timedelta(days_ago), hour, _ZONE)) for hour in (0, 24))
        yield past.reports(from_s, min(to_s, end_s), _interval_s(days_ago))


def memory_of(street: Street, settings: ReportSettings, until_s: float, step_s: float) -> SiteMemory:
    """What a terminal would have learnt of the street in the day before."""
    memory, interval_s = SiteMemory(), settings.interval_s or _QUARTER_S
    from_s = settings.interval_around(until_s - 25 * 3600)[0]
    length_s = (until_s - from_s) // interval_s * interval_s
    memory.rehearse(settings, from_s, step_s, street.levels(from_s, length_s, step_s).levels_db)
    return memory


def _interval_s(days_ago: int) -> int:
    """Each report takes time to make, so older days get fewer."""
    return _QUARTER_S if days_ago < 2 else 3600 if days_ago < 8 else 10800


class _Past:
    """One place, from today backwards. So `seq` counts down, and the server never misses a report."""

    def __init__(self, place: Place, today: date, last_seq: int) -> None:
        self._place, self._today = place, today
        self._street: Street = place.street.model()
        self._earlier: Street = StreetConfig(timezone=ZONE, **place.before).model()
        self._change_s = place.change.span_s(today)[0] if place.change else 0
        self._seqs = itertools.count(last_seq, -1)

    def reports(self, from_s: int, to_s: int, interval_s: int) -> list[Report]:
        if from_s >= to_s:
            return []
        whole_s = max(to_s - to_s % _QUARTER_S, from_s)  # The last report ends where the live ones begin.
        change_s = min(max(self._change_s, from_s), whole_s)
        reports = [
            *self._reported(self._earlier, from_s, change_s, interval_s),
            *self._reported(self._street, change_s, whole_s, interval_s),
            *self._reported(
                self._street if whole_s >= self._change_s else self._earlier, whole_s, to_s, None
            ),
        ]
        for report in reversed(reports):
            report.terminal, report.stream, report.seq = self._place.terminal, STREAM, next(self._seqs)
        return reports

    def _frames(self, street: Street, from_s: int, to_s: int) -> Frames:
        levels = street.levels(from_s, to_s - from_s)
        time_s = levels.time_s
        gain_db = sum((own.gain_db * self._during([own], time_s) for own in self._place.loud), 0 * time_s)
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
            start_s, end_s = spell.span_s(self._today)
            inside |= (time_s >= start_s) & (time_s < end_s)
        return inside

    def _reported(self, street: Street, from_s: int, to_s: int, interval_s: int | None) -> Iterator[Report]:
        if from_s >= to_s:
            return
        frames = self._frames(street, from_s, to_s)
        settings = ReportSettings(interval_s=interval_s, percentiles_of="values", zone=_ZONE)
        memory = memory_of(street, settings, from_s, 1.0) if interval_s == _QUARTER_S else None
        reporter = Reporter(settings, checkpoints=False, memory=memory)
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
