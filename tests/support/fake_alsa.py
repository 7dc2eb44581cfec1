"""The real ALSA library with no sound card: its file plugin, and a shim that adds a card's faults.

Both are set by the environment, so whatever records runs in a process of its own. The shim paces the
reads, rather than a FIFO: when a FIFO runs short, the plugin pads the period with zeros.
"""

import os
import subprocess
from pathlib import Path

import pytest

from tests.support.processes import require

DEVICE = "test"
FORMAT_NUMBERS = {"U8": 1, "S16_LE": 2, "S24_LE": 6, "S32_LE": 10, "FLOAT_LE": 14, "S24_3LE": 32}


def build_shim(folder):
    pytest.importorskip("alsaaudio")
    if not Path("/usr/include/alsa/asoundlib.h").exists():
        pytest.skip("needs Debian's libasound2-dev")
    return compile_shim("alsa_shim", folder)


def compile_shim(name, folder):
    source, shim = Path(__file__).with_name(f"{name}.c"), folder / f"{name}.so"
    flags = ["-shared", "-fPIC", "-Wall", "-Wextra", "-Werror"]
    subprocess.run([require("cc", "gcc"), *flags, source, "-o", shim, "-ldl"], check=True)
    return shim


def card(home, raw, shim=None, **faults):
    """An environment in which `DEVICE` records `raw`, from its start at each opening; past its end, junk.

    `faults` are the shim's settings in lower case, as in `reads="..o"` or `pace_hz=48000`.
    """
    (home / "in.raw").write_bytes(raw)
    plugin = f'type file; slave.pcm {{ type null }}; file "/dev/null"; infile "{home}/in.raw"; format raw'
    (home / ".asoundrc").write_text(f"pcm.{DEVICE} {{ {plugin} }}\n")
    settings = {f"SHIM_{key.upper()}": str(FORMAT_NUMBERS.get(value, value)) for key, value in faults.items()}
    return os.environ | {"HOME": str(home)} | ({"LD_PRELOAD": str(shim)} if shim else {}) | settings
