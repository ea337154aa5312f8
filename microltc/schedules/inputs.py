"""All that a Schedule is made from, as plain data. Files, countries and a scenario's keys end before this."""

from dataclasses import dataclass

import numpy as np

from microltc.base.axes import Bools, Floats, Ints
from microltc.demography.population import Population
from microltc.disability.model import Model
from microltc.disability.prevalence import stationary_prevalence
from microltc.disability.trends import Trend
from microltc.engines.schedule import Entrants
from microltc.schedules.entrants import EntrantShare, Rounding
from microltc.schedules.stresses import Stress
from microltc.schedules.surveys import Survey


@dataclass(frozen=True)
class Anchor:
    """One factor on the odds of need in all years, under which the count in one year is the known one."""

    year: int
    odds_ratio: float


@dataclass(frozen=True)
class Assumptions:
    """The inputs that a Change can replace."""

    model: Model
    trend: Trend
    mortality_path: Floats | float = 1.0  # [step, sex, age]: a factor on the life table's death rates
    starting_prevalence: Floats | None = None  # [sex, age, state], where it is not the survey's
    alignment: Floats | None = None  # [step, sex, row, level]: frozen factors on the moves into worse states
    drift: Floats | None = None  # [year]: the change in the logarithm of the standardised share in care
    anchor: Anchor | None = None
    factors: Floats | None = None  # [step, sex, age, substate, to], with death last: a table's own, on top of all else
    stress: Stress | None = None


@dataclass(frozen=True)
class Inputs:
    """Births, migrants and the old-age correction are fixed in `population`.

    No Change fits them again, which would pull it back to the official totals.
    """

    population: Population
    entrants: Entrants
    assumptions: Assumptions
    trend_from: int
    survey: Survey
    place: str | None
    known: Floats | None = None  # [sex, age, state]: those at the start, where their states are given
    not_covered: Bools | None = None  # [sex, age] for which the tables give no deaths or no moves
    rounding: Rounding | None = None  # where its people are rounded together with others
    area: str = ""  # its name, where these are one area's
    share: EntrantShare | None = None  # where these are a subgroup's: how many of the population's entrants it has
    known_levels: Floats | None = None  # [sex, age, substate]: each level's share of those known to be in its state

    @property
    def model(self) -> Model:
        return self.assumptions.model

    @property
    def starting_prevalence(self) -> Floats:
        """[sex, age, state] in the general population."""
        changed = self.assumptions.starting_prevalence
        return self.survey.shares if changed is None else changed

    @property
    def starts_stationary(self) -> bool:
        """Whether the starting prevalence is the model's own."""
        return not self.survey.rows

    @property
    def step_years(self) -> Ints:
        return np.arange(self.population.start, self.population.end)

    @property
    def drift_from(self) -> int:
        """The last year for which the level of need is known."""
        anchor = self.assumptions.anchor
        return anchor.year if anchor else self.survey.year

    @property
    def drift_times(self) -> Ints:
        """[year]: how long prevalence has drifted. Before `drift_from` this is negative."""
        return np.arange(self.population.start, self.population.end + 1) - self.drift_from

    def stationary_prevalence(self, model: Model, trend: Trend) -> Floats:
        """[sex, age, state] for a model and a trend, under the start year's life table."""
        start = self.population.start
        deaths = 1 - self.population.between(start, start + 1).survival()[0]
        return stationary_prevalence(model, deaths, start, trend, self.trend_from)
