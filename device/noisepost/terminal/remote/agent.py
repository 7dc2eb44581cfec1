"""The thread that takes commands from the uplink and gives it replies."""

import logging
import queue
import threading
from contextlib import ExitStack, suppress

from noisepost.reports.messages import Remote
from noisepost.terminal.config import Config, RemoteConfig
from noisepost.terminal.delivery.uplink import Uplink
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.loop import Terminal
from noisepost.terminal.measuring.recorder import Recorder
from noisepost.terminal.remote.actions import Action, Actions
from noisepost.terminal.remote.gate import Gate
from noisepost.terminal.remote.journal import Journal
from noisepost.terminal.remote.logbook import Logbook
from noisepost.terminal.remote.settings import values_of
from noisepost.terminal.remote.trial import Trial
from noisepost.terminal.remote.wire import MAX_COMMAND_BYTES, fingerprint, seal

log = logging.getLogger(__name__)

_MAX_WAITING = 256


class Agent:
    """Made before the terminal's parts, which it tells their `config`. What it opens goes onto `stack`."""

    def __init__(self, own: Config, remote: RemoteConfig, hardware: Hardware, stack: ExitStack) -> None:
        self._key, self._hardware = remote.key, hardware
        self._logbook = Logbook(own)
        stack.enter_context(self._logbook.listening())
        self._trial = stack.enter_context(Trial(own, hardware.clock))
        self._journal = Journal(own.state_dir, own.terminal)
        self._waiting: queue.Queue[bytes] = queue.Queue(_MAX_WAITING)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="remote", daemon=True)
        self.actions: dict[str, Action] = {}
        """By their kind. Other parts may add theirs."""
        self.restart = False
        """A command has asked for it, and has been answered."""

    @property
    def config(self) -> Config:
        """The file's, with the server's settings over it."""
        return self._trial.config

    def attach(self, terminal: Terminal, recorder: Recorder, uplink: Uplink) -> None:
        """Before the uplink starts."""
        self._uplink = uplink
        self._own = Actions(self._hardware, terminal, recorder, self._trial, self._logbook, self._stopping)
        for kind, action in self._own.by_kind().items():  # On a slow link, long replies must not pile up.
            self.actions[kind] = (
                action._replace(ready=lambda: not uplink.replying) if action.reads else action
            )
        clock = self._hardware.clock.monotonic_s
        self._gate = Gate(self.config.terminal, self._key, self._journal, self.actions, clock)
        self._trial.attach(recorder, uplink)
        self._trial.on_change = uplink.renew_status
        terminal.companions.append(self._trial)
        uplink.obey(self._receive, self._status)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._receive(b"")
        self._thread.join(2.0)

    def _receive(self, payload: bytes) -> None:
        with suppress(queue.Full):  # The server asks again.
            self._waiting.put_nowait(payload[: MAX_COMMAND_BYTES + 1])

    def _run(self) -> None:
        while not (self._stopping.is_set() or self.restart):
            try:
                if (payload := self._waiting.get()) and (reply := self._gate.answer(payload)):
                    self._uplink.reply(seal(reply, self._journal.key, self._key))
            except Exception:  # Nothing may end this thread.
                log.exception("a command could not be answered; please report this fault")
            self.restart = self._own.restarting
        self._journal.save()

    def _status(self) -> Remote:
        stored = self._trial.stored
        return Remote(
            key=fingerprint(self._key),
            settings=values_of(self.config),
            overridden=list(stored.values),
            on_trial=bool(stored.on_trial),
            undone=stored.undone,
            refused=self._journal.refused.copy(),
        )
