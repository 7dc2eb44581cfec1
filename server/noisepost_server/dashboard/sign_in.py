"""Signing in and out."""

import re

from fastapi import APIRouter, Request, Response

from noisepost_server.dashboard.forms import Posted, see
from noisepost_server.dashboard.rendering import render
from noisepost_server.store import users
from noisepost_server.web.access import Gate
from noisepost_server.web.parts import Served
from noisepost_server.web.roles import needs

router = APIRouter(include_in_schema=False)


@router.get("/sign-in")
@needs("anyone")
def sign_in_page(request: Request) -> Response:
    """It leads back to the page on which its link was followed."""
    came_from = request.headers.get("referer", "").partition("?")
    back = came_from[0].rpartition("/")[2] + came_from[1] + came_from[2]
    return render("sign_in", next="" if back.startswith("sign-") else back, problem=None)


@router.post("/sign-in")
@needs("anyone")
def sign_in(request: Request, parts: Served, form: Posted) -> Response:
    gate: Gate = request.app.state.gate
    key, back = form.text("key"), form.text("next")
    if gate.user_of(request, key, typed=True) is None:
        return render("sign_in", 401, next=back, problem="That is no user\u2019s key, or it was revoked.")
    response = see(f"./{back}" if re.fullmatch(r"[a-z-]*(\?[!-~]*)?", back) else "./")
    secure = "https" in (request.url.scheme, request.headers.get("origin", "").partition(":")[0])
    cookie = users.sign_in(parts.database, key)
    response.set_cookie(gate.cookie, cookie, users.SESSION_S, secure=secure, httponly=True, samesite="lax")
    return response


@router.post("/sign-out")
@needs("anyone")
def sign_out(request: Request, parts: Served) -> Response:
    gate: Gate = request.app.state.gate
    if cookie := request.cookies.get(gate.cookie):
        users.sign_out(parts.database, cookie)
    response = see("./")
    response.delete_cookie(gate.cookie)
    return response
