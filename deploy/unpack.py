"""Unpacks the wheels that a bundle lists into the environment of the Python that runs this.

It needs no pip, and spares the card: the packages' own tests are left out, and only what a terminal imports
is compiled. The service cannot write bytecode itself.
"""

import importlib
import re
import sys
import sysconfig
import zipfile
from pathlib import Path

SYSTEM_GPIO = Path("/usr/lib/python3/dist-packages/RPi")
"""Where the system has one, it may be the one that works on a Pi 5."""
COMMANDS = ("run", "status", "doctor", "calibrate", "live", "export")
IMPORTS = ("alsaaudio", "rich.live", "rich.table", *(f"noisepost.cli.{name}" for name in COMMANDS))


def unpack(wheel: Path, site: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        for member in archive.infolist():
            member.filename = re.sub(r"^[^/]+\.data/(pure|plat)lib/(?=.)", "", member.filename)
            if not re.match(r"[^/]+\.data/|.*/tests/|.*\.pyi$", member.filename):
                archive.extract(member, site)


def main(listing: Path) -> None:
    for name in listing.read_text().split():
        if not (name.lower().startswith("rpi_gpio-") and SYSTEM_GPIO.is_dir()):
            unpack(listing.parent / "wheels" / name, Path(sysconfig.get_path("purelib")))
    command = Path(sys.prefix, "bin/noisepost")
    command.write_text(f"#!{sys.executable}\nfrom noisepost.cli import main\n\nmain()\n")
    command.chmod(0o755)
    importlib.invalidate_caches()
    for name in IMPORTS:
        importlib.import_module(name)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
