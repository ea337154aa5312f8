"""The graded disability model of Rickayzen and Walsh (2002), with any number of grades."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from microltc.base.axes import AGES, Floats, Ints
from microltc.base.compiled import kernel
from microltc.base.documents import Section
from microltc.disability.model import Model
from microltc.disability.trends import TrendLevels

Probability = Annotated[float, Field(ge=0, le=1)]


class SexParameters(Section):
    """What one sex's parameters hold in every form of model: how much more often the disabled die."""

    extra_mortality: float = Field(ge=0, le=1, description="M: its size in old age, `span` grades up.")
    extra_mortality_above: float = Field(ge=0, description="k: the last grade that has none.")
    extra_mortality_span: float = Field(5, gt=0, description="The grades over which it rises by M.")

    def numbers(self) -> dict[str, float]:
        """See `Model.numbers`."""
        flat: dict[str, float] = {}
        for key, value in self.model_dump(exclude_none=True).items():
            if not isinstance(value, list):
                flat[key] = value
                continue
            for grade, entry in enumerate(value, 1):
                if not isinstance(entry, list):  # a curve by age is no one number
                    flat[f"{key}_{grade}"] = entry
        return flat

    def with_numbers(self, changes: dict[str, float]) -> Self:
        content = self.model_dump()
        for key, value in changes.items():
            name, _, place = key.rpartition("_")
            if place.isdigit():
                content[name][int(place) - 1] = value
            else:
                content[key] = value
        return self.model_validate(content)

    @abstractmethod
    def fill_moves(self, levels: TrendLevels, sex: int, moves: Floats) -> None:
        """Do `Model.fill_moves` for this sex."""

    def by_state(self, states: int, drift: Floats) -> Floats:
        """Return the extra mortality [year, age, state]: M / (1 + 1.1^(50 - x)) * max(g - k, 0) / span."""
        by_age = np.maximum(self.extra_mortality + drift, 0)[:, None] / (1 + 1.1 ** (50.0 - np.arange(AGES)))
        by_grade = np.maximum(np.arange(states) - self.extra_mortality_above, 0) / self.extra_mortality_span
        return np.asarray(by_age[:, :, None] * by_grade)


class GradedParameters(SexParameters):
    """One sex's parameters. The letters are those of the paper."""

    onset_scale: float = Field(1, ge=0, le=1000, description="m: a factor on onset at every age.")
    onset_floor: float = Field(ge=0, le=1, description="A: onset at young ages.")
    onset_growth: float = Field(ge=1, le=3, description="B: the yearly growth of onset with age.")
    onset_midpoint: float = Field(ge=0, le=200, description="C: the age at which onset is half way up.")
    onset_ceiling: float = Field(ge=0, le=1, description="D: onset at the oldest ages.")
    onset_dip_age: float | None = Field(None, description="E: the age around which onset dips by a third.")
    onset_fade_age: float | None = Field(None, description="Below this age, onset fades by a tenth for each year.")
    severity_floor: float = Field(ge=0, le=1, description="G: the odds of each next grade at young ages.")
    severity_growth: float = Field(ge=1, le=3, description="H: how fast those odds rise to 1 with age.")
    severity_midpoint: float = Field(ge=0, le=200, description="I: the age at which they are half way up.")
    severity_weights: list[Annotated[float, Field(gt=0, le=1e6)]] = Field(description="W: one for each grade.")
    worsening: float = Field(gt=0, le=100, description="F: the factor on worsening for each grade held.")
    recovery: list[Probability] = Field(description="For each grade, the chance of improving by one.")

    def onset(self, ages: Floats) -> Floats:
        """m (A + (D - A) / (1 + B^(C - x))) dip(x)."""
        rise = _logistic(ages, self.onset_growth, self.onset_midpoint)
        onset = self.onset_scale * (self.onset_floor + (self.onset_ceiling - self.onset_floor) * rise)
        if self.onset_fade_age is not None:
            onset = onset * 0.9 ** np.maximum(self.onset_fade_age - ages, 0)
        if self.onset_dip_age is None:
            return onset
        return onset * (1 - np.exp(-(((ages - self.onset_dip_age) / 4) ** 2)) / 3)

    def severity_odds(self, ages: Floats) -> Floats:
        """f(x) = G + (1 - G) / (1 + H^(I - x))."""
        rise = _logistic(ages, self.severity_growth, self.severity_midpoint)
        return self.severity_floor + (1 - self.severity_floor) * rise

    def worsening_by_year(self, levels: TrendLevels) -> Floats:
        """F(t) = 1 + (F - 1) alpha^t."""
        return np.maximum(1 + (self.worsening - 1) * np.exp(levels.log_worsening), 0)

    def fill_moves(self, levels: TrendLevels, sex: int, moves: Floats) -> None:
        ages = np.arange(AGES, dtype=float)
        onset = self.onset(ages - levels.onset_shift[:, None]) * np.exp(levels.log_onset)
        odds = self.severity_odds(ages - levels.severity_shift[:, None]) * np.exp(levels.log_severity)[:, None]
        recovery = np.minimum(np.outer(np.exp(levels.log_recovery), self.recovery), 1)
        _fill(onset, odds, np.array(self.severity_weights), self.worsening_by_year(levels), recovery, sex, moves)


def _logistic(ages: Floats, growth: float, midpoint: float) -> Floats:
    return np.asarray(1 / (1 + np.exp(np.minimum(np.log(growth) * (midpoint - ages), 700))))


@dataclass(frozen=True, kw_only=True)
class GradedModel(Model):
    """Onset or worsening to any higher grade; for those who do not worsen, recovery by one."""

    parameters: tuple[SexParameters, ...]  # [sex]

    @property
    def severity(self) -> Ints:
        return np.arange(len(self.states))

    def numbers(self, sex: int) -> dict[str, float]:
        return self.parameters[sex].numbers()

    def with_numbers(self, sex: int, changes: dict[str, float]) -> Self:
        parameters = list(self.parameters)
        parameters[sex] = parameters[sex].with_numbers(changes)
        return replace(self, parameters=tuple(parameters))

    def fill_moves(self, years: Ints, levels: TrendLevels, moves: Floats) -> None:
        for sex, parameters in enumerate(self.parameters):
            parameters.fill_moves(levels, sex, moves)

    def extra_mortality(self, levels: TrendLevels) -> Floats:
        by_sex = [parameters.by_state(len(self.states), levels.extra_mortality) for parameters in self.parameters]
        return np.stack(by_sex, axis=1)


@kernel
def _fill(
    onset: Floats, odds: Floats, weights: Floats, worsening: Floats, recovery: Floats, sex: int, moves: Floats
) -> None:
    """worsen(x, g, n) = onset(x) severity(x, n) F^g for n > g, each row scaled down if it passes 1."""
    states = len(weights) + 1
    severity = np.zeros(states)  # [n], before it is scaled to add up to 1
    beyond = np.zeros(states)  # [g]: the sum of `severity` over n > g
    s = np.uint64(sex)
    for t in range(onset.shape[0]):
        for x in range(AGES):
            row = np.uint64(x + 1)
            power = 1.0
            for n in range(1, states):
                severity[n] = weights[n - 1] * power
                power *= odds[t, x]
            for n in range(states - 1, 0, -1):
                beyond[n - 1] = beyond[n] + severity[n]
            factor = onset[t, x] / beyond[0]
            for g in range(states):
                scale = factor if factor * beyond[g] <= 1 else 1 / beyond[g]
                for n in range(states):
                    moves[t, s, row, g, n] = scale * severity[n] if n > g else 0.0
                unchanged = max(1 - scale * beyond[g], 0.0)
                recovers = unchanged * recovery[t, g - 1] if g > 0 else 0.0
                moves[t, s, row, g, max(g - 1, 0)] = recovers
                moves[t, s, row, g, g] = unchanged - recovers
                factor *= worsening[t]
