"""Day, evening and night: where they begin, and what each adds to Lden."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Literal

import numpy as np

from noisepost.statistics.levels import Floats, to_exposure

DAY, EVENING, NIGHT = range(3)
Night = Literal["following", "preceding", "calendar"]
"""Which night is a date's own: the one after its evening, the one before its day, or both its ends."""


@dataclass(frozen=True)
class Periods:
    """Hours on the local clock at which each period begins. With no evening (Ldn), evening_h = night_h."""

    day_h: float = 7.0
    evening_h: float = 19.0
    night_h: float = 23.0
    evening_penalty_db: float = 5.0
    night_penalty_db: float = 10.0

    def __post_init__(self) -> None:
        if not 0 <= self.day_h < self.evening_h <= self.night_h <= 24 or self.night_h - self.day_h >= 24:
            raise ValueError("day, evening and night must begin in that order within one day, as in 07,19,23")

    @classmethod
    def parse(cls, text: str) -> "Periods":
        """From a name in `PRESETS`, from `07,19,23` or `06:30,18,22`, or from `07,22` for no evening."""
        spelt = text.strip().lower()
        if spelt in PRESETS:
            return PRESETS[spelt]
        clocks = [re.fullmatch(r"(\d\d?)(?::([0-5]\d))?", part) for part in re.split(r"[-,;/\s]+", spelt)]
        hours = [int(clock[1]) + int(clock[2] or 0) / 60 for clock in clocks if clock]
        if len(hours) != len(clocks) or len(hours) not in (2, 3):
            raise ValueError(
                f"{text!r} names no periods; give the hours at which day, evening and night begin, "
                f"as in 07,19,23, or one of {', '.join(PRESETS)}"
            )
        return cls(hours[0], hours[1] or 24, hours[-1] or 24)

    def __str__(self) -> str:
        starts = dict.fromkeys((self.day_h, self.evening_h, self.night_h))
        return ",".join("{:02}:{:02}".format(*divmod(round(hour * 60), 60)) for hour in starts)

    @property
    def hours(self) -> Floats:
        """The nominal length of day, evening and night."""
        return np.diff([self.day_h, self.evening_h, self.night_h, self.day_h + 24.0])

    @property
    def weights(self) -> Floats:
        """The exposure of Lden is these times the periods' exposures (Directive 2002/49/EC, annex I)."""
        return self.hours / 24 * to_exposure([0.0, self.evening_penalty_db, self.night_penalty_db])

    def stretches(self, night: Night) -> list[tuple[int, float, float]]:
        """A date's 24 hours in order, as (period, from, to) in hours on the clock from its midnight."""
        before, after = {
            "following": (self.day_h, self.day_h + 24),
            "preceding": (self.night_h - 24, self.night_h),
            "calendar": (0.0, 24.0),
        }[night]
        stretches = [
            (NIGHT, before, self.day_h),
            (DAY, self.day_h, self.evening_h),
            (EVENING, self.evening_h, self.night_h),
            (NIGHT, self.night_h, after),
        ]
        return [stretch for stretch in stretches if stretch[2] > stretch[1]]


def instant_s(day: date, hour: float, zone: tzinfo) -> float:
    """POSIX time at which the local clock shows `hour` hours after the midnight that begins `day`."""
    return (datetime.combine(day, time(), zone) + timedelta(hours=hour)).timestamp()


PRESETS = {
    **dict.fromkeys(("eu", "be", "es", "gb", "ie", "nl", "no", "uk"), Periods(7, 19, 23)),
    **dict.fromkeys(("cz", "de", "fr", "hu", "pl", "se", "si", "sk"), Periods(6, 18, 22)),
    **dict.fromkeys(("dk", "fi"), Periods(7, 19, 22)),
    "at": Periods(6, 19, 22),
    "it": Periods(6, 20, 22),
    "pt": Periods(7, 20, 23),
    "ldn": Periods(7, 22, 22),
    "cnel": Periods(7, 19, 22, evening_penalty_db=4.77),
}
"""By country code; `ldn` is the day-night level of the United States, and `cnel` California's."""
