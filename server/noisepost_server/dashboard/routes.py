"""The assets, and the fleet's page. With `part`, a page gives only the part that its script refreshes."""

from fastapi import APIRouter, HTTPException, Request, Response

from noisepost_server.dashboard.assets import assets
from noisepost_server.dashboard.fleet_list import fleet_list
from noisepost_server.dashboard.rendering import render
from noisepost_server.web.parts import Served
from noisepost_server.web.roles import impersonal

router = APIRouter(include_in_schema=False)


@router.get("/assets/{name}")
@impersonal
async def asset(name: str, request: Request) -> Response:
    if (found := assets().get(name)) is None:
        raise HTTPException(404)
    headers = {"Cache-Control": "private, max-age=31536000, immutable"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        headers |= {"Content-Encoding": "gzip", "Vary": "Accept-Encoding"}
        return Response(found.gzipped, media_type=found.media_type, headers=headers)
    return Response(found.content, media_type=found.media_type, headers=headers)


@router.get("/")
def fleet_page(parts: Served, q: str = "", show: str = "all", page: str = "1", part: str = "") -> Response:
    found = fleet_list(parts, q, int(page) if page.isdecimal() and len(page) < 9 else 1)
    return render(
        "fleet_list" if part else "fleet",
        fleet_list=found,
        search=q,
        show=show if show in found.groups else "all",
        parts=parts,
    )
