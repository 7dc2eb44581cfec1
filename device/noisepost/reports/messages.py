"""Everything besides reports that terminals and the server say to each other."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from noisepost.reports.model import Count, Level, Seconds, Stream, Terminal, Time

Kind = Literal["report", "live", "event", "status", "ack", "backfill", "command", "reply"]
ClockSource = Literal["network", "holdover", "battery", "trusted"]
MAX_RANGES = 2000
Ranges = Annotated[list[tuple[Count, Count]], Meta(max_length=MAX_RANGES)]


def topic(terminal: str, kind: Kind) -> str:
    """The topic of one terminal's messages; `+` stands for every terminal."""
    return f"noisepost/{terminal}/{kind}"


class Live(Struct):
    """The second that ends at `time`."""

    time: Time
    LAeq: Level | None
    LAFmax: Level | None
    flags: list[str] = []


class SystemCheck(Struct):
    """The latest scheduled system check, against its reference."""

    time: Time
    passed: bool
    level_db: Level | None = None
    reference_db: Level | None = None


class Health(Struct, kw_only=True):
    """How a terminal is doing. What it cannot tell is null."""

    problems: list[str] = []
    """What is wrong now, each with its cure."""
    uptime_s: Seconds | None = None
    clock_synced: bool | None = None
    """Whether the clock is believed."""
    clock_source: Annotated[str, Meta(max_length=32)] | None = None
    """What vouches for it: a `ClockSource`, or a word of a later release."""
    clock_error_s: Seconds | None = None
    """The bound on its error."""
    disk_free_mb: float | None = None
    cpu_temperature_c: float | None = None
    under_voltage: bool | None = None
    """Now, or within the last day of this boot."""
    under_voltage_count: Count | None = None
    """Dips since boot."""
    supply_v: float | None = None
    wind_m_s: float | None = None
    door_open: bool | None = None
    calibration: str | None = None
    check: SystemCheck | None = None
    backlog: Count | None = None
    """Reports that the broker has not yet accepted."""
    unacknowledged: Count | None = None
    """Reports that no server has confirmed."""
    dropped: Count | None = None
    """Unacknowledged reports that retention has ever dropped."""
    certificate_expires: Time | None = None
    """When the terminal's own TLS certificate ends."""


Value = bool | float | str | list[float]
"""Of a setting."""


class Undone(Struct):
    """The commands whose settings the terminal has taken back, and why."""

    commands: list[str]
    reason: str


class Remote(Struct, kw_only=True, omit_defaults=True):
    """How a terminal takes commands. It is empty if the terminal's file names no key."""

    key: str | None = None
    """How the server's public key begins."""
    settings: dict[str, Value] = {}
    """All that the server may change, as they are from the next interval on."""
    overridden: list[str] = []
    """Those of them that the server has set."""
    on_trial: bool = False
    """The last change may yet be undone."""
    undone: Undone | None = None
    refused: dict[str, Count] = {}
    """Messages that were not obeyed, by their fault."""


class Status(Struct, kw_only=True):
    """Retained. The will is this message with `online` false."""

    schema: Literal[1]
    terminal: Terminal
    online: bool
    time: Time | None = None
    version: str | None = None
    interval_s: Seconds | None = None
    stream: Stream | None = None
    oldest_seq: Count | None = None
    """The oldest report that the terminal can still send again."""
    newest_seq: Count | None = None
    health: Health | None = None
    metered: bool = False
    """The terminal saves data: it sends nothing on `live` and `event`, and its status seldom."""
    remote: Remote | None = None
    """Null in a will, and from a release that knows no commands."""
    audio: bool | None = None
    """Whether it keeps clips of events. The will does not say."""


class Ack(Struct, kw_only=True):
    """All that the server has committed of one stream, as sorted ranges of `seq` with both ends included.

    It replaces every earlier one: after a backup is restored it shrinks, and the terminal sends the rest
    again. Where there are more than `MAX_RANGES` ranges, the newest are left out.
    """

    schema: Literal[1]
    stream: Stream
    have: Ranges
    refused: Ranges = []
    """Received and set aside; sending them again would not help."""
