"""Where a figure may be written, and writing it."""

import importlib.util
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from noisepost.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")


def check(path: Path) -> None:
    """Refuses what cannot be drawn, before the input is read."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot draw {path}; end its name in one of {', '.join(FORMATS)}")
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib; in noisepost's folder, run: pip install '.[plot]'")


def write(figure: "Figure", path: Path) -> None:
    with warnings.catch_warnings():
        # A file's name may be in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path, dpi=130)
