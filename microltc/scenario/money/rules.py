"""Amounts that may differ by state, sex, age, year, area and level. However they were written, they become rules."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import attrgetter

import numpy as np
import polars as pl

from microltc.base.axes import AGES, SEXES, Floats
from microltc.base.errors import InputError, suggest
from microltc.disability.model import Model
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.people.area_tables import matched_rows, read_by_area
from microltc.scenario.people.attributes import chosen_levels, declare_crossing
from microltc.scenario.schema.costs import Amount, CostRule
from microltc.scenario.schema.values import TableReference
from microltc.tables.kinds.areas.by_area import spelt_as
from microltc.tables.kinds.attributes.crossed import tables_by_levels
from microltc.tables.kinds.demographic.values import read_values
from microltc.tables.labels import parse_ages
from microltc.tables.source import Source, TableFile

_LARGEST_VALUE = 1e15
_NUMBER = re.compile(r"[\d.,' ]*\d")


@dataclass(frozen=True)
class Rule:
    position: int  # where two rules cover a cell, the later prevails
    value: float
    cells: tuple[slice, slice, slice, list[int]]  # the years, sexes, ages and states that it covers
    levels: Mapping[str, str | int]  # by attribute: it covers only those who have them all


@dataclass(frozen=True)
class Rules:
    """One amount. There may be thousands of areas, so an area's array is made only when it is wanted."""

    shape: tuple[int, int, int, int]
    general: list[Rule]
    by_area: dict[str, list[Rule]] = field(default_factory=dict)

    @classmethod
    def of(cls, written: Iterable[CostRule], model: Model, years: range, everyone: str = "alive") -> "Rules":
        """A rule that names no state covers the group `everyone`."""
        by_area: dict[str | None, list[Rule]] = {}
        for position, rule in enumerate(written):
            cells = (*_years_sexes_and_ages(rule, years), model.indexes([rule.state or everyone]))
            by_area.setdefault(rule.area, []).append(Rule(position, rule.value, cells, rule.attributes or {}))
        of_areas = {area: rules for area, rules in by_area.items() if area is not None}
        return cls((len(years), len(SEXES), AGES, len(model.states)), by_area.get(None, []), of_areas)

    def in_area(self, area: str) -> "Rules":
        return Rules(self.shape, sorted([*self.general, *self.by_area.get(area, [])], key=attrgetter("position")))

    def at_levels(self, levels: Mapping[str, str]) -> "Rules":
        """The rules for those who have these `levels`, none of which names a level any more."""

        def applying(rules: list[Rule]) -> list[Rule]:
            return [replace(rule, levels={}) for rule in rules if rule.levels.items() <= levels.items()]

        if not self.attributes:
            return self
        return Rules(self.shape, applying(self.general), {area: applying(its) for area, its in self.by_area.items()})

    @cached_property
    def attributes(self) -> set[str]:
        """Those of which any rule names a level."""
        return {name for rule in self._all for name in rule.levels}

    def array(self, uncovered: float = 0.0) -> Floats:
        """[year, sex, age, state], under the rules that name no area and no level."""
        values = np.full(self.shape, uncovered)
        for rule in self.general:
            if not rule.levels:
                values[rule.cells] = rule.value
        return values

    @cached_property
    def states(self) -> list[int]:
        """Those that any of its rules covers, in any area."""
        return sorted({state for rule in self._all for state in rule.cells[-1]})

    @property
    def _all(self) -> list[Rule]:
        return [rule for rules in (self.general, *self.by_area.values()) for rule in rules]

    @property
    def values(self) -> set[float]:
        """Those of all its rules, in any area."""
        return {rule.value for rule in self._all}


def _years_sexes_and_ages(rule: CostRule, years: range) -> tuple[slice, slice, slice]:
    age_band = parse_ages(rule.ages or "0+")
    if age_band is None:
        raise InputError(f"'{rule.ages}' is no band of ages. Write '65-74', '80' or '85+'.")
    first = max((rule.first or years[0]) - years[0], 0)
    stop = max((rule.until or years[-1]) - years[0] + 1, 0)
    sexes = slice(None) if rule.sex is None else slice(SEXES.index(rule.sex), SEXES.index(rule.sex) + 1)
    return slice(first, stop), sexes, age_band.ages


def written_rules(loaded: LoadedScenario, key: str, amount: Amount, model: Model) -> list[CostRule]:
    """The amount that `key` names, as rules of which the later prevails."""
    if isinstance(amount, str | TableFile):
        return sorted(_rules_of_a_table(loaded, key, amount), key=partial(_precedence, model))
    if isinstance(amount, list):
        with loaded.about(key):
            return [_with_its_area(loaded, _with_its_levels(loaded, rule)) for rule in amount]
    if isinstance(amount, dict):
        widest_first = sorted(amount, key=lambda name: -len(model.indexes([name])))
        return [CostRule(value=amount[name], state=name) for name in widest_first]
    return [CostRule(value=amount)]


def _precedence(model: Model, rule: CostRule) -> tuple[bool, bool, int]:
    """Whatever the order of a table's rows, a level's prevail, then an area's, then those of the narrower group."""
    return bool(rule.attributes), rule.area is not None, -len(model.indexes([rule.state or "alive"]))


def _with_its_levels(loaded: LoadedScenario, rule: CostRule) -> CostRule:
    """The rule, with its levels spelt as their attributes have them."""
    return rule.model_copy(update={"attributes": chosen_levels(loaded, rule.attributes)}) if rule.attributes else rule


def _with_its_area(loaded: LoadedScenario, rule: CostRule) -> CostRule:
    """The rule, with its area spelt as the population has it."""
    if rule.area is None:
        return rule
    if loaded.area_names is None:
        raise InputError(
            f"a rule names the area '{rule.area}', but the scenario has none. Set by under [population], or remove it."
        )
    names = list(loaded.area_names.shares)
    area = spelt_as([rule.area], names)[rule.area]
    if area not in names and area not in loaded.area_names.empty:
        raise InputError(f"'{rule.area}' is not one of the areas. {suggest(rule.area, names)}")
    return rule.model_copy(update={"area": area})


def _rules_of_a_table(loaded: LoadedScenario, key: str, reference: TableReference) -> list[CostRule]:
    if isinstance(reference, str) and _NUMBER.fullmatch(reference):
        raise loaded.document.error(key, f"'{reference}' is text. Write a number with no quotes, commas or spaces.")
    if loaded.attributes:
        declare_crossing(loaded, key, loaded.source(key, reference))
    source, table = read_by_area(loaded, key, reference, read_values)
    wrong = table.filter(~pl.col("value").is_between(0, _LARGEST_VALUE))
    if len(wrong):
        raise source.error(f"{wrong['value'][0]:g} is negative. It must be 0 or more.")
    return [
        rule.model_copy(update={"attributes": levels})
        for levels, rows in tables_by_levels(table)
        for rule in _rules_of_areas(loaded, source, rows)
    ]


def _rules_of_areas(loaded: LoadedScenario, source: Source, table: pl.DataFrame) -> list[CostRule]:
    if "area" not in table.columns or loaded.area_names is None:
        return _rules_of_rows(source, table, None)
    by_area, national = matched_rows(source, table, loaded.area_names, may_be_national=True)
    rules = [] if national is None else _rules_of_rows(source, national, None)
    for area, rows in by_area.items():
        rules += _rules_of_rows(source, rows, area)
    return rules


def _rules_of_rows(source: Source, rows: pl.DataFrame, area: str | None) -> list[CostRule]:
    """The rows are in the order of their years."""
    if "year" in rows.columns:
        source.note("each year's values hold until the next year that it lists, and the first year's before that.")
        rows = rows.with_columns(year=pl.when(pl.col("year") > pl.min("year")).then("year"))
    rules = []
    for row in rows.iter_rows(named=True):
        keys = {"value": row["value"], "area": area, "state": row.get("state"), "ages": row.get("ages")}
        sex = row.get("sex") if row.get("sex") in SEXES else None
        rules.append(CostRule.model_validate(keys | {"sex": sex, "from": row.get("year")}))
    return rules


def distinct_areas(with_rules: Iterable[str], areas: Sequence[str]) -> list[str]:
    """Those of the `areas` that have rules of their own, after an empty name that stands for any others."""
    ruled = set(with_rules)
    named = [area for area in areas if area in ruled]
    return named if areas and len(named) == len(areas) else ["", *named]
