import pytest

from tests.support.surveys import answer, bounds, refusal, run

FIRST = "62.1 63.4 61.8 62.9 62.5"
WORKED = (62.577, 61.696, 63.309)


@pytest.mark.parametrize(
    "words",
    [
        FIRST.split(),
        [FIRST],
        ["62,1", "63,4", "61,8", "62,9", "62,5"],
        ["62,1;63,4;61,8;62,9;62,5"],
        ["62,1,", "63,4,", "61,8,", "62,9,", "62,5"],
        ["62.1,63.4,61.8,62.9,62.5"],
        ["62.1dB", "63.4", "dB(A)", "61.8dBA", "+62.9", "62.50"],
    ],
)
def test_levels_give_the_worked_result_however_they_are_typed(words):
    assert bounds(answer("uncertainty", *words)) == pytest.approx(WORKED, abs=0.005)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_levels_can_be_piped_in(encoding):
    result = answer("uncertainty", "-", stdin=FIRST.replace(" ", "\r\n").encode(encoding))
    assert bounds(result) == pytest.approx(WORKED, abs=0.005)


def test_negative_levels_are_not_options():
    result = answer("uncertainty", "-37.9", "-36,6", "\u221238.2", "-37.1", "-37.5")
    assert bounds(result) == pytest.approx([level - 100 for level in WORKED], abs=0.005)


@pytest.mark.parametrize(
    "line",
    [
        f"{FIRST} --background 55.0 54.2 55.9",
        f"{FIRST} --background 55,0 --background=54,2 --background 55,9",
        f"--background 55.0;54.2;55.9 --confidence 0,95 {FIRST}",
    ],
)
def test_the_background_is_subtracted_however_it_is_given(line):
    assert bounds(answer("uncertainty", *line.split())) == pytest.approx((61.725, 60.492, 62.684), abs=0.005)


def test_the_other_methods_stand_beside_kirpluks():
    assert answer("uncertainty", FIRST)["lord"] == pytest.approx(0.8)
    batko = {"expectation": 66.202, "variance": 13.944, "low": 60, "high": 70}
    assert answer("uncertainty", 60, 70)["batko"] == pytest.approx(batko, abs=0.005)


def test_the_confidence_scales_the_interval_by_students_table():
    result = answer("uncertainty", FIRST, "--confidence", 0.99)
    margin = (10 ** ((63.309 - 62.577) / 10) - 1) * 4.604 / 2.776
    assert 10 ** ((result["high"] - result["value"]) / 10) - 1 == pytest.approx(margin, abs=0.001)
    assert result["lord"] is None


def test_the_table_uses_kirpluks_notation():
    assert "62.6 (+0.7; -0.9) dB" in run("uncertainty", FIRST).stdout


@pytest.mark.parametrize(
    ("line", "expected", "note"),
    [
        ("62.1", (62.1, None, None), "one measurement"),
        ("62.1 62.1 62.1", (62.1, 62.1, 62.1), "all equal"),
        ("40.3 38.8 36.5", (38.802, None, 41.861), "no lower limit"),
        ("70 70 --background 55 55", (69.860, 69.860, 69.860), "0.14 dB too high"),
        ("70 70 --background 68 68", (65.671, 65.671, 65.671), "louder than the source"),
        ("70 70 --background 60", (69.542, None, None), "background: one measurement"),
    ],
)
def test_a_special_case_gets_its_answer_and_a_note(line, expected, note):
    result = answer("uncertainty", *line.split())
    assert bounds(result) == pytest.approx(expected, abs=0.005)
    assert note in " ".join(result["notes"])
    assert note in run("uncertainty", *line.split()).stderr


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "no levels"),
        ("--background 55 54 62 63", "before any --background"),
        ("62 63 --background", "--background has no levels"),
        ("55 54 --background 62 63", "not below the immission"),
        ("62 nan", "'nan' is not a level"),
        ("62 -inf", "'-inf' is not a level"),
        ("62 6x.1", "'6x.1' is not a level"),
        ("62.1 634", "decimal point"),
        ("62,1,63,4", "put spaces between"),
        ("62 63 --confidence 95", "write 95 % as 0.95"),
        ("62 63 --confidence nan", "not a confidence"),
        ("62 63 --confidence", "requires an argument"),
        ("62 63 --backgroud 50", "--background"),
    ],
)
def test_bad_input_is_refused_with_its_cause(line, cause):
    assert cause in refusal("uncertainty", *line.split())
