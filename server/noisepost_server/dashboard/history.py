"""All that a page or a sheet says about a range of a record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from noisepost_server.config import Site
from noisepost_server.dashboard import overlays, time_history
from noisepost_server.dashboard.events import EventSummary, summarise_events
from noisepost_server.dashboard.records import View
from noisepost_server.dashboard.time_history import Chart, Step, TimeHistory
from noisepost_server.dashboard.window import DAY_S, Window
from noisepost_server.indicators import exclusions
from noisepost_server.indicators.levels import stretch_figures
from noisepost_server.indicators.usual import usual_ranges
from noisepost_server.model.note import Note
from noisepost_server.model.stretch import Exclusion, StretchFigures
from noisepost_server.store import notes
from noisepost_server.store.database import Database
from noisepost_server.web.roles import visitor

MOST_STRETCH_DAYS = 32
_WHOLE_RANGE_S = 2.1 * DAY_S


@dataclass(frozen=True)
class History:
    """The chart, and what is drawn on it. `notes`, the latest first, are only for those who may read them."""

    found: TimeHistory
    chart: Chart
    events: EventSummary
    notes: list[Note]

    @property
    def step(self) -> str:
        """How fine the chart is."""
        return str(self.chart["trace"]["step"] if self.chart["trace"] else self.found.by)


def history_of(database: Database, site: Site, view: View) -> History:
    """As fine as the range allows, down to the second."""
    shown = view.window
    found, events = time_history.load(database, site, shown), summarise_events(database, site, shown)
    with database.read() as connection:
        readable = (
            notes.of(connection, site, shown.span_ms, withdrawn=True) if visitor.get().may("viewer") else []
        )
    marks = overlays.note_marks(database, site, shown, readable)
    by: Literal["hour", "day"] = "day" if found.by == "day" else "hour"
    if by == "day":
        chart = time_history.chart(found.steps, shown, ["Lden"], overlays.daily_limits(site, shown))
    else:
        is_limited = shown.length_s <= 16 * DAY_S and not found.uncalibrated
        steps = _as_reported(found.steps, marks) if found.by == "report" else found.steps
        chart = time_history.chart(steps, shown, ["LAeq"], overlays.limits(site, shown) if is_limited else [])
    is_usual = bool(found.steps) and not found.uncalibrated and (by == "day" or shown.length_s <= 16 * DAY_S)
    chart |= {
        "trace": overlays.trace(database, site, shown, len(found.readings)),
        "usual": overlays.usual(usual_ranges(database, site, by, *shown.span_ms), by) if is_usual else None,
        "events": overlays.event_marks(events.loudest, site) if shown.length_s <= _WHOLE_RANGE_S else [],
        "notes": marks,
        "at": view.at_s[0] if view.at_s else None,
    }
    if found.uncalibrated:
        chart["unit"] = "dB(A) re full scale"
    return History(found, chart, events, readable[::-1])


def _as_reported(steps: Sequence[Step], marks: Sequence[tuple[float, float, bool, str]]) -> list[Step]:
    """A stored report never changes, so one that an exclusion cuts says that it still holds that sound."""
    told = "as reported, with the excluded time"
    return [
        replace(step, note="; ".join(filter(None, (told, step.note))))
        if any(excluded and from_s < step.to_s and step.from_s < to_s for from_s, to_s, excluded, _ in marks)
        else step
        for step in steps
    ]


@dataclass(frozen=True)
class Selection:
    """The figures of a stretch, and those `with_excluded` time where it has any."""

    window: Window
    figures: StretchFigures | None
    with_excluded: StretchFigures | None = None


def selection_of(database: Database, site: Site, view: View) -> Selection:
    """With nothing selected, of the whole range if that is short."""
    window = view.stretch or view.window
    if window.length_s > (MOST_STRETCH_DAYS * DAY_S if view.stretch else _WHOLE_RANGE_S):
        return Selection(window, None)
    figures = stretch_figures(database, site, *window.span_ms)
    if "excluded" not in figures.left_out_s:
        return Selection(window, figures)
    return Selection(window, figures, stretch_figures(database, site, *window.span_ms, exclude=False))


def with_effects(
    database: Database, site: Site, listed: Sequence[Note]
) -> list[tuple[Note, Exclusion | None]]:
    """Each note, and what it does if it is an exclusion that stands."""
    return [
        (note, exclusions.effect(database, site, note) if note.exclude and not note.withdrawn else None)
        for note in listed
    ]
