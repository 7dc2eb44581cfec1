"""Reaching a broker: its address, TLS, credentials, and what it offers of MQTT 5 and retained messages."""

import re
import socket
import ssl
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote

from paho.mqtt.client import Client, WebsocketConnectionError
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from noisepost import tls
from noisepost.errors import InputError
from noisepost.settings import Section
from noisepost.times import parse_duration

V5, V311 = MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311
_URL = re.compile(
    r"(?P<scheme>mqtts?|wss?)://(?:(?P<user>[^:]*)(?::(?P<password>.*))?@)?"
    r"(?P<host>[\w-]{1,63}(?:\.[\w-]{1,63})*\.?|\[[0-9a-f:.]+\])(?::(?P<port>[0-9]{1,5}))?"
    r"(?P<path>/[!-?A-~]*)?",
    re.IGNORECASE | re.DOTALL,
)
_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


class BrokerError(ConnectionError):
    """The broker cannot be reached, or will not have us. The message names the cause and the cure."""


class Unreachable(BrokerError):
    """Nothing answered at the broker's address."""


class _NoAnswer(BrokerError):
    """What a broker does with a version of MQTT that it does not speak."""


class _NoRetain(BrokerError):
    """The broker will not have a retained will."""


class _Client(Client):
    def _sock_send(self, buf: bytes | bytearray) -> int:
        """paho drops a packet of which a WebSocket has taken only a part. This makes it go on later."""
        if sent := super()._sock_send(buf):
            return sent
        raise BlockingIOError


class MqttConfig(Section, frozen=True, kw_only=True):
    """How to reach a broker. Show `address`, never `url`, which may hold a password."""

    url: str
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    keepalive: str | None = None
    """By default 60s, or 4m if `metered`."""
    live: bool = True
    """A terminal sends the level of every second."""
    home_assistant: bool = False
    """A terminal announces itself to Home Assistant."""
    metered: bool = False
    """A terminal sends whole reports, and as little else as it can."""
    backlog_rate: float = 200.0
    """Reports a second, at which a terminal catches up."""

    def __post_init__(self) -> None:
        if not 0 < self.port < 65536:
            raise InputError("the broker's port must be from 1 to 65535")
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise InputError(
                f"certificates are given but the URL asks for no TLS; begin it with {self._scheme}s://"
            )
        if not self.websocket and self._url["path"] not in (None, "/"):
            raise InputError("only a ws:// or wss:// URL has a path; write mqtt://HOST:PORT, with no more")
        if self.key_file and not self.cert_file:
            raise InputError("`key_file` needs its certificate; give `cert_file` too")
        if self.password_file and not self._user:
            raise InputError("`password_file` needs a user; give `username` too")
        if not 5 <= self.keepalive_s <= 65535:
            raise InputError("`keepalive` must be from 5s to 18h")
        if not 0.01 <= self.backlog_rate <= 10_000:
            raise InputError("`backlog_rate` must be from 0.01 to 10000 reports a second")

    def __repr__(self) -> str:
        return f"MqttConfig({self.address})"

    def __rich_repr__(self) -> Iterator[str]:  # type: ignore[override]
        yield self.address

    @property
    def _url(self) -> re.Match[str]:
        if match := _URL.fullmatch(self.url.strip()):
            return match
        raise InputError(
            "the broker's URL must read mqtt://HOST:PORT or, with TLS, mqtts://HOST:PORT; "
            "over WebSockets, ws://HOST:PORT/PATH or wss://HOST:PORT/PATH"
        )

    @property
    def _scheme(self) -> str:
        return self._url["scheme"].lower()

    @property
    def _user(self) -> str:
        return self.username or unquote(self._url["user"] or "")

    @property
    def tls(self) -> bool:
        return self._scheme in ("mqtts", "wss")

    @property
    def websocket(self) -> bool:
        return self._scheme in ("ws", "wss")

    @property
    def host(self) -> str:
        return self._url["host"].strip("[]")

    @property
    def port(self) -> int:
        return int(self._url["port"] or _PORTS[self._scheme])

    @property
    def address(self) -> str:
        """The URL without user, password and query."""
        path = self._path.partition("?")[0] if self.websocket else ""
        return f"{self._scheme}://{self._url['host']}:{self.port}{path}"

    @property
    def _path(self) -> str:
        return self._url["path"] or "/mqtt"

    @property
    def keepalive_s(self) -> int:
        usual = "4m" if self.metered else "60s"  # Mobile networks forget an idle connection in minutes.
        return round(parse_duration(usual if self.keepalive is None else self.keepalive))

    @property
    def sends_live(self) -> bool:
        return self.live and not self.metered

    @property
    def certificate_expires(self) -> datetime | None:
        """When `cert_file` ends, or the first of a chain in it. A renewed file shows at once."""
        return min(tls.expiries(self.cert_file), default=None)

    def client(self, client_id: str, protocol: MQTTProtocolVersion = V5, **options: Any) -> Client:
        """A client with TLS and credentials, not yet connected. `options` go to paho's `Client`.

        The files are read on every call, so a renewed certificate needs no restart.
        """
        client = _Client(CallbackAPIVersion.VERSION2, client_id, protocol=protocol, **options)
        if self.websocket:
            client.transport = "websockets"
            client.ws_set_options(self._path)
        if self.tls:
            client.tls_set_context(tls.client_context(self.ca_file, self.cert_file, self.key_file))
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


class Will(NamedTuple):
    """What the broker publishes when a client vanishes: at QoS 1, and retained where it can be."""

    topic: str
    payload: bytes


@dataclass
class Connection:
    """A client that the broker has accepted, and the broker's limits. It never reconnects by itself."""

    client: Client
    reason: ReasonCode | None = None
    properties: Properties | None = None
    retains: bool = True
    """If not, a retained message ends the connection. Under 3.1.1 only a `Will` finds that out."""

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> int:
        """At QoS 1, and retained only if the broker allows it. Gives the message's id."""
        return self.client.publish(topic, payload, 1, retain and self.retains).mid


def connect(
    config: MqttConfig,
    client_id: str,
    prepare: Callable[[Client], None] = lambda client: None,
    *,
    will: Will | None = None,
    session: Properties | None = None,
    timeout_s: float = 15.0,
) -> Connection:
    """Connect with MQTT 5, under which denials show, or else with 3.1.1. Raises `BrokerError`.

    `prepare` sets the callbacks, `on_connect` apart. `session`, the MQTT 5 properties of a
    lasting session, asks for one under either version. Unusable files raise `InputError`.
    """
    # 5 is tried twice, lest a broker that restarts at that moment pass for one without it.
    *first, last = {"auto": (V5, V5, V311), "5": (V5,), "3.1.1": (V311,)}[config.protocol]

    def attempt(protocol: MQTTProtocolVersion, *, retain: bool) -> Connection:
        clean = None if protocol == V5 else session is None
        client = config.client(client_id, protocol, clean_session=clean, reconnect_on_failure=False)
        client.connect_timeout = timeout_s
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=retain)
        prepare(client)
        connection = _shake_hands(config, client, session)
        connection.retains = retain and bool(getattr(connection.properties, "RetainAvailable", True))
        return connection

    def negotiate(protocol: MQTTProtocolVersion) -> Connection:
        try:
            return attempt(protocol, retain=True)
        except _NoRetain:
            return attempt(protocol, retain=False)
        except _NoAnswer:
            if protocol == V5 or not will:
                raise
        # Under 3.1.1 a broker hangs up on a retained will without a word, as one that restarts does.
        attempt(protocol, retain=False).client.disconnect()
        try:
            return attempt(protocol, retain=True)
        except _NoAnswer:
            return attempt(protocol, retain=False)

    for protocol in first:
        try:
            return negotiate(protocol)
        except _NoAnswer:
            continue
    return negotiate(last)


def socket_of(client: Client) -> Any:
    """The TCP or TLS socket, from under a WebSocket too. None once the connection has ended."""
    return getattr(client.socket(), "_socket", client.socket())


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
        answered = isinstance(error, ssl.SSLError | ConnectionResetError | WebsocketConnectionError)
        message = f"cannot connect to {config.address}: {_unreachable(config, error)}"
        raise (BrokerError if answered else Unreachable)(message) from None
    if isinstance(sock := socket_of(client), socket.socket):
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


def _expired(config: MqttConfig) -> str | None:
    """A broker hangs up on an expired certificate in many ways, and none that reaches us says why."""
    end = config.certificate_expires
    if end and end.timestamp() < time.time():
        return f"the client certificate {config.cert_file} expired on {end:%Y-%m-%d}; replace it"
    return None


def _unreachable(config: MqttConfig, error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        cure = "give the CA that signed it as `ca_file`"
        if "mismatch" in error.verify_message:
            cure = "put the name that it was made for into the URL"
        elif "expired" in error.verify_message or "not yet valid" in error.verify_message:
            cure = "check this machine's clock, or renew the certificate"
        return f"its certificate is not trusted ({error.verify_message.rstrip('.')}); {cure}"
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return _expired(config) or (
            f"the TLS handshake failed ({getattr(error, 'reason', None) or error.strerror}); "
            "check that the port speaks TLS, and whether it wants a client certificate"
        )
    if isinstance(error, WebsocketConnectionError):
        tls_cure = "whether it wants a client certificate" if config.tls else "write wss:// if it speaks TLS"
        return _expired(config) or f"it did not open a WebSocket; check the port and the path, and {tls_cure}"
    if isinstance(error, socket.gaierror):
        return "the host name is unknown; check its spelling, the network and DNS"
    if isinstance(error, ConnectionRefusedError):
        return "nothing listens there; check the port, and that the broker is running"
    return f"{error.strerror or error}; check the network and the firewall"


def _refusal(config: MqttConfig, reason: ReasonCode | None) -> BrokerError:
    if reason is None and (expired := _expired(config)):
        return BrokerError(f"cannot connect to {config.address}: {expired}")
    if reason is None:
        cure = (
            "it may want a client certificate from its own CA (`cert_file`, `key_file`)"
            if config.tls
            else "check the port, and write mqtts:// if it speaks TLS, or ws:// for WebSockets"
        )
        return _NoAnswer(f"{config.address} did not answer as an MQTT broker; {cure}")
    message = f"{config.address} refused the connection ({reason})"
    if reason == "Unsupported protocol version":
        return _NoAnswer(f'{message}; set `protocol` to "auto"')
    if reason == "Retain not supported":
        return _NoRetain(f"{message}; the broker's log says why")
    if reason in ("Not authorized", "Bad user name or password"):
        return BrokerError(f"{message}; check the user name and the password file, or the client certificate")
    return BrokerError(f"{message}; the broker's log says why")
