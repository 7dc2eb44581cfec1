import numpy as np
import pytest

from tests.support.processes import invoke
from tests.support.signals import record, tone

pytest.importorskip("matplotlib")


@pytest.fixture
def street(tmp_path):
    rng = np.random.default_rng(0)
    samples = rng.normal(0, 0.01, 60 * 8000) * np.repeat(rng.uniform(0.5, 2, 240), 2000)
    return record(tmp_path / "$cars_$.wav", samples, rate_hz=8000)


@pytest.mark.parametrize(("suffix", "magic"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_the_format_follows_the_name(tmp_path, street, suffix, magic):
    assert invoke("analyse", street, "--plot", tmp_path / f"a.{suffix}").exit_code == 0
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(magic)


def test_every_panel_is_drawn_where_there_is_something_to_show(tmp_path, street):
    invoke(
        "analyse",
        street,
        "--plot",
        tmp_path / "all.svg",
        "--interval",
        "20s",
        "--bands",
        "--start",
        "2026-03-01",
    )
    invoke("analyse", street, "--plot", tmp_path / "few.svg")
    titles = ("Time history", "as time adds up", "Level distribution", "of each interval", "Spectrum")
    assert [title in (tmp_path / "all.svg").read_text() for title in titles] == [True] * 5
    assert [title in (tmp_path / "few.svg").read_text() for title in titles] == [True] * 3 + [False] * 2


@pytest.mark.parametrize(("samples", "shown"), [(np.zeros(48000), "not measured"), (tone(0.05), "-23.0")])
def test_silence_and_a_moment_are_drawn_too(tmp_path, samples, shown):
    invoke("analyse", record(tmp_path / "a.wav", samples), "--plot", tmp_path / "a.svg")
    assert f"LAeq {shown}" in (tmp_path / "a.svg").read_text()
