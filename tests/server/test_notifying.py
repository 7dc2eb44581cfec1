"""Alerts on their way to people: by real SMTP, MQTT and a webhook."""

import json
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from click.testing import CliRunner

from noisepost_server.alerts.notifying import BURST, SPACING_S, Notifier, undelivered
from noisepost_server.alerts.recipients import Attachment, Message, send
from noisepost_server.cli import ServerCommands
from tests.support.alerts import ELM, MailServer, night
from tests.support.processes import wait_for
from tests.support.server import Peer, ServerProcess, report, running, unplugged

SITE = [ELM]
STUCK = {"flags": ["stuck"]}


@pytest.fixture
def smtp():
    with MailServer() as server:
        yield server


def turn(api, now_s):
    notifier = Notifier(api.server.database, api.server.sites)
    notifier.turn(now_s)
    notifier.join(60)


def subjects(smtp, box):
    return [mail["Subject"] for mail in smtp.to(box)]


def test_a_rule_a_site_and_the_server_each_name_who_is_told(db, smtp):
    rule = {
        "name": "night",
        "figure": "LAeq",
        "limit": 55,
        "hours": "22:00-06:00",
        "notify": ["builder", "officer"],
    }
    sites = [{"terminal": "elm", "name": "Elm", "rule": [rule], "notify": ["officer"]}]
    recipients = {name: smtp.address(name) for name in ("builder", "officer", "desk")}
    with unplugged(db, site=sites, alerts={"recipients": recipients, "notify": ["desk"]}) as api:
        for reports in (night(1, 70.0), night(2, 50.0, **STUCK), [report(terminal="oak", **STUCK)]):
            api.take(*reports)
            api.judge()
            turn(api, time.time())
    told = ["Elm: limit exceeded (night)", "Elm: microphone fault", "oak: microphone fault"]
    assert [subjects(smtp, name) for name in recipients] == [told[:1], told[:2], told]


@pytest.mark.parametrize("form", ["", "&format=html"])
def test_a_sites_name_stays_text(tmp_path, smtp, form):
    name = "<b>Süd</b> & =?utf-8?q?x?= {{7*7}}\r\nBcc: other@example.org"
    alerts = {"recipients": {"desk": smtp.address("desk") + form}, "notify": ["desk"]}
    with unplugged(tmp_path / "noise.db", site=[{"terminal": "elm", "name": name}], alerts=alerts) as api:
        api.take(report(**STUCK))
        turn(api, time.time())
    ((boxes, mail),) = smtp.mails
    assert (boxes, mail["Bcc"]) == (["desk@example.org"], None)
    assert mail["Subject"] == name.replace("\r\n", " ") + ": microphone fault"
    body = mail.get_body(("html", "plain"))
    assert ("&lt;b&gt;Süd" if form else "<b>Süd</b>") in body.get_content()
    assert body.get_content_type() == ("text/html" if form else "text/plain")


def test_a_flood_becomes_a_few_messages_that_leave_nothing_out(db, smtp):
    with unplugged(db, alerts={"recipients": {"desk": smtp.address("desk")}, "notify": ["desk"]}) as api:
        for n in range(BURST + 3):
            api.take(report(terminal=f"t{n}", **STUCK))
            turn(api, 1000 + n)
        api.take(*(report(terminal=f"u{n}", **STUCK) for n in range(100)))
        turn(api, 1100)
        assert (len(smtp.mails), undelivered(api.server.database)) == (BURST, {"desk": (103, None)})
        turn(api, 1020 + SPACING_S)
        turn(api, 9000)
        assert subjects(smtp, "desk")[BURST:] == ["103 sites: 103 alerts (microphone fault: 103)"]
        assert "The dashboard lists 73 more" in smtp.mails[-1][1].get_content()


def test_a_recipient_that_hangs_or_refuses_holds_up_no_other_and_repeats_nothing(db, smtp, caplog):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        hanging = (
            f"mailto://ann:secret-word@127.0.0.1:{mute.getsockname()[1]}?from=a@example.org&to=b@example.org"
        )
        recipients = {"a": hanging, "b": smtp.address("nobody", "desk")}
        with unplugged(db, alerts={"recipients": recipients, "notify": ["a", "b"]}) as api:
            api.take(report(**STUCK))
            notifier, database = Notifier(api.server.database, api.server.sites), api.server.database
            notifier.turn(1000)
            wait_for(lambda: smtp.mails and undelivered(database)["b"][1], "the one mail, and the refusal")
            assert undelivered(database)["a"] == (1, None)
            mute.close()
            notifier.join(60)
            turn(api, 2000)
            assert len(smtp.mails) == 1 and "No such mailbox" in undelivered(database)["b"][1]
    assert "could not notify a" in caplog.text and "secret-word" not in caplog.text
    mended = {"a": smtp.address("ann"), "b": smtp.address("bob", "desk")}
    with unplugged(db, alerts={"recipients": mended}) as api:
        turn(api, 3000)
        assert ([len(smtp.to(box)) for box in ("ann", "bob", "desk")], undelivered(api.server.database)) == (
            [1, 1, 1],
            {},
        )


def test_a_message_is_not_lost_when_the_mail_server_is_down_and_the_server_is_killed(mosquitto, tmp_path):
    smtp, file = MailServer(), tmp_path / "server.toml"
    file.write_text(f'[alerts]\nnotify = ["desk"]\nrecipients.desk = "{smtp.address("desk")}"\n')
    with ServerProcess(mosquitto.url, tmp_path / "noise.db", tmp_path / "log", "--config", file) as server:
        with Peer(mosquitto) as peer:
            peer.send(report(**STUCK))
        wait_for(lambda: "could not notify desk" in server.log.read_text(), "the first try")
        server.kill()
        with smtp:
            server.start()
            wait_for(lambda: smtp.mails, "the mail")
    assert subjects(smtp, "desk") == ["elm: microphone fault"]


def test_a_message_carries_a_file(smtp):
    message = Message("March", "The report.", Attachment("march.html", "<p>ä</p>".encode(), "text/html"))
    assert send({"desk": [smtp.address("desk")]}, ["desk"], message) == {"desk": None}
    (file,) = smtp.to("desk")[0].iter_attachments()
    assert (file.get_filename(), file.get_payload(decode=True)) == ("march.html", "<p>ä</p>".encode())


def test_the_command_sends_a_test_message_and_names_what_failed(tmp_path, smtp):
    def notify(*arguments, **addresses):
        lines = (f'{name} = "{address}"\n' for name, address in addresses.items())
        (tmp_path / "s.toml").write_text("[alerts.recipients]\n" + "".join(lines))
        done = CliRunner().invoke(
            ServerCommands(), ["notify", "--config", str(tmp_path / "s.toml"), *arguments]
        )
        return done.exit_code, " ".join(done.output.split())

    both = {"desk": smtp.address("desk"), "lost": smtp.address("nobody")}
    assert (notify("desk", **both)[0], subjects(smtp, "desk")) == (0, ["noisepost: test message"])
    code, output = notify("--json", **both)
    assert (code, [item["sent"] for item in json.loads(output)["items"]]) == (1, [True, False])
    for cause, (code, output) in {
        "there are: desk, lost": notify("dsek", **both),
        "there are no recipients": notify(),
        "'desk' names no known service": notify(desk="mial://ann:secret-word@127.0.0.1"),
    }.items():
        assert code == 2 and cause in output and "secret-word" not in output


@pytest.fixture
def webhook():
    """It fails the first request."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(500 if len(server.posts) == 1 else 204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts = []
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        yield server
        server.shutdown()


def test_alerts_reach_the_topic_and_a_failing_webhook_once_across_a_restart(mosquitto, db, webhook, caplog):
    url = f"http://127.0.0.1:{webhook.server_port}/secret-path"
    with Peer(mosquitto, "noisepost/+/alert") as peer:
        with running(mosquitto.url, db, site=SITE, alerts={"webhook": url}):
            peer.send(*night(1, 60.0))
            wait_for(lambda: peer.on("alert") and len(webhook.posts) == 2, "the alert, and its second try")
        with running(mosquitto.url, db, site=SITE, alerts={"webhook": url, "silence": "1s"}):
            wait_for(lambda: len(peer.on("alert")) > 1 and len(webhook.posts) > 2, "the silence")
    assert [(a["kind"], a["site"]) for a in peer.on("alert")] == [
        ("exceedance", "Elm Street"),
        ("silence", "Elm Street"),
    ]
    assert [{key: post[key] for key in post if key != "text"} for post in webhook.posts[1:]] == peer.on(
        "alert"
    )
    assert "secret-path" not in caplog.text
