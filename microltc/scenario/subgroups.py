"""The Inputs of each combination of fixed attributes, from those of everybody together.

A subgroup has its own Schedule. Changing attributes are levels of its state space.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from microltc.base.axes import Floats, ratio
from microltc.base.errors import InputError, listed
from microltc.base.limits import MAX_STATES
from microltc.demography.subgroups import SubgroupCourse, by_row, follow_subgroups
from microltc.disability.model import Model
from microltc.disability.prevalence import shares_by_level, stationary_population
from microltc.disability.ratios import Ratios
from microltc.scenario.attributes.combinations import Combinations, StartingShares
from microltc.scenario.attributes.prevalence import as_one_subgroups, meeting_together
from microltc.scenario.changes.factors import factors_change
from microltc.scenario.changes.what_if import what_if_change
from microltc.scenario.health.alignment_notes import gap_note
from microltc.scenario.health.covariates import HELD_FOR_A_PERSON, covariates_among_attributes, held_as_text
from microltc.scenario.health.starting_prevalence import resolve_survey
from microltc.scenario.health.transition_model import match_states, resolve_model, resolve_trend
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.people.attributes import PREVALENCE, TRANSITIONS, chosen_levels
from microltc.scenario.people.demography import resolve_demography
from microltc.schedules.alignment import aligned_to_table, alignment_factors
from microltc.schedules.changes import Change, changed, levels_in_words
from microltc.schedules.entrants import EntrantShare, make_entrants
from microltc.schedules.inputs import Assumptions, Inputs
from microltc.schedules.surveys import Survey


@dataclass(frozen=True)
class Subgroup:
    labels: dict[str, str]  # its level of each fixed attribute
    inputs: Inputs
    share: Floats  # [sex, age] of everyone, at the start
    notes: list[str]

    @property
    def name(self) -> str:
        return subgroup_name(self.labels)


def subgroup_name(labels: Mapping[str, str]) -> str:
    return levels_in_words(labels) or "everyone"


def resolve_subgroups(loaded: LoadedScenario, everyone: Inputs) -> list[Subgroup]:
    """Empty where there are no attributes. `loaded` stands for the area, if `everyone` are an area's people."""
    if not loaded.attributes:
        return []
    combinations = Combinations(loaded)
    population = everyone.population
    starting = combinations.starting(population, everyone.model.states)
    survival = population.survival() if population.own_survival is None else population.own_survival
    death_ratios = combinations.ratios("mortality")
    course = follow_subgroups(
        survival, starting.shares, death_ratios, partial(combinations.level_moves, starting.shares)
    )
    models = _models(combinations, everyone, starting.shares, death_ratios, course)
    trend = resolve_trend(models[0], loaded.scenario.disability.trend)
    deaths = 1 - population.survival()[0]
    cohorts = [stationary_population(model, deaths, population.start, trend, everyone.trend_from) for model in models]
    patterns = np.array([np.moveaxis(shares_by_level(*pair), 2, 0) for pair in zip(models, cohorts, strict=True)])
    prevalence, tables = _starting_prevalence(combinations, everyone, starting.shares, patterns)
    by_state = _people_by_state(starting, prevalence, everyone.model)
    shares_of_entrants = _entrant_shares(everyone, starting.shares, by_state, course)

    subgroups = []
    for number, labels in enumerate(combinations.fixed):
        model = models[number]
        assert model.ratios is not None
        joint = model.ratios.starting_levels[..., None] * np.moveaxis(prevalence[number], 0, 2)  # by level and state
        mix = (
            joint.reshape(*joint.shape[:2], -1) if model.space.levels > 1 else cohorts[number].substate_shares[0, :, 1:]
        )
        model = model.with_starting_mix(mix)
        survey = as_one_subgroups(tables[number], joint.sum(2), everyone.survey.standard)
        share = starting.shares[number].sum(0)
        notes = []
        alignment = None
        if loaded.scenario.disability.align:
            aligned, alignment = aligned_to_table(model, population, survey.shares)
            notes.append(gap_note(model, aligned, survey.shares, population.stock * course.shares[number, :, :, 1:]))
        inputs = replace(
            everyone,
            entrants=make_entrants(population, everyone.known, everyone.rounding, shares_of_entrants[number]),
            assumptions=Assumptions(model, trend, alignment=alignment, anchor=everyone.assumptions.anchor),
            survey=survey,
            share=shares_of_entrants[number],
            known_levels=_known_levels(everyone, model, by_state[number]),
        )
        by_level = [labels | levels for levels in combinations.changing]
        inputs = changed(
            inputs, factors_change(loaded, inputs, by_level), what_if_change(inputs, loaded.scenario.what_if)
        )
        subgroups.append(Subgroup(labels, inputs, share, notes))
    return subgroups


def _models(
    combinations: Combinations, everyone: Inputs, shares: Floats, death_ratios: Floats, course: SubgroupCourse
) -> list[Model]:
    """[subgroup], each with its ratios. A model that has its own deaths takes the ratios of death as they stand."""
    loaded = replace(combinations.loaded, notes=[])
    plain = resolve_model(loaded)
    _require_room_for_levels(loaded, plain, len(combinations.changing))
    onset = combinations.ratios("onset")
    recovery = combinations.ratios("recovery")
    models = []
    for number, labels in enumerate(combinations.fixed):
        model = resolve_model(replace(loaded, levels=labels)) if attributes_in_the_model(loaded, plain) else plain
        if (model.states, model.space, model.carries_mortality) != (plain.states, plain.space, plain.carries_mortality):
            raise loaded.document.error(
                TRANSITIONS, f"the rows for {subgroup_name(labels)} have other states, durations or deaths than the "
                "first level's. Give every level the same moves, with 0 for those that it does not make."
            )  # fmt: skip
        mortality = course.mortality[number]
        if model.carries_mortality:
            mortality = np.broadcast_to(np.moveaxis(by_row(death_ratios[number]), 0, -1), mortality.shape)
        of_all_levels = shares[number].sum(0)
        levels = np.where(of_all_levels > 0, ratio(shares[number], of_all_levels), 1 / shares.shape[1])
        ratios = Ratios(
            start=everyone.population.start,
            onset=np.moveaxis(onset[number], 0, -1),
            recovery=np.moveaxis(recovery[number], 0, -1),
            mortality=mortality,
            starting_levels=np.moveaxis(levels, 0, -1),
            level_moves=course.level_moves[number],
        )
        models.append(replace(model, ratios=ratios))
    return models


def attributes_in_the_model(loaded: LoadedScenario, model: Model) -> list[str]:
    """Those for whose levels the model has moves of their own, in its table or as covariates."""
    return [*loaded.crossed.get(TRANSITIONS, []), *covariates_among_attributes(loaded, model)]


def _require_room_for_levels(loaded: LoadedScenario, model: Model, levels: int) -> None:
    changing = [name for name, attribute in loaded.attributes.items() if attribute.is_changing]
    if not changing:
        return
    with loaded.about(f"attributes.{changing[0]}.moves"):
        if model.space.has_durations:
            raise InputError("an attribute cannot change in a model with durations. Remove its moves.")
        if set(changing) & set(attributes_in_the_model(loaded, model)):
            raise InputError("an attribute that changes cannot have its own rows in the model. Give it ratios instead.")
        if levels * len(model.states) > MAX_STATES:
            raise InputError(
                f"{levels} changing levels times {len(model.states)} states pass the limit of {MAX_STATES}. Use fewer."
            )


def _starting_prevalence(
    combinations: Combinations, everyone: Inputs, shares: Floats, patterns: Floats
) -> tuple[Floats, list[Survey]]:
    """[subgroup, level, sex, age, state], and the table that each subgroup is a part of."""
    loaded = combinations.loaded
    crossed = loaded.crossed.get(PREVALENCE, [])
    members: dict[tuple[str, ...], list[tuple[int, int]]] = {}
    for subgroup, fixed in enumerate(combinations.fixed):
        for level, changing in enumerate(combinations.changing):
            members.setdefault(tuple((fixed | changing)[name] for name in crossed), []).append((subgroup, level))
    people = resolve_demography(replace(loaded, notes=[]), everyone.model.states) if crossed else None
    prevalence = np.empty_like(patterns)
    tables: dict[int, Survey] = {}
    for levels, places in members.items():
        at = tuple(np.transpose(places))
        table = everyone.survey
        if people:
            of_levels = replace(loaded, levels=dict(zip(crossed, levels, strict=True)), notes=[])
            share = shares[at].sum(0)
            table = resolve_survey(
                of_levels, everyone.model, people, patterns[at][0], everyone.known is not None, share
            )
            table = replace(table, area=f"{table.area or ''} {levels}")  # each level's rows are a sample of their own
        prevalence[at] = meeting_together(loaded, table, patterns[at], shares[at])
        for subgroup, _ in places:
            tables.setdefault(subgroup, table)
    return prevalence, [tables[subgroup] for subgroup in range(len(combinations.fixed))]


def _people_by_state(starting: StartingShares, prevalence: Floats, model: Model) -> Floats:
    """[subgroup, level, sex, age, state], in proportion to those at the start who are known to be in each state."""
    likely = starting.shares[..., None] * prevalence
    likely = np.where(likely.any(axis=(0, 1)), likely, starting.shares[..., None])
    if starting.by_state is None:
        return likely
    columns = np.eye(len(model.states))[match_states(list(starting.by_state), model)]
    counted = np.stack(list(starting.by_state.values()), axis=-1) @ columns
    return np.where(counted.any(axis=(0, 1)), counted, likely)


def _entrant_shares(everyone: Inputs, shares: Floats, by_state: Floats, course: SubgroupCourse) -> list[EntrantShare]:
    starting = shares.sum(1)[:, None] if everyone.known is None else np.moveaxis(by_state.sum(1), -1, 1)
    bounds = [_cumulative(people) for people in (starting, course.shares)]
    return [EntrantShare(*(bound[number : number + 2] for bound in bounds)) for number in range(len(shares))]


def _cumulative(people: Floats) -> Floats:
    """From 0 to exactly 1, along the first axis."""
    running = np.cumsum(people, axis=0)
    return np.concatenate([np.zeros_like(running[:1]), ratio(running, running[-1], otherwise=1)])


def _known_levels(everyone: Inputs, model: Model, by_state: Floats) -> Floats | None:
    if everyone.known is None or model.space.levels == 1:
        return None
    in_state = by_state.sum(0)
    levels = np.where(in_state > 0, ratio(by_state, in_state), 1 / len(by_state))
    return np.moveaxis(levels, 0, 2).reshape(*in_state.shape[:2], -1)


def as_their_mix(everyone: Inputs, subgroups: list[Subgroup]) -> Inputs:
    """Everybody together, where only the subgroups have rows in the table of prevalence."""
    shares = np.sum([subgroup.share[..., None] * subgroup.inputs.survey.shares for subgroup in subgroups], axis=0)
    # For everybody together, the first level's sampling error stands in, which errs on the wide side.
    inputs = replace(everyone, survey=replace(everyone.survey, shares=shares, of_table=everyone.survey.shares))
    if everyone.assumptions.alignment is None:
        return inputs
    return changed(inputs, Change(alignment=alignment_factors(everyone.model, everyone.population, shares)))


def levels_of_a_person(loaded: LoadedScenario, given: Mapping[str, object] | None) -> dict[str, str]:
    """The levels that a user has `given` one person, in the scenario's own spelling: of every attribute, or of none."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError("option attribute: give each attribute with its level, as in {'education': 'higher'}.")
    if not given:
        return {}
    if not loaded.attributes:
        raise InputError("option attribute: the scenario has no attributes. Declare them under [attributes].")
    try:
        levels = chosen_levels(loaded, given)
    except InputError as error:
        raise InputError(f"option attribute: {error}") from None
    changing = [name for name, attribute in loaded.attributes.items() if attribute.is_changing]
    if changing:
        raise InputError(
            "option attribute: one person cannot be followed through an attribute that changes. To hold "
            f"{changing[0]} fixed, remove its key moves."
        )
    lacking = [name for name in loaded.attributes if name not in levels]
    if lacking:
        raise InputError(f"option attribute: give a level of {listed(lacking)} too.")
    return {name: levels[name] for name in loaded.attributes}


def inputs_for_a_person(loaded: LoadedScenario, everyone: Inputs, levels: dict[str, str]) -> Inputs:
    """Those of the subgroup that has these `levels`; with none, those of everybody together."""
    if levels:
        subgroup = next(subgroup for subgroup in resolve_subgroups(loaded, everyone) if subgroup.labels == levels)
        loaded.notes.append(f"These figures are for {subgroup.name}.")
        return subgroup.inputs
    own_rows = loaded.crossed.get(TRANSITIONS)
    if own_rows:
        example = f"{own_rows[0]}={loaded.attributes[own_rows[0]].levels[0]}"
        raise InputError(f"the model's moves differ by {listed(own_rows)}. Give the option attribute, as in {example}.")
    covariates = covariates_among_attributes(loaded, everyone.model)
    if covariates:
        loaded.notes.append(
            f"{HELD_FOR_A_PERSON} {held_as_text(everyone.model, covariates)}, and not for the scenario's "
            "mix. In lifetime, expectancy and price, the option attribute chooses the levels."
        )
    pooled = [name for name in loaded.attributes if name not in covariates]
    if pooled and loaded.scenario.disability.align:
        loaded.notes.append(f"These figures are for everybody together, whatever their {listed(pooled)}.")
    elif pooled:  # only alignment makes the model's own moves those of the mix
        loaded.notes.append(
            f"{HELD_FOR_A_PERSON} the model as it stands, with no ratios by {listed(pooled)}, and not for the "
            "scenario's mix. In lifetime, expectancy and price, the option attribute chooses the levels."
        )
    return everyone
