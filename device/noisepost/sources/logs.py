"""Another name for `noisepost.logs`, for programs that import the log reader from here."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    if name not in ("Log", "LogOptions", "read_logs"):
        raise AttributeError(name)
    return getattr(importlib.import_module("noisepost.logs"), name)
