"""From a scenario and a table, whether of policies or of counts, to a book."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from microltc.base.axes import OLDEST, SEXES
from microltc.base.errors import WARNING
from microltc.demography import tabulated
from microltc.demography.countries import find_country
from microltc.demography.lifetable import life_table
from microltc.disability.named_moves import NamedMoveModel
from microltc.insurance.books import Book, holders_table, make_book
from microltc.insurance.person import Person, covered_person
from microltc.insurance.policy_file import (
    ask_about_small_limits,
    place_in_time,
    section_with_file,
    with_states,
    without_ended,
)
from microltc.insurance.product import NO_POLICY, Product, first_year_from, resolve_product, valuation_date_of
from microltc.projection.resolved import ResolvedScenario, resolve_scenario
from microltc.scenario.health.transition_model import match_states, resolve_model
from microltc.scenario.loading import LoadedScenario, load_scenario
from microltc.scenario.people.area_tables import has_several_areas, read_area_tables
from microltc.scenario.people.attributes import PREVALENCE
from microltc.scenario.schema.policy import PolicySection
from microltc.scenario.schema.values import TableReference
from microltc.schedules.entrants import make_entrants, whole_people
from microltc.tables.arrays import by_year
from microltc.tables.kinds.attributes.cells import labels_in
from microltc.tables.kinds.demographic.counts import read_counts
from microltc.tables.kinds.policies.reader import PolicyFile, policy_kind, read_policies
from microltc.tables.records.dates import DateOrder
from microltc.tables.records.reader import read_records
from microltc.tables.source import Source

BOOK_KEY = "population.counts"
_STAND_IN_AGE = 80
# Settings for a book that takes the place of the scenario's people. None removes a key.
_NOBODY_JOINS = dict.fromkeys(f"population.{key}" for key in ("fertility", "births", "migration"))
_BOOK_ALONE = {"population.closed": True, "population.size": None, "population.projection": None} | _NOBODY_JOINS
_NO_AREAS = dict.fromkeys(f"population.{key}" for key in ("by", "within", "totals"))


def new_policies(resolved: ResolvedScenario, people: dict[tuple[Person, int], int]) -> Book:
    """The scenario's own policy, for these numbers of people by the years until they enter."""
    product = resolve_product(resolved, resolved.loaded.scenario.policy)
    if product.full_benefit is None:
        raise resolved.loaded.document.error("policy.benefit", "this key is required. Add it.")
    return make_book(holders_table(people, product.section.steps_per_year), product)


def book_in_table(
    scenario: str | Path,
    loaded: LoadedScenario,
    settings: dict[str, Any],
    dates: DateOrder | None,
    attributes: Mapping[str, object] | None,
    is_option: bool,
) -> tuple[ResolvedScenario, Book]:
    """The book in the counts of `loaded`, which is `scenario` with `settings`.

    If the table `is_option` of the call, messages advise its other options, and not keys of the scenario. All
    holders have the `attributes`.
    """
    table = loaded.scenario.population.counts
    assert table is not None
    states = resolve_model(replace(loaded, notes=[])).states
    source = loaded.source(BOOK_KEY, table)
    column_notes = _notes_on_attribute_columns(loaded, source, attributes)
    resolve = partial(resolve_scenario, scenario, with_costs=False, for_persons=True, attributes=attributes)
    file = read_policies(replace(source, key="") if is_option else source, states, dates)
    without_book = {key: value for key, value in settings.items() if not key.startswith(BOOK_KEY)}
    as_written = load_scenario(scenario, (without_book if is_option else settings) | _NOBODY_JOINS)
    if file is None:
        if not is_option:
            resolved = resolve(settings)
        elif has_several_areas(loaded, BOOK_KEY, states):
            resolved = resolve(settings | _BOOK_ALONE)
        else:
            resolved = _resolve_without_areas(scenario, settings, as_written, states, attributes)
        resolved.loaded.notes.extend(column_notes)
        if dates:
            resolved.loaded.notes.append("The option dates is not used: the table has no dates.")
        return resolved, new_policies(resolved, _holders_in_counts(resolved, table))

    section = section_with_file(loaded.scenario.policy, file)
    valuation_date = valuation_date_of(section, loaded.scenario.population.start)
    file = without_ended(file, valuation_date, states)
    policies = place_in_time(file, valuation_date, section.steps_per_year)
    people = {BOOK_KEY: _as_population(policies, section.steps_per_year)}
    resolved = _resolve_without_areas(scenario, without_book | people, as_written, states, attributes)
    if loaded.scenario.population.size and not is_option:
        loaded.notes.append("size is not used: each row of a policy file is valued as it is.")
    resolved = _naming_the_file(resolved, loaded, section)
    product = resolve_product(resolved, section)
    _require_benefits(loaded, file, product)
    _require_rising_simple_indexation(file, section)
    ask_about_small_limits(file, product)
    policies = with_states(file, policies, resolved.inputs.model, product)
    _note_terms(file, policies, product)
    resolved.loaded.notes[:0] = [*column_notes, *loaded.notes]
    return resolved, make_book(policies, product)


def _notes_on_attribute_columns(
    loaded: LoadedScenario, source: Source, attributes: Mapping[str, object] | None
) -> list[str]:
    """A book has one basis, so a column of levels is warned of, and is refused where the call names a level."""
    notes = []
    for name in loaded.scenario.attributes:
        labels = labels_in(source, name)
        if not labels:
            continue
        advice = f"Value one level at a time: give the options filter and attribute, both as {name}={labels[0]}."
        if attributes:
            raise source.error(f"a book's holders must all have the same level. {advice}", column=name)
        notes.append(f"{WARNING}{source.name}: its column {name} does not change any policy's value. {advice}")
    return notes


def resolve_for_its_model(
    scenario: str | Path, settings: dict[str, Any], attributes: Mapping[str, object] | None = None
) -> ResolvedScenario:
    """Return the scenario for a use that needs none of its people, so that its counts may be a policy file."""
    loaded = load_scenario(scenario, settings)
    table = loaded.scenario.population.counts
    model = resolve_model(replace(loaded, notes=[]))
    if table is None or read_records(loaded.source(BOOK_KEY, table), policy_kind(model.states)) is None:
        return resolve_scenario(scenario, settings, with_costs=False, for_persons=True, attributes=attributes)
    first_age = model.first_age if isinstance(model, NamedMoveModel) else 0
    stand_in = pl.DataFrame(
        {"sex": [model.sexes[0]], "age": max(first_age, _STAND_IN_AGE), "state": "able", "count": 1}
    )
    as_written = load_scenario(scenario, settings | _NOBODY_JOINS)
    without_book = {key: value for key, value in settings.items() if not key.startswith(BOOK_KEY)}
    with_stand_in = without_book | {BOOK_KEY: stand_in}
    resolved = _resolve_without_areas(scenario, with_stand_in, as_written, model.states, attributes)
    return _naming_the_file(resolved, loaded, loaded.scenario.policy)


def _naming_the_file(
    resolved: ResolvedScenario, loaded: LoadedScenario, section: PolicySection | None
) -> ResolvedScenario:
    """The record names the policy file of `loaded` and its hash, and not the people who stood in for it."""
    resolved.loaded.hashes.update(loaded.hashes)
    population = resolved.loaded.scenario.population.model_copy(update={"counts": loaded.scenario.population.counts})
    named = resolved.loaded.scenario.model_copy(update={"population": population, "policy": section})
    return replace(resolved, loaded=replace(resolved.loaded, scenario=named))


def _resolve_without_areas(
    scenario: str | Path,
    settings: dict[str, Any],
    as_written: LoadedScenario,
    states: tuple[str, ...],
    attributes: Mapping[str, object] | None = None,
) -> ResolvedScenario:
    """The scenario with a book that has no areas in place of its people. Rates by area give their national rows.

    Which rows are national can depend on the names in the scenario's own table of people, which `as_written` has.
    """
    population = as_written.scenario.population
    by_area = tuple(key for key in ("population.mortality", PREVALENCE) if has_several_areas(as_written, key, states))
    if by_area:
        with as_written.about("population.country"):
            country = find_country(population.country) if population.country else None
        read_area_tables(as_written, states, country)
    area_tables = {key: as_written.area_tables[key] for key in by_area}
    settings = settings | _BOOK_ALONE | _NO_AREAS
    resolved = resolve_scenario(
        scenario, settings, with_costs=False, for_persons=True, area_tables=area_tables, attributes=attributes
    )
    resolved.loaded.hashes.update({key: digest for key, digest in as_written.hashes.items() if key.startswith(by_area)})
    for table in area_tables.values():
        resolved.loaded.notes.append(f"{table.source.name}: its national rows are used, not those of the areas.")
    return resolved


def _as_population(policies: pl.DataFrame, per_year: int) -> pl.DataFrame:
    """The sexes and ages of a book, so that the scenario can check that its tables cover them."""
    people = policies.select("sex", (pl.col("age") // per_year).clip(None, OLDEST)).unique().sort(pl.all())
    return people.with_columns(pl.col("sex").replace_strict(dict(enumerate(SEXES))), state=pl.lit("able"), count=1)


def _require_benefits(loaded: LoadedScenario, file: PolicyFile, product: Product) -> None:
    if product.full_benefit is not None:
        return
    if "benefit" not in file.columns:
        if file.columns.keys() & {"death_benefit", "annuity"}:
            return
        raise loaded.document.error("policy", f"{NO_POLICY} Or give the book a column annual_benefit.")
    file.columns["benefit"].refuse(
        file.policies["benefit"].is_null(), "has no benefit in the scenario to stand for it. Fill it in."
    )


def _require_rising_simple_indexation(file: PolicyFile, section: PolicySection) -> None:
    terms = file.policies
    given = [key for key in ("indexation", "indexation_type") if key in file.columns]
    if not given:
        return
    by_default = section.indexation_type == "simple"
    is_simple = terms["is_simple"].fill_null(by_default) if "is_simple" in terms.columns else by_default
    falls = terms["indexation"].fill_null(section.indexation) < 0
    file.columns[given[0]].refuse(falls & is_simple, "gives simple indexation below 0. Make it compound.")


def _note_terms(file: PolicyFile, policies: pl.DataFrame, product: Product) -> None:
    """Note what is assumed where a policy file could mean more than one thing."""
    note = file.source.note
    given = set(file.columns)
    section = product.section
    in_force = (policies["months_since_issue"] > 0).any()
    undated = policies["months_since_issue"].null_count()
    if undated:
        whose = "every policy counts" if undated == len(policies) else f"{undated:,} of its rows count"
        note(f"with no issue date, {whose} as issued on the valuation date.")
        if not given & {"age", "birth_date"}:
            note(
                "those holders are valued at their age at issue. For policies in force, name the column of "
                "their time since issue with the option rename: issue_date, months_in_force or years_in_force.",
                WARNING,
            )
    if in_force and (section.indexation or "indexation" in given):
        note("benefits and limits are taken as they stand on the valuation date. The benefit is indexed from then on.")
    if "premiums_in_a_year" in policies.columns and (policies["premiums_in_a_year"] > section.steps_per_year).any():
        note("premiums that fall due more often than the steps are paid a step at a time. steps_per_year sets those.")
    if "is_simple" in policies.columns and not section.indexation and "indexation" not in given:
        note("the kind of indexation changes nothing, since no policy has a rate of indexation.")
    if "benefit" in given and not np.isin(product.shares, (0, 1)).all():
        note("a row's benefit is for the state that pays most. Other states keep the scenario's shares of it.")
    limits = {key for key in ("limit_years", "limit_amount") if key in given or getattr(section, key) is not None}
    used = given & {"benefit_used", "years_used"}
    if limits and not used and (in_force or policies["time_on_claim"].count()):
        note("it does not give the benefit used, so only the time on an open claim counts against a limit.")
    if ("limit_years" in limits and used == {"benefit_used"}) or ("limit_amount" in limits and used == {"years_used"}):
        note("money that is used and years that are used are turned into each other at today's benefit.")
    if used and not limits:
        note("the benefit that is used changes nothing, since no policy has a limit over all claims.")
    for key, stand_in in (("benefit", product.full_benefit), ("premium", section.premium)):
        blanks = file.policies[key].null_count() if key in given else 0
        if blanks:
            note(f"the {key} is blank in {blanks:,} of its rows, which take the scenario's: {stand_in or 0:,.10g}.")


def _holders_in_counts(resolved: ResolvedScenario, table: TableReference) -> dict[tuple[Person, int], int]:
    """Return the holders at the start, and those of the table's later years, who enter then."""
    inputs = resolved.inputs
    steps = resolved.axes.steps
    groups = make_entrants(inputs.population, inputs.known, inputs.rounding)  # not one subgroup's share of them
    start = inputs.population.start
    if inputs.known is None:
        resolved.loaded.notes.append("The book gives no states, so every holder starts able.")
    holders = {}
    for g in np.flatnonzero(groups.moment == 0):
        person = Person(int(groups.sex[g]), int(groups.cohort[g]) - steps, max(int(groups.known_state[g]), 0))
        holders[person, 0] = int(groups.count[g])
    source, counts_table = resolved.loaded.table(BOOK_KEY, table, partial(read_counts, states=inputs.model.states))
    years = dict(by_year(counts_table))
    if len(years) == 1:
        return holders
    first_year = first_year_from(valuation_date_of(resolved.loaded.scenario.policy, start))
    rates = inputs.population.rates[0]
    pattern = life_table(rates).years_lived if rates.any() else np.tile(tabulated.TYPICAL_PATTERN, (2, 1))
    for year, rows in years.items():
        assert year is not None
        if year < start:
            source.note(f"its rows for {year}, which is before the start, are left out.")
        if year <= start:
            continue
        by_state = rows.partition_by("state", as_dict=True) if "state" in rows.columns else {("able",): rows}
        for (name,), rows_of_state in by_state.items():
            state = match_states([str(name)], inputs.model)[0]
            counts = whole_people(tabulated.counts_by_age(rows_of_state, pattern))
            for sex, age in np.argwhere(counts).tolist():
                key = (covered_person(resolved, Person(sex, age, state)), max(year - first_year, 0))
                holders[key] = holders.get(key, 0) + int(counts[sex, age])
    if max(year or 0 for year in years) > start:
        source.note("the rows of later years are new policies, which enter then at those ages.")
    return holders
