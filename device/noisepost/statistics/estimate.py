"""The results that every method shares."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """A level in dB and the interval that we stand behind. What does not exist is None."""

    value: float | None
    low: float | None = None
    high: float | None = None
    reliable: bool = False
    reason: str | None = None
    """Why the interval is not reliable, in a few words."""

    def __str__(self) -> str:
        """Kirpluk's notation [L]: `61.2 (+0.8; -0.9) dB`, with `?` for a bound that does not exist."""
        if self.value is None:
            return "not measured"
        if self.low is None and self.high is None:
            return f"{self.value:.1f} dB"
        up = "?" if self.high is None else f"{self.high - self.value:.1f}"
        down = "?" if self.low is None else f"{self.value - self.low:.1f}"
        return f"{self.value:.1f} (+{up}; -{down}) dB"
