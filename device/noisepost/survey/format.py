"""The survey file, version 1."""

import re
from pathlib import Path
from typing import Literal

from noisepost import settings
from noisepost.errors import InputError
from noisepost.settings import Section
from noisepost.statistics import instrument
from noisepost.statistics.checks import checked_confidence
from noisepost.survey.levels import parse_level, parse_levels
from noisepost.survey.type_b import TypeBSection
from noisepost.times import format_duration, parse_duration

VERSION = 1
MAX_CORRECTION_DB = 30.0

Time = str | int | float
"""A bare number is let in only to be refused for its missing unit."""
Levels = float | str | list[float | str]
"""One level or several. In quotes they may have decimal commas."""


def levels_of(written: Levels | None) -> list[float]:
    """The levels in dB; none if the key is absent."""
    if isinstance(written, list):
        return [parse_level(level) for level in written]
    if isinstance(written, str):
        return parse_levels(written)
    return [] if written is None else [parse_level(written)]


class Situation(Section, frozen=True, kw_only=True):
    """One way in which the source runs, for a part of the period."""

    name: str
    duration: Time | list[Time]
    levels: Levels | None = None
    reports: Path | None = None
    background: Levels | None = None
    uncertainty: float | None = None
    tone: float | str | None = None
    impulse: float | str | None = None
    bands: dict[str, float | dict[str, float]] | None = None
    LAIeq: Levels | None = None
    LAFTeq: Levels | None = None

    def __post_init__(self) -> None:
        if bool(levels_of(self.levels)) == (self.reports is not None):
            raise InputError(f"give {self.name!r} either `levels`, with at least one level, or `reports`")
        if self.reports and (self.bands or self.LAIeq or self.LAFTeq):
            raise InputError(f"{self.name!r} takes its bands, LAIeq and LAFTeq from `reports`; remove them")
        for written in (self.background, self.LAIeq, self.LAFTeq, *self.bands_db.values()):
            levels_of(written)
        shortest_s, longest_s = self.durations_s
        if longest_s == 0 or shortest_s > longest_s:
            raise InputError(f"the `duration` of {self.name!r} must be above zero, with the shortest first")
        _check_correction("tone", self.tone, "bands")
        _check_correction("impulse", self.impulse, "LAIeq", "LAFTeq")
        if self.uncertainty is not None:
            instrument.standard_of(self.uncertainty)

    @property
    def bands_db(self) -> dict[str, float]:
        """TOML reads the bare key of `31.5 = 58.0` as a table 31 with a key 5; this puts it back."""
        levels_db = {}
        for name, entry in (self.bands or {}).items():
            if isinstance(entry, dict):
                levels_db.update({f"{name}.{decimals}": level for decimals, level in entry.items()})
            else:
                levels_db[name] = entry
        return levels_db

    @property
    def durations_s(self) -> tuple[float, float]:
        """The shortest and the longest."""
        texts = self.duration if isinstance(self.duration, list) else [self.duration]
        if len(texts) not in (1, 2):
            raise InputError('a `duration` is one time, or the shortest and the longest: ["45m", "75m"]')
        return parse_duration(str(texts[0])), parse_duration(str(texts[-1]))


class Survey(Section, frozen=True, kw_only=True):
    """Situations within one period, the type B budget, and the limit."""

    version: Literal[1] = 1
    period: Time
    situation: list[Situation]
    limit: float | None = None
    method: str = "kirpluk"
    confidence: float = 0.95
    background: Levels | None = None
    overlap: bool = False
    tone_correction: float = 6.0
    reference_uncertainty: float | None = None
    instrument: str | None = None
    type_b: list[TypeBSection] = []  # noqa: RUF012

    def __post_init__(self) -> None:
        if not self.situation:
            raise InputError("there is no situation; add a [[situation]] table")
        _check_choice("method", self.method, "kirpluk", "rating")
        _check_choice("instrument", self.instrument, "class 1")
        checked_confidence(self.confidence)
        levels_of(self.background)
        levels_of(self.limit)
        _check_correction("tone_correction", self.tone_correction)
        self._check_durations()
        if self.method != "rating" and any(each.uncertainty is not None for each in self.situation):
            raise InputError('a situation\'s `uncertainty` needs method = "rating"; or use [[type_b]] tables')

    @property
    def period_s(self) -> float:
        """The normative time of observation."""
        return parse_duration(str(self.period))

    def _check_durations(self) -> None:
        period = f"the period of {format_duration(self.period_s)}"
        for each in self.situation:
            if each.durations_s[1] > self.period_s * (1 + 1e-9):
                raise InputError(
                    f"the duration of {each.name!r}, {format_duration(each.durations_s[1])}, is longer than "
                    f"{period}; give only the time within the period"
                )
        total_s = sum(sum(each.durations_s) / 2 for each in self.situation)
        if total_s > self.period_s * (1 + 1e-9) and not self.overlap:
            raise InputError(
                f"the durations add up to {format_duration(total_s)}, longer than {period}; shorten them, "
                "or set overlap = true if sources that were measured one by one run at the same time"
            )


class _Version(Section, frozen=True, forbid_unknown_fields=False):
    version: int = VERSION


def read_survey(path: Path) -> Survey:
    """The survey in `path`, checked."""
    version = settings.load(path, _Version).version
    if version > VERSION:
        raise InputError(f"{path} is a version {version} survey, from a later release; upgrade noisepost")
    _refuse_decimal_commas(path)
    return settings.load(path, Survey)


def _check_choice(key: str, word: str | None, *choices: str) -> None:
    if word is not None and word not in choices:
        raise InputError(f'`{key}` cannot be "{word}"; write ' + " or ".join(f'"{each}"' for each in choices))


def _check_correction(key: str, correction: float | str | None, *sources: str) -> None:
    if isinstance(correction, str):
        _check_choice(key, correction, *sources)
    elif correction is not None and not 0 <= correction <= MAX_CORRECTION_DB:
        raise InputError(f"`{key}` is a correction from 0 to {MAX_CORRECTION_DB:g} dB, not {correction:g}")


def _refuse_decimal_commas(path: Path) -> None:
    """`[62,1, 63,4]` is valid TOML for four levels, and nobody who writes it means them."""
    text = re.sub(r"\"[^\"\n]*\"|'[^'\n]*'|#.*", "", settings.read_text(path))
    for array in re.finditer(r"=\s*\[([^\[\]]*)\]", text):
        spaced = re.search(r"\d\s*,\s+[-+]?\d", array[1])
        for pair in re.finditer(r"(?<![\d.])(?=(\d+),(\d+)(?![\d.]))", array[1]):
            if spaced or len(pair[2]) == 1 or abs(float(pair[1]) - float(pair[2])) > 30:
                line = text.count("\n", 0, array.start(1) + pair.start()) + 1
                raise InputError(
                    f"{path}, line {line}: {pair[1]},{pair[2]} looks like a decimal comma; "
                    f"write {pair[1]}.{pair[2]}, or put a space after the comma if these are two levels"
                )
