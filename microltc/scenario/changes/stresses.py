"""Stresses: a scenario's own or the default set, checked against its model."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from microltc.base.axes import Floats, Ints
from microltc.base.errors import InputError, suggest
from microltc.base.limits import LATEST_YEAR
from microltc.disability.model import Model
from microltc.disability.trends import Trend
from microltc.scenario.health.transition_model import resolve_trend
from microltc.scenario.inputs import Inputs
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.money.cost_stresses import CostStress, resolve_cost_stress
from microltc.scenario.money.costs import by_state, service_names
from microltc.scenario.schema.stresses import StressSection
from microltc.tables.kinds.transitions.reader import DEAD

_FACTORS = ("mortality", "onset", "recovery", "extra_mortality", "migration")


@dataclass(frozen=True)
class Stress:
    """Factors that act in the steps from year `first` to year `last`, so the first change is counted a year on."""

    first: int
    last: int
    mortality: float
    onset: float
    recovery: float
    extra_mortality: float
    migration: float
    deaths: Floats  # [state]
    moves: Floats  # [from, to]
    trend: Trend | None
    money: CostStress = field(default_factory=CostStress)

    def active(self, years: Ints) -> slice:
        return slice(self.first - int(years[0]), self.last - int(years[0]) + 1)

    def by_year(self, factor: float, years: Ints) -> Floats:
        return np.where((years >= self.first) & (years <= self.last), factor, 1.0)

    @property
    def is_shock(self) -> bool:
        """A shock leaves the able their mortality, so total deaths change."""
        return bool(
            np.any([*self.deaths, *self.moves.ravel(), self.onset, self.recovery, self.extra_mortality] != np.ones(1))
        )

    @property
    def changes_lives(self) -> bool:
        """Whether it acts on people, and not on money alone."""
        return self.is_shock or self.trend is not None or (self.mortality, self.migration) != (1, 1)

    def scaled(self, size: float, central: Trend) -> "Stress":
        """The same stress, `size` times as far from no change. Factors stop at 0, and money is as it was."""
        factors: dict[str, Any] = {
            name: np.maximum(1 + size * (getattr(self, name) - 1), 0) for name in (*_FACTORS, "deaths", "moves")
        }
        return replace(self, **factors, trend=self.trend and central.toward(self.trend, size))

    def describe(self, model: Model) -> str:
        parts = [
            f"{name.replace('_', ' ')} x {getattr(self, name):.4g}" for name in _FACTORS if getattr(self, name) != 1
        ]
        if (self.deaths != 1).any():
            low, high = self.deaths.min(), self.deaths.max()
            parts.append(f"deaths x {low:.4g}" + (f" to {high:.4g} by state" if high > low else ""))
        parts += [
            f"{model.states[i]} to {model.states[j]} x {self.moves[i, j]:.4g}" for i, j in np.argwhere(self.moves != 1)
        ]
        if self.trend:
            changed = self.trend.model_dump(exclude_defaults=True)
            parts.append("trend: " + (", ".join(f"{key} {value:.4g}" for key, value in changed.items()) or "none"))
        return "; ".join(parts + self.money.describe()) or "no change"


def default_stresses(inputs: Inputs, first: int) -> dict[str, StressSection]:
    """Sizes that a planner might try first. They are illustrations, not forecasts."""
    stresses: dict[str, dict[str, Any]] = {
        "longer_lives": {"mortality": 0.8},
        "pandemic": {"deaths": {"alive": 1.1, "disabled": 1.25, "care": 1.5}, "until": first},
        "higher_onset": {"onset": 1.2},
        "no_recovery": {"recovery": 0},
        "extra_mortality_up": {"extra_mortality": 1.5},
        "extra_mortality_down": {"extra_mortality": 0.5},
        "no_migration": {"migration": 0},
    }
    stresses |= {f"trend_{name}": {"trend": name} for name in inputs.model.trends}
    return {name: StressSection(**keys) for name, keys in stresses.items()}


def resolve_stresses(loaded: LoadedScenario, inputs: Inputs, first: int | None = None) -> dict[str, Stress]:
    """`first` is the first year of the stresses that do not state their own."""
    start, end = inputs.population.start, inputs.population.end
    first = start if first is None else first
    with loaded.about("costs.degrees"):
        services = service_names(loaded.scenario.costs, inputs.model)
    resolved = {}
    for name, section in (loaded.scenario.stresses or default_stresses(inputs, first)).items():
        with loaded.about(f"stresses.{name}"):
            year = section.first or first
            if not start <= year < end:
                raise InputError(f"its first year, {year}, is outside the run. Choose one from {start} to {end - 1}.")
            if (section.until or year) < year:
                raise InputError(f"until, {section.until}, is before its first year, {year}. Choose a later one.")
            deaths, moves = _state_factors(section, inputs.model)
            trend = None if section.trend is None else resolve_trend(inputs.model, section.trend)
            money = resolve_cost_stress(section, year, section.until or LATEST_YEAR, services)
        factors = {factor: getattr(section, factor) for factor in _FACTORS}
        last = min(section.until or end, end - 1)
        resolved[name] = Stress(year, last, **factors, deaths=deaths, moves=moves, trend=trend, money=money)
    return resolved


def _state_factors(section: StressSection, model: Model) -> tuple[Floats, Floats]:
    given = section.deaths if isinstance(section.deaths, dict) else {"alive": section.deaths}
    deaths, moves = by_state(given, model, otherwise=1), np.ones((len(model.states),) * 2)
    for move in section.moves:
        origins = model.indexes([move.origin])
        if move.to == DEAD:
            deaths[origins] *= move.factor
            continue
        if move.to == move.origin and len(origins) == 1:
            raise InputError(f"staying in '{move.to}' takes what the other moves leave. Stress one of those.")
        if move.to not in model.groups:
            raise InputError(f"'{move.to}' is not one of the states. {suggest(move.to, [*model.groups, 'dead'])}")
        moves[np.ix_(origins, model.indexes([move.to]))] *= move.factor
    np.fill_diagonal(moves, 1)
    return deaths, moves
