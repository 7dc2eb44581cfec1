"""Sites, deployments and rules: as they are written, changed over HTTP, and changed in the file."""

from datetime import UTC, date, datetime

import pytest

from noisepost.errors import InputError
from noisepost_server.config import Sites, load_config
from noisepost_server.config.rules import written
from noisepost_server.model.rule import ALL_TIME_MS
from noisepost_server.store.copying import back_up
from tests.support.people import bearer, key_for
from tests.support.processes import wait_for
from tests.support.server import ServerProcess, report, unplugged

RULE = '[[site]]\nterminal = "elm"\n[[site.rule]]\nlimit = 55\n'


def sites_of(tmp_path, text):
    (tmp_path / "server.toml").write_text(text)
    return Sites(load_config(tmp_path / "server.toml"))


def ms(text):
    return round(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp() * 1000)


def stay(site, terminal, *ends):
    return f'[[site]]\nid = "{site}"\n[[site.deployment]]\nterminal = "{terminal}"\n' + "\n".join([*ends, ""])


@pytest.mark.parametrize(
    ("text", "key", "expected"),
    [
        ('hours = "08:00-18:00"', "minutes", (480, 1080)),
        ('hours = "22 \u2013 6.30"', "minutes", (1320, 1830)),
        ('hours = "18:00-24:00"', "minutes", (1080, 1440)),
        ('hours = "07:00-07:00"', "minutes", (420, 1860)),
        ('days = "Mon - Fri"', "weekdays", {0, 1, 2, 3, 4}),
        ('days = "fri-mon, Wednesday"', "weekdays", {0, 2, 4, 5, 6}),
        ('days = "weekend"', "weekdays", {5, 6}),
        ('each = "1h30m"', "each_s", 5400),
        ("until = 2026-03-31", "last", date(2026, 3, 31)),
    ],
)
def test_a_rule_is_read_as_people_write_it_and_can_be_written_again(tmp_path, text, key, expected):
    (rule,) = sites_of(tmp_path, f'{RULE}figure = "laf90"\n{text}').site("elm").rules
    assert (rule.figure, getattr(rule, key)) == ("L90", expected)
    assert written(rule).resolved() == rule


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RULE + 'figure = "LCpeak"', "give LAeq, LAFmax, a percentile"),
        (RULE + 'figure = "LAeq"\nhours = "8am-6pm"', '"08:00-18:00"'),
        (RULE + 'figure = "LAeq"\ndays = "mon-fry"', '"mon-fri"'),
        (RULE + 'figure = "LAeq"\nhours = "08-09"\neach = "2h"', "window's 1h"),
        (RULE + 'figure = "Lnight"\nhours = "22-06"', "hours of the site's `periods`"),
        (RULE + 'figure = "LAeq"\nfrom = 2026-03-02\nuntil = 2026-03-01', "swap them"),
        (RULE + 'figure = "LAeq"\nnotify = ["office"]', "'office', who is no recipient"),
        (RULE + 'figure = "LAeq"\n[[site.rule]]\nfigure = "LAeq"\nlimit = 60', "two rules are called 'LAeq'"),
        ('[[site]]\nname = "School"', "needs a `terminal`, or an `id`"),
        (
            stay("a", "elm") + stay("b", "elm", "from = 2026-03-01"),
            "'elm' has 2 sites, 'a' and 'b', at once on 2026-03-01",
        ),
        (stay("a", "elm") + '[[site.deployment]]\nterminal = "oak"', "the terminals 'elm' and 'oak' at once"),
        (stay("a", "elm", "from = 2026-03-05", "until = 2026-03-01"), "ends before it begins"),
        (stay("a", "elm", "from = 12:00:00"), "must be a date or a time"),
    ],
)
def test_a_bad_site_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError) as refusal:
        sites_of(tmp_path, text)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("arrival", "left"),
    [
        ("2026-03-10", "2026-03-09T23:00"),
        ("2026-03-10T12:00:00", "2026-03-10T11:00"),
        ("2026-03-12", "2026-03-10T23:00"),
    ],
)
def test_a_deployment_lasts_through_its_last_date_or_until_the_next_begins(tmp_path, arrival, left):
    text = stay("a", "elm", "until = 2026-03-10") + stay("b", "elm", f"from = {arrival}")
    sites = sites_of(tmp_path, '[defaults]\nzone = "Europe/Berlin"\n' + text)
    assert sites.site("a").deployments[0][2:] == (ALL_TIME_MS[0], ms(left))
    assert (sites.at("elm", ms(left) - 1).id, sites["elm"].name) == ("a", "b")
    assert sites.is_expected("elm", ms("2026-03-11T12:00")) == (arrival != "2026-03-12")


def stays(api):
    return {site["id"]: [tuple(own.values()) for own in site["deployments"]] for site in api.items("sites")}


def test_a_moved_terminal_leaves_its_past_behind_and_a_swapped_one_continues_the_record(db, tmp_path):
    moved, swapped = "2026-03-01T08:30:00Z", "2026-03-01T09:00:00Z"
    with unplugged(db) as api, unplugged(db) as other_worker:
        api.take(*(report(seq) for seq in range(1, 7)), *(report(seq, terminal="oak") for seq in (5, 6)))
        api.http.headers.update(bearer(key_for(api, "admin", "ada")))
        assert api.http.put("/api/v1/sites/school/definition", json={"name": "School"}).status_code == 200
        assert api.get("/api/v1/sites/school")["latest"] is None
        for terminal, start in (("elm", moved), ("oak", swapped)):
            answer = api.http.post(
                "/api/v1/sites/school/deployments", json={"terminal": terminal, "from": start}
            )
            assert answer.status_code == 201, answer.text
        expected = {
            "elm": [("elm", None, moved)],
            "school": [("elm", moved, swapped), ("oak", swapped, None)],
        }
        assert stays(api) == expected
        wait_for(lambda: stays(other_worker) == expected, "the other worker to take it up")
        assert [(own["terminal"], own["seq"]) for own in api.items("sites/school/reports")] == [
            *(("elm", 3), ("elm", 4), ("oak", 5), ("oak", 6))
        ]
        assert len(api.items("sites/elm/reports")) == 2 and len(api.reports("elm")) == 6
        left, school = (api.get(f"/api/v1/sites/{site}") for site in ("elm", "school"))
        assert (left["id"], left["deployed"], left["latest"]) == ("elm", False, None)
        assert (school["id"], school["terminal"], school["latest"]["seq"]) == ("school", "oak", 6)
        assert api.http.put("/api/v1/retired/elm").status_code == 204
        assert [own["author"] for own in api.items("audit") if own["subject"] == "site school"] == ["ada"] * 3
        back_up(api.server.database, tmp_path / "backup.db")
    with unplugged(tmp_path / "backup.db") as restored:
        assert (stays(restored), restored.server.sites.stored.retired) == (expected, {"elm"})


def test_what_the_file_defines_is_read_only_and_a_bad_change_changes_nothing(tmp_path):
    alerts = {"recipients": {"office": "json://user:secret@127.0.0.1:9"}}
    with unplugged(tmp_path / "noise.db", site=[{"terminal": "elm"}], alerts=alerts) as api:
        api.http.headers.update(bearer(key_for(api, "admin")))
        assert api.http.put(
            "/api/v1/recipients/night", json={"addresses": ["json://a:secret@127.0.0.1:9"]}
        ).is_success
        assert api.http.put("/api/v1/sites/school/definition", json={"notify": ["night"]}).is_success
        before = api.items("sites"), api.items("audit"), api.items("recipients")
        assert "secret" not in str(before)
        for method, path, body, cause in (
            ("PUT", "sites/elm/definition", {"name": "Elm"}, "the configuration file defines"),
            ("DELETE", "sites/elm/definition", None, "the configuration file defines"),
            ("POST", "sites/school/deployments", {"terminal": "elm"}, "the configuration file defines"),
            ("PUT", "sites/school/definition", {"terminal": "elm"}, "has 2 sites"),
            ("PUT", "sites/school/definition", {"latitude": 100, "longitude": 0}, "latitude"),
            ("DELETE", "recipients/office", None, "the configuration file defines"),
            ("DELETE", "recipients/night", None, "notifies 'night'"),
        ):
            answer = api.http.request(method, f"/api/v1/{path}", json=body)
            assert answer.status_code == 422 and cause in answer.text, answer.text
        assert (api.items("sites"), api.items("audit"), api.items("recipients")) == before


def test_a_changed_file_is_taken_up_and_a_bad_one_leaves_the_old_in_force(tmp_path):
    path, log = tmp_path / "server.toml", tmp_path / "log"

    def limits():
        return [rule["limit"] for site in server.items("sites") for rule in site["rules"]]

    path.write_text(RULE + 'figure = "Lnight"')
    with ServerProcess(
        "mqtt://127.0.0.1:9", tmp_path / "noise.db", log, "--config", path, "--no-broker"
    ) as server:
        assert limits() == [55]
        path.write_text(RULE.replace("55", "50") + 'figure = "Lnight"')
        wait_for(lambda: limits() == [50], "the new limit")
        path.write_text(RULE.replace("55", "45") + 'figure = "Lnite"')
        wait_for(lambda: "'Lnite' is no figure" in log.read_text(), "the refusal")
        assert limits() == [50] and "Lnite" in server.http.get("/sites").text
        path.write_text("public = true\nshare = true\n" + RULE + 'figure = "Lnight"')
        wait_for(lambda: "restart the server to take up the changed share" in log.read_text(), "the advice")
        assert limits() == [55] and server.http.get("/api/v1/quarantine").status_code == 403


def test_the_file_of_a_very_large_city_opens_but_as_many_other_keys_are_refused(tmp_path):
    site = "[[site]]\nterminal = 't{}'\nlatitude = 52.4\nlongitude = 13.1\n"
    site += "limits = {{ Lday = 65.0, Levening = 60.0, Lnight = 55.0, Lden = 65.0 }}\n"
    assert len(sites_of(tmp_path, "".join(map(site.format, range(16_000)))).written) == 16_000
    with pytest.raises(InputError, match="over 300000 keys"):
        sites_of(tmp_path, "a = 1\n" * 300_001)
