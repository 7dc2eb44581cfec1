"""Builds the kernel as `noisepost.meter._kernel`. setup.py runs this from the project's root."""

import re
from pathlib import Path

from cffi import FFI

NATIVE = Path("native")

ffi = FFI()
ffi.cdef(re.sub(r"(?m)^#.*$", "", (NATIVE / "noisepost.h").read_text()))
ffi.set_source(
    "noisepost.meter._kernel",
    '#include "noisepost.h"',
    sources=sorted(map(str, NATIVE.glob("*.c"))),
    depends=sorted(map(str, NATIVE.glob("*.h"))),
    include_dirs=[str(NATIVE)],
    libraries=["m"],
    extra_compile_args=(NATIVE / "compile_flags.txt").read_text().split(),
)
