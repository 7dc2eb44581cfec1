import re

import numpy as np
import pytest
from pytest import approx

from noisepost.errors import InputError
from noisepost.meter import Response, read_response
from noisepost.meter.correction import design_correction
from tests.support.metering import analytic_db, assert_agree, figures, measure, noise, scene, tone
from tests.support.microphones import RESPONSES
from tests.support.microphones import smooth_db as microphone_db

HZ = np.geomspace(10, 24000, 200)
MICROPHONE = Response(HZ, microphone_db(HZ) - 38.0)


@pytest.mark.parametrize("rate_hz", [44100, 96000])
@pytest.mark.parametrize("band", [0, 3, 9, 17, 23, 26, 27, 29])
def test_a_tone_through_the_microphone_reads_its_true_level_in_every_figure(band, rate_hz):
    hz = 1000 * 10 ** ((band - 17) / 10)
    heard = 0.1 + tone(hz, 4, rate_hz, 94 + microphone_db(hz) - microphone_db(1000))
    got = figures(measure(heard, rate_hz, bands=True, response=MICROPHONE))
    levels = [got.laeq - analytic_db("A", hz), got.lceq - analytic_db("C", hz), got.lzeq, got.bands[band]]
    assert levels == approx([94] * 4, abs=0.05)


def test_the_correction_leaves_a_calibrators_level_and_its_start_alone():
    kinked = Response((20, 1000, 2000, 20000), (1, 1, 7, 7))
    got = figures(measure(0.3 + tone(1000, 1, phase=1), response=kinked))
    assert [got.laeq, got.lzeq, got.laf_min, got.lc_peak - 3.01] == approx([94] * 4, abs=0.02)


@pytest.mark.parametrize("kernel", ["baseline", "fastest"])
@pytest.mark.parametrize("response", RESPONSES.values(), ids=RESPONSES)
def test_the_vector_correction_agrees_with_the_scalar_one(kernel, response):
    pair = [
        measure(scene(44100), 44100, bands=True, response=response, kernel=k) for k in (kernel, "reference")
    ]
    assert_agree(*pair, 0.01, impulse_within_db=0.03)


@pytest.mark.parametrize("rate_hz", [16000, 48000, 192000])
@pytest.mark.parametrize("name", RESPONSES)
def test_a_short_filter_follows_the_file_between_the_frequencies_that_it_was_fitted_at(name, rate_hz):
    found = design_correction(rate_hz, RESPONSES[name])
    hz = np.geomspace(10, min(20000, 0.45 * rate_hz), 4001)
    delay = np.exp(-2j * np.pi * hz / rate_hz)[:, None]
    gain = found.direct + ((found.b0 + found.b1 * delay) / (1 + (found.a1 + found.a2 * delay) * delay)).sum(1)
    assert np.abs(20 * np.log10(np.abs(gain)) + RESPONSES[name].deviation_db(hz)).max() < 0.12
    assert all(np.abs(np.roots([1, *pair])).max() < 1 for pair in zip(found.a1, found.a2, strict=True))
    if rate_hz == 48000 and name in ("four rows", "smooth"):
        assert len(found.b0) == 8


def test_a_response_that_cannot_be_undone_gets_a_warning(caplog):
    frames = measure(noise(0.25), response=Response((20, 1000, 20000), (-45, 0, 0)))
    assert re.search(r"correction is 2[45]\.\d dB off at 20 Hz", caplog.text)
    assert np.isfinite(frames.z_exposure).all()


@pytest.mark.parametrize(
    "content",
    [
        b'"Sens Factor =-.667dB, SERNO: 70003"\r\n"90 degrees\r\n31.5\t-1.5\r\n1000\t0\r\n12500\t2.25\r\n',
        b"*1000Hz\t-38.6\n\n31.50\t-1.5\n1000.00\t0.0\n12500.00\t2.25\n",
        b"7000343\n12/03/2024\nHz dB Phase(\xb0)\n  31.5  -1.5  12\n 1e3 +0 0\n 1.25E+4 2.25 -9\nEnd\n",
        b"Hz,dB\n31.5,-1.5\n1000,0\n12500,2.25\n,\n",
        b"31.5, -1.5\r1000, 0\r12500, 2.25 # peak\r",
        b"Frequenz;Pegel;\n31,5;-1,5;\n1000;0;\n12500;2,25;\n",
        b'"31,5","-1,5"\n"1000","0"\n"12500","2,25"\n',
        b"Frequency (kHz)\tdB\n12.5\t2.25\n1\t0\n0.0315\t-1.5\n0\t-99\n",
        "31.5 Hz \N{MINUS SIGN}1.5 dB\n1 kHz 0 dB\n12.5k 2.25\n".encode("utf-16"),
        "31.5 -1.5\n1000 0\n12500 2.25".encode("utf-8-sig"),
    ],
)
def test_calibration_files_are_read_as_makers_and_spreadsheets_write_them(tmp_path, content):
    (tmp_path / "mic.txt").write_bytes(content)
    assert read_response(tmp_path / "mic.txt") == Response((31.5, 1000, 12500), (-1.5, 0, 2.25))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no rows"),
        (b"PK\x03\x04", "text or CSV"),
        (b"1000 0\n", "two or more"),
        (b"0.02 -1\n1 0\n20 2\n", "must include 1000 Hz"),
        (b"20 -1\n1000 nan\n20000 2\n", "line 2"),
        (b"20 nan\n1000 0\n20000 2\n", "line 1"),
        (b"20 -1\n1000 1e999\n", "finite"),
        (b"20 -1\n1000 0\n2000", "line 3"),
        (b"20\t-1\n500\t0\n1,000\t0\n", "line 3: 1 Hz is out of order"),
        (b"20,5,-1,5\n1000,0,0,0\n", "line 1 has 4 numbers"),
        (b"-20 -1\n1000 0\n", "positive"),
    ],
)
def test_a_file_that_would_mislead_is_refused_with_its_name_and_the_cause(tmp_path, content, cause):
    (tmp_path / "mic.txt").write_bytes(content)
    with pytest.raises(InputError, match=rf"mic\.txt: .*{cause}"):
        read_response(tmp_path / "mic.txt")


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_response(tmp_path / "mic.txt")
