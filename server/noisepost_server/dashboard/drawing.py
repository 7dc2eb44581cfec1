"""Charts as inline SVG, for pages that must read with no script: in a mail, on paper, in another site.

Places are percentages across and pixels down, so a chart fits any width and its text keeps its size.
"""

import math
from collections.abc import Iterable, Sequence
from datetime import date

from markupsafe import Markup

from noisepost_server.dashboard import words

INK, FAINT, BLUE, PALE = "#1c2b33", "#5b6b75", "#14577a", "#cfe2ec"
_COLOURS = {"complies": "#1c6b45", "undecided": "#8a5d00", "exceeds": "#a8261b", "aside": FAINT}
_TOP, _BOTTOM = 18, 22
_MOST_TICKS = 5


class Drawing:
    """Levels from `left` to `right`, in any unit. Marks are drawn in the order in which they are added."""

    def __init__(
        self,
        about: str,
        across: tuple[float, float],
        levels: Iterable[float | None],
        height: int = 150,
        unit: str = "dB",
        *,
        from_zero: bool = False,
    ) -> None:
        """The scale holds all of `levels`."""
        self._about, self._across, self._height, self._marks = about, across, height, list[Markup]()
        known = [level for level in levels if level is not None] or [50.0]
        low, high = (0.0, max(known)) if from_zero else (min(known) - 2, max(known) + 2)
        step = next((s for s in (1, 2, 5, 10, 20, 50) if (high - low) / s <= height / 36), 100)
        self._low = math.floor(low / step) * step
        self._high = max(math.ceil(high / step) * step, self._low + step)
        for level in range(self._low, self._high + 1, step):
            y = self._y(level)
            self._add('<line x2="100%" y1="{0}" y2="{0}" stroke="#dfe5e9"/>', y)
            self._text("-6", y + 4, str(level).replace("-", words.MINUS), "end")
        self._text("-28", 9, unit, "start")

    def tick(self, at: float, label: str) -> None:
        """A label under the chart."""
        x, y = self._x(at), self._height - _BOTTOM
        self._add('<line x1="{0}" x2="{0}" y1="{1}" y2="{2}" stroke="#a9b4bb"/>', x, y, y + 4)
        self._text(x, y + 16, label, "end" if float(x[:-1]) > 96 else "middle")

    def date_ticks(self, first: date, last: date) -> None:
        """Where the unit across is a date's ordinal: days, Mondays or the firsts of months."""
        days = [date.fromordinal(n) for n in range(first.toordinal(), last.toordinal() + 1)]
        if len(days) > 90:
            marked = [(day, f"{day:%b %Y}") for day in days if day.day == 1]
        else:
            marked = [(day, f"{day.day} {day:%b}") for day in days if len(days) < 15 or day.weekday() == 0]
        for day, label in marked[:: math.ceil(len(marked) / _MOST_TICKS) or 1]:
            self.tick(day.toordinal() + 0.5, label)

    def caption(self, at: float, text: str, anchor: str = "start") -> None:
        """A label above the chart."""
        self._text(self._x(at), 9, text, anchor)

    def level(
        self, left: float, right: float, level: float, colour: str = INK, *, dashed: bool = False
    ) -> None:
        """A level that holds for a while."""
        dashes = Markup(' stroke-dasharray="5 3"') if dashed else Markup(' stroke-width="2"')
        line = '<line x1="{}" x2="{}" y1="{y}" y2="{y}" stroke="{}"{}/>'
        self._add(line, self._x(left), self._x(right), colour, dashes, y=self._y(level))

    def box(
        self, left: float, right: float, low: float | None, high: float, colour: str = PALE, title: str = ""
    ) -> None:
        """With no `low`, it stands on the axis."""
        top, bottom = self._y(high), self._y(self._low if low is None else low)
        width = f"{100 * (right - left) / (self._across[1] - self._across[0]):.2f}%"
        rectangle = '<rect x="{}" y="{}" width="{}" height="{:.1f}" fill="{}"><title>{}</title></rect>'
        self._add(rectangle, self._x(left), top, width, bottom - top, colour, title)

    def whisker(self, at: float, low: float | None, high: float | None, kind: str | None = None) -> None:
        """An interval. One that lacks a bound, or leaves the scale, is dotted and runs to the edge."""
        ends = self._y(self._low if low is None else low), self._y(self._high if high is None else high)
        is_whole = low is not None and high is not None and self._low <= low and high <= self._high
        style = Markup('stroke-width="3" opacity=".35"' if is_whole else 'stroke-dasharray="1 3"')
        line = '<line x1="{0}" x2="{0}" y1="{1}" y2="{2}" stroke="{3}" {4}/>'
        self._add(line, self._x(at), *ends, _COLOURS.get(kind or "", BLUE), style)

    def dot(self, at: float, level: float, title: str, kind: str | None = None, radius: float = 3) -> None:
        """`kind` is a verdict, or `aside` for what does not count. Each has a shape as well as a colour."""
        x, y, colour = self._x(at), self._y(level), _COLOURS.get(kind or "", BLUE)
        if kind == "exceeds":
            r = round(1.4 * radius, 1)
            shape = '<svg x="{0}" y="{1}" overflow="visible"><path d="M0 -{2}L{2} {3}H-{2}Z" fill="{4}">'
            self._add(shape + "<title>{5}</title></path></svg>", x, y, r, radius, colour, title)
        else:
            fill = "#fff" if kind in ("undecided", "aside") else colour
            shape = '<circle cx="{}" cy="{}" r="{}" fill="{}" stroke="{}"><title>{}</title></circle>'
            self._add(shape, x, y, radius, fill, colour, title)

    def line(self, points: Sequence[tuple[float, float]], colour: str = FAINT) -> None:
        """Through points a unit apart. No line crosses a gap."""
        steps = (
            f"{'L' if n and at - points[n - 1][0] <= 1 else 'M'}{self._x(at)[:-1]} {self._y(level)}h0"
            for n, (at, level) in enumerate(points)
        )
        self._add(
            '<svg viewBox="0 0 100 {}" preserveAspectRatio="none"><path d="{}" fill="none" stroke="{}" '
            'stroke-width="1.5" stroke-linecap="round" vector-effect="non-scaling-stroke"/></svg>',
            *(self._height, "".join(steps), colour),
        )

    def __html__(self) -> Markup:
        return Markup(
            '<figure class="drawing"><svg role="img" aria-label="{}" width="100%" height="{}" '
            'overflow="visible" font-size="11">{}</svg></figure>'
        ).format(self._about, self._height, Markup().join(self._marks))

    def _x(self, at: float) -> str:
        return f"{100 * (at - self._across[0]) / (self._across[1] - self._across[0]):.2f}%"

    def _y(self, level: float) -> float:
        share = min(max((self._high - level) / (self._high - self._low), 0.0), 1.0)
        return round(_TOP + share * (self._height - _TOP - _BOTTOM), 1)

    def _text(self, x: str, y: float, text: str, anchor: str) -> None:
        self._add('<text x="{}" y="{:.1f}" text-anchor="{}" fill="{}">{}</text>', x, y, anchor, FAINT, text)

    def _add(self, markup: str, *values: object, **named: object) -> None:
        self._marks.append(Markup(markup).format(*values, **named))


def dot_radius(count: int) -> float:
    """For so many dots across."""
    return 3 if count <= 70 else 2 if count <= 200 else 1.3
