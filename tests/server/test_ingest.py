"""The server on a real broker: acks, outages, and what it republishes."""

import subprocess
from datetime import UTC, datetime
from pathlib import Path

import pytest

from noisepost_server.alerts.faults import Faults
from noisepost_server.app.server import Server
from noisepost_server.ingest.inbox import Inbox
from noisepost_server.store import writer
from noisepost_server.store.copying import back_up, copy
from noisepost_server.store.database import Database
from tests.support.broker import Mosquitto
from tests.support.processes import require, wait_for
from tests.support.server import Peer, config_of, on_topic, report, running, status, take

ACKS = "noisepost/+/ack"


def acked(peer, have, stream="s1", refused=()):
    expected = {"schema": 1, "stream": stream, "have": have, "refused": list(refused)}
    wait_for(lambda: peer.on("ack")[-1:] == [expected], f"the ack {expected}")


def test_a_gap_shows_in_the_ack_and_backfill_closes_it(mosquitto, db):
    with running(mosquitto.url, db) as api, Peer(mosquitto, ACKS) as peer:
        peer.send(status(stream="s1", oldest_seq=1, newest_seq=5), kind="status")
        acked(peer, [])
        peer.send(report(1), b"junk", report(2, 812.0), report(5))
        acked(peer, [[1, 1], [5, 5]], refused=[[2, 2]])
        assert [api.get("/api/v1/terminals/elm")[key] for key in ("reports", "missing", "refused")] == [
            2,
            2,
            1,
        ]
        peer.send(report(4), report(3), kind="backfill")
        acked(peer, [[1, 1], [3, 5]], refused=[[2, 2]])
        peer.heard.clear()
        peer.send(report(3), kind="backfill")
        acked(peer, [[1, 1], [3, 5]], refused=[[2, 2]])
        assert [item["seq"] for item in api.reports()] == [1, 3, 4, 5]
        assert [item["reason"].partition(":")[0] for item in api.items("quarantine")] == [
            "implausible",
            "malformed",
        ]


def test_a_restored_backup_shrinks_the_retained_ack(mosquitto, db, tmp_path):
    with running(mosquitto.url, tmp_path / "lost.db") as api, Peer(mosquitto, ACKS) as peer:
        peer.send(report(1))
        acked(peer, [[1, 1]])
        back_up(api.server.database, tmp_path / "backup.db")
        peer.send(report(2), report(3))
        acked(peer, [[1, 3]])
    with Database(tmp_path / "backup.db", create=False) as backup, Database(db) as restored:
        copy(backup, restored)
    with Peer(mosquitto, ACKS) as peer, running(mosquitto.url, db):
        acked(peer, [[1, 1]])
        with Peer(mosquitto, ACKS) as newcomer:
            acked(newcomer, [[1, 1]])


def test_reports_sent_before_the_first_start_or_while_it_is_away_arrive(mosquitto, db):
    with Peer(mosquitto, ACKS) as peer:
        peer.send(report(1), retain=True)
        with running(mosquitto.url, db):
            acked(peer, [[1, 1]])
        peer.send(*(report(seq) for seq in range(2, 30)))
        with running(mosquitto.url, db):
            acked(peer, [[1, 29]])


def test_a_new_worker_collects_what_was_left_for_a_stopped_one_but_not_its_old_status(mosquitto, tmp_path):
    with Peer(mosquitto, ACKS) as peer:
        with running(mosquitto.url, tmp_path / "noise.db", share=True):
            pass
        peer.send(status(online=True), kind="status", retain=True)
        peer.send(status(online=False), kind="status")
        peer.send(report(1))
        with running(mosquitto.url, tmp_path / "other.db", share=True):  # Another city's takes nothing away.
            peer.send(*(report(seq) for seq in (2, 3)))
        with running(mosquitto.url, tmp_path / "noise.db", share=True) as api:
            wait_for(lambda: len(api.reports()) == 3, "the reports")
            assert api.get("/api/v1/terminals/elm")["online"]


def test_a_burst_beyond_mosquittos_queue_of_1000_is_held_until_it_can_be_committed(mosquitto, tmp_path):
    with running(mosquitto.url, tmp_path / "noise.db") as api, Peer(mosquitto, ACKS) as peer:
        with api.server.database.write():  # Nothing can be committed meanwhile.
            peer.send(*(report(seq) for seq in range(1, 1901)))
            assert not peer.on("ack")
        acked(peer, [[1, 1900]])


def test_health_follows_the_broker_and_the_acks_return_with_it(mosquitto, tmp_path):
    with running(mosquitto.url, tmp_path / "noise.db") as api:
        take(api.server.database, report(1))
        assert api.healthy()
        mosquitto.kill()
        wait_for(lambda: api.http.get("/healthz").status_code == 503, "ill health")
        assert len(api.reports()) == 1
        mosquitto.start()
        wait_for(api.healthy, "good health")
        with Peer(mosquitto, ACKS) as peer:
            acked(peer, [[1, 1]])


def test_nothing_is_acknowledged_while_the_database_is_down(mosquitto, postgres):
    with running(mosquitto.url, postgres.new_database()) as api, Peer(mosquitto, ACKS) as peer:
        postgres.stop()
        try:
            peer.send(report(1), report(2))
            wait_for(lambda: not api.server.ready, "the server to notice")
            assert (api.http.get("/healthz").status_code, peer.on("ack")) == (503, [])
        finally:
            postgres.start()
        acked(peer, [[1, 2]])
        wait_for(api.healthy, "good health")


def test_a_message_that_breaks_the_commit_is_set_aside_and_the_rest_are_stored(database, monkeypatch):
    def latest_of(report, stream, seq, real=writer.latest_of):
        return real(report, stream, seq) if seq != 3 else 1 / 0

    monkeypatch.setattr(writer, "latest_of", latest_of)  # No known message does; this stands for a bug.
    inbox = Inbox(database, Faults())
    for seq in range(1, 6):
        topic, payload = on_topic(report(seq), "report")
        inbox.receive(None, type("Message", (), {"topic": topic, "payload": payload, "qos": 0}))
    outcome = inbox.commit()
    assert (outcome.acks["elm", "s1"].have, outcome.acks["elm", "s1"].refused) == ([(1, 2), (4, 5)], [])
    assert [item.reason for item in outcome.refused] == ["not storable: division by zero"]


def test_the_fleet_shows_status_and_live_level_and_a_will_keeps_the_last_health(mosquitto, db):
    live = {"time": "2026-03-01T08:00:01Z", "LAeq": 61.5, "LAFmax": 64.0, "flags": []}
    with running(mosquitto.url, db, site=[{"terminal": "elm"}]) as api, Peer(mosquitto) as peer:
        assert api.get("/api/v1/terminals/elm")["online"] is None
        peer.send(status(version="1.2", health={"problems": ["the disk is full"]}), kind="status")
        peer.send(live, kind="live")
        wait_for(
            lambda: (t := api.get("/api/v1/terminals/elm"))["online"] and t["live"] == live, "the live level"
        )
        peer.send(status(online=False), b"", kind="status")
        wait_for(lambda: api.get("/api/v1/terminals/elm")["online"] is False, "the will")
        terminal = api.get("/api/v1/terminals/elm")
        assert (terminal["live"], terminal["version"]) == (None, "1.2")
        assert (terminal["health"]["problems"], api.items("quarantine")) == (["the disk is full"], [])


def test_a_new_report_is_republished_as_fiware_once(mosquitto, tmp_path):
    site = [{"terminal": "elm", "latitude": 52.4, "longitude": 13.1}]
    with (
        running(mosquitto.url, tmp_path / "x.db", site=site) as api,
        Peer(mosquitto, "noisepost/+/fiware") as peer,
    ):
        peer.send(
            report(2, 62.0), report(2, 62.0), report(1, 61.0), report(1, terminal="oak"), report(3, 63.0)
        )
        wait_for(lambda: len(peer.on("fiware")) == 2, "two entities")
        assert [entity["LAeq"] for entity in peer.on("fiware")] == [62, 63]
        assert api.items("fiware") == peer.on("fiware")[1:]


def test_days_are_rolled_up_and_old_reports_deleted_without_being_asked(mosquitto, db):
    with Database(db) as database:
        take(database, report(1, start=datetime(2020, 5, 5, tzinfo=UTC)), now_s=1)
    with running(mosquitto.url, db, retention={"reports": "400d"}) as api:

        def cached():
            with api.server.database.read() as connection:
                return connection.exec_driver_sql("SELECT count(*) FROM days").scalar()

        wait_for(lambda: cached() and not api.reports(), "the chores")
        assert api.items("terminals/elm/indicators")[0]["LAeq"]["value"] == 60


def test_it_speaks_mqtt_3_1_1_too(mosquitto, tmp_path):
    mqtt = {"url": mosquitto.url, "protocol": "3.1.1"}
    with running(mosquitto.url, tmp_path / "noise.db", mqtt=mqtt), Peer(mosquitto, ACKS) as peer:
        peer.send(*(report(seq) for seq in range(1, 101)))
        acked(peer, [[1, 100]])


@pytest.fixture
def guarded(tmp_path):
    """A broker that wants TLS, a client certificate and a password."""
    require("openssl", "openssl")
    certify = Path(__file__).parents[2] / "deploy/mosquitto/certify"
    for arguments in (("broker", "127.0.0.1"), ("client", "server")):
        subprocess.run(["sh", certify, tmp_path, *arguments], check=True, capture_output=True)
    passwd = [
        require("mosquitto_passwd", "mosquitto"),
        "-c",
        "-b",
        tmp_path / "users",
        "server",
        "s3cret-word",
    ]
    subprocess.run(passwd, check=True, capture_output=True)
    files = {"cafile": "ca.crt", "certfile": "broker.crt", "keyfile": "broker.key", "password_file": "users"}
    lines = [f"{key} {tmp_path / name}" for key, name in files.items()]
    with Mosquitto(tmp_path / "mosquitto", "\n".join([*lines, "require_certificate true"])) as broker:
        files = {
            "ca_file": "ca.crt",
            "cert_file": "server.crt",
            "key_file": "server.key",
            "password_file": "pw",
        }
        own = {key: str(tmp_path / name) for key, name in files.items()}
        yield own | {"url": f"mqtts://127.0.0.1:{broker.port}", "username": "server"}


def test_it_logs_in_over_tls_and_names_a_wrong_password_without_showing_it(guarded, tmp_path, caplog):
    (tmp_path / "pw").write_text("wrong-word\n")
    config = config_of(db=str(tmp_path / "noise.db"), listen="127.0.0.1:0", mqtt=guarded)
    with Server(config) as server:
        wait_for(lambda: "check the user name" in server.worker.problem, "the refusal")
        (tmp_path / "pw").write_text("s3cret-word\n")
        wait_for(lambda: server.ready, "the login")
    assert "-word" not in caplog.text


def test_a_burst_beyond_a_default_brokers_queue_is_stored_whole_without_backfill(mosquitto, tmp_path):
    with running(mosquitto.url, tmp_path / "burst.db") as api, Peer(mosquitto, ACKS) as peer:
        peer.send(*(report(seq) for seq in range(1, 3001)))
        acked(peer, [[1, 3000]])
        assert api.get("/api/v1/terminals/elm")["reports"] == 3000
