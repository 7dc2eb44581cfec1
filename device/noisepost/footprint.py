"""Keeps an HTTP client and a mail parser, 3 MB that it never uses, out of the terminal's process."""

import importlib.util
import sys
from pathlib import Path
from typing import Any


def defer_import(name: str) -> None:
    """Let `import name` succeed at once, and run the module only when something in it is used."""
    if name in sys.modules or (spec := importlib.util.find_spec(name)) is None:
        return
    module = importlib.util.module_from_spec(spec)

    def load(attribute: str) -> Any:
        if attribute.startswith("__") or spec.loader is None:
            raise AttributeError(attribute)
        del vars(module)["__getattr__"]
        spec.loader.exec_module(module)
        return getattr(module, attribute)

    vars(module)["__getattr__"] = load
    sys.modules[name] = module
    parent, _, child = name.rpartition(".")
    if parent:
        setattr(sys.modules[parent], child, module)


def installed_version() -> str:
    """Our version, from the name of its metadata folder, which spares importing `importlib.metadata`."""
    for folder in sys.path:
        if found := list(Path(folder).glob("noisepost-*.dist-info")):
            if len(found) == 1:
                return found[0].stem.partition("-")[2]
            break
    return str(importlib.import_module("importlib.metadata").version("noisepost"))
