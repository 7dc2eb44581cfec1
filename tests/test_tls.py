"""Certificates as Mosquitto's manual makes them, with no extensions, and certificates that run out."""

import ssl
import subprocess
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from noisepost import tls
from noisepost.mqtt import MqttConfig
from noisepost.terminal.delivery.outbox import Outbox
from noisepost.terminal.delivery.probe import probe
from noisepost.terminal.delivery.uplink import Uplink
from tests.cli.test_doctor import STREET, doctor
from tests.support.broker import Mosquitto
from tests.support.delivery import Listener
from tests.support.processes import require

DAYS = {"expired": -1, "2": 2, "29": 29, "31": 31, "after-2049": 20000}
NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"


def openssl(folder, line):
    command = [require("openssl", "openssl"), *line.split()]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    for name, days in (("ca", 365), ("other", 10)):
        openssl(
            folder,
            f"req -new -x509 -days {days} -extensions v3_ca {NEW_KEY} -subj /CN={name} "
            f"-keyout {name}.key -out {name}.crt",
        )
    for name, days in {"localhost": 365, **DAYS}.items():
        openssl(folder, f"req -new {NEW_KEY} -subj /CN={name} -keyout {name}.key -out csr")
        openssl(
            folder, f"x509 -req -in csr -CA ca.crt -CAkey ca.key -CAcreateserial -days {days} -out {name}.crt"
        )
    lines = (
        f"cafile {folder}/ca.crt\ncertfile {folder}/localhost.crt\nkeyfile {folder}/localhost.key\n"
        "require_certificate true\nuse_identity_as_username true\n"
    )
    with Mosquitto(folder, lines, websocket=lines) as one:
        yield one


def user(broker, name):
    files = {"ca_file": "ca.crt", "cert_file": f"{name}.crt", "key_file": f"{name}.key"}
    paths = {key: broker.folder / file for key, file in files.items()}
    return MqttConfig(url=f"mqtts://localhost:{broker.port}", **paths)


def end_of(path):
    text = openssl(path.parent, f"x509 -noout -enddate -in {path.name}").strip().removeprefix("notAfter=")
    return datetime.fromtimestamp(ssl.cert_time_to_seconds(text), UTC)


def test_the_manual_s_ca_passes_on_python_3_13_with_chain_and_name_still_checked(broker, monkeypatch):
    usual = ssl.create_default_context

    def as_in_3_13(**options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_3_13)
    good = user(broker, "31")
    assert probe(good, "elm").error is None
    assert "`ca_file`" in probe(replace(good, ca_file=broker.folder / "other.crt"), "elm").error
    assert (
        "name that it was made for"
        in probe(replace(good, url=f"mqtts://127.0.0.1:{broker.port}"), "elm").error
    )


def test_the_end_of_each_certificate_is_the_one_that_openssl_reads(broker, tmp_path):
    paths = sorted(broker.folder.glob("*.crt"))
    texts = [(broker.folder / "2.key").read_text(), *(path.read_text() for path in paths)]
    (tmp_path / "all.pem").write_text("Bag Attributes\n".join(texts), newline="\r\n")
    assert tls.expiries(tmp_path / "all.pem") == tuple(map(end_of, paths))


def test_a_damaged_certificate_raises_nothing_and_gives_no_other_date(broker, tmp_path):
    der = ssl.PEM_cert_to_DER_cert((broker.folder / "2.crt").read_text())
    end = end_of(broker.folder / "2.crt")
    for length in range(len(der)):
        (path := tmp_path / f"{length}.crt").write_text(ssl.DER_cert_to_PEM_cert(der[:length]))
        assert tls.expiries(path) in ((), (end,))
    assert tls.expiries(tmp_path) == tls.expiries(tmp_path / "nowhere") == ()


def test_health_carries_the_end_warns_30_days_ahead_and_sees_a_renewal(broker, tmp_path):
    path, config = tmp_path / "elm.crt", user(broker, "29")
    path.write_bytes(config.cert_file.read_bytes())
    with Listener(user(broker, "31")) as dashboard, Outbox(tmp_path, "elm") as outbox:
        uplink = Uplink(replace(config, cert_file=path), outbox)
        uplink.start()
        health = dashboard.wait("status")[0]["health"]
        uplink.stop()
    (problem,) = health["problems"]
    assert datetime.fromisoformat(health["certificate_expires"]) == end_of(path)
    assert f"{path} expires on {end_of(path):%Y-%m-%d}" in problem
    path.write_bytes((broker.folder / "31.crt").read_bytes())
    assert uplink.problems() == []


def test_a_ca_that_runs_out_is_a_problem_too(broker, tmp_path):
    with Outbox(tmp_path, "elm") as outbox:
        uplink = Uplink(replace(user(broker, "31"), ca_file=broker.folder / "other.crt"), outbox)
        uplink.stop()
    assert "the CA certificate" in uplink.error


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [("31", "ok", "until"), ("2", "warn", "expires on"), ("expired", "fail", "expired on")],
)
def test_doctor_names_the_end_of_the_terminal_s_certificate(broker, tmp_path, name, status, words):
    config = user(broker, name)
    files = "".join(f'{key} = "{getattr(config, key)}"\n' for key in ("ca_file", "cert_file", "key_file"))
    _, found = doctor(tmp_path, f'{STREET}[mqtt]\nurl = "{config.url}"\n{files}')
    assert found["tls"]["status"] == status
    assert f"{words} {end_of(config.cert_file):%Y-%m-%d}" in found["tls"]["detail"]
    assert ("expired on" in found["broker"]["detail"]) == (name == "expired")


def test_an_expired_certificate_is_named_over_a_websocket_too(broker):
    config = replace(user(broker, "expired"), url=f"wss://localhost:{broker.websocket_port}")
    assert "expired on" in probe(config, "elm").error
