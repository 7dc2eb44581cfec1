"""Labels of events, and their shares of the exposure."""

import json
import math
import time
from datetime import timedelta

import numpy as np
import pytest

from noisepost_server.fleet import commands
from noisepost_server.store import clips
from tests.support.people import bearer, key_for
from tests.support.server import MARCH, report, status, unplugged

ELM = "/api/v1/sites/elm"
DAY = {"first": "2026-03-01", "last": "2026-03-01"}
# Second, duration and level of each event, in a quarter-hour of 50 dB.
EVENTS = ((100, 10, 80.0), (300, 20, 70.0), (500, 10, 70.0), (700, 5, 70.0))
QUIET = 855 * 1e5
WHOLE = QUIET + 1e9 + 2e8 + 1e8 + 5e7


def second(count):
    return (MARCH + timedelta(seconds=count)).isoformat().replace("+00:00", "Z")


def quarter(seq, **more):
    levels_db, events = np.full(900, 50.0), []
    for first, length, level_db in EVENTS:
        levels_db[first : first + length] = level_db
        event = {"start": second(900 * (seq - 1) + first), "duration_s": length, "LAFmax": level_db}
        events.append(event | {"LAE": round(level_db + 10 * math.log10(length), 2)})
    short = {"step_s": 1.0, "values": levels_db.tolist()}
    return report(seq, round(10 * math.log10(WHOLE / 900), 2), short_leq=short, events=events, **more)


@pytest.fixture
def api(tmp_path):
    with unplugged(tmp_path / "noise.db", public=True) as started:
        started.take(quarter(1), quarter(2, flags=["rain"]))
        started.http.headers.update(bearer(key_for(started, "editor", "ada")))
        for start, text in ((100, "Siren"), (300, "works"), (500, " WORKS "), (1000, "siren")):
            assert started.http.put(f"{ELM}/events/{second(start)}/label", json={"label": text}).is_success
        yield started


def shares(api):
    return {own["label"]: own for own in api.get(f"{ELM}/labels", **DAY)["items"]}


def test_a_share_is_of_the_sound_that_counts(api):
    found = shares(api)
    assert [(label, own["events"], own["left_out"], own["duration_s"]) for label, own in found.items()] == [
        ("siren", 2, 1, 10),
        ("works", 2, 0, 30),
        (None, 4, 3, 5),
    ]
    assert [own["share"] for own in found.values()] == pytest.approx(
        np.array([1e9, 3e8, 5e7]) / WHOLE, rel=0.002
    )
    assert found["siren"]["adds_db"] == pytest.approx(10 * math.log10(WHOLE / (WHOLE - 1e9)), abs=0.02)


def test_an_excluded_event_leaves_the_share_and_the_whole(api):
    note = api.http.post(f"{ELM}/events/{second(100)}/exclusion").json()
    assert (note["start"], note["end"], note["text"]) == (second(100), second(110), "siren")
    half = {"start": second(310), "end": second(320), "text": "half of it", "exclude": True}
    assert api.http.post(f"{ELM}/notes", json=half).is_success
    found = shares(api)
    assert (found["siren"]["share"], found["siren"]["left_out"]) == (0, 2)
    assert found["works"]["share"] == pytest.approx(2e8 / (WHOLE - 1e9 - 1e8), rel=0.005)


def test_events_are_filtered_by_label_a_page_at_a_time(api):
    def starts(label):
        return [own["event"]["start"] for own in api.items("sites/elm/labelled-events", label=label, limit=1)]

    assert starts("Works") == [second(300), second(500)]
    assert (len(starts("")), len(starts("*")), len(starts("-"))) == (8, 4, 4)
    api.http.put(f"{ELM}/events/{second(300)}/label", json={"label": None})
    assert starts("works") == [second(500)]
    assert "1 event labelled works" in api.http.get("/events?site=elm&label=works").text


def test_the_report_has_the_shares_but_not_for_the_public(api):
    page = "/report?site=elm&month=2026-03"
    assert "<b>69." in api.http.get(page).text.partition("What the events were")[2]
    del api.http.headers["Authorization"]
    assert api.http.get(page).is_success and "siren" not in api.http.get(page).text
    assert api.http.get(f"{ELM}/labels", params=DAY).status_code == 401


@pytest.mark.parametrize(
    ("method", "path", "body", "code", "cause"),
    [
        ("PUT", f"events/{second(100)}/label", {"label": "x" * 41}, 422, "up to 40"),
        ("PUT", f"events/{second(100)}/label", {"label": "a\0b"}, 422, "printable"),
        ("PUT", f"events/{second(100)}/label", {"label": "=1+1"}, 422, "begins with a letter"),
        ("PUT", f"events/{second(101)}/label", {"label": "siren"}, 404, "no event starts"),
        ("PUT", "events/soon/label", {"label": "siren"}, 422, "soon"),
        ("POST", f"events/{second(700)}/exclusion", {}, 422, "needs a reason"),
        ("POST", f"events/{second(100)}/clip", None, 422, "keeps no clips"),
        ("GET", f"events/{second(100)}/clip.wav", None, 404, "no clip"),
        ("GET", "labels?first=2026-03-02&last=2026-03-01", None, 422, "the first before the last"),
        ("GET", "labels?first=9999-12-31&last=9999-12-31", None, 422, "dates"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(api, method, path, body, code, cause):
    api.take(status(audio=False), kind="status")
    response = api.http.request(method, f"{ELM}/{path}", json=body)
    assert response.status_code == code and cause in response.json()["detail"]


def test_the_page_of_a_long_event_says_that_it_outlasted_its_clip(api):
    event = {"start": second(800), "duration_s": 90, "LAE": 70.0, "LAFmax": 51.0}
    api.take(json.dumps(event).encode(), kind="event")
    start_ms = round(MARCH.timestamp() + 800) * 1000
    with api.server.database.write() as connection:
        command = commands.add(connection, "elm", "clip", {}, "ada", 60)
        clips.begin(connection, "elm", start_ms, command, time.time())
        clips.change(connection, "elm", start_ms, lead_s=3.0, duration_s=30.0)
    page = api.http.get(f"/event?site=elm&at={start_ms}").text
    assert "went on for 1m 3s after the clip ends" in page and page.count("<figure") == 2
