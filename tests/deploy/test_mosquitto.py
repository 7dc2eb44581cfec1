"""deploy/mosquitto as it is shipped, but for the port and the folder."""

import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from msgspec.structs import replace

from noisepost.mqtt import MqttConfig
from noisepost.terminal.delivery.link import Link, Parcel
from noisepost.terminal.delivery.outbox import Outbox
from noisepost.terminal.delivery.probe import probe
from noisepost.terminal.delivery.uplink import Uplink
from tests.support.broker import Mosquitto
from tests.support.delivery import Listener, report
from tests.support.processes import json_lines, require, wait_for
from tests.support.server import ServerProcess

DEPLOY = Path(__file__).parents[2] / "deploy" / "mosquitto"


def certify(*args):
    require("openssl", "openssl")
    return subprocess.run([DEPLOY / "certify", *args], capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    clients = [
        ("client", name) for name in ("elm", "elm.2", "oak", "stolen", "noisepost-server", "dashboard")
    ]
    for args in (("broker", "broker.example", "127.0.0.1"), *clients):
        result = certify(folder, *args)
        assert result.returncode == 0, result.stderr
    shutil.copy(DEPLOY / "acl", folder)
    text = (DEPLOY / "noisepost.conf").read_text()
    text, _, optional = text.replace("/etc/mosquitto/noisepost", str(folder)).partition("#listener 443\n")
    with Mosquitto(folder, text.replace("listener 8883", ""), optional.replace("#", "")) as one:
        yield one


def user(broker, name, **more):
    files = {"ca_file": "ca.crt", "cert_file": f"{name}.crt", "key_file": f"{name}.key"}
    paths = {key: broker.folder / file for key, file in files.items()}
    return MqttConfig(url=f"mqtts://127.0.0.1:{broker.port}", **paths, **more)


def may_publish(config, topic):
    link, parcel = Link(config, "trial", None), Parcel(topic, b"")
    link.send(parcel)
    wait_for(lambda: link.poll(0.1)[0], "the broker's answer")
    link.close(cleanly=True)
    return parcel.refusal is None


def test_a_terminal_and_the_server_work_together_over_tls(broker, tmp_path):
    config = user(broker, "noisepost-server")
    options = ("--ca-file", config.ca_file, "--cert-file", config.cert_file, "--key-file", config.key_file)
    server = ServerProcess(config.url, tmp_path / "db", tmp_path / "server.log", *options)
    with server, Outbox(tmp_path / "state", "elm") as outbox:
        uplink = Uplink(user(broker, "elm", home_assistant=True), outbox)
        uplink.start()
        outbox.add(report(0))
        wait_for(lambda: not outbox.counts().unacknowledged, "the server's acknowledgement")
        uplink.stop()
        assert uplink.problems() == []
        assert [stored["LAeq"]["value"] for stored in server.reports("elm")] == [50.0]
    result = probe(user(broker, "elm"), "elm")
    assert (result.error, result.tls, result.may_publish, result.server_seen) == (None, True, True, True)
    assert result.certificate_days == pytest.approx(3650, abs=1)


@pytest.mark.parametrize(
    ("name", "topic", "allowed"),
    [
        *(
            ("oak", f"noisepost/oak/{kind}", True)
            for kind in ("report", "backfill", "live", "event", "status", "reply")
        ),
        ("oak", "noisepost/oak/ack", False),
        *((name, "noisepost/oak/command", False) for name in ("oak", "dashboard")),
        ("oak", "noisepost/ash/reply", False),
        ("oak", "noisepost/ash/report", False),
        ("oak", "homeassistant/sensor/ash/LAeq/config", False),
        ("dashboard", "noisepost/oak/report", False),
        ("dashboard", "noisepost/dashboard/report", False),
        ("noisepost-server", "noisepost/oak/ack", True),
    ],
)
def test_each_client_writes_only_what_is_its_own(broker, name, topic, allowed):
    assert may_publish(user(broker, name), topic) == allowed


def test_a_terminal_reads_only_its_own_acks_and_commands_and_a_dashboard_everything(broker):
    topics = [
        f"noisepost/{end}" for end in ("ash/ack", "ash/report", "ash/command", "oak/command", "oak/ack")
    ]
    with Listener(user(broker, "oak")) as oak, Listener(user(broker, "dashboard")) as dashboard:
        for topic in topics:
            assert may_publish(user(broker, "noisepost-server"), topic)
        oak.wait("oak/ack")
        dashboard.wait("oak/ack")
    assert [topic for topic, *_ in oak.messages] == topics[3:]
    assert [topic for topic, _, retained in dashboard.messages if not retained] == topics


def test_a_stolen_terminal_can_be_shut_out(broker):
    assert may_publish(user(broker, "stolen"), "noisepost/stolen/report")
    with (broker.folder / "acl").open("a") as acl:
        acl.write("user stolen\ntopic deny #\n")
    broker.process.send_signal(signal.SIGHUP)
    wait_for(lambda: not may_publish(user(broker, "stolen"), "noisepost/stolen/report"), "the denial")


def test_doctor_passes_tls_and_says_how_long_the_certificate_lasts(broker, tmp_path):
    config = user(broker, "elm")
    files = "".join(f'{key} = "{getattr(config, key)}"\n' for key in ("ca_file", "cert_file", "key_file"))
    (path := tmp_path / "elm.toml").write_text(
        'terminal = "elm"\nstate_dir = "state"\n[source]\nkind = "street"\nrealtime = false\n'
        f'[mqtt]\nurl = "{config.url}"\n{files}'
    )
    (answer,) = json_lines("doctor", "--config", path)
    (tls,) = (check for check in answer["checks"] if check["check"] == "tls")
    assert tls["status"] == "ok" and "3650 more days" in tls["detail"]


def test_each_slip_with_certificates_names_its_cure(broker, tmp_path):
    certify(tmp_path, "client", "elm")
    good = user(broker, "elm")
    slips = [
        (replace(good, cert_file=None, key_file=None), "client certificate"),
        (replace(good, cert_file=tmp_path / "elm.crt", key_file=tmp_path / "elm.key"), "client certificate"),
        (replace(good, ca_file=None), "`ca_file`"),
        (replace(good, ca_file=tmp_path / "ca.crt"), "`ca_file`"),
        (replace(good, ca_file=tmp_path / "nowhere"), "check the path"),
        (replace(good, ca_file=good.key_file), "PEM"),
        (replace(good, key_file=tmp_path / "elm.key"), "do not belong together"),
        (replace(good, url=f"mqtts://localhost:{broker.port}"), "name that it was made for"),
        (MqttConfig(url=broker.url), "mqtts://"),
        (user(broker, "oak"), "ACL"),
    ]
    for config, cure in slips:
        assert cure in probe(config, "elm").error


def test_the_certificates_pass_the_strict_checks_of_python_3_13(broker):
    files = (broker.folder / name for name in ("ca.crt", "broker.crt", "elm.crt"))
    assert (
        subprocess.run(["openssl", "verify", "-x509_strict", "-CAfile", *files], check=False).returncode == 0
    )


@pytest.mark.parametrize("args", [("client", "elm"), ("client", "ca"), ("client", "elm street"), ("client",)])
def test_certify_overwrites_nothing_and_refuses_unusable_names(broker, args):
    before = {file: file.read_bytes() for file in broker.folder.glob("*.key")}
    assert certify(broker.folder, *args).returncode == 2
    assert {file: file.read_bytes() for file in broker.folder.glob("*.key")} == before


def test_home_assistant_discovers_a_terminal_with_a_dot_in_its_name(broker, tmp_path):
    with (
        Listener(user(broker, "dashboard"), "homeassistant/sensor/noisepost/#") as assistant,
        Outbox(tmp_path, "elm.2") as outbox,
    ):
        uplink = Uplink(user(broker, "elm.2", home_assistant=True), outbox)
        uplink.start()
        sensors = assistant.wait("config", 5)
        uplink.stop()
    assert uplink.problems() == [] and {one["device"]["name"] for one in sensors} == {"elm.2"}
    readable = r"homeassistant/sensor/[\w-]+/[\w-]+/config"
    assert len({topic for topic, *_ in assistant.messages if re.fullmatch(readable, topic)}) == 5


def test_the_websocket_listener_carries_reports_over_tls_under_the_same_acl(broker, tmp_path):
    config = replace(user(broker, "oak"), url=f"wss://127.0.0.1:{broker.websocket_port}")
    result = probe(config, "oak")
    assert result.error is None and result.certificate_days == pytest.approx(3650, abs=1)
    assert "ACL" in probe(config, "elm").error
    assert "client certificate" in probe(replace(config, cert_file=None, key_file=None), "oak").error
    with (
        Listener(user(broker, "dashboard"), "noisepost/oak/report") as dashboard,
        Outbox(tmp_path, "oak") as outbox,
    ):
        uplink = Uplink(config, outbox)
        uplink.start()
        outbox.add(report(0, values=9000))
        assert len(dashboard.wait("report")[0]["short_leq"]["values"]) == 9000
        uplink.stop()
