"""The cells of a result, and the way from an engine's cohorts to them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from microltc.base.axes import AGES, OLDEST, AgeBand, Floats, Ints, membership
from microltc.base.compiled import kernel
from microltc.base.errors import InputError
from microltc.disability.model import Model
from microltc.engines.schedule import Tallies
from microltc.projection.subgroup_axes import SubgroupAxes
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.money.costs import Costs
from microltc.scenario.money.services import PricedService
from microltc.schedules.inputs import Inputs
from microltc.tables.labels import parse_ages

FLOWS = ("new_cases", "recoveries", "deaths", "emigrants")
# Keeps a flow's name apart from any state's.
FLOW_MARK = "flow:"


def lump_tally(service: PricedService) -> str:
    return f"{FLOW_MARK}lump sums for {service.name}"


def tallies_for(model: Model, groups: dict[str, list[str]] | None = None, costs: Costs | None = None) -> Tallies:
    """Each state, the groups of states, and the flows."""
    stocks = model.groups
    everyone = stocks["alive"]
    care = stocks["care"]
    others = [i for i in everyone if i not in care]
    for name, states in (groups or {}).items():
        if name in stocks or name.startswith(FLOW_MARK):
            raise InputError(f"'{name}' is the name of a state or a group already. Choose another.")
        stocks[name] = model.indexes(states)
    moves = (
        [(i, j) for i in others for j in care],
        [(i, j) for i in care for j in others],
        [(i, len(everyone) + 1) for i in everyone],
        [(i, len(everyone)) for i in everyone],
    )
    flows = {FLOW_MARK + name: counted for name, counted in zip(FLOWS, moves, strict=True)}
    services = costs.services if costs else []
    lumps = {lump_tally(service): service.moves for service in services if service.moves}
    return Tallies.of(stocks, flows | lumps)


@dataclass(frozen=True)
class ResultAxes:
    """Cells are [year, sex, age band, tally], where sex runs over female, male and all."""

    start: int
    steps: int
    states: tuple[str, ...]
    tallies: Tallies
    age_bands: tuple[str, ...]  # the last is "all"
    later_durations: int = 0  # the substates that a Schedule has besides the states
    subgroups: SubgroupAxes | None = None  # where the people are told apart by their attributes

    @classmethod
    def of(cls, loaded: LoadedScenario, inputs: Inputs, costs: Costs | None, by_subgroup: bool = False) -> "ResultAxes":
        output = loaded.scenario.output
        model = inputs.model
        with loaded.about("output.groups"):
            tallies = tallies_for(model, output.groups, costs)
        age_bands = (*dict.fromkeys(ages for ages in output.ages if ages != "all"), "all")
        population = inputs.population
        subgroups = SubgroupAxes.of(loaded) if by_subgroup else None
        if subgroups:
            tallies = tallies.by_level(len(model.states), len(subgroups.changing), subgroups.level_sets)
        later_durations = sum(model.space.last)
        return cls(population.start, population.steps, model.states, tallies, age_bands, later_durations, subgroups)

    @property
    def levels(self) -> int:
        return len(self.subgroups.changing) if self.subgroups else 1

    @property
    def substates(self) -> int:
        return len(self.states) * self.levels + self.later_durations

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return self.steps + 1, 3, len(self.age_bands), len(self.tallies.names)

    @property
    def tally_shape(self) -> tuple[int, int, int, int]:
        """[sex, cohort, year, tally], in which engines count."""
        return 2, AGES + self.steps, self.steps + 1, len(self.tallies.names)

    @property
    def years(self) -> range:
        return range(self.start, self.start + self.steps + 1)

    @property
    def stock_names(self) -> tuple[str, ...]:
        """Those of everyone. The same stocks follow them for each set of changing levels."""
        level_sets = len(self.subgroups.level_sets) if self.subgroups else 0
        return self.tallies.names[: self.tallies.stock_count // (1 + level_sets)]

    def stocks_at(self, levels: Mapping[str, str]) -> slice:
        """The tallies of the stocks of those who have these `levels` of the changing attributes."""
        first = self.index(self.subgroups.prefix(levels) + self.stock_names[0]) if self.subgroups else 0
        return slice(first, first + len(self.stock_names))

    def tallies_of(self, service: PricedService) -> list[int]:
        """Those that count the people whom the last axis of its `per_person` is for."""
        if service.moves:
            return [self.index(lump_tally(service))]
        if service.levels is None:
            return service.states
        assert self.subgroups is not None
        firsts = [self.stocks_at(levels).start for levels in self.subgroups.changing]
        return [firsts[level] + state for level, state in zip(service.levels, service.states, strict=True)]

    def levels_among(self, levels: Mapping[str, str]) -> dict[int, dict[str, str]]:
        """By number, the levels of the state space that those who have these `levels` may be at."""
        changing = self.subgroups.changing if self.subgroups else [{}]
        return {
            number: combination
            for number, combination in enumerate(changing)
            if all(levels.get(name, level) == level for name, level in combination.items())
        }

    def by_shown_level(self, cells: Floats) -> Floats:
        """Cells [..., tally] as [level, ..., stock], for the changing levels that the results are divided by."""
        assert self.subgroups is not None
        return np.array([cells[..., self.stocks_at(levels)] for levels in self.subgroups.shown_levels])

    @property
    def is_by_subgroup(self) -> bool:
        return bool(self.subgroups and self.subgroups.by)

    def index(self, tally: str) -> int:
        return self.tallies.names.index(tally)

    @cached_property
    def _pieces(self) -> tuple[Ints, Floats]:
        """The age bands cut into pieces that do not overlap: each age's piece, and [age band, piece]."""
        member = membership([parse_ages(ages) or AgeBand(0, None) for ages in self.age_bands])
        pieces, piece_of_age = np.unique(member, axis=1, return_inverse=True)
        return piece_of_age.ravel().astype(np.int64), pieces

    @property
    def stock_sets(self) -> Floats:
        """[stock, state]: 1 where the stock counts the state."""
        states = len(self.states)
        return self.tallies.stock_sets(states * self.levels)[: len(self.stock_names), :states]

    def in_age_bands(self, by_single_age: Floats) -> Floats:
        """Add up [year, sex, age, ...] into cells."""
        piece_of_age, pieces = self._pieces
        return _into_age_bands(np.ascontiguousarray(by_single_age), np.ascontiguousarray(pieces[:, piece_of_age]))

    def cells(self, by_cohort: Floats) -> Floats:
        """Add up [sex, cohort, year, tally] into cells."""
        piece_of_age, pieces = self._pieces
        return _into_age_bands(_fold(by_cohort, piece_of_age, pieces.shape[1]), np.ascontiguousarray(pieces))


def by_age(by_cohort: Floats) -> Floats:
    """[sex, cohort, year, tally] as [year, sex, age, tally]. Flows of the newborn count at age 0."""
    return _fold(by_cohort, np.arange(AGES), AGES)


@kernel
def _fold(by_cohort: Floats, piece_of_age: Ints, pieces: int) -> Floats:
    sexes, cohorts, years, tallies = by_cohort.shape
    out = np.zeros((years, sexes, pieces, tallies))
    for s in range(sexes):
        for cohort in range(cohorts):
            for year in range(max(years - cohort - 2, 0), years):
                piece = np.uint64(piece_of_age[min(max(cohort - (years - 1) + year, 0), OLDEST)])
                for k in range(tallies):
                    out[np.uint64(year), s, piece, k] += by_cohort[s, cohort, np.uint64(year), k]
    return out


@kernel
def _into_age_bands(folded: Floats, pieces: Floats) -> Floats:
    years, _, count, tallies = folded.shape
    out = np.zeros((years, 3, len(pieces), tallies))
    for year in range(years):
        for age_band in range(len(pieces)):
            for piece in range(count):
                if not pieces[age_band, piece]:
                    continue
                for k in range(tallies):
                    out[year, 0, age_band, k] += folded[year, 0, piece, k]
                    out[year, 1, age_band, k] += folded[year, 1, piece, k]
            for k in range(tallies):
                out[year, 2, age_band, k] = out[year, 0, age_band, k] + out[year, 1, age_band, k]
    return out
