"""When an episode begins and ends. Its state changes under the terminal's lock, so it begins once."""

import msgspec
import sqlalchemy as sa

from noisepost_server.model.alert import Kind
from noisepost_server.store.schema import alerts

_STATE = msgspec.json.Decoder(dict[str, tuple[bool, float]])


class Episodes:
    """One terminal's episodes: for each kind, whether one is open, and since when that has been so."""

    def __init__(self, connection: sa.Connection, terminal: str, stored: bytes | None) -> None:
        self._connection, self._terminal = connection, terminal
        self._state = _STATE.decode(stored) if stored else {}

    def encode(self) -> bytes:
        """For the terminal's row."""
        return msgspec.json.encode(self._state)

    def is_news(self, kind: Kind, time_s: float, subject: str = "") -> bool:
        """Whether something seen at `time_s` is later than the last beginning or end."""
        return f"{kind}/{subject}" not in self._state or time_s > self._state[f"{kind}/{subject}"][1]

    def is_open(self, kind: Kind, subject: str = "") -> bool:
        """Whether such an episode is going on."""
        return self._state.get(f"{kind}/{subject}", (False, 0))[0]

    def begin(self, kind: Kind, time_s: float, message: str, subject: str = "") -> None:
        """Raise an alert, unless its episode is going on."""
        if not self.is_open(kind, subject):
            self._state[f"{kind}/{subject}"] = (True, time_s)
            values = {"terminal": self._terminal, "kind": kind, "subject": subject, "message": message}
            self._connection.execute(alerts.insert().values(**values, start_s=time_s, publish_s=0, post_s=0))

    def end(self, kind: Kind, time_s: float, subject: str = "") -> None:
        """End the episode, if there is one."""
        if self.is_open(kind, subject):
            self._state[f"{kind}/{subject}"] = (False, time_s)
            own = (alerts.c.terminal == self._terminal, alerts.c.kind == kind, alerts.c.subject == subject)
            self._connection.execute(
                alerts.update().where(*own, alerts.c.end_s.is_(None)).values(end_s=time_s)
            )
