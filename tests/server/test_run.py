"""The real command, broker and databases, as processes."""

import re
import signal
from contextlib import ExitStack

from tests.support import disk
from tests.support.processes import wait_for
from tests.support.server import Peer, ServerProcess, report


def test_a_report_is_stored_acknowledged_and_served_and_the_server_stops_cleanly(mosquitto, db, tmp_path):
    with (
        ServerProcess(mosquitto.url, db, tmp_path / "log") as server,
        Peer(mosquitto, "noisepost/+/ack") as peer,
    ):
        peer.send(report(1), report(3))
        ack = {"schema": 1, "stream": "s1", "have": [[1, 1], [3, 3]], "refused": []}
        wait_for(lambda: ack in peer.on("ack"), "the ack")
        assert server.reports() == [report(1), report(3)]
        assert [(item["id"], item["missing"]) for item in server.items("terminals")] == [("elm", 1)]
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(30) == 0
    assert "Traceback" not in server.log.read_text()


def test_two_workers_share_the_load_and_killing_one_loses_nothing(mosquitto, postgres, tmp_path):
    db, config = postgres.new_database(), tmp_path / "server.toml"
    config.write_text("[defaults]\nlimits = { Lday = 50 }\n")
    one, two = (
        ServerProcess(mosquitto.url, db, tmp_path / name, "--config", config) for name in ("one", "two")
    )
    names = [f"t{n}" for n in range(7)]

    def send(first, last):
        peer.send(*(report(seq, 70.0, terminal=name) for seq in range(first, last + 1) for name in names))

    def stored(worker):
        return float(re.search(r'outcome="stored"} (\S+)', worker.http.get("/metrics").text)[1])

    with ExitStack() as stack:
        for worker in (one, two):  # Both at once, on a database with no tables yet.
            worker.start(wait=False)
            stack.callback(worker.kill)
        one.wait(), two.wait()
        peer = stack.enter_context(Peer(mosquitto, "noisepost/+/alert"))
        send(1, 50)
        wait_for(lambda: stored(one) + stored(two) == 350, "the first reports")
        assert min(stored(one), stored(two)) > 100
        wait_for(lambda: len(peer.on("alert")) >= len(names), "the alerts")
        send(51, 100)
        one.kill()
        send(101, 150)
        wait_for(
            lambda: [t["reports"] for t in two.items("terminals")] == [150] * len(names), "all the reports"
        )
        assert all([item["seq"] for item in two.reports(name)] == list(range(1, 151)) for name in names)
        assert sorted(alert["terminal"] for alert in two.items("alerts")) == names
        assert len({alert["id"] for alert in peer.on("alert")}) == len(names)


def test_a_full_disk_shows_in_the_health_and_loses_nothing(mosquitto, tmp_path):
    server = ServerProcess(mosquitto.url, tmp_path / "noise.db", tmp_path / "log")
    with server, Peer(mosquitto, "noisepost/+/ack") as peer:
        disk.fill(server.process.pid)
        peer.send(report(1), report(2))
        wait_for(lambda: not server.healthy(), "ill health")
        assert (peer.on("ack"), server.items("terminals")) == ([], [])
        disk.free(server.process.pid)
        wait_for(lambda: len(server.reports()) == 2 and server.healthy(), "the reports")
