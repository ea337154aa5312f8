"""A policy's price or a book's value, as its tables, notes and record."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from microltc.engines.policies.model_points import Basis
from microltc.execution.checkpoints import CheckpointedAccumulator, Progress
from microltc.execution.workers import Workers
from microltc.insurance import book_tables, price_notes
from microltc.insurance.basis import PolicyStress, valuation_basis
from microltc.insurance.book_risk import book_job, run_book
from microltc.insurance.books import Book
from microltc.insurance.methods import Methods, choose_methods
from microltc.insurance.person import Person, describe_person
from microltc.insurance.premium_bands import PremiumJob, premium_bands
from microltc.insurance.premiums import premium_measures, price_tables
from microltc.insurance.stresses import describe_stress, stress_table
from microltc.insurance.valuation import Valuation, value_book
from microltc.projection.replicates import ReplicateJob
from microltc.projection.resolved import ResolvedScenario
from microltc.projection.statistics.check import means_verdict
from microltc.storage.records.insurance import PriceRecord
from microltc.storage.results import ResultData

BOOK_TABLES = ("price", "policies", "cash_flows", "liability_by_age")


@dataclass(frozen=True)
class PriceRequest:
    resolved: ResolvedScenario
    book: Book
    stresses: dict[str, PolicyStress]
    lives: int  # for a model point that has no exact value

    @property
    def seed(self) -> int:
        return self.resolved.loaded.scenario.simulation.seed

    def digest(self) -> str:
        """Of the book, for telling whether saved replicates are its own."""
        rows = self.book.rows.drop("id", "place").to_numpy()
        return hashlib.sha256(self.book.points.tobytes() + self.book.multipliers.tobytes() + rows.tobytes()).hexdigest()


@dataclass(frozen=True)
class _Valued:
    basis: Basis  # the central one, of the book's first mortality multiplier
    methods: Methods
    base: Valuation
    stressed: dict[str, Valuation]


def _value(request: PriceRequest, workers: Workers, progress: Progress | None, replicates: int) -> _Valued:
    """The expected values. They count as all the progress that there is, or as part of the first replicate's."""
    resolved, book, done = request.resolved, request.book, 0.0
    central, notes = valuation_basis(resolved.inputs, book.product, book.points, float(book.multipliers[0]))
    resolved.loaded.notes.extend(notes)
    methods = choose_methods(book, central, request.lives, request.seed)

    def advance(share: float) -> None:
        nonlocal done
        done += share / (1 + len(request.stresses))
        if progress:
            progress(min(done, 0.999), max(replicates, 1))

    def value(stress: PolicyStress | None) -> Valuation:
        def basis_for(multiplier: float) -> Basis:
            if stress is None and multiplier == book.multipliers[0]:
                return central
            return valuation_basis(resolved.inputs, book.product, book.points, multiplier, stress=stress)[0]

        return value_book(book, methods, workers, basis_for, advance)

    with resolved.loaded.about("policy"), resolved.timed("expected values"):
        valued = _Valued(central, methods, value(None), {name: value(each) for name, each in request.stresses.items()})
    if progress and not replicates:
        progress(1, 1)
    return valued


def _stress_tables(request: PriceRequest, valued: _Valued) -> dict[str, pl.DataFrame]:
    changes = [describe_stress(request.resolved, stress) for stress in request.stresses.values()]
    return {"price_stress": stress_table(valued.base, valued.stressed, changes)} if request.stresses else {}


def _record(request: PriceRequest, tables: dict[str, pl.DataFrame], notes: list[str], **fields: Any) -> PriceRecord:
    if "price_validation" in tables:
        fields["verdict"] = means_verdict(tables["price_validation"])
    notes = [*notes, *price_notes.on_terms(request.resolved, request.book, request.stresses)]
    valuation_date = request.book.product.valuation_date.isoformat()
    return PriceRecord(
        **request.resolved.description(notes), seed=request.seed, valuation_date=valuation_date, **fields
    )


def policy_result(
    request: PriceRequest, person: Person, job: ReplicateJob, replicates: int, accumulator: CheckpointedAccumulator
) -> ResultData:
    """For a book of one new policy. With `replicates`, its price has bands too."""
    resolved, product, valued = request.resolved, request.book.product, _value(request, Workers(1), None, 0)
    states = resolved.inputs.model.states
    tables = price_tables(request.book, valued.basis, valued.methods, valued.base, person.age, states)
    for name, table in _stress_tables(request, valued).items():
        levels = [premium_measures(product, each)["level_premium"][0] for each in valued.stressed.values()]
        tables[name] = table.with_columns(level_premium=pl.Series(levels, dtype=pl.Float64))
    notes = price_notes.on_price(product, valued.methods, bool(valued.basis.tracked.any()), bool(request.stresses))
    fields: dict[str, Any] = {"person": describe_person(resolved, person, product.first_year), "lives": request.lives}
    if replicates:
        drawn = PremiumJob(job.inputs, job.uncertainty, job.seed, request.book, valued.methods)
        with resolved.timed("replicates"):
            tables["price_bands"] = premium_bands(drawn, valued.base, replicates, accumulator)
        notes[1:1] = price_notes.on_price_bands(job, replicates)
        fields |= {"replicates": replicates, "resumed": accumulator.resumed}
    return ResultData(_record(request, tables, notes, **fields), tables)


def book_result(
    request: PriceRequest, job: ReplicateJob, replicates: int, accumulator: CheckpointedAccumulator
) -> ResultData:
    """With no `replicates`, the expected values alone."""
    resolved, book, states = request.resolved, request.book, request.resolved.inputs.model.states
    valued = _value(request, accumulator.workers, accumulator.progress, replicates)
    measures, risk, ledgers = book_tables.expected_measures(valued.base), dict[str, pl.DataFrame](), None
    notes = price_notes.on_liability(book, valued.methods, valued.base, request.lives)
    if replicates:
        simulated = book_job(job.inputs, job.uncertainty, job.seed, book, valued.methods, valued.base, valued.basis)
        with resolved.timed("replicates"):
            found = run_book(simulated, replicates, accumulator)
        distribution, risk = book_tables.risk_tables(simulated, found)
        measures, ledgers = distribution | measures, np.asarray(found["ledger"])
    notes += price_notes.on_replicates(job, replicates)
    policies = book_tables.policy_table(book, valued.base, states)
    tables = {
        "price": book_tables.price_table(measures),
        "policies": policies,
        "cash_flows": book_tables.cash_flow_table(book.product.first_year, valued.base, ledgers),
        "liability_by_age": book_tables.liability_by_age(policies, states),
    }
    tables |= _stress_tables(request, valued) | risk
    person = f"a book of {price_notes.policies_text(book.policies)}"
    fields = {"person": person, "policies": book.policies, "replicates": replicates, "resumed": accumulator.resumed}
    return ResultData(_record(request, tables, notes, **fields), tables)
