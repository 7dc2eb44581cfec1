"""A level as an option's value."""


def decibels(text: str) -> float:
    """Takes `128.1`, `128,1` and `128.1dB`. As an option's `type`, click shows its errors to the user."""
    try:
        level_db = float(str(text).lower().removesuffix("db").replace(",", "."))
    except ValueError:
        raise ValueError(f"{text!r} is not a level in dB, such as 94.0") from None
    if not abs(level_db) <= 200:
        raise ValueError(f"{text} dB is out of range; give -200 to 200")
    return level_db
