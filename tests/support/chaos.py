"""What delivery must survive, with real processes. The tests run it short, and benchmarks/chaos.py long."""

import json
import random
import re
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing
from datetime import datetime
from itertools import pairwise

from noisepost.reports import encode
from noisepost.terminal.delivery.archive import FILE_NAME, Archive, Row, read_counts, read_reports
from noisepost.terminal.delivery.outbox import Outbox
from tests.support import disk
from tests.support.broker import Mosquitto
from tests.support.clip_requests import EVENTFUL, ClipRequests
from tests.support.delivery import Listener, report
from tests.support.processes import wait_for
from tests.support.relay import Relay
from tests.support.remote import items, key_of
from tests.support.server import ServerProcess

STREET = 'kind = "street"\nrate_hz = 8000'


class Post:
    """`noisepost run`. What it prints is read through pipes, which no full disk can stop."""

    def __init__(self, folder, url, name="elm", interval="1s", source=STREET, state=None, key=None):
        self.name, self.state, self.config = name, state or folder / name, folder / f"{name}.toml"
        self.config.write_text(
            f'terminal = "{name}"\nstate_dir = "{self.state}"\ninterval = "{interval}"\n'
            f'[clock]\ntrusted = true\n[mqtt]\nurl = "{url}"\n'
            + (f'[remote]\nkey = "{key}"\n' if key else "")
            + f"[source]\n{source}\n"
        )
        self._out, self._err = [], []

    def start(self):
        command = [sys.executable, "-m", "noisepost", "run", "--config", self.config, "--json"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        pipes = ((self.process.stdout, self._out), (self.process.stderr, self._err))
        self._readers = [threading.Thread(target=_collect, args=pipe, daemon=True) for pipe in pipes]
        for reader in self._readers:
            reader.start()

    def wait(self):
        code = self.process.wait(240)
        for reader in self._readers:
            reader.join()
        return code

    def kill(self):
        self.process.kill()
        self.wait()

    def stop(self):
        self.process.terminate()
        assert self.wait() == 0, self.said

    @property
    def said(self):
        return "".join(self._err)

    @property
    def finished(self):
        """Every report that any of its runs has announced."""
        return [json.loads(line) for line in list(self._out) if line.endswith("\n")]

    @property
    def count(self):
        return len(self._out)

    @property
    def kept(self):
        return [json.loads(encode(one)) for one in read_reports(self.state)]

    def wait_for_reports(self, count):
        goal = self.count + count
        wait_for(lambda: self.count >= goal or self.process.poll() is not None, f"{count} more reports")
        assert self.process.poll() is None, self.said

    def wait_until_it_says(self, text):
        wait_for(lambda: text in self.said or self.process.poll() is not None, repr(text))
        assert text in self.said

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()


def _collect(pipe, lines):
    with pipe:
        for line in pipe:
            lines.append(line)


def server_in(folder, broker):
    return ServerProcess(broker.url, folder / "server.db", folder / "server.log")


def assert_stored_once(server, post, reports):
    """The server has exactly these, and no two overlap."""
    wait_for(lambda: len(server.reports(post.name)) >= len(reports), "the server to have every report")
    assert server.reports(post.name) == reports
    for earlier, later in pairwise(reports):
        assert datetime.fromisoformat(earlier["end"]) <= datetime.fromisoformat(later["start"])
    assert "Traceback" not in post.said + server.log.read_text()


def settle(server, post):
    """Stop the terminal once the server has caught up with what it has now."""
    post.wait_for_reports(1)
    seqs = {kept["seq"] for kept in post.kept}
    wait_for(lambda: seqs <= {one["seq"] for one in server.reports(post.name)}, "the repairs", 300)
    post.stop()


class Orders:
    """Commands at random. What a terminal has begun to obey is read from its own log."""

    def __init__(self, db, chance):
        self.db, self._chance, self._sent = db, chance, 0

    def send(self, post):
        intervals = ("set", f"interval={self._chance.randint(1, 3)}s")
        words = self._chance.choice(
            [intervals, intervals, ("relearn",), ("relearn",), ("restart",), ("log",)]
        )
        self._sent += len(items(self.db, *words, "--terminal", post.name, "--wait", "0s"))

    def check(self, posts):
        """Each has an outcome that is true, and none was obeyed twice."""

        def ended():
            lines = items(self.db, "list", "--limit", str(self._sent + 1))
            return all(line["state"] != "queued" for line in lines) and lines

        lines = wait_for(ended, "every command's outcome", 280)
        with closing(sqlite3.connect(self.db)) as connection:
            tokens = dict(connection.execute("SELECT id, token FROM commands"))
        begun = Counter(token for post in posts for token in re.findall(r"obeying command (\w+)", post.said))
        assert len(lines) == self._sent and max(begun.values(), default=0) <= 1, begun
        for line in lines:
            assert line["state"] in ("done", "undone", "unknown") and line["reason"], line
            assert line["state"] == "unknown" or line["kind"] == "log" or begun[tokens[line["id"]]], line
        return Counter(f"commands {line['state']}" for line in lines)


def kills(folder, count, mean_pause_s, intervals=("1s",), seed=0, *, commands=False, clips=False):
    """`kill -9` at random moments, also while they start. The broker forgets all that it held.

    With `commands`, one is queued shortly before each kill. With `clips`, so is a request for a clip.
    """
    chance = random.Random(seed)
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder / "broker"))
        key = key_of(folder / "server.db") if commands or clips else None
        source = EVENTFUL if clips else STREET
        posts = [Post(folder, broker.url, f"post-{one}", one, source, key=key) for one in intervals]
        for post in posts:
            stack.enter_context(post)
        server = stack.enter_context(server_in(folder, broker))
        totals, orders = Counter(), Orders(folder / "server.db", chance)
        if commands:
            wait_for(lambda: len(items(orders.db, "fleet")) == len(posts), "every terminal's status")
        requests = stack.enter_context(ClipRequests(orders.db, chance)) if clips else None
        if requests:
            wait_for(lambda: all(map(requests.unasked, posts)), "an event of every terminal", 200)
        roles = chance.sample((["terminal", "broker", "server"] * count)[:count], count)
        for role in roles:
            time.sleep(chance.uniform(0, mean_pause_s))
            if commands:
                orders.send(chance.choice(posts))
            if requests:
                requests.send(chance.choice(posts))
            time.sleep(chance.uniform(0, mean_pause_s))
            victim = {"terminal": chance.choice(posts), "broker": broker, "server": server}[role]
            assert victim.process.poll() is None, f"the {role} died: {getattr(victim, 'said', '')[-2000:]}"
            victim.kill()
            server.start(wait=False) if victim is server else victim.start()
        server.wait()
        if commands:
            totals.update(orders.check(posts))
        if requests:
            totals.update(requests.check())
        for post in posts:
            settle(server, post)
            kept = post.kept
            assert [one["seq"] for one in kept] == list(range(1, len(kept) + 1))
            assert all(one == kept[one["seq"] - 1] for one in post.finished)
            assert_stored_once(server, post, kept)
            totals["reports, each stored once"] += len(kept)
    return {f"kills of the {role}": n for role, n in sorted(Counter(roles).items())} | totals


def pile_up(post, count, values, *, sent):
    """Quarter-hours up to an hour ago, in one transaction."""
    start_s = (time.time() // 900 - count - 4) * 900
    Outbox(post.state, post.name).close()
    with closing(Archive.for_writing(post.state / FILE_NAME)) as archive:
        books, rows = archive.books(), []
        for index in range(count):
            one = report(index, values=values, start_s=start_s)
            one.terminal, one.stream, one.seq = post.name, books.stream, index + 1
            rows.append(Row.of(one))
            books = books.with_report(books.stream, one.seq, rows[-1].end_s)
        archive.commit(books.amended(books.stream, sent=count if sent else 0), rows)


def backlog(folder, count=2880, values=900, bytes_per_s=None, *, restored=False):
    """A month's reports wait, while a new one comes every second. If `restored`, the server lost them."""
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder / "broker"))
        server = stack.enter_context(server_in(folder, broker))
        relay = stack.enter_context(Relay(broker.port, bytes_per_s))
        post = Post(folder, relay.url)
        pile_up(post, count, values, sent=restored)
        tap = stack.enter_context(Listener(broker.url, "noisepost/+/ack"))
        dashboard = stack.enter_context(Listener(broker.url, "noisepost/+/report"))
        stack.enter_context(post)
        began, made_at, delays_s, overtaken = time.monotonic(), {}, {}, 0

        def watch():
            nonlocal overtaken
            have = tap.messages[-1][1]["have"] if tap.messages else []
            for seq in range(count + 1, count + 1 + post.count):
                made_at.setdefault(seq, time.monotonic())
                if seq not in delays_s and any(first <= seq <= last for first, last in have):
                    delays_s[seq] = time.monotonic() - made_at[seq]
                    overtaken += have[0][0] > 1 or have[0][1] < count
            return have and have[0][0] == 1 and have[0][1] >= count

        wait_for(watch, "the backlog to drain", 280 if bytes_per_s is None else 3000)
        drained_s = time.monotonic() - began
        settle(server, post)
        kept = post.kept
        assert_stored_once(server, post, kept)
        expected = list(range(count + 1 if restored else 1, len(kept) + 1))
        dashboard.wait("report", len(expected))
        assert dashboard.seqs("report") == expected
        assert read_counts(post.state).dropped == 0
    return {
        "reports, none missing": len(kept),
        "seconds to drain": round(drained_s, 1),
        "new reports stored ahead of the backlog": overtaken,
        "longest wait of a new report, s": round(max(delays_s.values(), default=0), 2),
    }


def full_disk(folder, broker, server, reports=2, small_disk=None):
    """The disk fills, the terminal is killed and starts on it, and the disk is freed.

    `small_disk` is a file system that may really be filled; otherwise the process's files may not grow.
    """
    post = Post(folder, broker.url, "full", state=small_disk and small_disk / "state")

    def fill():
        disk.really_fill(small_disk / "filler") if small_disk else disk.fill(post.process.pid)

    with post:
        post.wait_for_reports(1)
        fill()
        post.wait_until_it_says("free some disk space")
        post.wait_for_reports(reports)
        goal = len(post.finished)
        wait_for(lambda: len(server.reports("full")) >= goal, "reports from memory")
        post.kill()
        at_risk = post.finished[goal:]
        post.start()
        fill()
        post.wait_for_reports(reports)
        (small_disk / "filler").unlink() if small_disk else disk.free(post.process.pid)
        post.wait_until_it_says("can be written again")
        post.wait_for_reports(1)
        post.stop()
    finished = post.finished
    assert len({(one["stream"], one["seq"]) for one in finished}) == len(finished)
    wait_for(lambda: finished[-1] in server.reports("full"), "the last report")
    stored = server.reports("full")
    lost = [one for one in finished if one not in stored]
    assert all(one in at_risk for one in lost), "only what the kill caught unsent in memory may be lost"
    assert_stored_once(server, post, stored)
    return {"reports": len(stored), "streams": len({one["stream"] for one in stored}), "lost": len(lost)}


def corrupt_state(folder, broker, server, reports=2):
    """Reports that were never sent lie in a file whose first page is then destroyed."""
    with Relay(broker.port) as relay:
        relay.cut()
        with Post(folder, relay.url, "corrupt") as post:
            post.wait_for_reports(reports)
            post.stop()
            with (post.state / FILE_NAME).open("r+b") as file:
                file.write(b"\xff" * 1024)
            damaged = (post.state / FILE_NAME).read_bytes()
            relay.mend()
            post.start()
            post.wait_until_it_says("set aside")
            post.wait_for_reports(reports)
            post.stop()
    assert (post.state / f"{FILE_NAME}.corrupt-1").read_bytes() == damaged
    assert_stored_once(server, post, post.finished)
    return {"reports": len(post.finished), "streams": len({one["stream"] for one in post.finished})}


def guarded_broker(folder):
    """It denies the reports of the terminal `denied`."""
    (folder / "acl").write_text("topic readwrite #\ntopic deny noisepost/denied/report\n")
    return Mosquitto(folder / "broker", f"allow_anonymous true\nacl_file {folder / 'acl'}")


def denial(folder, broker, server, reports=2):
    with Post(folder, broker.url, "denied") as post:
        post.wait_until_it_says("denies publishing on noisepost/denied/report")
        post.wait_for_reports(reports)
        (folder / "acl").write_text("topic readwrite #\n")
        broker.process.send_signal(signal.SIGHUP)
        post.wait_until_it_says("accepts noisepost/denied/report again")
        post.stop()
    assert_stored_once(server, post, post.kept)
    return {"reports": len(post.kept)}
