"""Streets whose levels are known, for the report, the map, the public page and the comparison."""

import html
import re
from datetime import UTC, datetime, timedelta

import numpy as np

from tests.support.server import report

HOUR = timedelta(hours=1)
FEBRUARY, MARCH, APRIL = (datetime(2026, month, 1, 7, tzinfo=UTC) for month in (2, 3, 4))


def street(terminal, start, end, day_db=60.0, *, offset=lambda _: 0.0, length=HOUR, **more):
    """`day_db` from 07:00 to 23:00 UTC and 10 dB less at night, so Lden is 1.34 dB above `day_db`."""
    for n in range((end - start) // length):
        own, length_s = start + n * length, length.total_seconds()
        level_db = round(day_db - 10 * (not 7 <= own.hour < 23) + offset(own), 2)
        seq = int(own.timestamp() // length_s)
        yield report(seq, level_db, terminal=terminal, start=own, length_s=length_s, **more)


def weather(seed, step_db=0.0, since=MARCH):
    """An `offset` that differs by 0.3 dB from date to date, with a step."""
    days = np.random.default_rng(seed).normal(0, 0.3, 400).tolist()
    return lambda own: days[(own - FEBRUARY).days % 400] + step_db * (own >= since)


def text(locator):
    return " ".join(locator.inner_text().split())


def words_of(markup):
    """What a reader sees, without a browser."""
    markup = re.sub(r"(?s)<style>.*?</style>|</?(i|sub)>", "", markup)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def fits(page):
    """Whether neither the page nor any table in it must be scrolled sideways."""
    return page.evaluate(
        """() => [document.documentElement, ...document.querySelectorAll(".wide, .scrolls")]
            .every((each) => each.scrollWidth <= each.clientWidth + 1)"""
    )
