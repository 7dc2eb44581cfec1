"""From a survey to its verdict."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from noisepost.errors import InputError
from noisepost.statistics import conformity, instrument, kirpluk, rating
from noisepost.statistics.instrument import TypeB
from noisepost.survey.format import Situation, Survey, levels_of
from noisepost.survey.levels import background_notes, series_notes
from noisepost.survey.readings import impulse_correction, readings_of, tone_correction
from noisepost.survey.result import Assessment, Budget, BudgetLine, RatingTerms, SituationResult, Step


@dataclass(frozen=True)
class _Worked:
    """One situation as it is shown, and as each method goes on with it."""

    shown: SituationResult
    contribution: kirpluk.TypeA
    part: rating.Part
    notes: list[str]


def assess(survey: Survey) -> Assessment:
    """The level of the period with its expanded uncertainty, held against the limit."""
    budget = [*(instrument.CLASS_1 if survey.instrument else ()), *(row.component() for row in survey.type_b)]
    worked = [_named_work(survey, situation, budget) for situation in survey.situation]
    type_a = kirpluk.equivalent([each.contribution for each in worked])
    type_b = _budget(survey, budget)
    u = None
    if survey.method == "rating":
        rated = rating.level([each.part for each in worked], survey.period_s, survey.confidence)
        u = _known(rated.u)
        low, high = _known(rated.value - rated.uncertainty_db), _known(rated.value + rated.uncertainty_db)
    else:
        low, high = kirpluk.expanded(type_a, kirpluk.deviation(type_b.plus_db, type_b.minus_db))
    notes = [note for each in worked for note in each.notes] + list(_notes(survey, budget, low, high))
    return Assessment(
        value=type_a.value,
        low=low,
        high=high,
        verdict=None if survey.limit is None else conformity.verdict(low, high, survey.limit),
        limit=survey.limit,
        grade=_grade(type_a.value, low, high, survey.reference_uncertainty),
        reference_uncertainty=survey.reference_uncertainty,
        method=survey.method,
        confidence=survey.confidence,
        period_s=survey.period_s,
        u=u,
        type_a=Step.of(type_a),
        type_b=type_b,
        situations=[each.shown for each in worked],
        notes=list(dict.fromkeys(notes)),
    )


def _named_work(survey: Survey, situation: Situation, budget: Sequence[TypeB]) -> _Worked:
    try:
        return _work(survey, situation, budget)
    except ValueError as error:
        raise InputError(f"situation {situation.name!r}: {error}") from None


def _work(survey: Survey, situation: Situation, budget: Sequence[TypeB]) -> _Worked:
    readings = readings_of(situation)
    emission = immission = kirpluk.series(readings.levels_db, survey.confidence)
    stated = situation.uncertainty is not None and immission.n == 1  # The rating paper's usual case.
    notes = [] if stated else series_notes(situation.name, readings.levels_db)
    background = None
    own = situation.background is not None
    if background_db := levels_of(situation.background if own else survey.background):
        background = kirpluk.series(background_db, survey.confidence)
        emission = kirpluk.emission(immission, background)
        notes += series_notes(f"background of {situation.name}" if own else "background", background_db)
        notes += background_notes(situation.name, immission, background)

    tone = tone_correction(situation, readings, survey.tone_correction)
    impulse = impulse_correction(situation, readings)
    gain = 10 ** ((tone.db + impulse.db) / 10)
    corrected = kirpluk.TypeA(gain * emission.exposure, gain * emission.uncertainty, emission.n)
    shortest_s, longest_s = (min(time_s, survey.period_s) for time_s in situation.durations_s)
    contribution = kirpluk.situation(corrected, shortest_s, longest_s, survey.period_s, survey.confidence)

    u_a = _u_a(immission, background, emission, survey.confidence)
    u_b = instrument.standard_uncertainty(budget) if budget else None
    if situation.uncertainty is not None:
        u_b = instrument.standard_of(situation.uncertainty)
    u = math.inf if u_a is None and u_b is None else math.hypot(u_a or 0, u_b or 0)  # (1)
    assert emission.value is not None
    part = rating.Part(emission.value, u, shortest_s, longest_s, tone.db + impulse.db)
    shown = SituationResult(
        name=situation.name,
        immission=Step.of(immission),
        background=Step.of(background) if background else None,
        emission=Step.of(emission),
        shortest_s=shortest_s,
        longest_s=longest_s,
        tone=tone,
        impulse=impulse,
        contribution=Step.of(contribution),
        rating=RatingTerms(u_a, u_b, part.u_time, _known(part.u_exposure))
        if survey.method == "rating"
        else None,
    )
    return _Worked(shown, contribution, part, notes)


def _u_a(
    immission: kirpluk.TypeA, background: kirpluk.TypeA | None, emission: kirpluk.TypeA, confidence: float
) -> float | None:
    """The scatter of the series that show any, as the u that k expands to Student's interval."""
    scatter = [each.uncertainty for each in (immission, background) if each and each.n > 1]
    if not scatter:
        return None
    return math.hypot(*scatter) / emission.exposure / instrument.coverage_factor(confidence)


def _budget(survey: Survey, budget: Sequence[TypeB]) -> Budget:
    lines = []
    for line in budget:
        share = line.relative(survey.confidence)
        chi = instrument.CHI[line.shape]
        lines.append(BudgetLine(line.name, line.db, line.shape, share.plus, share.minus, chi, line.u))
    if survey.method == "kirpluk":
        return Budget(*instrument.margins(budget, survey.confidence), lines)
    either_way_db = instrument.expanded_db(instrument.standard_uncertainty(budget), survey.confidence)
    return Budget(either_way_db, either_way_db, lines)


def _grade(
    value: float | None, low: float | None, high: float | None, reference_db: float | None
) -> conformity.Grade | None:
    if reference_db is None:
        return None
    wider_db = None if value is None or low is None or high is None else max(high - value, value - low)
    return conformity.grade(wider_db, reference_db)


def _notes(survey: Survey, budget: Sequence[TypeB], low: float | None, high: float | None) -> Iterator[str]:
    """What the result as a whole leaves out or takes for granted."""
    unstated = [each for each in survey.situation if each.uncertainty is None]
    if unstated and not budget:
        yield 'no type B budget: the instrument counts as exact; add [[type_b]] or instrument = "class 1"'
    if levels_of(survey.background) and sum(each.background is None for each in survey.situation) > 1:
        yield "as in the paper, the situations count as independent although they share one background series"
    if survey.method == "rating" and budget and len(unstated) > 1:
        yield "(11) counts type B as independent between situations; the errors of one meter add up to more"
    if low is None and high is not None:
        yield "the uncertainty is as large as the exposure, so there is no lower limit; measure more often"


def _known(number: float) -> float | None:
    return number if math.isfinite(number) else None
