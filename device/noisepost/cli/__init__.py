"""The `noisepost` command: a thin module per subcommand, imported only when it is used."""

import os

from noisepost.cli.app import Commands
from noisepost.footprint import defer_import

COMMANDS = (
    *("analyse", "lden", "compare", "uncertainty", "assess", "plan"),
    *("init", "run", "doctor", "live", "status", "calibrate", "relearn", "selftest", "export"),
)


def main() -> None:
    """Run the command line."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Idle BLAS threads cost memory and start-up time.
    defer_import("urllib.request")  # paho imports it, and needs it only for a proxy.
    Commands("noisepost", __name__, COMMANDS, "Noise levels that say how sure they are.").main()
