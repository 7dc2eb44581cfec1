"""Dates as written, and which part of 01/02/26 is the day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from noisepost.errors import InputError
from noisepost.logs.options import DateOrder
from noisepost.meter.frames import Floats

DayCodes = NDArray[np.int32]
"""yyyymmdd. Where the order is open, the negative of what it would be if the day came first."""

ORDERS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
DAY_S = 86400.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """The first and last row of each run of rows with the same open date."""

    codes: DayCodes
    clock_s: Floats
    dotted: bool

    @classmethod
    def of(cls, codes: DayCodes, clock_s: Floats, dotted: bool) -> "Evidence":
        changes = codes[1:] != codes[:-1]
        ends = (np.append(True, changes) | np.append(changes, True)) & (codes < 0)
        return cls(codes[ends], clock_s[ends], dotted)

    def orders(self) -> list[DateOrder]:
        """Those under which every date exists."""
        return [order for order in ORDERS if not np.isnan(midnights_s(self.codes, order)).any()]


def day_codes(year: Floats, month: Floats, day: Floats, *, open_order: bool = False) -> DayCodes:
    """0 where no such date exists, in whichever order."""
    codes = ((year * 10000 + month * 100 + day) * (-1 if open_order else 1)).astype(np.int32)
    readings = [midnights_s(codes, order) for order in (ORDERS if open_order else ["dmy"])]
    return np.where(np.isnan(readings).all(axis=0), np.int32(0), codes)


def midnights_s(codes: DayCodes, order: str) -> Floats:
    """Seconds from 1970 to each date's midnight on the same clock; NaN where there is no such date."""
    firsts = np.flatnonzero(np.concatenate((np.ones(min(len(codes), 1), bool), codes[1:] != codes[:-1])))
    is_open = codes[firsts] < 0
    year, rest = np.divmod(np.abs(codes[firsts]).astype(np.int64), 10000)
    month, day = np.divmod(rest, 100)
    if order == "mdy":
        month, day = np.where(is_open, (day, month), (month, day))
    elif order == "ymd":
        year, day = np.where(is_open, (day, year), (year, day))
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    begin, end = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - begin) & (abs(year - 2050) <= 151)
    return np.repeat(np.where(exists, (begin + day - 1) * DAY_S, np.nan), np.diff(firsts, append=len(codes)))


def runs_backwards(time_s: Floats) -> bool:
    return bool(np.count_nonzero(time_s[1:] < time_s[:-1]) > 3 * np.count_nonzero(time_s[1:] > time_s[:-1]))


def unwrap(clock_s: Floats, turn_s: float) -> None:
    """A clock that drops by over half a turn has wrapped, as has one that runs back over it. In place."""
    apart_s, backwards = np.diff(clock_s), runs_backwards(clock_s)
    wraps = apart_s > turn_s / 2 if backwards else apart_s < -turn_s / 2
    clock_s[1:] += np.cumsum(wraps) * (-turn_s if backwards else turn_s)


def settle_order(
    own: Evidence, everyone: Sequence[Evidence], given: DateOrder | None, stated: DateOrder | None
) -> DateOrder:
    """The order of one file's dates, from the dates that exist and from rows that run on over midnight."""
    orders = own.orders()
    if given in orders:
        return given
    if given or not orders:
        example = own.codes[np.isnan(midnights_s(own.codes, given or "dmy"))][0]
        cure = (
            f"give --date-order {orders[0]}" if orders else "the dates mix two orders; export the log again"
        )
        raise InputError(f"{_spelt(example)} is not a date with the {ORDERS[given or 'dmy']}; {cure}")
    if len(orders) == 1:
        return orders[0]
    alike = [other for other in everyone if other.dotted == own.dotted]
    together = Evidence(
        np.concatenate([e.codes for e in alike]), np.concatenate([e.clock_s for e in alike]), own.dotted
    )
    if together.orders():
        own, orders = together, together.orders()
    orders = [order for order in orders if _runs_over_midnight(own, order)] or orders
    orders = [order for order in orders if order == stated] or orders
    orders = [order for order in orders if order != "ymd"] or orders  # A short year comes last, by custom.
    same = np.array_equal(midnights_s(own.codes, orders[0]), midnights_s(own.codes, orders[-1]))
    if same or own.dotted:
        return orders[0]
    raise InputError(
        f"the date {_spelt(own.codes[0])} is ambiguous: the day or the month may come first; "
        "give --date-order dmy or --date-order mdy"
    )


def _runs_over_midnight(evidence: Evidence, order: DateOrder) -> bool:
    days_s = midnights_s(evidence.codes, order)
    rows = np.argsort(days_s + evidence.clock_s)
    return bool(np.any((np.diff(days_s[rows]) > 0) & (np.diff((days_s + evidence.clock_s)[rows]) <= 7200)))


def _spelt(code: np.int32) -> str:
    return f"{-code % 100:02}/{-code // 100 % 100:02}/{-code // 10000:02}"
