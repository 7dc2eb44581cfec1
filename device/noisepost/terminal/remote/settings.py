"""The settings that the server may change, and how they lie over the terminal's own file."""

import difflib
import json
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

import msgspec
from msgspec import Struct
from msgspec.structs import asdict

from noisepost.errors import InputError
from noisepost.reports.messages import Undone, Value
from noisepost.terminal.config import CheckConfig, Config, EventsConfig
from noisepost.terminal.state import StateFile

S = TypeVar("S", bound=Struct)
Values = dict[str, Value]
Changes = dict[str, Value | None]
"""None gives a setting back to the terminal's file."""
OFF = "off"
THRESHOLDS = ("events.threshold_db", "events.above_background_db")


class Setting(NamedTuple):
    kind: Any
    example: str
    meaning: str


_LEVEL = float | Literal["off"]
SETTINGS = {
    "interval": Setting(str, "5m", "The length of a report"),
    "percentiles": Setting(list[float], "10,50,90", "The percentile levels in a report"),
    "bands": Setting(bool, "true", "Third-octave bands in a report"),
    "events.threshold_db": Setting(_LEVEL, "70", "An event is above this level; or off"),
    "events.above_background_db": Setting(_LEVEL, "10", "An event is this far above the background; or off"),
    "events.background": Setting(str, "10m", "The background is the L90 of this much time"),
    "events.min_duration": Setting(str, "3s", "The shortest event"),
    "events.end_after": Setting(str, "1s", "A shorter dip does not end an event"),
    "weather.wind_limit_m_s": Setting(float, "5", "Stronger wind is flagged"),
    "weather.rain_hold": Setting(str, "10m", "How long rain is flagged after the last drop"),
    "check.at": Setting(str, "03:00", "The local time of the system check"),
    "check.every": Setting(str, "24h", "How often the system check is made"),
    "live": Setting(bool, "true", "Send the level of every second"),
    "metered": Setting(bool, "false", "Send as little as can be"),
}
_LINK = ("live", "metered")


class Stored(Struct, kw_only=True):
    """`remote-settings.json`."""

    version: int = 1
    values: Values = {}
    proven: Values = {}
    """The last under which the terminal measured and reported."""
    on_trial: list[str] = []
    """The commands that have made the difference."""
    starts: int = 0
    """Runs of this trial that have not ended in good order."""
    undone: Undone | None = None


def settings_file(state_dir: Path, *, owner: bool = True) -> StateFile[Stored]:
    return StateFile(state_dir / "remote-settings.json", Stored, owner=owner)


def checked(changes: dict[str, Any]) -> Changes:
    """Only settings that may be changed from afar, each of its type."""
    found: Changes = {}
    for name, value in changes.items():
        if name not in SETTINGS:
            near = difflib.get_close_matches(name, SETTINGS, 1, 0.7)
            hint = f"did you mean `{near[0]}`?" if near else f"those that can are {', '.join(SETTINGS)}"
            raise InputError(f"`{name[:60]}` cannot be set from the server; {hint}")
        try:
            found[name] = None if value is None else msgspec.convert(value, SETTINGS[name].kind)
        except msgspec.ValidationError:
            example = f"{name}={SETTINGS[name].example}"
            raise InputError(f"`{name}` cannot be {str(value)[:60]!r}; write it as in {example}") from None
    return found


def overlaid(config: Config, values: Values) -> Config:
    """`config` with `values` over it, checked as the file is."""
    tables: dict[str, dict[str, Any]] = {name: {} for name in ("", "events", "weather", "check", "mqtt")}
    for name, value in checked(values).items():
        table, _, key = name.rpartition(".")
        value = tuple(value) if isinstance(value, list) else value  # type: ignore[assignment]
        tables["mqtt" if name in _LINK else table][key] = (
            None if name in THRESHOLDS and value == OFF else value
        )
    try:
        top = tables[""] | {"weather": _with(config.weather, tables["weather"])}
        if tables["events"]:
            top["events"] = _events(config.events, tables["events"])
        if tables["check"]:
            top["check"] = _with(config.check or CheckConfig(), tables["check"])
        if config.mqtt:
            top["mqtt"] = _with(config.mqtt, tables["mqtt"])
        return _with(config, top)
    except ValueError as error:
        raise InputError(str(error)) from None


def _with(section: S, values: dict[str, Any]) -> S:
    return type(section)(**asdict(section) | values)


def _events(own: EventsConfig | None, values: dict[str, Any]) -> EventsConfig | None:
    """With no threshold there are no events, but the other values are checked all the same."""
    keys = (asdict(own) if own else {}) | values
    if any(keys.get(name.partition(".")[2]) is not None for name in THRESHOLDS):
        return EventsConfig(**keys)
    keys["threshold_db"] = 0.0
    EventsConfig(**keys)
    return None


def values_of(config: Config) -> Values:
    """All that is in force. Without events, or without a relay, their other settings are left out."""
    check = (config.check or CheckConfig()) if config.gpio.relay else None
    tables = {"": config, "events": config.events, "weather": config.weather, "check": check}
    values: Values = {}
    for name in SETTINGS:
        table, _, key = name.rpartition(".")
        value = getattr(config.mqtt if name in _LINK else tables[table], key, None)
        if value is not None or name in THRESHOLDS:
            values[name] = OFF if value is None else sorted(set(value)) if isinstance(value, tuple) else value
    return values


def stored_values(config: Config) -> Values:
    """What the server has set. Without `[remote]`, the file alone counts."""
    stored = settings_file(config.state_dir, owner=False).load() if config.remote else None
    return stored.values if stored else {}


def in_force(config: Config) -> Config:
    """For diagnostics. Settings that no longer fit the file are passed over, as the service does."""
    values = stored_values(config)
    try:
        return overlaid(config, values)
    except InputError:
        return config


def spelt(value: Value | None) -> str:
    """As it is typed."""
    if isinstance(value, list):
        return ",".join(f"{item:g}" for item in value) or "none"
    if isinstance(value, bool):
        return json.dumps(value)
    return "default" if value is None else value if isinstance(value, str) else f"{value:g}"


def listed(values: Values | Changes) -> str:
    return " ".join(f"{name}={spelt(value)}" for name, value in values.items())
