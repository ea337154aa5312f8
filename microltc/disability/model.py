"""What every transition model offers. A new kind of model implements `Model` and touches no engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from microltc.base.axes import AGES, ROWS, SEXES, Floats, Ints, ratio
from microltc.base.errors import InputError, suggest
from microltc.base.state_space import StateSpace
from microltc.disability.ratios import Ratios, at_other_rates
from microltc.disability.trends import Trend, TrendLevels


@dataclass(frozen=True)
class StateMortality:
    """Deaths by substate, in one of two forms.

    With a life table's `total` [step, sex, row], `by_state` is the extra mortality [step, sex, age, substate] that is
    to be balanced against it. With none, `by_state` is the probabilities of death [step, sex, row, substate].
    """

    total: Floats | None
    by_state: Floats
    factors: Floats | None = None  # [step, sex, row, level]: a subgroup's, on the rates behind `total`


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """States, and the yearly moves between them. State 0 is able, and the newborn enter it."""

    name: str
    states: tuple[str, ...]
    care: tuple[str, ...]
    sexes: tuple[str, ...] = SEXES  # those that it describes
    country: str | None = None
    survey_year: int | None = None
    source: str = ""
    last_durations: tuple[int, ...] = ()  # [state], where moves depend on the time in a state: see `StateSpace`
    starting_mix: Floats | None = None  # [sex, age, substate]: each one's share of its own state, at the start
    ratios: Ratios | None = None  # where it is a subgroup's. A subclass's own methods never see them
    trends: dict[str, Trend] = field(default_factory=dict)
    resample_seed: int | None = None  # for a refit: the seed of the resampled survey that it was fitted to
    refits: tuple["Model", ...] = ()  # fits to resampled surveys, which stand for the doubt about this one

    # The keys of `Trend` that mean something to this kind of model.
    follows: ClassVar[frozenset[str]] = frozenset(Trend.model_fields)

    @cached_property
    def space(self) -> StateSpace:
        """Its substates, over which the `from` axis of its arrays runs."""
        last = self.last_durations or (0,) * len(self.states)
        return StateSpace(last, self.ratios.levels if self.ratios else 1)

    @property
    def without_ratios(self) -> Self:
        return replace(self, ratios=None, starting_mix=None) if self.ratios else self

    def with_ratios_of(self, other: "Model") -> Self:
        """Return the model for the subgroup that `other` is for."""
        return replace(self, ratios=other.ratios, starting_mix=other.starting_mix) if other.ratios else self

    def with_starting_mix(self, shares: Floats) -> Self:
        """Return the model whose general population starts as `shares` [sex, age, substate] do within each state.

        A state that they leave empty starts at duration 0, and with the levels of everyone.
        """
        space = self.space
        in_state = space.by_state(shares)[..., space.state]
        return replace(self, starting_mix=np.where(in_state > 0, ratio(shares, in_state), self._plain_mix()))

    def _plain_mix(self) -> Floats:
        is_new = (self.space.years == 0) * 1.0
        return np.asarray(is_new * (self.ratios.starting_levels[..., self.space.level] if self.ratios else 1))

    def by_substate(self, prevalence: Floats) -> Floats:
        """Return starting shares [sex, age, state] by substate. With no starting mix, all have duration 0."""
        mix = self._plain_mix() if self.starting_mix is None else self.starting_mix
        return prevalence[..., self.space.state] * mix

    @property
    def groups(self) -> dict[str, list[int]]:
        """The states that each name stands for: a state's own, `care`, `disabled` and `alive`."""
        everyone = list(range(len(self.states)))
        care = [i for i in everyone if self.states[i] in self.care]
        singles = {state: [i] for i, state in enumerate(self.states)}
        return singles | {"care": care, "disabled": everyone[1:], "alive": everyone}

    @property
    def severity(self) -> Ints:
        """[state]: the levels that alignment works on. With no order among the states, care is the one worse level."""
        return np.isin(self.states, self.care).astype(np.int64)

    @property
    def worsening(self) -> Ints:
        """[substate, state]: 1 for a move out of the able state or to a worse level, -1 for its reverse, and else 0."""
        rank = np.sign(np.arange(len(self.states))) + self.severity
        return np.asarray(np.sign(rank - rank[self.space.state, None]))

    def indexes(self, names: Iterable[str]) -> list[int]:
        """Return the states that any of these names of states or groups stands for."""
        groups = self.groups
        states = set()
        for name in names:
            if name not in groups:
                raise InputError(f"'{name}' is not one of the states. {suggest(name, groups)}")
            states.update(groups[name])
        return sorted(states)

    @abstractmethod
    def numbers(self, sex: int) -> dict[str, float]:
        """Return the parameters that a scenario can draw. A list's entries are named `recovery_1` and so on."""

    @abstractmethod
    def with_numbers(self, sex: int, changes: dict[str, float]) -> Self:
        """Return the model with some of `numbers` changed. Raises ValidationError for a value that is not allowed."""

    @property
    def is_estimated(self) -> bool:
        """Whether `refitted` has anything to draw."""
        return bool(self.refits)

    def refitted(self, rng: np.random.Generator) -> "Model":
        """Return one of `refits`, drawn at random."""
        return self.refits[rng.integers(len(self.refits))]

    @abstractmethod
    def fill_moves(self, years: Ints, levels: TrendLevels, moves: Floats) -> None:
        """Write moves[year, sex, age + 1, from, to] among those who survive, for the living states."""

    def extra_mortality(self, levels: TrendLevels) -> Floats:
        """Return [year, sex, age, substate]: what each adds to the death probability of the able."""
        return np.zeros((len(levels.onset_shift), 2, AGES, self.space.substates))

    @property
    def carries_mortality(self) -> bool:
        """Whether the model has death probabilities of its own, in place of the life table's."""
        return False

    def own_deaths(self, years: Ints, general: Floats) -> Floats:
        """Return such a model's deaths [year, sex, row, substate]. The life table's `general` fills their gaps."""
        return np.repeat(general[..., None], self.space.substates, axis=-1)

    def mortality(self, years: Ints, levels: TrendLevels, general: Floats) -> StateMortality:
        plain = self.without_ratios
        factors = self.ratios.mortality_in(years) if self.ratios else None
        if not self.carries_mortality:
            return StateMortality(general, plain.extra_mortality(levels), factors)
        deaths = plain.own_deaths(years, general)
        if factors is not None:
            deaths = at_other_rates(np.tile(deaths, self.space.levels), factors[..., self.space.level])
        return StateMortality(None, deaths)

    def survivor_moves(self, years: Ints, levels: TrendLevels) -> Floats:
        """Return the moves [year, sex, row, substate, to] among survivors, with two spare columns for the exits."""
        plain = self.without_ratios
        states = len(self.states)
        moves = np.empty((len(years), 2, ROWS, plain.space.substates, states + 2))
        moves[:, :, 0] = np.eye(states, states + 2)[plain.space.state]
        plain.fill_moves(years, levels, moves)
        if self.ratios is None:
            return moves
        moves = np.tile(moves, (self.space.levels, 1))
        factors = self.ratios.on_moves(self.worsening, self.space.level)
        if (factors != 1).any():
            scale_moves(moves[:, :, 1:], factors, self.space.staying)
        return moves


def scale_moves(moves: Floats, factors: Floats, staying: Floats) -> None:
    """Multiply moves [..., substate, to] among survivors, in place. Staying takes the rest, down to 0.

    `staying` is that of the model's `StateSpace`.
    """
    states = staying.shape[1]
    leaving = moves[..., :states] * factors * (1 - staying)
    total = leaving.sum(-1, keepdims=True)
    moves[..., :states] = leaving / np.maximum(total, 1) + staying * np.maximum(1 - total, 0)
