"""A level as an option's value."""

from typing import Any

import click


class Decibels(click.ParamType):
    """Takes `128.1`, `128,1` and `128.1dB`."""

    name = "DB"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            level_db = float(str(value).lower().removesuffix("db").replace(",", "."))
        except ValueError:
            self.fail(f"{value!r} is not a level in dB, such as 94.0", param, ctx)
        if not abs(level_db) <= 200:
            self.fail(f"{value} dB is out of range; give -200 to 200", param, ctx)
        return level_db
