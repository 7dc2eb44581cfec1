"""A file's parts, each as a file of text: the file itself, what an archive holds, or a workbook's sheets."""

import gzip
import json
import lzma
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from noisepost.errors import InputError
from noisepost.logs import limits
from noisepost.logs.notes import listed

# What a packed file may take: so much, and so much more for each megabyte of its own size.
_UNPACKED_MB = (64, 150)
_WORKBOOK_MB = (400, 40)
_WORKBOOK_CPU_S = (3, 4)
_MOST_MEMBERS = 200
_GZIP, _ZIP, _XLS = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOKS = {"xl/workbook.bin": ".xlsb", "[Content_Types].xml": ".xlsx", "content.xml": ".ods"}


@contextmanager
def parts_of(path: Path, wanted: str | None) -> Iterator[dict[str, Path]]:
    """By name; a plain file's only part has none. `wanted` is a part's name, or its number from 1."""
    with path.open("rb") as file:
        magic = file.read(4)
    if not magic.startswith((_GZIP, _ZIP, _XLS)):
        yield {"": path}
        return
    with TemporaryDirectory(prefix="noisepost-") as name:
        try:
            if magic == _XLS:
                parts = _sheets(path, ".xls", wanted, Path(name))
            elif magic == _ZIP:
                parts = _members(path, wanted, Path(name))
            else:
                with gzip.open(path) as packed:
                    parts = {"": _copy(packed, Path(name) / "0", path)}
        except InputError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            lzma.LZMAError,
            EOFError,
            OSError,
            RuntimeError,
            ValueError,
        ) as e:
            raise InputError(f"is a damaged workbook or archive ({e}); save it again, or as CSV") from None
        yield parts


def _allowed(allowance: tuple[int, int], path: Path) -> int:
    return allowance[0] + round(allowance[1] * path.stat().st_size / 2**20)


def _check_size(unpacked_bytes: int, path: Path) -> None:
    if unpacked_bytes >> 20 > (most_mb := _allowed(_UNPACKED_MB, path)):
        raise InputError(
            f"unpacks to over {most_mb} MB, the limit for a file of its size; give the log as plain CSV"
        )


def _copy(packed: IO[bytes] | BufferedIOBase, target: Path, path: Path) -> Path:
    with target.open("wb") as file:
        while piece := packed.read(1 << 20):
            file.write(piece)
            _check_size(file.tell(), path)
    return target


def _members(path: Path, wanted: str | None, folder: Path) -> dict[str, Path]:
    with zipfile.ZipFile(path) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), path)
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if suffix := next((suffix for name, suffix in _WORKBOOKS.items() if name in names), None):
            return _sheets(path, suffix, wanted, folder)
        if len(names) > _MOST_MEMBERS:
            raise InputError(f"holds over {_MOST_MEMBERS} files; unpack it, and name the logs")
        chosen = [name for i, name in enumerate(names, 1) if wanted in (None, name, str(i))]
        parts = {name: _copy(archive.open(name), folder / str(i), path) for i, name in enumerate(chosen)}
    return _some(parts, names, wanted)


def _sheets(path: Path, suffix: str, wanted: str | None, folder: Path) -> dict[str, Path]:
    """In a process of its own, whose memory and time can be limited: a sheet is read whole."""
    book = folder / f"book{suffix}"  # The name tells the library the format.
    book.write_bytes(path.read_bytes())
    most_mb, most_s = _allowed(_WORKBOOK_MB, path), _allowed(_WORKBOOK_CPU_S, path)
    order = json.dumps([str(book), wanted, most_mb, most_s, limits.COLUMNS, limits.LINE_BYTES])
    script = Path(__file__).with_name("sheets.py")
    done = subprocess.run([sys.executable, "-P", script], input=order.encode(), capture_output=True)
    if done.returncode:
        raise InputError(
            f"is a workbook that cannot be read within the limits of {most_mb} MB and {most_s} s; "
            "save the log's sheet as CSV"
        )
    answer = json.loads(done.stdout)
    if isinstance(answer, str):
        raise InputError(answer)
    return _some({name: Path(text) for name, text in answer.items() if text}, list(answer), wanted)


def _some(parts: dict[str, Path], names: list[str], wanted: str | None) -> dict[str, Path]:
    if not parts:
        missing = f"sheet {wanted!r}" if wanted else "visible sheet"
        raise InputError(f"has no {missing}; --sheet takes {listed(names)}" if names else "is empty")
    return parts
