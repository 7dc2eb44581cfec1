"""One alert for each episode, however often it is seen."""

import json
import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from noisepost_server.alerts import limits
from noisepost_server.alerts.silence import Silence
from tests.support.processes import wait_for
from tests.support.server import MARCH, Peer, report, running, status, unplugged

SITE = [{"terminal": "elm", "name": "Elm Street", "limits": {"Lnight": 55}}]


def date_of(n, level):
    """The `n`th date in March, from 07:00 to 07:00."""
    first = MARCH + timedelta(days=n - 1, hours=-1)
    return [report(24 * n + h, level, start=first + timedelta(hours=h), length_s=3600) for h in range(24)]


def judged(api, *reports):
    api.take(*reports)
    for terminal in limits.due(api.server.database):
        limits.judge(api.server.database, api.server.sites[terminal], 2e9)
    return episodes(api)


def episodes(api):
    return [(a["kind"], a["start"][5:16], a["end"] and a["end"][5:16]) for a in reversed(api.items("alerts"))]


def test_an_exceedance_lasts_from_an_exceeds_to_the_next_complies(db):
    first = ("exceedance", "03-02T23:00", None)
    with unplugged(db, site=SITE) as api:
        assert judged(api, *date_of(1, 50.0), *date_of(2, 60.0)[:-1]) == []  # That night has not ended.
        assert judged(api, *date_of(2, 60.0)) == [first]
        assert judged(api, *date_of(3, 55.0), *date_of(4, 61.0)) == [first]
    with unplugged(db, site=SITE) as api:
        assert judged(api, *date_of(5, 62.0)) == [first]
        ended, second = ("exceedance", "03-02T23:00", "03-06T23:00"), ("exceedance", "03-07T23:00", None)
        assert judged(api, *date_of(6, 50.0), *date_of(7, 60.0)) == [ended, second]
        (terminal,) = api.items("terminals")
        verdict = terminal["verdicts"]["Lnight"]
        assert (verdict["date"], verdict["figure"]["verdict"]) == ("2026-03-07", "exceeds")
        assert terminal["alerts"] == api.items("alerts", open=True, terminal="elm")
        assert terminal["alerts"][0]["message"].startswith("Lnight of 2026-03-07 was 60.0 (+1.3; -1.5) dB")


def test_backfill_and_a_changed_limit_are_judged_too(db):
    with unplugged(db, site=SITE) as api:
        assert judged(api, *date_of(1, 50.0), *date_of(20, 55.0)) == []
        assert judged(api, *date_of(5, 60.0)) == [("exceedance", "03-05T23:00", None)]
    with unplugged(db, site=[SITE[0] | {"limits": {"Lnight": 70}}]) as api:
        assert judged(api) == [("exceedance", "03-05T23:00", "03-20T23:00")]


def test_a_stuck_microphone_alerts_once_for_each_episode(db):
    stuck, dead = {"flags": ["stuck"]}, {"level": None, "flags": ["no_signal"]}
    reports = [report(seq, **more) for seq, more in enumerate([{}, stuck, stuck, {}, dead, stuck], 2)]
    with unplugged(db) as api:
        api.take(*reports)
        api.take(*reports, report(1))
        assert episodes(api) == [("stuck", "03-01T08:30", "03-01T09:00"), ("stuck", "03-01T09:15", None)]


def test_a_failed_check_alerts_once_whether_a_status_or_a_report_tells_of_it(db):
    def check(day, passed):
        found = {
            "time": f"2026-03-0{day}T03:00:00Z",
            "passed": passed,
            "level_db": 90.0,
            "reference_db": 94.0,
        }
        return status(health={"check": found})

    with unplugged(db) as api:
        api.take(check(1, False), check(1, False), check(2, False), kind="status")
        api.take(report(1, flags=["check_failed"]))
        api.take(check(3, True), check(2, False), kind="status")
        assert episodes(api) == [("check_failed", "03-01T03:00", "03-03T03:00")]
        assert "read 90.0 dB instead of 94.0 dB" in api.items("alerts")[0]["message"]
        api.take(*(report(seq, terminal="oak", flags=["check_failed"]) for seq in (1, 2)))
        assert episodes(api)[1:] == [("check_failed", "03-01T08:00", None)]


def test_silence_is_three_intervals_while_the_server_listens(db):
    with unplugged(db) as api:
        silence = Silence(api.server.database, api.server.sites)

        def silent_at(now_s, listening_since_s=0):
            for names in silence.suspects(now_s, listening_since_s):
                silence.check(names, now_s, listening_since_s)
            return [alert["end"] is None for alert in api.items("alerts")]

        api.take(report(1), now_s=1000)
        assert silent_at(3699) == silent_at(5000, listening_since_s=3000) == []
        assert silent_at(3700) == silent_at(99_000) == [True]
        api.take(report(1), now_s=99_500)
        assert silent_at(99_600) == [True]  # A retained repeat is no sign of life.
        api.take(report(2), now_s=100_000)
        assert silent_at(100_001) == [False]
        assert silent_at(103_000) == [True, False]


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
            peer.send(*date_of(1, 60.0))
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
