"""The site or terminal that a page is about, and the time that its address asks for."""

from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import Depends, HTTPException, Query

from noisepost_server.config import Site
from noisepost_server.dashboard import window
from noisepost_server.dashboard.window import Window
from noisepost_server.indicators.days import data_span_ms
from noisepost_server.web.parts import Parts, Served


def record_of(parts: Parts, kind: Literal["site", "terminal"], name: str) -> Site:
    """A site's or a terminal's record, or a 404."""
    try:
        return parts.site(name) if kind == "site" else parts.terminal(name)
    except HTTPException:
        raise HTTPException(404, f"there is no {kind} {name!r}; choose one from the list") from None


def data_span_s(parts: Parts, site: Site) -> tuple[float, float] | None:
    """From the first report to the last. One with a wild date does not count."""
    span_ms = data_span_ms(parts.database, site)
    return span_ms and (span_ms[0] / 1000, span_ms[1] / 1000)


def _named(parts: Served, site: str = "", terminal: str = "") -> Site:
    return record_of(parts, "terminal", terminal) if terminal else record_of(parts, "site", site)


Named = Annotated[Site, Depends(_named)]
"""From `site=ID` or `terminal=ID`, for a page that serves both."""


@dataclass(frozen=True)
class View:
    """What is shown, the stretch that is selected in it, and the instants that `at` may mean."""

    window: Window
    stretch: Window | None
    at_s: list[float]

    @property
    def query(self) -> dict[str, str]:
        """The parameters that show the same again."""
        selected = self.stretch.query if self.stretch else {"from": "", "to": ""}
        return self.window.query | {"start": selected["from"], "end": selected["to"]}


@dataclass(frozen=True)
class _Asked:
    """The range is `at`, `last`, or `from` and `to`. `start` and `end` select a stretch."""

    since: Annotated[str, Query(alias="from")] = ""
    until: Annotated[str, Query(alias="to")] = ""
    last: str = ""
    at: str = ""
    start: str = ""
    end: str = ""

    @property
    def preset(self) -> str:
        """The length of a range that ends with the latest report."""
        return "" if self.since or self.until or self.at else self.last or "24h"

    def view(self, site: Site, data_s: tuple[float, float]) -> View:
        """A stretch that lies outside the range takes the range with it."""
        at_s = window.readings_of(self.at, site.zone) if self.at else []
        shown = (
            window.around(at_s[0], site.zone)
            if at_s
            else window.chosen(self.since, self.until, self.last, site.zone, data_s)
        )
        stretch = window.selected(self.start, self.end, shown)
        if stretch and not (shown.from_s - 1 <= stretch.from_s and stretch.to_s <= shown.to_s + 1):
            shown = stretch.zoomed(3)
        return View(shown, stretch, at_s)


Asked = Annotated[_Asked, Depends()]
