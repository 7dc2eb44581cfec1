"""The routes for importing logs and recordings."""

from typing import Annotated

from fastapi import APIRouter, Path, Request, Response

from noisepost_server.api.context import Before, Limit, Page, answer, page
from noisepost_server.api.openapi import gives
from noisepost_server.imports import background, register
from noisepost_server.model.imports import Import
from noisepost_server.web import uploads
from noisepost_server.web.parts import Served
from noisepost_server.web.roles import Author, needs

router = APIRouter(prefix="/api/v1")
Number = Annotated[int, Path(ge=0, lt=2**62)]
_FORM = {
    "type": "object",
    "required": ["terminal", "files"],
    "properties": {name: {"type": "string"} for name in ("terminal", *background.FIELDS)}
    | {"files": {"type": "array", "items": {"type": "string", "format": "binary"}}},
}


@router.get("/imports", **gives(Page[Import]))
@needs("viewer")
def list_imports(request: Request, parts: Served, limit: Limit, before: Before = None) -> Response:
    """The last first."""
    with parts.database.read() as connection:
        found = register.listed(connection, before, limit + 1)
    return page(request, found[:limit], {"before": found[limit - 1].id} if len(found) > limit else None)


@router.post(
    "/imports",
    **gives(Import, status=202),
    openapi_extra={"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": _FORM}}}},
)
@needs("editor", background.MOST_BYTES)
async def upload(request: Request, parts: Served, author: Author) -> Response:
    """Upload files, with options of `noisepost analyse`. Once they are read, the import is `ready`."""
    return answer(await uploads.receive(request, parts, author), 202)


@router.get("/imports/{number}", **gives(Import))
@needs("viewer")
def get_import(parts: Served, number: Number) -> Response:
    """Its progress, its preview and its warnings."""
    return answer(uploads.known(parts, number))


@router.put("/imports/{number}/stored", **gives(Import, status=202))
@needs("editor")
def store_import(parts: Served, author: Author, number: Number) -> Response:
    """Store an import that is `ready`. It raises no alerts."""
    return answer(
        background.advance(parts.database, parts.sites, uploads.known(parts, number).id, "storing", author),
        202,
    )


@router.delete("/imports/{number}", **gives(Import, status=202))
@needs("editor")
def undo_import(parts: Served, author: Author, number: Number) -> Response:
    """Take an import's reports out again."""
    return answer(
        background.advance(parts.database, parts.sites, uploads.known(parts, number).id, "undoing", author),
        202,
    )
