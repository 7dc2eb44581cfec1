"""A clock is believed for as long as its drift allows, and the bound on its error holds."""

import pytest

from noisepost.terminal.config import ClockConfig
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.timing.clock import SystemClock, read_boot_id
from noisepost.terminal.timing.trust import ClockTrust
from tests.support.signals import EIGHT
from tests.support.terminal import DC_OUTPUT, PowerCut, World

HOUR_S, DAY_S = 3600.0, 86400.0


@pytest.fixture
def world(tmp_path):
    return World(tmp_path)


def start(world, **config):
    hardware = Hardware(world, sys=world.folder / "sys", boot=f"boot {world.boots}")
    return ClockTrust(ClockConfig(**config), hardware, world.folder, owner=True)


def battery(world, error_s=0.0, chip="ds3231", text=None):
    """Show a battery clock that is `error_s` ahead of the true time."""
    folder = world.folder / "sys/class/rtc/rtc0"
    (folder / "device").mkdir(parents=True, exist_ok=True)
    (folder / "device/name").write_text(f"{chip}\n")
    (folder / "since_epoch").write_text(text or f"{int(EIGHT + world.elapsed_s + error_s)}\n")


def outage(world, trust, duration_s):
    """As Linux does: its bound grows by 500 ppm, and at 16 s it gives up."""
    for hour in range(1, round(duration_s / HOUR_S) + 1):
        world.tick(HOUR_S)
        world.kernel_error_s = min(0.05 + 500e-6 * hour * HOUR_S, 16)
        world.kernel_synced = world.kernel_error_s < 16
        reading = trust.read()
    return reading


@pytest.mark.parametrize(
    ("days", "source"), [(0.25, "network"), (2, "holdover"), (13, "holdover"), (14, None)]
)
def test_the_bound_grows_by_the_drift_from_the_last_answer_of_a_time_server(world, days, source):
    (trust := start(world)).read()
    reading = outage(world, trust, days * DAY_S)
    assert (reading.source, reading.error_s) == (source, pytest.approx(0.55 + 8.64 * days))
    assert source or "may have drifted by more than 2m" in trust.doubt()


def test_the_drift_and_the_limit_can_be_set(world):
    (trust := start(world, drift_ppm=10, max_error="5s")).read()
    assert outage(world, trust, 5 * DAY_S).source == "holdover"
    world.tick(DAY_S)
    assert trust.read().source is None


def test_two_days_into_an_outage_reports_count_and_a_restart_of_the_service_changes_nothing(world):
    def before():
        yield from world.levels(60)
        raise PowerCut

    def after():
        yield from world.levels(120, sd_db=2)
        health = world.ask().health
        assert (health.clock_synced, health.clock_source, health.problems) == (True, "holdover", [])
        assert health.clock_error_s == 17.9

    world.run(before())
    world.elapsed_s, world.kernel_synced = 2 * DAY_S, False
    report = world.run(after())[-1]
    assert "clock_unsynced" not in report.flags and report.clock_error_s == 17.9


@pytest.mark.parametrize("event", ["reboot", "set by hand", "set by hand while stopped"])
def test_a_reboot_or_a_step_ends_the_trust(world, event):
    (trust := start(world)).read()
    assert outage(world, trust, DAY_S).source == "holdover"
    if event == "reboot":
        world.reboot(30)
    else:
        world.error_s = 5.0
    if event == "set by hand":
        assert trust.read().source is None
    assert start(world).read().source is None


def test_a_step_between_two_questions_to_the_kernel_is_not_taken_as_synchronised(world):
    def set_by_hand():
        world.error_s, world.kernel_synced = 500.0, False
        return World.offset_s(world)

    world.offset_s = set_by_hand
    assert start(world).read().source is None


@pytest.mark.parametrize(("chip", "days", "drift_s"), [("ds3231", 200, 86.4), ("pcf8523", 10, 86.4)])
def test_a_battery_clock_vouches_after_a_power_cut_within_its_drift(world, chip, days, drift_s):
    battery(world, chip=chip)
    start(world).read()
    world.reboot(days * DAY_S, error_s=40.0)
    battery(world, 40.0, chip)
    reading = start(world).read()
    assert reading.source == "battery" and drift_s < reading.error_s < drift_s + 5
    world.reboot(days * DAY_S, error_s=80.0)
    battery(world, 80.0, chip)
    assert start(world).read().source is None


@pytest.mark.parametrize(
    ("text", "error_s", "doubt"),
    [
        ("946684830", -900, "check its battery"),
        ("30", 30 - EIGHT, "check its battery"),
        ("no time", -900, "check its battery"),
        (None, -900, "from the battery clock"),
    ],
)
def test_a_battery_clock_that_is_flat_or_was_not_used_does_not_vouch(world, text, error_s, doubt):
    battery(world)
    start(world).read()
    world.reboot(900, error_s)
    battery(world, text=text)
    assert (trust := start(world)).read().source is None
    assert doubt in trust.doubt()


def test_a_flat_battery_overrules_trusted_until_something_sets_the_clock(world):
    battery(world)
    start(world, trusted=True).read()
    world.reboot(900, -900)
    battery(world, text="946684830")
    assert (trust := start(world, trusted=True)).read().source is None
    world.error_s = 0.0
    assert trust.read().source == "trusted"


def test_a_battery_clock_that_no_time_server_has_checked_does_not_vouch(world):
    battery(world, -DAY_S)
    start(world).read()
    world.reboot(3 * DAY_S, -DAY_S)
    battery(world, -DAY_S)
    assert start(world).read().source is None


def test_a_battery_clock_that_is_set_by_hand_no_longer_vouches(world):
    battery(world)
    start(world).read()
    world.reboot(900)
    battery(world)
    assert (trust := start(world)).read().source == "battery"
    world.error_s = HOUR_S
    battery(world, HOUR_S)
    assert trust.read().source is None and start(world).read().source is None


def test_with_a_battery_clock_a_power_cut_leaves_whole_intervals_that_count(tmp_path):
    def before():
        yield from world.levels(100, sd_db=2)
        yield from world.stop()

    def tick(duration_s=1.0):
        battery(world, duration_s)
        return World.tick(world, duration_s)

    battery(world := World(tmp_path, DC_OUTPUT, "5m"))
    world.tick = tick
    world.run(before())
    world.reboot(60)
    battery(world)
    (report,) = world.run(world.levels(139, sd_db=2))
    assert (report.end - report.start).seconds == 300 and report.measured_s == pytest.approx(240, abs=0.2)
    assert "clock_unsynced" not in report.flags and report.clock_error_s < 5


@pytest.mark.parametrize("content", [b"", b"\0" * 99, b'{"version": 1, "sync": {"boot": 3}}'])
def test_a_corrupt_record_vouches_for_nothing(world, content):
    (world.folder / "clock.json").write_bytes(content)
    world.kernel_synced = False
    assert start(world).read().source is None


def test_the_real_kernel_names_the_boot_and_bounds_a_synchronised_clock():
    clock = SystemClock()
    assert read_boot_id() == read_boot_id()
    assert 0 <= clock.max_error_s() <= 16 if clock.synced() else clock.max_error_s() is None
