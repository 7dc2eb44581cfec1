"""The admins' page for looking after terminals."""

import time

import pytest

from noisepost.times import utc
from noisepost_server.fleet import commands, upkeep
from noisepost_server.store import keys
from tests.support.browser import PHONE, chromium, text, visiting
from tests.support.pages import ODD_TEXT
from tests.support.people import bearer, key_for, sign_in
from tests.support.server import status, unplugged


def in_days(days):
    return utc(time.time() + days * 86400)


@pytest.fixture
def api(tmp_path):
    with unplugged(tmp_path / "noise.db", public=True) as served:
        key = keys.public_key(served.server.database, "test")[:16]

        def told(name, interval="15m", calibrated=-30, **health):
            health["calibration"] = f"{in_days(calibrated):%Y%m%dT%H%M%SZ}-ab12"
            remote = {"key": key, "settings": {"interval": interval, "bands": True}}
            return status(name, version="0.2.0", health=health, remote=remote)

        served.take(
            told("ash", "900s"),
            told("birch", "5m", certificate_expires=in_days(20.5).isoformat()),
            told("cedar", calibrated=-400),
            told("yew", problems=[f"there is no signal {ODD_TEXT}"]),
            status("old", version="0.1.0", interval_s=900),
            kind="status",
        )
        yield served


def history(api):
    with api.server.database.read() as connection:
        return commands.history(connection)


def test_what_needs_a_visit_comes_first_and_only_real_differences_show(api):
    fleet = upkeep.survey(api.server.database, api.server.sites, time.time())
    assert [(one.terminal, one.visit, one.differing) for one in fleet.items] == [
        ("yew", "now", {}),
        ("birch", "soon", {"interval": "5m"}),
        ("cedar", "soon", {}),
        ("ash", "none", {}),
        ("old", "none", {}),
    ]
    assert fleet.items[1].needs == ["its certificate ends in 20 days; renew it"]
    assert fleet.items[2].calibrated.date() == in_days(-400).date()
    assert "too old" in fleet.items[4].obstacle


def test_only_admins_see_or_send_anything(api):
    editor, order = bearer(key_for(api, "editor")), {"do": "restart", "all": "on"}
    for headers, code in (({}, 401), (editor, 403)):
        for path in ("/upkeep", "/upkeep?part=commands", "/command?id=1"):
            assert api.http.get(path, headers=headers).status_code == code
        assert api.http.post("/upkeep", data=order, headers=headers).status_code == code
    assert not history(api)


@pytest.mark.parametrize(
    ("form", "said"),
    [
        ({"do": "doctor"}, "No terminal is chosen"),
        ({"do": "doctor", "terminal": ["ash", "oak\0"]}, "never heard"),
        ({"do": "set", "all": "on"}, "No setting is given"),
        ({"do": "set", "all": "on", "interval": "25h"}, "24h"),
        ({"do": "clip", "all": "on"}, "Choose what to do"),
        ({"do": "log", "all": "on", "expires": "99d"}, "30d"),
        ({"cancel": "9" * 30}, "does not wait"),
    ],
)
def test_a_bad_form_names_the_cause_and_queues_nothing(api, form, said):
    answer = api.http.post("/upkeep", data=form, headers=bearer(key_for(api, "admin")))
    assert (answer.status_code, said in answer.text, history(api)) == (422, True, [])


def test_a_check_that_failed_is_done_but_does_not_look_well(api):
    (line,) = commands.queue(api.server.database, ["ash"], "check", {}, "ada")
    with api.server.database.write() as connection:
        commands.finish(connection, line, "done", "failed: it read 3 dB low", time.time())
    page = api.http.get("/command?id=1", headers=bearer(key_for(api, "admin"))).text
    assert '"verdict exceeds">done' in page and "3 dB low" in page


def test_an_admin_changes_two_terminals_on_a_phone_and_takes_one_change_back(api):
    with chromium() as browser, visiting(browser, api.url, PHONE) as page:
        sign_in(page, key_for(api, "admin", "ada"))
        page.get_by_role("link", name="Upkeep").click()
        page.get_by_label("Choose ash").check()
        page.get_by_label("Choose yew").check()
        page.get_by_text("Change settings").click()
        page.locator("[name=interval]").fill("5m")
        with page.expect_navigation():
            page.locator("[name=interval]").press("Enter")
        with page.expect_navigation():
            page.locator("#command-1").get_by_role("button", name="Cancel").click()
        assert [(one.terminal, one.state) for one in history(api)] == [
            ("ash", "queued"),
            ("yew", "cancelled"),
        ]
        assert "set interval=5m" in (row := text(page.locator("#command-2"))) and "by ada" in row
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        page.goto("/audit")
        assert "ada sent a command: terminal ash" in text(page.locator("main"))
        assert not page.errors
