import csv
import json
import math
import re
from pathlib import Path

import pytest

from noisepost.selftest import run_checks, standard
from noisepost.selftest.check import Check
from noisepost.selftest.page import markdown, summary_rows
from tests.support.processes import invoke

PAGE = Path(__file__).resolve().parents[2] / "docs" / "conformance.md"
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)")


@pytest.fixture(scope="module")
def checks():
    return run_checks(48000)


def test_every_check_passes(checks):
    assert len(checks) > 300
    assert [check for check in checks if not check.passed] == []


def test_the_conformance_page_has_not_drifted(checks):
    """Another processor may round a last digit the other way, and no more."""
    cure = "run: noisepost selftest --markdown > docs/conformance.md"
    fresh, kept = NUMBER.split(markdown(checks, 48000)), NUMBER.split(PAGE.read_text())
    assert fresh[::2] == kept[::2], cure
    changed = [(new, old) for new, old in zip(fresh[1::2], kept[1::2], strict=True) if new != old]
    assert len(changed) <= 2, cure
    for new, old in changed:
        assert abs(int(new.replace(".", "")) - int(old.replace(".", ""))) == 1, cure


def test_the_command_passes_at_44100_hz_and_states_its_load_and_scope():
    result = invoke("selftest", "--rate", 44100, "--json")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["passed"], report["rate_hz"]) == (0, True, 44100)
    assert report["load"]["broadband_percent"] > 0 and report["load"]["with_bands_percent"] > 0
    assert "not the microphone" in report["scope"] and "no type approval" in report["scope"]
    lowest = {"name": "A at 10 Hz", "expected": -70.4, "low": None, "high": -67.4, "passed": True}
    assert lowest.items() <= report["checks"][0].items()


def test_a_rate_that_cannot_be_class_1_is_refused():
    assert invoke("selftest", "--rate", 16000).exit_code == 2


@pytest.mark.parametrize(
    ("got", "passed", "share"),
    [(10.5, True, 0.5), (9.0, True, 0.5), (11.5, False, 1.5), (7.0, False, 1.5), (math.nan, False, math.inf)],
)
def test_a_check_is_judged_by_the_limit_on_its_own_side(got, passed, share):
    check = Check("topic", "1", "name", 10.0, got, (-2.0, 1.0))
    assert (check.passed, check.share) == (passed, share)
    assert summary_rows([check])[0][1] == f"{int(passed)} of 1"


def test_a_minimum_is_used_up_as_the_result_falls_to_it():
    checks = [Check("topic", "1", "name", 60.0, got, at_least=True) for got in (80.0, 50.0)]
    assert [(check.passed, check.share) for check in checks] == [(True, 0.75), (False, 1.2)]


def test_our_tables_are_those_of_the_reference_data(data):
    def table(number):
        return list(csv.reader((data / "iec61672" / f"iec61672_table{number}.csv").read_text().splitlines()))[
            1:
        ]

    assert [(name, a, c, *limits) for name, a, c, limits in standard.WEIGHTINGS] == [
        (row[0], *(float(row[i]) for i in (2, 3, 5, 6))) for row in table(3)
    ]
    assert [
        (name, ms, db, *limits) for name, rows in standard.TONEBURSTS.items() for ms, db, limits in rows
    ] == [(row[0], *map(float, row[1:5])) for row in table(4)]
    assert list(standard.C_PEAKS) == [(row[0], *map(float, row[1:4])) for row in table(5)]
