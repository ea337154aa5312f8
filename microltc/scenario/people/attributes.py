"""A scenario's attributes: their levels, their tables, and which other tables have them as columns."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from itertools import product

import numpy as np

from microltc.base.axes import Floats
from microltc.base.errors import InputError, listed, suggest
from microltc.base.limits import MAX_SUBGROUPS
from microltc.base.text import plain
from microltc.disability.files import DATA
from microltc.scenario.loading import OWN_PEOPLE, LoadedScenario
from microltc.scenario.schema.attributes import KEEP_SHARES, AttributeSection
from microltc.scenario.schema.values import TableReference
from microltc.tables.kinds.attributes.attribute import Attribute, Values
from microltc.tables.kinds.attributes.by_level import ByLevel, read_level_moves
from microltc.tables.kinds.attributes.cells import labels_in, names_a_role, row_of_label
from microltc.tables.labels import is_total
from microltc.tables.source import Source

COUNTS = "population.counts"
PREVALENCE = "disability.prevalence"
TRANSITIONS = "disability.transitions"
# The results' own columns, beside which an attribute's would stand.
_TAKEN = [
    "year",
    "sex",
    "age",
    "ages",
    "state",
    "area",
    "person",
    "weight",
    "expected",
    "mean",
    "sd",
    "low",
    "median",
    "high",
    "stress",
    "base",
    "stressed",
    "difference",
    "measure",
    "against",
    "from",
    "to",
    "born",
    "id",
    "rule",
    "column",
]


def declare_attributes(loaded: LoadedScenario) -> None:
    """Fill `loaded.attributes`, with the fixed ones first, and `loaded.crossed`. A second call does nothing."""
    sections = loaded.scenario.attributes
    if loaded.attributes or not sections:
        return
    sources = _tables_that_may_cross(loaded)
    attributes: dict[str, Attribute] = {}
    for name, section in sections.items():
        with loaded.about(f"attributes.{name}"):
            _require_free(loaded, name)
            labels = {key: labels_in(source, name) for key, source in sources.items()}
            counted = labels.get(COUNTS) or labels.get(OWN_PEOPLE, [])
            attribute = _attribute(loaded, name, section, list(attributes), counted)
        for key, source in sources.items():
            if labels[key]:
                _require_same_levels(source, name, labels[key], attribute)
                loaded.crossed.setdefault(key, []).append(name)
        attributes[name] = attribute
    subgroups = math.prod(len(attribute.levels) for attribute in attributes.values())
    if subgroups > MAX_SUBGROUPS:
        message = f"their levels make {subgroups:,} subgroups, and the limit is {MAX_SUBGROUPS}. Join some levels."
        raise loaded.document.error("attributes", message)
    loaded.attributes.update(sorted(attributes.items(), key=lambda item: item[1].is_changing))


def bundled_table(name: str, attribute: str, key: str) -> Source | None:
    """A preset's table for one key of an attribute, if it has one."""
    path = DATA / "attributes" / f"{name}-{attribute}-{key}.csv"
    return Source(path) if _is_word(name) and re.fullmatch(r"\w+", attribute) and path.is_file() else None


def _is_word(table: TableReference) -> bool:
    return isinstance(table, str) and not set(table) & set("./\\")


def _tables_that_may_cross(loaded: LoadedScenario) -> dict[str, Source]:
    scenario = loaded.scenario
    tables = {
        COUNTS: scenario.population.counts,
        OWN_PEOPLE: scenario.population.people,
        PREVALENCE: scenario.disability.prevalence,
        TRANSITIONS: scenario.disability.transitions,
    }
    sources = {key: loaded.source(key, table) for key, table in tables.items() if table and not _is_word(table)}
    for name in scenario.attributes:
        bundled = bundled_table(str(scenario.disability.prevalence), name, "prevalence")
        if bundled:
            sources[PREVALENCE] = bundled
    return sources


def can_be_attribute(name: str, levels: Sequence[str]) -> bool:
    """Whether the tables that are written for such an attribute would be read back rightly."""
    headings = [name, *levels]
    is_reserved = name in (*_TAKEN, "count", "share", "size", "people") or "." in name
    return not (
        is_reserved
        or "weight" in levels
        or name in levels
        or any(map(is_total, levels))
        or any(map(names_a_role, headings))
    )


def _require_free(loaded: LoadedScenario, name: str) -> None:
    if not name.strip() or name in _TAKEN or plain(name) == plain(loaded.scenario.population.by or ""):
        raise InputError(f"'{name}' is the name of another column of the results. Choose another name.")


def _attribute(
    loaded: LoadedScenario, name: str, section: AttributeSection, earlier: list[str], counted: list[str]
) -> Attribute:
    """`counted` are its labels in the population's counts. Its tables may differ by the `earlier` attributes."""
    area_column = loaded.scenario.population.by
    other_labels = [*earlier, area_column] if area_column else earlier

    def source(key: str, table: TableReference) -> Source:
        return bundled_table(str(table), name, key) or loaded.source(f"attributes.{name}.{key}", table)

    shares: Values | None = None
    levels = counted
    if isinstance(section.shares, Mapping):
        levels = list(section.shares)
        shares = _given_shares(section.shares)
    elif section.shares is not None:
        shares = ByLevel.read(source("shares", section.shares), other_labels).as_shares()
        levels = shares.levels
    if len(set(map(plain, levels))) < max(len(levels), 2):
        raise InputError(
            f"it needs two different levels at least. Give their shares, or counts that have a column '{name}'."
        )

    def ratios(key: str) -> Values:
        given = getattr(section, key)
        if isinstance(given, Mapping):
            return _given_ratios(key, given, levels)
        table = ByLevel.read(source(key, given), other_labels).with_levels(levels, otherwise=1)
        if key == "mortality" and not table.values.all():
            table.rows.refuse(int(table.values.all(1).argmin()), "a ratio of death rates must be above 0. Mend it.")
        return table

    keeps_shares = section.moves == KEEP_SHARES
    moves = None
    if section.moves is not None and not keeps_shares:
        moves = read_level_moves(source("moves", section.moves), levels)
    return Attribute(levels, shares, ratios("onset"), ratios("recovery"), ratios("mortality"), moves, keeps_shares)


def _given_shares(given: Mapping[str, float]) -> Floats:
    shares = np.array(list(given.values()), dtype=float)
    if abs(shares.sum() - 1) > 0.005:
        raise InputError(f"the shares of {listed(given)} add up to {shares.sum():.4g}, not 1. Give every level one.")
    return np.asarray(shares / shares.sum())


def _given_ratios(key: str, given: Mapping[str, float], levels: list[str]) -> Floats:
    ratios = np.ones(len(levels))
    for level, value in given.items():
        ratios[level_number(level, levels, f"{key} names")] = value
    return ratios


def level_number(level: str, levels: list[str], cause: str) -> int:
    """Case and accents do not matter. `cause` begins the message for a level that is unknown."""
    keys = [plain(known) for known in levels]
    if plain(level) not in keys:
        raise InputError(f"{cause} '{level}', which is not one of the levels. {suggest(level, levels)}")
    return keys.index(plain(level))


def chosen_levels(loaded: LoadedScenario, given: Mapping[str, object]) -> dict[str, str]:
    """Levels by attribute, as a user gives them, in the scenario's own spelling."""
    chosen = {}
    for name, level in given.items():
        if name not in loaded.attributes:
            advice = suggest(name, loaded.attributes) if loaded.attributes else "Declare it under [attributes]."
            raise InputError(f"the scenario has no attribute '{name}'. {advice}")
        levels = loaded.attributes[name].levels
        chosen[name] = levels[level_number(str(level), levels, f"{name} is")]
    return chosen


def level_combinations(loaded: LoadedScenario, names: Collection[str]) -> list[dict[str, str]]:
    """Every combination of the levels of these attributes; one empty one if there are none."""
    levels = {name: attribute.levels for name, attribute in loaded.attributes.items() if name in names}
    return [dict(zip(levels, combination, strict=True)) for combination in product(*levels.values())]


def changing_among(loaded: LoadedScenario, names: Collection[str]) -> list[str]:
    """Those of these attributes that change."""
    return [name for name, attribute in loaded.attributes.items() if name in names and attribute.is_changing]


def declare_crossing(loaded: LoadedScenario, key: str, source: Source) -> None:
    """Put any attributes that are columns of one more table in `loaded.crossed`."""
    for name, attribute in loaded.attributes.items():
        labels = labels_in(source, name)
        if labels and name not in loaded.crossed.get(key, []):
            _require_same_levels(source, name, labels, attribute)
            loaded.crossed.setdefault(key, []).append(name)


def _require_same_levels(source: Source, name: str, labels: list[str], attribute: Attribute) -> None:
    keys = [plain(level) for level in attribute.levels]
    for label in labels:
        if plain(label) not in keys:
            message = f"'{label}' is not one of the attribute's levels. {suggest(label, attribute.levels)}"
            raise source.error(message, row_of_label(source, name, label), name)
    lacking = [level for level in attribute.levels if plain(level) not in map(plain, labels)]
    if lacking:
        raise source.error(f"it has no rows for {listed(lacking)}. Add them.", column=name)
    if source.options.unit == "cases":
        raise source.error("its cases cannot be divided by each level's people. Give shares, or a column of people.")
