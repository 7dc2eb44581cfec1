import socket
import subprocess
import threading

import pytest
from rich.pretty import pretty_repr

from noisepost import settings
from noisepost.errors import InputError
from noisepost.mqtt import V5, BrokerError, MqttConfig, connect
from noisepost.terminal.delivery.link import Link, Parcel
from noisepost.terminal.delivery.probe import probe
from tests.support.broker import Mosquitto
from tests.support.delivery import Listener
from tests.support.processes import free_port, require, wait_for

SECRET = "s3cr:et@/#pw"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    passwd = require("mosquitto_passwd", "mosquitto")
    subprocess.run([passwd, "-c", "-b", folder / "passwords", "elm", SECRET], check=True)
    with Mosquitto(folder, f"password_file {folder / 'passwords'}") as broker:
        yield broker


@pytest.mark.parametrize(
    ("url", "host", "port", "tls"),
    [
        ("mqtt://127.0.0.1:1884", "127.0.0.1", 1884, False),
        ("mqtt://broker.example", "broker.example", 1883, False),
        (" MQTTS://broker.example/ ", "broker.example", 8883, True),
        ("mqtts://elm:a@b@[::1]:9", "::1", 9, True),
        ("ws://broker.example", "broker.example", 80, False),
        ("wss://elm:a/b@broker.example/city/mqtt", "broker.example", 443, True),
    ],
)
def test_urls_give_host_port_and_tls(url, host, port, tls):
    config = MqttConfig(url=url)
    assert (config.host, config.port, config.tls) == (host, port, tls)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        (f'url = "http://elm:{SECRET}@localhost"', "mqtt://HOST:PORT"),
        (f'url = "elm:{SECRET}@localhost"', "mqtt://HOST:PORT"),
        (f'url = "mqtt://elm:{SECRET}"', "mqtt://HOST:PORT"),
        (f'url = "mqtt://elm:{SECRET}@localhost:99999"', "1 to 65535"),
        (f'url = "mqtt://localhost"\npassword = "{SECRET}"', "password_file"),
        ('url = "mqtt://localhost"\nca_file = "ca.crt"', "mqtts://"),
        ('url = "mqtts://localhost"\nkey_file = "elm.key"', "cert_file"),
        ('url = "mqtt://localhost"\npassword_file = "password"', "username"),
        ('url = "mqtt://localhost"\nkeepalive = "0s"', "from 5s"),
        ('url = "mqtt://localhost/mqtt"', "only a ws://"),
        ('url = "ws://localhost"\nca_file = "ca.crt"', "wss://"),
        ('url = "mqtt://localhost"\nbacklog_rate = 0', "reports a second"),
        ('url = "mqtt://localhost"\nbacklog_rate = nan', "backlog_rate"),
    ],
)
def test_bad_settings_name_the_cure_and_never_the_password(tmp_path, text, cure):
    (tmp_path / "mqtt.toml").write_text(text)
    with pytest.raises(InputError, match=cure) as error:
        settings.load(tmp_path / "mqtt.toml", MqttConfig)
    assert "s3cr" not in str(error.value)


def test_a_password_in_the_url_works_and_is_never_shown(guarded):
    config = MqttConfig(url=f"mqtt://elm:{SECRET}@127.0.0.1:{guarded.port}")
    result = probe(config, "elm")
    assert result.error is None and "password_file" in result.warnings[0]
    assert "s3cr" not in f"{config} {config!r} {pretty_repr(config)} {config.address} {result}"


@pytest.mark.parametrize("text", [SECRET, SECRET + "\n", f"\ufeff{SECRET}\r\n"])
def test_the_password_comes_from_a_file_however_it_was_saved(guarded, tmp_path, text):
    (tmp_path / "password").write_bytes(text.encode())
    client = connect(
        MqttConfig(url=guarded.url, username="elm", password_file=tmp_path / "password"), "a"
    ).client
    assert client.is_connected() and client.protocol == V5
    client.disconnect()


def test_a_wrong_password_is_named_as_the_cause_but_not_shown(guarded):
    with pytest.raises(BrokerError, match="check the user name and the password") as error:
        connect(MqttConfig(url=f"mqtt://elm:s3cr@127.0.0.1:{guarded.port}"), "a")
    assert "s3cr" not in str(error.value)


def test_a_password_typed_in_place_of_its_file_is_not_shown(tmp_path):
    with pytest.raises(InputError, match="must name a file") as error:
        MqttConfig(url="mqtt://localhost", username="elm", password_file=tmp_path / "s3cr").client("a")
    assert "s3cr" not in str(error.value)


def test_a_closed_port_says_that_no_broker_runs():
    assert "broker is running" in probe(MqttConfig(url=f"mqtt://127.0.0.1:{free_port()}"), "elm").error


def test_tls_towards_a_plain_port_says_so(mosquitto):
    assert "speaks TLS" in probe(MqttConfig(url=f"mqtts://127.0.0.1:{mosquitto.port}"), "elm").error


def test_a_port_of_another_protocol_says_so():
    with socket.create_server(("127.0.0.1", 0)) as server:

        def answer():
            with server.accept()[0] as peer:
                peer.recv(1000)
                peer.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n" * 9)

        threading.Thread(target=answer, daemon=True).start()
        config = MqttConfig(url=f"mqtt://127.0.0.1:{server.getsockname()[1]}", protocol="5")
        assert "did not answer as an MQTT broker" in probe(config, "elm").error


def test_a_token_in_a_websocket_url_is_not_shown():
    assert MqttConfig(url="wss://broker.example/mqtt?token=s3cr").address == "wss://broker.example:443/mqtt"


def test_a_metered_link_pings_less_unless_told_otherwise():
    keys = ({}, {"metered": True}, {"metered": True, "keepalive": "60s"})
    assert [MqttConfig(url="mqtt://localhost", **one).keepalive_s for one in keys] == [60, 240, 60]


@pytest.mark.parametrize("protocol", ["auto", "5", "3.1.1"])
@pytest.mark.parametrize("retains", [True, False])
def test_the_probe_finds_out_whether_a_broker_retains_and_leaves_the_status_alone(
    tmp_path, protocol, retains
):
    with (
        Mosquitto(tmp_path, f"allow_anonymous true\nretain_available {str(retains).lower()}") as broker,
        Listener(broker.url) as dashboard,
    ):
        result = probe(MqttConfig(url=broker.url, protocol=protocol), "elm")
        dashboard.wait("live")
    assert (result.error, result.retains, dashboard.on("status")) == (None, retains, [])
    assert any("retain_available" in warning for warning in result.warnings) != retains


def test_a_websocket_towards_a_plain_port_says_so(mosquitto):
    assert (
        "did not open a WebSocket" in probe(MqttConfig(url=f"ws://127.0.0.1:{mosquitto.port}"), "elm").error
    )


def test_a_websocket_that_takes_a_message_in_parts_loses_none(tmp_path):
    bodies = [str(digit) * 100_000 for digit in range(5)]
    with Mosquitto(tmp_path, websocket="") as broker, Listener(broker.url) as dashboard:
        link = Link(MqttConfig(url=f"ws://127.0.0.1:{broker.websocket_port}"), "elm", None)
        link.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 16384)
        for body in bodies:
            link.send(Parcel("noisepost/elm/report", f'"{body}"'.encode()))
        wait_for(lambda: link.poll(0.05) and not link.in_flight, "the broker's answers")
        link.close(cleanly=True)
        assert dashboard.wait("report", 5) == bodies
