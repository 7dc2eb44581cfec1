"""From a siren at the microphone to an editor's ears, through a real broker."""

import base64
import sqlite3
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from noisepost_server.store import audit, clips, copying
from tests.support.broker import Mosquitto
from tests.support.browser import DESKTOP, chromium, visiting
from tests.support.clips import SIREN, listening_terminal, outcome, pitches
from tests.support.people import bearer, key_for, sign_in
from tests.support.processes import wait_for
from tests.support.relay import Relay
from tests.support.remote import key_of
from tests.support.server import Peer, running


@pytest.fixture
def town(tmp_path):
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path / "broker"))
        api = stack.enter_context(running(broker.url, tmp_path / "server.db", public=True))
        relay = stack.enter_context(Relay(broker.port))
        config = stack.enter_context(listening_terminal(tmp_path, relay.url, key_of(tmp_path / "server.db")))
        wait_for(lambda: len(api.reports("elm-street")) == 3, "the reports")
        key = key_for(api, "editor", "ada")
        yield SimpleNamespace(broker=broker, api=api, relay=relay, config=config, key=key, ada=bearer(key))


def audited(api, action):
    with api.server.database.read() as connection:
        return [line.author for line in audit.changes(connection, None, 100) if line.action == action]


def test_a_clip_comes_once_and_unreadably_over_a_slow_link_that_drops(town, tmp_path):
    api, ada = town.api, town.ada
    (clip,) = (path.read_bytes() for path in town.config.clips_dir.iterdir())
    with (
        Peer(town.broker, "noisepost/#") as tap,
        running(town.broker.url, tmp_path / "server.db", share=True),
    ):
        town.relay.bytes_per_s = 5000  # A piece takes longer than the server first waits for it.
        assert api.http.post(f"{SIREN}/clip", headers=ada).json()["state"] == "queued"
        wait_for(
            lambda: api.http.get(f"{SIREN}/clip", headers=ada).json()["received_bytes"] > 9000, "two pieces"
        )
        town.relay.cut()
        town.relay.bytes_per_s = None
        town.relay.mend()
        state = outcome(api, SIREN, ada)
    assert (state["state"], state["size_bytes"], state["start"]) == (
        "ready",
        len(clip),
        "2026-03-01T08:00:17Z",
    )
    assert pitches(api.http.get(f"{SIREN}/clip.wav", headers=ada).content)[3:11] == [1000, 500] * 4

    boxes = [base64.b64decode(reply["box"]) for reply in tap.on("reply")]
    assert len(clip) * 4 / 3 < sum(map(len, boxes)) < (len(clip) + 3 * 8192) * 4 / 3
    assert not any(b"OggS" in box or base64.b64encode(clip[:30]) in box for box in boxes)
    assert audited(api, "asked for a clip") == audited(api, "played a clip") == ["ada"]


def test_a_clip_is_for_editors_alone_stays_out_of_backups_and_expires(town, tmp_path):
    api, database = town.api, town.api.server.database
    api.http.post(f"{SIREN}/clip", headers=town.ada)
    assert outcome(api, SIREN, town.ada)["state"] == "ready"
    viewer, page = bearer(key_for(api, "viewer")), f"/event?terminal=elm-street&at={SIREN.rpartition('/')[2]}"
    for headers, status in (({}, 401), (viewer, 403)):
        for event in (SIREN, SIREN.replace("terminals", "sites")):
            for method, name in (
                ("GET", ".wav"),
                ("HEAD", ".wav"),
                ("GET", ".png"),
                ("GET", ""),
                ("POST", ""),
            ):
                assert api.http.request(method, f"{event}/clip{name}", headers=headers).status_code == status
        assert "/clip." not in api.http.get(page, headers=headers).text
    played = api.http.get(f"{SIREN}/clip.wav", headers=town.ada | {"Range": "bytes=100-199"})
    assert (played.status_code, len(played.content), played.headers["cache-control"]) == (
        206,
        100,
        "no-store",
    )
    assert audited(api, "played a clip") == ["ada"]
    assert api.get("/api/v1/terminals/elm-street")["audio"] is True

    copying.back_up(database, tmp_path / "backup.db")
    with closing(sqlite3.connect(tmp_path / "backup.db")) as backup:
        assert backup.execute("SELECT count(*) FROM events").fetchone() == (1,)
    assert b"OggS" not in (tmp_path / "backup.db").read_bytes()
    for days, status in ((6.9, 200), (7.1, 404)):
        list(clips.expire(database, api.server.sites.config.retention.clips_s, time.time() + days * 86400))
        assert api.http.get(f"{SIREN}/clip.wav", headers=town.ada).status_code == status

    next(town.config.clips_dir.iterdir()).unlink()
    api.http.post(f"{SIREN}/clip", headers=town.ada)
    assert "has no clip of this event" in outcome(api, SIREN, town.ada)["reason"]


def test_an_editor_listens_to_an_event_labels_it_and_excludes_it(town):
    with chromium() as browser, visiting(browser, town.api.url, DESKTOP) as page:
        sign_in(page, town.key)
        page.goto("/terminal?id=elm-street")
        assert "Clips are on" in page.inner_text("main")
        assert page.get_by_role("link", name="Open").count() == 1
        page.locator("#time_history .u-over").scroll_into_view_if_needed()
        box = page.locator("#time_history .u-over").bounding_box()
        for y in range(0, 200, 8):  # Down to the event's mark, at second 24 of 90.
            page.mouse.move(box["x"] + box["width"] * 24 / 90, box["y"] + y)
            if page.locator("#time_history .u-over").evaluate("over => over.style.cursor") == "pointer":
                break
        page.mouse.down()
        page.mouse.up()
        page.get_by_role("button", name="Ask the terminal for the clip").click()
        page.locator("audio").wait_for()

        for count, share in ((1, 0.7), (2, 0.9)):  # A click on the drawing plays from there.
            box = page.locator("#playing").bounding_box()
            left, right = (
                float(page.get_attribute("#playing", f"data-{end}")) / 100 for end in ("left", "right")
            )
            page.mouse.click(box["x"] + box["width"] * (left + share * (right - left)), box["y"] + 50)
            page.locator("#playing .cursor[visibility=visible]").first.wait_for(state="attached")
            first_s = page.locator("audio").evaluate(
                "a => new Promise(done => a.ontimeupdate = () => a.played.length && done(a.currentTime))"
            )
            assert first_s > 13 * share - 0.2
            wait_for(lambda count=count: len(audited(town.api, "played a clip")) == count, "the audit list")
            page.locator("audio").evaluate("a => a.ended || new Promise(done => a.onended = done)")

        page.get_by_label("Label").fill("Siren ")
        page.get_by_role("button", name="Save the label").click()
        page.get_by_role("link", name="Events").click()
        assert "siren\t1\t8s\t9" in page.inner_text("#shares")
        page.go_back()
        page.get_by_role("button", name="Exclude this event").click()
        page.get_by_text("its time counts in no figure").wait_for()
        minute = {"from": "2026-03-01T08:00:00Z", "to": "2026-03-01T08:01:00Z"}
        assert town.api.get("/api/v1/terminals/elm-street/stretch", **minute)["LAeq"] == pytest.approx(
            52.3, abs=0.3
        )
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.get_by_role("button", name="Withdraw").click()
        page.get_by_text("This event is not excluded").wait_for()
        assert page.errors == []
