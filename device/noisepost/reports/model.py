"""The report, as it goes over the wire. Later releases only add optional keys to schema 1."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

from noisepost import statistics

SCHEMA = 1
TERMINAL_PATTERN = r"^[^/+#\x00-\x1f\x7f-\x9f]{1,64}(?!\n)$"
"""A terminal's name is one level of an MQTT topic."""

Level = Annotated[float, Meta(ge=-400, le=400, description="dB re 20 uPa; re full scale if uncalibrated")]
Time = Annotated[datetime, Meta(tz=True)]
Seconds = Annotated[float, Meta(ge=0, le=1e10)]
Count = Annotated[int, Meta(ge=0, le=2**53)]
Terminal = Annotated[str, Meta(pattern=TERMINAL_PATTERN)]
Stream = Annotated[str, Meta(pattern=r"^[0-9A-Za-z_-]{1,64}(?!\n)$")]


class Bounds(Struct):
    """An interval. A bound that does not exist is null."""

    low: Level | None
    high: Level | None


class KirplukBounds(Bounds):
    """Kirpluk's interval from `n` elementary measurements."""

    n: Count


class HeissBounds(Bounds):
    """Heiß's interval from `periods` complete stochastic periods."""

    periods: Count


class Estimate(Struct):
    """A level and the interval that we stand behind; `reason` says why it is not reliable."""

    value: Level | None
    low: Level | None = None
    high: Level | None = None
    reliable: bool = False
    reason: str | None = None

    def __str__(self) -> str:
        return str(statistics.Estimate(self.value, self.low, self.high))


class Leq(Estimate):
    """LAeq. `kirpluk` and `heiss` are those papers' own results; `expanded` adds the instrument."""

    kirpluk: KirplukBounds | None = None
    heiss: Bounds | None = None
    expanded: Bounds | None = None


class Percentile(Estimate):
    """The level exceeded for a share of the time. `heiss` is that paper's own result."""

    heiss: HeissBounds | None = None


class Instrument(Struct):
    """The type B uncertainty at the report's confidence, both ways as magnitudes."""

    plus_db: Annotated[float, Meta(ge=0, le=100)]
    minus_db: Annotated[float, Meta(ge=0, le=100)]


class ShortLeq(Struct):
    """LAeq of each step from the report's start; null where nothing was measured."""

    step_s: Annotated[float, Meta(gt=0, le=1e10)]
    values: list[Level | None]


class LevelCounts(Struct):
    """The level histogram. `first_db` is the centre of the first class."""

    first_db: Level
    step_db: Annotated[float, Meta(ge=0.1, le=0.1)]
    counts: Annotated[list[Count], Meta(max_length=8001)]


class Event(Struct):
    """A stay above the threshold. It is sent on `event`, and again in the report during which it ends."""

    start: Time
    duration_s: Seconds
    LAE: Level
    LAFmax: Level
    threshold_db: Level | None = None
    flags: list[str] = []


class Original(Struct):
    """The report that was made before the clock was set, and how far its times were moved."""

    stream: Stream
    seq: Count
    moved_s: Annotated[float, Meta(ge=-1e11, le=1e11)]


class Report(Struct, kw_only=True):
    """One interval, from `start` up to but not including `end`. What was not measured is null."""

    schema: Literal[1]
    terminal: Terminal | None = None
    stream: Stream | None = None
    seq: Count | None = None
    start: Time
    end: Time
    dated: Annotated[bool, Meta(description="False if the input has no date: times count from 1970")] = True
    measured_s: Seconds
    confidence: Annotated[float, Meta(gt=0, lt=1)]
    history_s: Annotated[Seconds, Meta(description="How much of the site's past the intervals rest on")] = 0.0
    LAeq: Leq
    percentiles: dict[str, Percentile] = {}
    percentiles_of: Annotated[
        Literal["LAF", "values"], Meta(description="The Fast level, or a log's or a DC output's own values")
    ] = "LAF"
    LAE: Level | None = None
    LAFmax: Level | None = None
    LAFmin: Level | None = None
    LASmax: Level | None = None
    LCeq: Level | None = None
    LZeq: Level | None = None
    LCpeak: Level | None = None
    LAIeq: Level | None = None
    LAFTeq: Level | None = None
    short_leq: ShortLeq | None = None
    histogram: LevelCounts | None = None
    bands: dict[str, Level | None] | None = None
    tones: Annotated[list[str] | None, Meta(description="Bands that hold a prominent tone")] = None
    events: list[Event] = []
    instrument: Instrument | None = None
    calibration: Annotated[str | None, Meta(description="The id of the calibration in force")] = None
    bandwidth_hz: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    rejected: Annotated[Count, Meta(description="Rows or frames left out as implausible or silent")] = 0
    clock_error_s: Annotated[Seconds, Meta(description="The bound on the error of its times")] | None = None
    replaces: Original | None = None
    flags: list[str] = []
