import numpy as np
import pytest
import soundfile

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


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("SM4_20260301_080000.wav", "07:00"),
        ("2026-03-01 08-00-00.flac", "07:00"),
        ("20260301T080000Z.wav", "08:00"),
        ("S1_20260301T080000-0500_site.wav", "13:00"),
    ],
)
def test_a_time_in_the_name_is_the_start(tmp_path, name, start):
    (report,) = json_lines("analyse", record(tmp_path / name, tone(1)), "--timezone", "Europe/Berlin")
    assert report["start"] == f"2026-03-01T{start}:00Z"


def test_clips_with_short_pauses_keep_their_own_times(tmp_path):
    clips = [record(tmp_path / f"20260301_0800{second:02}.wav", tone(1)) for second in range(0, 10, 2)]
    (report,) = json_lines("analyse", *clips)
    assert (report["end"], report["measured_s"]) == ("2026-03-01T08:00:09Z", 5)


def test_a_counter_in_the_names_is_no_time(tmp_path):
    parts = [record(tmp_path / f"20260301_00000{number}.wav", tone(4)) for number in (1, 2)]
    (report,) = json_lines("analyse", *parts)
    assert (report["dated"], report["measured_s"]) == (False, 8)


def test_an_audiomoths_comment_outranks_its_name_and_keeps_its_zone(tmp_path):
    with soundfile.SoundFile(tmp_path / "20200101_000000.WAV", "w", 48000, 1) as file:
        file.comment = "Recorded at 08:00:00 01/03/2026 (UTC-3:30) by AudioMoth 0 at medium gain."
        file.write(tone(1))
    (report,) = json_lines("analyse", file.name, "--timezone", "Europe/Berlin")
    assert report["start"] == "2026-03-01T11:30:00Z"
