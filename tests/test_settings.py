from pathlib import Path
from typing import Literal

import pytest

from noisepost.errors import InputError
from noisepost.settings import Section, load


class Part(Section, frozen=True, kw_only=True):
    shape: Literal["rectangle", "triangle"] = "rectangle"
    level_db: float = 0.0


class Whole(Section, frozen=True, kw_only=True):
    name: str
    folder: Path | None = None
    part: tuple[Part, ...] = ()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_windows_spellings_read_alike_and_paths_are_relative_to_the_file(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('name = "Straße"\r\nfolder = "state"\r\n'.encode(encoding))
    assert load(tmp_path / "a.toml", Whole) == Whole(name="Straße", folder=tmp_path / "state")


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ('name = "a"\n[[part]]\nlevel_dB = 1', "did you mean `level_db`"),
        ('name = "a"\n[[part]]\nshape = "square"', "give 'rectangle' or 'triangle'"),
        ('name = "a"\n[[part]]\nlevel_db = 1,5', "decimal point"),
        ('[[part]]\nname = "a"', "does not belong there"),
        ("name = elm", "in quotes"),
        ("", "missing key `name`"),
        ('name = "Straße"', "line 1: the text is not UTF-8"),
    ],
)
def test_a_slip_is_named_with_its_cure(tmp_path, text, cure):
    (tmp_path / "a.toml").write_bytes(text.encode("cp1252"))
    with pytest.raises(InputError, match=cure):
        load(tmp_path / "a.toml", Whole)
