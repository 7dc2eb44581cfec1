"""What was measured in one situation, typed in or taken from reports, and the corrections that follow."""

from dataclasses import dataclass

from noisepost.errors import InputError
from noisepost.statistics import energy_mean, rating, tones
from noisepost.survey.format import Situation, levels_of


@dataclass(frozen=True)
class Readings:
    """The elementary measurements, and what else is known of the same time."""

    levels_db: list[float]
    bands_db: dict[str, float | None]
    impulsive_db: dict[str, list[float]]
    """LAIeq and LAFTeq, by name; empty where not measured."""


@dataclass(frozen=True)
class Correction:
    """A correction of the rating level, and where it comes from."""

    db: float = 0.0
    basis: str | None = None


def readings_of(situation: Situation) -> Readings:
    """The situation's own figures, or those of its reports."""
    if situation.reports is None:
        impulsive_db = {"LAIeq": levels_of(situation.LAIeq), "LAFTeq": levels_of(situation.LAFTeq)}
        return Readings(levels_of(situation.levels), dict(situation.bands_db), impulsive_db)
    from noisepost.survey.from_reports import read_reports

    return Readings(*read_reports(situation.reports))


def tone_correction(situation: Situation, readings: Readings, prominent_db: float) -> Correction:
    """Kt: as stated, or `prominent_db` if the bands hold a prominent tone."""
    if isinstance(situation.tone, float):
        return Correction(situation.tone, "as stated")
    if situation.tone is None and situation.bands is None:
        return Correction()
    above_db = tones.prominence_db(readings.bands_db)
    if not above_db:
        raise InputError(
            "finding a tone needs three or more neighbouring third-octaves; "
            "give `bands`, or `reports` from `analyse --bands`"
        )
    found = [
        f"{name} Hz stands out by {above_db[name]:.1f} dB" for name in tones.prominent(readings.bands_db)
    ]
    return Correction(prominent_db, "; ".join(found)) if found else Correction(0.0, "no prominent tone")


def impulse_correction(situation: Situation, readings: Readings) -> Correction:
    """Ki: as stated, or from LAFTeq or LAIeq."""
    if isinstance(situation.impulse, float):
        return Correction(situation.impulse, "as stated")
    typed = [name for name in readings.impulsive_db if getattr(situation, name) is not None]
    if situation.impulse is None and len(typed) > 1:
        raise InputError('both LAIeq and LAFTeq are given; choose with impulse = "LAFTeq" or "LAIeq"')
    name = situation.impulse or (typed[0] if typed else None)
    if name is None:
        return Correction()
    impulsive_db = readings.impulsive_db[name]
    if len(impulsive_db) not in (1, len(readings.levels_db)):
        raise InputError(f"the impulse correction needs {name}: one for each level, or one for them all")
    level_db, leq_db = energy_mean(impulsive_db), energy_mean(readings.levels_db)
    basis = f"{name} {level_db:.2f} less LAeq {leq_db:.2f}"
    return Correction(rating.impulse_correction_db(level_db, leq_db), basis)
