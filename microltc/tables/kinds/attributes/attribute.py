"""An attribute, with its tables read."""

from dataclasses import dataclass

from microltc.base.axes import Floats
from microltc.tables.kinds.attributes.by_level import ByLevel

Values = ByLevel | Floats  # a table, or one number for each level


@dataclass(frozen=True)
class Attribute:
    levels: list[str]
    shares: Values | None  # None where only the population's counts give them
    onset: Values
    recovery: Values
    mortality: Values
    moves: Floats | None = None  # [sex, age, from, to]
    keeps_shares: bool = False

    @property
    def is_changing(self) -> bool:
        return self.keeps_shares or self.moves is not None
