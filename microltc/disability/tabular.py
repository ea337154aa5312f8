"""Any model from a table of transitions, of probabilities or of rates."""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from microltc.base.axes import AGES, OLDEST, SEXES, Bools, Floats, Ints, ratio
from microltc.base.errors import InputError, suggest
from microltc.base.state_space import MAX_MOVES, StateSpace
from microltc.base.text import plain
from microltc.demography.graduation import between_years
from microltc.disability.model import scale_moves
from microltc.disability.monthly import MonthlyRates, coarser
from microltc.disability.named_moves import NamedMoveModel
from microltc.disability.rates import RateModel
from microltc.disability.trends import TrendLevels
from microltc.tables.arrays import age_bands_of, by_year
from microltc.tables.kinds.transitions.durations import IN_MONTHS
from microltc.tables.kinds.transitions.rates import durations_of, substates_of
from microltc.tables.kinds.transitions.reader import DEAD, living_states
from microltc.tables.severity import by_severity
from microltc.tables.words import is_able


@dataclass(frozen=True, kw_only=True)
class TableModel(NamedMoveModel):
    """A table of yearly probabilities."""

    leaving: Floats  # [table year, sex, age, substate, to]; the last `to` is death, and staying is left at 0

    def possible_moves(self) -> Bools:
        return np.asarray(self.leaving.any(axis=(0, 1, 2)))

    def _at(self, years: Ints) -> Floats:
        """`leaving` under any draws. In a row that passes 1, deaths stay as they are, and the others share the rest."""
        leaving = self.with_factors(_in_years(self.years, self.leaving, years))
        deaths = np.minimum(leaving[..., -1:], 1)
        moves = leaving[..., :-1]
        room = ratio(1 - deaths, moves.sum(-1, keepdims=True), otherwise=1)
        return np.concatenate([moves * np.minimum(room, 1), deaths], axis=-1)

    def fill_moves(self, years: Ints, levels: TrendLevels, moves: Floats) -> None:
        leaving = self._at(years)
        states = len(self.states)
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
    monthly: MonthlyRates | None = None  # where the table's durations are months. `leaving` has their yearly means

    def possible_moves(self) -> Bools:
        return np.asarray(self.leaving.any(axis=(0, 1, 2)))

    def rates(self, years: Ints) -> Floats:
        return _in_years(self.years, self.leaving, years)

    def by_month(self, years: Ints) -> MonthlyRates | None:
        if self.monthly is None:
            return None
        return replace(self.monthly, rates=_in_years(self.years, self.monthly.rates, years))


def _in_years(listed_years: tuple[int, ...], leaving: Floats, years: Ints) -> Floats:
    """Return the table in each of `years`. That of a single year keeps its axis of length 1."""
    return leaving if len(listed_years) == 1 else between_years(listed_years, leaving, years.tolist())


def order_states(table: pl.DataFrame, care: list[str], able: str | None, notes: list[str]) -> tuple[str, ...]:
    """Return the states, with the able first and those who need care last. The rows' order does not matter."""
    names = living_states(table)
    if able is not None and plain(able) not in map(plain, names):
        raise InputError(f"the table has no state '{able}' for the able. {suggest(able, names)}")
    if able:
        candidates = [name for name in names if plain(name) == plain(able)]
    else:
        candidates = [name for name in names if is_able(name)]
    if len(candidates) != 1:
        entered = set(table.filter(pl.col("from") != pl.col("to"), pl.col(table.columns[-1]) > 0)["to"])
        candidates = sorted(candidates or names, key=lambda name: (name in care, name in entered))
        notes.append(
            f"'{candidates[0]}' is taken for the able state: the newborn enter it, and all others count as disabled. "
            "To change that, give the table's option able."
        )
    first = candidates[0]
    rest = [name for name in names if name != first]
    return (first, *sorted(by_severity(rest) or rest, key=lambda name: name in care))


def table_model(table: pl.DataFrame, name: str, states: tuple[str, ...], care: tuple[str, ...]) -> NamedMoveModel:
    """Return the model of a tidy table of transitions."""
    if IN_MONTHS in table.columns:
        by_month = table_model(table.rename({IN_MONTHS: "duration"}), name, states, care)
        assert isinstance(by_month, RateTableModel)
        monthly = MonthlyRates(by_month.space, by_month.leaving)
        last_durations = coarser(monthly.space, 12).last
        return replace(by_month, last_durations=last_durations, leaving=monthly.means(12), monthly=monthly)
    years = list(by_year(table))
    space = durations_of(table, states)
    measure = "probability" if "probability" in table.columns else "rate"
    shape = (len(years), 2, AGES, space.substates, len(states) + 1)
    if math.prod(shape) > MAX_MOVES:
        raise InputError("the table has too many years, states and durations together. Keep fewer of its years.")
    age_bands = age_bands_of(table.unique("ages"))
    first_age = min(age_band.low for age_band in age_bands)
    last_age = max(age_band.ages.stop for age_band in age_bands) - 1
    if first_age > OLDEST:
        raise InputError(f"the table begins above the oldest age, {OLDEST}. Check its ages.")
    listed_sexes = set(table["sex"]) if "sex" in table.columns else set()
    leaving = np.zeros(shape)
    for (_, rows), in_year in zip(years, leaving, strict=True):
        for sex, for_sex in zip(SEXES, in_year, strict=True):
            applying = rows if len(listed_sexes) < 2 else rows.filter(pl.col("sex").is_in([sex, "all"]))
            _fill_leaving(applying, measure, states, space, for_sex)
    leaving[:, :, last_age + 1 :] = leaving[:, :, last_age : last_age + 1]
    mortal = set(table.filter(to=DEAD)["from"]) if leaving[..., -1].any() else set()
    kind = TableModel if measure == "probability" else RateTableModel
    return kind(
        last_durations=space.last,
        name=name,
        states=states,
        care=care,
        sexes=tuple(sex for sex in SEXES if not listed_sexes or listed_sexes & {sex, "all"}),
        years=tuple(year or 0 for year, _ in years),
        leaving=leaving,
        first_age=first_age,
        last_age=last_age,
        mortal=tuple(state for state in states if state in mortal),
    )


def _fill_leaving(
    rows: pl.DataFrame, measure: str, states: tuple[str, ...], space: StateSpace, leaving: Floats
) -> None:
    """Fill `leaving` [age, substate, to] from the `rows` of one year and sex."""
    index = {state: i for i, state in enumerate((*states, DEAD))}
    substates = substates_of(rows, states, space)
    moves = rows.select("from", "to", measure).rows()
    for age_band, substate, (from_state, to_state, value) in zip(age_bands_of(rows), substates, moves, strict=True):
        leaving[age_band.ages, substate, index[to_state]] = 0 if from_state == to_state else value
