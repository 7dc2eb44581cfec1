"""Messages as strict JSON, and the report's JSON Schema."""

import functools
from typing import Any, TypeVar

import msgspec

from noisepost.errors import InputError
from noisepost.reports.model import Report

T = TypeVar("T")


def encode(message: msgspec.Struct) -> bytes:
    """A report or another message as one line of JSON."""
    return msgspec.json.encode(message)


def decode(payload: bytes | str, kind: type[T]) -> T:
    """Parse and validate a message. Unknown keys are passed over; anything else amiss is an `InputError`."""
    try:
        message: T = _decoder(kind).decode(payload)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"not a valid {kind.__name__.lower()}: {error}") from None
    except RecursionError:
        raise InputError(f"not a valid {kind.__name__.lower()}: it is nested too deeply") from None
    return message


def report_schema() -> dict[str, Any]:
    """The JSON Schema of a report, as published in docs/report.schema.json."""
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **msgspec.json.schema(Report)}


_decoder: Any = functools.cache(msgspec.json.Decoder)
