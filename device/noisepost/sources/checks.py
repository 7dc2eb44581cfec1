"""Checks that the sources' configurations share."""

from noisepost.times import parse_duration


def check_range(section: object, **limits: tuple[float, float]) -> None:
    """Refuse a key of `section` that is set and lies outside its limits, or is not a number."""
    for key, (low, high) in limits.items():
        value = getattr(section, key)
        if value is not None and not low <= value <= high:
            raise ValueError(f"`{key}` is {value}; give a value from {low:g} to {high:g}")


def check_choice(key: str, value: object, choices: tuple[object, ...]) -> None:
    """Refuse a value that is set and is none of `choices`, and list them."""
    if value is not None and value not in choices:
        raise ValueError(f"`{key}` is {value!r}; give one of {', '.join(map(repr, choices))}")


def check_duration(key: str, text: str, shortest: str, longest: str) -> None:
    """Refuse a duration outside its limits."""
    if not parse_duration(shortest) <= parse_duration(text) <= parse_duration(longest):
        raise ValueError(f"`{key}` is {text!r}; give a duration from {shortest} to {longest}")
