"""A terminal and the server, on a broker that retains nothing."""

import pytest

from noisepost.mqtt import MqttConfig
from noisepost.terminal.delivery.outbox import Outbox
from noisepost.terminal.delivery.uplink import Uplink
from tests.support.broker import Mosquitto
from tests.support.delivery import report
from tests.support.processes import wait_for
from tests.support.server import ServerProcess


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
def test_the_server_acknowledges_each_report(tmp_path, protocol):
    with Mosquitto(tmp_path / "broker", "allow_anonymous true\nretain_available false") as broker:
        (config := tmp_path / "server.toml").write_text(
            f'[mqtt]\nurl = "{broker.url}"\nprotocol = "{protocol}"'
        )
        server = ServerProcess(broker.url, tmp_path / "db", tmp_path / "server.log", "--config", config)
        with server, Outbox(tmp_path / "state", "elm") as outbox:
            uplink = Uplink(MqttConfig(url=broker.url), outbox)
            uplink.start()
            for index in range(2):
                outbox.add(report(index))
                wait_for(lambda: not outbox.counts().unacknowledged, "the server's acknowledgement")
            uplink.stop()
            assert len(server.reports("elm")) == 2
