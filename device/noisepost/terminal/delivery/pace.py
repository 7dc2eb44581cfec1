"""How often a terminal speaks, and how soon it tries again. Every repeat costs data on a metered link."""

import math
from typing import NamedTuple

from noisepost.mqtt import MqttConfig

METERED_MB = 50.0
"""What a metered terminal may move in 30 days."""


class Pace(NamedTuple):
    """The defaults are for a link that costs nothing."""

    heartbeat_s: float = 90.0
    """The longest time between statuses."""
    news_s: float = 0.0
    """The least time between statuses that tell of a change, after the first few."""
    review_s: float = 3600.0
    """How often the server is asked about older streams."""
    patience_s: float = 1.0
    """How long the server has to answer."""
    max_silence_s: float = 60.0
    """The longest wait before a silent server is asked again."""
    max_patience_s: float = 300.0
    """Half the longest wait before reports that never arrive are sent again."""
    max_pause_s: float = 30.0
    """The longest wait after the broker has denied a report."""
    max_redial_s: float = 30.0
    """The longest wait while the broker is out of reach."""
    max_retry_s: float = 30.0
    """The longest wait while it refuses or drops the connection, which costs a handshake each time."""
    stable_s: float = 5.0
    """A connection that lasted so long is renewed at once."""


USUAL = Pace()
METERED = Pace(
    heartbeat_s=1800.0,
    news_s=1800.0,
    review_s=86400.0,
    patience_s=10.0,
    max_silence_s=1800.0,
    max_patience_s=6 * 3600.0,
    max_pause_s=1800.0,
    max_redial_s=120.0,
    max_retry_s=1800.0,
    stable_s=600.0,
)


def pace_of(config: MqttConfig) -> Pace:
    return METERED if config.metered else USUAL


class Allowance:
    """One thing every so often, and `burst` more at once after a rest. Time is passed in."""

    def __init__(self, burst: int) -> None:
        self._burst = burst
        self.next_at = -math.inf

    def spend(self, now: float, every_s: float) -> None:
        self.next_at = max(self.next_at, now - self._burst * every_s) + every_s


def monthly_mb(config: MqttConfig, report_bytes: float, interval_s: float) -> float:
    """What a metered terminal moves in 30 days, both ways. `benchmarks/metered.py` checks the sizes."""
    report, status, ping = 1.11 * report_bytes + 900, 1900, 340
    return 30 * 86400 * (report / interval_s + status / METERED.heartbeat_s + ping / config.keepalive_s) / 1e6
