"""The page of a comparison, on streets whose change is known."""

import pytest
from click.testing import CliRunner

from noisepost_server.cli import ServerCommands
from tests.support.browser import chromium, visiting
from tests.support.pages import ODD_NAME, store
from tests.support.publishing import FEBRUARY, HOUR, MARCH, fits, street, text, weather, words_of
from tests.support.server import unplugged
from tests.support.verdicts import at, exclude

FIRST, END = FEBRUARY + 14 * 24 * HOUR, at("15 07:00")
STEPS_DB = {"zone": -6.0, "ash": -3.0, "fir": -3.0, "oak": -3.0, "same": 0.0}
"""A holiday makes the whole area 3 dB quieter, and the 30 zone takes off 3 dB more."""


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    sites = [
        {"terminal": "zone", "name": "School Street"},
        {"terminal": "oak", "name": ODD_NAME},
        {"terminal": "new"},
    ]
    with unplugged(tmp_path_factory.mktemp("compare") / "noise.db", site=sites) as started:
        for seed, (name, step_db) in enumerate(STEPS_DB.items()):
            store(started.server, street(name, FIRST, END, offset=weather(seed, step_db, MARCH)))
        exclude(started, at("03 12:00"), at("03 13:00"), "same")
        yield started


def change(page):
    value, low, _, high = text(page.locator("#figures tbody tr:last-child td:has(b):has(small)")).split()
    return [float(own.replace("\N{MINUS SIGN}", "-")) for own in (value, low, high)]


def test_an_officer_gives_a_date_and_then_takes_off_what_the_area_shared(api):
    with chromium() as browser, visiting(browser, api.url, {"width": 390, "height": 800}) as page:
        page.goto("/compare?id=zone")
        assert "levels for 15 February to 14 March 2026" in text(page.locator("main"))
        page.get_by_label("First day after the change").fill("2026-03-01")
        page.get_by_role("button", name="Compare", exact=True).click()
        assert text(page.locator("#answer h2")) == "It became quieter"
        value, low, high = change(page)
        assert value == pytest.approx(-6, abs=0.4) and low < -6 < high < 0
        assert page.get_by_role("img", name="Lden of each date").locator("circle").count() == 28
        for name in ("ash", "fir", ODD_NAME):
            page.get_by_label(name, exact=True).check()
        page.get_by_role("button", name="Compare these ranges").click()
        page.wait_for_url("**control=*")
        assert text(page.locator("#answer h2")) == "It became quieter, compared with the control sites"
        value, low, high = change(page)
        assert value == pytest.approx(-3, abs=0.4) and low < -3 < high < 0
        ranges = {"before": "2026-02-15/2026-03-01", "after": "2026-03-01/2026-03-15"}
        told = api.get("/api/v1/sites/zone/change", control=["ash", "fir", "oak"], **ranges)["sentence"]
        assert text(page.locator(".sentence")) == told
        assert page.locator("#charts path").count() == 4
        assert fits(page) and page.errors == []


@pytest.mark.parametrize(
    ("query", "code", "told"),
    [
        ("id=same&change=2026-03-01", 200, "No change is shown over the whole day"),
        ("id=same&change=2026-03-01", 200, "1 exclusion takes time out"),
        ("id=ash&change=2026-03-01&control=fir&control=oak", 200, "No change is shown over the whole day"),
        ("id=zone&change=2026-03-01&control=new", 200, "1 of 1 controls lacked too many days"),
        ("id=zone&change=2026-03-13", 200, "It cannot be told"),
        ("id=zone&change=2026-06-01", 422, "this site has levels for 15 February"),
        ("id=new&change=2026-03-01", 422, "no whole day yet"),
        ("id=zone&change=soon", 422, "is not a date"),
        ("id=zone&change=2026-03-01&control=zone", 422, "its own control"),
        ("id=zone&before_from=2026-02-15", 422, "needs a first and a last date"),
        (
            "id=zone&before_from=2026-02-15&before_to=2026-03-05&after_from=2026-03-01&after_to=2026-03-14",
            422,
            "must end",
        ),
        (
            "id=zone&before_from=2020-02-15&before_to=2020-03-05&after_from=2026-03-01&after_to=2026-03-14",
            200,
            "cannot",
        ),
        ("id=yew", 404, "There is no site"),
    ],
)
def test_no_change_is_claimed_without_grounds_and_a_wrong_request_is_told_why(api, query, code, told):
    response = api.http.get(f"/compare?{query}")
    assert (response.status_code, told in words_of(response.text)) == (code, True), words_of(response.text)
    assert "It became" not in response.text or "control=new" in query


def test_a_consultant_compares_reports_and_maps_from_an_imported_log_alone(db, tmp_path):
    step = weather(7, -5.0, MARCH)
    hours = street("yard", FIRST, END, offset=lambda own: step(own) + own.hour % 3)  # A flat log is stuck.
    log = tmp_path / "yard.csv"
    log.write_text("time,LAeq\n" + "".join(f"{own['start']},{own['LAeq']['value']}\n" for own in hours))
    arguments = ["import", str(log), "--terminal", "yard", "--stamps", "start", "--db", db]
    assert (result := CliRunner().invoke(ServerCommands(), arguments)).exit_code == 0, result.output
    with unplugged(db, broker=False, site=[{"terminal": "yard", "public": True}]) as api:
        assert "It became quieter" in api.http.get("/compare?id=yard&change=2026-03-01").text
        told = words_of(api.http.get("/report?from=2026-03-01&to=2026-03-14").text)
        assert "dB quieter" in told and "None is on record here" in told
        assert "8 to 14 March 2026" in api.http.get("/map").text
        assert "There is no current level" in api.http.get("/public?id=yard").text
