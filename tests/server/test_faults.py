"""A terminal's faults: one alert for each episode, however often it is seen."""

import pytest

from noisepost_server.alerts import health
from noisepost_server.alerts.silence import Silence
from noisepost_server.config import Sites
from noisepost_server.config.sites import Definitions
from tests.support.alerts import ELM, at, episodes, night, quarters
from tests.support.server import config_of, report, status, unplugged


@pytest.fixture
def api(tmp_path):
    with unplugged(tmp_path / "noise.db") as api:
        yield api


def going_on(api):
    return [alert["kind"] for alert in reversed(api.items("alerts", open=True))]


def test_a_stuck_microphone_alerts_once_for_each_episode(db):
    stuck, dead = {"flags": ["stuck"]}, {"level": None, "flags": ["no_signal"]}
    reports = [report(seq, **more) for seq, more in enumerate([{}, stuck, stuck, {}, dead, stuck], 2)]
    with unplugged(db) as api:
        api.take(*reports)
        api.take(*reports, report(1))
        assert episodes(api) == [("stuck", "03-01T08:30", "03-01T09:00"), ("stuck", "03-01T09:15", None)]


def test_a_failed_check_alerts_once_whether_a_status_or_a_report_tells_of_it(db):
    def check(day, passed):
        found = {
            "time": f"2026-03-0{day}T03:00:00Z",
            "passed": passed,
            "level_db": 90.0,
            "reference_db": 94.0,
        }
        return status(health={"check": found})

    with unplugged(db) as api:
        api.take(check(1, False), check(1, False), check(2, False), kind="status")
        api.take(report(1, flags=["check_failed"]))
        api.take(check(3, True), check(2, False), kind="status")
        assert episodes(api) == [("check_failed", "03-01T03:00", "03-03T03:00")]
        assert "read 90.0 dB instead of 94.0 dB" in api.items("alerts")[0]["message"]
        api.take(*(report(seq, terminal="oak", flags=["check_failed"]) for seq in (1, 2)))
        assert episodes(api)[1:] == [("check_failed", "03-01T08:00", None)]


def test_silence_is_three_intervals_while_the_server_listens(db):
    with unplugged(db) as api:
        silence = Silence(api.server.database, api.server.sites)

        def silent_at(now_s, listening_since_s=0):
            for names in silence.suspects(now_s, listening_since_s):
                silence.check(names, now_s, listening_since_s)
            return [alert["end"] is None for alert in api.items("alerts")]

        api.take(report(1), now_s=1000)
        assert silent_at(3699) == silent_at(5000, listening_since_s=3000) == []
        assert silent_at(3700) == silent_at(99_000) == [True]
        api.take(report(1), now_s=99_500)
        assert silent_at(99_600) == [True]  # A retained repeat is no sign of life.
        api.take(report(2), now_s=100_000)
        assert silent_at(100_001) == [False]
        assert silent_at(103_000) == [True, False]


def test_no_terminal_is_silent_that_is_retired_or_between_sites_or_only_imported(db):
    stays = [{"terminal": "spare", "until": "2026-03-01"}, {"terminal": "spare", "from": "2026-03-10"}]
    config = {"site": [{"id": "school", "deployment": stays}]}
    with unplugged(db, **config) as api:
        silence = Silence(api.server.database, api.server.sites)

        def silent_at(when):
            silence.excuse(when.timestamp())
            for names in silence.suspects(when.timestamp(), 0):
                silence.check(names, when.timestamp(), 0)
            return sorted(alert["terminal"] for alert in api.items("alerts", open=True))

        api.take(report(), report(terminal="spare"), report(terminal="log", stream="import-1"), now_s=1000)
        assert silent_at(at(5, 0)) == ["elm"]
        api.server.sites.adopt(Sites(config_of(**config), Definitions(retired=frozenset({"elm"}))))
        assert silent_at(at(10, 0, 44)) == []
        assert silent_at(at(10, 0, 45)) == ["spare"]
        assert [item["id"] for item in api.items("terminals") if item["retired"]] == ["elm"]


def test_the_empty_reports_of_an_unplugged_sound_card_raise_no_data(db):
    empty = [report(seq, None, measured_s=0.0, flags=["gap"]) for seq in range(2, 9)]
    with unplugged(db) as api:
        api.take(report(1), *empty[:2])
        assert episodes(api) == []
        for own in empty[2:]:
            api.take(own)
            assert episodes(api) == [("no_data", "03-01T08:15", None)]
        api.take(report(9))
        assert episodes(api) == [("no_data", "03-01T08:15", "03-01T10:00")]


@pytest.mark.parametrize(
    ("flags", "kinds", "words"),
    [
        (["uncalibrated"], ["no_data"], "not calibrated"),
        (["microphone", "stuck"], ["stuck"], "broken microphone"),
        (["microphone"], ["stuck"], "broken microphone"),
        (["rain"], [], ""),
    ],
)
def test_reports_that_count_in_no_figure_are_a_fault_unless_it_is_the_weather(api, flags, kinds, words):
    api.take(*(report(seq, flags=flags) for seq in range(1, 6)))
    assert going_on(api) == kinds
    assert all(words in alert["message"] for alert in api.items("alerts"))


def test_two_terminals_of_one_name_are_announced_and_not_blended(db):
    with unplugged(db, site=[ELM]) as api:
        for one, other in zip(night(2, 65.0), night(2, 45.0, stream="s2"), strict=True):
            api.take(one, other)
        api.judge()
        assert episodes(api) == [("duplicate_name", "03-02T22:00", None)]
        figure = api.items("terminals")[0]["verdicts"]["Lnight"]["figure"]
        assert (figure["value"], figure["verdict"]) == (None, "undecided")
        api.take(*quarters(at(3, 6), 3, 50.0))
        assert going_on(api) == ["duplicate_name"]
        api.take(*quarters(at(3, 6, 45), 2, 50.0))
        assert going_on(api) == []


@pytest.mark.parametrize("overlap", [0, 1, 6])
def test_a_new_stream_is_no_duplicate_even_if_its_clock_went_back(api, overlap):
    old, new = night(2, 50.0)[:10], night(2, 50.0, stream="s2")[10 - overlap :]
    for own in [*old[:4], *old[5:], *new[:8], old[4], *new[8:]]:
        api.take(own)
    api.take(*night(2, 50.0, stream="import-1"))
    api.take(*night(3, 50.0, stream="s2"))
    assert episodes(api) == []


def test_refused_reports_are_one_episode_while_they_come_and_go(db):
    with unplugged(db) as api:
        api.take(b"junk", now_s=100)
        assert api.items("terminals") == []
        api.take(report(1), *(report(seq, 812.0) for seq in range(2, 193)), now_s=200)
        (alert,) = api.items("terminals")[0]["alerts"]
        assert (alert["kind"], "implausible" in alert["message"]) == ("refused", True)
        api.take(report(193), now_s=300)
        api.take(report(192, 812.0), now_s=400)  # The broker repeats what it has retained.
        assert going_on(api) == []
        api.take(b"more junk", now_s=500)
        assert api.items("alerts") == [alert]
        api.take(report(194), now_s=600)
        api.take(report(195, 812.0), now_s=5000)
        assert [alert["end"] is None for alert in api.items("alerts")] == [True, False]


def test_a_problem_that_stays_in_health_is_a_fault_and_hides_no_other(db):
    with unplugged(db) as api:

        def told(now_s, *problems):
            if problems:
                api.take(
                    status(health={"problems": list(filter(None, problems))}), kind="status", now_s=now_s
                )
            list(health.check(api.server.database, api.server.sites, now_s))
            return [(alert["message"], alert["end"] is None) for alert in reversed(api.items("alerts"))]

        disk, hot = "only {} MB are free; clear the card", "the processor is hot; shade the case"
        assert told(1000, disk.format(90), hot) == told(1500, disk.format(80)) == told(1899) == []
        first = ("Only 80 MB are free; clear the card.", True)
        assert told(1900) == told(2000, disk.format(70), hot) == [first]
        assert told(2100, hot) == [(first[0], False)]
        assert told(2200, disk.format(60), hot) == [first]
        assert told(2900) == [first, ("The processor is hot; shade the case.", True)]
        assert [is_open for _, is_open in told(3000, None)] == [False, False]


def test_a_misdated_report_that_comes_after_its_successor_adds_no_events(api):
    event = {"duration_s": 12.0, "LAE": 88.0, "LAFmax": 81.0}
    original = {"stream": "s1", "seq": 1, "moved_s": 86400.0}
    api.take(report(5, start=at(2, 8), replaces=original, events=[event | {"start": "2026-03-02T08:03:00Z"}]))
    api.take(report(1, flags=["clock_unsynced"], events=[event | {"start": "2026-03-01T08:03:00Z"}]))
    api.take(report(2, flags=["clock_unsynced"], events=[event | {"start": "2026-03-01T08:18:00Z"}]))
    starts = [own["start"] for own in api.items("terminals/elm/events")]
    assert starts == ["2026-03-01T08:18:00Z", "2026-03-02T08:03:00Z"]


def test_reports_that_are_dated_afresh_leave_no_fault_and_each_event_once(api):
    event = {"duration_s": 12.0, "LAE": 88.0, "LAFmax": 81.0}
    misdated = [report(seq, flags=["clock_unsynced"]) for seq in range(1, 5)]
    misdated[0]["events"] = [event | {"start": "2026-03-01T08:03:00Z"}]
    api.take(*misdated)
    assert going_on(api) == ["no_data"]
    original = {"stream": "s1", "seq": 1, "moved_s": 86400.0}
    events = [event | {"start": "2026-03-02T08:03:00Z"}]
    api.take(report(5, start=at(2, 8), replaces=original, events=events))
    assert going_on(api) == []
    assert [own["start"] for own in api.items("terminals/elm/events")] == ["2026-03-02T08:03:00Z"]
