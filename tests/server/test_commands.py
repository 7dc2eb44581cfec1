"""The configuration file, and the commands that look after a database."""

import json
import re
import socket
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from click.testing import CliRunner

from noisepost_server.cli import ServerCommands
from noisepost_server.config import Sites, load_config
from noisepost_server.store.database import Database
from tests.support.processes import free_port
from tests.support.server import report, status, take, unplugged

EVENT = {"duration_s": 12.0, "LAE": 88.0, "LAFmax": 81.0}
VERSION_1 = """
version = 1
db = "noise.db"
listen = "127.0.0.1:8080"
token_file = "token"
public = false
share = false
mqtt = { url = "mqtts://broker.example", username = "server", password_file = "password" }
defaults = { zone = "Europe/Berlin", periods = "de", limits = { Lden = 65 } }
indicators = { leave_out = ["wind"], min_coverage = 0.9 }
alerts = { silence = "1h", webhook = "https://chat.example/hook" }
retention = { reports = "400d", indicators = "3660d" }
fiware = { republish = false }

[[site]]
terminal = "elm"
name = "Elm Street"
latitude = 52.4
longitude = 13.1
zone = "+05:30"
limits = { Lday = 65, Levening = 60, Lnight = 55.5 }
simulated = true
"""


def invoke(*arguments):
    return CliRunner().invoke(ServerCommands(), list(map(str, arguments)), catch_exceptions=False)


def succeed(*arguments):
    result = invoke(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def refusal(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 2, result.output
    return result.stderr


def everything(db):
    with unplugged(db) as api:
        paths = (
            "terminals",
            "alerts",
            "quarantine",
            *(f"terminals/elm/{x}" for x in ("reports", "events", "indicators")),
        )
        return [api.items(path) for path in paths]


def fill(db):
    with Database(db) as database:
        take(database, status(stream="s1"), kind="status")
        event = EVENT | {"start": "2026-03-01T08:01:00Z"}
        take(
            database,
            *(report(seq, events=[event]) for seq in range(1, 1100)),
            report(1200, flags=["stuck"]),
            b"junk",
        )


def test_a_configuration_of_version_1_opens(tmp_path):
    (tmp_path / "server.toml").write_text(VERSION_1)
    config = load_config(tmp_path / "server.toml")
    assert (config.db, config.token_file) == (str(tmp_path / "noise.db"), tmp_path / "token")
    elm, other = Sites(config)["elm"], Sites(config)["other"]
    assert (elm.zone_name, str(elm.periods)) == ("+05:30", "06:00,18:00,22:00")
    assert elm.limits == {"Lday": 65, "Levening": 60, "Lnight": 55.5}
    assert (other.name, other.zone_name, other.limits) == ("other", "Europe/Berlin", {"Lden": 65})


def test_every_configuration_in_the_manual_opens(tmp_path):
    examples = re.findall(
        r"```toml\n(.*?)```", (Path(__file__).parents[2] / "docs/server.md").read_text(), re.S
    )
    assert examples
    for example in examples:
        (tmp_path / "server.toml").write_text(example)
        load_config(tmp_path / "server.toml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2\nnew = 1", "from a later release"),
        ('[[site]]\nterminal = "a"\nlimits = { Lnigt = 55 }', "did you mean `Lnight`"),
        ('[[site]]\nterminal = "a"\nlimits = { Lden = nan }', "limits.Lden"),
        ('[[site]]\nterminal = "a/b"', "without / + or #"),
        ('[[site]]\nterminal = "a"\nlatitude = 52', "both"),
        ('[[site]]\nterminal = "a"\nlatitude = 152\nlongitude = 3', "latitude"),
        ('[[site]]\nterminal = "a"\nzone = "Berlin"', "not a time zone"),
        ('[[site]]\nterminal = "a"\n[[site]]\nterminal = "a"', "2 sites"),
        ('[defaults]\nperiods = "19,07,23"', "in that order"),
        ('[indicators]\nleave_out = ["windy"]', "did you mean wind?"),
        ("[indicators]\nmin_coverage = 75", "min_coverage"),
        ('[alerts]\nwebhook = "file:///x"', "http://"),
        ('[retention]\nreports = "6m"', "minutes"),
        ('[retention]\nreports = "400d"\nindicators = "30d"', "at least as long"),
    ],
)
def test_a_bad_configuration_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "server.toml").write_text(text)
    assert cause in refusal("quarantine", "--config", tmp_path / "server.toml")


def test_bad_options_are_refused_before_a_database_is_made(tmp_path):
    run = ("run", "--db", tmp_path / "noise.db", "--broker", f"mqtt://127.0.0.1:{free_port()}", "--listen")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in refusal(*run, f"127.0.0.1:{taken.getsockname()[1]}")
    assert "HOST:PORT" in refusal(*run, "localhost")
    assert "mqtt://" in refusal(*run, "0", "--broker", "localhost")
    assert "token file" in refusal(*run, "0", "--token-file", tmp_path / "none")
    assert "no database" in refusal("backup", tmp_path / "copy.db", "--db", tmp_path / "noise.db")
    assert "postgresql://" in refusal("quarantine", "--db", "mysql://127.0.0.1/noise")
    assert list(tmp_path.iterdir()) == []


def test_a_database_that_does_not_answer_is_named_without_its_password():
    message = refusal(
        "quarantine", "--db", f"postgresql://me:hush@127.0.0.1:{free_port()}/noise?password=hush"
    )
    assert "postgresql://me@127.0.0.1" in message and "hush" not in message


def test_without_the_extra_the_command_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "fastapi", None)
    assert 'pip install ".[server]"' in refusal("run")


def test_a_database_moves_to_postgresql_and_back_and_goes_on_working(postgres, tmp_path):
    first, there, back = tmp_path / "first.db", postgres.new_database(), tmp_path / "back.db"
    fill(first)
    assert succeed("move", first, there)["reports"] == succeed("move", there, back)["reports"] == 1100
    assert everything(first) == everything(there) == everything(back)
    assert "already holds data" in refusal("move", first, there)
    with unplugged(there) as api:
        outcome = api.take(report(1), report(1, terminal="oak", flags=["stuck"]), b"more junk")
        assert (outcome.repeats + len(outcome.refused), outcome.acks["elm", "s1"].have[0]) == (2, (1, 1099))
        assert [alert["id"] for alert in api.items("alerts")] == [3, 2, 1]


def test_a_backup_is_one_file_that_restores_everything(db, tmp_path):
    fill(db)
    backup = tmp_path / "backups" / "it's monday.db"
    assert succeed("backup", backup, "--db", db)["reports"] == 1100
    assert "--overwrite" in refusal("backup", backup, "--db", db)
    assert "reports   1100" in invoke("backup", backup, "--db", db, "--overwrite").stdout
    succeed("restore", backup, "--db", tmp_path / "restored.db")
    assert list(backup.parent.iterdir()) == [backup]
    assert everything(tmp_path / "restored.db") == everything(db)
    assert "already holds data" in refusal("restore", backup, "--db", db)
    assert "malformed" in invoke("quarantine", "--db", db).stdout
    assert succeed("quarantine", "--db", db)["items"][0]["payload"] == "junk"


def test_retention_keeps_indicators_longer_than_reports_and_the_ack_keeps_all(db):
    noon = datetime.now(UTC).replace(hour=12, minute=0, second=0, microsecond=0)
    starts = [noon - timedelta(days=days) for days in (100, 20, 1)]
    reports = [report(n, start=t, events=[EVENT | {"start": t.isoformat()}]) for n, t in enumerate(starts, 1)]
    keep = ("prune", "--db", db, "--reports", "10d", "--indicators", "50d")
    with unplugged(db) as api:
        api.take(*reports)
        api.items("terminals/elm/indicators")
        deleted = {"reports": 2, "measures": 1, "events": 1, "alerts": 0}
        assert succeed(*keep, "--dry-run") == succeed(*keep) == deleted
        outcome = api.take(*reports)
        assert (outcome.stored, outcome.refused, outcome.acks["elm", "s1"].have) == ([], [], [(1, 3)])
    with unplugged(db, defaults={"zone": "+02:00"}) as api:
        assert [item["seq"] for item in api.reports()] == [3]
        days = api.items("terminals/elm/indicators", **{"from": starts[0].isoformat()})
        assert [day["label"] for day in days if day["reports"]] == [str(start.date()) for start in starts[1:]]
    assert "say what to keep" in refusal("prune", "--db", db)
