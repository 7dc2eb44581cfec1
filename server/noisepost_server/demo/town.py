"""The simulated town: five terminals at six unlike sites, and what befell them."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

from noisepost.sources.street import StreetConfig
from noisepost.statistics.periods import instant_s
from noisepost.times import parse_zone, utc

ZONE = "Europe/Berlin"
PERIODS = "06,18,22"
Keys = dict[str, Any]


@dataclass(frozen=True)
class Spell:
    """From `hour` on the date `days_ago`, for `minutes`, the street is `gain_db` louder."""

    days_ago: int
    hour: float
    minutes: float = 0
    gain_db: float = 0
    label: str = ""

    def span_s(self, today: date) -> tuple[int, int]:
        """In whole seconds."""
        start_s = round(instant_s(today - timedelta(self.days_ago), self.hour, parse_zone(ZONE)))
        return start_s, start_s + round(self.minutes * 60)


@dataclass(frozen=True)
class Place:
    """A terminal, and the street that it hears. Until `change`, it heard the street `before`."""

    terminal: str
    now: Keys
    event_db: float
    outages: tuple[Spell, ...] = ()
    loud: tuple[Spell, ...] = ()
    change: Spell | None = None
    before: Keys = field(default_factory=dict)

    @property
    def street(self) -> StreetConfig:
        """The same street for the history and for the live terminal."""
        return StreetConfig(timezone=ZONE, **self.now)


def today_at(time_s: float) -> date:
    """On the town's clock."""
    return datetime.fromtimestamp(time_s, parse_zone(ZONE)).date()


RAIN = (Spell(4, 13, 150), Spell(11, 3, 180), Spell(19, 9, 360))
ZONE_30, MOVE = Spell(14, 6), Spell(3, 10)
FIREWORKS = Spell(1, 0.5, 4, 38, "fireworks")
DELIVERY = tuple(
    Spell(1, 2 + at / 60, minutes, gain_db, "delivery")
    for at, minutes, gain_db in ((10, 0.4, 34), (11, 1.5, 30), (13, 0.3, 36))
)
"""What the complaint is about."""
PLACES = (
    Place(
        "elm-street",
        {"scene": "street", "seed": 1, "speed_km_h": 30},
        event_db=73,
        outages=(Spell(1, 10.1, 66), Spell(9, 15.4, 1020)),
        loud=DELIVERY,
        change=ZONE_30,
        before={"scene": "street", "seed": 1},
    ),
    Place("ring-road", {"scene": "main-road", "seed": 2}, event_db=80),
    Place("old-market", {"scene": "night-life", "seed": 3}, event_db=72, loud=(FIREWORKS,)),
    Place("dairy-gate", {"scene": "plant", "seed": 4}, event_db=64),
    Place(
        "mobile-1",
        {"scene": "plant", "seed": 6, "plant_db": 73, "tone_hz": 100, "distance_m": 10, "rhythm": False}
        | {"vehicles_per_hour": 90, "lorry_share": 0.8},
        event_db=74,
        loud=tuple(Spell(days_ago, 7.5, 480, 17, "roadworks") for days_ago in (6, 7, 8)),
        change=MOVE,
        before={"scene": "quiet-lane", "seed": 5},
    ),
)


def sites(today: date) -> dict[str, Keys]:
    """By id, with the keys of a `[[site]]`."""
    moved = utc(MOVE.span_s(today)[0]).isoformat()
    found = {
        "elm-street": _site("Elm Street", (52.401, 13.045), (68, 65, 57, 68))
        | {
            "public": True,
            "rule": [{"name": "night peaks", "figure": "LAFmax", "limit": 85, "hours": "22-06"}],
        },
        "ring-road": _site("Ring Road", (52.392, 13.071), (70, 65, 60, 70)) | {"public": True},
        "old-market": _site("Old Market", (52.396, 13.060), (65, 65, 60, 68)),
        "dairy-gate": _site("Dairy Gate", (52.378, 13.102), (60, 55, 50, 60)),
    }
    tunnel = [
        {"name": "whole day", "figure": "LAeq", "limit": 75, "warn_db": 1},
        {"name": "any ten minutes", "figure": "LAeq", "limit": 71.5, "each": "10m", "warn_db": 1},
    ]
    return {key: site | {"terminal": key} for key, site in found.items()} | {
        "mill-lane": _site("Mill Lane", (52.412, 13.028), (60, 55, 50, 60))
        | {"deployment": [{"terminal": "mobile-1", "until": moved}]},
        "tunnel-works": _site("Tunnel building site", (52.386, 13.052), ())
        | {"deployment": [{"terminal": "mobile-1", "from": moved}], "rule": tunnel},
    }


def _site(name: str, position: tuple[float, float], limits_db: tuple[float, ...]) -> Keys:
    limits = dict(zip(("Lday", "Levening", "Lnight", "Lden"), limits_db, strict=False))
    place = {
        "name": name,
        "latitude": position[0],
        "longitude": position[1],
        "zone": ZONE,
        "periods": PERIODS,
    }
    return place | {"limits": limits, "microphone": "simulated", "height_m": 4, "simulated": True}
