"""One person's lifetime: whether care is ever needed, from what age, for how long and at what cost."""

import numpy as np
import polars as pl

from microltc.base.axes import OLDEST, Floats
from microltc.disability.rates import RateModel
from microltc.engines.persons import EXTINCTION_PROBABILITY, occupancy, simulate_paths, transitions_along_life
from microltc.engines.policies.spells import ENDED
from microltc.insurance.person import (
    Person,
    after_the_end_note,
    describe_person,
    years_until_extinct,
)
from microltc.projection.resolved import ResolvedScenario
from microltc.projection.statistics.check import MeanCheck, mean_checks, means_verdict
from microltc.scenario.money.costs import Costs
from microltc.schedules.persons import moves_until_care, person_transitions
from microltc.storage.records.insurance import LifetimeRecord
from microltc.storage.results import ResultData

_BATCH_SIZE = 20_000
PERCENTILES = (10, 25, 50, 75, 90, 95, 99)


def _spent(costs: Costs, person: Person, paths: np.ndarray, states: int) -> Floats:
    """Return each year's cost [life, duration], with inflation."""
    years = np.arange(paths.shape[1])
    held = np.where(paths == ENDED, states + 1, paths)
    spent = np.zeros(paths.shape)
    for service in costs.services:
        years_older = np.maximum(years - 1, 0) if service.moves else years  # a move is priced at the age before it
        ages = np.minimum(person.age + years_older, OLDEST)
        unit_costs = service.cost_per_person[np.minimum(years, len(service.cost_per_person) - 1), person.sex, ages]
        unit_costs = unit_costs * ((1 + service.inflation) ** years * costs.counted(service, len(years)))[:, None]
        if service.moves:
            is_charged = np.zeros((states + 2, states + 2))  # [from, to]
            is_charged[tuple(np.array(service.moves).T)] = 1
            spent[:, 1:] += is_charged[held[:, :-1], held[:, 1:]] * unit_costs[1:, 0]
        else:
            cost_by_state = np.zeros((len(years), states + 2))
            cost_by_state[:, service.states] = unit_costs
            spent += cost_by_state[years, held]
    return spent


def lifetime_tables(
    moves: Floats, until_care: Floats | None, care: list[int], person: Person, costs: Costs | None, cap: float | None,
    lives: int, seed: int,
) -> dict[str, pl.DataFrame]:  # fmt: skip
    """Where need can come and go between two birthdays, `until_care` has the moves in which nobody leaves care."""
    states = moves.shape[-1]
    chances = transitions_along_life(moves, person.sex, person.age, years_until_extinct(moves, person))
    to_onset = chances
    if until_care is not None:
        to_onset = transitions_along_life(until_care, person.sex, person.age, len(chances))
    needs = np.isin(np.arange(ENDED + 1), care)
    durations = np.arange(len(chances))
    # Changes happen half way between two birthdays, so the first birthday stands for half a year only.
    lasting = np.where(durations == 0, 0.5, 1.0)
    onset_age = person.age + np.maximum(durations - 0.5, 0)
    pieces = []
    for first in range(0, lives, _BATCH_SIZE):
        size = min(_BATCH_SIZE, lives - first)
        paths = simulate_paths(chances, person.state, person.key(seed), first, size)
        in_care = has_needed = needs[paths]
        if until_care is not None:
            has_needed = needs[simulate_paths(to_onset, person.state, person.key(seed), first, size)]
        ever = has_needed.any(1)
        piece = {
            "ever_needs_care": ever.astype(float),
            "age_at_onset": np.where(ever, onset_age[has_needed.argmax(1)], np.nan),
            "years_alive": (paths != ENDED) @ lasting,
            "years_in_care": in_care @ lasting,
        }
        if costs:
            spent = _spent(costs, person, paths, states)
            piece |= {"cost": spent.sum(1), "present_value": spent @ costs.discounts(len(chances))}
            if cap is not None:
                piece["passes_cap"] = (spent.sum(1) > cap).astype(float)
        pieces.append(pl.DataFrame(piece).fill_nan(None))
    simulated = pl.concat(pieces)

    present = occupancy(chances, person.state)
    onsets = occupancy(to_onset * ~needs[:states, None], person.state)[:, care].sum(1)  # a path stops at first need
    ever_exact = min(float(onsets.sum()), 1.0)
    exact = {
        "ever_needs_care": ever_exact,
        "age_at_onset": float(onsets @ onset_age / ever_exact) if ever_exact else None,
        "years_alive": float(present.sum(1) @ lasting),
        "years_in_care": float(present[:, care].sum(1) @ lasting),
    }
    rows = [_summary(column, exact.get(column.name)) for column in simulated]
    columns = ["value", "standard_error", "simulated", *(f"p{p}" for p in PERCENTILES)]
    ever_simulated, years_simulated = simulated.select(pl.mean("ever_needs_care", "years_in_care")).row(0)
    years = float(exact["years_in_care"] or 0)
    checks = {
        "ever_needs_care": MeanCheck(ever_simulated, ever_exact, ever_exact * (1 - ever_exact) / lives, 1 / lives),
        # A value between 0 and M has a variance of at most M times its mean.
        "years_in_care": MeanCheck(years_simulated, years, len(chances) * years / lives, len(chances) / lives),
    }
    counted = simulated["years_in_care"].value_counts(normalize=True, name="share").sort("years_in_care")
    return {
        "lifetime": pl.DataFrame(rows, schema={"measure": str} | dict.fromkeys(columns, float), orient="row"),
        "onset_ages": pl.DataFrame({"age": onset_age, "chance": onsets}).filter(
            pl.col("chance") > EXTINCTION_PROBABILITY
        ),
        "care_years": counted,
        "lifetime_validation": mean_checks(checks),
    }


def _summary(column: pl.Series, exact: float | None) -> list[object]:
    values = column.drop_nulls().to_numpy()
    if not len(values):
        return [column.name, exact, *[None] * (2 + len(PERCENTILES))]
    spread = [None] * len(PERCENTILES)
    if column.name not in ("ever_needs_care", "passes_cap"):
        spread = np.percentile(values, PERCENTILES, method="inverted_cdf").tolist()
    mean = float(values.mean())
    if exact is not None:
        return [column.name, exact, 0.0, mean, *spread]
    standard_error = float(values.std() / len(values) ** 0.5)
    return [column.name, mean, standard_error, mean, *spread]


def lifetime_result(resolved: ResolvedScenario, person: Person, cap: float | None, lives: int) -> ResultData:
    seed = resolved.loaded.scenario.simulation.seed
    moves = person_transitions(resolved.inputs).moves
    model = resolved.inputs.model
    until_care = moves_until_care(resolved.inputs) if isinstance(model, RateModel) else None
    with resolved.loaded.about("disability"):
        tables = lifetime_tables(moves, until_care, model.groups["care"], person, resolved.costs, cap, lives, seed)
    notes = [
        "The spread is between lives, at the central inputs. A value with no standard error is exact.",
        "A life is seen on each birthday; a change of state or a death counts half way between two. A year's cost "
        "falls on the birthday that begins it.",
        after_the_end_note(resolved),
    ]
    if until_care is not None:
        notes.append("The chance of ever needing care, and the age at onset, count spells between birthdays too.")
    record = LifetimeRecord(
        **resolved.description(notes),
        verdict=means_verdict(tables["lifetime_validation"]),
        person=describe_person(resolved, person, resolved.axes.start),
        cap=cap,
        lives=lives,
        seed=seed,
    )
    return ResultData(record, tables)
