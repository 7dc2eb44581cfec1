"""The year's level from a record's days, and whether its level changed."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import msgspec

from noisepost.errors import InputError
from noisepost.statistics import change, lden
from noisepost_server.indicators.clock import DAY, period_edges_ms
from noisepost_server.indicators.days import day_rollups
from noisepost_server.indicators.periods import PeriodFigures
from noisepost_server.indicators.rolling import DEFAULT_INSTRUMENT_DB
from noisepost_server.indicators.rollup import CONFIDENCE, Column, all_rows
from noisepost_server.model.long_term import Annual, Changes
from noisepost_server.model.site import Site
from noisepost_server.store import extracts
from noisepost_server.store.database import Database

Dates = tuple[date, date]
"""The first and the last."""


class Survey(NamedTuple):
    """Some dates of a record."""

    totals: lden.DayTotals
    instrument_db: tuple[float, float]
    terminals: set[str]
    """Those that reported, and the `sites` at which they stood."""
    sites: set[str]


def survey(database: Database, site: Site, dates: Dates, periods: lden.Periods | None = None) -> Survey:
    """`periods` replace the site's own."""
    rollups = list(day_rollups(database, site, dates[0], dates[1] + DAY).values())
    totals = PeriodFigures(replace(site, periods=periods or site.periods), *dates, rollups).totals
    from_ms, to_ms = period_edges_ms(site, dates[0])[0], period_edges_ms(site, dates[1])[3]
    rows = all_rows(rollups)
    sums = rows[(rows[:, Column.START_S] * 1000 < to_ms)].sum(axis=0).tolist()
    energy = sums[Column.ENERGY]
    margins = (sums[Column.PLUS] / energy, sums[Column.MINUS] / energy) if energy else DEFAULT_INSTRUMENT_DB
    with database.read() as connection:
        stays = [
            own
            for own in site.deployments
            if extracts.any_between(
                connection, own.terminal, max(own.from_ms, from_ms), min(own.until_ms, to_ms)
            )
        ]
    return Survey(totals, margins, {own.terminal for own in stays}, {own.site for own in stays})


def annual(database: Database, site: Site, first: date, last: date) -> Annual:
    """By `lden.annual`."""
    found = survey(database, site, (first, last))
    result = _plain(msgspec.to_builtins(lden.annual(found.totals), enc_hook=float))
    result["notes"] = [*_moved(found.sites), *result["notes"]]
    result["exceptional_days"] = [day | {"Lden": day["lden_db"]} for day in result["exceptional_days"]]
    return msgspec.convert(result | {"first": first, "last": last, "confidence": CONFIDENCE}, Annual)


def changes(
    database: Database, site: Site, before: Dates, after: Dates, controls: Sequence[Site] = ()
) -> Changes:
    """By `change.between`. The instrument's error cancels only if one terminal measured both ranges."""
    if before[1] >= after[0]:
        raise InputError("the range before must end before the range after begins")
    if any(control.record == site.record for control in controls):
        raise InputError(f"{site.id!r} cannot be its own control; choose sites that the change did not touch")
    old, new = (survey(database, site, dates) for dates in (before, after))
    notes, pairs = _moved(old.sites | new.sites), []
    for control in {control.record: control for control in controls}.values():
        first, second = (survey(database, control, dates, site.periods) for dates in (before, after))
        if len(first.terminals | second.terminals) > 1 or len(first.sites | second.sites) > 1:
            notes.append(f"The control {control.name} did not count, as its terminal was changed or moved.")
        else:
            pairs.append((first.totals, second.totals))
    instruments = (old.instrument_db, new.instrument_db) if len(old.terminals | new.terminals) > 1 else None
    found = change.between(old.totals, new.totals, pairs, instruments=instruments)
    result = _plain(msgspec.to_builtins(found, enc_hook=float))
    result["notes"] = [*notes, *result["notes"]]
    ranges = {name: {"first": a, "last": b} for name, (a, b) in (("before", before), ("after", after))}
    return msgspec.convert(result | ranges | {"confidence": CONFIDENCE}, Changes)


def _moved(sites: set[str]) -> list[str]:
    told = f"These figures mix places: the terminal stood at {' and '.join(sorted(sites))}. Ask for one site."
    return [told] if len(sites) > 1 else []


def _plain(value: Any, digits: int = 2) -> Any:
    """Rounded as the API gives figures."""
    if isinstance(value, dict):
        return {key: _plain(item, 4 if key == "coverage" else 2) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return round(value, digits) if isinstance(value, float) else value
