"""Everything that a scenario names, read and checked once, ready to be made into Schedules."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from microltc.base.axes import SEXES, Bools, Floats, Ints
from microltc.base.errors import InputError, listed
from microltc.demography.population import Population
from microltc.disability.model import Model, StateMortality
from microltc.disability.named_moves import NamedMoveModel
from microltc.disability.prevalence import stationary_population, stationary_prevalence
from microltc.disability.survival import follow_population
from microltc.disability.trends import Trend, trend_levels
from microltc.engines.schedule import Entrants
from microltc.scenario.aligning import Adjustment, aligned_course, alignment_notes, gap_note, require_alignable
from microltc.scenario.health.starting_prevalence import StartingPrevalence, resolve_prevalence
from microltc.scenario.health.transition_model import check_model_fits, match_states, resolve_model, resolve_trend
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.people.demography import Demography, note_missing_emigrants, resolve_demography
from microltc.scenario.people.own_deaths import under_own_deaths
from microltc.schedules.entrants import make_entrants

if TYPE_CHECKING:
    from microltc.scenario.changes.stresses import Stress

# A table further than this from the model's own level of need makes the first years drift visibly.
_NOTABLE_GAP = 0.05


class PreparedModel(NamedTuple):
    """What replicates share if they draw neither parameters nor a trend. Nothing may change it in place."""

    moves: Floats  # among survivors, with the alignment
    mortality: StateMortality
    log_prevalence: Floats  # [year]: the trend in the standardised share in care


@dataclass(frozen=True)
class Assumptions:
    """The inputs that may differ from one replicate to the next."""

    model: Model
    trend: Trend
    mortality: Floats | float = 1.0  # [step, sex, age]: a factor on the death rates
    starting_prevalence: Floats | None = None  # [sex, age, state], where it is not the central one
    alignment: Floats | None = None  # [step, sex, row, level]: frozen factors on the moves into worse states
    drift: Floats | None = None  # [year]: the change in the logarithm of the standardised share in care
    stress: "Stress | None" = None  # the factors of `[what_if]`, which act where no other stress is given
    prepared: PreparedModel | None = None  # for this model, trend and alignment, if it is at hand


@dataclass(frozen=True)
class Inputs:
    """Births, migrants and the old-age correction are fixed here, so that no draw or stress can refit them."""

    population: Population
    entrants: Entrants
    central: Assumptions
    trend_from: int
    survey: StartingPrevalence
    place: str | None
    known: Floats | None = None  # [sex, age, state]: those at the start, where their states are given
    not_covered: Bools | None = None  # [sex, age] for which the tables give no deaths or no moves

    @property
    def model(self) -> Model:
        return self.central.model

    @property
    def starting_prevalence(self) -> Floats:
        """[sex, age, state] in the general population."""
        return self.survey.shares

    @property
    def stationary(self) -> bool:
        """Whether the starting prevalence is the model's own."""
        return not self.survey.rows

    @property
    def step_years(self) -> Ints:
        return np.arange(self.population.start, self.population.end)


def model_stationary_prevalence(inputs: Inputs, model: Model) -> Floats:
    """A model's stationary prevalence [sex, age, state] in the start year."""
    deaths = 1 - inputs.population.between(inputs.population.start, inputs.population.start + 1).survival()[0]
    return stationary_prevalence(model, deaths, inputs.population.start, inputs.central.trend, inputs.trend_from)


def _model_notes(model: Model, people: Demography) -> list[str]:
    notes = []
    if model.survey_year is not None:
        age = people.population.start - model.survey_year
        gap = "a year" if abs(age) == 1 else f"{abs(age)} years"
        when = f"{gap} {'before' if age > 0 else 'after'} the start" if age else "the start year"
        notes.append(f"The disability model rests on a survey of {model.survey_year}, {when}.")
    if people.country and model.country and people.country.code != model.country:
        notes.append(
            f"The disability model is borrowed from another country: it was fitted to {model.country}, "
            f"not to {people.country.name}. Only the population and its mortality are local."
        )
    return notes


def _durations_note(model: Model, known: bool) -> str:
    timed = listed(f"{state} (to {last})" for state, last in zip(model.states, model.space.last, strict=True) if last)
    starters = (
        "Lives whose state is given start at duration 0, unless a policy file gives their time on claim."
        if known
        else "Those at the start have the durations of a stationary population."
    )
    return f"Moves depend on the whole years spent in {timed}, and the last duration holds from then on. {starters}"


def _level_notes(model: Model, stock: Floats, shares: Floats, stationary: Floats) -> list[str]:
    """For a model that is not aligned: how far its own level of need is from its table's."""
    given, own = ((stock * each[..., model.groups["care"]].sum(-1)).sum() for each in (shares, stationary))
    if given <= 0 or abs(own / given - 1) <= _NOTABLE_GAP:
        return []
    return [
        f"The model's own level of need is {abs(own / given - 1):.0%} {'above' if own > given else 'below'} "
        "that of the prevalence table, so the first years drift toward it. "
        'With prevalence = "stationary" the run starts at that level, and with align = true it stays at the table\'s.'
    ]


def known_states(loaded: LoadedScenario, people: Demography, model: Model) -> Floats | None:
    """[sex, age, state]: those at the start, where the counts give their states."""
    if not people.by_state:
        return None
    try:
        columns = np.eye(len(model.states))[match_states(list(people.by_state), model)]
    except InputError as error:
        places = ' If the column holds larger areas, name it as in within = "state".'
        raise loaded.origin.error("population.counts", f"{error}{places * bool(loaded.area_names)}") from None
    return np.asarray(np.stack(list(people.by_state.values()), axis=-1) @ columns)


def resolve_inputs(loaded: LoadedScenario, for_persons: bool = False) -> Inputs:
    """Read what the scenario names. Whatever its user should know goes into `loaded.notes`.

    `for_persons` is for answers about single lives, which must not depend on who else is in the counts.
    """
    section = loaded.scenario.disability
    model = resolve_model(loaded)
    people = resolve_demography(loaded, model.states)
    population = people.population
    check_model_fits(loaded, model, people)
    with loaded.about("disability.trend"):
        trend = resolve_trend(model, section.trend)
    if section.trend_from is not None and section.trend is None and not loaded.scenario.uncertainty.trend:
        loaded.notes.append("trend_from changes nothing in the central projection, which has no trend.")
    start, trend_from = population.start, section.trend_from or population.start
    cohort = stationary_population(model, 1 - population.survival()[0], start, trend, trend_from)
    stationary = cohort.shares[0, :, 1:]
    model = model.with_starting_mix(cohort.substate_shares[0, :, 1:])
    if model.space.has_durations:
        loaded.notes.append(_durations_note(model, known=for_persons or bool(people.by_state)))
    survey = resolve_prevalence(loaded, model, people, stationary, for_persons or bool(people.by_state))
    shares, alignment = survey.shares, None
    if section.align or trend.prevalence_decline:
        with loaded.about("disability.align" if section.align else "disability.trend"):
            require_alignable(model)
    if section.align:
        course, alignment = aligned_course(model, population, shares)
    known = known_states(loaded, people, model)
    if model.carries_mortality and people.parts:
        years = np.arange(start, population.end)
        levels = trend_levels(trend, years, trend_from)
        aligned = Adjustment(shares, {} if alignment is None else {"align": alignment})
        moves = aligned.applied(model, model.survivor_moves(years, levels))
        mortality = model.mortality(years, levels, 1 - population.survival())
        general = follow_population(model, moves, mortality, shares)
        population = under_own_deaths(population, people.parts, moves, general, model.space, known)
    note_missing_emigrants(loaded, replace(people, population=population))
    entrants = make_entrants(population, known)
    if abs(entrants.count[entrants.moment == 0].sum() / population.stock[0].sum() - 1) > 0.001:
        loaded.notes.append("The counts are rounded to whole people. If they are shares, set size under [population].")

    loaded.notes.extend(_model_notes(model, people))
    if alignment is not None:
        general_people = population.stock if known is None else survey.standard[None]
        loaded.notes.append(gap_note(model, course, shares, general_people))
        loaded.notes.extend(alignment_notes(model, alignment, shares, survey.standard))
    elif known is None:
        loaded.notes.extend(_level_notes(model, population.stock[0], shares, stationary))
    not_covered = people.no_rates.copy()
    not_covered[[sex not in model.sexes for sex in SEXES]] = True
    not_covered[:, : model.first_age if isinstance(model, NamedMoveModel) else 0] = True
    place = people.country.name if people.country else None
    central = Assumptions(model, trend, alignment=alignment)
    return Inputs(population, entrants, central, trend_from, survey, place, known, not_covered)
