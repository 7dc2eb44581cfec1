"""The scripts and styles: our own, and those of uPlot and Leaflet from the wheels that carry them."""

import gzip
import hashlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path

_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_PACKAGED = {
    "uplot": ("static/uPlot.iife.js", "static/uPlot.min.css"),
    "xstatic.pkg.leaflet": ("data/leaflet.js", "data/leaflet.css"),
}
_JOINED = {
    "charts.js": ("plot.js", "uPlot.iife.js", "pen.js", "selecting.js", "time_history.js", "bars.js"),
    "charts.css": ("uPlot.min.css", "charts.css"),
}
"""Served as one file each, which saves a first visit six requests."""


@dataclass(frozen=True)
class Asset:
    """`url` changes with the content, so browsers may keep it for ever."""

    content: bytes
    media_type: str
    url: str

    @cached_property
    def gzipped(self) -> bytes:
        return gzip.compress(self.content)


@cache
def assets() -> dict[str, Asset]:
    """By file name. The packages are only looked up: importing `uplot` would load IPython."""
    paths = [path for path in (Path(__file__).parent / "static").iterdir() if path.suffix in _TYPES]
    for package, names in _PACKAGED.items():
        with suppress(ModuleNotFoundError):
            if (spec := find_spec(package)) and spec.origin:
                paths += [Path(spec.origin).parent / name for name in names]
    files = {path.name: path.read_bytes() for path in paths if path.exists()}
    for name, parts in _JOINED.items():
        if all(part in files for part in parts):
            files[name] = b"\n".join(files.pop(part) for part in parts)
    return {name: _asset(name, content) for name, content in files.items()}


def _asset(name: str, content: bytes) -> Asset:
    digest = hashlib.sha256(content).hexdigest()[:12]
    return Asset(content, _TYPES[Path(name).suffix], f"assets/{name}?v={digest}")
