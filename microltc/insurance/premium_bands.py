"""How far doubt about the inputs moves one policy's price: it is worked out again under each replicate's draws."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from microltc.engines.policies.model_points import Basis
from microltc.execution.checkpoints import CheckpointedAccumulator, ReplicateResult
from microltc.execution.workers import Workers
from microltc.insurance.basis import valuation_basis
from microltc.insurance.book_tables import BAND_COLUMNS
from microltc.insurance.books import Book
from microltc.insurance.methods import Methods
from microltc.insurance.premiums import premium_measures
from microltc.insurance.valuation import Valuation, value_book
from microltc.projection.statistics.bands import simulated_band
from microltc.scenario.changes.uncertainty import Uncertainty
from microltc.schedules.inputs import Inputs


@dataclass(frozen=True)
class PremiumJob:
    """`book` holds one new policy. If that is valued on simulated lives, all replicates share their random numbers."""

    inputs: Inputs
    uncertainty: Uncertainty
    seed: int
    book: Book
    methods: Methods


def _prices(book: Book, valuation: Valuation) -> dict[str, float]:
    measures = premium_measures(book.product, valuation)
    prices = {name: np.nan if value is None else value for name, (value, _) in measures.items()}
    if book.product.section.premium is not None:
        prices["liability"] = valuation.liability
    return prices


def _replicate(job: PremiumJob, replicate: int) -> ReplicateResult:
    book = job.book
    inputs = job.uncertainty.draw(job.inputs, job.seed, replicate)

    def basis_for(multiplier: float) -> Basis:
        return valuation_basis(inputs, book.product, book.points, multiplier)[0]

    prices = _prices(book, value_book(book, job.methods, Workers(1), basis_for))
    return ReplicateResult({"prices": np.array(list(prices.values()))}, {})


def premium_bands(
    job: PremiumJob, central: Valuation, replicates: int, accumulator: CheckpointedAccumulator
) -> pl.DataFrame:
    """measure, expected and the band. A level premium that can never fall due has no row."""
    accumulated = accumulator.accumulate(
        lambda numbers, workers: workers.map(_replicate, job, zip(numbers)), replicates
    )
    band = simulated_band(np.asarray(accumulated.per_replicate["prices"]))
    expected = _prices(job.book, central)
    table = pl.DataFrame({"measure": list(expected), "expected": list(expected.values())})
    return table.hstack(band.select(BAND_COLUMNS)).filter(pl.col("expected").is_not_nan())
