"""What every request goes through, whatever its route: access, HEAD, and the limit on its body."""

import re
from collections.abc import Iterator
from typing import Any

from fastapi import HTTPException, Request
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from noisepost_server.web.access import Gate
from noisepost_server.web.roles import MOST_BYTES, NOBODY, needed, visitor


async def admit(request: Request) -> None:
    """The first dependency of every route."""
    gate: Gate = request.app.state.gate
    rank = needed(request.scope["endpoint"], request.method)
    await gate.admit(request, rank)
    headers = request.state.headers
    request.state.most_bytes = getattr(request.scope["endpoint"], "most_bytes", MOST_BYTES)
    if gate.access.public and rank in ("anyone", "reader") and request.method == "GET":
        headers["Access-Control-Allow-Origin"] = "*"
    if visitor.get().name:
        headers["Cache-Control"] = "no-store"
    if request.scope["query_string"] and request.scope["path"].startswith("/api/"):
        known = sorted(set(_parameters(request.scope["route"].dependant)))
        if unknown := [
            re.sub(r"[^ -~]|[\"\\]", "?", name[:40]) for name in request.query_params if name not in known
        ]:
            takes = ", ".join(known) or "none"
            headers["Warning"] = (
                f'299 noisepost "unknown query parameter {", ".join(unknown[:5])}; this route takes {takes}"'
            )


def _parameters(dependant: Any) -> Iterator[str]:
    yield from (parameter.alias for parameter in dependant.query_params)
    for inner in dependant.dependencies:
        yield from _parameters(inner)


class Guard:
    """ASGI middleware. It answers HEAD as GET, and lets no route read more of a body than it may."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        is_head, received = scope["method"] == "HEAD", 0
        state: dict[str, Any] = {"headers": {"X-Content-Type-Options": "nosniff"}, "most_bytes": MOST_BYTES}
        announced = Headers(scope=scope).get("content-length", "")
        visitor.set(NOBODY)

        async def receive_limited() -> Message:
            nonlocal received
            if not (announced.isdecimal() and int(announced) > state["most_bytes"]):
                message = await receive()
                if (received := received + len(message.get("body", b""))) <= state["most_bytes"]:
                    return message
            raise HTTPException(413, f"this takes {state['most_bytes'] / 2**20:g} MB at most")

        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in state["headers"].items():
                    if "immutable" not in headers.get(name, ""):
                        headers[name] = value
            await send({**message, "body": b""} if is_head and "body" in message else message)

        seen = {**scope, "state": state, "method": "GET" if is_head else scope["method"]}
        return await self._app(seen, receive if seen["method"] == "GET" else receive_limited, send_marked)
