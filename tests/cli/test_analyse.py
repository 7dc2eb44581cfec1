import csv
import re

import numpy as np
import pytest

from tests.support.processes import invoke, json_lines, noisepost
from tests.support.signals import record, tone


@pytest.fixture
def wav(tmp_path):
    return record(tmp_path / "tone.wav", tone(25))


def test_the_table_uses_kirpluks_notation(tmp_path):
    rng = np.random.default_rng(0)
    samples = rng.normal(0, 0.01, 60 * 48000) * np.repeat(rng.uniform(0.5, 2, 240), 12000)
    result = noisepost("analyse", record(tmp_path / "a.wav", samples), "--full-scale", 100)
    assert re.search(r"LAeq \d\d\.\d \(\+\d\.\d; -\d\.\d\) dB", result.stdout)
    assert (result.returncode, result.stderr) == (0, "")


def test_intervals_follow_the_start_time_and_the_last_is_partial(wav):
    options = (
        "--full-scale",
        100,
        "--interval",
        "10s",
        "--start",
        "2026-03-01 09:00",
        "--timezone",
        "Europe/Berlin",
    )
    reports = json_lines("analyse", wav, *options)
    assert [(r["start"][11:], r["measured_s"], r["flags"], r["LAeq"]["value"]) for r in reports] == [
        ("08:00:00Z", 10, [], 76.99),
        ("08:00:10Z", 10, [], 76.99),
        ("08:00:20Z", 5, ["partial"], 76.99),
    ]
    assert re.search(r"2026-03-01 09:00:20 +77.0 .* partial", invoke("analyse", wav, *options).stdout)


def test_a_recording_with_no_date_says_so(wav):
    assert json_lines("analyse", wav)[0]["dated"] is False
    assert "1970" not in invoke("analyse", wav).stdout + invoke("analyse", wav, "--interval", "10s").stdout


def test_chosen_percentiles_confidence_and_bands(wav):
    (report,) = json_lines("analyse", wav, "--percentiles", "95,2.5", "--confidence", 0.9, "--bands")
    assert (list(report["percentiles"]), report["confidence"]) == (["L2.5", "L95"], 0.9)
    assert report["bands"]["1000"] == pytest.approx(-23.01, abs=0.1)
    assert report["tones"] == ["1000"]


def test_digital_silence_is_null(tmp_path):
    path = record(tmp_path / "a.wav", np.zeros(96000))
    (report,) = json_lines("analyse", path, "--full-scale", 100)
    assert (report["LAeq"]["value"], report["LAFmax"], report["flags"]) == (None, None, ["no_signal"])
    assert "not measured" in invoke("analyse", path).stdout


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "FLOAT"])
def test_clipping_is_overload(tmp_path, subtype):
    (report,) = json_lines("analyse", record(tmp_path / "a.wav", tone(1, 1.5).clip(-1, 1), subtype))
    assert "overload" in report["flags"]


def test_a_dc_offset_from_the_first_sample_changes_nothing(tmp_path):
    (report,) = json_lines("analyse", record(tmp_path / "a.wav", 0.5 + tone(5, 0.001), "FLOAT"))
    levels = [
        report["LAeq"]["value"],
        report["LAFmax"],
        report["LCeq"],
        report["LZeq"],
        report["LCpeak"] - 3.01,
    ]
    assert levels == pytest.approx([-63.01] * 5, abs=0.3)


def test_a_low_sample_rate_is_band_limited(tmp_path):
    (report,) = json_lines("analyse", record(tmp_path / "a.wav", tone(1, rate_hz=8000), rate_hz=8000))
    assert "band_limited" in report["flags"]
    assert 3000 < report["bandwidth_hz"] <= 4000


@pytest.mark.parametrize(("left", "level_db"), [(0.0, -23.01), (1e-5, -23.01), (1e-3, -63.01)])
def test_a_microphone_on_channel_2_is_noticed(tmp_path, left, level_db):
    path = record(tmp_path / "a.wav", np.column_stack([tone(2, left), tone(2)]), "FLOAT")
    assert re.search("warning: .*--channel 2", invoke("analyse", path).stderr)
    assert json_lines("analyse", path)[0]["LAeq"]["value"] == level_db
    assert json_lines("analyse", path, "--channel", 2)[0]["LAeq"]["value"] == -23.01


@pytest.mark.parametrize(("frequency_hz", "level_db"), [(1000, 94), (251.19, 114)])
def test_a_calibrator_recording_sets_the_scale_despite_handling_noise(tmp_path, wav, frequency_hz, level_db):
    handling = np.random.default_rng(0).normal(0, 0.2, 48000)
    path = record(tmp_path / "cal.wav", np.concatenate([handling, tone(4, 0.01, frequency_hz), handling]))
    (report,) = json_lines("analyse", wav, "--calibrator", path, "--calibrator-level", level_db)
    assert report["LAeq"]["value"] == pytest.approx(level_db + 20, abs=0.03)


def test_the_csv_has_a_row_for_each_report(tmp_path, wav):
    invoke("analyse", wav, "--interval", "10s", "--csv", tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [(row["LAeq"], row["measured_s"]) for row in rows] == [
        ("-23.01", n) for n in ("10.0", "10.0", "5.0")
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--interval", "15"], "a number and a unit"),
        (["--interval", "0s"], "out of range"),
        (["--confidence", "95"], "0.95"),
        (["--percentiles", "ten"], "5,50,95"),
        (["--channel", "2"], "no channel 2"),
        (["--channel", "0"], "counts from 1"),
        (["--full-scale", "nan"], "out of range"),
        (["--timezone", "Berlin"], "Europe/Berlin"),
        (["--start", "noon"], "not a time"),
        (["--start", "0001-01-01"], "year"),
        (["--csv", "nowhere/out.csv"], "does not exist"),
        (["--csv", "WAV"], "overwritten"),
        (["--plot", "out.bmp"], ".png"),
        (["--plot", "out.png", "--csv", "out.png"], "both name"),
        (["WAV"], "twice"),
    ],
)
def test_a_bad_option_names_its_cause(wav, options, cause):
    result = invoke("analyse", wav, *(wav if option == "WAV" else option for option in options))
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
