"""A limit on one figure, in a window of the site's clock."""

from dataclasses import dataclass
from datetime import date

PERIOD_FIGURES = ("Lday", "Levening", "Lnight", "Lden")
ALL_TIME_MS = (-(2**62), 2**62)
EVERY_DAY = frozenset(range(7))
DAY_MIN = 1440


@dataclass(frozen=True, kw_only=True)
class Rule:
    """The window of Lday, Levening, Lnight and Lden is that period of the site, and not `minutes`."""

    name: str
    figure: str
    """LAeq, LAFmax, a percentile such as L90, or one of `PERIOD_FIGURES`."""
    limit_db: float
    minutes: tuple[int, int] = (0, DAY_MIN)
    """After midnight on the clock, of the date on which the window begins. The end may lie in the next."""
    weekdays: frozenset[int] = EVERY_DAY
    """On which the window begins. Monday is 0."""
    each_s: float | None = None
    """Each stretch of this length in the window is judged, and not the whole."""
    warn_db: float | None = None
    first: date = date.min
    last: date = date.max
    """The first and the last date on which a window may begin."""
    notify: tuple[str, ...] = ()
    within_ms: tuple[int, int] = ALL_TIME_MS
    """A window must lie wholly in this time. It keeps a site's rules to a terminal's stay there."""

    def holds(self, day: date, from_ms: int, to_ms: int) -> bool:
        """Whether the window that belongs to `day`, from `from_ms` up to `to_ms`, is judged."""
        return (
            self.first <= day <= self.last
            and day.weekday() in self.weekdays
            and self.within_ms[0] <= from_ms
            and to_ms <= self.within_ms[1]
        )

    @property
    def is_standing(self) -> bool:
        """Whether it holds on every date."""
        return (self.first, self.last, self.weekdays) == (date.min, date.max, EVERY_DAY)
