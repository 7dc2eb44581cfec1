"""The pages for uploading logs: the form, the preview and the progress."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from noisepost.errors import InputError
from noisepost_server.dashboard.forms import Posted, see
from noisepost_server.dashboard.rendering import link, render
from noisepost_server.imports import background, register
from noisepost_server.model.imports import BUSY, Preview, State
from noisepost_server.store.measure import ms
from noisepost_server.web import uploads
from noisepost_server.web.parts import Parts, Served
from noisepost_server.web.roles import Author, needs
from noisepost_server.web.sites import every_terminal

router = APIRouter(include_in_schema=False)
Number = Annotated[int, Query(alias="id", ge=0, lt=2**62)]
_LISTED = 100
_STATES: dict[str, State] = {"store": "storing", "undo": "undoing"}


@router.get("/imports")
@needs("viewer")
def imports_page(parts: Served) -> Response:
    return _imports(parts)


@router.post("/imports")
@needs("editor", background.MOST_BYTES)
async def upload(request: Request, parts: Served, author: Author) -> Response:
    try:
        return see(link("import", id=(await uploads.receive(request, parts, author)).id))
    except InputError as error:
        return await run_in_threadpool(_imports, parts, str(error))


@router.get("/import")
@needs("viewer")
def import_page(parts: Served, number: Number = 0, part: str = "") -> Response:
    item = uploads.known(parts, number)
    record = parts.sites[item.terminal]
    site = parts.sites.at(item.terminal, ms(item.preview.start)) if item.preview else None
    busy = item.state in BUSY and not item.interrupted
    trace = _trace(item.preview) if item.preview else None
    return render(
        "import_state" if part else "import", item=item, record=record, site=site, busy=busy, trace=trace
    )


@router.post("/import")
@needs("editor")
def change_import(parts: Served, author: Author, form: Posted, number: Number = 0) -> Response:
    item = uploads.known(parts, number)
    if form.text("do") in _STATES:
        background.advance(parts.database, parts.sites, item.id, _STATES[form.text("do")], author)
    return see(link("import", id=item.id))


def _imports(parts: Parts, problem: str | None = None) -> Response:
    with parts.database.read() as connection:
        items = register.listed(connection, None, _LISTED)
    return render(
        "imports",
        422 if problem else 200,
        items=items,
        terminals=every_terminal(parts),
        most_bytes=background.MOST_BYTES,
        most_files=background.MOST_FILES,
        problem=problem,
    )


def _trace(preview: Preview) -> tuple[str, int, int]:
    """The path of the levels in a box of 100 by 100, and the levels at its bottom and its top."""
    known = [level for level in preview.levels if level is not None] or [0.0]
    bottom, top = int(min(known) // 10 * 10), int(max(known) // 10 * 10 + 10)
    width, path, pen = 100 / len(preview.levels), "", "M"
    for n, level in enumerate(preview.levels):
        if level is not None:
            path += f"{pen}{n * width:.2f} {100 * (top - level) / (top - bottom):.1f}h{width:.2f}"
        pen = "M" if level is None else "L"
    return path, bottom, top
