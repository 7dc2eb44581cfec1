"""Mails last month's report, once to each destination.

A destination's row says when any worker may next try it. The worker that takes it keeps pushing that time on
while it works, so another takes over soon after a kill.
"""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from noisepost.errors import InputError
from noisepost_server.alerts.recipients import Attachment, Message, deliver, destinations
from noisepost_server.config import Site, Sites
from noisepost_server.dashboard.periods import Period, parse_month
from noisepost_server.dashboard.report import content, document, summary
from noisepost_server.fleet.present import last_over
from noisepost_server.indicators.clock import DAY
from noisepost_server.store.bulk import add
from noisepost_server.store.database import Database, cause_of
from noisepost_server.store.schema import terminals
from noisepost_server.store.schema.publishing import report_mail

log = logging.getLogger(__name__)
LEASE_S = 120.0
"""After a kill, this is the wait for the next try."""
_PAUSES_S = (60.0, 6 * 3600.0)
"""After the first failure, and at most. The pause doubles in between."""


def sites_for(database: Database, sites: Sites, site_ids: Sequence[str]) -> list[Site]:
    """Those named; or all."""
    with database.read() as connection:
        known = {site.id: site for site in sites.every(connection.scalars(sa.select(terminals.c.terminal)))}
    for site_id in site_ids:
        if site_id not in known:
            some = ", ".join(list(known)[:10]) + (" and more" if len(known) > 10 else "")
            raise InputError(f"there is no site {site_id!r}; there are: {some or 'none'}")
    return [known[site_id] for site_id in dict.fromkeys(site_ids or known)]


def message_of(report: content.Report) -> Message:
    """The summary is the text, and the whole report is attached."""
    body = (
        f"{summary.as_text(report)}\n\nThe whole report is attached to the e-mail. It opens in any browser."
    )
    attachment = Attachment(report.file_name, document.as_file(report), "text/html")
    return Message(f"Noise report: {report.title}", body, attachment)


class ReportMailer:
    """Any number of workers may run one."""

    def __init__(self, database: Database, sites: Sites) -> None:
        self._database, self._sites = database, sites
        self._addressed: object = None

    def turn(self, now_s: float) -> None:
        """Send all that is due."""
        if self._sites.config.report.notify:
            self._address(now_s)
            began_s, messages = time.monotonic(), dict[str, Message | None]()
            while row := self._take(now_s + time.monotonic() - began_s):
                with self._holding(row, now_s - began_s):
                    failure = self._send(row, messages, now_s)
                self._settle(row, failure, now_s + time.monotonic() - began_s)

    def _address(self, now_s: float) -> None:
        """A month is due on the configured day of the next, once its last night is over at every site."""
        sites, config = self._sites, self._sites.config.report
        if self._addressed == (now_s // 600, sites.generation):
            return
        every = sites_for(self._database, sites, ())
        if clocks := [site for site in every if site.id in config.sites] or every:
            today = min(last_over(site, now_s) for site in clocks) + DAY
            month = f"{Period.month(today).moved(-1).first:%Y-%m}"
            wanted = [
                {"month": month, "recipient": name, "place": place, "due_s": 0.0, "failures": 0}
                for name in sorted(set(config.notify))
                for place in range(len(destinations(sites.recipients.get(name, ()))))
            ]
            if today.day >= config.day:
                with self._database.write() as connection:
                    add(connection, report_mail, wanted)
        self._addressed = (now_s // 600, sites.generation)

    def _take(self, now_s: float) -> Any:
        due = (
            report_mail.select()
            .where(report_mail.c.due_s <= now_s)
            .order_by(*report_mail.primary_key)
            .limit(1)
        )
        with self._database.read() as connection:
            if connection.execute(due).first() is None:
                return None
        with self._database.write() as connection:
            if row := connection.execute(due.with_for_update(skip_locked=True)).first():
                connection.execute(_change(row).values(due_s=now_s + LEASE_S))
        return row

    @contextmanager
    def _holding(self, row: Any, offset_s: float) -> Iterator[None]:
        done = threading.Event()

        def renew() -> None:
            while not done.wait(LEASE_S / 4):
                try:
                    with self._database.write() as connection:
                        connection.execute(_change(row).values(due_s=time.monotonic() + offset_s + LEASE_S))
                except SQLAlchemyError as error:
                    log.debug("the report's lease waits for the database: %s", cause_of(error))

        thread = threading.Thread(target=renew, name="report lease", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def _send(self, row: Any, messages: dict[str, Message | None], now_s: float) -> str | None:
        """Nothing goes to a destination that was removed, nor for a month before the first site."""
        sites = self._sites
        own = destinations(sites.recipients.get(row.recipient, ()))
        if row.recipient not in sites.config.report.notify or row.place >= len(own):
            return None
        try:
            if row.month not in messages:
                messages[row.month] = self._message(parse_month(row.month), now_s)
        except InputError as error:
            return f"[report] `sites`: {error}"
        if (message := messages[row.month]) is None:
            return None
        if (failure := deliver(own[row.place], message)) is None:
            log.info("sent the report of %s to %s", row.month, row.recipient)
        return failure

    def _message(self, month: Period, now_s: float) -> Message | None:
        config, database = self._sites.config.report, self._database
        chosen = sites_for(database, self._sites, config.sites)
        if not (serving := content.in_service(database, chosen, month)):
            return None
        return message_of(
            content.gather(database, chosen if config.sites else serving, month, now_s, config.issuer)
        )

    def _settle(self, row: Any, failure: str | None, now_s: float) -> None:
        values: dict[str, Any] = {"due_s": None, "failure": failure}
        if failure:
            log.warning(
                "could not send the report of %s to %s (%s); trying again", row.month, row.recipient, failure
            )
            pause_s = min(_PAUSES_S[0] * 2 ** min(row.failures, 20), _PAUSES_S[1])
            values |= {"due_s": now_s + pause_s, "failures": row.failures + 1}
        with self._database.write() as connection:
            connection.execute(_change(row).values(values))


def _change(row: Any) -> sa.Update:
    """What was sent stays sent."""
    own = (column == getattr(row, column.name) for column in report_mail.primary_key)
    return report_mail.update().where(*own, report_mail.c.due_s.is_not(None))
