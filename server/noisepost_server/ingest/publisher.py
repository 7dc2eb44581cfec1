"""What the server says on the broker: acks, FIWARE entities and alerts."""

import functools
import logging
import time

import msgspec

from noisepost.reports.messages import Ack, topic
from noisepost_server.alerts.sending import Outbox
from noisepost_server.config import Config, Sites
from noisepost_server.fleet import fiware
from noisepost_server.ingest.link import Outgoing, Speaker
from noisepost_server.store import ledger
from noisepost_server.store.database import Database
from noisepost_server.store.writer import Outcome

log = logging.getLogger(__name__)
_MOST_WAITING = 50_000
_encode = msgspec.json.encode


class Publisher:
    """Says only what is committed."""

    def __init__(self, config: Config, database: Database, sites: Sites) -> None:
        self._database, self._sites, self._republish = database, sites, config.fiware.republish
        self._alerts = Outbox(database, sites, "publish_s")
        self._sent: list[int] = []

    def greet(self, speaker: Speaker) -> None:
        """On connecting: the retained acks may be gone, or promise more than a restored backup holds."""
        for terminal, ack in ledger.current_acks(self._database):
            _ack(speaker, terminal, ack)

    def announce(self, speaker: Speaker, outcome: Outcome) -> None:
        """After a commit."""
        for (terminal, _), ack in outcome.acks.items():
            _ack(speaker, terminal, ack)
        for item in outcome.newest if self._republish else ():
            if entity := fiware.entity(self._sites[item.terminal], item.report):
                message = Outgoing(f"noisepost/{item.terminal}/fiware", _encode(entity))
                swamped = speaker.backlog > _MOST_WAITING  # Then only each terminal's newest is kept.
                speaker.publish(
                    (item.terminal,) if swamped else (item.terminal, item.stream, item.seq), message
                )

    def send_alerts(self, speaker: Speaker) -> None:
        """An alert that the broker does not accept is sent again when its lease ends."""
        for alert in self._alerts.lease(time.time(), 200):
            log.warning("%s: %s", alert.terminal, alert.message)
            done = functools.partial(self._sent.append, alert.id)
            speaker.publish(
                alert.id, Outgoing(f"noisepost/{alert.terminal}/alert", _encode(alert), False, done)
            )

    def settle(self) -> None:
        """Note the alerts that the broker has accepted."""
        self._alerts.settle(self._sent)
        self._sent.clear()


def _ack(speaker: Speaker, terminal: str, ack: Ack) -> None:
    speaker.publish((terminal, ack.stream), Outgoing(topic(terminal, "ack"), _encode(ack)))
