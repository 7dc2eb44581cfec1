"""Which sites are judged when, and the storing of what is found. Any number of workers may do it at once.

A site is judged when it has new reports, when a window begins or ends, when its rules change, and when an
exclusion or an import asks for it.
"""

import logging
import random
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from noisepost_server.alerts import exceedances, outlook
from noisepost_server.alerts.assessment import Arrivals, Assessment, Memory, assess, basis_of
from noisepost_server.alerts.exceedances import Episode
from noisepost_server.alerts.forecast import Forecast
from noisepost_server.config import Site, Sites
from noisepost_server.model.terminal import RuleState
from noisepost_server.model.verdict import Judged
from noisepost_server.store.bulk import Row, add, put
from noisepost_server.store.database import Database
from noisepost_server.store.schema import alerts, terminals
from noisepost_server.store.schema.judgements import judgements, reviews

log = logging.getLogger(__name__)
_STEP_S, _MOST_SITES = 0.05, 16
"""A step takes about this long: meanwhile, nothing is read from the broker."""
_STEP_WITHOUT_RULES = 200
_RETRY_S = 600.0
_MOST_QUIET = 200
_MEMORY = msgspec.json.Decoder(Memory)
_RULES = msgspec.json.Decoder(list[RuleState])
_VERDICTS = msgspec.json.Decoder(dict[str, Judged])
_encode = msgspec.json.encode
_NEWS = sa.select(
    terminals.c.terminal, terminals.c.reported_s, terminals.c.changed_from_ms, terminals.c.changed_to_ms
)
_NAMED = terminals.c.terminal.in_(sa.bindparam("names"))
_NEWS_OF = _NEWS.where(_NAMED)
_NEWS_LOCKED = _NEWS_OF.order_by("terminal").with_for_update()
_FORGET = terminals.update().where(_NAMED).values(changed_from_ms=None, changed_to_ms=None)
_ROWS = judgements.select().where(judgements.c.site.in_(sa.bindparam("sites")))
_ROWS_LOCKED = _ROWS.order_by("site").with_for_update()


def refresh(connection: sa.Connection, site: Site, span_ms: tuple[int, int], now_s: float) -> None:
    """Have a site or a terminal judged again from this time on, with nothing announced.

    Call it in the transaction that changes the record: an exclusion or an import, or the undoing of one.
    """
    values = {"kind": site.kind, "name": site.id, "from_ms": span_ms[0], "to_ms": span_ms[1]}
    connection.execute(reviews.insert().values(**values, asked_s=now_s))


class _Result(NamedTuple):
    row: Row
    assessment: Assessment | None = None


class Judge:
    """Of one worker."""

    def __init__(self, database: Database, sites: Sites, clock: Callable[[], float] = time.time) -> None:
        self._database, self._sites, self._clock = database, sites, clock
        self._generation: int | None = None
        self._step_sites = 4
        self.forecast = Forecast(sites)

    def round(self) -> Iterator[None]:
        """Judge all that is due, a few sites at each step."""
        self._note_changes()
        with self._database.read() as connection:
            news = connection.execute(_NEWS.where(terminals.c.changed_from_ms.is_not(None))).all()
            awake = sa.select(judgements.c.site).where(judgements.c.wake_s <= self._clock())
            due = {site.id: site for name in connection.scalars(awake) if (site := self._sites.site(name))}
        unruled = []
        for row in news:
            if ruled := [site for site in self._touched(row) if site.rules]:
                due |= {site.id: site for site in ruled}
            else:
                unruled.append(row)
        for first in range(0, len(unruled), _STEP_WITHOUT_RULES):
            with self._database.write() as connection:
                _forget(connection, _unchanged(connection, unruled[first : first + _STEP_WITHOUT_RULES]))
            yield
        order = random.sample(list(due), len(due))  # So workers seldom take the same site at once.
        while step := order[: self._step_sites]:
            del order[: len(step)]
            self._judge(step)
            yield

    def hurry(self) -> bool:
        """Judge a few of the sites that may have something to announce. Says whether there were any."""
        urgent = self.forecast.urgent
        if site_ids := list(islice(urgent, self._step_sites)):
            self._judge(site_ids)
        return bool(site_ids)

    def _touched(self, news: Any) -> list[Site]:
        """The sites that a terminal's new reports belong to."""
        stays = self._sites[news.terminal].deployments
        ids = {own.site for own in stays if own.from_ms < news[3] and own.until_ms > news[2]}
        return [site for site_id in ids if (site := self._sites.site(site_id))]

    def _judge(self, site_ids: Sequence[str]) -> None:
        now_s, began_s = self._clock(), time.thread_time()
        for site_id in site_ids:
            self.forecast.urgent.pop(site_id, None)
        sites = {site.id: site for site_id in site_ids if (site := self._sites.site(site_id))}
        names = {stretch.terminal for site in sites.values() for stretch in site.stretches}
        with self._database.read() as connection:
            news = {row.terminal: row for row in connection.execute(_NEWS_OF, {"names": list(names)})}
            pending = [row for row in news.values() if row.changed_from_ms is not None]
            sites |= {site.id: site for row in pending for site in self._touched(row)}
            stored = {row.site: row for row in connection.execute(_ROWS, {"sites": list(sites)})}
            due = {site.id for row in pending for site in self._touched(row)}
            due |= {key for key, row in stored.items() if row.wake_s is not None and row.wake_s <= now_s}
            sites = {key: site for key, site in sites.items() if key in due}  # The rest were just judged.
            if not sites:
                return
            going = _by_site(exceedances.read(connection, sites, float("inf")))
            results = [
                _look(connection, site, stored.get(key), news, going[key], now_s)
                for key, site in sites.items()
            ]
        fitting = int(len(sites) * _STEP_S / max(time.thread_time() - began_s, 1e-3))
        self._step_sites = min(max(fitting, 1), 2 * self._step_sites, _MOST_SITES)
        with self._database.write() as connection:
            unchanged = _unchanged(connection, pending)
            versions = {row.site: row.version for row in _lock(connection, sites)}
            results = [own for own in results if versions[own.row["site"]] + 1 == own.row["version"]]
            self._keep(connection, results)
            lost = set(sites) - {own.row["site"] for own in results}  # Another worker was quicker.
            _forget(
                connection, [row for row in unchanged if not any(s.id in lost for s in self._touched(row))]
            )

    def _keep(self, connection: sa.Connection, results: list[_Result]) -> None:
        found = [own.assessment for own in results if own.assessment]
        starts_ms = [findings[0].window.from_ms for own in found for findings in own.findings.values()]
        since_s = min(starts_ms, default=float("inf")) / 1000
        episodes = _by_site(exceedances.read(connection, [own.site.id for own in found], since_s))
        for row, assessment in results:
            if assessment:
                exceedances.follow(assessment, episodes[assessment.site.id])
                self.forecast.correct(assessment, episodes[assessment.site.id])
                row |= {"memory": _encode(assessment.memory), "wake_s": assessment.wake_s}
        exceedances.write(connection, (episode for own in episodes.values() for episode in own))
        put(connection, judgements, [own.row for own in results])

    def _note_changes(self) -> None:
        if (generation := self._sites.generation) != self._generation:
            self._note_sites()
            self._generation = generation
        self._note_reviews()

    def _note_sites(self) -> None:
        """Wake the sites whose rules have changed, and clear up after those that are gone."""
        with self._database.read() as connection:
            sites = self._sites.every(connection.scalars(sa.select(terminals.c.terminal)))
            bases = dict(connection.execute(sa.select(judgements.c.site, judgements.c.basis)).all())
            going = connection.execute(
                alerts.select().where(alerts.c.site.is_not(None), alerts.c.end_s.is_(None))
            ).all()
        ids = {site.id for site in sites}
        heirs = {
            row.id: self._sites.at(row.terminal, round(row.start_s * 1000))
            for row in going
            if row.site not in ids
        }
        stale = {
            site.id
            for site in sites
            if (site.rules or site.id in bases) and basis_of(site) != bases.get(site.id)
        }
        stale |= ({row.site for row in going} & ids) - set(bases)
        stale |= {heir.id for heir in heirs.values() if heir}
        gone = set(bases) - ids
        if not (stale or gone or heirs):
            return
        with self._database.write() as connection:
            rows = [row._asdict() for row in _lock(connection, stale | gone) if row.site in stale]
            put(
                connection, judgements, [row | {"wake_s": 0.0, "version": row["version"] + 1} for row in rows]
            )
            connection.execute(judgements.delete().where(judgements.c.site.in_(gone)))
            for alert_id, heir in heirs.items():
                change = {"site": heir.id} if heir else {"end_s": self._clock()}
                connection.execute(alerts.update().where(alerts.c.id == alert_id).values(change))

    def _note_reviews(self) -> None:
        with self._database.read() as connection:
            asked = connection.execute(reviews.select().order_by(reviews.c.id).limit(1000)).all()
        if not asked:
            return
        spans = defaultdict(list)
        for row in asked:
            for site_id in (
                [row.name] if row.kind == "site" else [site.id for site in self._sites.of(row.name)]
            ):
                if (site := self._sites.site(site_id)) and site.rules:
                    spans[site_id].append((row.from_ms, row.to_ms, round(row.asked_s * 1000)))
        with self._database.write() as connection:
            rows = []
            for row in _lock(connection, spans):
                memory, own = _MEMORY.decode(row.memory or b"{}"), spans[row.site]
                memory.quiet = [*memory.quiet, *own][-_MOST_QUIET:]
                first_ms = min(span[0] for span in own)
                memory.review_ms = first_ms if memory.review_ms is None else min(memory.review_ms, first_ms)
                rows.append(
                    row._asdict() | {"memory": _encode(memory), "wake_s": 0.0, "version": row.version + 1}
                )
            put(connection, judgements, rows)
            connection.execute(reviews.delete().where(reviews.c.id.in_([row.id for row in asked])))


def _look(
    connection: sa.Connection, site: Site, row: Any, news: dict[str, Any], going: list[Episode], now_s: float
) -> _Result:
    """One site's odd data must not stop the verdicts of the others."""
    kept = dict.fromkeys(("basis", "memory", "rules", "verdicts")) | (row._asdict() if row else {})
    kept |= {"site": site.id, "version": row.version + 1 if row else 1, "wake_s": now_s + _RETRY_S}
    try:
        starts = {(own.subject, round(own.start_s * 1000)) for own in going if own.kind == "exceedance"}
        memory, before = _MEMORY.decode(kept["memory"] or b"{}"), _RULES.decode(kept["rules"] or b"[]")
        found = assess(connection, site, memory, _arrivals(site, news), starts, now_s)
        states = outlook.rule_states(found, before)
        known = _VERDICTS.decode(kept["verdicts"] or b"{}")
        verdicts = outlook.period_verdicts(connection, found, states, before, known)
    except SQLAlchemyError:
        raise
    except Exception:
        log.exception("the site %s could not be judged", site.id)
        return _Result(kept)
    return _Result(
        kept | {"basis": basis_of(site), "rules": _encode(states), "verdicts": _encode(verdicts)}, found
    )


def _arrivals(site: Site, news: dict[str, Any]) -> Arrivals:
    spans_ms, arrived_ms = [], [Arrivals().last_ms]
    for terminal, from_ms, until_ms in site.stretches:
        if (row := news.get(terminal)) and row.reported_s is not None:
            arrived_ms.append(min(round(row.reported_s * 1000), until_ms))
            if (
                row.changed_from_ms is not None
                and row.changed_from_ms < until_ms
                and row.changed_to_ms > from_ms
            ):
                spans_ms += [max(row.changed_from_ms, from_ms), min(row.changed_to_ms, until_ms)]
    return Arrivals((min(spans_ms), max(spans_ms)) if spans_ms else None, max(arrived_ms))


def _by_site(episodes: list[Episode]) -> dict[str, list[Episode]]:
    by_site = defaultdict(list)
    for episode in episodes:
        by_site[episode.site].append(episode)
    return by_site


def _lock(connection: sa.Connection, site_ids: Collection[str]) -> Sequence[Any]:
    """Every worker locks terminals, then sites, then alerts, and each in order: so none waits in a circle."""
    add(connection, judgements, [{"site": site_id, "version": 0} for site_id in sorted(site_ids)])
    return connection.execute(_ROWS_LOCKED, {"sites": list(site_ids)}).all()


def _unchanged(connection: sa.Connection, news: Sequence[Any]) -> list[Any]:
    """Lock these terminals, and give those that have sent nothing since."""
    names = {"names": [row.terminal for row in news]}
    now = set(map(tuple, connection.execute(_NEWS_LOCKED, names))) if news else set()
    return [row for row in news if tuple(row) in now]


def _forget(connection: sa.Connection, news: Sequence[Any]) -> None:
    if news:
        connection.execute(_FORGET, {"names": [row.terminal for row in news]})
