"""Adafruit's real driver on a register-level bus."""

import itertools
import math
import subprocess
import sys

import msgspec
import numpy as np
import pytest

from noisepost.flags import Flag
from noisepost.meter import LevelMeter, Meter
from noisepost.meter.frames import Frames
from noisepost.sources.ads1x15 import Ads1x15Config
from noisepost.sources.base import Gap, Levels, Samples
from tests.support.fake_clock import FakeClock
from tests.support.fake_i2c import FakeAds

driver = pytest.importorskip("adafruit_ads1x15")

SEN0232 = {"preset": "sen0232"}
PRESSURE = {"mode": "pressure", "reference_v": 1.0, "reference_db": 94.0}
WAVEFORM = {"mode": "waveform", "reference_v": 0.5, "reference_db": 94.0}
SPARES = {"supply": {"input": "A2", "divider": 5.7}, "wind": {"input": "A3"}}


def rig(keys, pins, **chip):
    clock = FakeClock()
    bus = FakeAds(clock, pins, **{"bits": 12 if keys.get("chip") == "ads1015" else 16} | chip)
    return bus, msgspec.convert(keys, Ads1x15Config).open(bus, clock).capture()


def take(blocks, count):
    return list(itertools.islice(blocks, count))


def levels_db(blocks):
    """Every value that would count as a level."""
    values = np.concatenate([[], *(b.levels_db for b in blocks if isinstance(b, Levels))])
    return values[np.isfinite(values)]


def reasons(blocks):
    return " ".join(block.reason for block in blocks if isinstance(block, Gap))


def tone(frequency_hz, rms_v=0.5):
    return lambda t: 1.65 + rms_v * math.sqrt(2) * math.sin(2 * math.pi * frequency_hz * t)


def rms_db(block):
    return block.full_scale_db + 10 * np.log10(np.mean(block.data**2))


class TestDcOutput:
    @pytest.mark.parametrize("chip", ["ads1115", "ads1015"])
    @pytest.mark.parametrize(
        ("keys", "volts", "expected_db"),
        [
            (SEN0232, 1.3, 65),
            (SEN0232, 0.7, 35),
            ({"preset": "ono-sokki-25mv", "reference_db": 120}, 1.5, 80),
            ({"preset": "ono-sokki-50mv", "reference_db": 100}, 1.5, 80),
            ({"db_per_v": 20, "reference_v": 0, "reference_db": 30, "divider": 2}, 1.0, 70),
            (PRESSURE, 0.1, 74),
            (PRESSURE | {"offset_v": 0.2, "reference_v": 1.2}, 0.7, 87.98),
            (PRESSURE | {"range_v": 0.256}, 0.01, 54),
        ],
    )
    def test_volts_become_the_makers_level(self, chip, keys, volts, expected_db):
        _, blocks = rig(keys | {"chip": chip}, {0: volts})
        found = take(blocks, 2)
        assert levels_db(found) == pytest.approx([expected_db] * 64, abs=0.01)
        assert [block.flags for block in found] == [0, 0]

    @pytest.mark.parametrize(
        ("pin", "volts"), [("A0", 2.0), ("A1", 0.8), ("A2", 2.4), ("A3", 1.1), ("A0-A1", 1.2), ("A2-A3", 1.3)]
    )
    def test_the_configured_input_and_address_are_the_ones_read(self, pin, volts):
        _, blocks = rig(
            SEN0232 | {"input": pin, "address": 0x4A}, enumerate([2.0, 0.8, 2.4, 1.1]), address=0x4A
        )
        assert levels_db(take(blocks, 1)) == pytest.approx([50 * volts] * 32, abs=0.01)

    @pytest.mark.parametrize("oscillator", [0.9, 1.1])
    def test_reads_are_evenly_paced_by_the_computers_clock_and_do_not_drift(self, oscillator):
        bus, blocks = rig(SEN0232, {0: lambda t: 1.1 + t / 50}, oscillator=oscillator, bus_hz=100_000)
        found = take(blocks, 30)
        assert np.diff(levels_db(found)) == pytest.approx(1 / 32, abs=0.007)  # one step of the ADC
        assert np.diff([block.monotonic_s for block in found]) == pytest.approx(1)
        assert bus.transfers < 30 * 32 * 12  # The driver alone polls without a pause.

    def test_a_level_reaches_the_meters_frames(self):
        meter, (_, blocks) = LevelMeter(1 / 32), rig(SEN0232, {0: lambda t: 1.2 if t % 1 < 0.5 else 1.4})
        frames = Frames.join([meter.feed(block.levels_db) for block in take(blocks, 4)])
        assert 10 * np.log10(frames.a_exposure.mean()) == pytest.approx(67.40, abs=0.01)

    @pytest.mark.parametrize(
        ("keys", "volts", "flag", "cause"),
        [
            (SEN0232, 0.0, Flag.NO_SIGNAL, "below any level"),
            (SEN0232, 0.3, Flag.NO_SIGNAL, "below any level"),
            (SEN0232, 3.3, Flag.OVERLOAD, "upper rail"),
            (SEN0232, 2.9, Flag.OVERLOAD, "upper rail"),
            (SEN0232, None, Flag.NO_SIGNAL, "check the"),
            ({"preset": "ono-sokki-50mv", "reference_db": 100}, 0.01, Flag.NO_SIGNAL, "below any level"),
            ({"preset": "ono-sokki-50mv", "reference_db": 100}, None, Flag.NO_SIGNAL, "floating"),
            (PRESSURE, 0.0003, Flag.NO_SIGNAL, "below any level"),
            (PRESSURE | {"offset_v": -0.01}, 0.0, Flag.NO_SIGNAL, "below any level"),
            (PRESSURE, None, Flag.NO_SIGNAL, "floating"),
            (PRESSURE, 3.25, Flag.OVERLOAD, "upper rail"),
            (PRESSURE | {"range_v": 2.048}, 2.5, Flag.OVERLOAD, "upper rail"),
        ],
    )
    def test_a_rail_or_a_loose_wire_is_never_a_level(self, keys, volts, flag, cause):
        _, blocks = rig(keys, {0: lambda t: volts if 1.5 < t < 3.5 else 1.5})
        found = take(blocks, 8)
        assert levels_db(found) == pytest.approx([found[0].levels_db[0]] * 64)
        assert found[1].flags & flag
        assert cause in found[2].reason

    @pytest.mark.parametrize("range_v", [6.144, 2.048, 1.024, 0.512, 0.256])
    def test_an_open_input_is_never_a_level_on_any_range(self, range_v):
        _, blocks = rig(PRESSURE | {"range_v": range_v}, {})
        assert len(levels_db(take(blocks, 4))) == 0

    def test_a_wire_that_is_loose_for_part_of_a_second_is_noticed(self):
        _, blocks = rig(PRESSURE, {0: lambda t: None if 1.4 < t < 1.6 else 0.05})
        assert levels_db(take(blocks, 4)) == pytest.approx([67.98] * 64, abs=0.01)

    def test_a_driven_output_that_moves_through_the_floating_range_is_not_taken_for_open(self):
        _, blocks = rig(PRESSURE, {0: lambda t: 0.02 + 0.9 * math.exp(-4 * (t % 0.77))})
        assert len(levels_db(take(blocks, 20))) == 20 * 32

    @pytest.mark.parametrize(
        ("keys", "volts", "flag"),
        [
            (SEN0232, 0.58, Flag.UNDER_RANGE),
            (SEN0232, 2.65, Flag.OVERLOAD),
            (PRESSURE, 0.002, Flag.UNDER_RANGE),
        ],
    )
    def test_a_level_just_out_of_range_is_kept_and_flagged(self, keys, volts, flag):
        (block,) = take(rig(keys, {0: volts})[1], 1)
        assert (block.flags, len(levels_db([block]))) == (flag, 32)

    def test_an_ads1015_sold_as_an_ads1115_is_judged_by_its_real_resolution(self):
        (block,) = take(rig(PRESSURE, {0: lambda t: 0.03 + t / 100}, bits=12)[1], 1)
        assert block.flags == Flag.UNDER_RANGE

    def test_a_pause_of_the_computer_is_a_gap_and_not_a_burst_of_reads(self):
        bus, blocks = rig(SEN0232, {0: 1.3})
        next(blocks)
        bus._clock.sleep(5)
        assert "came late" in next(blocks).reason
        assert len(levels_db(take(blocks, 1))) == 32


@pytest.mark.parametrize(("keys", "signal", "expected_db"), [(SEN0232, 1.3, 65), (WAVEFORM, tone(100), 94)])
class TestRecovery:
    @staticmethod
    def assert_all_read(blocks, expected_db):
        found_db = [*levels_db(blocks), *(rms_db(b) for b in blocks if isinstance(b, Samples))]
        assert found_db == pytest.approx([expected_db] * len(found_db), abs=0.1)
        assert not isinstance(blocks[-1], Gap)

    def test_a_reset_at_any_transfer_gives_no_wrong_level(self, keys, signal, expected_db):
        caught = 0
        for when in [*range(1, 34), *range(250, 258)]:
            bus, blocks = rig(keys | {"rate_hz": 250 if "mode" in keys else 8}, {0: signal, 1: 0.1})
            bus.before_transfer = lambda bus=bus, when=when: bus.transfers == when and bus.reset()
            found = take(blocks, 3)
            self.assert_all_read(found, expected_db)
            caught += "reset" in reasons(found)
        assert caught > 10

    def test_a_loose_bus_wire_gives_gaps_until_it_is_back(self, keys, signal, expected_db):
        bus, blocks = rig(keys, {0: signal})
        next(blocks)
        bus.plugged = False
        first, *others = take(blocks, 4)
        assert "Remote I/O error" in first.reason
        assert all("nothing answers" in gap.reason and "i2cdetect -y 1" in gap.reason for gap in others)
        bus.plugged = True
        self.assert_all_read(take(blocks, 1), expected_db)

    def test_a_conversion_that_never_ends_does_not_hang_the_reader(self, keys, signal, expected_db):
        bus, blocks = rig(keys, {0: signal})
        bus.hung = True
        assert "never finished" in next(blocks).reason
        bus.hung = False
        self.assert_all_read(take(blocks, 1), expected_db)

    def test_a_chip_left_running_slowly_on_another_input_gives_no_stale_value(
        self, keys, signal, expected_db
    ):
        bus, blocks = rig(keys, {0: signal, 1: 2.0})
        bus.writeto(0x48, bytes([1, 0x52, 0x03]))
        self.assert_all_read(take(blocks, 1), expected_db)

    def test_spare_channels_are_read_without_disturbing_the_signal(self, keys, signal, expected_db):
        _, blocks = rig(keys | SPARES, {0: signal, 2: 12.6 / 5.7, 3: 0.8})
        found = take(blocks, 6)
        self.assert_all_read(found, expected_db)
        assert not reasons(found)
        assert (
            found[0].readings
            == found[5].readings
            == pytest.approx({"supply_v": 12.6, "wind_m_s": 8.1}, abs=0.01)
        )


@pytest.mark.parametrize("volts", [None, 0.0])
def test_an_anemometer_that_is_not_there_is_not_a_calm(volts):
    assert set(next(rig(SEN0232 | SPARES, {0: 1.3, 2: 2.0, 3: volts})[1]).readings) == {"supply_v"}


class TestWaveform:
    @pytest.mark.parametrize(("chip", "rate_hz"), [("ads1115", 860), ("ads1015", 3300)])
    def test_a_tone_through_the_kernel_has_its_level_and_is_band_limited(self, chip, rate_hz):
        found = take(rig(WAVEFORM | {"chip": chip, "input": "A2"}, {0: 1.0, 2: tone(200)})[1], 3)
        meter = Meter(found[0].rate_hz, found[0].full_scale_db)
        frames = Frames.join([meter.feed(block.data) for block in found])
        assert {(len(block.data), block.flags) for block in found} == {(rate_hz, Flag.BAND_LIMITED)}
        assert 10 * np.log10(frames.z_exposure.mean()) == pytest.approx(94, abs=0.1)
        assert 10 * np.log10(frames.a_exposure.mean()) == pytest.approx(94 - 10.85, abs=0.15)
        assert (frames.flags == Flag.BAND_LIMITED).all()
        assert meter.bandwidth_hz <= rate_hz / 2

    @pytest.mark.parametrize("oscillator", [0.92, 1.08])
    def test_the_chips_own_clock_changes_neither_level_nor_pitch(self, oscillator):
        block = next(rig(WAVEFORM, {0: tone(50)}, oscillator=oscillator)[1])
        assert rms_db(block) == pytest.approx(94, abs=0.1)
        assert np.abs(np.fft.rfft(block.data)).argmax() == 50

    def test_a_bus_too_slow_for_the_rate_names_the_cure(self):
        gap = next(rig(WAVEFORM | {"chip": "ads1015"}, {0: tone(100)}, bus_hz=50_000)[1])
        assert "i2c_arm_baudrate=400000" in gap.reason

    def test_a_slower_chip_than_configured_is_refused(self):
        assert (
            'chip = "ads1115"' in next(rig(WAVEFORM | {"chip": "ads1015"}, {0: tone(90)}, bits=16)[1]).reason
        )

    @pytest.mark.parametrize("volts", [None, 0.0, 3.3])
    @pytest.mark.parametrize("when_s", [0.5, 1.2, 1.27, 1.29, 1.39, 1.41])
    def test_a_wire_that_comes_loose_is_not_a_bang(self, volts, when_s):
        quiet = tone(100, 0.005)
        found = take(rig(WAVEFORM, {0: lambda t: quiet(t) if t < when_s else volts})[1], 3)
        assert "bias" in found[-1].reason
        assert all(rms_db(block) < 54.1 for block in found if isinstance(block, Samples))

    @pytest.mark.parametrize("when_s", np.arange(0.14, 0.4, 0.02))
    def test_nor_is_one_that_makes_contact_again(self, when_s):
        quiet = tone(100, 0.005)
        found = take(rig(WAVEFORM, {0: lambda t: quiet(t) if t > when_s else 0.0}, bus_hz=10**6)[1], 2)
        assert max(rms_db(block) for block in found if isinstance(block, Samples)) < 54.1

    def test_clipping_is_an_overload_and_the_last_bit_is_under_range(self):
        loud = tone(100, 2.0)
        assert next(rig(WAVEFORM, {0: lambda t: min(3.3, max(0, loud(t)))})[1]).flags & Flag.OVERLOAD
        assert next(rig(WAVEFORM, {0: tone(100, 0.0001)})[1]).flags & Flag.UNDER_RANGE

    def test_with_no_reference_it_is_uncalibrated(self):
        assert next(rig({"mode": "waveform"}, {0: tone(100)})[1]).full_scale_db is None


class TestTheDriversTraps:
    """The bus shows the faults that the source guards against, so the tests above are not idle."""

    @pytest.fixture
    def bus(self):
        return FakeAds(FakeClock(), {0: 2.0, 1: 0.5, 2: 1.0})

    @staticmethod
    def running(bus):
        adc = driver.ADS1115(bus, data_rate=860, mode=0)
        adc.read(6)
        bus._clock.sleep(0.1)
        return adc

    def test_continuous_mode_ignores_the_input_in_3_0_5(self, bus):
        expected_v = 1.5 if driver.ads1x15.__version__ == "3.0.5" else 1.0
        assert self.running(bus).read(6) / 8000 == expected_v

    def test_a_fast_read_after_a_config_write_is_the_config_word(self, bus):
        adc = self.running(bus)
        adc.gain = 1
        assert adc.get_last_result(True) == bus.registers[1]

    def test_a_chip_that_has_reset_reads_zero(self, bus):
        adc = self.running(bus)
        bus.reset()
        assert adc.read(6) == 0


def test_a_bus_that_is_not_enabled_gives_gaps_with_the_cure_from_the_capture_thread():
    blocks = Ads1x15Config(preset="sen0232", bus=251).open().blocks()
    assert "raspi-config" in next(blocks).reason
    blocks.close()


def test_a_missing_driver_names_the_extra_and_configuration_alone_does_not_need_it():
    script = """
import sys; sys.modules["adafruit_ads1x15"] = None
from noisepost.sources.ads1x15 import Ads1x15Config
Ads1x15Config(preset="sen0232").open()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "InputError: the ads1x15 source needs" in done.stderr
    assert '".[pi]"' in done.stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "or a `preset`"),
        ({"preset": "SEN232"}, "give one of 'sen0232'"),
        ({"preset": "ono-sokki-25mv"}, "give `reference_db`"),
        (SEN0232 | {"address": 48}, "with the 0x"),
        (SEN0232 | {"rate_hz": 48000}, "`rate_hz`"),
        (SEN0232 | {"range_v": 2.048}, "raise `range_v`"),
        (SEN0232 | {"db_per_v": math.nan}, "`db_per_v`"),
        (SEN0232 | {"min_v": 3}, "`min_v`"),
        (SEN0232 | {"mode": "pressure"}, "`preset` has no meaning"),
        (SEN0232 | {"wind": {"input": "A0"}}, "share an `input`"),
        (SEN0232 | {"input": "A0-A1", "supply": {"input": "A1"}}, "share an `input`"),
        (PRESSURE | {"reference_v": 0}, "`reference_v`"),
        (PRESSURE | {"offset_v": 1.0}, "`offset_v`"),
        ({"mode": "waveform", "reference_v": 1}, "or neither"),
        (WAVEFORM | {"rate_hz": 3300}, "860"),
        (WAVEFORM | {"range_v": 1.024}, "bias"),
    ],
)
def test_a_bad_configuration_names_its_cure(keys, message):
    with pytest.raises(msgspec.ValidationError, match=message):
        msgspec.convert(keys, Ads1x15Config)
