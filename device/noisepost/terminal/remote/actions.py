"""What each kind of command does. None runs a shell, takes a path, or alters broker, source or scale."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec

from noisepost.errors import InputError
from noisepost.terminal.calibration.history import Calibrations
from noisepost.terminal.calibration.system_check import failure_of
from noisepost.terminal.config import Config
from noisepost.terminal.diagnostics.doctor import Doctor
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.loop import Terminal
from noisepost.terminal.measuring.recorder import Recorder
from noisepost.terminal.remote.logbook import Logbook, without_secrets
from noisepost.terminal.remote.settings import checked, values_of
from noisepost.terminal.remote.trial import Trial
from noisepost.terminal.remote.wire import Command

CHECK_S = 120.0
MAX_CALIBRATIONS = 100


class Done(NamedTuple):
    """A sentence for the list of commands, and what was asked for."""

    reason: str = ""
    result: dict[str, Any] | None = None


class Action(NamedTuple):
    """`run` refuses by raising `InputError`. One that only `reads` needs no disk, and may be made again."""

    run: Callable[[Command], Done]
    reads: bool = False
    ready: Callable[[], bool] = lambda: True
    """While this is false the command gets no answer, and the server asks again."""


@dataclass
class Actions:
    """They run in the agent's thread, beside the measuring."""

    hardware: Hardware
    terminal: Terminal
    recorder: Recorder
    trial: Trial
    logbook: Logbook
    stopping: threading.Event
    restarting: bool = False

    def by_kind(self) -> dict[str, Action]:
        return {
            "set": Action(self._set),
            "check": Action(self._check),
            "relearn": Action(self._relearn),
            "restart": Action(self._restart),
            "settings": Action(self._settings, reads=True),
            "doctor": Action(self._doctor, reads=True),
            "log": Action(self._log, reads=True),
            "calibrations": Action(self._calibrations, reads=True),
        }

    @property
    def _config(self) -> Config:
        return self.recorder.config

    def _set(self, command: Command) -> Done:
        with self.terminal.held:
            self.trial.change(checked(command.arguments), command.id)
        return Done("takes effect at the next interval")

    def _check(self, _: Command) -> Done:
        checker, until_s = self.terminal.checker, time.monotonic() + CHECK_S
        with self.terminal.held:
            before = checker.last
            checker.request()
        while (last := checker.last) is before or last is None:
            if self.stopping.wait(0.1) or time.monotonic() > until_s:
                with self.terminal.held:
                    checker.requested = False
                raise InputError("the check could not be made: no signal, a calibration, or a restart")
        passed = f"passed: {last.level_db} dB against a reference of {last.reference_db} dB"
        return Done(passed if last.passed else f"failed: {failure_of(last)}")

    def _relearn(self, _: Command) -> Done:
        with self.terminal.held:
            self.recorder.learning.reset()
        return Done(self.recorder.learning.save_problem or "the site is learnt afresh")

    def _restart(self, _: Command) -> Done:
        self.restarting = True
        return Done("the service restarts")

    def _settings(self, _: Command) -> Done:
        return Done(result={"settings": values_of(self.trial.config), "remote": self.trial.stored.values})

    def _doctor(self, _: Command) -> Done:
        checks = [
            {name: text and without_secrets(text, self._config) for name, text in finding.items()}
            for finding in msgspec.to_builtins(Doctor(self._config, self.hardware).findings())
        ]
        said = [
            f"{word}: {', '.join(names)}"
            for status, word in (("fail", "failed"), ("warn", "warnings"))
            if (names := list(dict.fromkeys(one["check"] for one in checks if one["status"] == status)))
        ]
        return Done("; ".join(said) or "all is well", {"checks": checks})

    def _log(self, _: Command) -> Done:
        lines = self.logbook.lines()
        return Done(f"lines: {len(lines)}", {"lines": lines})

    def _calibrations(self, _: Command) -> Done:
        history = Calibrations(self._config, owner=False).history
        result = {"calibrations": msgspec.to_builtins(history[-MAX_CALIBRATIONS:])}
        return Done(f"calibrations: {len(history)}" if history else "never calibrated", result)
