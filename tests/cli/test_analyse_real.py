"""Real recordings against a class 1 meter's own figures and an independent calculation."""

import pytest

from tests.support.processes import invoke, json_lines


def xl2(data, number):
    return data / "xl2" / f"2026-02-06_SLM_{number}_Audio_FS128.1dB(PK)_00.wav"


def percentiles(report):
    return [report["percentiles"][name]["value"] for name in ("L10", "L50", "L90")]


@pytest.mark.parametrize(
    ("number", "start", "levels", "exceeded", "peak"),
    [
        ("000", "2026-02-06T10:13:12Z", [94.0, 94.0, 94.0, 94.0], [93.9, 93.9, 93.9], 97.0),
        ("003", "2026-02-06T10:26:20Z", [90.3, 90.6, 90.0, 92.1], [90.3, 90.2, 90.1], 104.8),
    ],
)
def test_an_xl2_recording_gives_the_meters_own_figures(data, number, start, levels, exceeded, peak):
    (report,) = json_lines("analyse", xl2(data, number))
    got = [report["LAeq"]["value"], report["LAFmax"], report["LAFmin"], report["LCeq"]]
    assert got == pytest.approx(levels, abs=0.15)
    assert percentiles(report) == pytest.approx(exceeded, abs=0.25)
    assert report["LCpeak"] == pytest.approx(peak, abs=0.5)
    assert (report["start"], report["flags"]) == (start, [])


@pytest.mark.parametrize(
    ("name", "leq", "exceeded"),
    [
        ("potsdam_street_cars_147s.wav", -35.47, [-31.89, -37.26, -42.83]),
        ("potsdam_bus_tram_136s.flac", -37.80, [-34.92, -40.09, -52.05]),
        ("berlin_fireworks.wav", -30.76, [-26.42, -32.82, -47.16]),
    ],
)
def test_a_street_recording_gives_its_listed_figures(data, name, leq, exceeded):
    (report,) = json_lines("analyse", data / "audio" / name)
    assert report["LAeq"]["value"] == pytest.approx(leq, abs=0.05)
    assert percentiles(report) == pytest.approx(exceeded, abs=0.25)
    assert "uncalibrated" in report["flags"]


def test_the_calibrator_recording_gives_the_meters_scale(data):
    (report,) = json_lines("analyse", xl2(data, "003"), "--calibrator", xl2(data, "000"))
    assert report["LAeq"]["value"] == pytest.approx(90.3, abs=0.15)


def test_pink_noise_is_no_calibrator(data):
    result = invoke("analyse", xl2(data, "000"), "--calibrator", xl2(data, "003"))
    assert (result.exit_code, "no 1 kHz or 250 Hz tone" in result.stderr) == (2, True)
