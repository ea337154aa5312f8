"""A model fitted to one year's survey of both sexes, its refits, and the trend that gives a gain in expectancy."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.optimize import brentq

from microltc.base.axes import OLDEST, SEXES, Floats, describe_runs
from microltc.base.errors import InputError
from microltc.base.frames import grid
from microltc.calibration.stationary_fit import SexSurvey, fit_graded, fit_progressive, stationary
from microltc.demography.population import Population
from microltc.disability.graded import GradedModel, GradedParameters, SexParameters
from microltc.disability.prevalence import has_sexes, resampled_shares
from microltc.disability.progressive import ProgressiveModel, band_weights
from microltc.disability.trends import Trend
from microltc.projection.outputs.expectancy import period_years
from microltc.schedules.alignment import alignment_factors
from microltc.schedules.changes import Change, changed
from microltc.schedules.entrants import make_entrants
from microltc.schedules.inputs import Assumptions, Inputs
from microltc.schedules.surveys import Survey, spread_table
from microltc.tables.arrays import shares_by_age_band


class TrendSearch(NamedTuple):
    """The trend that a form fits to a gain in expectancy, and the range that is searched."""

    key: str
    low: float
    high: float


TREND_KEYS = {"graded": TrendSearch("onset_shift", -1.5, 1.5), "progressive": TrendSearch("onset_decline", -0.15, 0.3)}


@dataclass(frozen=True)
class SurveyCalibration:
    """What is fitted, and under which assumptions."""

    form: str
    states: tuple[str, ...]
    care: tuple[str, ...]
    assumed: dict[str, Any]
    population: Population  # from the survey's year
    table: pl.DataFrame  # that year's tidy prevalence

    @cached_property
    def surveys(self) -> list[SexSurvey]:
        """The table of each sex."""
        deaths = 1 - self.population.survival()[0]
        surveys = []
        for s, sex in enumerate(SEXES):
            age_bands, shares, sizes = shares_by_age_band(self.table, sex)
            if not age_bands or age_bands[-1].low > OLDEST:
                raise InputError(
                    f"A model needs rows for {sex} in {self.population.start}, with no band that begins above {OLDEST}."
                )
            weights = band_weights(age_bands, self.population.stock[0, s])
            surveys.append(SexSurvey(age_bands, shares, sizes, weights, deaths[s]))
        return surveys

    def fit(self, notes: list[str]) -> GradedModel:
        """Return the model whose stationary prevalence fits the table."""
        return self._fitted(self.surveys, notes, None)

    def refit(self, near: GradedModel, seed: int) -> GradedModel:
        """Return the fit to a resampled survey. A run makes the same sample again from `seed`."""
        surveys = list(self.surveys)
        for s, survey in enumerate(self.surveys):
            if survey.sizes is not None:
                sample = s if has_sexes(self.table) else 0  # a table without sexes is one sample
                surveys[s] = replace(survey, shares=resampled_shares(survey.shares, survey.sizes, seed, sample))
        return self._fitted(surveys, [], near)

    def _fitted(self, surveys: list[SexSurvey], notes: list[str], near: GradedModel | None) -> GradedModel:
        parameters: list[SexParameters] = []
        for s, survey in enumerate(surveys):
            if self.form == "graded":
                start = near.parameters[s] if near else None
                assert start is None or isinstance(start, GradedParameters)
                parameters.append(fit_graded(survey, self.assumed, start))
                continue
            solved, falling = fit_progressive(survey, self.assumed)
            parameters.append(solved)
            if falling:
                notes.append(
                    f"For {SEXES[s]} at ages {describe_runs(falling)}, prevalence falls faster than deaths can "
                    "explain. Without recovery the model stays above the table there."
                )
        kind = GradedModel if self.form == "graded" else ProgressiveModel
        return kind(name="fitted", states=self.states, care=self.care, parameters=tuple(parameters))

    def stationary_shares(self, model: GradedModel) -> Floats:
        """Return the shares [sex, age, state] that the model settles to."""
        return np.array([stationary(*pair) for pair in zip(model.parameters, self.surveys, strict=True)])

    def share_in_care(self, model: GradedModel) -> Floats:
        """Return the share in care [sex, age] that the model settles to."""
        return np.asarray(self.stationary_shares(model)[..., model.groups["care"]].sum(-1))

    def trend_for_gain(self, model: GradedModel, gain: float, until: int, age: int) -> float:
        """Return the trend that adds `gain` by `until` to the years lived able at `age`, averaged over the sexes."""
        population = self.population
        key, low, high = TREND_KEYS[self.form]
        by_sex = zip(self.surveys, self.stationary_shares(model), population.stock[0], strict=True)
        shares = np.array(
            [spread_table(survey.age_bands, survey.shares, level, people, level) for survey, level, people in by_sex]
        )
        start = Survey(shares, population.start, population.stock[0])
        alignment = alignment_factors(model, population, shares)  # as in the scenario that is written
        inputs = Inputs(
            population,
            make_entrants(population),
            Assumptions(model, Trend(), alignment=alignment),
            start.year,
            start,
            None,
        )

        def gained(size: float) -> float:
            under = changed(inputs, Change(trend=Trend(**{key: size})))
            first, last = (period_years(under, year)[:, age, 0].mean() for year in (start.year, until))
            return float(last - first)

        if not gained(low) < gain < gained(high):
            raise InputError(
                f"option expectancy-change: no trend gives {gain:+g} years able at {age} by {until}. "
                f"The model can give from {gained(low):+.2f} to {gained(high):+.2f}."
            )
        return float(brentq(lambda size: gained(size) - gain, low, high, xtol=1e-7))

    def fit_table(self, model: GradedModel) -> pl.DataFrame:
        """Return the observed and fitted shares by sex, ages and state."""
        by_sex = [
            grid(sex=[sex], ages=list(map(str, survey.age_bands)), state=self.states).with_columns(
                observed=survey.shares.ravel(), fitted=(survey.weights @ shares).ravel()
            )
            for sex, survey, shares in zip(SEXES, self.surveys, self.stationary_shares(model), strict=True)
        ]
        return pl.concat(by_sex)
