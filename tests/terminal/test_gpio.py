import importlib.util

import msgspec
import pytest

from noisepost.terminal.gpio import POLL_S, RELAY_LIMIT_S, RETRY_S, GpioConfig, Led, Panel
from tests.support.fake_clock import FakeClock
from tests.support.fake_gpio import FakeGpio
from tests.support.processes import wait_for

LED, BUTTON, DOOR, RAIN, RELAY = 17, 27, 22, 23, 24
PINS = {"led": LED, "button": BUTTON, "door": DOOR, "rain": RAIN, "relay": RELAY}


class Bench:
    def __init__(self, grounded=(), invert=()):
        self.gpio, self.clock = FakeGpio(), FakeClock()
        self.gpio.grounded = set(grounded)
        self.panel = Panel(GpioConfig(**PINS, invert=invert), self.gpio, self.clock)
        self.hold(1, *grounded)

    def hold(self, duration_s, *grounded):
        """Keep those contacts closed, and give the LED's level at each poll."""
        self.gpio.grounded, levels = set(grounded), []
        for _ in range(round(duration_s / POLL_S)):
            self.clock.sleep(POLL_S)
            self.panel.poll()
            levels.append(self.gpio.level(LED))
        return levels


def test_a_bouncing_press_counts_once_and_waits_to_be_fetched():
    bench = Bench()
    for duration_s, *closed in [(0.02, BUTTON), (0.02,), (0.2, BUTTON), (0.02,)]:
        bench.hold(duration_s, *closed)
    assert bench.panel.pressed()
    for duration_s, *closed in [(0.2, BUTTON), (0.02,), (0.02, BUTTON), (2,)]:
        bench.hold(duration_s, *closed)
    assert not bench.panel.pressed()
    bench.hold(0.2, BUTTON)
    bench.hold(5)
    assert bench.panel.pressed()


def test_spikes_on_a_long_cable_are_neither_press_nor_rain_nor_door():
    bench = Bench([DOOR])
    for _ in range(50):
        bench.hold(0.02, BUTTON, RAIN)
        bench.hold(0.04, DOOR)
    assert (bench.panel.pressed(), bench.panel.rained(), bench.panel.door_open) == (False, False, False)


def test_a_button_that_is_stuck_down_at_the_start_was_not_pressed():
    assert not Bench([BUTTON]).panel.pressed()


def test_the_door_is_open_when_its_contact_is_and_the_other_way_round_if_inverted():
    assert [Bench(closed).panel.door_open for closed in ([DOOR], [])] == [False, True]
    assert [Bench(closed, ("door",)).panel.door_open for closed in ([DOOR], [])] == [True, False]


def test_one_tip_of_a_bucket_is_kept_until_it_is_fetched_and_a_wet_sensor_goes_on_raining():
    bench = Bench()
    bench.hold(0.04, RAIN)
    bench.hold(3)
    assert [bench.panel.rained(), bench.panel.rained()] == [True, False]
    for _ in range(3):
        bench.hold(1, RAIN)
        assert bench.panel.rained()


@pytest.mark.parametrize(
    ("pattern", "flashes", "lit_s"),
    [
        (Led.OFF, 0, 0),
        (Led.MEASURING, 2, 0.25),
        (Led.OFFLINE, 4, 0.5),
        (Led.FAULT, 24, 3),
        (Led.CALIBRATING, 6, 3),
        (Led.DONE, 1, 6),
    ],
)
def test_the_led_blinks_as_the_manual_says_though_it_is_told_again_each_second(pattern, flashes, lit_s):
    bench, levels = Bench(), []
    for _ in range(6):
        bench.panel.show(pattern)
        levels += bench.hold(1)
    text = "".join(map(str, levels[:-1]))
    assert ("0" + text).count("01") == flashes
    assert text.count("1") * POLL_S == pytest.approx(
        lit_s, abs=POLL_S * (1 + flashes / 2)
    )  # half a poll a flash


@pytest.mark.parametrize(("invert", "off"), [((), 0), (("relay",), 1)])
def test_the_relay_moves_only_when_told_and_is_left_off(invert, off):
    bench = Bench(invert=invert)
    assert bench.panel.has_relay
    bench.panel.set_relay(True)
    assert bench.gpio.history[RELAY] == [off, 1 - off]
    bench.panel.close()
    bench.panel.set_relay(True)
    assert bench.gpio.history[RELAY] == [off, 1 - off, off]
    assert not bench.gpio.inputs


def test_a_forgotten_relay_drops_by_itself():
    bench = Bench()
    bench.panel.set_relay(True)
    bench.hold(RELAY_LIMIT_S - 1)
    assert bench.gpio.level(RELAY) == 1
    bench.hold(2)
    assert bench.gpio.level(RELAY) == 0


def test_failing_pins_are_reported_once_read_as_unknown_and_come_back(caplog):
    bench = Bench([DOOR])
    bench.panel.set_relay(True)
    bench.gpio.error = RuntimeError("GPIO busy")
    bench.hold(3 * RETRY_S)
    assert "GPIO busy" in bench.panel.problem
    assert (bench.panel.door_open, bench.panel.has_relay, len(caplog.records)) == (None, False, 1)
    bench.gpio.error = None
    bench.hold(RETRY_S + 1, DOOR)
    assert (bench.panel.problem, bench.panel.door_open, bench.gpio.level(RELAY)) == (None, False, 0)


def test_off_a_pi_it_names_the_cure_and_does_no_harm(tmp_path, monkeypatch):
    if importlib.util.find_spec("RPi") is None:  # What the real one does, where it is not installed.
        (tmp_path / "RPi").mkdir()
        (tmp_path / "RPi/GPIO.py").write_text("raise RuntimeError('can only be run on a Raspberry Pi!')")
        monkeypatch.syspath_prepend(tmp_path)
    with Panel(GpioConfig(**PINS)) as panel:
        panel.show(Led.FAULT)
        panel.set_relay(True)
        assert (panel.pressed(), panel.rained(), panel.door_open) == (False, False, None)
    assert "only be run on a Raspberry Pi" in panel.problem
    assert "remove [gpio]" in panel.problem


def test_with_no_pins_the_library_is_not_needed():
    with Panel() as panel:
        panel.set_relay(True)
        assert (panel.problem, panel.has_relay) == (None, False)


def test_in_a_with_it_polls_by_itself():
    gpio = FakeGpio()
    with Panel(GpioConfig(**PINS), gpio) as panel:
        panel.show(Led.DONE)
        gpio.grounded = {RAIN}
        wait_for(lambda: gpio.level(LED) and panel.rained(), "the thread to poll")
    assert gpio.level(LED) == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"led": 40}, "BCM"), ({"led": 5, "door": 5}, "both GPIO 5"), ({"invert": ["relais"]}, "'relay'")],
)
def test_a_bad_pin_names_its_cure(keys, message):
    with pytest.raises(msgspec.ValidationError, match=message):
        msgspec.convert(keys, GpioConfig)
