"""Files in the layouts of real exports, whose right values were worked out apart from the reader."""

import pytest

from tests.support.logs import result_of
from tests.support.processes import invoke, json_lines


@pytest.mark.parametrize(
    ("command", "leq_db", "measured_s", "start"),
    [
        ("xl2_rta_append_A.txt", 46.74, 150, "08:00:00"),
        ("xl2_rta_repeat_Z.txt", 47.21, 3600, "08:00:00"),
        ("svantek_logger.xlsx", 55.29, 7240, "08:00:00"),
        ("svantek_summary.csv", 55.29, 7240, "08:00:00"),
        ("svantek_sv200.csv", 57.10, 20, "08:00:00"),
        ("nor145.xlsx", 63.20, 10, "08:00:00"),
        ("rion_blocks.rnd", 48.00, 7200, "08:00:00"),
        ("openoise_app.txt", 58.15, 40, "08:00:00"),
        ("rew_logger.txt", 58.15, 40 * 0.1707, "08:00:00"),
        ("decibel10th.csv", 58.15, 8, "08:00:00"),
        ("octaves_only.csv", 53.19, 30, "08:00:00"),
        ("running_leq.csv", 57.6, 60, "08:00:00"),
        ("two_sensors.csv --station 1", 44.90, 3600, "08:00:00"),
        ("two_sensors.csv --station location=9", 70.03, 3600, "08:01:11"),
        ("barcelona_one.csv", 63.00, 48 * 3600, "00:00:00"),
        ("barcelona_two.csv --station 11", 63.56, 24 * 3600, "00:00:00"),
        ("barcelona_two.csv --station 12", 62.34, 24 * 3600, "00:00:00"),
        ("guano.wav --full-scale 100", 60.0, 1, "07:00:00"),
    ],
)
def test_the_level_its_duration_and_its_start(data, command, leq_db, measured_s, start):
    name, *options = command.split()
    report = result_of("analyse", data / "cases" / name, *options)
    assert (report["LAeq"]["value"], report["measured_s"]) == pytest.approx((leq_db, measured_s), abs=0.011)
    assert report["start"].startswith(f"2026-03-17T{start}")


@pytest.mark.parametrize(
    ("name", "status", "told"),
    [
        ("two_sensors.csv", 2, "'sensor_id' has '1', '2'; choose one with --station"),
        ("barcelona_two.csv", 2, "'Id_Instal' has '11', '12'"),
        ("spectrum_summary.csv --step 1s", 2, "is a summary, not a log"),
        ("pce322_C.txt", 2, "C-weighted"),
        ("running_leq.csv", 0, "looks like the Leq since the start"),
    ],
)
def test_the_true_cause_is_named(data, name, status, told):
    name, *options = name.split()
    outcome = invoke("analyse", data / "cases" / name, *options)
    assert (outcome.exit_code, told in outcome.stderr) == (status, True)


@pytest.mark.parametrize(
    ("name", "interval", "expected"),
    [
        ("svantek_logger.xlsx", "1h", {"2026-03-17T08": 56.25, "2026-03-17T09": 49.14}),
        ("ymd_and_clock.csv", "24h", {"2026-03-17T00": 65.13, "2026-03-21T00": 51.77}),
    ],
)
def test_rows_fall_into_their_own_intervals(data, name, interval, expected):
    reports = json_lines("analyse", data / "cases" / name, "--interval", interval)
    assert {report["start"][:13]: report["LAeq"]["value"] for report in reports[:2]} == expected


def test_scheduled_clips_give_lden_and_say_how_little_was_measured(data):
    clips = sorted((data / "cases").glob("2026*.WAV"))
    overall = result_of("lden", *clips, "--full-scale", 100, "--timezone", "+01:00")["overall"]
    ours = [overall[name]["value"] for name in ("Lday", "Levening", "Lnight", "Lden")]
    assert ours == pytest.approx([60, 55, 45, 58.88], abs=0.03)
    assert overall["coverage"] < 0.001 and not overall["Lden"]["reliable"]
