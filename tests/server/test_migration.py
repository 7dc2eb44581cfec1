"""Databases and a backup that release 8378159 wrote. The files in `released/` are never changed.

With a night limit of 55 dB, `elm` had nights at 60, 50, 61 and 62 dB. That release announced nothing for
`oak`, which had one at 85 dB with an hour of rain, and one at 95 dB that lacks its last hour. `ash` is stuck.
"""

import gzip
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from noisepost.errors import InputError
from noisepost_server.alerts.sending import Outbox
from noisepost_server.cli import ServerCommands
from noisepost_server.store.database import Database, as_it_is
from tests.support.alerts import at, episodes, quarters
from tests.support.server import report, unplugged

SITES = [
    {"terminal": name, "name": f"{name.title()} Street", "limits": {"Lnight": 55}} for name in ("elm", "oak")
]
RAISED = [
    ("exceedance", "03-01T23:00", "03-02T23:00"),
    ("exceedance", "03-03T23:00", None),
    ("stuck", "03-01T08:00", None),
]


def unpacked(name):
    return gzip.decompress((Path(__file__).with_name("released") / f"{name}.gz").read_bytes())


@pytest.fixture
def old(db, request):
    if "://" in db:
        with request.getfixturevalue("postgres").psycopg.connect(db) as connection:
            connection.execute(
                re.sub(rb"(?m)^\\.*", b"", unpacked("postgresql.sql"))
            )  # Less psql's commands.
    else:
        Path(db).write_bytes(unpacked("sqlite.db"))
    return db


def succeed(*arguments):
    done = CliRunner().invoke(ServerCommands(), list(map(str, arguments)))
    assert done.exit_code == 0, done.output


def version(target):
    with as_it_is(target) as database:
        return database.version


def goes_on(db, sites=SITES):
    with unplugged(db, site=sites) as api:
        api.judge()
        assert episodes(api) == RAISED
        assert Outbox(api.server.database, api.server.sites, "publish_s").lease(2e9, 9) == []
        assert {alert["site"] for alert in api.items("alerts", terminal="elm")} == {"Elm Street"}
        ash, elm, oak = api.items("terminals")
        assert [own["reports"] for own in (ash, elm, oak)] == [1, 32, 15]
        last = [own["verdicts"]["Lnight"] for own in (elm, oak)]
        assert [(own["date"], own["figure"]["value"], own["figure"]["verdict"]) for own in last] == [
            ("2026-03-04", 62.0, "exceeds"),
            ("2026-03-02", 95.0, "exceeds"),
        ]
        api.take(*quarters(at(5, 23), 32, 65.9), report(2, terminal="ash", flags=["stuck"]))
        api.judge()
        assert episodes(api) == RAISED
        api.take(*quarters(at(6, 23), 32, 66.0))
        api.judge()
        assert episodes(api)[3:] == [("exceedance", "03-06T23:00", None)]
        assert [alert["id"] for alert in api.items("alerts")] == [4, 3, 2, 1]


def test_it_keeps_its_alerts_and_announces_nothing_again(old):
    goes_on(old)


def test_its_episode_goes_on_at_a_site_that_is_given_an_id_with_the_upgrade(tmp_path):
    (tmp_path / "old.db").write_bytes(unpacked("sqlite.db"))
    goes_on(tmp_path / "old.db", [SITES[0] | {"id": "school"}, SITES[1]])


def test_backing_it_up_or_moving_it_leaves_it_fit_for_its_release(old, tmp_path):
    succeed("backup", tmp_path / "backup.db", "--db", old)
    succeed("move", old, tmp_path / "moved.db")
    assert version(old) == version(tmp_path / "backup.db") == "1"
    goes_on(tmp_path / "moved.db")
    goes_on(tmp_path / "backup.db")


def test_its_backup_restores_and_is_left_as_it_was(db, tmp_path):
    (file := tmp_path / "backup.db").write_bytes(unpacked("backup.db"))
    succeed("restore", file, "--db", db)
    assert file.read_bytes() == unpacked("backup.db")
    goes_on(db)


def test_a_migration_that_fails_midway_changes_nothing(old):
    def run(statement):
        with as_it_is(old) as database, database.write() as connection:
            connection.exec_driver_sql(statement)

    run("CREATE INDEX alerts_by_site ON alerts (kind)")
    with pytest.raises(InputError, match="alerts_by_site"):
        Database(old)
    run("DROP INDEX alerts_by_site")
    assert version(old) == "1"
    goes_on(old)
