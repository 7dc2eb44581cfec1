"""A power cut with no network, through to the server's figures."""

import pytest

from tests.support.chaos import server_in
from tests.support.processes import wait_for
from tests.support.terminal import DC_OUTPUT, World


def test_what_was_measured_before_the_clock_was_set_counts_once_in_its_true_hour(mosquitto, tmp_path):
    def script():
        yield from world.levels(600, 70.0, sd_db=0.5)
        yield from world.levels(600, 50.0, sd_db=0.5)
        world.set_clock()
        yield from world.levels(300, 50.0, sd_db=0.5)

    world = World(tmp_path, DC_OUTPUT + f'[mqtt]\nurl = "{mosquitto.url}"', "5m")
    world.reboot(3000, -2222.2)
    with server_in(tmp_path, mosquitto) as server:
        made = world.run(script())
        wait_for(lambda: len(server.reports("elm-street")) == len(made), "every report")
        day = {"by": "hour", "from": "2026-03-01T08:00:00Z", "to": "2026-03-01T10:00:00Z"}
        hours = server.items("terminals/elm-street/indicators", **day)
        assert server.get("/api/v1/terminals")["items"][0]["missing"] == 0
    assert [hour["measured_s"] for hour in hours] == pytest.approx([600, 900], abs=1)
    assert [hour["LAeq"]["value"] for hour in hours] == pytest.approx([70, 50], abs=0.2)
    assert "conflict" not in server.log.read_text()
