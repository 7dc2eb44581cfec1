"""Losses that the terminal has to own up to, without filling its log."""

import logging
import math
import time

log = logging.getLogger(__name__)

LOG_EVERY_S = 60.0
SHOWN_FOR_S = 86400.0


class Losses:
    """The latest of each kind. It is logged at most once a minute, and stays a problem for a day."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[float, str]] = {}
        self._said: set[str] = set()

    def post(self, kind: str, text: str) -> None:
        logged_at, _ = self._latest.get(kind, (-math.inf, ""))
        if time.monotonic() > logged_at + LOG_EVERY_S:
            log.warning("%s", text)
            logged_at = time.monotonic()
        self._latest[kind] = (logged_at, text)

    def mention(self, kind: str, text: str) -> None:
        """What may well be meant is logged once, and is no problem."""
        if kind not in self._said:
            self._said.add(kind)
            log.warning("%s", text)

    def recent(self) -> list[str]:
        return [text for at, text in self._latest.copy().values() if time.monotonic() < at + SHOWN_FOR_S]
