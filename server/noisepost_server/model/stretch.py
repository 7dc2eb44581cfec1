"""What a chosen stretch of time held, and what excluding it does, as the API gives them."""

from datetime import date, datetime

from msgspec import Struct

from noisepost.reports.model import Bounds
from noisepost_server.model.note import Note


class StretchFigures(Struct, kw_only=True):
    """Of the time that was measured and counts. `measured` bounds the LAeq of the whole stretch."""

    start: datetime
    end: datetime
    coverage: float
    measured_s: float
    left_out_s: dict[str, float]
    LAeq: float | None
    measured: Bounds
    LAE: float | None
    LAFmax: float | None
    LAFmax_at_most: float | None
    """Above `LAFmax` where the stretch cuts a report: `LAFmax` is then its loudest second or event."""
    percentiles: dict[str, float | None]


class Exclusion(Struct, kw_only=True):
    """An exclusion, and the `figure` that holds it on the dates from `first` to `last`."""

    note: Note
    LAeq: float | None
    """Of the excluded time."""
    figure: str
    first: date
    last: date
    before: float | None
    """With nothing excluded."""
    after: float | None
    """With this exclusion, and any other on those dates."""
