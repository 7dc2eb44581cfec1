"""Real recordings, against a type-approved meter's own figures and an independent calculation."""

import numpy as np
import pytest
import soundfile
from pytest import approx

from noisepost.meter import BAND_NAMES
from tests.support.metering import figures, measure


def read(path, full_scale_db):
    samples, rate_hz = soundfile.read(path, dtype="int32", always_2d=True)
    return measure(samples[:, 0], rate_hz, full_scale_db, bands=True)


def xl2(data, number):
    return figures(read(next((data / "xl2").glob(f"*_{number}_Audio_*.wav")), 128.1))


def xl2_rows(path):
    rows = [[cell.strip() for cell in line.split("\t")[1:]] for line in path.read_text().splitlines()]
    return [row for row in rows if len(row) > 30]


@pytest.mark.parametrize("number", ["000", "003"])
def test_broadband_figures_are_the_xl2s_own(data, number):
    names, _, values = xl2_rows(data / "xl2" / f"2026-02-06_SLM_{number}_123_Report.txt")
    report = dict(zip(names, values, strict=False))

    def own(*names):
        return [float(report[name]) for name in names]

    got = xl2(data, number)
    ours = [got.laeq, got.lceq, got.laieq, got.laf_max, got.laf_min, got.las_max, got.lc_peak]
    assert ours == approx(own("LAeq", "LCeq", "LAIeq", "LAFmax", "LAFmin", "LASmax", "LCPKmax"), abs=0.15)
    assert got.exceeded([0.1, 0.5, 0.9]) == approx(own("LAF10.0%", "LAF50.0%", "LAF90.0%"), abs=0.25)


def test_third_octaves_are_the_xl2s_own_within_half_a_decibel(data):
    rows = {row[0]: row[1:] for row in xl2_rows(data / "xl2" / "2026-02-06_SLM_003_RTA_3rd_Report.txt")}
    own = {float(hz): float(db) for hz, db in zip(rows["Band [Hz]"], rows["LZeq"], strict=True) if hz}
    assert xl2(data, "003").bands == approx([own[float(name)] for name in BAND_NAMES], abs=0.5)


@pytest.mark.parametrize(
    ("name", "laeq", "percentiles"),
    [
        ("potsdam_street_cars_147s.wav", -35.47, [-31.89, -37.26, -42.83]),
        ("potsdam_bus_tram_136s.flac", -37.80, [-34.92, -40.09, -52.05]),
        ("berlin_fireworks.wav", -30.76, [-26.42, -32.82, -47.16]),
    ],
)
def test_streets_give_the_independently_computed_figures(data, name, laeq, percentiles):
    frames = read(data / "audio" / name, None)
    assert figures(frames).laeq == approx(laeq, abs=0.01)
    assert figures(frames[8:]).exceeded([0.1, 0.5, 0.9]) == approx(percentiles, abs=0.05)
    assert np.nanargmin(frames.laf_min_db) >= 8
