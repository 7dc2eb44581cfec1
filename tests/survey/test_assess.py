import json
import math
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.support.surveys import answer, bounds, refusal, run

TYPE_A = """
period = "8h"
limit = 64.0
background = [55.0, 54.2, 55.9]
[[situation]]
name = "ventilation"
levels = [62.1, 63.4, 61.8, 62.9, 62.5]
duration = "5h"
[[situation]]
name = "loading"
levels = [70.2, 71.0, 70.6, 69.9]
duration = ["45m", "75m"]
"""
SURVEY = f"""{TYPE_A}
[[type_b]]
name = "meter"
db = 0.7
shape = "rectangle"
[[type_b]]
name = "position"
db = 0.5
shape = "triangle"
"""
RATING = """
period = "8h"
method = "rating"
[[situation]]
name = "lathe"
levels = 82
duration = "300m"
uncertainty = 2.0
[[situation]]
name = "press"
levels = 88
duration = ["150m", "210m"]
uncertainty = 2.3
impulse = 5
"""
ALL_DAY = 'period = "8h"\n[[situation]]\nname = "plant"\nduration = "8h"\n'
EXPANDED = (63.568, 62.249, 64.639)


def worked(*levels_db):
    return pytest.approx(levels_db, abs=0.005)


@pytest.fixture
def survey(tmp_path):
    def saved(text):
        (tmp_path / "survey.toml").write_text(text)
        return tmp_path / "survey.toml"

    return saved


def test_the_worked_survey_is_undecided_with_its_budget_beside_it(survey):
    result = answer("assess", survey(SURVEY))
    assert bounds(result) == worked(*EXPANDED)
    assert result["verdict"] == "undecided"
    assert bounds(result["type_a"]) == worked(63.568, 62.579, 64.374)
    assert bounds(result["situations"][0]["emission"]) == worked(61.725, 60.492, 62.684)
    assert (result["type_b"]["plus_db"], result["type_b"]["minus_db"]) == worked(0.760, 0.782)
    assert [line["name"] for line in result["type_b"]["lines"]] == ["meter", "position"]
    assert "share one background series" in " ".join(result["notes"])
    assert "loading: the background is 15.4 dB below" in " ".join(result["notes"])


def test_a_version_1_survey_still_gives_the_worked_result():
    result = answer("assess", Path(__file__).with_name("version1.toml"))
    assert bounds(result) == worked(*EXPANDED)
    assert result["grade"] == "precise"


def test_an_auditor_can_repeat_the_result_from_the_printed_lines(survey):
    rows = [line.split() for line in run("assess", survey(SURVEY)).stdout.splitlines()]
    parts = np.array([row[-4:-2] for row in rows if "contribution" in row], float)
    errors = np.array([row[-2:] for row in rows if row[:1] in (["meter"], ["position"])], float)
    exposure, type_a = parts[:, 0].sum(), math.hypot(*parts[:, 1])
    up, down = (math.hypot(type_a, *(exposure * side)) for side in errors.T)
    assert tuple(10 * np.log10([exposure, exposure - down, exposure + up])) == worked(*EXPANDED)


def test_a_survey_without_a_budget_gives_type_a_and_says_so(survey):
    result = answer("assess", survey(TYPE_A))
    assert bounds(result) == worked(63.568, 62.579, 64.374)
    assert "no type B budget" in " ".join(result["notes"])


def test_the_class_1_budget_is_added_to_the_surveys_own_lines(survey):
    result = answer("assess", survey('instrument = "class 1"' + SURVEY))
    assert {"calibration", "position"} <= {line["name"] for line in result["type_b"]["lines"]}
    assert result["low"] < 62.0 < 65.0 < result["high"]


@pytest.mark.parametrize(
    ("limit", "verdict"), [("64.7", "complies"), ("62.3", "undecided"), ("62", "exceeds")]
)
def test_the_verdict_rests_on_the_expanded_interval(survey, limit, verdict):
    assert answer("assess", survey(SURVEY.replace("64.0", limit)))["verdict"] == verdict


@pytest.mark.parametrize(("reference", "grade"), [(2.3, "precise"), (2.2, "regular"), (2.0, "informative")])
def test_the_rating_method_gives_the_worked_level_and_a_grade(survey, reference, grade):
    path = survey(f"limit = 87\nreference_uncertainty = {reference}{RATING}")
    result = answer("assess", path)
    assert bounds(result) == worked(89.280, 89.280 - 2.157, 89.280 + 2.157)
    assert (result["verdict"], result["grade"], result["notes"]) == ("exceeds", grade, [])
    assert "89.3 (+2.2; -2.2) dB" in run("assess", path).stdout


def test_the_rating_method_takes_the_worked_instrument_budget(survey):
    errors = [(0.3, "normal"), (0.7, "rectangle"), (1.0, "unexceedable")]
    budget = "".join(f'[[type_b]]\nname = "x"\ndb = {db}\nshape = "{shape}"\n' for db, shape in errors)
    path = survey(f'method = "rating"\n{ALL_DAY}levels = [60]\n{budget}')
    assert bounds(answer("assess", path)) == worked(60, 60 - 1.056, 60 + 1.056)
    assert "0.1376" in run("assess", path).stdout


def test_the_rating_method_counts_the_scatter_of_a_series(survey):
    result = answer("assess", survey(f'method = "rating"\n{ALL_DAY}levels = [62.1, 63.4, 61.8, 62.9, 62.5]'))
    assert result["high"] == pytest.approx(63.309, abs=0.005)


@pytest.mark.parametrize("method", ["kirpluk", "rating"])
def test_one_bare_measurement_decides_nothing(survey, method):
    result = answer("assess", survey(f'limit = 80\nmethod = "{method}"\n{ALL_DAY}levels = [60]'))
    assert (*bounds(result), result["verdict"]) == (60, None, None, "undecided")
    assert "one measurement" in " ".join(result["notes"])


def test_equal_values_keep_the_type_b_uncertainty(survey):
    result = answer("assess", survey(f"{ALL_DAY}levels = [60,60,60]{SURVEY.removeprefix(TYPE_A)}"))
    assert bounds(result) == worked(60, 60 - 0.782, 60 + 0.760)


@pytest.mark.parametrize("method", ["kirpluk", "rating"])
@pytest.mark.parametrize(
    ("keys", "correction_db"),
    [
        ("tone = 3\nimpulse = 5", 8),
        ("bands = { 800 = 50, 1000 = 55, 1250 = 49 }", 6),
        ('bands = { 25 = 50, "31.5" = 64, 40 = 49 }', 0),
        ("bands = { 25 = 50, 31.5 = 65, 40 = 49 }", 6),
        ("LAFTeq = [64.5, 64.5]", 4.5),
        ("LAIeq = 63", 3),
        ('LAIeq = 63\nLAFTeq = 64\nimpulse = "LAIeq"', 3),
        ("LAIeq = 63\nimpulse = 0", 0),
    ],
)
def test_tones_and_impulses_raise_the_rating_level(survey, method, keys, correction_db):
    result = answer("assess", survey(f'method = "{method}"\n{ALL_DAY}levels = [60, 60]\n{keys}'))
    assert bounds(result) == worked(*[60 + correction_db] * 3)


def test_sources_that_run_at_the_same_time_add_up_if_the_survey_says_so(survey):
    second = '[[situation]]\nname = "fan"\nduration = "8h"\nlevels = [60, 60]'
    result = answer("assess", survey(f"overlap = true\n{ALL_DAY}levels = [60, 60]\n{second}"))
    assert result["value"] == pytest.approx(63.010, abs=0.005)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[55.0, 54.2, 55.9]", "[65.0, 64.2]", "'ventilation': the background, 64.6 dB, is not below"),
        ('"5h"', '"9h"', "'ventilation', 9h, is longer than the period of 8h"),
        ('"75m"', '"9h"', "'loading', 9h, is longer than the period"),
        ('"5h"', '"7h30m"', "add up to 8h 30m"),
        ('"5h"', '"0s"', "above zero"),
        ('"5h"', '"5"', "a number and a unit"),
        ('"5h"', "5", "a number and a unit"),
        ('"8h"', "8.0", "a number and a unit"),
        ('"5h"', "[]", "the shortest and the longest"),
        ('"45m", "75m"', '"75m", "45m"', "shortest first"),
        ('"8h"', '"0h"', "longer than the period"),
        ("62.1, 63.4, 61.8, 62.9, 62.5", "62,1, 63,4, 61,8", "line 7: 62,1 looks like a decimal comma"),
        ("62.1, 63.4, 61.8, 62.9, 62.5", "62,1,63,4", "decimal comma"),
        ("62.1, 63.4, 61.8, 62.9, 62.5", "62,55, 63,60", "decimal comma"),
        ("63.4", "63,4", "decimal comma"),
        ("64.0", "64,0", "decimal point"),
        ("62.1, 63.4, 61.8, 62.9, 62.5", "", "at least one level"),
        ("63.4", "634", "decimal point"),
        ("63.4", "nan", "not a possible level"),
        ("64.0", "inf", "not a possible level"),
        ("limit", "limt", "did you mean `limit`"),
        ("background", "backgruond", "did you mean `background`"),
        ('duration = "5h"', 'duraton = "5h"', "did you mean `duration`"),
        ("db = 0.5", "db = 0.5\nlimit = 60", "does not belong there"),
        ('"triangle"', '"triangel"', "choose from rectangle, triangle"),
        ("db = 0.5", "db = -0.5", "without a sign"),
        ("limit = 64.0", "version = 2\nnovelty = 1", "upgrade noisepost"),
        ("limit = 64.0", "confidence = 95", "as in 0.95"),
        ("limit = 64.0", 'method = "ratng"', "kirpluk"),
        ("limit = 64.0", 'instrument = "class 2"', "class 1"),
        ("limit = 64.0", "reference_uncertainty = 0", "above 0 dB"),
        ('"5h"', '"5h"\nuncertainty = 2', 'method = "rating"'),
        ('"5h"', '"5h"\ntone = -3', "from 0 to 30"),
        ('"5h"', '"5h"\ntone = "bands"', "three or more neighbouring"),
        ('"5h"', '"5h"\nbands = { 800 = 50, 1k = 70, 1250 = 50 }', "'1k' is not a third-octave"),
        ('"5h"', '"5h"\nimpulse = "LAIEQ"', 'write "LAIeq" or "LAFTeq"'),
        ('"5h"', '"5h"\nimpulse = "LAIeq"', "needs LAIeq"),
        ('"5h"', '"5h"\nLAIeq = [66, 67]', "one for each level"),
        ('"5h"', '"5h"\nLAIeq = 66\nLAFTeq = 67', "choose with impulse"),
    ],
)
def test_a_faulty_survey_is_refused_with_its_cause(survey, old, new, cause):
    assert cause in refusal("assess", survey(SURVEY.replace(old, new)))


def analysed(tmp_path, samples, *options):
    soundfile.write(tmp_path / "site.wav", samples, 48000, "FLOAT")
    result = run("analyse", tmp_path / "site.wav", "--interval", "5s", "--bands", "--json", *options)
    (tmp_path / "site.jsonl").write_text(result.stdout)
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_a_recorded_tone_in_bursts_gets_both_corrections_from_its_reports(survey, tmp_path):
    time_s = np.arange(16 * 48000) / 48000
    bursts = np.sin(2 * np.pi * 1000 * time_s) * (np.abs(time_s % 5 - 2.5) < 0.625)
    analysed(tmp_path, 0.1 * math.sqrt(2) * bursts + 1e-5 * np.sin(200 * time_s), "--full-scale", 100)
    result = answer("assess", survey(f'{ALL_DAY}reports = "site.jsonl"\ntone = "bands"\nimpulse = "LAFTeq"'))
    situation = result["situations"][0]
    assert situation["immission"]["n"] == 3
    assert situation["tone"]["basis"].startswith("1000 Hz")
    assert situation["impulse"]["db"] == pytest.approx(10 * math.log10(4), abs=0.05)
    assert result["value"] == pytest.approx(80 + 6, abs=0.05)


def test_uncalibrated_reports_are_not_held_against_a_limit(survey, tmp_path):
    analysed(tmp_path, np.random.default_rng(0).normal(0, 0.01, 48000))
    assert "flagged uncalibrated" in refusal("assess", survey(f'{ALL_DAY}reports = "site.jsonl"'))


@pytest.mark.parametrize(
    ("content", "cause"), [("", "no report"), ("time,LAeq\n", "line 1"), (None, "cannot read")]
)
def test_a_file_that_holds_no_reports_is_refused(survey, tmp_path, content, cause):
    if content is not None:
        (tmp_path / "site.jsonl").write_text(content)
    assert cause in refusal("assess", survey(f'{ALL_DAY}reports = "site.jsonl"'))
