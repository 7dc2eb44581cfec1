"""Who may do what. The routes are taken from the server itself, so that a new one cannot be forgotten."""

import re

import pytest
from click.testing import CliRunner

from noisepost_server.app.web import routers
from noisepost_server.cli import ServerCommands
from noisepost_server.store import users
from noisepost_server.web.attempts import MOST_FAILURES
from noisepost_server.web.roles import needed
from tests.support.people import bearer, key_for
from tests.support.server import report, unplugged

TOKEN = "0123456789abcdef0123"
NOTE = {"start": "2026-03-01T08:00:00Z", "end": "2026-03-01T08:01:00Z", "text": "fireworks"}
RANKS = ("anyone", "reader", "viewer", "editor", "admin")
OPEN_TO_ANYONE = re.compile(r"/(healthz|assets/.*|sign-in|sign-out|public.*)")
PRIVATE = re.compile(
    r".*/(quarantine|notes|definition|users|audit|recipients|imports?|exclusions|clip|label\w*)\b.*"
)
FOR_ADMINS = re.compile(r".*/(users|audit|recipients|upkeep|command|retired|deployments)\b.*")


def operations(api, key):
    """Method, path and the rank that it needs: the API's from its description, and then the pages."""
    described = api.http.get("/openapi.json", headers=bearer(key)).json()["paths"]
    found = {(m.upper(), path): own["x-needs"] for path, item in described.items() for m, own in item.items()}
    for route in (route for router in routers("router") for route in router.routes):
        (method,) = route.methods
        found.setdefault((method, route.path), needed(route.endpoint, method))
    return [(*operation, rank) for operation, rank in found.items()]


def test_no_route_is_more_open_than_its_kind(tmp_path):
    with unplugged(tmp_path / "noise.db") as api:
        listed = operations(api, key_for(api, "viewer"))
    assert len(listed) > 50
    for method, path, rank in listed:
        least = "reader" if method == "GET" else "editor"
        least = "viewer" if least == "reader" and PRIVATE.fullmatch(path) else least
        least = "admin" if FOR_ADMINS.fullmatch(path) else least
        least = "anyone" if OPEN_TO_ANYONE.fullmatch(path) else least
        assert RANKS.index(rank) >= RANKS.index(least), (method, path)


@pytest.mark.parametrize(
    ("settings", "stranger"),
    [({}, "viewer"), ({"public": True}, "reader"), ({"token_file": "token"}, "anyone")],
    ids=["loopback", "public", "token"],
)
def test_every_route_admits_its_rank_and_refuses_those_below(tmp_path, monkeypatch, settings, stranger):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "token").write_text(TOKEN)
    with unplugged(tmp_path / "noise.db", **settings) as api:
        api.take(report())
        keys = {role: key_for(api, role) for role in ("viewer", "editor", "admin")}
        revoked = key_for(api, "admin", "gone")
        users.revoke(api.server.database, "gone", "test")
        visitors = [
            (stranger, {}),
            (stranger, bearer(revoked)),
            *((role, bearer(key)) for role, key in keys.items()),
        ]
        visitors.append(("viewer" if "token_file" in settings else stranger, bearer(TOKEN)))
        for method, path, rank in operations(api, keys["viewer"]):
            address = re.sub(r"\{(terminal|site)\}", "elm", path)
            address = re.sub(r"\{\w+\}", "1", address)
            for has, headers in visitors if (method, path) != ("POST", "/sign-in") else ():
                code = api.http.request(method, address, headers=headers).status_code
                assert (code not in (401, 403)) == (RANKS.index(has) >= RANKS.index(rank)), (
                    method,
                    path,
                    has,
                    code,
                )
                assert code < 500 or path == "/healthz", (method, path, has)


def test_a_key_from_the_command_line_works_at_once_is_stored_hashed_and_can_be_revoked(db):
    def user(*arguments):
        result = CliRunner().invoke(ServerCommands(), ["user", *arguments, "--db", db])
        assert result.exit_code == 0, result.output
        return result.stdout

    def post(key):
        return api.http.post("/api/v1/terminals/elm/notes", json=NOTE, headers=bearer(key))

    with unplugged(db) as api:
        api.take(report())
        key = user("add", "ada", "--role", "editor").split()[-1]
        assert post(key).json()["author"] == "ada"
        with api.server.database.read() as connection:
            for table in ("users", "audit"):
                assert key[3:] not in str(connection.exec_driver_sql(f"SELECT * FROM {table}").all())
        newer = user("key", "ada").split()[-1]
        assert (post(key).status_code, post(newer).status_code) == (401, 201)
        user("role", "ada", "viewer")
        assert post(newer).status_code == 403
        assert "ada" in user("revoke", "ada")
        assert post(newer).status_code == 401
        changes = api.http.get("/api/v1/audit", headers=bearer(key_for(api, "admin"))).json()["items"]
        assert [change["action"] for change in reversed(changes)][:-1] == [
            *("added a user", "made a note", "replaced a key", "made a note"),
            *("made a user viewer", "revoked a user"),
        ]


def test_a_session_has_a_safe_cookie_and_takes_changes_only_from_its_own_pages(tmp_path):
    with unplugged(tmp_path / "noise.db") as api:
        api.take(report())
        key, own = key_for(api, "editor"), {"Origin": api.url}
        assert (
            api.http.post("/sign-in", data={"key": key}, headers={"Origin": "http://a.example"}).status_code
            == 403
        )
        answer = api.http.post("/sign-in", data={"key": key, "next": "//a.example/"})
        cookie = answer.headers["Set-Cookie"].lower()
        assert (answer.status_code, answer.headers["Location"]) == (303, "./")
        assert "httponly" in cookie and "samesite=lax" in cookie and key not in cookie

        def post(headers, **more):
            return api.http.post(
                "/api/v1/terminals/elm/notes", json=NOTE, headers=headers, **more
            ).status_code

        forged = (
            {},
            {"Origin": "null"},
            {"Origin": "http://127.0.0.1:1"},
            own | {"Sec-Fetch-Site": "same-site"},
        )
        assert [post(headers) for headers in forged] == [403] * 4
        assert post(own) == post({"Sec-Fetch-Site": "same-origin"}) == 201
        kept = dict(api.http.cookies)
        api.http.post("/sign-out", headers=own)
        assert post({"Origin": "http://a.example"}, auth=("any", key)) == 403
        assert post(own, auth=("any", key)) == 201
        api.http.cookies.update(kept)
        assert post(own) == 401
        api.http.cookies.clear()
        behind_tls = api.http.post("/sign-in", data={"key": key}, headers={"X-Forwarded-Proto": "https"})
        assert "secure" in behind_tls.headers["Set-Cookie"].lower()


def test_wrong_keys_are_limited_by_address_and_the_token_goes_on_reading(tmp_path, monkeypatch):
    monkeypatch.setenv("NOISEPOST_TOKEN", TOKEN)
    with unplugged(tmp_path / "noise.db") as api:
        key = key_for(api, "viewer")
        stale = [api.http.get("/api/v1/sites", headers=bearer("np_old")).status_code for _ in range(20)]
        assert set(stale) == {401}
        tries = [api.http.post("/sign-in", data={"key": "guess"}).status_code for _ in range(MOST_FAILURES)]
        assert tries == [401] * (MOST_FAILURES - 1) + [429]
        assert int(api.http.post("/sign-in", data={"key": key}).headers["Retry-After"]) > 0
        assert api.http.get("/api/v1/sites", headers=bearer(key)).status_code == 429
        assert api.http.get("/api/v1/sites", headers=bearer(TOKEN)).status_code == 200
        elsewhere = bearer(key) | {"X-Forwarded-For": "127.0.0.2"}
        assert api.http.get("/api/v1/sites", headers=elsewhere).status_code == 200


def test_users_alone_protect_a_server_that_is_reached_by_its_name(tmp_path):
    with unplugged(tmp_path / "noise.db") as api:
        key, named = key_for(api, "viewer"), {"Host": "noise.example"}
        page = api.http.get("/terminal?id=elm", headers=named)
        assert page.status_code == 401 and 'name="next" value="terminal?id=elm"' in page.text
        assert api.http.get("/api/v1/terminals", headers=named | bearer(key)).status_code == 200


def test_head_is_get_without_the_body_and_a_large_body_is_refused(tmp_path):
    with unplugged(tmp_path / "noise.db") as api:
        api.take(report())
        for path in ("/", "/api/v1/terminals", "/api/v1/terminals/elm/reports.csv", "/api/v1/terminals/oak"):
            head, get = api.http.head(path), api.http.get(path)
            assert (head.status_code, head.content) == (get.status_code, b"")
            assert head.headers["Content-Type"] == get.headers["Content-Type"]
        editor, large = bearer(key_for(api, "editor")), b" " * 300_000
        for body in (large, iter([large])):
            assert (
                api.http.post("/api/v1/terminals/elm/notes", content=body, headers=editor).status_code == 413
            )


def test_an_unknown_query_parameter_is_named_in_a_warning(tmp_path):
    with unplugged(tmp_path / "noise.db") as api:
        api.take(report())
        path = "/api/v1/terminals/elm/indicators"
        assert "Warning" not in api.http.get(path, params={"from": "2026-03-01", "by": "day"}).headers
        warning = api.http.get(path, params={"form": "2026-03-01", "a\r\nb": ""}).headers["Warning"]
        assert "unknown query parameter form, a??b;" in warning and "from" in warning
