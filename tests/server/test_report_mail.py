"""The monthly mail, to a real mail server on loopback."""

import asyncio
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner

from noisepost_server.app import report_mail
from noisepost_server.app.report_mail import LEASE_S, ReportMailer
from noisepost_server.cli import ServerCommands
from noisepost_server.dashboard.periods import Period
from tests.support.alerts import MailServer
from tests.support.pages import store
from tests.support.processes import wait_for
from tests.support.publishing import APRIL, street, words_of
from tests.support.server import running, unplugged
from tests.support.verdicts import at

DUE_S, DAY_S = APRIL.timestamp() + 86400, 86400
SITES = [{"terminal": "elm", "name": "Elm <b>Straße</b>", "limits": {"Lnight": 45}}, {"terminal": "oak"}]
WORKER = """
import json, sys
from noisepost_server.app.report_mail import ReportMailer
from noisepost_server.config import Sites
from noisepost_server.store.database import Database
from tests.support.server import config_of
ReportMailer(Database(sys.argv[1]), Sites(config_of(**json.loads(sys.argv[2])))).turn(float(sys.argv[3]))
"""


class SlowServer(MailServer):
    """It answers no recipient until it is `open`."""

    def __init__(self):
        super().__init__()
        self.asked, self.open = threading.Event(), threading.Event()

    async def handle_RCPT(self, *arguments):
        self.asked.set()
        while not self.open.is_set():
            await asyncio.sleep(0.02)
        return await super().handle_RCPT(*arguments)


def settings(mail, *boxes, **report):
    recipients = {"council": mail.address(*boxes)}
    return {"site": SITES, "alerts": {"recipients": recipients}, "report": {"notify": ["council"], **report}}


def fill(api):
    store(api.server, [own for name in ("elm", "oak") for own in street(name, at("30 07:00"), APRIL)])


def mailer(api):
    return ReportMailer(api.server.database, api.server.sites)


def test_each_month_goes_once_on_its_day_with_the_summary_as_its_text(db):
    with MailServer() as mail, unplugged(db, **settings(mail, "clerk", "mayor", sites=["elm"])) as api:
        fill(api)
        for early_s in (at("20 12:00").timestamp(), DUE_S - 1):
            mailer(api).turn(early_s)
        assert mail.mails == []
        with ThreadPoolExecutor(4) as workers:
            list(workers.map(lambda own: own.turn(DUE_S), [mailer(api) for _ in range(4)]))
        mailer(api).turn(DUE_S + 20 * DAY_S)
        (message,), (_,) = mail.to("clerk"), mail.to("mayor")
        assert message["Subject"] == "Noise report: Elm <b>Straße</b>, March 2026"
        assert (
            "the night limit of 45 dB on 2 of 2 measured nights" in message.get_body(("plain",)).get_content()
        )
        (attached,) = message.iter_attachments()
        page = attached.get_payload(decode=True).decode()
        assert (attached.get_filename(), attached.get_content_type()) == (
            "noise-report-elm-2026-03.html",
            "text/html",
        )
        assert "<svg" in page and "<script" not in page and "Elm <b>Straße</b>" in words_of(page)
        mailer(api).turn(DUE_S + 40 * DAY_S)
        assert "Nothing that counts was measured" in mail.to("clerk")[1].get_body(("plain",)).get_content()


def test_a_refused_mailbox_is_tried_again_alone_and_gets_the_report_once_corrected(tmp_path, caplog):
    with MailServer() as mail:
        with unplugged(tmp_path / "db", **settings(mail, "clerk", "nobody")) as api:
            fill(api)
            for later_s in (0, 1, 3600):
                mailer(api).turn(DUE_S + later_s)
        assert caplog.text.count("could not send the report of 2026-03 to council") == 2
        with unplugged(tmp_path / "db", **settings(mail, "clerk", "mayor")) as api:
            mailer(api).turn(DUE_S + DAY_S)
        assert [boxes for boxes, _ in mail.mails] == [["clerk@example.org"], ["mayor@example.org"]]


def test_a_worker_that_is_killed_while_sending_is_taken_over(tmp_path):
    with SlowServer() as mail, unplugged(tmp_path / "db", **settings(mail, "clerk")) as api:
        fill(api)
        arguments = [tmp_path / "db", json.dumps(settings(mail, "clerk")), str(DUE_S)]
        with subprocess.Popen([sys.executable, "-c", WORKER, *arguments]) as worker:
            asked = mail.asked.wait(120)
            worker.kill()
        mail.open.set()
        mailer(api).turn(DUE_S + 1)
        assert asked and mail.mails == []
        for later_s in (3 * LEASE_S, 9 * LEASE_S):
            mailer(api).turn(DUE_S + later_s)
        assert len(mail.mails) == 1


def test_a_slow_worker_keeps_its_lease(tmp_path, monkeypatch):
    monkeypatch.setattr(report_mail, "LEASE_S", 0.2)
    with SlowServer() as mail, unplugged(tmp_path / "db", **settings(mail, "clerk")) as api:
        fill(api)

        def leased_s():
            with api.server.database.read() as connection:
                return connection.exec_driver_sql("SELECT due_s FROM report_mail").scalar()

        with ThreadPoolExecutor(1) as worker:
            worker.submit(mailer(api).turn, DUE_S)
            try:
                assert mail.asked.wait(120)
                first_s = leased_s()
                wait_for(lambda: leased_s() > first_s + 0.2, "the lease to be renewed")
                mailer(api).turn(first_s)
            finally:
                mail.open.set()
        assert len(mail.mails) == 1


def test_a_site_that_does_not_exist_is_named_in_the_log_and_nothing_is_sent(tmp_path, caplog):
    with (
        MailServer() as mail,
        unplugged(tmp_path / "db", **settings(mail, "clerk", sites=["elm", "ash"])) as api,
    ):
        fill(api)
        mailer(api).turn(DUE_S)
        assert "there is no site 'ash'" in caplog.text and mail.mails == []


def test_the_running_server_mails_last_month_by_itself(tmp_path):
    month = Period.month((datetime.now(UTC) - timedelta(hours=7)).date()).moved(-1)
    start = datetime(month.first.year, month.first.month, 5, 7, tzinfo=UTC)
    with MailServer() as mail:
        with unplugged(tmp_path / "db") as api:
            store(api.server, street("elm", start, start + timedelta(days=1)))
        with running("mqtt://127.0.0.1", tmp_path / "db", broker=False, **settings(mail, "clerk", day=1)):
            wait_for(lambda: mail.mails, "the report")
    assert mail.to("clerk")[0]["Subject"].endswith(str(month))


@pytest.mark.parametrize(
    ("box", "code", "told"), [("clerk", 0, "Sent to council"), ("nobody", 1, "Not sent")]
)
def test_the_command_sends_a_report_now(tmp_path, monkeypatch, box, code, told):
    monkeypatch.chdir(tmp_path)
    with MailServer() as mail, unplugged(tmp_path / "noisepost.db") as api:
        fill(api)
        (tmp_path / "server.toml").write_text(f'[alerts.recipients]\ncouncil = "{mail.address(box)}"')
        result = CliRunner().invoke(
            ServerCommands(), ["report", "--config", "server.toml", "--send", "council"]
        )
    assert (result.exit_code, told in result.stdout, len(mail.mails)) == (code, True, 1 - code)
    assert not list(tmp_path.glob("*.html"))
