"""What the pages are made of, without a browser."""

from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace

import msgspec
import pytest

from noisepost.reports import Report
from noisepost.times import parse_zone
from noisepost_server.config import Sites
from noisepost_server.dashboard import dates, fleet_list, time_history, window
from noisepost_server.store import ledger, schema, writer
from tests.support import pages
from tests.support.pages import BERLIN
from tests.support.server import MARCH, config_of, report

SITES = Sites(config_of(site=pages.SITES))
ELM = SITES["elm"]


def store(database, reports):
    writer.store_reports(database, (msgspec.convert(each, Report) for each in reports), 0.0)


def day(text, zone=BERLIN):
    return window.chosen(text, text, "", zone, (0, 1))


def test_ticks_follow_the_sites_clock_through_both_changes_of_the_clocks():
    spring = window.ticks(day("2026-03-29"))[0]
    assert [label for _, label in spring[:3]] == ["29 Mar", "04:00", "06:00"]  # 02:00 never came.
    assert spring[1][0] - spring[0][0] == 3 * 3600
    autumn = window.ticks(window.chosen("2026-10-25T00:00", "2026-10-25T10:00", "", BERLIN, (0, 1)))[0]
    assert [label for _, label in autumn[:5]] == ["25 Oct", "01:00", "02:00", "02:00", "03:00"]
    assert [time_s - autumn[0][0] for time_s, _ in autumn] == [hour * 3600 for hour in range(12)]


def test_ticks_lie_on_round_local_times_in_a_zone_of_odd_minutes():
    time_s, label = window.ticks(day("2026-03-10", parse_zone("+05:45")))[0][1]
    assert (datetime.fromtimestamp(time_s, UTC), label) == (datetime(2026, 3, 9, 20, 15, tzinfo=UTC), "02:00")


def test_moving_a_whole_day_gives_a_whole_day_of_23_hours_too():
    assert day("2026-03-28").moved(1) == day("2026-03-29")
    assert day("2026-03-29").length_s == 23 * 3600


def test_a_period_that_is_not_over_shows_no_figure(database):
    store(database, pages.march())
    reached_s = datetime(2026, 3, 5, 21, tzinfo=BERLIN).timestamp()
    before, today = dates.days_of(database, ELM, date(2026, 3, 4), date(2026, 3, 5), reached_s)
    assert before.figure("Lden").value == pytest.approx(61.34, abs=0.005)
    assert (today.figure("Lday").value, today.figure("Levening"), today.figure("Lden")) == (60, None, None)


def test_hours_stand_in_for_reports_that_retention_has_deleted(database):
    store(database, [report(seq) for seq in range(1, 9)])
    with database.write() as connection:
        connection.execute(schema.reports.delete())
    found = time_history.load(database, ELM, day("2026-03-01"))
    assert (found.by, [step.levels["LAeq"].value for step in found.steps]) == ("hour", [60, 60])


@pytest.mark.parametrize(("flags", "by", "count"), [([], "hour", 5), (["uncalibrated"], "report", 1500)])
def test_too_many_reports_become_hours_unless_they_count_in_none(database, flags, by, count):
    store(database, [report(seq, length_s=10, flags=flags) for seq in range(1, 1801)])
    found = time_history.load(database, ELM, day("2026-03-01"))
    assert (found.by, len(found.steps), found.cut) == (by, count, by == "report")


def test_a_report_that_began_before_the_window_is_drawn_and_one_sent_twice_only_once(database):
    store(database, [report(1), report(2), report(2, 70.0, stream="s2")])
    from_s = (MARCH + timedelta(minutes=5)).timestamp()
    steps = time_history.load(database, ELM, window.Window(from_s, from_s + 3600, BERLIN)).steps
    assert [(step.from_s - from_s, step.to_s - from_s) for step in steps] == [(0, 600), (600, 1500)]


def test_a_large_fleet_is_paged_and_a_search_reaches_every_page(database):
    with database.write() as connection:
        ledger.enrol(connection, [f"pole-{number:04}" for number in range(1205)], 0.0)
    parts = SimpleNamespace(database=database, sites=Sites(config_of()), config=config_of())
    second = fleet_list.fleet_list(parts, "", 2)
    assert (second.pages, len(second.groups["all"]), second.groups["all"][0][0].id) == (2, 205, "pole-1000")
    assert [row[0].id for row in fleet_list.fleet_list(parts, "1204", 2).groups["all"]] == ["pole-1204"]


def test_the_chart_marks_as_left_out_just_what_the_indicators_leave_out(database):
    cut, whole = ({"flags": ["calibrating"], "measured_s": measured_s} for measured_s in (800.0, 900.0))
    store(
        database,
        [report(1, **cut), report(2, **whole), report(3, flags=["overload"]), report(4, flags=["wind"])],
    )
    steps = time_history.load(database, ELM, day("2026-03-01")).steps
    (total,) = dates.over_dates(database, ELM, "total", MARCH.date(), MARCH.date())
    assert [step.left_out for step in steps] == [False, True, False, True]
    assert total.left_out_s == {"calibrating": 900, "wind": 900}
