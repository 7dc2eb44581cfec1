"""What a commit leaves in the database, on both kinds."""

import json
import random
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from hypothesis import given
from hypothesis import strategies as st

from noisepost.errors import InputError
from noisepost.reports.messages import MAX_RANGES
from noisepost_server.model.rule import ALL_TIME_MS
from noisepost_server.store import queries, ranges, schema
from noisepost_server.store.database import VERSION_TABLE, Database
from noisepost_server.store.writer import QUARANTINE_ROWS
from tests.support.server import report, status, take, unplugged

EVENT = {"start": "2026-03-01T08:03:00Z", "duration_s": 12.0, "LAE": 88.0, "LAFmax": 81.0}


def contents(database):
    """Every table that holds data, less the times of arrival."""
    tables = (schema.reports, schema.measures, schema.streams, schema.events, schema.revisions)
    with database.read() as connection:
        return {table.name: sorted(map(tuple, connection.execute(table.select()))) for table in tables}


def test_repeats_and_any_order_give_the_same_database(database, tmp_path):
    reports = [report(seq, 50.0 + seq % 9, stream="ab"[seq // 120]) for seq in range(1, 240)]
    reports[0]["events"] = [EVENT]
    jumbled = random.Random(1).sample(reports * 2, 2 * len(reports))
    for first in range(0, len(jumbled), 37):
        take(database, *jumbled[first : first + 37], kind=("report", "backfill")[first % 2], now_s=1)
    with Database(tmp_path / "orderly.db") as orderly:
        take(orderly, *reports, now_s=1)
        assert contents(database) == contents(orderly)
    assert len(contents(database)["reports"]) == len(reports)


def test_writers_at_once_store_each_report_once(database):
    reports = [report(seq, terminal=f"t{n}") for seq in range(1, 11) for n in range(12)]

    def write(seed):
        jumbled = random.Random(seed).sample(reports, len(reports))
        return sum(len(take(database, *jumbled[n : n + 20]).stored) for n in range(0, len(jumbled), 20))

    with ThreadPoolExecutor(3) as pool:
        assert sum(pool.map(write, range(3))) == len(reports)
    assert {json.loads(row[2])[0][1] for row in contents(database)["streams"]} == {10}


def test_a_conflicting_repeat_is_set_aside_and_another_spelling_is_not(database):
    take(database, report(1, 60.0))
    respelt = json.dumps(report(1, 60, margin=0.5), indent=2, sort_keys=True).encode()
    outcome = take(database, respelt, report(1, 70.0), report(2, 61.0), report(2, 71.0))
    assert outcome.repeats == 1
    assert [item.reason[:18] for item in outcome.refused] == ["conflict: report 1", "conflict: report 2"]
    assert (outcome.acks["elm", "s1"].have, outcome.acks["elm", "s1"].refused) == ([(1, 2)], [])
    stored = queries.report_page(database, "elm", ALL_TIME_MS, 10).payloads
    assert [json.loads(payload)["LAeq"]["value"] for payload in stored] == [60, 61]


def test_a_refused_report_is_named_in_the_ack_until_a_good_copy_comes(database):
    ack = take(database, report(1), report(2, 812.0), report(3)).acks["elm", "s1"]
    assert (ack.have, ack.refused) == ([(1, 1), (3, 3)], [(2, 2)])
    ack = take(database, report(2)).acks["elm", "s1"]
    assert (ack.have, ack.refused) == ([(1, 3)], [])


def test_the_current_streams_ack_comes_last_since_it_is_the_one_retained(database):
    take(database, status(stream="new"), kind="status")
    assert list(take(database, report(stream="new"), report(stream="old")).acks) == [
        ("elm", "old"),
        ("elm", "new"),
    ]


def test_an_ack_with_too_many_ranges_drops_first_what_the_terminal_has_forgotten(database):
    ack = take(database, *(report(seq) for seq in range(1, 2 * MAX_RANGES + 20, 2))).acks["elm", "s1"]
    assert (len(ack.have), ack.have[0]) == (MAX_RANGES, (1, 1))
    ack = take(database, status(stream="s1", oldest_seq=4000), kind="status").acks["elm", "s1"]
    assert ack.have == [(seq, seq) for seq in range(4001, 4020, 2)]


@pytest.mark.parametrize("order", [1, -1])
def test_an_event_is_stored_once_and_the_reports_copy_stays(database, order):
    final = EVENT | {"threshold_db": 70.0, "flags": ["wind"]}
    for message, kind in [(EVENT, "event"), (report(events=[final]), "report")][::order]:
        take(database, message, message, kind=kind)
    assert [json.loads(row.body) for row in queries.event_rows(database, "elm", ALL_TIME_MS, 9)] == [final]


def test_the_quarantine_keeps_the_newest_thousand_and_a_repeat_once(database):
    for first in (0, 700):
        take(database, *(b"\0junk %d" % n for n in range(first, first + 700)))
    take(database, b"\0junk 1399")
    rows = queries.quarantine_rows(database, None, 5000)
    assert [row.excerpt for row in rows] == [
        b"\0junk %d" % n for n in range(1399, 1399 - QUARANTINE_ROWS, -1)
    ]


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 20))))
def test_ranges_behave_as_a_set(steps):
    plain, packed = set(), []
    for adding, seq in steps:
        (plain.add if adding else plain.discard)(seq)
        (ranges.include if adding else ranges.exclude)(packed, seq)
    firsts, lasts = (sorted(seq for seq in plain if seq + step not in plain) for step in (-1, 1))
    assert packed == list(zip(firsts, lasts, strict=True))
    assert ranges.count(packed) == len(plain)


def test_the_migrations_make_the_tables_that_the_code_uses(database):
    with database.read() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, schema.metadata) == []


def test_a_database_of_version_1_opens(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(Path(__file__).with_name("version1.sql").read_text())
    with unplugged(tmp_path / "old.db") as api:
        assert [item["seq"] for item in api.reports()] == [1, 2]
        (hour,) = api.items("terminals/elm/indicators", by="hour")
        assert (hour["LAeq"]["value"], hour["percentiles"]["L10"]["value"]) == (67.4, 70.0)
        (terminal,) = api.items("terminals")
        assert (terminal["online"], terminal["latest"]["seq"], terminal["refused"]) == (True, 2, 1)
        assert [alert["kind"] for alert in terminal["alerts"]] == ["check_failed"]
        assert len(api.items("terminals/elm/events")) == len(api.items("quarantine")) == 1
        assert api.take(report(4)).acks["elm", "s1"].have == [(1, 2), (4, 4)]


def test_a_database_from_a_later_release_is_refused_untouched(db):
    with Database(db) as database:
        with database.write() as connection:
            connection.exec_driver_sql(f"UPDATE {VERSION_TABLE} SET version_num = '99'")
        with pytest.raises(InputError, match="version 99, from a later release; upgrade"):
            Database(db)
        with database.read() as connection:
            assert connection.exec_driver_sql(f"SELECT version_num FROM {VERSION_TABLE}").scalar() == "99"


def test_a_file_that_is_not_ours_is_refused_untouched(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.db")) as connection:
        connection.execute("CREATE TABLE outbox (seq)")
    (tmp_path / "text.db").write_text("a shopping list\n" * 20)
    for name, cause in (("other.db", "another program's tables"), ("text.db", "not a database")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(InputError, match=cause):
            Database(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
