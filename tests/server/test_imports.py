"""Another meter's logs: stored once, with no alert, and gone without a trace when they are undone."""

import json
import math
import time
from datetime import datetime, timedelta

import pytest
from click.testing import CliRunner

from noisepost_server.cli import ServerCommands
from noisepost_server.imports import register
from noisepost_server.store.schema.imports import imports
from tests.support.browser import PHONE, chromium, visiting
from tests.support.people import bearer, key_for, sign_in
from tests.support.processes import wait_for
from tests.support.server import report, running, unplugged

NO_BROKER = "mqtt://127.0.0.1:9"
SITE = {"terminal": "old", "zone": "Europe/Berlin", "limits": {"Lnight": 45}}
MEAN_DB = 10 * math.log10((10**5.8 + 10**6.2) / 2)


def log(tmp_path, hours=36, name="log.csv", offset_db=0):
    """Minutes of 58 and 62 dB in turn, from the midnight of 1 March on the meter's clock."""
    times = (datetime.fromisoformat("2026-03-01") + timedelta(minutes=n) for n in range(60 * hours))
    rows = (f"{time},{58 + offset_db + 4 * (n % 2):.1f}" for n, time in enumerate(times))
    (tmp_path / name).write_text("\n".join(["Start time,LAeq", *rows]))
    return tmp_path / name


def run(db, *arguments, code=0):
    result = CliRunner().invoke(ServerCommands(), ["import", *map(str, arguments), "--db", str(db), "--json"])
    assert result.exit_code == code, result.output
    return result.stderr if code else json.loads(result.stdout)


def night(api):
    return api.items("terminals/old/indicators", **{"from": "2026-03-01", "to": "2026-03-02"})[0]["Lnight"]


def test_importing_twice_stores_once_raises_no_alert_and_can_be_undone(db, tmp_path):
    (tmp_path / "server.toml").write_text('[[site]]\nterminal = "old"\nzone = "Europe/Berlin"')
    into = ("--terminal", "old", "--config", tmp_path / "server.toml")
    with running(NO_BROKER, db, broker=False, site=[SITE], alerts={"silence": "1s"}) as api:
        assert run(db, log(tmp_path), *into, "--dry-run")["preview"]["reports"] == 144
        assert (api.reports("old"), run(db, "--list")["items"]) == ([], [])
        first = run(db, log(tmp_path), *into)
        assert (first["stored"], api.reports("old")[0]["start"]) == (144, "2026-02-28T23:00:00Z")
        assert (night(api)["value"], night(api)["verdict"]) == (pytest.approx(MEAN_DB, abs=0.01), "exceeds")
        assert run(db, log(tmp_path, name="copy.csv"), *into)["stored"] == 0
        longer = run(db, log(tmp_path, hours=40), *into)
        assert (longer["stored"], len(api.reports("old"))) == (16, 160)
        other = run(db, log(tmp_path, offset_db=3), *into)
        assert other["stored"] == 0 and "undo the earlier import" in other["warnings"][0]
        wait_for(lambda: api.get("/api/v1/terminals/old")["verdicts"], "the stored verdicts")
        assert api.items("alerts") == []
        assert run(db, "--undo", first["id"])["state"] == "undone"
        assert (len(api.reports("old")), night(api)["value"]) == (16, None)
        assert "is undone" in run(db, "--undo", first["id"], code=2)
        assert run(db, log(tmp_path, offset_db=3), *into)["stored"] == 144
        assert night(api)["value"] == pytest.approx(MEAN_DB + 3, abs=0.01)


def test_a_real_log_gives_its_published_level_on_the_server(data, tmp_path):
    run(tmp_path / "noise.db", data / "logs/noisemonitor/test_data_laeq1m.csv", "--terminal", "old")
    with unplugged(tmp_path / "noise.db") as api:
        assert api.items("terminals/old/indicators", by="total")[0]["LAeq"]["value"] == pytest.approx(
            50.76, abs=0.01
        )


def test_an_undone_import_leaves_a_terminals_own_reports_and_takes_a_mistyped_name_away(tmp_path):
    db = tmp_path / "noise.db"
    with unplugged(db) as api:
        api.take(report(level=40.0))
        before = api.items("terminals/elm/indicators", by="total")
        for name in ("elm", "elmm"):
            run(db, "--undo", run(db, log(tmp_path, hours=12), "--terminal", name)["id"])
        assert [terminal["id"] for terminal in api.items("terminals")] == ["elm"]
        assert api.items("terminals/elm/indicators", by="total") == before


def test_an_upload_is_read_by_one_worker_and_can_be_stored_by_another(db, tmp_path):
    def upload(content, name="log.csv", **options):
        files = {"files": (name, content)}
        return api.http.post("/api/v1/imports", data={"terminal": "old", **options}, files=files)

    def settled(answer):
        assert answer.status_code == 202, answer.text
        path = f"/api/v1/imports/{answer.json()['id']}"
        return wait_for(lambda: not (item := api.get(path))["state"].endswith("ing") and item, "the import")

    with unplugged(db, site=[SITE]) as api, unplugged(db, site=[SITE]) as other:
        key = bearer(key_for(api, "editor", "eve"))
        api.http.headers.update(key), other.http.headers.update(key)
        assert "no option 'response'" in upload(b"", response="/etc/hostname").text
        failed = settled(upload(b"raise SystemExit(0)", "../../click.py"))
        assert (failed["state"], failed["files"]) == ("failed", ["click.py"]) and "click.py" in failed[
            "problem"
        ]
        ready = settled(upload(log(tmp_path).read_bytes(), interval="1h"))
        assert (ready["state"], ready["preview"]["reports"], api.reports("old")) == ("ready", 36, [])
        assert ready["preview"]["LAeq"] == pytest.approx(MEAN_DB, abs=0.01)
        register.claim(api.server.database, ready["id"], "storing", "eve")  # Its worker then dies.
        assert other.http.put(f"/api/v1/imports/{ready['id']}/stored").status_code == 422
        with api.server.database.write() as connection:
            connection.execute(imports.update().values(changed_s=time.time() - 2 * register.INTERRUPTED_S))
        assert settled(other.http.put(f"/api/v1/imports/{ready['id']}/stored"))["stored"] == 36
        assert settled(api.http.delete(f"/api/v1/imports/{ready['id']}"))["state"] == "undone"
        assert api.reports("old") == []


def test_a_consultant_with_no_broker_uploads_a_log_and_sees_its_levels(tmp_path):
    with (
        running(NO_BROKER, tmp_path / "noise.db", broker=False) as api,
        chromium() as browser,
        visiting(browser, api.url, PHONE) as page,
    ):
        sign_in(page, key_for(api, "editor"))
        page.get_by_role("link", name="Import").first.click()
        page.get_by_label("Files").first.set_input_files(log(tmp_path))
        page.locator("[name=terminal]").fill("old")
        page.locator("[name=timezone]").fill("UTC")
        page.get_by_role("button", name="Upload and preview").click()
        page.get_by_text("Nothing is stored yet").wait_for()
        shown = page.locator(".facts div", has_text="LAeq").locator("dd").inner_text()
        assert float(shown.split()[0]) == pytest.approx(MEAN_DB, abs=0.06)  # Rounded to 0.01, then to 0.1.
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        page.get_by_role("button", name="Store the reports").click()
        page.get_by_role("link", name="See the levels").click()
        page.locator(".chart canvas").first.wait_for()
        assert page.locator(".banner.down:visible").count() == 0
        page.goto("/import?id=1")
        page.get_by_role("button", name="Undo this import").click()
        page.get_by_text("This import was undone").wait_for()
        assert (api.items("terminals"), page.errors) == ([], [])
