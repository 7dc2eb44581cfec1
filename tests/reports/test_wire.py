import csv
import io
import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from noisepost.errors import InputError
from noisepost.meter import Meter
from noisepost.reports import Report, Reporter, decode, encode, report_schema, spreadsheet
from tests.support.signals import EIGHT, tone

PUBLISHED = json.loads((Path(__file__).parents[2] / "docs" / "report.schema.json").read_text())


def report_of(samples):
    reporter = Reporter()
    reporter.add(Meter(48000, 100.0, bands=True).feed(samples).shifted(EIGHT))
    return reporter.finish()[0]


def test_the_published_schema_is_current():
    assert report_schema() == PUBLISHED, "run `make docs`"


@pytest.mark.parametrize("samples", [tone(3), np.zeros(48000), tone(3, 4.0), np.full(48000, np.nan)])
def test_reports_are_strict_json_that_meets_the_schema(samples):
    report = report_of(samples)
    parsed = json.loads(encode(report), parse_constant=pytest.fail)
    jsonschema.validate(parsed, PUBLISHED)
    assert parsed["start"] == "2026-03-01T08:00:00Z"
    assert decode(encode(report), Report) == report


@pytest.mark.parametrize(
    "payload",
    [b"", b"\xff", b"[]", b'{"schema": 2}', b'{"x":' + b"[" * 100_000, b'{"terminal": "\xff"}'],
    ids=range(6),
)
def test_what_is_no_report_is_refused_with_a_reason(payload):
    with pytest.raises(InputError, match=r"not a valid report: \w"):
        decode(payload, Report)


@pytest.mark.parametrize("name", ["=1+1", "+cmd", "-x", "@SUM(A1)", " =1", "007", "12e45678"])
def test_text_stays_text_in_a_spreadsheet_and_negative_levels_stay_numbers(name):
    report = report_of(tone(1, 1e-6))
    report.terminal = name
    file = io.StringIO(newline="")
    spreadsheet.Sheet(file, spreadsheet.columns(report.percentiles, bands=True)).write(report)
    (row,) = csv.DictReader(io.StringIO(file.getvalue()))
    assert (row["terminal"], row["LAeq"], row["seq"]) == ("'" + name, "-23.01", "")
    assert set(row) == set(spreadsheet.row(report))
