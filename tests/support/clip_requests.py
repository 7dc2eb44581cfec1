"""Requests for clips during chaos. They go straight into the database, as from a worker that lives on."""

from collections import Counter

from noisepost_server.config import Sites
from noisepost_server.fleet import sound
from noisepost_server.model.rule import ALL_TIME_MS
from noisepost_server.store import clips as stored
from noisepost_server.store import labels
from noisepost_server.store.database import Database
from noisepost_server.web import clips
from noisepost_server.web.parts import Parts
from tests.support.processes import wait_for
from tests.support.server import config_of

EVENTFUL = (
    'kind = "street"\nrate_hz = 16000\nrhythm = false\nvehicles_per_hour = 900\ndistance_m = 4\n'
    '[events]\nthreshold_db = 68\nmin_duration = "0.5s"\naudio = true\n[clips]\nper_hour = 360'
)


class ClipRequests:
    def __init__(self, db, chance):
        self._parts, self._chance, self._asked = Parts(Database(db), Sites(config_of()), None), chance, {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._parts.database.close()

    def unasked(self, post):
        with self._parts.database.read() as connection:
            found = labels.find(connection, self._parts.sites[post.name], ALL_TIME_MS, 10_000)
        return [heard for heard in found if (post, heard.span_ms[0]) not in self._asked]

    def send(self, post):
        with self._parts.database.read() as connection:
            has_room = stored.waiting(connection, post.name) < clips.MOST_WAITING
        if has_room and (events := self.unasked(post)):
            heard = self._chance.choice(events)
            clips.ask(self._parts, heard, "chaos")
            self._asked[post, heard.span_ms[0]] = heard

    def check(self):
        """Each clip that a terminal has came to the byte. A kill may have come before one was written."""
        counts = Counter()
        for (post, start_ms), heard in self._asked.items():
            wait_for(lambda heard=heard: clips.state(self._parts, heard).state != "queued", "a clip", 280)
            state = clips.state(self._parts, heard)
            kept = [path.read_bytes() for path in post.state.glob(f"clips/v1_{start_ms}_*.ogg")]
            if kept:
                with self._parts.database.read() as connection:
                    assert state.state == "ready", state
                    assert [stored.get(connection, post.name, start_ms).content] == kept
            else:
                assert state.state == "failed" and "has no clip" in state.reason, state
            counts["clips that came to the byte" if kept else "clips said to be missing"] += 1
        for post in {post for post, _ in self._asked}:
            counts["clips on terminals, all whole"] += sum(
                sound.decoded(path.read_bytes()).duration_s > 0 for path in post.state.glob("clips/*.ogg")
            )
        assert counts["clips that came to the byte"]
        return counts
