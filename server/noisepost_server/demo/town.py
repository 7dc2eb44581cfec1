"""The simulated town: five unlike sites, and what befell them."""

from dataclasses import dataclass, field

from noisepost.sources.street import StreetConfig

ZONE = "Europe/Berlin"
PERIODS = "06,18,22"


@dataclass(frozen=True)
class Spell:
    """From `hour` on the date `days_ago`, for `hours`. Both are in whole minutes."""

    days_ago: int
    hour: float
    hours: float


@dataclass(frozen=True)
class Place:
    """A site, and the street that its terminal hears."""

    terminal: str
    name: str
    scene: str
    seed: int
    position: tuple[float, float]
    event_db: float
    limits: dict[str, float] = field(default_factory=dict)
    outages: tuple[Spell, ...] = ()
    roadworks: tuple[Spell, ...] = ()

    @property
    def street(self) -> StreetConfig:
        """The same street for the history and for the live terminal."""
        return StreetConfig(scene=self.scene, seed=self.seed, timezone=ZONE)


def _limits(day_db: float, evening_db: float, night_db: float, den_db: float) -> dict[str, float]:
    return {"Lday": day_db, "Levening": evening_db, "Lnight": night_db, "Lden": den_db}


RAIN = (Spell(4, 13, 2.5), Spell(11, 3, 3), Spell(19, 9, 6))
ROADWORKS_DB = 17.0
PLACES = (
    Place(
        *("elm-street", "Elm Street", "street", 1, (52.401, 13.045), 76),
        limits=_limits(68, 65, 57, 68),
        outages=(Spell(1, 10.1, 1.1), Spell(9, 15.4, 17)),
    ),
    Place("ring-road", "Ring Road", "main-road", 2, (52.392, 13.071), 82, _limits(70, 65, 60, 70)),
    Place("old-market", "Old Market", "night-life", 3, (52.396, 13.060), 72, _limits(65, 65, 60, 68)),
    Place("dairy-gate", "Dairy Gate", "plant", 4, (52.378, 13.102), 66, _limits(60, 55, 50, 60)),
    Place(
        *("mill-lane", "Mill Lane", "quiet-lane", 5, (52.412, 13.028), 72),
        limits=_limits(60, 55, 50, 60),
        roadworks=tuple(Spell(days_ago, 7.5, 8) for days_ago in (6, 7, 8)),
    ),
)
