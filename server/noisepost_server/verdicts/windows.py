"""The windows of a site's rules, on its clock."""

import heapq
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from noisepost_server.indicators.clock import DAY, instant_ms, local, span_s
from noisepost_server.model.rule import PERIOD_FIGURES, Rule
from noisepost_server.model.site import Site


class Window(NamedTuple):
    """From `from_ms` up to `to_ms`. `day` is the date on which the rule's hours began."""

    rule: Rule
    day: date
    from_ms: int
    to_ms: int


def windows(site: Site, from_ms: int, to_ms: int) -> Iterator[Window]:
    """Every window that touches the span, by its start and then in the order of the rules."""
    each = (rule_windows(site, rule, from_ms, to_ms) for rule in site.rules)
    return heapq.merge(*each, key=lambda window: window.from_ms)


def rule_windows(site: Site, rule: Rule, from_ms: int, to_ms: int) -> Iterator[Window]:
    """Hours follow the clock, and are longer or shorter when it changes. `each` is real time."""
    from_ms, to_ms = max(from_ms, rule.within_ms[0]), min(to_ms, rule.within_ms[1])
    if from_ms >= to_ms:
        return
    day, last = max(local(site, from_ms).date() - DAY, rule.first), min(local(site, to_ms).date(), rule.last)
    while day <= last:
        start_ms, end_ms = _hours_ms(site, rule, day)
        if start_ms < end_ms:
            step_ms = round(rule.each_s * 1000) if rule.each_s else end_ms - start_ms
            start_ms += max(from_ms - start_ms, 0) // step_ms * step_ms
            for first_ms in range(start_ms, min(end_ms, to_ms), step_ms):
                last_ms = min(first_ms + step_ms, end_ms)
                if last_ms > from_ms and rule.holds(day, first_ms, last_ms):
                    yield Window(rule, day, first_ms, last_ms)
        day += DAY


def _hours_ms(site: Site, rule: Rule, day: date) -> tuple[int, int]:
    if rule.figure in PERIOD_FIGURES:
        start_s, end_s = span_s(site, day, rule.figure)
        return round(start_s * 1000), round(end_s * 1000)
    return instant_ms(day, rule.minutes[0] / 60, site.zone), instant_ms(day, rule.minutes[1] / 60, site.zone)
