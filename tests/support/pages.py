"""A town whose figures are known, for the dashboard's tests."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import msgspec

from noisepost.meter.frames import BAND_NAMES
from noisepost.reports import Report
from tests.support.server import report

BERLIN = ZoneInfo("Europe/Berlin")
ODD_ID = "<img src=x onerror=alert(1)> \"a'&b?%41"
ODD_NAME = "</script><script>alert(1)</script>{{7*7}}" + "W" * 120
ODD_TEXT = "</script><b id=injected>bold</b>"
LIMITS = {"Lday": 65, "Levening": 60, "Lnight": 45, "Lden": 65}
SITES = [
    {"terminal": "elm", "name": "Elm Street", "zone": "Europe/Berlin", "limits": LIMITS, "simulated": True},
    {"terminal": ODD_ID, "name": ODD_NAME, "zone": "+05:30", "limits": LIMITS},
    {"terminal": "ldn", "zone": "America/New_York", "periods": "ldn"},
    {"terminal": "new", "limits": LIMITS},
]


def store(server, reports):
    server.store(msgspec.convert(each, Report) for each in reports)


def march(terminal="elm"):
    """60 dB from 07:00 to 23:00 and 50 dB at night, in hours; the 10th in quarter-hours.

    On the 10th there is nothing from 10:00 to 12:00, no reliable interval at 14:00, and rain at 16:00.
    """
    start, seq = datetime(2026, 3, 1, tzinfo=BERLIN).astimezone(UTC), 0
    while (clock := start.astimezone(BERLIN)) < datetime(2026, 4, 1, 7, tzinfo=BERLIN):
        level_db, length_s = 60.0 if 7 <= clock.hour < 23 else 50.0, 900 if clock.day == 10 else 3600
        special = clock.hour if clock.day == 10 else None
        if special not in (10, 11):
            seq += 1
            made = report(seq, level_db, terminal=terminal, start=start, length_s=length_s, **_more(level_db))
            yield _marked(made, special if clock.minute == 0 else None)
        start += timedelta(seconds=length_s)


def _more(level_db):
    return {
        "percentiles": {
            "L90": {"value": level_db - 9, "low": level_db - 11, "high": level_db - 7, "reliable": True}
        },
        "histogram": {"first_db": level_db, "step_db": 0.1, "counts": [100]},
        "bands": dict.fromkeys(BAND_NAMES, level_db - 20) | {"250": level_db},
    }


def _marked(made, hour):
    if hour == 14:
        made["LAeq"] |= {"low": 57.0, "high": 63.0, "reliable": False, "reason": "a few loud events"}
        made["events"] = [{"start": made["start"], "duration_s": 12.0, "LAE": 95.5, "LAFmax": 88.8}]
    if hour == 16:
        made |= {"flags": ["rain"], "histogram": {"first_db": 90.0, "step_db": 0.1, "counts": [100]}}
    return made


def others():
    """Markup in every text; seconds of an uncalibrated terminal; two days with no evening."""
    event = {"start": "2026-03-01T08:00:00Z", "duration_s": 5, "LAE": 90, "LAFmax": 85, "flags": [ODD_TEXT]}
    doubtful = {"value": 60, "reliable": False, "reason": ODD_TEXT}
    yield report(
        terminal=ODD_ID,
        LAeq=doubtful,
        flags=[ODD_TEXT],
        percentiles={ODD_TEXT: doubtful},
        bands={ODD_TEXT: 50.0},
        events=[event],
    )
    for seq in (1, 2):
        counts = {"first_db": -35.5, "step_db": 0.1, "counts": [5]}
        more = {"flags": ["uncalibrated"], "histogram": counts, "bands": {"20": -70.0, "25": -40.0}}
        yield report(seq, -35.5, terminal="raw", length_s=2, **more)
    for seq in range(1, 49):
        yield report(seq, terminal="ldn", length_s=3600)
