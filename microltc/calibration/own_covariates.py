"""In a study of experience, a fitted model's covariates at each person's own values, where the file gives them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from microltc.base.axes import Floats
from microltc.base.errors import WARNING, InputError, listed
from microltc.calibration.visits.structure import Move
from microltc.disability.fitted import FittedRateModel
from microltc.disability.log_linear import Covariate, LogLinearRates, term_names, term_values, terms_of
from microltc.disability.model import Model
from microltc.scenario.health.covariates import held_value
from microltc.tables.kinds.visits.covariates import covariate_column
from microltc.tables.records.table import Records
from microltc.tables.source import Source


@dataclass(frozen=True)
class OwnCovariates:
    """The covariates that a scenario holds at one value, and that have a column in the file."""

    fitted: LogLinearRates
    headings: dict[str, str]  # the column's name, by the covariate's

    @property
    def columns(self) -> list[str]:
        return [covariate_column(heading) for heading in self.headings.values()]

    def as_in_the_model(self, source: Source, frame: pl.DataFrame) -> pl.DataFrame:
        """Return the frame with each level spelt as the model has it. A value that it cannot take is refused."""
        for name, heading in self.headings.items():
            covariate = self.fitted.covariates[name]
            column = frame[covariate_column(heading)]
            if not covariate.levels and column.dtype.is_numeric():
                continue
            try:
                levels = {value: held_value(covariate, value) for value in column.unique().sort()}
            except InputError as error:
                raise source.error(f"{error} The option recode gives a value another name.", column=heading) from None
            frame = frame.with_columns(column.replace_strict(levels, return_dtype=pl.String))
        return frame

    def hazard_ratios(self, cells: pl.DataFrame, moves: list[Move]) -> Floats:
        """Return each row's rate over that at the values which the scenario holds."""
        fitted = self.fitted
        terms = term_names(fitted.covariates)
        by_move = np.zeros((len(moves), len(terms)))  # a move that was not fitted has no rate to change
        for move, coefficients in zip(fitted.moves, fitted.coefficients, strict=True):
            if move in moves:
                by_move[moves.index(move)] = coefficients
        log_ratios = np.zeros(len(cells))
        for name, heading in self.headings.items():
            covariate = fitted.covariates[name]
            own = term_values({name: covariate}, {name: cells[covariate_column(heading)].to_numpy()}, len(cells))
            held = term_values({name: covariate}, {name: np.array(covariate.held)}, 1)
            for term, gap in zip(terms_of(name, covariate), (own - held)[1:], strict=True):
                log_ratios += by_move[cells["move"].to_numpy(), terms.index(term)] * gap
        return np.exp(log_ratios)


def find_own_covariates(records: Records, model: Model) -> OwnCovariates | None:
    """Return None if the file has none of them. A warning names those that it lacks."""
    if not isinstance(model, FittedRateModel):
        return None
    held: dict[str, Covariate] = {
        name: covariate for name, covariate in model.fitted.covariates.items() if covariate.held is not None
    }
    headings = {name: records.called(name)[0].name for name in held if records.called(name)}
    lacking = [f"{name} = {covariate.held}" for name, covariate in held.items() if name not in headings]
    if lacking:
        records.source.note(
            f"it has no column for some of the model's covariates, so everyone is taken to have {listed(lacking)}. "
            "Add the column, or give the option rename.",
            WARNING,
        )
    if not headings:
        return None
    records.source.note(f"the expected moves follow each row's own {listed(headings)}.")
    return OwnCovariates(model.fitted, headings)
