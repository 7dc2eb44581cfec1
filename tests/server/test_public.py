"""The public page."""

import threading
import time
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import sqlalchemy as sa

from noisepost_server.dashboard import public
from noisepost_server.fleet.overview import overviews
from tests.support.browser import chromium, visiting
from tests.support.pages import ODD_NAME, store
from tests.support.people import bearer, key_for
from tests.support.publishing import HOUR, fits, street, text, weather, words_of
from tests.support.server import report, status, unplugged
from tests.support.verdicts import at, by_second, exclude

TOKEN = "0123456789abcdef0123"
SITES = [{"terminal": "elm", "name": ODD_NAME, "public": True, "height_m": 4}, {"terminal": "oak"}]
NOON = at("10 12:00")


@pytest.fixture
def api(tmp_path, monkeypatch):
    monkeypatch.setenv("NOISEPOST_TOKEN", TOKEN)
    with unplugged(tmp_path / "noise.db", site=SITES) as started:
        yield started


def now_of(api, now):
    database, sites = api.server.database, api.server.sites
    (overview,) = overviews(database, sites, [sites.site("elm")], now.timestamp())
    found = public.now_of(database, sites.site("elm"), overview, now.timestamp())
    return found and found.level_db


def test_it_says_that_clips_are_on_even_when_the_terminal_has_gone_offline(api):
    api.take(status(audio=True), status(online=False), kind="status")
    assert "Clips of sound are being recorded here" in api.http.get("/public?id=elm").text


def test_a_resident_reads_it_in_another_sites_frame_with_no_key(api):
    hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    store(api.server, street("elm", hour - timedelta(weeks=4), hour - HOUR, offset=weather(1)))
    event = {"start": str(hour - HOUR), "duration_s": 5, "LAE": 95.5, "LAFmax": 88.8}
    store(api.server, street("elm", hour - HOUR, hour, offset=weather(1), events=[event], LAFmax=88.8))
    api.take(status(health={"problems": ["the door is open"]}), kind="status")
    note = {"start": str(hour - HOUR), "end": str(hour), "text": "Mr Smith complained"}
    assert api.http.post(
        "/api/v1/sites/elm/notes", json=note, headers=bearer(key_for(api, "editor"))
    ).is_success

    class Town(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(f'<iframe src="{api.url}/public?id=elm" width="320" height="700">'.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Town) as town, chromium() as browser:
        threading.Thread(target=town.serve_forever, args=(0.02,), daemon=True).start()
        with visiting(browser, f"http://127.0.0.1:{town.server_port}") as page:
            page.goto("/")
            frame = page.frames[1]
            level_db = 60 if 7 <= (hour - HOUR).hour < 23 else 50
            now, usual, night = (
                text(frame.locator(f"#{name} .big")).split() for name in ("now", "usual", "night")
            )
            assert (int(now[0]), int(night[0])) == pytest.approx((level_db, 50), abs=1)
            assert level_db - 3 <= int(usual[0]) <= level_db <= int(usual[2]) <= level_db + 3
            assert frame.locator("h1").text_content() == f"How loud is it at {ODD_NAME}?"
            assert frame.locator(".drawing circle").count() == 24
            assert "twice as loud" in text(frame.locator("#decibel")) and fits(frame)
            assert not any(word in frame.content() for word in ("door", "Smith", "88.8", "LAeq", "Clips"))
            assert page.errors == []
        town.shutdown()


def test_any_other_site_is_the_same_404_even_for_an_admin(api):
    api.take(report(terminal="oak"), report(terminal="unlisted"))
    admin = bearer(key_for(api, "admin"))
    answers = [
        api.http.get("/public", params={"id": name}, headers=headers)
        for name in ("oak", "unlisted", "yew", "", "\0")
        for headers in ({}, admin)
    ]
    assert {(own.status_code, own.text) for own in answers} == {(404, answers[0].text)}
    assert api.http.get("/report?site=elm").status_code == 401


def test_a_site_that_is_no_longer_public_is_gone_at_once(db):
    with unplugged(db) as api:
        admin = bearer(key_for(api, "admin"))
        for is_public, code in ((True, 200), (False, 404)):
            site = {"terminal": "elm", "public": is_public}
            assert api.http.put("/api/v1/sites/yard/definition", json=site, headers=admin).is_success
            assert api.http.get("/public?id=yard").status_code == code


@pytest.mark.parametrize(
    ("more", "late_min", "shown"),
    [
        ({}, 0, True),
        ({}, 17, True),
        ({}, 19, False),
        ({}, -10, False),
        ({"flags": ["gap"]}, 0, True),
        *(
            ({"flags": [flag]}, 0, False)
            for flag in ("stuck", "microphone", "overload", "uncalibrated", "wind")
        ),
        ({"measured_s": 100.0}, 0, False),
        ({"length_s": 7200}, 0, False),
    ],
)
def test_an_old_or_faulty_level_is_never_now(api, more, late_min, shown):
    start = NOON - timedelta(seconds=more.get("length_s", 900))
    api.take(report(1, 55.0, start=start - HOUR / 4), report(2, 66.0, start=start, **more))
    assert now_of(api, NOON + timedelta(minutes=late_min)) == (66.0 if shown else None)


def test_nor_is_that_of_a_terminal_that_is_offline_or_failed_its_check_or_of_excluded_time(api):
    api.take(report(1, 66.0, start=NOON - HOUR / 4))
    for told, level_db in (
        (status(online=False), None),
        (status(health={"check": {"time": str(NOON - HOUR), "passed": False}}), None),
        (status(health={"check": {"time": str(NOON), "passed": True}}), 66.0),
    ):
        api.take(told, kind="status", now_s=NOON.timestamp())
        assert now_of(api, NOON) == level_db
    exclude(api, NOON - HOUR, NOON + HOUR)
    assert now_of(api, NOON) is None


def test_short_reports_give_a_quarter_hour_and_never_their_own_seconds(api):
    levels = np.repeat([50.0, 60.0, 95.0], [450, 450, 10])
    api.take(*by_second(NOON - HOUR / 4, levels, 10))
    assert now_of(api, NOON + timedelta(seconds=12)) == 57.4  # 10 lg((10^5 + 10^6) / 2)


def test_no_earlier_night_stands_in_for_last_night(api):
    store(api.server, street("elm", at("08 07:00"), at("10 02:00")))
    site, database = api.server.sites.site("elm"), api.server.database
    assert public.past_of(database, site, at("10 06:59").timestamp()).night.value == 50
    assert public.past_of(database, site, NOON.timestamp()).night is None
    told = words_of(api.http.get("/public?id=elm").text)
    assert "There is no current level" in told and "There is no level for last night" in told


def test_many_visitors_cost_no_query(api, monkeypatch):
    monkeypatch.setattr(public, "PAGE_S", 10 * time.time())
    first, asked = api.http.get("/public?id=elm"), []
    engine = api.server.database.engine
    sa.event.listen(engine, "before_cursor_execute", lambda *_: asked.append(threading.current_thread().name))
    assert {api.http.get("/public?id=elm").text for _ in range(20)} == {first.text}
    assert api.http.get("/public?id=elm", headers={"If-None-Match": first.headers["ETag"]}).status_code == 304
    assert set(asked) <= {"reload"} and first.headers["Cache-Control"].startswith("public")
