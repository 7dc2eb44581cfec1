import doctest
import re
from pathlib import Path

from tests.support.surveys import run

PAGE = Path(__file__).resolve().parents[2] / "docs" / "surveys.md"


def block(language):
    return re.search(f"```{language}\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1]


def test_the_python_examples_give_what_the_manual_shows():
    result = doctest.testfile(str(PAGE), module_relative=False, encoding="utf-8")
    assert result.attempted
    assert not result.failed


def test_the_uncertainty_example_prints_what_the_manual_shows():
    line, _, shown = block("console").partition("\n")
    assert run(*line.split()[2:]).stdout == shown


def test_the_survey_example_prints_what_the_manual_shows(tmp_path):
    (tmp_path / "survey.toml").write_text(block("toml"))
    assert block("text") in run("assess", tmp_path / "survey.toml").stdout
