"""Who is asking, and whether they may. Reading can be open; nothing is written without a user's key."""

import base64
import hmac
import ipaddress
import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from fastapi import HTTPException, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers

from noisepost.errors import InputError
from noisepost_server.config import Config
from noisepost_server.model.people import User
from noisepost_server.store import users
from noisepost_server.store.database import Database, parse_target
from noisepost_server.web.attempts import Attempts
from noisepost_server.web.roles import NOBODY, Rank, Visitor, visitor

TOKEN_VARIABLE = "NOISEPOST_TOKEN"
_MAKE_ONE = "make one with `python3 -c 'import secrets; print(secrets.token_hex())'`"
_ADD_A_USER = "`noisepost-server user add NAME --role ROLE`"


class NeedsKey(HTTPException):
    """The visitor is no user, and a user might be let in."""


@dataclass(frozen=True)
class Access:
    """The choice that the configuration makes for those who are no users."""

    token: str | None = field(repr=False)
    public: bool
    loopback: bool

    @classmethod
    def of(cls, config: Config) -> "Access":
        """Refuses to listen beyond loopback without a token, users or `public`."""
        access = cls(_token(config), config.public, is_loopback(parse_listen(config.listen)[0]))
        if not (access.loopback or access.token or access.public or _has_users(config.db)):
            raise InputError(
                f"listening on {config.listen} would open the data to the network; protect it with users "
                f"({_ADD_A_USER}), --token-file FILE or {TOKEN_VARIABLE}, "
                "or publish it read-only with --public"
            )
        return access

    def stranger(self, headers: Headers) -> Visitor:
        """Someone who shows nothing."""
        if self.public:
            return Visitor("reader")
        # A page from elsewhere can point its own name at 127.0.0.1, and would then be let in.
        by_own_name = is_loopback(re.sub(r":\d*$", "", headers.get("host", "localhost")).strip("[]"))
        return Visitor("viewer") if self.loopback and by_own_name and not self.token else NOBODY


class Gate:
    """Users are looked up at every request, so a new or a revoked key works at once in every worker."""

    def __init__(self, access: Access, database: Database) -> None:
        self.access, self._database, self._attempts = access, database, Attempts()
        self.cookie = f"noisepost-{database.id[:8]}"
        """Servers on one host share their cookies, so each has a name of its own."""

    async def admit(self, request: Request, rank: Rank) -> None:
        """Find out who is asking, or raise the refusal."""
        if request.method != "GET":
            _refuse_forgery(request, has_cookie=self.cookie in request.cookies)
        offered = _offered(request.headers.get("authorization", ""))
        found = self.access.stranger(request.headers)
        if self.access.token and hmac.compare_digest(offered, self.access.token.encode()):
            found, offered = Visitor("viewer"), b""
        shows_a_user = offered.startswith(users.KEY_PREFIX.encode()) or self.cookie in request.cookies
        if shows_a_user and not getattr(request.scope["endpoint"], "is_impersonal", False):
            user = await run_in_threadpool(self._user, request, offered.decode(errors="replace"))
            found = user or found
        visitor.set(found)
        if not found.may(rank):
            raise await run_in_threadpool(self._refusal, request, found, rank)

    def user_of(self, request: Request, key: str, *, typed: bool = False) -> User | None:
        """The owner of a key, within the limit on wrong ones. Every `typed` failure counts."""
        address = request.client.host if request.client else ""
        if wait_s := math.ceil(self._attempts.wait_s(address)):
            detail = f"too many wrong keys have come from your address; try again in {wait_s} s"
            raise HTTPException(429, detail, {"Retry-After": str(wait_s)})
        if (user := users.by_key(self._database, key)) is None:
            self._attempts.fail(address, object() if typed else hash(key))
        return user

    def _user(self, request: Request, key: str) -> Visitor | None:
        if (
            user := users.by_cookie(self._database, cookie)
            if (cookie := request.cookies.get(self.cookie))
            else None
        ):
            return Visitor(user.role, user.name, has_session=True)
        user = self.user_of(request, key) if key.startswith(users.KEY_PREFIX) else None
        return Visitor(user.role, user.name) if user else None

    def _refusal(self, request: Request, found: Visitor, rank: Rank) -> HTTPException:
        if found.name:
            return HTTPException(
                403, f"this needs the role {rank}, and {found.name} has the role {found.rank}"
            )
        reading = rank in ("reader", "viewer")
        if reading and self.access.token:
            detail = (
                "give a key or the token as `Authorization: Bearer TOKEN`, or as the password of any user"
            )
            return NeedsKey(401, detail, {"WWW-Authenticate": 'Basic realm="noisepost"'})
        if reading and not users.exist(self._database):
            if self.access.public:
                return HTTPException(
                    403, f"this is not published; it needs a token, or a user from {_ADD_A_USER}"
                )
            return HTTPException(
                403, "to be reached by another name, the server needs users, a token or --public"
            )
        role = "a user" if reading else f"an {rank}"
        detail = f"this needs the key of {role}, as `Authorization: Bearer KEY`; {_ADD_A_USER} makes one"
        return NeedsKey(401, detail, {"WWW-Authenticate": 'Bearer realm="noisepost"'})


def _has_users(target: str) -> bool:
    """Makes no file, since the server may yet refuse to start."""
    url = parse_target(target)
    if url.drivername == "sqlite" and not Path(str(url.database)).exists():
        return False
    with Database(target) as database:
        return bool(users.everyone(database))


def _refuse_forgery(request: Request, *, has_cookie: bool) -> None:
    """A browser sends its cookie and its password whichever page asks it to, but says which page that was."""
    headers = request.headers
    if site := headers.get("sec-fetch-site"):
        own = site in ("same-origin", "none")
    elif origin := headers.get("origin"):
        own = origin.partition("://")[2].lower() == headers.get("host", "").lower()
    else:
        own = not has_cookie
    if not own:
        raise HTTPException(
            403, "this request did not come from one of the server's own pages, so nothing was changed"
        )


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
