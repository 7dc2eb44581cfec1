"""Runs of whole dates, as people type and read them."""

import re
from datetime import date
from typing import NamedTuple

from noisepost.errors import InputError
from noisepost_server.dashboard.dates import month_end
from noisepost_server.indicators.clock import DAY


class Period(NamedTuple):
    """Both dates are included."""

    first: date
    last: date

    @classmethod
    def month(cls, day: date) -> "Period":
        """The month that holds a date."""
        return cls(day.replace(day=1), month_end(day))

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def months(self) -> int:
        """How many whole months it is; 0 if it is not whole months."""
        if self.first.day != 1 or self.last != month_end(self.last):
            return 0
        return 12 * (self.last.year - self.first.year) + self.last.month - self.first.month + 1

    def moved(self, steps: int) -> "Period":
        """By its own length, in months if it is whole months."""
        if not self.months:
            return Period(self.first + steps * self.days * DAY, self.last + steps * self.days * DAY)
        ends = (divmod(12 * day.year + day.month - 1 + steps * self.months, 12) for day in self)
        first, last = (date(year, month + 1, 1) for year, month in ends)
        return Period(first, month_end(last))

    def __str__(self) -> str:
        first, last = self
        if self.months == 1:
            return f"{first:%B %Y}"
        if self.months == 12 and first.month == 1:
            return str(first.year)
        end = f"{last.day} {last:%B %Y}"
        if first == last:
            return end
        shown = " %B %Y" if first.year != last.year else " %B" if first.month != last.month else ""
        return f"{first.day}{first.strftime(shown)} to {end}"


def parse_month(text: str) -> Period:
    """From `2026-03`."""
    match = re.fullmatch(r"((?:19|20|21)[0-9]{2})-(0?[1-9]|1[0-2])", text.strip())
    if not match:
        raise InputError(f"{text!r} is not a month; write it as 2026-03")
    return Period.month(date(int(match[1]), int(match[2]), 1))


def parse_date(text: str) -> date:
    """From `2026-03-01`."""
    try:
        if 1900 <= (day := date.fromisoformat(text.strip())).year < 2200:
            return day
    except ValueError:
        pass
    raise InputError(f"{text!r} is not a date; write it as 2026-03-01")


def parse_period(first: str, last: str, what: str, most_days: int) -> Period:
    """`what` names it in a refusal."""
    if not (first.strip() and last.strip()):
        raise InputError(f"{what} needs a first and a last date")
    period = Period(parse_date(first), parse_date(last))
    if period.days < 1:
        raise InputError(f"{what} ends before it begins; swap its dates")
    if period.days > most_days:
        raise InputError(f"{what} is {period.days:,} days long, and may be {most_days:,} at most")
    return period
