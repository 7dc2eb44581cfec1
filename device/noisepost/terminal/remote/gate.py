"""Decides whether a message is obeyed, and what is answered. It reads no wall clock."""

import logging
import math
import secrets
from collections.abc import Callable, Mapping
from typing import Any

from noisepost.errors import InputError
from noisepost.terminal.remote.actions import Action
from noisepost.terminal.remote.journal import Entry, Journal
from noisepost.terminal.remote.wire import CHALLENGE_S, Command, Fault, Rejected, Reply, verify

log = logging.getLogger(__name__)

REMEMBERED = 8
"""Challenges, and results that may be asked for again."""
QUIET_S = 10.0
"""What is refused gets one answer in this time at most, so that replays cannot use up a data plan."""
_LOG_S = 600.0


class Gate:
    """For one thread."""

    def __init__(
        self,
        terminal: str,
        key: str,
        journal: Journal,
        actions: Mapping[str, Action],
        monotonic_s: Callable[[], float],
    ) -> None:
        self._terminal, self._key, self._journal = terminal, key, journal
        self._actions, self._monotonic_s = actions, monotonic_s
        self._challenges: dict[str, tuple[str, float]] = {}
        self._read: dict[str, tuple[Entry, dict[str, Any] | None]] = {}
        self._attempts: dict[str, int] = {}
        self._quiet_until_s = self._log_at_s = -math.inf

    def answer(self, payload: bytes) -> Reply | None:
        try:
            command = verify(payload, self._key, self._terminal)
        except Rejected as rejected:
            self.count(rejected.fault)
            return None
        entry, result = self._read.get(command.id) or (self._journal.entries.get(command.id), None)
        seen = max(self._attempts.get(command.id, 0), entry.attempt if entry else 0)
        _remember(self._attempts, command.id, max(seen, command.attempt), 64 * REMEMBERED)
        if command.attempt <= seen:
            if not self._refuse("replayed"):
                return None
        elif (action := self._actions.get(command.kind)) and not action.ready():
            return None
        elif command.challenge and not entry:
            if self._is_fresh(command):
                entry, result = self._obey(command)
            elif not self._refuse("expired"):
                return None
        about: dict[str, Any] = {"terminal": self._terminal, "id": command.id, "attempt": command.attempt}
        if entry:
            return Reply(**about, state=entry.state, reason=entry.reason, result=result)
        return Reply(**about, state="ready", challenge=self._challenge(command.id))

    def count(self, fault: Fault) -> None:
        self._journal.refused[fault] = self._journal.refused.get(fault, 0) + 1
        if self._monotonic_s() >= self._log_at_s:
            self._log_at_s = self._monotonic_s() + _LOG_S
            log.warning("refused a command: %s; `noisepost status` counts them", fault)
            self._journal.save()

    def _refuse(self, fault: Fault) -> bool:
        """Says whether to answer all the same: a server that was restored from a backup repeats itself."""
        self.count(fault)
        if answers := self._monotonic_s() >= self._quiet_until_s:
            self._quiet_until_s = self._monotonic_s() + QUIET_S
        return answers

    def _challenge(self, command: str) -> str:
        _, made_s = self._challenges.get(command, ("", -math.inf))
        if self._monotonic_s() - made_s > CHALLENGE_S / 2:
            _remember(
                self._challenges, command, (secrets.token_hex(16), self._monotonic_s()), 64 * REMEMBERED
            )
        return self._challenges[command][0]

    def _is_fresh(self, command: Command) -> bool:
        """A challenge is good for one try."""
        challenge, made_s = self._challenges.get(command.id, (None, 0.0))
        if command.challenge != challenge:
            return False
        del self._challenges[command.id]
        return self._monotonic_s() - made_s <= min(command.valid_s, CHALLENGE_S)

    def _obey(self, command: Command) -> tuple[Entry, dict[str, Any] | None]:
        action, result = self._actions.get(command.kind), None
        try:
            if action is None:
                raise InputError(f"this terminal does not know the command `{command.kind}`")
            if not action.reads:
                if problem := self._journal.record(command.id, Entry(command.attempt)):
                    raise InputError(problem)
                log.info("obeying command %s from %s: %s", command.id, command.author, command.kind)
            reason, result = action.run(command)
            entry = Entry(command.attempt, "done", reason)
        except InputError as error:
            entry = Entry(command.attempt, "refused", str(error))
        except Exception as error:
            log.exception("the command `%s` failed; please report this fault", command.kind)
            entry = Entry(command.attempt, "unknown", f"it failed with {type(error).__name__}; see the log")
        if action and action.reads:
            _remember(self._read, command.id, (entry, result), REMEMBERED)
        else:
            self._journal.record(command.id, entry)
        return entry, result


def _remember(memory: dict[str, Any], key: str, value: object, most: int) -> None:
    memory.pop(key, None)
    memory[key] = value
    if len(memory) > most:
        del memory[next(iter(memory))]
