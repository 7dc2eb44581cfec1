"""The scripts and styles: our own, and those of uPlot and Leaflet from the wheels that carry them."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_PACKAGED = {
    "uplot": ("static/uPlot.iife.js", "static/uPlot.min.css"),
    "xstatic.pkg.leaflet": ("data/leaflet.js", "data/leaflet.css"),
}


@dataclass(frozen=True)
class Asset:
    """`url` changes with the content, so browsers may keep it for ever."""

    content: bytes
    media_type: str
    url: str


@cache
def assets() -> dict[str, Asset]:
    """By file name. The packages are only looked up: importing `uplot` would load IPython."""
    paths = [path for path in (Path(__file__).parent / "static").iterdir() if path.suffix in _TYPES]
    for package, names in _PACKAGED.items():
        with suppress(ModuleNotFoundError):
            if (spec := find_spec(package)) and spec.origin:
                paths += [Path(spec.origin).parent / name for name in names]
    return {path.name: _asset(path) for path in paths if path.exists()}


def _asset(path: Path) -> Asset:
    content = path.read_bytes()
    digest = hashlib.sha256(content).hexdigest()[:12]
    return Asset(content, _TYPES[path.suffix], f"assets/{path.name}?v={digest}")
