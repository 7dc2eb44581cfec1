"""The state of every terminal's equipment and settings, with those that need a visit first."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal, get_args

import sqlalchemy as sa
from msgspec import Struct

from noisepost.reports.messages import Health, Remote, Status
from noisepost.terminal.delivery.certificates import WARNING_DAYS
from noisepost.terminal.diagnostics.doctor import CALIBRATION_LIFE_S
from noisepost.terminal.remote.settings import Values, spelt
from noisepost.times import format_duration, parse_duration, utc
from noisepost_server.config import Sites
from noisepost_server.fleet.commands import obstacle, statuses
from noisepost_server.fleet.kinds import unlisted
from noisepost_server.store import keys
from noisepost_server.store.database import Database
from noisepost_server.store.schema import alerts
from noisepost_server.store.schema.commands import commands

Visit = Literal["now", "soon", "none"]
"""`now`: its figures are being lost or are in doubt. `soon`: they will be, or it cannot be managed."""
_DURATIONS = ("interval", "background", "min_duration", "end_after", "rain_hold", "every")
_FROM_THE_DESK = ("settings from the server", "the settings from the server", "the broker denies")
"""How the problems begin that need nobody at the pole."""


class Upkeep(Struct, kw_only=True):
    """One terminal, going by its last status."""

    terminal: str
    name: str
    visit: Visit
    needs: list[str]
    """Its problems, and what is due, the most urgent first."""
    online: bool | None
    version: str | None
    calibrated: datetime | None
    certificate_expires: datetime | None
    obstacle: str | None
    """Why it takes no commands."""
    settings: Values
    differing: Values = {}
    """Those of its settings that are not the usual ones."""
    on_trial: bool
    refused: dict[str, int]
    queued: int


class Fleet(Struct):
    """`usual` has the value of each setting that more terminals have than any other."""

    items: list[Upkeep]
    usual: Values


def in_service(connection: sa.Connection, sites: Sites) -> dict[str, Status]:
    """The terminals that have sent a status, and are not retired."""
    known = statuses(connection).items()
    return {name: status for name, status in known if status and name not in sites.stored.retired}


def survey(database: Database, sites: Sites, now_s: float) -> Fleet:
    """From the statuses and the open alerts; no terminal is asked."""
    waiting = sa.select(commands.c.terminal, sa.func.count()).where(
        commands.c.state == "queued", commands.c.kind.not_in(unlisted())
    )
    faults = sa.select(alerts.c.terminal, alerts.c.kind, alerts.c.message)
    with database.read() as connection:
        known, fingerprints = in_service(connection, sites), list(keys.private_keys(connection))
        queued = dict(connection.execute(waiting.group_by(commands.c.terminal)).all())
        alerted = defaultdict[str, dict[str, str]](dict)
        for name, kind, text in connection.execute(
            faults.where(alerts.c.end_s.is_(None), alerts.c.site.is_(None))
        ):
            alerted[name][kind] = text
    items = [
        _upkeep(status, sites[name].name, alerted[name], fingerprints, queued.get(name, 0), now_s)
        for name, status in known.items()
    ]
    usual = _usual(items)
    for item in items:
        item.differing = {
            name: value for name, value in item.settings.items() if name not in usual or value != usual[name]
        }
    items.sort(key=lambda item: (get_args(Visit).index(item.visit), -len(item.needs), item.name))
    return Fleet(items, usual)


def _usual(items: Collection[Upkeep]) -> Values:
    usual: Values = {}
    for name in dict.fromkeys(name for item in items for name in item.settings):
        values = [item.settings[name] for item in items if name in item.settings]
        (first, most), *others = Counter(map(spelt, values)).most_common(2)
        if not others or others[0][1] < most:
            usual[name] = next(value for value in values if spelt(value) == first)
    return usual


def _upkeep(
    status: Status, name: str, alerted: dict[str, str], fingerprints: list[str], queued: int, now_s: float
) -> Upkeep:
    health, remote = status.health or Health(), status.remote or Remote()
    needs = dict(_needs(status, health, alerted, now_s))
    if remote.key in fingerprints[:-1]:
        needs["its file names an old key; put in the one that `noisepost-server remote key` prints"] = "soon"
    ranked = sorted(needs, key=lambda need: get_args(Visit).index(needs[need]))
    settings = remote.settings or ({"interval": f"{status.interval_s:.0f}s"} if status.interval_s else {})
    return Upkeep(
        terminal=status.terminal,
        name=name,
        visit=needs[ranked[0]] if ranked else "none",
        needs=ranked,
        online=status.online,
        version=status.version,
        calibrated=_calibrated(health),
        certificate_expires=health.certificate_expires,
        obstacle=obstacle(status, fingerprints),
        settings=_alike(settings),
        on_trial=remote.on_trial,
        refused=remote.refused,
        queued=queued,
    )


def _alike(settings: Values) -> Values:
    """So that 900s and 15m are one value."""
    alike = dict(settings)
    for name, value in settings.items():
        if name.rpartition(".")[2] in _DURATIONS and isinstance(value, str):
            with suppress(ValueError):
                alike[name] = format_duration(parse_duration(value))
    return alike


def _calibrated(health: Health) -> datetime | None:
    """A calibration's id begins with its time."""
    try:
        return datetime.strptime((health.calibration or "")[:16], "%Y%m%dT%H%M%SZ").replace(tzinfo=UTC)
    except ValueError:
        return None


def _needs(
    status: Status, health: Health, alerted: dict[str, str], now_s: float
) -> Iterator[tuple[str, Visit]]:
    if not status.online:
        heard = f", last heard at {status.time:%Y-%m-%d %H:%M} UTC" if status.time else ""
        yield f"offline{heard}", "now" if "silence" in alerted else "soon"
    elif "silence" in alerted:
        yield alerted["silence"], "now"
    for kind in ("duplicate_name", "refused"):  # Only the server can see these.
        if kind in alerted:
            yield alerted[kind], "now"
    left_days = (health.certificate_expires - utc(now_s)).days if health.certificate_expires else None
    for problem in health.problems:
        if "certificate" not in problem or left_days is None:
            yield problem, "none" if problem.startswith(_FROM_THE_DESK) else "now"
    if left_days is not None and left_days < WARNING_DAYS:
        ends = "has ended" if left_days < 0 else f"ends in {left_days} days"
        yield f"its certificate {ends}; renew it", "now" if left_days < 7 else "soon"
    if health.door_open:
        yield "its door is open", "now"
    calibrated = _calibrated(health)
    if status.health and not health.calibration:
        yield "never calibrated", "soon"
    elif calibrated and now_s - calibrated.timestamp() > CALIBRATION_LIFE_S:
        yield "its calibration is over a year old", "soon"
