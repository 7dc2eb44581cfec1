"""Telling a report that is lost from one that is still on its way, and repairing a window at a time.

Messages reach the server in order, and it answers every status with an acknowledgement. So a report is lost
when the server has twice answered without it, and has meanwhile gained nothing that was sent as early.
Only answers move anything here: with no server, nothing is ever sent again.
"""

import math
from itertools import islice

from noisepost.terminal.delivery.bookkeeping import Ranges, between, members, without
from noisepost.terminal.delivery.pace import USUAL, Pace

WINDOW = 50
STRIKES = 2


class Repair:
    """The gaps of one stream. Time is passed in."""

    def __init__(self, pace: Pace = USUAL) -> None:
        self.pace = pace
        self._lacking: Ranges = []
        self._horizon = 0  # The last report that had been sent when this round began.
        self._next = 0  # Where this round's repair goes on.
        self._window: list[int] = []
        self._since = self._asked = -math.inf
        self._strikes = 0
        self._in_vain = False  # The server has gained nothing of the window.
        self._patience_s = self._silence_s = self.pace.patience_s

    def answered(self, lacking: Ranges, sent: int, now: float) -> list[int]:
        """A running server lacks these of the reports up to `sent`. Gives the reports to send again."""
        before, self._lacking = self._lacking, between(lacking, 0, self._horizon)
        self._silence_s = self.pace.patience_s
        if not self._lacking:
            self._patience_s = self.pace.patience_s
            self._begin_round(lacking, sent, now)
        elif self._lacking != before:
            self._since, self._strikes, self._in_vain = now, 0, False
            if self._window or without(self._lacking, before):
                self._patience_s = self.pace.patience_s
            if self._window and not any(between(self._lacking, seq, seq) for seq in self._window):
                return self._next_window(lacking, sent, now)
        elif now >= self._since + self._patience_s:
            self._since, self._strikes = now, self._strikes + 1
            if self._strikes >= STRIKES:
                if self._in_vain:
                    self._patience_s = min(2 * self._patience_s, self.pace.max_patience_s)
                return self._next_window(lacking, sent, now)
        return []

    def sent(self, seq: int, now: float) -> None:
        """The broker has accepted a report. Unless older ones are in doubt, the server gets a moment."""
        if not self._lacking or seq in self._window:
            self._since, self._strikes = now, 0

    def ask_at(self) -> float:
        """When to ask the server, as long as something is unacknowledged."""
        return max(self._since + self._patience_s, self._asked + self._silence_s)

    def asked(self, now: float) -> None:
        self._asked, self._silence_s = now, min(2 * self._silence_s, self.pace.max_silence_s)

    def _begin_round(self, lacking: Ranges, sent: int, now: float) -> None:
        self._lacking, self._horizon, self._next, self._window = lacking, sent, 0, []
        self._since, self._strikes, self._in_vain = now, 0, False

    def _next_window(self, lacking: Ranges, sent: int, now: float) -> list[int]:
        """Each gap is tried once a round, so reports that never get through do not hold up the rest."""
        self._window = list(islice(members(between(self._lacking, self._next)), WINDOW))
        self._since, self._strikes, self._in_vain = now, 0, bool(self._window)
        if self._window:
            self._next = self._window[-1] + 1
        else:
            self._begin_round(lacking, sent, now)
        return self._window
