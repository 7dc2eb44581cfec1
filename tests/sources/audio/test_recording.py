import random
import struct

import numpy as np
import pytest
import soundfile

from noisepost.sources.audio.recording import Recording
from tests.support.damaged_wav import try_one
from tests.support.processes import invoke, json_lines
from tests.support.signals import record, tone

TONE_DB = -23.01
LIST_CHUNK = b"LIST" + struct.pack("<I", 12) + b"INFO\x7f\x7f\x7f\x7f\x7f\x7f\x7f\x7f"


def with_data_size(path, size):
    raw = bytearray(path.read_bytes())
    struct.pack_into("<I", raw, raw.index(b"data") + 4, size)
    struct.pack_into("<I", raw, 4, min(size + 36, 0xFFFFFFFF))
    path.write_bytes(raw)
    return path


@pytest.mark.parametrize(
    ("suffix", "subtype"),
    [("wav", kind) for kind in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")]
    + [("flac", "PCM_16"), ("flac", "PCM_24"), ("aiff", "PCM_24"), ("rf64", "PCM_24"), ("w64", "FLOAT")],
)
def test_one_signal_gives_one_level_in_every_format(tmp_path, suffix, subtype):
    (report,) = json_lines("analyse", record(tmp_path / f"a.{suffix}", tone(1), subtype))
    assert report["LAeq"]["value"] == TONE_DB


def test_floats_above_full_scale_are_not_normalised(tmp_path):
    (report,) = json_lines("analyse", record(tmp_path / "a.wav", tone(1, 10.0), "FLOAT"))
    assert report["LAeq"]["value"] == 16.99


def test_every_sample_format_decodes_as_libsndfile_does_and_is_analysed(data):
    paths = [path for path in (data / "wav-formats").glob("*/*") if path.suffix.lower() == ".wav"]
    assert len(paths) == 14
    for path in paths:
        expected, rate_hz = soundfile.read(path, always_2d=True)
        recording = Recording(path)
        got = np.concatenate(list(recording.blocks(recording.channels)))
        scale = 1 if got.dtype.kind == "f" else 2.0 ** (8 * got.itemsize - 1)
        assert np.array_equal(got / scale, expected[:, -1]), path
        result = invoke("analyse", path)
        assert (result.exit_code, "header" in result.stderr) == (0, False), path
        assert recording.duration_s == len(expected) / rate_hz


@pytest.mark.parametrize("trailer", [b"", LIST_CHUNK])
@pytest.mark.parametrize("declared", [0, 0xFFFFFFFF, 48000, 10**9])
def test_a_wrong_size_in_the_header_is_read_past_with_a_warning(tmp_path, caplog, declared, trailer):
    path = with_data_size(record(tmp_path / "a.wav", tone(2)), declared)
    path.write_bytes(path.read_bytes() + trailer)
    assert Recording(path).length == 96000
    assert "real end" in caplog.text


def test_a_size_that_wrapped_at_4_gb_is_unwrapped(tmp_path):
    path = record(tmp_path / "a.wav", tone(1))
    with path.open("r+b") as file:
        file.seek(44 + 96000)
        file.write(tone(1, 1000).astype("<i2").tobytes())
        file.seek(44 + 96000 + 2**32)
        file.write(LIST_CHUNK)
    assert Recording(path).length == 48000 + 2**31


@pytest.mark.parametrize(
    "trailer", [LIST_CHUNK, b"TAG" + b"\x7f" * 125, b"ID3\3\0" + b"\x7f" * 90, bytes(400)]
)
def test_tags_after_the_samples_are_not_sound(tmp_path, caplog, trailer):
    path = record(tmp_path / "a.wav", tone(1))
    path.write_bytes(path.read_bytes() + trailer)
    assert (Recording(path).length, caplog.text) == (48000, "")


def test_a_flac_that_was_cut_short_is_read_as_far_as_it_goes(tmp_path):
    path = record(tmp_path / "a.flac", tone(10))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    (report,) = json_lines("analyse", path)
    assert (report["LAeq"]["value"], report["measured_s"]) == pytest.approx((TONE_DB, 5), abs=0.2)
    assert "warning" in invoke("analyse", path).stderr


def test_a_damaged_header_is_read_or_refused(tmp_path):
    assert {try_one(random.Random(seed), tmp_path) for seed in range(150)} == {True, False}


def test_samples_that_lost_their_header_are_not_taken_for_an_mp3(tmp_path):
    path = record(tmp_path / "a.wav", tone(1), "MPEG_LAYER_III", format="MP3")
    result = invoke("analyse", path)
    assert (result.exit_code, "no WAV header" in result.stderr) == (2, True)
    assert invoke("analyse", path.rename(tmp_path / "a.mp3")).exit_code == 0
