"""What people add to noise events: labels, and clips of their sound."""

from datetime import datetime
from typing import Literal

from msgspec import Struct

from noisepost.reports import Event


class LabelledEvent(Struct, gc=False):
    """An event, the terminal that heard it, and what an editor says that it was."""

    terminal: str
    event: Event
    label: str | None = None
    labelled_by: str | None = None

    @property
    def span_ms(self) -> tuple[int, int]:
        """It is never empty."""
        start_ms = round(self.event.start.timestamp() * 1000)
        return start_ms, start_ms + max(round(self.event.duration_s * 1000), 1)


class LabelShare(Struct, kw_only=True):
    """The events of one label; null stands for those that have none."""

    label: str | None
    events: int
    left_out: int
    """Those of them that lie mostly in time that counts in no figure."""
    duration_s: float
    """Of their time that counts."""
    share: float | None
    """Of all the A-weighted sound exposure that counts in the range; null if there is none."""
    adds_db: float | None
    """How much lower the range's LAeq would be, had their time been silent."""


class LabelShares(Struct):
    """The largest share first. With `cut` there are too many events, and only those with a label are here."""

    items: list[LabelShare]
    cut: bool = False

    @property
    def labelled(self) -> list[LabelShare]:
        """Without the events that have no label."""
        return [own for own in self.items if own.label]


class ClipState(Struct, kw_only=True):
    """How far the sound of an event has come. `reason` says why it waits, or why it failed."""

    state: Literal["none", "queued", "failed", "ready"]
    reason: str = ""
    asked_by: str | None = None
    received_bytes: int = 0
    size_bytes: int | None = None
    start: datetime | None = None
    """Of the clip, which begins before its event."""
    duration_s: float | None = None
    expires: datetime | None = None
