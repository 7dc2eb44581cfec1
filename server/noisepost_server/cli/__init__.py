"""The `noisepost-server` command: a thin module per subcommand, imported only when it is used."""

import os
import pkgutil
from importlib.util import find_spec

import click

from noisepost.cli.app import Commands, Refusal

COMMANDS = tuple(module.name for module in pkgutil.iter_modules(__path__) if module.name != "options")
_EXTRA = (
    "alembic",
    "apprise",
    "fastapi",
    "jinja2",
    "prometheus_client",
    "python_multipart",
    "sqlalchemy",
    "uvicorn",
)


class ServerCommands(Commands):
    """The base install brings this command, but not what it stands on."""

    def __init__(self) -> None:
        super().__init__(
            "noisepost-server", __name__, COMMANDS, "Store, judge and show a fleet's noise reports."
        )

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if missing := [name for name in _EXTRA if find_spec(name) is None]:
            raise Refusal(
                f"the server needs {', '.join(missing)}; in the noisepost folder, run: "
                'pip install ".[server]" (or ".[demo]" for the demo)'
            )
        return super().get_command(ctx, cmd_name)


def main() -> None:
    """Run the command line."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    ServerCommands().main(prog_name="noisepost-server")
