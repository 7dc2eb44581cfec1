"""How a command starts and how it fails. The server's command line stands on this too."""

import errno
import importlib
import logging
import sys
from collections.abc import Sequence
from typing import Any

import click

from noisepost.errors import InputError


class Refusal(click.ClickException):
    """One message on stderr, and exit status 2."""

    exit_code = 2


class Commands(click.Group):
    """A group whose subcommand NAME is the `command` of the module `package.NAME`."""

    def __init__(self, name: str, package: str, names: Sequence[str], summary: str) -> None:
        super().__init__(name, help=summary, context_settings={"help_option_names": ["-h", "--help"]})
        click.version_option(package_name="noisepost", prog_name=name)(self)
        self._package, self._names = package, names

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        name = {"analyze": "analyse"}.get(cmd_name, cmd_name)
        if name not in self._names:
            return None
        command: click.Command = importlib.import_module(f"{self._package}.{name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        _log_to_stderr()
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise Refusal(str(error)) from None
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise
            raise Refusal(f"{error.filename}: {error.strerror}" if error.filename else str(error)) from None


class _Stderr(logging.Handler):
    """Writes to the `sys.stderr` of the moment, which a progress bar replaces while it runs."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        try:
            print(prefix + self.format(record), file=sys.stderr, flush=True)
        except OSError:
            self.handleError(record)


def _log_to_stderr() -> None:
    for name in ("noisepost", "noisepost_server"):
        logger = logging.getLogger(name)
        logger.handlers = [_Stderr()]
        logger.setLevel(logging.INFO)
