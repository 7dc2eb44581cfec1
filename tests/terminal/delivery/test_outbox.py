import gzip
import json
import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from noisepost.errors import InputError
from noisepost.reports import Ack
from noisepost.terminal.delivery.archive import FILE_NAME, newest_report, read_counts, read_reports
from noisepost.terminal.delivery.bookkeeping import Counts
from noisepost.terminal.delivery.outbox import Outbox, RetentionConfig
from tests.support import disk
from tests.support.delivery import MARCH_S, report


def fill(state, count, values=0):
    with Outbox(state, "elm") as outbox:
        return [outbox.add(report(index, values=values)) for index in range(count)]


def key(numbered):
    return numbered.stream, numbered.seq


def after_a_kill(state):
    """The files as a process that is killed now leaves them."""
    return shutil.copytree(state, state.with_name("killed"))


def execute(state, statement):
    with closing(sqlite3.connect(state / FILE_NAME)) as db, db:
        db.execute(statement)


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state ?#%"


def test_numbers_count_from_one_and_go_on_after_a_restart(state):
    first, second = fill(state, 2)
    with Outbox(state, "elm") as outbox:
        assert outbox.last_end_s == MARCH_S + 1800
        third = outbox.add(report(-5))
        assert outbox.last_end_s == MARCH_S - 3600
        assert outbox.spans(MARCH_S + 900) == [(MARCH_S + 900, MARCH_S + 1800)]
    assert [(r.terminal, *key(r)) for r in (first, second, third)] == [
        ("elm", first.stream, n) for n in (1, 2, 3)
    ]
    assert list(read_reports(state)) == [first, second, third]
    assert newest_report(state) == third


def test_each_state_directory_has_its_own_stream(tmp_path):
    assert fill(tmp_path / "a", 1)[0].stream != fill(tmp_path / "b", 1)[0].stream


def test_checkpoints_survive_a_kill_and_go_with_their_report(state):
    with Outbox(state, "elm") as outbox:
        outbox.checkpoint(b"old")
        outbox.add(report(0))
        outbox.checkpoint(b"one")
        outbox.checkpoint(b"two")
        with Outbox(after_a_kill(state), "elm") as restarted:
            assert restarted.pieces() == [b"one", b"two"]
            assert restarted.counts().stored == 1


def test_what_was_sent_and_acknowledged_is_remembered(state):
    reports = fill(state, 5)
    with Outbox(state, "elm") as outbox:
        outbox.mark_sent(key(reports[2]))
        outbox.acknowledge(Ack(schema=1, stream=outbox.stream, have=[(1, 1)], refused=[(3, 3)]))
        outbox.acknowledge(Ack(schema=1, stream="another", have=[(1, 5)]))
    assert read_counts(state) == Counts(stored=5, backlog=2, unacknowledged=3, dropped=0)
    with Outbox(state, "elm") as outbox:
        assert outbox.unsent(9) == [key(reports[3]), key(reports[4])]


def test_a_state_directory_older_than_the_servers_reports_begins_a_new_stream(state):
    old = fill(state, 2)[0].stream
    with Outbox(state, "elm") as outbox:
        outbox.acknowledge(Ack(schema=1, stream=old, have=[(1, 40)]))
        assert outbox.add(report(50)).stream != old
        assert "never copy a state directory" in outbox.problems()[0]


def test_reports_made_under_another_name_wait_for_that_name(state):
    reports = fill(state, 2)
    with Outbox(state, "oak") as outbox:
        new = outbox.add(report(2))
        assert outbox.unsent(9) == [key(new)] and new.stream != reports[0].stream
        assert "2 unacknowledged reports were made as 'elm'" in outbox.problems()[0]
    with Outbox(state, "elm") as outbox:
        assert outbox.unsent(9) == list(map(key, reports))
    with Outbox(state, "oak", RetentionConfig(max_age="30m")) as outbox:
        outbox.add(report(3))
        assert outbox.counts() == Counts(stored=2, backlog=2, unacknowledged=2, dropped=2)


def test_retention_by_age_counts_and_announces_only_unacknowledged_drops(state, caplog):
    with Outbox(state, "elm", RetentionConfig(max_age="1h")) as outbox:
        for index in range(4):
            outbox.add(report(index))
        outbox.acknowledge(Ack(schema=1, stream=outbox.stream, have=[(1, 2)]))
        for index in range(4, 6):
            outbox.add(report(index))
        assert (outbox.counts().dropped, outbox.problems()) == (0, [])
        for index in range(6, 9):
            outbox.add(report(index))
        assert "unacknowledged, 3 so far" in outbox.problems()[0]
    assert "unacknowledged" in caplog.text
    assert [kept.seq for kept in read_reports(state)] == [6, 7, 8, 9]
    assert read_counts(state).dropped == 3


def test_a_clock_that_jumps_years_ahead_drops_nothing(state):
    with Outbox(state, "elm") as outbox:
        outbox.add(report(0, start_s=0))
        outbox.add(report(0))
        assert outbox.counts().stored == 2


def test_retention_by_size_bounds_the_file_and_shrinks_it_when_lowered(state):
    fill(state, 100, values=900)
    assert (state / FILE_NAME).stat().st_size > 250_000
    with Outbox(state, "elm", RetentionConfig(max_size="100kB")) as outbox:
        for index in range(100, 140):
            outbox.add(report(index, values=900))
        counts = outbox.counts()
    assert 80_000 < (state / FILE_NAME).stat().st_size < 110_000
    assert counts.stored + counts.dropped == 140
    assert [kept.seq for kept in read_reports(state)] == list(range(counts.dropped + 1, 141))


@pytest.mark.parametrize(
    "keys",
    [{"max_age": "90"}, {"max_age": "0d"}, {"max_size": "200"}, {"max_size": "-1MB"}, {"max_size": "1kB"}],
)
def test_a_senseless_retention_is_refused(keys):
    with pytest.raises(InputError, match=r"give a number and a unit|at least"):
        RetentionConfig(**keys)


DAMAGE = {
    "empty": (lambda raw: b"", 0),
    "noise": (lambda raw: random.Random(1).randbytes(len(raw)), 0),
    "zeros": (lambda raw: bytes(len(raw)), 0),
    "text": (lambda raw: b"not a database\n", 0),
    "first page": (lambda raw: b"\xff" * 1024 + raw[1024:], 60),
    "cut in half": (lambda raw: raw[: len(raw) // 2], 20),
    "a hole": (lambda raw: raw[:61440] + bytes(8192) + raw[69632:], 50),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_corrupt_file_is_set_aside_salvaged_and_followed_by_a_new_stream(state, kind, caplog):
    reports = fill(state, 60, values=900)
    damage, at_least = DAMAGE[kind]
    damaged = damage((state / FILE_NAME).read_bytes())
    (state / FILE_NAME).write_bytes(damaged)
    with Outbox(state, "elm") as outbox:
        new = outbox.add(report(60))
        assert "set aside" in outbox.problems()[0] and "set aside" in caplog.text
        assert outbox.unsent(99) == [key(kept) for kept in read_reports(state)]
    assert (state / f"{FILE_NAME}.corrupt-1").read_bytes() == damaged
    *salvaged, last = read_reports(state)
    assert last == new and new.stream != reports[0].stream
    assert len(salvaged) >= at_least and all(kept in reports for kept in salvaged)


def test_salvage_counts_what_it_could_not_save(state):
    fill(state, 60, values=900)
    (state / FILE_NAME).write_bytes(DAMAGE["a hole"][0]((state / FILE_NAME).read_bytes()))
    with Outbox(state, "elm") as outbox:
        counts = outbox.counts()
    assert counts.dropped > 0 and counts.stored + counts.dropped == 60


def test_a_second_corrupt_file_does_not_replace_the_first(state):
    fill(state, 1)
    for text in (b"one", b"two"):
        (state / FILE_NAME).write_bytes(text)
        fill(state, 1)
    assert [file.read_bytes() for file in sorted(state.glob("*.corrupt-*"))] == [b"one", b"two"]


def test_a_file_that_rots_while_it_is_open_loses_no_new_report(state):
    fill(state, 30, values=9000)
    with Outbox(state, "elm") as outbox:
        old = outbox.stream
        with (state / FILE_NAME).open("r+b") as file:
            file.seek(20480)
            file.write(b"\xff" * 200_000)
        for seq in range(1, 31):
            outbox.payload((old, seq))
        new = outbox.add(report(200))
        assert new.stream != old and "set aside" in " ".join(outbox.problems())
    assert newest_report(state) == new
    assert read_counts(state).stored > 15


def test_a_damaged_row_is_given_up_once_and_the_rest_stay(state, caplog):
    reports = fill(state, 3)
    execute(state, "UPDATE reports SET json = substr(json, 1, 40) WHERE seq = 2")
    for _ in range(2):
        with Outbox(state, "elm") as outbox:
            assert outbox.payload(key(reports[1])) is None
            assert json.loads(outbox.payload(key(reports[2])))["seq"] == 3
            assert outbox.counts() == Counts(stored=2, backlog=2, unacknowledged=2, dropped=1)
    assert [kept.seq for kept in read_reports(state)] == [1, 3]
    assert "report 2 is damaged" in caplog.text


def test_a_damaged_time_does_not_make_retention_drop_the_backlog(state):
    fill(state, 3)
    execute(state, "UPDATE reports SET end_s = 1e300 WHERE seq = 3")
    with Outbox(state, "elm") as outbox:
        outbox.add(report(3))
        assert outbox.counts().stored == 4
        assert max(outbox.spans(0))[1] == MARCH_S + 3600


def test_a_file_of_a_newer_version_is_refused_untouched(state):
    fill(state, 1)
    execute(state, "PRAGMA user_version = 2")
    before = {file.name: file.read_bytes() for file in state.iterdir()}
    with pytest.raises(InputError, match=r"newer noisepost.*upgrade"):
        Outbox(state, "elm")
    with pytest.raises(InputError, match="newer noisepost"):
        read_counts(state)
    assert {file.name: file.read_bytes() for file in state.iterdir()} == before


def test_a_file_of_version_1_opens(state):
    state.mkdir()
    (state / FILE_NAME).write_bytes(
        gzip.decompress(Path(__file__).with_name("outbox-v1.sqlite3.gz").read_bytes())
    )
    with Outbox(state, "elm") as outbox:
        assert outbox.counts() == Counts(stored=3, backlog=1, unacknowledged=2, dropped=0)
        assert (outbox.pieces(), outbox.problems()) == ([b"piece"], [])
        assert outbox.add(report(3)).seq == 4
    assert [kept.LAeq.value for kept in read_reports(state)] == [50.0, 50.01, 50.02, 50.03]


def test_on_a_full_disk_reports_wait_in_memory_and_are_written_later(state):
    with Outbox(state, "elm") as outbox:
        reports = [outbox.add(report(0))]
        with disk.full():
            reports += [outbox.add(report(1)), outbox.add(report(2))]
            outbox.checkpoint(b"piece")
            assert "free some disk space" in outbox.problems()[0]
            assert json.loads(outbox.payload(key(reports[2])))["LAeq"]["value"] == 50.02
            assert outbox.unsent(9) == list(map(key, reports))
        outbox.checkpoint(b"more")
        assert (outbox.problems(), outbox.pieces()) == ([], [b"piece", b"more"])
        reports.append(outbox.add(report(3)))
        assert outbox.unsent(9) == list(map(key, reports))
    assert list(read_reports(state)) == reports


def test_a_kill_on_a_full_disk_repeats_neither_a_number_nor_an_interval(state):
    with Outbox(state, "elm") as outbox:
        given = [outbox.add(report(0))]
        outbox.checkpoint(b"of report 1")
        with disk.full():
            given.append(outbox.add(report(1)))
        killed = after_a_kill(state)
    for index in (2, 3):
        with disk.full(), Outbox(killed, "elm") as outbox:
            assert (outbox.pieces(), outbox.last_end_s) == ([], MARCH_S + 900 * index)
            assert outbox.payload(key(given[0]))
            given.append(outbox.add(report(index)))
    with Outbox(killed, "elm") as outbox:
        assert outbox.pieces() == []
        given.append(outbox.add(report(4)))
    assert len(set(map(key, given))) == 5


@pytest.mark.parametrize("earlier", [0, 2])
def test_a_terminal_starts_on_a_full_disk_and_recovers(state, earlier):
    reports = fill(state, earlier) if earlier else []
    with disk.full():
        outbox = Outbox(state, "elm")
        reports.append(outbox.add(report(5)))
        assert outbox.unsent(9) == list(map(key, reports))
        outbox.mark_sent(key(reports[0]))
    with outbox:
        reports.append(outbox.add(report(6)))
        assert outbox.unsent(9) == list(map(key, reports[1:]))
    assert list(read_reports(state)) == reports
    assert not list(state.glob("*corrupt*"))


def test_memory_is_bounded_on_a_full_disk_and_the_drops_are_counted(state):
    with Outbox(state, "elm", memory_bytes=20_000) as outbox, disk.full():
        for index in range(50):
            newest = outbox.add(report(index, values=900))
        counts = outbox.counts()
        assert outbox.unsent(99)[-1] == key(newest)
        assert f"{counts.dropped} so far" in outbox.problems()[1]
    assert 4 <= counts.stored <= 7 and counts.stored + counts.dropped == 50


def test_cleared_checkpoints_leave_no_holes_to_scatter_later_writes(tmp_path):
    with Outbox(tmp_path, "elm") as outbox:
        for index in range(3):
            for _ in range(10):
                outbox.checkpoint(random.Random(index).randbytes(4000))
            outbox.add(report(index, values=900))
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        assert db.execute("PRAGMA freelist_count").fetchone() == (0,)
