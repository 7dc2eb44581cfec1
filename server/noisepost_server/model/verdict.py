"""Figures that were judged, as the API gives them. Later releases only add keys."""

from datetime import date, datetime

from msgspec import Struct

from noisepost_server.model.figure import Figure


class Judged(Struct, gc=False):
    """The figure of one finished period. `date` is the day to which it belongs."""

    date: date
    start: datetime
    end: datetime
    figure: Figure
