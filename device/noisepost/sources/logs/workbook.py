"""An .xlsx workbook's sheets as blocks of tab-separated lines, so that one reader serves both."""

import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from typing import Any, BinaryIO

from noisepost.errors import InputError
from noisepost.sources.logs import limits
from noisepost.sources.logs.notes import quoted
from noisepost.sources.logs.text import plain

MAGIC = b"PK\x03\x04"
Sheets = dict[str, Callable[[], Iterator[bytes]]]

_BLOCK_ROWS = 2000
_ONE_CELL = str.maketrans('\t\n\r\0"', "    '")


def open_sheets(file: BinaryIO, wanted: str | None) -> Sheets:
    """The visible sheets by name, or the one that the user asked for."""
    import openpyxl

    with _reading():
        _check_size(file)
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
    if wanted is None:
        chosen = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    else:
        chosen = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted.strip().casefold()]
        chosen = chosen or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
    if not chosen:
        names = ", ".join(quoted(sheet.title) for sheet in sheets)
        raise InputError(
            f"has no {f'sheet {wanted!r}' if wanted else 'visible sheet'}; --sheet takes {names}"
        )
    return {sheet.title: partial(_blocks, sheet) for sheet in chosen}


@contextmanager
def _reading() -> Iterator[None]:
    """A damaged workbook makes openpyxl raise nearly anything, and a sound one makes it warn of styles."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"is a damaged workbook ({quoted(str(error))}); save it again, or as CSV") from None


def _check_size(file: BinaryIO) -> None:
    """The sizes that the archive states are binding: zipfile reads no further."""
    with zipfile.ZipFile(file) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
    if "[Content_Types].xml" not in sizes or any(name.endswith("workbook.bin") for name in sizes):
        raise InputError(
            "is an archive or a spreadsheet, but not .xlsx; unpack it, or save it as .xlsx or CSV"
        )
    for size, limit in (
        (sum(sizes.values()), limits.WORKBOOK_BYTES),
        (max(size for name, size in sizes.items() if "worksheets/" not in name), limits.WORKBOOK_PART_BYTES),
    ):
        if size > limit:
            raise InputError(
                f"unpacks to {size >> 20} MB, over the limit of {limit >> 20} MB; save it as CSV"
            )


def _blocks(sheet: Any) -> Iterator[bytes]:
    sheet.reset_dimensions()  # Many programs write a wrong size.
    rows = sheet.iter_rows(values_only=True)
    for _ in range(0, limits.SHEET_ROWS + _BLOCK_ROWS, _BLOCK_ROWS):
        with _reading():
            lines = [_line(row) for row in itertools.islice(rows, _BLOCK_ROWS)]
        if not lines:
            return
        yield plain("".join(lines).encode(errors="replace"))
    raise InputError(f"has a sheet with more than the limit of {limits.SHEET_ROWS} rows; save it as CSV")


def _line(row: tuple[Any, ...]) -> str:
    line = "\t".join(map(_text, row)).rstrip("\t")
    if len(line) > limits.LINE_BYTES:
        raise InputError(f"has a row longer than the limit of {limits.LINE_BYTES} characters; shorten it")
    return line + "\n"


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.translate(_ONE_CELL)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value)
