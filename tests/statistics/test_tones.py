import pytest

from noisepost.meter.frames import BAND_NAMES
from noisepost.statistics import tones


def spectrum(changes):
    return dict.fromkeys(BAND_NAMES, 50.1) | changes


@pytest.mark.parametrize(
    ("band", "needed_db"), [("25", 15), ("125", 15), ("160", 8), ("400", 8), ("500", 5), ("10000", 5)]
)
def test_a_band_must_stand_out_by_the_standards_difference(band, needed_db):
    assert tones.prominent(spectrum({band: 50.1 + needed_db})) == [band]
    assert tones.prominent(spectrum({band: 50.0 + needed_db})) == []


def test_a_band_must_stand_above_both_neighbours():
    assert tones.prominent(spectrum({"1000": 70, "1250": 66})) == []


@pytest.mark.parametrize("band", ["20", "12500", "20000"])
def test_bands_outside_the_methods_range_are_not_judged(band):
    assert tones.prominent(spectrum({band: 90})) == []


@pytest.mark.parametrize("missing", [None, float("nan"), float("-inf")])
def test_a_band_beside_an_unmeasured_one_is_not_judged(missing):
    assert tones.prominent(spectrum({"1000": 90, "1250": missing})) == []


def test_neighbours_go_by_frequency_and_not_by_order():
    assert tones.prominent({"1000": 60, "1250": 50, "800": 50}) == ["1000"]
    assert tones.prominent({"500": 50, "1000": 60, "2000": 50}) == []


def test_a_name_that_is_no_band_is_refused():
    with pytest.raises(ValueError, match="'1k' is not a third-octave"):
        tones.prominent({"1k": 60})


def test_a_class_1_meters_pink_noise_has_no_tone(data):
    lines = (data / "xl2" / "2026-02-06_SLM_003_RTA_3rd_Report.txt").read_text().splitlines()
    rows = {cells[1].strip(): cells[2:] for line in lines if len(cells := line.split("\t")) > 30}
    bands = {n.strip(): float(db) for n, db in zip(rows["Band [Hz]"], rows["LZeq"], strict=True) if n.strip()}
    assert len(tones.prominence_db(bands)) == 27
    assert tones.prominent(bands) == []
