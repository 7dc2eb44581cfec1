"""The kinds of command, and settings as people type them. The terminal's side is `remote/actions.py`."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa

from noisepost.errors import InputError
from noisepost.sources.alsa import AlsaConfig
from noisepost.terminal.config import Config
from noisepost.terminal.gpio import GpioConfig
from noisepost.terminal.remote.settings import OFF, SETTINGS, THRESHOLDS, Changes, checked, overlaid
from noisepost_server.fleet.clip_transfer import take_piece
from noisepost_server.model.command import CommandLine

Follow = Callable[[sa.Connection, CommandLine, dict[str, Any]], dict[str, Any] | None]


class Kind(NamedTuple):
    """`follow` takes a result in place of the list, in the transaction that notes the reply.

    It gives the arguments with which to ask again, or None when all has come; `InputError` ends the command.
    """

    label: str
    follow: Follow | None = None
    listed: bool = True
    """False keeps it out of the lists and the audit list: the part that sends it then does both."""


KINDS = {
    "set": Kind("Change settings"),
    "settings": Kind("Read the settings"),
    "doctor": Kind("Run doctor"),
    "check": Kind("Run the system check"),
    "log": Kind("Fetch the recent log"),
    "calibrations": Kind("Fetch the calibrations"),
    "relearn": Kind("Forget what was learnt of the site"),
    "restart": Kind("Restart the service"),
    "clip": Kind("Fetch a clip", take_piece, listed=False),
}
PLAIN = ("settings", "doctor", "check", "log", "calibrations", "relearn", "restart")
"""Those that take no arguments."""
_TRUTH = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


def unlisted() -> list[str]:
    """The kinds that are another part's business."""
    return [name for name, kind in KINDS.items() if not kind.listed]


def parse_changes(pairs: Iterable[str]) -> Changes:
    """From words such as `interval=5m`, checked as far as can be without the terminal's own file."""
    typed: dict[str, Any] = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        name, text = name.removeprefix("mqtt."), text.strip("\"'")
        if not equals or not text:
            raise InputError(f"{pair[:60]!r} is not KEY=VALUE; write it as in interval=5m")
        if name == "events" and text.lower() in (OFF, "false"):
            typed |= dict.fromkeys(THRESHOLDS, OFF)
        else:
            typed[name] = None if text.lower() == "default" else _value(name, text)
    if not (changes := checked(typed)):
        raise InputError("no setting is given; write one as in interval=5m")
    anyone = Config(terminal="any", state_dir=Path(), source=AlsaConfig(), gpio=GpioConfig(relay=17))
    overlaid(anyone, {name: value for name, value in changes.items() if value is not None})
    return changes


def _value(name: str, text: str) -> object:
    """The text itself if it is not of the setting's type, for `checked` to refuse."""
    kind = SETTINGS[name].kind if name in SETTINGS else str
    with suppress(ValueError, KeyError):
        if kind is bool:
            return _TRUTH[text.lower()]
        if kind == list[float]:
            return [float(part) for part in re.findall(r"[^\s,;\[\]]+", "" if text == "none" else text)]
        if kind is not str:
            return float(text)
    return text
