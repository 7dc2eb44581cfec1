"""Nights of reports, the alerts that they raise, and a mail server."""

import email
import email.policy
from datetime import UTC, datetime, timedelta

from aiosmtpd.controller import Controller

from tests.support.processes import free_port
from tests.support.server import report

ELM = {"terminal": "elm", "name": "Elm Street", "periods": "06,18,22", "limits": {"Lnight": 55}}


def at(day, hour, minute=0):
    """A time in March 2026; hours past 24 are of the next morning."""
    return datetime(2026, 3, day, tzinfo=UTC) + timedelta(hours=hour, minutes=minute)


def quarters(start, count, level, **more):
    """Reports that are numbered by their time."""
    starts = [start + timedelta(minutes=15 * n) for n in range(count)]
    return [report(int(own.timestamp()) // 900, level, start=own, **more) for own in starts]


def night(day, level, **more):
    """From 22:00 to 06:00."""
    return quarters(at(day, 22), 32, level, **more)


def live(api, reports, every=1):
    """Each batch arrives, and is judged, two seconds after its end. Gives the times of new alerts."""
    raised, known = [], len(api.items("alerts"))
    for first in range(0, len(reports), every):
        batch = reports[first : first + every]
        end = datetime.fromisoformat(batch[-1]["end"])
        api.take(*batch, now_s=end.timestamp() + 2)
        api.judge(end.timestamp() + 2)
        found = api.items("alerts")[::-1]
        raised += [(alert["kind"], f"{end:%d %H:%M}") for alert in found[known:]]
        known = len(found)
    return raised


def episodes(api):
    return [(a["kind"], a["start"][5:16], a["end"] and a["end"][5:16]) for a in reversed(api.items("alerts"))]


class MailServer:
    """Real SMTP on loopback. It has no mailbox called `nobody`."""

    def __init__(self):
        self.port, self.mails = free_port(), []

    def address(self, *boxes):
        to = ",".join(f"{box}@example.org" for box in boxes)
        return f"mailto://127.0.0.1:{self.port}?from=noise@example.org&to={to}"

    def to(self, box):
        return [mail for boxes, mail in self.mails if f"{box}@example.org" in boxes]

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address.startswith("nobody@"):
            return "550 No such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.mails.append((envelope.rcpt_tos, mail))
        return "250 OK"

    def __enter__(self):
        self._controller = Controller(
            self, "127.0.0.1", self.port, server_hostname="localhost", ready_timeout=60
        )
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()
