"""Settings from the server are on trial until the terminal has measured and reported under them."""

import logging
import math
from collections.abc import Callable
from typing import Self

from msgspec.structs import replace

from noisepost.errors import InputError
from noisepost.reports import Report
from noisepost.reports.messages import Undone
from noisepost.terminal.config import Config
from noisepost.terminal.delivery.uplink import Uplink
from noisepost.terminal.measuring.recorder import Recorder
from noisepost.terminal.remote.settings import Changes, Stored, Values, listed, overlaid, settings_file
from noisepost.terminal.timing.clock import Clock

log = logging.getLogger(__name__)

MAX_STARTS = 3
INTERVALS = 3
MEASURE_S = 120.0
REPORT_S = 900.0
"""Beyond `INTERVALS`: the time to make a report that is half measured, and for the broker to accept it."""
_MAX_COMMANDS = 32


class Trial:
    """Keeps the remote settings. Use it inside `with`, so that a run that ends well is not held against them.

    After `attach`, call it only while the terminal is held.
    """

    def __init__(self, own: Config, clock: Clock) -> None:
        self._own, self._clock = own, clock
        self._file = settings_file(own.state_dir)
        self.stored = self._file.load() or Stored()
        self.config = own
        """What is wanted; the recorder has what is in force."""
        self._unfit: str | None = None
        self._since_s, self._measured = math.inf, False
        self._last: Report | None = None
        self._skipped = 0
        self.on_change: Callable[[], None] = lambda: None

    def __enter__(self) -> Self:
        if self.stored.starts >= MAX_STARTS:
            self._give_up(f"the terminal broke off {MAX_STARTS} times under them")
        elif self.stored.on_trial:
            self._keep(replace(self.stored, starts=self.stored.starts + 1))
        self._adopt()
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self.stored.starts and not failure:
            self._keep(replace(self.stored, starts=0))

    def attach(self, recorder: Recorder, uplink: Uplink) -> None:
        self._recorder, self._uplink = recorder, uplink

    def change(self, changes: Changes, command: str) -> None:
        """Check and store them, and have the recorder take them up at its next interval."""
        before = self.stored
        merged = ({} if self._unfit else before.values) | changes
        values: Values = {name: value for name, value in merged.items() if value is not None}
        overlaid(self._own, values)
        on_trial = [*before.on_trial, command][-_MAX_COMMANDS:]
        self._keep(Stored(values=values, proven=before.proven, on_trial=on_trial, starts=1))
        if problem := self._file.problem:
            self._keep(before)
            raise InputError(problem)
        self._apply()

    def step(self) -> None:
        """After each block."""
        if not self.stored.on_trial or self._recorder.config is not self.config:
            return
        now_s, report = self._clock.monotonic_s(), self._recorder.newest
        if math.isinf(self._since_s):
            self._since_s, self._last, self._skipped = now_s, report, self._uplink.skipped
        if report and report is not self._last:
            self._measured |= report.measured_s >= (report.end - report.start).total_seconds() / 2
        late_s = now_s - self._since_s - INTERVALS * self.config.interval_s
        if self._uplink.skipped > self._skipped:
            self._undo("the broker found their reports too large")
        elif self._measured and self._uplink.drained:
            self._keep(Stored(values=self.stored.values, proven=self.stored.values))
            self.on_change()
        elif late_s > (REPORT_S if self._measured else MEASURE_S):
            self._undo(f"the terminal could not {'report' if self._measured else 'measure'} under them")

    def problems(self) -> list[str]:
        undone = self.stored.undone and (
            f"settings from the server were undone, as {self.stored.undone.reason}; "
            "mend the cause, and send any setting to clear this"
        )
        return [problem for problem in (undone, self._unfit) if problem]

    def _undo(self, reason: str) -> None:
        self._give_up(reason)
        self._apply()

    def _give_up(self, reason: str) -> None:
        proven = self.stored.proven
        log.warning("going back to %s", listed(proven) or "the settings of the file")
        self._keep(Stored(values=proven, proven=proven, undone=Undone(self.stored.on_trial, reason)))

    def _apply(self) -> None:
        self._adopt()
        self._since_s, self._measured = math.inf, False
        self._recorder.change(self.config)
        self.on_change()

    def _adopt(self) -> None:
        try:
            self.config, self._unfit = overlaid(self._own, self.stored.values), None
        except InputError as error:
            self.config = self._own
            self._unfit = f"the settings from the server no longer fit the file ({error}); send them anew"

    def _keep(self, stored: Stored) -> None:
        self.stored = stored
        self._file.save(stored)
