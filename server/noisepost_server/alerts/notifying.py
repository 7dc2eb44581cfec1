"""Alerts to their recipients. Each waits in the database until its destination has accepted it.

A destination is leased by one worker and served by a thread of its own, so one that hangs holds up no other.
It gets all that waits for it in one message, and after a burst of messages one every few minutes.
"""

import logging
import threading
import time
from collections.abc import Collection, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from noisepost.times import utc
from noisepost_server.alerts.recipients import deliver, destinations
from noisepost_server.alerts.wording import message_of
from noisepost_server.config import Sites
from noisepost_server.store.bulk import add
from noisepost_server.store.database import Database, cause_of
from noisepost_server.store.episodes import alert_of, site_of
from noisepost_server.store.schema import alerts
from noisepost_server.store.schema.fleet import deliveries, mailboxes

log = logging.getLogger(__name__)
BURST, SPACING_S = 10, 300.0
"""A destination gets this many messages at once, and earns another each time this long passes."""
LEASE_S = 10.0
"""It is renewed while a message is on its way. After a kill, this is the wait for the next try."""
_LONGEST_PAUSE_S = 600.0
_MOST_ALERTS = 5000
_MOST_THREADS = 64
Key = tuple[str, int]
"""A recipient, and the place of a destination among its own. A corrected address thus gets what waits."""


def recipients_of(row: Any, sites: Sites) -> set[str]:
    """Who is told of an alert: those of `[alerts]`, of its site, and of its rule."""
    names = set(sites.config.alerts.notify)
    if site := site_of(row, sites):
        names.update(site.notify)
        rules = [rule for rule in site.rules if row.site and rule.name == row.subject]
        day = utc(row.start_s).astimezone(site.zone).date()
        if begun := [rule for rule in rules if rule.first <= day]:
            names.update(max(begun, key=lambda rule: rule.first).notify)
    return names


class Notifier:
    """Any number of workers may run one."""

    def __init__(self, database: Database, sites: Sites) -> None:
        self._database, self._sites = database, sites
        self._sending: dict[Key, threading.Thread] = {}
        self._renewed_s = 0.0

    def run(self, stop: threading.Event) -> None:
        """The loop. It lets the messages that are on their way finish, for a while."""
        while not stop.wait(0.5):
            try:
                self.turn(time.time())
            except SQLAlchemyError as error:
                log.debug("messages wait for the database: %s", cause_of(error))
        self.join(LEASE_S / 2)

    def turn(self, now_s: float) -> None:
        """Address the new alerts, and start sending what is due."""
        while self._address():
            pass
        self._sending = {key: thread for key, thread in self._sending.items() if thread.is_alive()}
        self._renew(now_s)
        for box in self._lease(now_s):
            thread = threading.Thread(target=self._serve, args=(box, now_s), name="recipient", daemon=True)
            self._sending[box.recipient, box.place] = thread
            thread.start()

    def join(self, timeout_s: float) -> None:
        """Wait for the messages that are on their way."""
        deadline_s = time.monotonic() + timeout_s
        for thread in self._sending.values():
            thread.join(max(deadline_s - time.monotonic(), 0))

    def _address(self) -> bool:
        waiting = alerts.select().where(alerts.c.notify_s <= 0).order_by(alerts.c.id).limit(500)
        with self._database.read() as connection:
            if connection.execute(waiting.limit(1)).first() is None:
                return False
        places = {name: len(destinations(own)) for name, own in self._sites.recipients.items()}
        with self._database.write() as connection:
            rows = connection.execute(waiting.with_for_update(skip_locked=True)).all()
            wanted = [
                (name, place, row.id)
                for row in rows
                for name in recipients_of(row, self._sites)
                for place in range(places.get(name, 0))
            ]
            fresh = {"due_s": 0.0, "paid_s": 0.0, "failures": 0}
            keys = sorted({each[:2] for each in wanted})
            add(connection, mailboxes, [{"recipient": name, "place": n} | fresh for name, n in keys])
            add(connection, deliveries, [{"recipient": r, "place": n, "alert": a} for r, n, a in wanted])
            done = alerts.c.id.in_([row.id for row in rows])
            connection.execute(alerts.update().where(done).values(notify_s=None))
        return bool(rows)

    def _lease(self, now_s: float) -> Sequence[Any]:
        box = mailboxes.c
        has_mail = sa.exists().where(deliveries.c.recipient == box.recipient, deliveries.c.place == box.place)
        free = (box.due_s <= now_s, sa.func.coalesce(box.leased_s, 0) <= now_s, has_mail)
        due = mailboxes.select().where(*free).order_by(box.due_s).limit(_MOST_THREADS - len(self._sending))
        with self._database.read() as connection:
            if connection.execute(due).first() is None:
                return []
        with self._database.write() as connection:
            found = connection.execute(due.with_for_update(skip_locked=True)).all()
            rows = [row for row in found if (row.recipient, row.place) not in self._sending]
            _change(connection, [(row.recipient, row.place) for row in rows], leased_s=now_s + LEASE_S)
        return rows

    def _renew(self, now_s: float) -> None:
        if self._sending and now_s - self._renewed_s > LEASE_S / 4:
            self._renewed_s = now_s
            with self._database.write() as connection:
                _change(connection, self._sending, mailboxes.c.leased_s > 0, leased_s=now_s + LEASE_S)

    def _serve(self, box: Any, now_s: float) -> None:
        own = (deliveries.c.recipient == box.recipient, deliveries.c.place == box.place)
        began_s = time.monotonic()
        try:
            with self._database.read() as connection:
                query = sa.select(deliveries.c.alert).where(*own).order_by("alert").limit(_MOST_ALERTS)
                ids = connection.scalars(query).all()
                rows = connection.execute(alerts.select().where(alerts.c.id.in_(ids))).all()
            failure = self._send(box, rows)
            now_s += time.monotonic() - began_s
            with self._database.write() as connection:
                if not failure:
                    connection.execute(deliveries.delete().where(*own, deliveries.c.alert.in_(ids)))
                _change(connection, [(box.recipient, box.place)], **_after(box, failure, now_s))
        except SQLAlchemyError as error:
            log.debug("a message waits for the database: %s", cause_of(error))

    def _send(self, box: Any, rows: Sequence[Any]) -> str | None:
        """What waits for a destination that was removed is dropped."""
        own = destinations(self._sites.recipients.get(box.recipient, ()))
        if not rows or box.place >= len(own):
            return None
        failure = deliver(
            own[box.place], message_of([alert_of(row, self._sites) for row in rows], self._sites)
        )
        if failure:
            log.warning("could not notify %s (%s); trying again", box.recipient, failure)
        return failure


def _after(box: Any, failure: str | None, now_s: float) -> dict[str, Any]:
    """A destination's row after a try. `paid_s` is when all its messages so far will have been earned."""
    if failure:
        pause_s = min(2.0 ** min(box.failures, 20), _LONGEST_PAUSE_S)
        return {"leased_s": None, "failure": failure, "failures": box.failures + 1, "due_s": now_s + pause_s}
    paid_s = max(box.paid_s, now_s) + SPACING_S
    due_s = paid_s - (BURST - 1) * SPACING_S
    return {"leased_s": None, "failure": None, "failures": 0, "paid_s": paid_s, "due_s": due_s}


def _change(connection: sa.Connection, keys: Collection[Key], *only: Any, **values: Any) -> None:
    for name, place in sorted(keys):
        own = (mailboxes.c.recipient == name, mailboxes.c.place == place)
        connection.execute(mailboxes.update().where(*own, *only).values(values))


def undelivered(database: Database) -> dict[str, tuple[int, str | None]]:
    """For each recipient for whom alerts wait: how many, and why the last try failed."""
    box, count = mailboxes.c, sa.func.count(deliveries.c.alert.distinct())
    query = sa.select(box.recipient, count, sa.func.max(box.failure)).group_by(box.recipient)
    query = query.where(deliveries.c.recipient == box.recipient, deliveries.c.place == box.place)
    with database.read() as connection:
        return {name: (waiting, failure) for name, waiting, failure in connection.execute(query)}
