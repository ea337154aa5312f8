"""Any model from a table of transitions, of probabilities or of rates."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from microltc.base.axes import AGES, OLDEST, SEXES, Bools, Floats, Ints, ratio
from microltc.base.errors import InputError, suggest
from microltc.base.state_space import MAX_MOVES
from microltc.base.text import plain
from microltc.demography.graduation import between_years
from microltc.disability.model import scale_moves
from microltc.disability.named_moves import NamedMoveModel
from microltc.disability.rates import RateModel
from microltc.disability.trends import TrendLevels
from microltc.tables.arrays import age_bands_of, by_year
from microltc.tables.kinds.transitions.rates import durations_of, substates_of
from microltc.tables.kinds.transitions.reader import DEAD, living_states
from microltc.tables.severity import by_severity
from microltc.tables.words import is_able


@dataclass(frozen=True, kw_only=True)
class TableModel(NamedMoveModel):
    """A table of yearly probabilities."""

    leaving: Floats  # [table year, sex, age, origin, to]; the last `to` is death, and staying is left at 0

    def possible_moves(self) -> Bools:
        return np.asarray(self.leaving.any(axis=(0, 1, 2)))

    def _at(self, years: Ints) -> Floats:
        leaving = self.with_factors(_in_years(self.years, self.leaving, years))
        return np.asarray(leaving / np.maximum(leaving.sum(-1, keepdims=True), 1))

    def fill_moves(self, years: Ints, levels: TrendLevels, moves: Floats) -> None:
        leaving, states = self._at(years), len(self.states)
        moves[:, :, 1:, :, :states] = ratio(leaving[..., :-1], 1 - leaving[..., -1:])
        scale_moves(moves[:, :, 1:], self.trend_factors(levels), self.space.staying)

    def own_deaths(self, years: Ints, general: Floats) -> Floats:
        deaths = np.broadcast_to(self._at(years), (len(years), *self.leaving.shape[1:]))[..., -1]
        deaths = np.concatenate([deaths[:, :, :1] / 2, deaths], axis=2)  # the newborn live half of the year
        deaths[:, :, self.younger_rows] = general[:, :, self.younger_rows, None]
        return deaths


@dataclass(frozen=True, kw_only=True)
class RateTableModel(RateModel):
    """A table of yearly rates."""

    leaving: Floats  # as that of `TableModel`

    def possible_moves(self) -> Bools:
        return np.asarray(self.leaving.any(axis=(0, 1, 2)))

    def rates(self, years: Ints) -> Floats:
        return _in_years(self.years, self.leaving, years)


def _in_years(listed_years: tuple[int, ...], leaving: Floats, years: Ints) -> Floats:
    """A table of one year keeps an axis of length 1, which stands for every year."""
    return leaving if len(listed_years) == 1 else between_years(listed_years, leaving, years.tolist())


def order_states(table: pl.DataFrame, care: list[str], able: str | None, notes: list[str]) -> tuple[str, ...]:
    """The able first and those who need care last, in an order that does not depend on the rows'."""
    names = living_states(table)
    if able is not None and plain(able) not in map(plain, names):
        raise InputError(f"the table has no state '{able}' for the able. {suggest(able, names)}")
    found = [name for name in names if (plain(name) == plain(able) if able else is_able(name))]
    if len(found) != 1:
        entered = set(table.filter(pl.col("from") != pl.col("to"), pl.col(table.columns[-1]) > 0)["to"])
        found = sorted(found or names, key=lambda name: (name in care, name in entered))
        notes.append(
            f"'{found[0]}' is taken for the able state: the newborn enter it, and all others count as disabled. "
            "To change that, give the table's option able."
        )
    rest = [name for name in names if name != found[0]]
    return (found[0], *sorted(by_severity(rest) or rest, key=lambda name: name in care))


def table_model(table: pl.DataFrame, name: str, states: tuple[str, ...], care: tuple[str, ...]) -> NamedMoveModel:
    """From a tidy table of transitions."""
    index = {state: i for i, state in enumerate((*states, DEAD))}
    years = list(by_year(table))
    space, measure = durations_of(table, states), "probability" if "probability" in table.columns else "rate"
    if len(years) * 2 * AGES * len(space.state) * len(index) > MAX_MOVES:
        raise InputError("the table has too many years, states and durations together. Keep fewer of its years.")
    leaving = np.zeros((len(years), 2, AGES, len(space.state), len(index)))
    bands = age_bands_of(table.unique("ages"))
    first_age, last_age = min(band.low for band in bands), max(band.ages.stop for band in bands) - 1
    if first_age > OLDEST:
        raise InputError(f"the table begins above the oldest age, {OLDEST}. Check its ages.")
    only = set(table["sex"]) if "sex" in table.columns else set()
    for y, (_, rows) in enumerate(years):
        for s, sex in enumerate(SEXES):
            own = rows if len(only) < 2 else rows.filter(pl.col("sex").is_in([sex, "all"]))
            origins, ends = substates_of(own, states, space), own.select("from", "to", measure).rows()
            for band, origin, (state, to, value) in zip(age_bands_of(own), origins, ends, strict=True):
                leaving[y, s, band.ages, origin, index[to]] = value * (state != to)
    leaving[:, :, last_age + 1 :] = leaving[:, :, last_age : last_age + 1]
    mortal = set(table.filter(to=DEAD)["from"]) if leaving[..., -1].any() else set()
    return (TableModel if measure == "probability" else RateTableModel)(
        last_durations=space.last,
        name=name,
        states=states,
        care=care,
        sexes=tuple(sex for sex in SEXES if not only or only & {sex, "all"}),
        years=tuple(year or 0 for year, _ in years),
        leaving=leaving,
        first_age=first_age,
        last_age=last_age,
        mortal=tuple(state for state in states if state in mortal),
    )
