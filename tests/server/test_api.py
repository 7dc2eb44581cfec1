"""Paging, feeds and who may read."""

import csv
import io
import json
from datetime import timedelta
from urllib.parse import quote

import jsonschema
import pytest
from prometheus_client.parser import text_string_to_metric_families

from noisepost.errors import InputError
from noisepost_server.web.access import Access
from tests.support.people import bearer, key_for
from tests.support.server import MARCH, config_of, report, status, unplugged

TOKEN = "0123456789abcdef"
ODD = "=x\"'; DROP TABLE reports;--\\ <b>?%41 ü{}"
FULL = {
    "LAeq": {"value": 61.24, "low": 60.41, "high": 62.02, "reliable": True, "heiss": None},
    "percentiles": {"L90": {"value": 48.31, "low": 47.02, "high": 49.9, "reliable": True}},
    "LAFmax": 78.9,
    "short_leq": {"step_s": 1.0, "values": [58.2, 59.0, None]},
    "histogram": {"first_db": 44.0, "step_db": 0.1, "counts": [3, 0, 12]},
    "bands": {"20": 55.1, "31.5": 58.0, "1000": 52.3},
    "events": [{"start": "2026-03-01T08:03:00Z", "duration_s": 12.0, "LAE": 88.0, "LAFmax": 81.0}],
    "of_another_program": {"nul": "\0", "big": 2**70},
}


@pytest.fixture
def api(db):
    site = {
        "terminal": ODD,
        "name": '@Elm\n"Street"',
        "latitude": 52.4,
        "longitude": 13.1,
        "limits": {"Lden": 65},
    }
    with unplugged(db, site=[site], defaults={"zone": "Europe/Berlin"}) as api:
        yield api


def test_a_report_comes_back_as_it_was_sent(api):
    api.take(report(**FULL))
    assert api.get("/api/v1/terminals/elm/reports") == {"items": [report(**FULL)], "next": None}
    (brief,) = api.reports(omit="short_leq,histogram")
    assert set(report(**FULL)) - set(brief) == {"short_leq", "histogram"}


def test_paging_neither_skips_nor_repeats_among_equal_starts(api):
    sent = [
        report(seq, terminal=ODD, stream=stream, start=MARCH + timedelta(minutes=15 * (seq // 5)))
        for seq in range(12)
        for stream in ("B", "_", "a")
    ]
    api.take(*sent)
    ordered = sorted(sent, key=lambda item: (item["start"], item["stream"], item["seq"]))
    for limit in (1, 4, 36):
        assert api.reports(ODD, limit=limit) == api.reports(ODD, limit=limit, order="desc")[::-1] == ordered
    assert (
        api.reports(ODD, limit=4, **{"from": "2026-03-01T08:15:00Z", "to": "2026-03-01T09:30"})
        == ordered[15:30]
    )


def test_a_page_has_a_thousand_reports_by_default_and_empty_parameters_are_none(api):
    api.take(*(report(seq) for seq in range(1, 1002)))
    page = api.get("/api/v1/terminals/elm/reports?from=&to=&limit=")
    assert (len(page["items"]), len(api.get(page["next"])["items"])) == (1000, 1)
    assert len(api.get("/api/v1/terminals/elm/reports?to=2026-03-01T10:00:00+01:00")["items"]) == 4


def test_every_list_is_paged(api):
    events = [FULL["events"][0] | {"start": f"2026-03-01T08:0{n}:00.250Z"} for n in range(3)]
    api.take(*(report(1, terminal=name, flags=["stuck"]) for name in ("oak", "Ash")), b"a", b"b", b"c")
    api.take(report(1, events=events), report(300))
    lists = {
        "terminals": 4,
        "alerts": 2,
        "quarantine": 3,
        "terminals/elm/events": 3,
        "terminals/elm/indicators": 4,
    }
    for path, count in lists.items():
        whole = api.items(path)
        assert (len(whole), api.items(path, limit=1)) == (count, whole)


def test_bad_requests_are_refused_with_their_cause(api):
    api.take(report())
    for path, code, cause in [
        ("terminals/oak/reports", 404, "no terminal 'oak'"),
        ("terminals/%00", 404, "no terminal"),
        ("terminals?after=%00", 422, "not a terminal"),
        ("terminals/elm/reports?from=yesterday", 422, "not a time"),
        ("terminals/elm/reports?from=2026-03-02&to=2026-03-01", 422, "swap"),
        ("terminals/elm/reports?limit=0", 422, "limit"),
        ("terminals/elm/reports?limit=-1", 422, "limit"),
        ("terminals/elm/reports?after=1;2", 422, "next"),
        ("terminals/elm/indicators?by=week", 422, "month"),
        ("terminals/elm/indicators?include=all", 422, "histogram"),
        ("terminals/elm/indicators.csv?by=total&from=1970-01-01", 422, "at most"),
        ("terminals/elm/fiware", 404, "latitude"),
        ("terminals/elm/reports?from=1900-01-02&to=2199-12-31&limit=99999999999", 200, "elm"),
        ("terminals/elm/indicators?from=1900-01-02&to=2199-12-31&limit=2", 200, "1969"),
        ("terminals/elm/indicators?from=2199-01-01&by=year", 200, "[]"),
    ]:
        response = api.http.get(f"/api/v1/{path}")
        assert (response.status_code, cause in response.text) == (code, True), (path, response.text)
        assert isinstance(response.json().get("detail", ""), str)


def test_answers_match_the_openapi_description(api):
    api.take(report(terminal=ODD, **FULL), report(2, terminal=ODD, flags=["stuck"]), b"junk")
    api.take(status(ODD, health={}), kind="status")
    document = api.get("/openapi.json")
    checked = 0
    api.http.headers.update(bearer(key_for(api, "admin")))
    note = {"start": "2026-03-01T08:00:00Z", "end": "2026-03-01T08:01:00Z", "text": "a bell", "exclude": True}
    api.http.post(f"/api/v1/terminals/{quote(ODD, safe='')}/notes", json=note)
    api.http.post("/api/v1/imports", data={"terminal": "old"}, files={"files": ("empty.csv", b"")})
    api.http.put("/api/v1/recipients/office", json={"addresses": ["json://127.0.0.1:9"]})
    for path, item in document["paths"].items():
        if "get" not in item or "/clip" in path:  # A clip takes a terminal: see tests/system/test_clips.py.
            continue
        needed = [
            own for own in item["get"].get("parameters", []) if own["in"] == "query" and own["required"]
        ]
        address = path.format(terminal=quote(ODD, safe=""), site=quote(ODD, safe=""), number=1)
        response = api.http.get(address, params={own["name"]: own["schema"]["examples"][0] for own in needed})
        assert response.status_code == (503 if path == "/healthz" else 200), path
        schema = item["get"]["responses"]["200"]["content"].get("application/json", {}).get("schema")
        if schema:
            assert response.json().get("items", True), path
            jsonschema.validate(response.json(), schema | {"components": document["components"]})
            checked += 1
    assert checked >= 10


def test_csv_has_the_figures_and_keeps_names_as_text(api):
    api.take(report(terminal=ODD, **FULL), *(report(seq, None, terminal=ODD) for seq in range(2, 602)))

    def sheet(name):
        response = api.http.get(f"/api/v1/terminals/{quote(ODD, safe='')}/{name}")
        return list(csv.DictReader(io.StringIO(response.text, newline="")))

    reports, hours, (event,) = (
        sheet("reports.csv"),
        sheet("indicators.csv?by=hour&to=2026-04-01"),
        sheet("events.csv"),
    )
    assert [row["seq"] for row in reports] == [str(seq) for seq in range(1, 602)]
    assert [reports[0][key] for key in ("LAeq", "L90_high", "LZeq_31.5Hz")] == ["61.24", "49.9", "58.0"]
    assert (reports[1]["LAeq"], event["LAE"], event["start"]) == ("", "88.0", "2026-03-01T08:03:00Z")
    assert (len({row["start"] for row in hours}), hours[0]["LAeq_low"]) == (31 * 24 - 9 - 1, "60.41")
    assert {row["terminal"] for row in (reports[0], hours[0], event)} == {"'" + ODD}
    day = sheet("indicators.csv")[0]
    assert (day["site"], day["Lday"], day["Lden_verdict"]) == ('\'@Elm\n"Street"', "61.24", "undecided")


def test_fiware_entities_follow_the_smart_data_model(api):
    api.take(report(1, -30.0, terminal=ODD, flags=["uncalibrated"]), report(2, terminal=ODD, **FULL))
    (entity,) = api.items(f"terminals/{quote(ODD, safe='')}/fiware")
    assert api.items("fiware") == [entity]
    assert (entity["type"], entity["LAeq"], entity["LAmax"]) == ("NoiseLevelObserved", 61.24, 78.9)
    assert entity["location"] == {"type": "Point", "coordinates": [13.1, 52.4]}
    assert (entity["dateObservedFrom"], entity["dateObservedTo"]) == (
        "2026-03-01T08:15:00Z",
        "2026-03-01T08:30:00Z",
    )
    jsonschema.validate(entity["id"], {"pattern": r"^[\w\-.~:]{1,256}$"})
    assert not set(entity["name"]) & set("<>\"'=;()") and "null" not in json.dumps(entity)


def test_metrics_parse_and_keep_names_as_labels(api):
    api.take(
        report(terminal=ODD, flags=["stuck"], **FULL), report(3, -30.0, flags=["uncalibrated"]), report(1)
    )
    families = text_string_to_metric_families(api.http.get("/metrics").text)
    found = {(s.name, s.labels.get("terminal")): s for family in families for s in family.samples}
    level = found["noisepost_laeq_db", ODD]
    assert (level.value, level.labels["site"]) == (61.24, '@Elm\n"Street"')
    assert found["noisepost_alert", ODD].labels["kind"] == "stuck"
    assert found["noisepost_reports_missing", "elm"].value == 1
    assert ("noisepost_laeq_db", "elm") not in found


def codes(api, **options):
    paths = ("/api/v1/terminals", "/metrics", "/openapi.json", "/api/v1/quarantine")
    return [api.http.get(path, **options).status_code for path in paths]


def test_a_token_guards_everything_but_health_and_a_browser_can_give_it(tmp_path):
    (tmp_path / "token").write_text(TOKEN + "\r\n", encoding="utf-8-sig")
    with unplugged(tmp_path / "noise.db", token_file=str(tmp_path / "token")) as api:
        for wrong in ("", "Bearer", f"Bearer {TOKEN}0", "Basic !", "Basic abc", TOKEN):
            assert codes(api, headers={"Authorization": wrong}) == [401] * 4
        assert (
            codes(api, headers={"Authorization": f"Bearer {TOKEN}"})
            == codes(api, auth=("any", TOKEN))
            == [200] * 4
        )
        assert api.http.get("/").headers["WWW-Authenticate"].startswith("Basic")
        assert api.http.get("/healthz").json()["status"] == "unavailable"


def test_a_public_server_is_read_only_and_keeps_its_quarantine_to_itself(tmp_path):
    with unplugged(tmp_path / "noise.db", public=True) as api:
        assert codes(api, headers={"Host": "noise.example"}) == [200, 200, 200, 403]
        assert api.http.post("/api/v1/terminals/elm/notes", json={}).status_code == 401
        assert api.http.get("/api/v1/terminals").headers["Access-Control-Allow-Origin"] == "*"


def test_by_default_only_this_machines_names_are_served(tmp_path):
    with unplugged(tmp_path / "noise.db") as api:
        for host, code in (
            ("localhost:8080", 200),
            ("[::1]:8080", 200),
            ("[::1]", 200),
            ("noise.example", 403),
        ):
            assert codes(api, headers={"Host": host}) == [code] * 4


@pytest.mark.parametrize("listen", ["0.0.0.0:80", "[::]:80", "noise.example:80"])
def test_listening_beyond_loopback_needs_a_token_or_a_choice(listen, monkeypatch):
    with pytest.raises(InputError, match=r"--token-file.*--public"):
        Access.of(config_of(listen=listen))
    assert Access.of(config_of(listen=listen, public=True)).public
    monkeypatch.setenv("NOISEPOST_TOKEN", "")
    with pytest.raises(InputError, match="16 or more"):
        Access.of(config_of(listen=listen))
    monkeypatch.setenv("NOISEPOST_TOKEN", TOKEN)
    assert Access.of(config_of(listen=listen)).token == TOKEN
