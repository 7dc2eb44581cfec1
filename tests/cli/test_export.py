import csv
import io

import pytest
from msgspec.structs import replace

from noisepost.reports import Report, decode
from noisepost.reports.model import Percentile
from noisepost.terminal.delivery.outbox import Outbox
from tests.support.delivery import report
from tests.support.processes import invoke, json_lines, noisepost


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "noisepost.toml"
    path.write_text(
        'terminal = "=elm"\nstate_dir = "state"\ntimezone = "Europe/Berlin"\n[source]\nkind = "street"\n'
    )
    return path


@pytest.fixture
def reports(config):
    """From 08:00 UTC, in an outbox that stays open. The last has a percentile and bands that are new."""
    with Outbox(config.parent / "state", "=elm") as outbox:
        last = replace(report(3), percentiles={"L90": Percentile(41.5)}, bands={"1000": 44.0})
        yield [outbox.add(one) for one in (report(0), report(1), report(2), last)]


def test_json_lines_are_the_reports_as_published_while_the_terminal_has_them_open(config, reports):
    result = noisepost("export", "--config", config, "--json")
    assert [decode(line, Report) for line in result.stdout.splitlines()] == reports


@pytest.mark.parametrize(
    ("options", "seqs"),
    [
        (("--from", "2026-03-01T08:15Z", "--to", "2026-03-01T08:45Z"), [2, 3]),
        (("--from", "2026-03-01 09:30"), [3, 4]),
        (("--to", "2026-03-02"), [1, 2, 3, 4]),
        (("--to", "2026-03-01"), []),
    ],
)
def test_a_range_includes_its_start_and_not_its_end_and_is_local_by_default(config, reports, options, seqs):
    assert [line["seq"] for line in json_lines("export", "--config", config, *options)] == seqs


def test_csv_has_the_columns_of_every_report_and_text_stays_text(config, reports, tmp_path):
    printed = invoke("export", "--config", config, "--csv").stdout
    invoke("export", "--config", config, "--csv", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text(encoding="utf-8-sig") == printed
    cells = [
        (r["terminal"], r["LAeq"], r["L90"], r["LZeq_1000Hz"]) for r in csv.DictReader(io.StringIO(printed))
    ]
    assert (cells[0], cells[3]) == (("'=elm", "50.0", "", ""), ("'=elm", "50.03", "41.5", "44.0"))


def test_the_table_is_in_local_time(config, reports):
    assert "2026-03-01 09:45:00" in invoke("export", "--config", config).stdout.splitlines()[4]


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        (("--from", "yesterday"), "write it as"),
        (("--from", "2026-03-01", "--to", "2026-03-01"), "the next day"),
        (("--json", "--csv"), "either"),
        (("--csv", "state/outbox.sqlite3"), "name of an outbox"),
        (("--csv", "no/such/folder.csv"), "No such file"),
    ],
)
def test_bad_options_name_the_cure(config, reports, options, cure):
    result = invoke("export", "--config", config, *options)
    assert result.exit_code == 2 and cure in result.stderr


def test_a_missing_or_corrupt_outbox_is_named_and_left_alone(config):
    assert "check `state_dir`" in invoke("export", "--config", config).stderr
    file = config.parent / "state" / "outbox.sqlite3"
    file.parent.mkdir()
    file.write_bytes(b"rot" * 999)
    result = invoke("export", "--config", config)
    assert result.exit_code == 2 and "salvages" in result.stderr
    assert list(file.parent.iterdir()) == [file]
