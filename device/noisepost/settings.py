"""The one reader of users' TOML files: terminal configurations, surveys and sites."""

import codecs
import difflib
import json
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from noisepost.errors import InputError

T = TypeVar("T")
MAX_BYTES = 32 * 2**20
MAX_TOML_BYTES = 4 * 2**20
MAX_PARTS = 300_000
"""Keys, values and tables in one file."""
MAX_KEY_PARTS = 16
MAX_DIGITS = 100
_LISTED_PER_ROOM = 5000

_TEXTS = re.compile(
    r"""#[^\n]*|"{3}(?:[^\\"]|\\.|"(?!""))*+(?:"{3,5})?|'{3}(?:[^']|'(?!''))*+(?:'{3,5})?"""
    r"""|"(?:[^\\"\n]|\\.)*+"?|'[^'\n]*+'?""",
    re.DOTALL,
)
"""Comments and strings."""
_LIMITS = {
    rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}": f"a key has over {MAX_KEY_PARTS} dotted parts",
    rf"(?<![0-9a-fA-F_])[0-9a-fA-F_]{{{MAX_DIGITS + 1}}}": f"a number has over {MAX_DIGITS} digits",
}
_BACKSLASHES = "write a path with / in place of each backslash, or between single quotes, as in 'C:\\data'"
_SLIPS = {
    r'"[^"]*\\': _BACKSLASHES,
    r"=\s*-?\d+,\d": "write numbers with a decimal point, not a comma",
    "[\u2018\u2019\u201c\u201d\u201e]": 'use straight quotes (")',
    r"(?i)=\s*(?:true|false|yes|no|on|off)\s*(?:[#,}]|$)": "write true or false, in lower case",
    r"=\s*(?:\d*[A-Za-z]|\.*/)": 'text and durations go in quotes, as in "15m"',
}
_KINDS: dict[type[inspect.Type], tuple[str, object]] = {
    inspect.StrType: ("text in quotes", None),
    inspect.CustomType: ("a path in quotes", None),
    inspect.BoolType: ("true or false, without quotes", None),
    inspect.IntType: ("a whole number without quotes", None),
    inspect.FloatType: ("a number without quotes or unit", None),
    inspect.DateType: ("a date", date(2026, 3, 1)),
    inspect.DateTimeType: ("a date and time", datetime(2026, 3, 1, 8, tzinfo=UTC)),
    **dict.fromkeys((inspect.VarTupleType, inspect.TupleType, inspect.ListType), ("a list in [ ]", None)),
    **dict.fromkeys((inspect.StructType, inspect.DictType), ("a table", None)),
}


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of a settings file. A key that it does not know is an error.

    A value of the wrong type is answered with an example: the field's own, as in
    `Annotated[str, Meta(examples=["15m"])]`, or else its default.
    """


def load(path: Path, schema: type[T], *, listing: str | None = None) -> T:
    """Read `path` into `schema`. Fields of type `Path` are taken relative to the file.

    A `ValueError` from a section's `__post_init__` comes out with the file and the table named. The limits on
    the file's size grow with its number of tables of the name `listing`, such as a large city's sites.
    """

    def resolve(kind: type, value: Any) -> Path:
        if kind is not Path or not isinstance(value, str):
            raise ValueError("Expected a path in quotes")
        if not value.isprintable() and re.search(r"[\b\t\n\f\r]", value):  # As "C:\new" or "data\raw" reads.
            raise ValueError(f"a backslash has turned into a control character; {_BACKSLASHES}")
        return path.absolute().parent / Path(value).expanduser()

    text = read_text(path, MAX_BYTES if listing else MAX_TOML_BYTES)
    _check_limits(path, text, text.count(f"[[{listing}]]") if listing else 0)
    try:
        document = tomllib.loads(text)
        return msgspec.convert(document, schema, dec_hook=resolve)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {_reworded(str(error), schema, document)}") from None
    except RecursionError:
        raise InputError(f"{path} nests its values too deeply to be a settings file") from None


def read_text(path: Path, most_bytes: int = MAX_BYTES) -> str:
    """A settings file's text, with plain line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > most_bytes:
        raise InputError(f"{path} is over {most_bytes >> 20} MB, too large to be a settings file")
    try:
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text; save the file as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _check_limits(path: Path, text: str, listed: int) -> None:
    """Before parsing, whose time and memory grow with the square of a key's parts."""
    room = 1 + listed // _LISTED_PER_ROOM
    if len(text) > room * MAX_TOML_BYTES:
        raise InputError(f"{path} is over {room * MAX_TOML_BYTES >> 20} MB, too large to be a settings file")
    bare = _TEXTS.sub(lambda match: "x" + "\n" * match[0].count("\n"), text)
    for pattern, complaint in _LIMITS.items():
        if match := re.search(pattern, bare):
            line = bare.count("\n", 0, match.start()) + 1
            raise InputError(f"{path}, line {line}: {complaint}, which no setting has; shorten it")
    if sum(map(bare.count, "=,.[")) > room * MAX_PARTS:
        raise InputError(f"{path} has over {room * MAX_PARTS} keys and values, too many for a settings file")


def _syntax_hint(text: str, message: str) -> str:
    """The cure for the usual slips. The line itself is not shown: it may hold a password."""
    match = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(match[1]) - 1] if match else text.rpartition("\n")[2]
    for character in _TEXTS.sub("", line):
        if not character.isascii() and unicodedata.category(character) in ("Zs", "Cf"):
            name = f"{unicodedata.name(character, 'character').lower()} (U+{ord(character):04X})"
            return f"; the line has an invisible {name}, as pasted text may; type a plain space instead"
    return next((f"; {cure}" for slip, cure in _SLIPS.items() if re.search(slip, line[:1000])), "")


def _reworded(message: str, schema: type, document: dict[str, Any]) -> str:
    """msgspec's complaint, with what the schema takes at the place that it names."""
    complaint, _, place = message.removesuffix("`").rpartition(" - at `$")
    if not complaint:
        complaint, place = message, ""
    place = place.removeprefix(".")
    where = f" in `{place}`" if place else ""
    root = inspect.type_info(schema)
    kinds, field = _at(root, document, place)
    if match := re.fullmatch(r"Object contains unknown field `(.*)`", complaint, re.DOTALL):
        return _unknown(match[1][:60], where, kinds, root)
    if match := re.fullmatch(r"Object missing required field `(.*)`", complaint):
        kinds, field = _at(root, document, f"{place}.{match[1]}")
        return f"missing key `{match[1]}`{where}{_wanted(kinds, field)}"
    if re.match(r"Invalid (?:enum )?value|Expected `[^`]*`, got|Invalid RFC3339", complaint):
        return f"{complaint[:200]}{where}{_wanted(kinds, field)}"
    return complaint + where


def _at(root: inspect.Type, document: Any, place: str) -> tuple[list[inspect.Type], inspect.Field | None]:
    """The types that a place such as `site[0].rule` takes, and its field if it is one."""
    kinds, field = _options(root), None
    for key, index in re.findall(r"(\w+)|\[(\d+|\.\.\.)\]", place):
        tables = [kind for kind in kinds if isinstance(kind, inspect.StructType)]
        if tags := tuple(table.tag for table in tables if key and table.tag_field == key):
            return [inspect.LiteralType(tags)], None
        field = next((each for table in tables for each in table.fields if each.encode_name == key), None)
        inner = [field.type] if field else [each for kind in kinds if not key for each in _inside(kind)]
        kinds = [option for kind in inner for option in _options(kind)]
        try:
            document = document[key or int(index)]
        except (LookupError, TypeError, ValueError):
            document = None
        if isinstance(document, dict):
            tagged = [k for k in kinds if isinstance(k, inspect.StructType) and k.tag_field]
            kinds = [k for k in tagged if document.get(k.tag_field) == k.tag] or kinds
    return kinds, field


def _options(kind: inspect.Type) -> list[inspect.Type]:
    """The members of a union, without their annotations."""
    if isinstance(kind, inspect.Metadata):
        return _options(kind.type)
    if isinstance(kind, inspect.UnionType):
        return [option for member in kind.types for option in _options(member)]
    return [kind]


def _inside(kind: inspect.Type) -> list[inspect.Type]:
    """The types of a list's or a table's items."""
    items = (getattr(kind, "item_type", None), getattr(kind, "value_type", None))
    return [*getattr(kind, "item_types", ()), *filter(None, items)]


def _keys(table: inspect.StructType) -> list[str]:
    return [*filter(None, [table.tag_field]), *(field.encode_name for field in table.fields)]


def _tables(kind: inspect.Type, place: str = "") -> Iterator[tuple[str, inspect.StructType]]:
    """Every table below `kind`, with its dotted name."""
    for option in _options(kind):
        if isinstance(option, inspect.StructType):
            yield place, option
            for field in option.fields:
                yield from _tables(field.type, f"{place}.{field.encode_name}".lstrip("."))
        for item in _inside(option):
            yield from _tables(item, place)


def _unknown(key: str, where: str, kinds: list[inspect.Type], root: inspect.Type) -> str:
    known = {k.lower(): k for kind in kinds if isinstance(kind, inspect.StructType) for k in _keys(kind)}
    listed = f"The keys there are {', '.join(known.values())}"
    near = [known[name] for name in difflib.get_close_matches(key.lower(), known, 1)]
    homes = {place: table for place, table in _tables(root) if key in _keys(table)}
    if homes and key.lower() not in known:
        names = [
            "the top of the file, above the first table"
            if not place
            else f"[{place}]" + (f' with {table.tag_field} = "{table.tag}"' if table.tag_field else "")
            for place, table in homes.items()
        ]
        return f"the key `{key}`{where} does not belong there; move it to {' or '.join(names)}. {listed}"
    return f"unknown key `{key}`{where}" + (f"; did you mean `{near[0]}`? " if near else ". ") + listed


def _wanted(kinds: list[inspect.Type], field: inspect.Field | None) -> str:
    """What to write instead, with an example."""
    if choices := [value for kind in kinds for value in getattr(kind, "values", ())]:
        return f"; give {' or '.join(map(repr, choices))}"
    if any(isinstance(item, inspect.StructType) for kind in kinds for item in _inside(kind)):
        return "; begin each such table with its name in double brackets, [[ ]]"
    described = [_KINDS[type(kind)] for kind in kinds if type(kind) in _KINDS]
    if not described:
        return ""
    told = "; give " + " or ".join(dict.fromkeys(words for words, _ in described))
    if field is None:
        return told
    annotated = [field.type, *getattr(field.type, "types", ())]
    own = [
        e for kind in annotated for e in (getattr(kind, "extra_json_schema", {}) or {}).get("examples", ())
    ]
    examples = filter(None, map(_spelt, (*own, field.default, described[0][1])))
    return next((f"{told}, as in {field.encode_name} = {example}" for example in examples), told)


def _spelt(value: object) -> str:
    """As TOML has it; nothing for a value that makes no example."""
    if isinstance(value, date):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_spelt, value))}]" if value and all(map(_spelt, value)) else ""
    return json.dumps(value) if isinstance(value, str | int | float) and value != "" else ""
