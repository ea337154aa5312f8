"""Factors on people's moves and on money, which act for a span of years."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from microltc.base.axes import Bools, Floats, Ints
from microltc.base.state_space import StateSpace
from microltc.disability.model import Model
from microltc.disability.trends import Trend

SINGLE_FACTORS = ("mortality", "onset", "recovery", "extra_mortality", "migration")
_MONEY_WORDING = {
    "unit_cost": "unit cost{} x {:.4g}",
    "use": "use{} x {:.4g}",
    "inflation": "inflation{} {:.2%} a year",
}
MONEY_KEYS = tuple(_MONEY_WORDING)


def strength(years: Ints, first: int, last: int, over: int) -> Floats:
    """[year]: how much of a stress acts. That is k / `over` in its k-th year, up to 1, and 0 outside its years."""
    return np.asarray(np.clip((years - first + 1) / over, 0, 1) * (years <= last))


def phased(factor: Floats | float, strengths: Floats) -> Floats:
    """[year, ...]: 1 + (`factor` - 1) times each year's strength. At full strength it is the very `factor`."""
    by_year = strengths.reshape(-1, *[1] * np.ndim(factor))
    return np.where(by_year == 1, factor, 1 + (factor - 1) * by_year)


@dataclass(frozen=True)
class TrendSwitch:
    """Another trend, which takes over from the central one."""

    central: Trend
    other: Trend


@dataclass(frozen=True, kw_only=True)
class Stress:
    """Factors that act in the steps from year `first` to year `last`, so the first change is counted a year on."""

    first: int
    last: int
    deaths: Floats  # [state]
    moves: Floats  # [from, to]
    mortality: float = 1.0
    onset: float = 1.0
    recovery: float = 1.0
    extra_mortality: float = 1.0
    migration: float = 1.0
    trend: TrendSwitch | None = None
    over: int = 1  # the years that its factors take to reach their full size
    on_levels: Bools | None = None  # [level of the state space], where a shock is for only some of those

    def spared(self, space: StateSpace) -> Bools:
        """[substate]: those on which it does not act. Everybody together has no levels, and none is spared."""
        if self.on_levels is None or space.levels == 1:
            return np.zeros(space.substates, dtype=bool)
        return ~self.on_levels[space.level]

    def active(self, years: Ints) -> slice:
        """The steps in which it acts, among those that begin in `years`."""
        return slice(self.first - int(years[0]), self.last - int(years[0]) + 1)

    def by_year(self, factor: Floats | float, years: Ints) -> Floats:
        """[year, ...]: `factor` as far as it is phased in, and 1 in the years in which the stress does not act."""
        return phased(factor, strength(years, self.first, self.last, self.over))

    @property
    def is_shock(self) -> bool:
        """A shock leaves the able their mortality, so total deaths change."""
        by_state = (self.deaths != 1).any() or (self.moves != 1).any()
        return bool(by_state) or (self.onset, self.recovery, self.extra_mortality) != (1, 1, 1)

    @property
    def changes_lives(self) -> bool:
        """Whether it does anything at all."""
        return self.is_shock or self.trend is not None or (self.mortality, self.migration) != (1, 1)

    def scaled(self, size: float) -> "Stress":
        """The same stress, `size` times as far from no change. Factors stop at 0."""
        factors: dict[str, Any] = {
            name: np.maximum(1 + size * (getattr(self, name) - 1), 0) for name in (*SINGLE_FACTORS, "deaths", "moves")
        }
        if self.trend is None:
            return replace(self, **factors)
        trend = replace(self.trend, other=self.trend.central.toward(self.trend.other, size))
        return replace(self, **factors, trend=trend)

    def trend_alone(self) -> "Stress":
        return replace(self.scaled(0), trend=self.trend)

    def describe(self, model: Model) -> list[str]:
        """A phrase for each thing that it changes."""
        factors = {name.replace("_", " "): getattr(self, name) for name in SINGLE_FACTORS}
        phrases = [f"{name} x {factor:.4g}" for name, factor in factors.items() if factor != 1]
        least, most = self.deaths.min(), self.deaths.max()
        if most > least:
            phrases.append(f"deaths x {least:.4g} to {most:.4g} by state")
        elif least != 1:
            phrases.append(f"deaths x {least:.4g}")
        for from_state, to_state in np.argwhere(self.moves != 1):
            move = f"{model.states[from_state]} to {model.states[to_state]}"
            phrases.append(f"{move} x {self.moves[from_state, to_state]:.4g}")
        if self.trend:
            keys = self.trend.other.model_dump(exclude_defaults=True)
            values = ", ".join(f"{key} {value:.4g}" for key, value in keys.items())
            phrases.append(f"trend: {values or 'none'}")
        return phrases


@dataclass(frozen=True)
class Shift:
    """A share of one service's users, who use another in its place."""

    from_service: str
    to_service: str
    share: float


@dataclass(frozen=True)
class CostStress:
    """Values by service, or under None for every service. They act in the years `first` to `last`."""

    first: int
    last: int
    unit_cost: dict[str | None, float] = field(default_factory=dict)  # factors
    use: dict[str | None, float] = field(default_factory=dict)  # factors
    inflation: dict[str | None, float] = field(default_factory=dict)  # rates, in place of the services' own
    indices: dict[str, float] = field(default_factory=dict)  # rises, in place of those indices' own
    shifts: tuple[Shift, ...] = ()
    over: int = 1

    def describe(self) -> list[str]:
        """A phrase for each thing that it changes."""
        shifts = [
            f"{100 * shift.share:.4g}% of the users of {shift.from_service} shift to {shift.to_service}"
            for shift in self.shifts
        ]
        rises = [f"the index {name} rises by {rise:.2%} a year" for name, rise in self.indices.items()]
        return (
            shifts
            + rises
            + [
                wording.format("" if service is None else f" of {service}", value)
                for key, wording in _MONEY_WORDING.items()
                for service, value in getattr(self, key).items()
            ]
        )
