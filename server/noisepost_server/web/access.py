"""Who may read: anyone on this machine, anyone with the token, or everyone by an explicit choice."""

import base64
import hmac
import ipaddress
import os
import re
from dataclasses import dataclass, field

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from noisepost.errors import InputError
from noisepost_server.config import Config

TOKEN_VARIABLE = "NOISEPOST_TOKEN"
_MAKE_ONE = "make one with `python3 -c 'import secrets; print(secrets.token_hex())'`"
_PRIVATE = ("/api/v1/quarantine",)


@dataclass(frozen=True)
class Access:
    """The choice that the configuration makes."""

    token: str | None = field(repr=False)
    public: bool

    @classmethod
    def of(cls, config: Config) -> "Access":
        """Refuses to listen beyond loopback without a token or `public`."""
        access = cls(_token(config), config.public)
        host, _ = parse_listen(config.listen)
        if not (is_loopback(host) or access.token or access.public):
            raise InputError(
                f"listening on {config.listen} would open the data to the network; protect it with "
                f"--token-file FILE or {TOKEN_VARIABLE}, or publish it read-only with --public"
            )
        return access

    def refusal(self, path: str, headers: Headers) -> Response | None:
        """The answer to a request that may not pass."""
        if path == "/healthz" or (self.public and path not in _PRIVATE):
            return None
        if self.token:
            if hmac.compare_digest(_offered(headers.get("authorization", "")), self.token.encode()):
                return None
            detail = "give the token as `Authorization: Bearer TOKEN`, or as the password of any user"
            return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": 'Basic realm="noisepost"'})
        if self.public:
            return JSONResponse({"detail": "this is not published; it needs a server with a token"}, 403)
        # A page from elsewhere can point its own name at 127.0.0.1, and would then be let in.
        if is_loopback(re.sub(r":\d*$", "", headers.get("host", "localhost")).strip("[]")):
            return None
        return JSONResponse(
            {"detail": "to be reached by another name, the server needs a token or --public"}, 403
        )


class Guard:
    """ASGI middleware over every route, mounted ones included."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["X-Content-Type-Options"] = "nosniff"
                if self._access.public and scope["path"] not in _PRIVATE:
                    headers["Access-Control-Allow-Origin"] = "*"
            await send(message)

        refusal = (
            None if scope["type"] == "lifespan" else self._access.refusal(scope["path"], Headers(scope=scope))
        )
        await (refusal or self._app)(scope, receive, send_marked)


def parse_listen(text: str) -> tuple[str, int]:
    """Host and port from `HOST:PORT`, `[::1]:PORT` or a port alone, which is on loopback."""
    match = re.fullmatch(r"(?:(?:\[(.+)\]|([^:\s]*)):)?([0-9]{1,5})", text.strip())
    if not match or int(match[3]) > 65535:
        raise InputError(f"cannot listen on {text!r}; give HOST:PORT, as in 127.0.0.1:8080")
    return match[1] or match[2] or "127.0.0.1", int(match[3])


def is_loopback(host: str) -> bool:
    """Whether the host is this machine, by its spelling alone."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _token(config: Config) -> str | None:
    token = os.environ.get(TOKEN_VARIABLE)
    if config.token_file:
        try:
            with config.token_file.open(encoding="utf-8-sig", errors="replace") as file:
                token = file.readline(4096)
        except OSError as error:
            raise InputError(f"cannot read the token file: {error.strerror}; {_MAKE_ONE}") from None
    if token is not None and not re.fullmatch(r"[!-~]{16,}", token := token.strip()):
        raise InputError(f"the token must be 16 or more ASCII characters without spaces; {_MAKE_ONE}")
    return token


def _offered(authorization: str) -> bytes:
    scheme, _, value = authorization.partition(" ")
    try:
        if scheme.lower() == "basic":
            return base64.b64decode(value).partition(b":")[2]
    except ValueError:
        return b""
    return value.strip().encode() if scheme.lower() == "bearer" else b""
