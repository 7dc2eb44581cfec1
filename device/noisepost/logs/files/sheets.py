"""A program that writes a workbook's sheets as tab-separated text, beside the workbook.

It takes its order as JSON on stdin, and answers with each sheet's file, or with a complaint.
It imports nothing of ours, so that it starts quickly.
"""

import gc
import json
import sys
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

_ONE_CELL = str.maketrans('\t\n\r\0"', "    '")


def _duration(value: timedelta) -> str:
    minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"


_SPELLINGS: dict[type, Callable[[Any], str]] = {
    str: lambda text: text and text.translate(_ONE_CELL),
    float: lru_cache(4096)(lambda number: repr(number).removesuffix(".0")),
    datetime: datetime.isoformat,
    timedelta: _duration,
}


def _spelt(column: Sequence[Any]) -> Iterable[str]:
    if len(kinds := set(map(type, column))) == 1:
        return map(_SPELLINGS.get(kinds.pop(), str), column)
    return [_SPELLINGS.get(type(cell), str)(cell) for cell in column]


def write_sheets(path: Path, wanted: str | None, columns: int, line_bytes: int) -> dict[str, str] | str:
    """The visible sheets, or the one that is wanted. The others have no file."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_path(path)
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        chosen = [sheet for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        chosen = [sheet for sheet in sheets if sheet.name.strip().casefold() == wanted.strip().casefold()]
        chosen = chosen or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
    files = {sheet.name: "" for sheet in sheets}
    for number, name in enumerate(sheet.name for sheet in chosen):
        cells, target = book.get_sheet_by_name(name), path.with_name(str(number))
        if cells.width > columns:
            return f"has a sheet with more than the limit of {columns} columns; a log has a row for each time"
        indent = "\t" * min(cells.start[1], columns) if cells.start else ""
        with target.open("w", encoding="utf-8", errors="replace") as file:
            rows = cells.iter_rows() if cells.start else iter(())
            while batch := list(islice(rows, 500)):
                lines = list(map("\t".join, zip(*map(_spelt, zip(*batch, strict=True)), strict=True)))
                if max(map(len, lines)) > line_bytes:
                    return f"has a row longer than the limit of {line_bytes} characters; shorten it"
                file.write("".join([(indent + line).rstrip("\t") + "\n" for line in lines]))
        files[name] = str(target)
        del cells
    return files


def main() -> None:
    path, wanted, most_mb, most_s, columns, line_bytes = json.load(sys.stdin)
    gc.disable()  # Rows make no cycles.
    if sys.platform == "linux":
        import resource

        for kind, most in ((resource.RLIMIT_AS, most_mb << 20), (resource.RLIMIT_CPU, most_s)):
            hard = resource.getrlimit(kind)[1]
            resource.setrlimit(kind, (most if hard < 0 else min(most, hard),) * 2)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        answer = write_sheets(Path(path), wanted, columns, line_bytes)
    except MemoryError:
        raise
    except ImportError:
        answer = "is a workbook, which needs python-calamine; install that, or save the log as CSV"
    except BaseException as error:  # A panic in the library is no Exception.
        if "limit exceeded" in str(error):
            raise
        answer = (
            f"is a damaged workbook, or one with a password ({str(error)[:60]!r}); save it as .xlsx or CSV"
        )
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
