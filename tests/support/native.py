"""Building the kernel with the C programs of tests/native, for this machine or another."""

import subprocess
from pathlib import Path

from noisepost.meter._kernel import ffi
from noisepost.meter.design import design

ROOT = Path(__file__).resolve().parents[2]
NATIVE = ROOT / "native"


def build(compiler, options, folder, programs=("checks", "measure")):
    """With the flags of the real build, and warnings as errors."""
    flags = [*(NATIVE / "compile_flags.txt").read_text().split(), "-Werror", f"-I{NATIVE}", *options]
    subprocess.run([compiler, *flags, "-c", *sorted(NATIVE.glob("*.c"))], cwd=folder, check=True)
    for program in programs:
        files = [ROOT / "tests" / "native" / f"{program}.c", *sorted(folder.glob("*.o"))]
        subprocess.run([compiler, *flags, "-O1", *files, "-lm", "-o", folder / program], check=True)


def write_design(path, rate_hz, bands=True, response=None):
    """An `npk_design` has the same bytes on x86-64, aarch64 and armhf. Its full scale is 0 dB."""
    path.write_bytes(ffi.buffer(design(rate_hz, 0.0, bands, response))[:])
    return path
