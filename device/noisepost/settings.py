"""The one reader of users' TOML files: terminal configurations, surveys and sites."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import msgspec.inspect

from noisepost.errors import InputError

T = TypeVar("T")
MAX_BYTES = 32 * 2**20


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of a settings file. A key that it does not know is an error."""


def load(path: Path, schema: type[T]) -> T:
    """Read `path` into `schema`. Fields of type `Path` are taken relative to the file.

    A `ValueError` from a section's `__post_init__` comes out with the file and the table named.
    """

    def resolve(kind: type, value: Any) -> Path:
        if kind is not Path or not isinstance(value, str):
            raise ValueError("Expected a path in quotes")
        return path.absolute().parent / Path(value).expanduser()

    text = read_text(path)
    try:
        return msgspec.convert(tomllib.loads(text), schema, dec_hook=resolve)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {_reworded(str(error), schema)}") from None
    except RecursionError:
        raise InputError(f"{path} nests its values too deeply to be a settings file") from None


def read_text(path: Path) -> str:
    """A settings file's text, with plain line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MB, too large to be a settings file")
    try:
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text; save the file as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _syntax_hint(text: str, message: str) -> str:
    """The cure for the usual slips. The line itself is not shown: it may hold a password."""
    match = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(match[1]) - 1] if match else text.rpartition("\n")[2]
    if re.search(r"=\s*-?\d+,\d", line):
        return "; write numbers with a decimal point, not a comma"
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return '; use straight quotes (")'
    if re.search(r"=\s*\d*[A-Za-z]", line):
        return '; text and durations go in quotes, as in "15m"'
    return ""


def _reworded(message: str, schema: type) -> str:
    message = message.replace(" - at `$.", " in `")
    message = message.replace("Object missing required field", "missing key")
    fields = list(_fields(msgspec.inspect.type_info(schema)))
    if match := re.fullmatch(r"Invalid (?:enum )?value .* in `(?:.*\.)?(\w+)`", message, re.DOTALL):
        choices = [choice for name, values in fields if name == match[1] for choice in values]
        return f"{message}; give {' or '.join(map(repr, dict.fromkeys(choices)))}" if choices else message
    if match := re.match(r"Object contains unknown field `(.*?)`(.*)", message, re.DOTALL):
        keys = {name.lower(): name for name, _ in fields}
        near = [keys[key] for key in difflib.get_close_matches(match[1].lower(), keys, 1)]
        if near == [match[1]]:
            return f"the key `{match[1]}`{match[2]} does not belong there; move it to its own table"
        return f"unknown key `{match[1]}`{match[2]}" + (f"; did you mean `{near[0]}`?" if near else "")
    return message


def _fields(info: msgspec.inspect.Type) -> Iterator[tuple[str, list[object]]]:
    """Every key below `info`, with the values that it takes if they are a fixed few."""
    if isinstance(info, msgspec.inspect.StructType):
        if info.tag_field:
            yield info.tag_field, [info.tag]
        for field in info.fields:
            kinds = getattr(field.type, "types", [field.type])
            yield field.encode_name, [value for kind in kinds for value in getattr(kind, "values", ())]
            yield from _fields(field.type)
    for inner in (
        *getattr(info, "types", ()),
        getattr(info, "item_type", None),
        getattr(info, "value_type", None),
    ):
        if inner is not None:
            yield from _fields(inner)
