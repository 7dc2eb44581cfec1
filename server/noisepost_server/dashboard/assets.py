"""The scripts and styles: our own, and uPlot's from the wheel of `uplot-python`."""

import hashlib
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@dataclass(frozen=True)
class Asset:
    """`url` changes with the content, so browsers may keep it for ever."""

    content: bytes
    media_type: str
    url: str


@cache
def assets() -> dict[str, Asset]:
    """By file name. The package `uplot` is only looked up: importing it would load IPython."""
    paths = [path for path in (Path(__file__).parent / "static").iterdir() if path.suffix in _TYPES]
    if (spec := find_spec("uplot")) and spec.origin:
        paths += [Path(spec.origin).parent / "static" / name for name in ("uPlot.iife.js", "uPlot.min.css")]
    return {path.name: _asset(path) for path in paths if path.exists()}


def _asset(path: Path) -> Asset:
    content = path.read_bytes()
    digest = hashlib.sha256(content).hexdigest()[:12]
    return Asset(content, _TYPES[path.suffix], f"assets/{path.name}?v={digest}")
