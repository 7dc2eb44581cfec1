import numpy as np
import pytest
import soundfile

from tests.support import plans, scenes
from tests.support.surveys import answer, refusal, run


@pytest.fixture
def log(tmp_path):
    def saved(levels_db):
        times = np.datetime64("2026-03-01T08:00:00") + np.arange(len(levels_db))
        rows = (f"{time},{level:.2f}\n" for time, level in zip(times, levels_db, strict=True))
        (tmp_path / "site.csv").write_text("time,LAeq\n" + "".join(rows))
        return tmp_path / "site.csv"

    return saved


@pytest.fixture(scope="module")
def hour_db():
    return scenes.BUSY_ROAD.measurements(4, 1, seed=1).ravel()


def test_both_pieces_of_advice_hold_at_a_simulated_road(log, hour_db):
    plan = answer("plan", log(hour_db), "--within", "0,5", "--each", "1m")
    site = plans.Site(scenes.BUSY_ROAD, quarter_hours=200)
    assert plan["reliable"]
    assert plan["count"]["reliable"]
    assert plan["count"]["each_s"] == 60
    assert 0.7 <= plan["duration_s"] / site.needed_s("LAeq", 0.5) <= 3
    assert 0.7 <= plan["count"]["n"] / site.needed_n(60, 0.5) <= 1.5
    assert list(plan["percentiles"]) == ["L10", "L50", "L90"]


def test_twice_the_precision_takes_four_times_as_much(log, hour_db):
    loose, tight = (answer("plan", log(hour_db), "--within", within) for within in (0.2, 0.1))
    assert tight["duration_s"] / loose["duration_s"] == pytest.approx(4, rel=0.02)
    assert tight["count"]["n"] / loose["count"]["n"] == pytest.approx(4, rel=0.05)


def test_the_table_says_how_long_and_how_many_times(log, hour_db):
    table = run("plan", log(hour_db), "--within", 1).stdout
    assert "once for" in table
    assert "x 2m, at random times" in table


def test_a_short_recording_is_said_to_be_too_short(tmp_path):
    rng = np.random.default_rng(0)
    soundfile.write(tmp_path / "site.wav", rng.normal(0, 0.01, 20 * 48000), 48000)
    plan = answer("plan", tmp_path / "site.wav", "--within", 1)
    assert not plan["reliable"]
    assert not plan["count"]["reliable"]
    assert "too short" in plan["reason"]


def test_a_stuck_microphone_gives_no_reliable_plan(log, hour_db):
    plan = answer("plan", log(np.append(hour_db, np.full(900, 66.0))), "--within", 1)
    assert "stuck" in plan["reason"]
    assert not plan["count"]["reliable"]


def test_a_real_day_is_too_unsteady_for_one_measurement_but_gives_a_count(data):
    plan = answer("plan", data / "logs/noisemonitor/test_data_laeq1m.csv", "--within", 1)
    assert plan["sample"]["value"] == pytest.approx(50.76, abs=0.01)
    assert (plan["duration_s"], plan["reliable"]) == (None, False)
    assert (plan["count"]["each_s"], plan["count"]["reliable"]) == (900, True)
    assert plan["count"]["n"] > 10


def test_digital_silence_is_refused(tmp_path):
    soundfile.write(tmp_path / "site.wav", np.zeros(5 * 48000), 48000)
    assert "it has 0 of" in refusal("plan", tmp_path / "site.wav", "--within", 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "--within"),
        ("--within 0", "0.01 to 20 dB"),
        ("--within -1", "0.01 to 20 dB"),
        ("--within nan", "out of range"),
        ("--within 1 --each 125ms", "shorter than the sample's step"),
        ("--within 1 --each soon", "not a duration"),
    ],
)
def test_bad_options_are_refused_with_their_cause(log, hour_db, options, cause):
    assert cause in refusal("plan", log(hour_db[:200]), *options.split())
