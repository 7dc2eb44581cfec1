"""A microphone's frequency response, from its maker's calibration file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Response:
    """How much too high a microphone reads, by frequency."""

    frequencies_hz: tuple[float, ...]
    levels_db: tuple[float, ...]


def read_response(path: str | Path) -> Response:
    """Read a calibration file."""
    table = np.loadtxt(path, comments=("*", '"', "#"), usecols=(0, 1))
    return Response(tuple(table[:, 0]), tuple(table[:, 1]))
