"""Taking uploaded logs, for the API and the dashboard alike."""

import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
from fastapi import HTTPException, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from noisepost.errors import InputError
from noisepost_server.imports import background, register
from noisepost_server.model.imports import Import
from noisepost_server.web.parts import Parts


async def receive(request: Request, parts: Parts, author: str) -> Import:
    """A multipart form with `terminal`, `files` and options. The files are read after the answer."""
    async with request.form(max_files=background.MOST_FILES, max_fields=50) as form:
        files = [own for own in form.getlist("files") if isinstance(own, UploadFile) and own.filename]
        options = {name: own.strip() for name, own in form.items() if isinstance(own, str)}
        return await run_in_threadpool(_begin, parts, author, files, options)


def known(parts: Parts, import_id: int) -> Import:
    """An import, or a 404."""
    with parts.database.read() as connection:
        if (item := register.find(connection, import_id)) is None:
            raise HTTPException(404, f"there is no import {import_id}")
    return item


def _begin(parts: Parts, author: str, files: Sequence[UploadFile], options: Mapping[str, str]) -> Import:
    names = [_file_name(own.filename or "") for own in files]
    if not names or len({name.casefold() for name in names}) < len(names):
        raise InputError("choose one or more `files`, each with a name of its own")
    if unknown := set(options) - {"terminal", "files", *background.FIELDS}:
        raise InputError(f"an upload has no option {min(unknown)!r}; it takes {', '.join(background.FIELDS)}")
    if not all(len(text) <= 200 and text.isprintable() for text in options.values()):
        raise InputError("an option has 200 printable characters at most")
    folder = TemporaryDirectory(prefix="noisepost-upload-")
    for name, own in zip(names, files, strict=True):
        with Path(folder.name, name).open("wb") as file:
            shutil.copyfileobj(own.file, file)
    item = register.begin(parts.database, options.get("terminal", ""), names, author)
    background.read(parts.database, parts.sites, msgspec.structs.replace(item, warnings=[]), folder, options)
    return item


def _file_name(given: str) -> str:
    """Without its folders. The rest stays, since a recorder puts the time and the calibration there."""
    name = "".join(filter(str.isprintable, re.split(r"[/\\]", given)[-1])).lstrip(". ")
    return name.encode()[-200:].decode(errors="ignore") or "upload"
