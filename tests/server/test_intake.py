"""Which messages are accepted, and why the others are set aside."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisepost_server.store.intake import Notice, Received, Refusal, examine
from tests.support.server import on_topic, report, status


def spliced(text):
    return json.dumps(report()).encode()[:-1] + b', "extra": ' + text + b"}"


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b"", "malformed"),
        (b"not json", "malformed"),
        (b"[1, 2]", "malformed"),
        (b"null", "malformed"),
        (json.dumps(report()).encode()[:-9], "malformed"),
        (json.dumps(report()).encode("utf-16"), "malformed"),
        (spliced(b'"\xff"'), "malformed"),
        (spliced(b"NaN"), "malformed"),
        (report(level=float("inf")), "malformed"),
        (report() | {"seq": None}, "malformed"),
        (report() | {"seq": "1"}, "malformed"),
        (report() | {"start": "2026-03-01T08:00:00"}, "malformed"),
        (spliced(b'"' + b"x" * 2**20 + b'"'), "too large"),
        (spliced(b"[" * 20 + b"]" * 20), "too deeply nested"),
        (spliced(b'{"a":' * 5000 + b"1" + b"}" * 5000), "too deeply nested"),
        (spliced(b'["]]", ' * 20 + b"1" + b"]" * 20), "too deeply nested"),
        (b"[" * 100_000, "too deeply nested"),
        (report(level=812.0), "implausible"),
        (report(level=250.0), "implausible"),
        (report(margin=-1), "implausible"),
        (report(measured_s=-1), "implausible"),
        (report(measured_s=5000), "implausible"),
        (report(length_s=0), "implausible"),
        (report(end="2026-03-01T07:00:00Z"), "implausible"),
        (report(length_s=10**7), "implausible"),
        (report() | {"start": "9999-12-31T23:00:00Z", "end": "9999-12-31T23:15:00Z"}, "implausible"),
        (
            report() | {"start": "0001-01-01T00:00:00+02:00", "end": "0001-01-01T00:15:00+02:00"},
            "implausible",
        ),
        (report(dated=False), "implausible"),
        (report() | {"seq": 2**63}, "implausible"),
        (report(schema=2), "unknown schema"),
        ({"schema": 7, "terminal": "elm", "all": "new"}, "unknown schema"),
        (report(terminal="oak"), "wrong terminal"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_report_is_set_aside_with_its_reason(message, reason):
    item = examine(*on_topic(message, "report", "elm"))
    assert isinstance(item, Refusal)
    assert item.reason.startswith(reason)
    assert len(item.excerpt) <= 2**14


def test_a_refusal_names_the_report_only_where_it_is_the_topics_own():
    assert examine(*on_topic(report(7, level=812.0), "backfill")).identity == ("elm", "s1", 7)
    assert examine(*on_topic(report(7, schema=2), "report")).identity == ("elm", "s1", 7)
    assert examine(*on_topic(report(7, terminal="oak"), "report", "elm")).identity is None


@pytest.mark.parametrize(
    "message",
    [
        report(level=-35.47, flags=["uncalibrated"]),
        report(level=None, measured_s=0, flags=["gap", "of_a_later_release"]),
        report(note='[[[[[[[[[[[[[[[[[[[[[[[[ \\" {{{{{{{{{{{{{{{{{{{{{{{{', vendor={"a": [{"b": []}]}),
        report() | {"start": "1970-01-01T00:00:00Z", "end": "1970-01-01T00:15:00Z"},
        report(length_s=86400, short_leq={"step_s": 1, "values": [101.25] * 86400}),
    ],
    ids=["uncalibrated", "empty", "unknown keys", "no clock", "a whole day"],
)
def test_an_unusual_report_is_accepted(message):
    assert isinstance(examine(*on_topic(message, "report")), Received)


def test_a_status_must_name_its_topics_terminal_and_a_topic_must_name_one():
    assert isinstance(examine(*on_topic(status(), "status")), Notice)
    assert examine(*on_topic(status("oak"), "status", "elm")).reason.startswith("wrong terminal")
    assert "names no terminal" in examine("noisepost//report", b"{}").reason


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=4,
)


@given(st.sampled_from([*report(), "histogram", "short_leq", "events", "percentiles", "bands"]), values)
def test_no_value_in_any_key_raises(key, value):
    assert isinstance(examine(*on_topic(report() | {key: value}, "report", "elm")), Received | Refusal)
