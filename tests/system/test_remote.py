"""A real terminal, broker and server, steered from the command line."""

from datetime import datetime
from itertools import pairwise

import pytest

from tests.support import server, terminal
from tests.support.broker import Mosquitto
from tests.support.processes import json_lines, wait_for
from tests.support.remote import items, key_of, outcome, remote, street

ELM = ("--terminal", "elm-street")
SLOWLY = (*ELM, "--wait", "60s")


def lengths_s(reports):
    return [
        (datetime.fromisoformat(one["end"]) - datetime.fromisoformat(one["start"])).seconds for one in reports
    ]


@pytest.mark.parametrize(
    ("broker_lines", "mqtt"),
    [("", ""), ("retain_available false", 'protocol = "3.1.1"')],
    ids=["mqtt-5", "mqtt-3.1.1-without-retain"],
)
def test_a_terminal_is_looked_after_from_the_command_line(tmp_path, broker_lines, mqtt):
    db = tmp_path / "fleet.db"
    with (
        Mosquitto(tmp_path / "broker", f"allow_anonymous true\n{broker_lines}") as broker,
        server.running(broker.url, db) as api,
        server.Peer(broker, "noisepost/#") as peer,
    ):
        path = street(tmp_path, broker.url.replace("//", "//elm:hunter2@"), key_of(db), mqtt=mqtt)
        with terminal.running(path) as process:
            wait_for(lambda: api.reports("elm-street"), "a report")
            (line,) = items(db, "set", "interval=2s", "bands=false", "percentiles=10,90", *SLOWLY)
            assert (line["state"], line["author"]) == ("done", "(command line)")
            wait_for(lambda: lengths_s(api.reports("elm-street"))[-2:] == [2, 2], "longer reports")
            reports = api.reports("elm-street")
            assert all(one["end"] == other["start"] for one, other in pairwise(reports))
            assert not any("gap" in one["flags"] for one in reports)
            assert (bool(reports[0]["bands"]), reports[-1].get("bands")) == (True, None)
            assert api.get("/api/v1/terminals/elm-street")["interval_s"] == 2

            assert items(db, "restart", *SLOWLY)[0]["state"] == "done"
            (log,) = items(db, "log", *SLOWLY)
            assert sum("is measuring" in text for text in log["result"]["lines"]) == 2
            assert process.poll() is None
            (doctor,) = items(db, "doctor", *SLOWLY)
            assert {"adc", "broker", "disk"} <= {check["check"] for check in doctor["result"]["checks"]}
            assert "hunter2" not in str([log, doctor])
            assert "no relay" in items(db, "check", *SLOWLY)[0]["reason"]
            assert "the server" in remote(db, "settings", *SLOWLY).stdout

            sent = [message.payload for message in peer.heard if message.topic.endswith("/command")]
            peer.send(*sent, sent[0].replace(b"2s", b"9s"), kind="command", terminal="elm-street")
            wait_for(
                lambda: "forged" in json_lines("status", "--config", path)[0]["refused_commands"], "counts"
            )
            (status,) = json_lines("status", "--config", path)
            assert sum(status["refused_commands"].values()) >= len(sent) + 1
            assert status["remote_settings"] == {"interval": "2s", "bands": False, "percentiles": [10, 90]}

        wait_for(lambda: not api.get("/api/v1/terminals/elm-street")["online"], "the will")
        (waiting,) = items(db, "set", "interval=default", *ELM)
        assert (waiting["state"], waiting["reason"]) == ("queued", "the terminal is offline")
        with terminal.running(path):
            assert outcome(db, waiting)["state"] == "done"
            wait_for(lambda: lengths_s(api.reports("elm-street"))[-2:] == [1, 1], "shorter reports")
