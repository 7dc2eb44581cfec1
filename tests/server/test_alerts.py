"""Exceedances and warnings: in time, once for each episode, and never about a past that was judged."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from noisepost_server.alerts.judging import Judge, refresh
from noisepost_server.config import Sites
from noisepost_server.fleet.overview import overviews
from noisepost_server.store import notes, writer
from noisepost_server.store.intake import examine
from tests.support.alerts import ELM, at, episodes, live, night, quarters
from tests.support.processes import wait_for
from tests.support.server import Peer, config_of, on_topic, report, running, unplugged

WORK = {
    "name": "work",
    "figure": "LAeq",
    "limit": 75,
    "hours": "08:00-18:00",
    "days": "mon-fri",
    "warn_db": 3,
}
EACH = {"name": "quarter", "figure": "LAeq", "limit": 65, "each": "15m"}


@pytest.fixture
def api(tmp_path):
    with unplugged(tmp_path / "noise.db", site=[ELM]) as api:
        yield api


def change(api, *sites):
    api.server.sites.adopt(Sites(config_of(site=list(sites))))


def judged(api, *reports):
    """As a backlog, long after."""
    api.take(*reports)
    api.judge()
    return episodes(api)


def glance(api, record, when):
    (found,) = overviews(api.server.database, api.server.sites, [record], when.timestamp())
    return found


def test_a_loud_night_exceeds_though_an_hour_of_rain_is_left_out(db):
    reports = night(2, 85.0)
    for own in reports[8:12]:
        own["flags"] = ["rain"]
    with unplugged(db, site=[ELM]) as api:
        assert judged(api, *reports) == [("exceedance", "03-02T22:00", None)]
        (terminal,) = api.items("terminals")
        assert terminal["verdicts"]["Lnight"]["figure"]["verdict"] == "exceeds"
        assert terminal["alerts"] == api.items("alerts", open=True, terminal="elm")


def test_a_night_is_announced_while_it_runs_and_judged_though_its_terminal_is_unplugged(db):
    with unplugged(db, site=[ELM]) as api:
        assert live(api, night(2, 95.0)[:2]) == [("exceedance", "02 22:15")]
        assert api.items("alerts")[0]["message"] == (
            "Lnight of 2026-03-02 exceeds the limit of 55 dB even if the rest is silent: "
            "3% is measured at 95.0 dB."
        )
        assert live(api, night(2, 95.0)[2:31], every=29) == []
        (rule,) = api.items("terminals")[0]["rules"]
        assert (rule["state"], rule["running"]["allowed_db"]) == ("exceeds", None)
        api.judge(at(3, 6, 1).timestamp())
        (terminal,) = api.items("terminals")
        (rule,), verdict = terminal["rules"], terminal["verdicts"]["Lnight"]
        assert (rule["state"], rule["last"]["date"], rule["last"]["verdict"]) == (
            None,
            "2026-03-02",
            "exceeds",
        )
        assert (verdict["date"], verdict["figure"]["verdict"]) == ("2026-03-02", "exceeds")


def test_what_only_the_end_of_a_window_decides_is_announced_with_no_further_report(api):
    """With the last half-hour silent it would be 56.7 - 0.28 - 1.5 dB, which is below the limit."""
    assert live(api, night(2, 56.7)[:30], every=10) == []
    api.judge(at(3, 6, 1).timestamp())
    assert api.items("terminals")[0]["rules"][0]["last"]["coverage"] == 30 / 32
    measured = api.items("terminals")[0]["rules"][0]["last"]["measured"]
    assert measured["low"] > 55 and episodes(api) == [("exceedance", "03-02T22:00", None)]


def test_a_night_5_db_worse_is_announced_within_an_episode(api):
    levels = [60.0, *[55.0] * 10, 64.9, 85.0, 89.0, 90.0, 50.0, 60.0]
    raised = live(api, [own for day, level in enumerate(levels, 1) for own in night(day, level)], every=16)
    assert [when for _, when in raised] == ["02 02:00", "14 02:00", "16 06:00", "18 02:00"]
    assert episodes(api) == [
        ("exceedance", "03-01T22:00", "03-13T22:00"),
        ("exceedance", "03-13T22:00", "03-15T22:00"),
        ("exceedance", "03-15T22:00", "03-16T22:00"),
        ("exceedance", "03-17T22:00", None),
    ]
    assert api.items("alerts")[2]["message"].endswith("That is worse than the 60.0 dB of the last alert.")


@pytest.mark.parametrize(("level", "limit", "verdict"), [(40.7, 50, "complies"), (62.3, 55, "exceeds")])
def test_a_fully_measured_night_far_from_its_limit_is_decided(api, level, limit, verdict):
    """One quarter-hour holds nearly all its energy."""
    change(api, ELM | {"limits": {"Lnight": limit}})
    reports = night(2, level - 20, margin=None)
    reports[9]["LAeq"]["value"] = level + 15.01
    assert bool(judged(api, *reports)) == (verdict == "exceeds")
    figure = api.items("terminals")[0]["verdicts"]["Lnight"]["figure"]
    assert (figure["value"], figure["verdict"]) == (pytest.approx(level, abs=0.02), verdict)


def test_a_tighter_limit_announces_nothing_about_the_past(db):
    with unplugged(db, site=[ELM]) as api:
        assert judged(api, *night(1, 50.0)[1:], *night(2, 50.0), *night(3, 50.0)[:31]) == []
        change(api, ELM | {"limits": {"Lnight": 45}})
        assert judged(api) == judged(api, night(1, 50.0)[0]) == []
        assert api.items("terminals")[0]["verdicts"]["Lnight"]["figure"]["verdict"] == "exceeds"
    with unplugged(db, site=[ELM | {"limits": {"Lnight": 40}}]) as api:
        assert judged(api, *night(4, 50.0)) == [("exceedance", "03-04T22:00", None)]


def test_an_episode_outlasts_a_restart_and_ends_with_a_looser_limit_or_its_rule(db):
    with unplugged(db, site=[ELM]) as api:
        assert judged(api, *night(1, 60.0)) == [("exceedance", "03-01T22:00", None)]
        assert api.items("alerts")[0]["message"] == (
            "Lnight of 2026-03-01 was 60.0 (+1.2; -1.5) dB, above the limit of 55 dB."
        )
    with unplugged(db, site=[ELM | {"id": "school"}]) as api:
        assert judged(api, *night(2, 61.0)) == [("exceedance", "03-01T22:00", None)]
        assert api.items("alerts")[0]["site_id"] == "school"
        change(api, ELM | {"limits": {"Lnight": 70}})
        assert judged(api) == [("exceedance", "03-01T22:00", "03-02T22:00")]
        assert judged(api, *night(3, 80.0))[1] == ("exceedance", "03-03T22:00", None)
        change(api, ELM | {"limits": {}})
        assert judged(api)[1][2] and api.items("terminals")[0]["verdicts"] == {}


def test_late_reports_give_the_episodes_that_they_would_have_given_in_time(api):
    assert len(judged(api, *night(4, 50.0), *night(6, 50.0), *night(8, 60.0), *night(9, 50.0))) == 1
    assert judged(api, *night(5, 70.0))[1:] == [("exceedance", "03-05T22:00", "03-06T22:00")]
    assert len(judged(api, *night(1, 50.0))) == 2


def test_a_report_dated_2036_is_neither_announced_nor_the_last_verdict(api):
    stray = quarters(datetime(2036, 3, 1, 23, tzinfo=UTC), 1, 99.0)
    assert judged(api, *night(1, 50.0), *stray) == []
    assert api.items("terminals")[0]["verdicts"]["Lnight"]["date"] == "2026-03-01"


def test_a_warning_comes_once_a_window_and_before_the_exceedance(api):
    change(api, {"terminal": "elm", "rule": [WORK]})
    monday = quarters(at(2, 8), 4, 71.0) + quarters(at(2, 9), 4, 74.0) + quarters(at(2, 10), 8, 60.0)
    monday += quarters(at(2, 12), 8, 85.0)
    # The mean passes 72 dB with the second report at 74; 85 dB spends the budget and 1.5 dB in five.
    assert live(api, monday) == [("warning", "02 09:30"), ("exceedance", "02 13:30")]
    assert api.items("alerts")[1]["message"] == (
        "LAeq from 08:00 to 18:00 on 2026-03-02 is 72.2 dB so far, against the limit of 75 dB. "
        "To stay within it, keep below 75.3 dB until 18:00."
    )
    assert live(api, quarters(at(3, 8), 40, 73.0), every=8) == [("warning", "03 10:00")]
    assert episodes(api) == [
        ("warning", "03-02T08:00", "03-02T13:30"),
        ("exceedance", "03-02T08:00", "03-03T08:00"),
        ("warning", "03-03T08:00", "03-03T18:00"),
    ]
    assert len(judged(api, *quarters(at(4, 8), 8, 73.0))) == 3  # It is too late to warn.


@pytest.mark.parametrize(("level", "state"), [(73.8, "at_risk"), (62.0, "at_risk"), (61.0, "on_course")])
def test_an_lden_is_at_risk_in_the_morning_by_its_level_held_on_with_the_penalties(api, level, state):
    """A steady level gives an Lden that is 6.4 dB higher, so a warning at 68 dB is due from 61.6 dB."""
    change(api, {"terminal": "elm", "rule": [{"name": "all", "figure": "Lden", "limit": 70, "warn_db": 2}]})
    assert live(api, quarters(at(2, 8), 4, level)) == [("warning", "02 08:15")] * (state == "at_risk")
    assert glance(api, api.server.sites["elm"], at(2, 9)).rules[0].state == state


def test_short_windows_share_a_warning(api):
    change(api, {"terminal": "elm", "rule": [EACH | {"warn_db": 3}]})
    levels = [50, 63, 50, 63, 50, 50, 50, 50, 50, 63, 70, 71, 50]
    reports = [own for n, level in enumerate(levels) for own in quarters(at(2, 8, 15 * n), 1, float(level))]
    assert live(api, reports) == [
        ("warning", "02 08:30"),
        ("warning", "02 10:30"),
        ("exceedance", "02 10:45"),
    ]
    assert [end for _, _, end in episodes(api)] == ["03-02T10:00", "03-02T10:45", "03-02T11:00"]


@pytest.mark.parametrize("every", [1, 7, 60])
def test_short_windows_give_the_same_episodes_however_many_reports_come_at_once(api, every):
    """With the instrument's 1.2 and 1.5 dB, 64 and 66 dB are undecided against 65."""
    change(api, {"terminal": "elm", "rule": [EACH]})
    levels = random.Random(3).choices([50.0, 64.0, 66.0, 67.0, 69.0, 72.0, 80.0], [3, 2, 2, 3, 3, 1, 1], k=60)
    reports = [own for n, level in enumerate(levels) for own in quarters(at(2, 8, 15 * n), 1, level)]
    expected, worst = [], None
    for own, level in zip(reports, levels, strict=True):
        is_worse = level >= (67 if worst is None else worst + 5)
        if worst and (is_worse or level == 50):
            expected[-1], worst = (*expected[-1][:2], own["start"][5:16]), None
        if is_worse:
            expected, worst = [*expected, ("exceedance", own["start"][5:16], None)], level
    live(api, reports, every)
    assert episodes(api) == expected and len(expected) > 8


def test_a_sites_episode_runs_across_its_terminals(api):
    swap = at(2, 26).isoformat()
    stays = [{"terminal": "elm", "until": swap}, {"terminal": "oak", "from": swap}]
    change(api, {"id": "school", "periods": "06,18,22", "limits": {"Lnight": 55}, "deployment": stays})
    reports = night(2, 58.0)[:16] + night(2, 58.0, terminal="oak")[16:]
    assert live(api, reports[:28], every=4) == [("exceedance", "03 04:00")]
    (alert,), sites = api.items("alerts"), api.server.sites
    assert (alert["terminal"], alert["site_id"]) == ("oak", "school")
    school, elm, oak = (
        glance(api, own, at(3, 5)) for own in (sites.site("school"), sites["elm"], sites["oak"])
    )
    assert (school.id, school.terminal, school.rules[0].running.coverage) == ("school", "oak", 28 / 32)
    assert (oak.rules, oak.alerts, oak.site.id) == (school.rules, school.alerts, "school")
    assert (elm.deployed, elm.rules[0].running, elm.alerts) == (False, None, [])


def test_an_import_and_an_exclusion_change_the_verdicts_and_announce_nothing(db):
    with unplugged(db, site=[ELM]) as api:
        database, site, now_s = api.server.database, api.server.sites["elm"], time.time()
        api.judge()

        def reviewed(day, act):
            span_ms = tuple(round(at(day, hour).timestamp() * 1000) for hour in (23, 23.25))
            with database.write() as connection:
                done = act(connection, span_ms)
                refresh(connection, site, span_ms, now_s)
            api.judge()
            return done, api.items("terminals")[0]["verdicts"]["Lnight"]["figure"]["verdict"]

        items = [examine(*on_topic(own, "report")) for own in night(2, 80.0, stream="import-1")]
        writer.commit(database, items, now_s)
        assert reviewed(2, lambda *_: None)[1] == "exceeds"
        assert (api.items("terminals")[0]["latest"], api.items("terminals")[0]["last_received"]) == (
            None,
            None,
        )
        assert judged(api, *night(1, 50.0), *night(3, 50.0)) == []
        fireworks = night(4, 45.0)
        fireworks[4]["LAeq"] = {"value": 90.0}
        assert judged(api, *fireworks) == [("exceedance", "03-04T22:00", None)]
        note, verdict = reviewed(4, lambda c, span: notes.add(c, site, span, "fireworks", True, "ann", now_s))
        assert (verdict, episodes(api)) == ("complies", [("exceedance", "03-04T22:00", "03-05T06:00")])
        assert reviewed(4, lambda c, _: notes.withdraw(c, note.id, "ann", now_s))[1] == "exceeds"
        assert len(judged(api)) == 1


def test_two_workers_announce_once(db):
    with unplugged(db, site=[ELM]) as api:
        database, sites = api.server.database, api.server.sites
        api.judge()
        api.take(*night(1, 60.0))
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: list(Judge(database, sites).round()), range(4)))
        assert judged(api) == [("exceedance", "03-01T22:00", None)]


def test_running_sums_put_first_the_sites_that_have_something_to_announce(api):
    change(api, *({"terminal": name, "rule": [WORK | {"warn_db": None}]} for name in ("elm", "oak")))
    judge = Judge(api.server.database, api.server.sites)

    def urgent(*reports):
        judge.forecast.see(api.take(*reports).stored, time.time())
        return list(judge.forecast.urgent)

    loud = quarters(at(2, 8), 8, 85.0)
    assert urgent(*loud[:5], *quarters(at(2, 8), 40, 76.0, terminal="oak")) == []
    assert urgent(loud[5]) == ["elm"]
    assert judge.hurry() and [alert["terminal"] for alert in api.items("alerts")] == ["elm"]
    assert urgent(*loud[6:]) == []


def test_a_running_server_announces_from_one_second_of_a_window(mosquitto, tmp_path):
    site = {"terminal": "elm", "rule": [{"name": "minute", "figure": "LAeq", "limit": 65, "each": "1m"}]}
    with (
        Peer(mosquitto, "noisepost/+/alert") as peer,
        running(mosquitto.url, tmp_path / "n.db", site=[site]) as api,
    ):
        start = datetime.now(UTC).replace(second=0, microsecond=0)
        peer.send(report(1, 90.0, start=start, length_s=1))
        wait_for(lambda: peer.on("alert"), "the alert")
        assert [(a["kind"], a["subject"]) for a in peer.on("alert")] == [("exceedance", "minute")]
        assert api.items("terminals")[0]["alerts"] == peer.on("alert")
