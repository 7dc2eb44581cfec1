"""The server's exchange against a terminal's gate, with the post and both clocks in the test's hands."""

import shutil
import time

import pytest
from nacl.signing import SigningKey

from noisepost.errors import InputError
from noisepost.terminal.remote import wire
from noisepost.terminal.remote.actions import Action, Done
from noisepost.terminal.remote.gate import Gate
from noisepost.terminal.remote.journal import Journal
from noisepost_server.fleet import commands, exchange
from noisepost_server.store import audit, copying, keys
from noisepost_server.store.database import Database
from tests.support.remote import items, key_of, remote
from tests.support.server import status, take

HOUR_S = 3600.0


class Pair:
    """A server and the terminal `elm`. Time passes for both only in `wait`."""

    def __init__(self, database, folder):
        self.database, self.state = database, folder / "state"
        self.key, self.obeyed, self.elapsed_s = keys.public_key(database, "test"), [], 0.0
        self.sent = []
        self.restart()
        self.tell()

    def tell(self, online=True, **more):
        told = {"version": "0.2.0", "remote": {"key": self.key[:16]}} | more
        take(self.database, status(online=online, **told), kind="status")

    def restart(self, name="elm"):
        self.state.mkdir(exist_ok=True)
        self.journal = Journal(self.state, name)
        actions = {"relearn": Action(self.obey), "set": Action(self.obey)}
        self.gate = Gate(name, self.key, self.journal, actions, lambda: self.elapsed_s)

    def obey(self, command):
        self.obeyed.append(command.id)
        return Done("so it is")

    @property
    def now_s(self):
        return time.time() + self.elapsed_s

    def wait(self, duration_s):
        self.elapsed_s += duration_s

    def queue(self, kind="relearn", life_s=HOUR_S):
        return commands.queue(self.database, ["elm"], kind, {}, "ada", life_s + self.elapsed_s)[0].id

    def due(self):
        return next(iter(exchange.due(self.database, self.now_s)), None)

    def to_terminal(self, letter):
        self.sent.append(letter.payload)
        return (reply := self.gate.answer(letter.payload)) and wire.seal(reply, self.journal.key, self.key)

    def to_server(self, reply):
        return reply and exchange.take_reply(self.database, "elm", reply, self.now_s)

    def armed(self):
        """The second letter, which the terminal will obey."""
        return self.to_server(self.to_terminal(self.due()))

    def talk(self):
        self.wait(61)
        while letter := self.due():
            while letter:
                letter = self.to_server(self.to_terminal(letter))

    def line(self, number=1):
        with self.database.read() as connection:
            return commands.find(connection, [number])[0]


@pytest.fixture
def pair(tmp_path):
    with Database(tmp_path / "noise.db") as database:
        yield Pair(database, tmp_path)


def test_commands_go_in_order_and_are_audited_on_both_databases(database, tmp_path):
    pair = Pair(database, tmp_path)
    numbers = [pair.queue(), pair.queue("doctor"), pair.queue()]
    pair.talk()
    assert [pair.line(number).state for number in numbers] == ["done", "refused", "done"]
    assert "does not know" in pair.line(2).reason and len(pair.obeyed) == 2 and not pair.journal.refused
    with database.read() as connection:
        said = [(one.author, one.action) for one in audit.changes(connection, None, 9, "terminal elm")]
        assert [line.id for line in commands.history(connection, ["elm"])] == numbers[::-1]
    outcomes = [("elm", f"command {state}") for state in ("done", "refused", "done")]
    assert said == outcomes + [("ada", "sent a command")] * 3


@pytest.mark.parametrize("since", ["nothing", "a restart", "a wiped state"])
def test_a_replay_is_refused_and_counted(pair, since):
    pair.queue()
    pair.talk()
    if since == "a wiped state":
        shutil.rmtree(pair.state)
    if since != "nothing":
        pair.restart()
    for payload in pair.sent * 3:
        pair.gate.answer(payload)
    assert len(pair.obeyed) == 1 and sum(pair.journal.refused.values()) >= 5


def test_what_is_forged_altered_oversized_or_another_terminals_is_refused_and_counted(pair):
    pair.queue()
    good = pair.armed().payload
    command = wire.verify(good, pair.key, "elm")
    altered = [good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :] for at in range(len(good))]
    bad = [*altered, good + b" ", b"[" * 5000, wire.sign(command, SigningKey.generate())]
    assert not any(map(pair.gate.answer, [*bad, good + b" " * 9000]))
    assert pair.journal.refused == {"forged": len(bad), "oversized": 1} and not pair.obeyed
    assert pair.gate.answer(good).state == "done"
    pair.restart("oak")
    assert pair.gate.answer(good) is None and pair.journal.refused == {"misdirected": 1}


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"\xff\0",
        b"[" * 5000,
        b"null",
        b'{"schema":1,"signature":"","command":1,"sender":"","key":"","box":""}',
    ],
    ids=range(5),
)
def test_no_message_breaks_either_reader(payload):
    with pytest.raises(wire.Rejected):
        wire.verify(payload, "ab" * 32, "elm")
    with pytest.raises(InputError):
        wire.unseal(payload, {})


def test_a_command_that_was_held_up_past_its_expiry_is_not_obeyed(pair):
    pair.queue(life_s=30)
    letter = pair.armed()
    pair.wait(31)
    pair.to_server(pair.to_terminal(letter))
    assert (pair.line().state, pair.obeyed, pair.journal.refused) == ("expired", [], {"expired": 1})


@pytest.mark.parametrize("error_s", [-50 * 366 * 86400, 10 * 366 * 86400])
def test_a_wrong_clock_shuts_no_door(pair, monkeypatch, error_s):
    true = time.time
    for shift_s in (error_s, 0):
        monkeypatch.setattr(time, "time", lambda shift_s=shift_s: true() + shift_s)
        number = pair.queue()
        pair.talk()
        assert pair.line(number).state == "done"


def test_a_command_waits_for_an_offline_terminal_until_it_expires(pair):
    pair.tell(online=False)
    short, long = pair.queue(life_s=60), pair.queue()
    pair.due()
    pair.wait(600)
    pair.due()
    assert [pair.line(number).state for number in (short, long)] == ["expired", "queued"]
    pair.tell()
    pair.talk()
    assert (pair.line(long).state, len(pair.obeyed)) == ("done", 1)


@pytest.mark.parametrize(("wiped", "state"), [(False, "done"), (True, "unknown")])
def test_a_lost_reply_does_not_have_a_command_obeyed_twice(pair, wiped, state):
    pair.queue()
    pair.to_terminal(pair.armed())
    if wiped:
        shutil.rmtree(pair.state)
    pair.restart()
    pair.talk()
    assert (pair.line().state, len(pair.obeyed), pair.journal.refused) == (state, 1, {})


def test_a_kill_in_mid_command_is_told_and_the_command_is_not_repeated(pair):
    def die(_):
        raise KeyboardInterrupt

    pair.obey, obey = die, pair.obey
    pair.restart()
    pair.queue()
    with pytest.raises(KeyboardInterrupt):
        pair.to_terminal(pair.armed())
    pair.obey = obey
    pair.restart()
    pair.talk()
    assert (pair.line().state, "was stopped" in pair.line().reason, pair.obeyed) == ("unknown", True, [])


def test_a_disk_that_takes_nothing_refuses_the_command(pair):
    pair.queue()
    (pair.state / "commands.json.new").mkdir()
    pair.talk()
    assert (pair.line().state, "cannot write" in pair.line().reason, pair.obeyed) == ("refused", True, [])


def test_a_restored_backup_repeats_nothing_and_its_new_commands_are_obeyed(pair, tmp_path):
    pair.queue()
    copying.back_up(pair.database, tmp_path / "backup.db")
    pair.queue()
    pair.talk()
    with Database(tmp_path / "backup.db") as pair.database:
        assert pair.queue() == 2
        pair.talk()
        assert (pair.line(1).state, pair.line(2).state, len(pair.obeyed)) == ("done", "done", 3)
    assert (tmp_path / "backup.db").stat().st_mode & 0o007 == 0


def test_of_two_workers_that_hear_a_reply_one_acts(pair):
    pair.queue()
    ready = pair.to_terminal(pair.due())
    assert pair.due() is None
    assert [bool(pair.to_server(ready)) for _ in range(2)] == [True, False]


def test_a_reply_is_secret_and_only_the_terminal_that_was_told_can_give_it(pair, tmp_path):
    pair.queue()
    reply = pair.gate.answer(pair.armed().payload)
    own = wire.seal(reply, pair.journal.key, pair.key)
    for other in (wire.seal(reply, Journal(tmp_path, "elm").key, pair.key), own[:-9] + b"AAAA" + own[-5:]):
        pair.to_server(other)
    assert pair.line().state == "queued" and b"so it is" not in own
    pair.to_server(own)
    assert pair.line().reason == "so it is"


@pytest.mark.parametrize(
    ("told", "said"), [(None, "too old"), ({}, "no `key`"), ({"key": "0" * 16}, "does not have")]
)
def test_the_server_says_why_a_terminal_would_not_obey(pair, told, said):
    pair.tell(remote=told)
    pair.queue()
    assert said in pair.line().reason and not exchange.due(pair.database, pair.now_s, connected_s=1)
    assert pair.line().state == "queued" and pair.due() is None
    assert (pair.line().state, said in pair.line().reason) == ("refused", True)


def test_an_old_key_serves_until_it_is_forgotten(pair):
    db = pair.database.name
    assert key_of(db) == pair.key != remote(db, "key", "--new").stdout.split()[-1] == key_of(db)
    pair.queue()
    pair.talk()
    assert pair.line().state == "done" and "old key" in remote(db, "fleet").stdout
    remote(db, "key", "--forget-old")
    assert "does not have" in items(db, "log", "--all", "--wait", "0s")[0]["reason"]


def test_settings_that_the_terminal_took_back_show_as_undone(pair):
    pair.queue("set")
    pair.talk()
    pair.tell(remote={"key": pair.key[:16], "undone": {"commands": pair.obeyed, "reason": "it was deaf"}})
    exchange.note_undone(pair.database, pair.now_s)
    assert (pair.line().state, pair.line().reason) == ("undone", "it was deaf")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("mqtt.url=mqtt://127.0.0.1", "cannot be set"),
        ("events.audio=true", "cannot be set"),
        ("source.kind=file", "cannot be set"),
        ("intervall=5m", "did you mean `interval`"),
        ("interval=0.5s", "1s"),
        ("interval", "KEY=VALUE"),
        ("bands=perhaps", "bands=true"),
        ("percentiles=10,100", "out of range"),
        ("percentiles=nan", "out of range"),
        ("events.threshold_db=inf", "threshold_db"),
        ("events.min_duration=2d", "min_duration"),
        ("check.at=25:00", "03:00"),
        ("live=false --terminal oak", "never heard"),
        ("live=false --all", "either"),
    ],
)
def test_a_bad_change_names_the_cause_and_queues_nothing(pair, words, said):
    result = remote(pair.database.name, "set", *words.split(), "--terminal", "elm")
    assert (result.exit_code, items(pair.database.name, "list")) == (2, []) and said in result.stderr
