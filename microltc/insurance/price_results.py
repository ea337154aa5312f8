"""A policy's price or a book's value, as its tables, notes and record."""

import hashlib
from dataclasses import dataclass
from typing import Any

import polars as pl

from microltc.engines.policies.model_points import Basis
from microltc.execution.checkpoints import CheckpointedAccumulator, Progress
from microltc.execution.workers import Workers
from microltc.insurance import book_tables, price_notes
from microltc.insurance.basis import PolicyStress, valuation_basis
from microltc.insurance.book_risk import book_job, run_book
from microltc.insurance.books import Book
from microltc.insurance.contract_notes import contract_notes
from microltc.insurance.methods import Methods, choose_methods
from microltc.insurance.person import Person, describe_person
from microltc.insurance.premium_bands import PremiumJob, premium_bands
from microltc.insurance.premium_changes import premium_scales
from microltc.insurance.premiums import level_premium_of, price_tables
from microltc.insurance.stresses import describe_stress, stress_table
from microltc.insurance.valuation import Valuation, value_book
from microltc.projection.driver.jobs import Job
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
        arrays = (self.book.points, self.book.multipliers, rows, premium_scales(self.book.product))
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


@dataclass(frozen=True)
class _Valued:
    basis: Basis  # the central one, of the book's first mortality multiplier
    methods: Methods
    base: Valuation
    stressed: dict[str, Valuation]


def _value(request: PriceRequest, workers: Workers, progress: Progress | None, replicates: int) -> _Valued:
    """The expected values. They count as all the progress that there is, or toward the first replicate's."""
    resolved, book = request.resolved, request.book
    done = 0.0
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
        base = value(None)
        stressed = {name: value(stress) for name, stress in request.stresses.items()}
    if progress and not replicates:
        progress(1, 1)
    return _Valued(central, methods, base, stressed)


def _stress_table(request: PriceRequest, valued: _Valued) -> pl.DataFrame:
    changes = [describe_stress(request.resolved, stress) for stress in request.stresses.values()]
    return stress_table(valued.base, valued.stressed, changes)


def _record(request: PriceRequest, tables: dict[str, pl.DataFrame], notes: list[str], **fields: Any) -> PriceRecord:
    if "price_validation" in tables:
        fields["verdict"] = means_verdict(tables["price_validation"])
    notes = [*notes, *price_notes.on_terms(request.resolved, request.book, request.stresses)]
    notes += contract_notes(request.book, request.resolved.inputs.model)
    valuation_date = request.book.product.valuation_date.isoformat()
    return PriceRecord(
        **request.resolved.description(notes), seed=request.seed, valuation_date=valuation_date, **fields
    )


def policy_result(
    request: PriceRequest, person: Person, job: Job, replicates: int, accumulator: CheckpointedAccumulator
) -> ResultData:
    """For a book of one new policy. With `replicates`, its price has bands too."""
    resolved, product = request.resolved, request.book.product
    valued = _value(request, Workers(1), progress=None, replicates=0)
    states = resolved.inputs.model.states
    tables = price_tables(request.book, valued.basis, valued.methods, valued.base, person.age, states)
    if request.stresses:
        premiums = [level_premium_of(product, valuation) for valuation in valued.stressed.values()]
        level_premium = pl.Series("level_premium", premiums, dtype=pl.Float64)
        tables["price_stress"] = _stress_table(request, valued).with_columns(level_premium)
    notes = price_notes.on_price(product, valued.methods, bool(valued.basis.tracked.any()), bool(request.stresses))
    fields: dict[str, Any] = {"person": describe_person(resolved, person, product.first_year), "lives": request.lives}
    if replicates:
        premium_job = PremiumJob(job.inputs, job.uncertainty, job.seed, request.book, valued.methods)
        with resolved.timed("replicates"):
            tables["price_bands"] = premium_bands(premium_job, valued.base, replicates, accumulator)
        notes = [notes[0], *price_notes.on_price_bands(job, replicates), *notes[1:]]
        fields |= {"replicates": replicates, "resumed": accumulator.resumed}
    return ResultData(_record(request, tables, notes, **fields), tables)


def book_result(request: PriceRequest, job: Job, replicates: int, accumulator: CheckpointedAccumulator) -> ResultData:
    """With no `replicates`, the expected values alone."""
    resolved, book, states = request.resolved, request.book, request.resolved.inputs.model.states
    valued = _value(request, accumulator.workers, accumulator.progress, replicates)
    measures = book_tables.expected_measures(valued.base)
    risk_tables: dict[str, pl.DataFrame] = {}
    ledgers = None
    notes = price_notes.on_liability(book, valued.methods, valued.base, request.lives)
    if replicates:
        risk_job = book_job(job.inputs, job.uncertainty, job.seed, book, valued.methods, valued.base, valued.basis)
        with resolved.timed("replicates"):
            simulated = run_book(risk_job, replicates, accumulator)
        risk_measures, risk_tables = book_tables.risk_tables(risk_job, simulated)
        measures = risk_measures | measures
        ledgers = simulated.ledger
    notes += price_notes.on_replicates(job, replicates)
    policies = book_tables.policy_table(book, valued.base, states)
    tables = {
        "price": book_tables.price_table(measures),
        "policies": policies,
        "cash_flows": book_tables.cash_flow_table(book.product.first_year, valued.base, ledgers),
        "liability_by_age": book_tables.liability_by_age(policies, states),
    }
    if request.stresses:
        tables["price_stress"] = _stress_table(request, valued)
        tables["policy_stress"] = book_tables.policy_stress_table(book, valued.base, valued.stressed)
    tables |= risk_tables
    person = f"a book of {price_notes.policies_text(book.policies)}"
    fields = {"person": person, "policies": book.policies, "replicates": replicates, "resumed": accumulator.resumed}
    return ResultData(_record(request, tables, notes, **fields), tables)
