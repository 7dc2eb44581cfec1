import numpy as np
import pytest

from tests.support.processes import invoke, json_lines
from tests.support.signals import broadcast_wave, record, tone


def test_split_files_give_the_report_of_the_whole(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.05, 200_000)
    parts = [record(tmp_path / f"{n}.wav", part) for n, part in enumerate(np.split(noise, [77_777]))]
    assert json_lines("analyse", *parts) == json_lines("analyse", record(tmp_path / "whole.wav", noise))


def test_broadcast_waves_are_put_in_order_with_their_pauses(tmp_path):
    late = broadcast_wave(tmp_path / "a.wav", tone(2), "2026-03-0108:00:10", "0dBFS = 110.0 dBSPL")
    early = broadcast_wave(tmp_path / "b.wav", tone(2), "2026-03-0108:00:00", "0dBFS = 100.0 dBSPL")
    (report,) = json_lines("analyse", late, early, "--timezone", "Europe/Berlin")
    assert (report["start"], report["end"]) == ("2026-03-01T07:00:00Z", "2026-03-01T07:00:12Z")
    assert report["short_leq"]["values"] == [76.99] * 2 + [None] * 8 + [86.99] * 2
    assert "gap" in report["flags"]


def test_parts_that_share_a_start_time_follow_their_sample_counts(tmp_path):
    second = broadcast_wave(tmp_path / "a.wav", tone(3, 0.01), "2026-03-0108:00:00", first_sample=144_500)
    first = broadcast_wave(tmp_path / "b.wav", tone(3), "2026-03-0108:00:00", first_sample=500)
    (report,) = json_lines("analyse", second, first)
    assert report["short_leq"]["values"] == pytest.approx([-23.0] * 3 + [-43.0] * 3, abs=0.1)


def test_recordings_that_overlap_are_refused(tmp_path):
    first = broadcast_wave(tmp_path / "a.wav", tone(10), "2026-03-0108:00:00")
    second = broadcast_wave(tmp_path / "b.wav", tone(10), "2026-03-0108:00:04")
    result = invoke("analyse", first, second)
    assert (result.exit_code, "starts 6s before" in result.stderr) == (2, True)


def test_an_xl2_name_gives_the_full_scale_unless_the_user_does(tmp_path):
    path = record(tmp_path / "x_Audio_FS120.5dB(PK)_00.wav", tone(1))
    assert json_lines("analyse", path)[0]["LAeq"]["value"] == 97.49
    assert json_lines("analyse", path, "--full-scale", "100,5")[0]["LAeq"]["value"] == 77.49


def test_calibrated_and_uncalibrated_files_are_not_mixed(tmp_path):
    result = invoke(
        "analyse", record(tmp_path / "FS120.5dB(PK).wav", tone(1)), record(tmp_path / "b.wav", tone(1))
    )
    assert (result.exit_code, "--full-scale" in result.stderr) == (2, True)


def test_parts_that_a_shell_sorted_out_of_their_order_are_noticed(tmp_path):
    one, two, ten = (record(tmp_path / f"part{number}.wav", tone(0.2)) for number in (1, 2, 10))
    assert "part2.wav is taken after" in invoke("analyse", one, ten, two).stderr
    assert "taken after" not in invoke("analyse", one, two, ten).stderr
