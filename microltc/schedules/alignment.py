"""The third stage: moves into worse states are scaled, so that prevalence follows a table, a trend and a drift."""

from dataclasses import replace

import numpy as np

from microltc.base.axes import Floats
from microltc.demography.population import Population
from microltc.disability.alignment import shifted_shares
from microltc.disability.model import Model
from microltc.disability.survival import GeneralPopulation, follow_to_targets
from microltc.disability.trends import Trend, trend_levels
from microltc.schedules.courses import Course
from microltc.schedules.healthy_ageing import delayed, years_of_delay
from microltc.schedules.inputs import Inputs
from microltc.schedules.transitions import levels_of_trend


def care_level(model: Model) -> int:
    """The mildest level of severity that needs care."""
    return int(model.severity[model.groups["care"]].min())


def aligned_to_table(model: Model, population: Population, table: Floats) -> tuple[GeneralPopulation, Floats]:
    """The general population when it is held at `table` [sex, age, state] with no trend, and the factors for that."""
    years = np.arange(population.start, population.end)
    levels = trend_levels(Trend(), years, population.start)
    mortality = model.mortality(years, levels, 1 - population.survival())
    targets = np.broadcast_to(table, (len(years) + 1, *table.shape))
    return follow_to_targets(model, model.survivor_moves(years, levels), mortality, targets)


def alignment_factors(model: Model, population: Population, table: Floats) -> Floats:
    """[step, sex, row, level]: the factors that hold a model at `table` [sex, age, state], with no trend."""
    _, factors = aligned_to_table(model, population, table)
    return factors


def has_prevalence_trend(inputs: Inputs) -> bool:
    """Whether the trend, or one that a stress switches to or from, moves prevalence itself."""
    trends = [inputs.assumptions.trend]
    stress = inputs.assumptions.stress
    if stress and stress.trend:
        trends += [stress.trend.central, stress.trend.other]
    return any(trend.moves_prevalence for trend in trends)


def with_prevalence_trend(course: Course, inputs: Inputs, for_life: bool) -> Course:
    if not has_prevalence_trend(inputs):
        return course
    at_start = inputs.assumptions.trend.log_prevalence(inputs.step_years[:1] - inputs.trend_from)
    log_change = np.concatenate([at_start, levels_of_trend(inputs).log_prevalence])
    delays = years_of_delay(inputs)
    if not (log_change.any() or delays.any()):
        return course
    shifted, factors = _shifted(course, inputs, log_change, for_life, delays=delays if delays.any() else None)
    return replace(shifted, adjustment=replace(shifted.adjustment, trend=factors))


def with_anchor_and_drift(course: Course, inputs: Inputs, for_life: bool) -> Course:
    """Both are shifts in the odds of need, so one set of factors serves them."""
    anchor = inputs.assumptions.anchor
    log_change = inputs.assumptions.drift
    if log_change is None:
        log_change = np.zeros(inputs.population.steps + 1)
    if anchor is None and not log_change.any():
        return course
    odds_ratio = anchor.odds_ratio if anchor else 1.0
    shifted, factors = _shifted(course, inputs, log_change, for_life, odds_ratio)
    before_drift = course.general.shares
    if anchor:
        before_drift = with_odds(before_drift, inputs, odds_ratio)
    return replace(shifted, adjustment=replace(shifted.adjustment, drift=factors), shares_before_drift=before_drift)


def with_odds(shares: Floats, inputs: Inputs, odds_ratio: float) -> Floats:
    """`shares` [year, sex, age or row, state], with the odds of each level of need multiplied."""
    model = inputs.model
    anyone = np.ones(shares.shape[1:3])
    return shifted_shares(shares, model.severity, care_level(model), anyone, np.zeros(len(shares)), odds_ratio)


def at_the_surveys_level(shares: Floats, inputs: Inputs) -> Floats:
    """`shares` [sex, age, state], shifted so that their standardised share in care is the survey's own."""
    model = inputs.model
    survey = inputs.survey
    care = model.groups["care"]
    level, wanted = ((survey.standard * table[..., care].sum(-1)).sum() for table in (shares, survey.shares))
    log_change = np.log([wanted / level if level else 1.0])
    return np.asarray(shifted_shares(shares[None], model.severity, care_level(model), survey.standard, log_change)[0])


def _shifted(
    course: Course,
    inputs: Inputs,
    log_change: Floats,
    for_life: bool,
    odds_ratio: float = 1.0,
    delays: Floats | None = None,
) -> tuple[Course, Floats]:
    """The course whose standardised share in care is exp(`log_change`) [year] times this one's, and its factors.

    An `odds_ratio` acts before that, in every year, and so do `delays` [year, sex] to the curve of prevalence.

    Years before the first change keep their very bits. A life that is followed past the end keeps the last step's
    probabilities. So `for_life` makes that step hold prevalence level, or one year's change would go on for ever.
    """
    model = inputs.model
    if for_life:
        log_change = np.append(log_change[:-1], log_change[-2])
    shares = course.general.shares[:, :, 1:]
    is_changed = log_change != 0
    if delays is not None:
        if for_life:
            delays = np.concatenate([delays[:-1], delays[-2:-1]])
        shares = delayed(shares, delays)
        is_changed |= delays.any(axis=1)
    targets = shifted_shares(shares, model.severity, care_level(model), inputs.survey.standard, log_change, odds_ratio)
    first_step = max(int(np.argmax(is_changed)) - 1, 0) if odds_ratio == 1 else 0
    before = course.transitions
    moves = np.empty(before.moves.shape)
    general, factors = follow_to_targets(model, moves, before.mortality, targets, first_step, source=before.moves)
    adjustment = replace(course.adjustment, starting_prevalence=general.shares[0, :, 1:])
    return Course(replace(before, moves=moves), general, adjustment), factors
