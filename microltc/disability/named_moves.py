"""What models that list their moves one by one have in common, whether they give probabilities or rates."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, TypeAdapter

from microltc.base.axes import OLDEST, Bools, Floats
from microltc.disability.model import Model
from microltc.disability.trends import ONSET_TRENDS, TrendLevels
from microltc.tables.kinds.transitions.reader import DEAD

_FACTOR: TypeAdapter[float] = TypeAdapter(Annotated[float, Field(ge=0)])


@dataclass(frozen=True, kw_only=True)
class NamedMoveModel(Model):
    """Below the first age nobody moves; past the last age, and outside the years, the nearest holds."""

    mortal: tuple[str, ...]  # the states that have a move to dead
    years: tuple[int, ...] = (0,)  # those of its table; 0 stands for every year
    first_age: int = 0
    last_age: int = OLDEST
    factors: Floats | None = None  # [sex, from, to]: what a scenario's draws multiply

    follows: ClassVar[frozenset[str]] = ONSET_TRENDS | {"recovery_factor"}

    @abstractmethod
    def possible_moves(self) -> Bools:
        """Return [substate, to]: the moves that anybody makes. The last `to` is death."""

    @property
    def carries_mortality(self) -> bool:
        return bool(self.mortal)

    @property
    def younger_rows(self) -> slice:
        """The rows of those below the first age, the newborn among them."""
        return slice(0, self.first_age + 1 if self.first_age else 0)

    def with_factors(self, moves: Floats) -> Floats:
        """Return `moves` [year, sex, age, substate, to] times a scenario's draws."""
        return moves if self.factors is None else moves * self.factors[:, None, self.space.state]

    def trend_factors(self, levels: TrendLevels) -> Floats:
        """Return the trends' factors on the moves [year, 1, age, substate, state].

        Onset is any move out of the able state or into care, and recovery is the reverse.
        """
        level = np.sign(np.arange(len(self.states))) + np.isin(self.states, self.care)
        worse = level[None, :] - level[self.space.state, None]
        onset = np.exp(levels.log_onset)[:, None, :, None, None]
        recovery = np.exp(levels.log_recovery)[:, None, None, None, None]
        unless_onset = np.where(worse < 0, recovery, 1)
        return np.where(worse > 0, onset, unless_onset)

    def _named_moves(self) -> dict[str, tuple[int, int]]:
        ends = (*self.states, DEAD)
        possible = self.without_ratios.space.staying.T @ self.possible_moves()  # [from, to], at any duration
        return {f"{ends[i]} -> {ends[j]}": (i, j) for i, j in np.argwhere(possible) if i != j}

    def _factors(self) -> Floats:
        return np.ones((2, len(self.states), len(self.states) + 1)) if self.factors is None else self.factors

    def numbers(self, sex: int) -> dict[str, float]:
        return {name: float(self._factors()[sex][move]) for name, move in self._named_moves().items()}

    def with_numbers(self, sex: int, changes: dict[str, float]) -> Self:
        factors = self._factors().copy()
        moves = self._named_moves()
        for name, value in changes.items():
            factors[sex][moves[name]] = _FACTOR.validate_python(value)
        return replace(self, factors=factors)
