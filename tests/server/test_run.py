"""The real command, broker and databases, as processes."""

import signal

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
