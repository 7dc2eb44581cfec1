"""CSV answers, for programs or for a spreadsheet in the reader's own conventions."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal
from urllib.parse import quote

from fastapi import Depends, Query, Response
from fastapi.responses import StreamingResponse

from noisepost.reports import spreadsheet
from noisepost_server.api.context import KnownSite
from noisepost_server.api.openapi import ERRORS

CSV: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {"text/csv": {}}}, **ERRORS},
}
"""Arguments for a route that answers with a sheet."""
Cells = Mapping[str, Any]
_NAMES = frozenset({"terminal", "site", "rule", "calibration"})
_is_like_a_number = re.compile(r"[\d\s.,:/%-]+([eE][+-]?\d+)?").fullmatch


@dataclass(frozen=True)
class _Sheet:
    """How a request wants its CSV."""

    site: KnownSite
    time: Annotated[Literal["utc", "local"], Query(description="`local` is the site's clock")] = "utc"
    decimal: Literal["point", "comma"] = "point"
    separator: Annotated[
        Literal["comma", "semicolon"] | None, Query(description="Default: semicolon with decimal commas")
    ] = None

    def answer(self, what: str, header: Sequence[str], rows: Iterable[Cells]) -> Response:
        """It is streamed. Local times get a last column with the offset of each row's start."""
        name = quote(f"{self.site.id}-{what}.csv", safe="")
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
        return StreamingResponse(self._chunks(header, rows), media_type="text/csv", headers=headers)

    def _chunks(self, header: Sequence[str], rows: Iterable[Cells]) -> Iterator[str]:
        text, is_local = io.StringIO(), self.time == "local"
        has_semicolons = self.separator == "semicolon" or (not self.separator and self.decimal == "comma")
        text.write("\ufeff" * has_semicolons)  # Without this mark, Excel does not read the file as UTF-8.
        writer = csv.writer(text, delimiter=";" if has_semicolons else ",")
        writer.writerow([*map(spreadsheet.cell, header), *["utc_offset_h"] * is_local])
        for cells in rows:
            row = [self._cell(name, cells.get(name)) for name in header]
            if is_local:
                offset = (cells.get("start") or cells["time"]).astimezone(self.site.zone).utcoffset()
                row.append(self._cell("", offset / timedelta(hours=1)))
            writer.writerow(row)
            if text.tell() > 2**16:
                yield text.getvalue()
                text.seek(0)
                text.truncate()
        yield text.getvalue()

    def _cell(self, name: str, value: object) -> object:
        if isinstance(value, float):
            return str(value).replace(".", ",") if self.decimal == "comma" else value
        if isinstance(value, datetime):
            if self.time == "utc":
                return value.isoformat().replace("+00:00", "Z")
            clock = value.astimezone(self.site.zone).replace(tzinfo=None)
            text = clock.isoformat(" ", "milliseconds" if clock.microsecond else "seconds")
            return text.replace(".", ",") if self.decimal == "comma" else text
        if name in _NAMES and isinstance(value, str) and _is_like_a_number(value):
            return "'" + value
        return spreadsheet.cell(value)


Sheet = Annotated[_Sheet, Depends()]
