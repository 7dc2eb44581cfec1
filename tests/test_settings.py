from pathlib import Path
from typing import Annotated, Literal

import pytest
from msgspec import Meta

from noisepost.errors import InputError
from noisepost.settings import Section, load


class Part(Section, frozen=True, kw_only=True):
    shape: Literal["rectangle", "triangle"] = "rectangle"
    level_db: float = 0.0


class Wire(Section, frozen=True, kw_only=True, tag_field="kind", tag="wire"):
    pin: int = 4


class Radio(Section, frozen=True, kw_only=True, tag_field="kind", tag="radio"):
    band: str = "a"


class Whole(Section, frozen=True, kw_only=True):
    name: str
    folder: Path | None = None
    interval: str = "15m"
    each: Annotated[str, Meta(examples=["1h"])] | None = None
    bands: bool = True
    link: Wire | Radio | None = None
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
        ('name = "a"\n[[part]]\ncolour = 1', "unknown key `colour` .* keys there are shape, level_db$"),
        ('name = "a"\n[link]\nkind = "wire"\npim = 1', "did you mean `pin`. The keys there are kind, pin$"),
        ('name = "a"\n[link]\nkind = "wire"\nband = "b"', 'move it to .link. with kind = "radio"'),
        ('name = "a"\n[link]\nkind = "air"', "give 'wire' or 'radio'"),
        ('name = "a"\n[link]\npin = 1', "missing key `kind` in `link`; give 'wire' or 'radio'"),
        ('name = "a"\n[part]\nlevel_db = 1', "double brackets"),
        ('name = "a"\ninterval = 15', 'text in quotes, as in interval = "15m"'),
        ('name = "a"\neach = 1', 'as in each = "1h"'),
        ('name = "a"\nbands = "yes"', "as in bands = true"),
        ('name = "a"\nbands = True', "write true or false, in lower case"),
        ('folder = "C:\\Users\\me"', "backslash, or between single quotes"),
        ('name = "a"\nfolder = "C:\\new\\tests"', "backslash, or between single quotes"),
        ('name\xa0= "a"'.encode().decode("cp1252"), r"no-break space \(U\+00A0\)"),
        pytest.param("a." * 30_000 + "a = 1", "line 1: a key has over 16 dotted parts", id="dotted"),
        pytest.param('\n["a"' + ' . "a"' * 30_000 + "]", "line 2: a key has over 16", id="quoted"),
        pytest.param("name = " + "9" * 5000, "a number has over 100 digits", id="digits"),
        pytest.param("name = [" + "1," * 400_000 + "]", "too many", id="values"),
        pytest.param("name = " + "[" * 5000, "too deeply", id="nested"),
        ("name = elm", "in quotes"),
        ("", "missing key `name`"),
        ('name = "Straße"', "line 1: the text is not UTF-8"),
    ],
)
def test_a_slip_is_named_with_its_cure(tmp_path, text, cure):
    (tmp_path / "a.toml").write_bytes(text.encode("cp1252"))
    with pytest.raises(InputError, match=cure):
        load(tmp_path / "a.toml", Whole)


def test_the_limits_do_not_look_into_strings_or_comments(tmp_path):
    name = "a." * 40 + "9" * 200
    (tmp_path / "a.toml").write_text(f'name = "{name}"  # {name}')
    assert load(tmp_path / "a.toml", Whole).name == name
