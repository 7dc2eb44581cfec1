"""Reaching a broker: its address, TLS, credentials, and the choice between MQTT 5 and 3.1.1."""

import re
import socket
import ssl
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal
from urllib.parse import unquote

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from noisepost.errors import InputError
from noisepost.settings import Section
from noisepost.times import parse_duration

V5, V311 = MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311
_URL = re.compile(
    r"(?P<scheme>mqtts?)://(?:(?P<user>[^:]*)(?::(?P<password>.*))?@)?"
    r"(?P<host>[\w-]{1,63}(?:\.[\w-]{1,63})*\.?|\[[0-9a-f:.]+\])(?::(?P<port>[0-9]{1,5}))?/?",
    re.IGNORECASE | re.DOTALL,
)


class BrokerError(ConnectionError):
    """The broker cannot be reached, or will not have us. The message names the cause and the cure."""


class _NoAnswer(BrokerError):
    """What a broker does with a version of MQTT that it does not speak."""


class MqttConfig(Section, frozen=True, kw_only=True):
    """How to reach a broker. Show `address`, never `url`, which may hold a password."""

    url: str
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    keepalive: str = "60s"
    live: bool = True
    """A terminal sends the level of every second."""
    home_assistant: bool = False
    """A terminal announces itself to Home Assistant."""

    def __post_init__(self) -> None:
        if not 0 < self.port < 65536:
            raise InputError("the broker's port must be from 1 to 65535")
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise InputError("certificates are given but the URL asks for no TLS; begin it with mqtts://")
        if self.key_file and not self.cert_file:
            raise InputError("`key_file` needs its certificate; give `cert_file` too")
        if self.password_file and not self._user:
            raise InputError("`password_file` needs a user; give `username` too")
        if not 5 <= parse_duration(self.keepalive) <= 65535:
            raise InputError("`keepalive` must be from 5s to 18h")

    def __repr__(self) -> str:
        return f"MqttConfig({self.address})"

    def __rich_repr__(self) -> Iterator[str]:  # type: ignore[override]
        yield self.address

    @property
    def _url(self) -> re.Match[str]:
        if match := _URL.fullmatch(self.url.strip()):
            return match
        raise InputError("the broker's URL must read mqtt://HOST:PORT or, with TLS, mqtts://HOST:PORT")

    @property
    def _user(self) -> str:
        return self.username or unquote(self._url["user"] or "")

    @property
    def tls(self) -> bool:
        return self._url["scheme"].lower() == "mqtts"

    @property
    def host(self) -> str:
        return self._url["host"].strip("[]")

    @property
    def port(self) -> int:
        return int(self._url["port"] or (8883 if self.tls else 1883))

    @property
    def address(self) -> str:
        """The URL without user and password."""
        return f"{self._url['scheme'].lower()}://{self._url['host']}:{self.port}"

    @property
    def keepalive_s(self) -> int:
        return round(parse_duration(self.keepalive))

    def client(self, client_id: str, protocol: MQTTProtocolVersion = V5, **options: Any) -> Client:
        """A client with TLS and credentials, not yet connected. `options` go to paho's `Client`.

        The files are read on every call, so a renewed certificate needs no restart.
        """
        client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=protocol, **options)
        if self.tls:
            client.tls_set_context(self._tls_context())
        if self._user:
            client.username_pw_set(self._user, self._password())
        return client

    def _password(self) -> str | None:
        if not self.password_file:
            return unquote(self._url["password"] or "") or None
        try:
            with self.password_file.open(encoding="utf-8-sig") as file:
                password = file.readline(4096).rstrip("\r\n")
        except OSError as error:
            # Its name is not shown: people do type the password itself there.
            raise InputError(
                f"cannot read the password file: {error.strerror}; "
                "`password_file` must name a file that this user may read"
            ) from None
        except UnicodeDecodeError:
            raise InputError(f"{self.password_file} is not UTF-8 text; save it as UTF-8") from None
        if not password or "\0" in password:
            raise InputError(f"{self.password_file} must hold the password on its first line, as UTF-8")
        return password

    def _tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(f"cannot use the CA certificate {self.ca_file}: {_unusable(error)}") from None
        if self.cert_file:
            try:
                context.load_cert_chain(self.cert_file, self.key_file, password="")  # Never prompt.
            except OSError as error:
                raise InputError(
                    f"cannot use the certificate {self.cert_file} with the key "
                    f"{self.key_file or 'in the same file'}: {_unusable(error)}"
                ) from None
        return context


def _unusable(error: OSError) -> str:
    if not isinstance(error, ssl.SSLError):
        return f"{error.strerror}; check the path, and that this user may read it"
    if error.reason == "KEY_VALUES_MISMATCH":
        return "they do not belong together; give the key that the certificate was made for"
    return "it must be in PEM format, and a key must have no passphrase"


@dataclass
class Connection:
    """A client that the broker has accepted, and the broker's limits. It never reconnects by itself."""

    client: Client
    reason: ReasonCode | None = None
    properties: Properties | None = None


def connect(
    config: MqttConfig,
    client_id: str,
    prepare: Callable[[Client], None] = lambda client: None,
    *,
    session: Properties | None = None,
    timeout_s: float = 15.0,
) -> Connection:
    """Connect with MQTT 5, under which denials show, or else with 3.1.1. Raises `BrokerError`.

    `prepare` sets the will and the callbacks, `on_connect` apart. `session`, the MQTT 5 properties of a
    lasting session, asks for one under either version. Unusable files raise `InputError`.
    """
    # 5 is tried twice, lest a broker that restarts at that moment pass for one without it.
    *first, last = {"auto": (V5, V5, V311), "5": (V5,), "3.1.1": (V311,)}[config.protocol]

    def attempt(protocol: MQTTProtocolVersion) -> Connection:
        clean = None if protocol == V5 else session is None
        client = config.client(client_id, protocol, clean_session=clean, reconnect_on_failure=False)
        client.connect_timeout = timeout_s
        prepare(client)
        return _shake_hands(config, client, session)

    for protocol in first:
        try:
            return attempt(protocol)
        except _NoAnswer:
            continue
    return attempt(last)


def hang_up(client: Client) -> None:
    """Close the socket with no farewell, so that the broker sends the will."""
    if sock := client.socket():
        sock.close()


def _shake_hands(config: MqttConfig, client: Client, session: Properties | None) -> Connection:
    connection = Connection(client)

    def on_connect(_c: Client, _u: Any, _f: Any, reason: ReasonCode, properties: Properties | None) -> None:
        connection.reason, connection.properties = reason, properties

    client.on_connect = on_connect
    v5: dict[str, Any] = {"clean_start": session is None, "properties": session}
    try:
        client.connect(config.host, config.port, config.keepalive_s, **(v5 if client.protocol == V5 else {}))
    except OSError as error:
        raise BrokerError(f"cannot connect to {config.address}: {_unreachable(error)}") from None
    if isinstance(sock := client.socket(), socket.socket):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    deadline = time.monotonic() + client.connect_timeout
    try:
        while connection.reason is None and time.monotonic() < deadline and not client.loop(0.2):
            pass
    except Exception:  # paho raises all sorts at an answer that is not MQTT.
        connection.reason = None
    client.on_connect = None
    if connection.reason is not None and not connection.reason.is_failure:
        return connection
    hang_up(client)
    raise _refusal(config, connection.reason)


def _unreachable(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        cure = "give the CA that signed it as `ca_file`"
        if "mismatch" in error.verify_message:
            cure = "put the name that it was made for into the URL"
        elif "expired" in error.verify_message or "not yet valid" in error.verify_message:
            cure = "check this machine's clock, or renew the certificate"
        return f"its certificate is not trusted ({error.verify_message.rstrip('.')}); {cure}"
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return (
            f"the TLS handshake failed ({getattr(error, 'reason', None) or error.strerror}); "
            "check that the port speaks TLS, and whether it wants a client certificate"
        )
    if isinstance(error, socket.gaierror):
        return "the host name is unknown; check its spelling, the network and DNS"
    if isinstance(error, ConnectionRefusedError):
        return "nothing listens there; check the port, and that the broker is running"
    return f"{error.strerror or error}; check the network and the firewall"


def _refusal(config: MqttConfig, reason: ReasonCode | None) -> BrokerError:
    if reason is None:
        cure = (
            "it may want a client certificate from its own CA (`cert_file`, `key_file`)"
            if config.tls
            else "check the port, and write mqtts:// if it speaks TLS"
        )
        return _NoAnswer(f"{config.address} did not answer as an MQTT broker; {cure}")
    message = f"{config.address} refused the connection ({reason})"
    if reason == "Unsupported protocol version":
        return _NoAnswer(f'{message}; set `protocol` to "auto"')
    if reason in ("Not authorized", "Bad user name or password"):
        return BrokerError(f"{message}; check the user name and the password file, or the client certificate")
    return BrokerError(f"{message}; the broker's log says why")
