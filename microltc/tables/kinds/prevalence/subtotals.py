"""States that are sums of other states, such as 'any disability' beside 'mild' and 'severe'."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from microltc.base.axes import Floats
from microltc.tables import vocabulary
from microltc.tables.severity import is_graded
from microltc.tables.words import bare, is_able

_EVERY_GRADE = re.compile(rf"\b(?:{vocabulary.words('states.every_grade')})\b")
_SEVERAL_GRADES = re.compile(vocabulary.words("states.several_grades"))
_CUMULATIVE = re.compile(vocabulary.words("states.cumulative"))
_MOST_FOR_EVERY_SUBSET = 10
_ROWS_THAT_PROVE = 3  # with fewer, a sum may be a coincidence


@dataclass(frozen=True)
class StateValues:
    """Each state's values [row], and half of the last digit to which they are written."""

    values: dict[str, Floats]
    rounding: float

    def sum_of(self, names: list[str]) -> Floats:
        return np.asarray(np.sum([self.values[name] for name in names], axis=0))

    def agree(self, total: Floats | float, parts: list[str], slack: float = 0.0) -> bool:
        gap = np.abs(self.sum_of(parts) - total)
        return bool((gap <= self.rounding * (len(parts) + 1) + (slack + 1e-9) * np.abs(total)).all())


def names_every_grade(name: str) -> bool:
    """Whether a name is like 'any disability'. 'Total dependency' and 'cannot at all' are grades."""
    return bool(_EVERY_GRADE.search(bare(name))) and not re.search(
        vocabulary.words("states.only_one_grade"), bare(name)
    )


def is_part(name: str) -> bool:
    return bool(re.match(vocabulary.words("states.part_of_another"), bare(name)))


def is_cumulative(name: str) -> bool:
    return bool(_CUMULATIVE.search(name.lower()))


def _subsets(names: list[str]) -> Iterator[list[str]]:
    """The largest first. Among many states, only those that stand together in the file."""
    for size in range(len(names), 1, -1):
        if len(names) <= _MOST_FOR_EVERY_SUBSET:
            yield from map(list, combinations(names, size))
        else:
            yield from (names[start : start + size] for start in range(len(names) - size + 1))


def _adding_up_to(table: StateValues, name: str, others: list[str]) -> list[list[str]]:
    """The sets of states that add up to this one, closest first. Censuses perturb cells, so none need be exact."""
    total = table.values[name]
    firsts = {other: float(table.values[other][0]) for other in others}
    allowed = table.rounding * (len(others) + 1) + 0.021 * total[0]
    near = (parts for parts in _subsets(others) if abs(sum(firsts[part] for part in parts) - total[0]) <= allowed)
    agreeing = [parts for parts in near if table.agree(total, parts, slack=0.02)]
    return sorted(agreeing, key=lambda parts: np.abs(table.sum_of(parts) - total).sum().round(9))


def _is_worded_as_sum(name: str, parts: list[str]) -> bool:
    words = set(re.findall(r"\w+", bare(name)))
    is_in_parts = all(words and words < set(re.findall(r"\w+", bare(part))) for part in parts)
    return (
        is_in_parts
        or names_every_grade(name)
        or bool(_SEVERAL_GRADES.search(bare(name)) or re.search(r"\d\W+\d", name))
    )


def find_subtotals(table: StateValues) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    """The states that are sums, each with its parts; and those that add up but could be grades of their own."""
    sums: dict[str, list[str]] = {}
    doubtful: dict[str, list[str]] = {}
    for name in sorted(table.values, key=lambda name: -table.values[name].sum()):
        total = table.values[name]
        smaller = [
            other
            for other, values in table.values.items()
            if other != name
            and other not in sums
            and values.any()
            and (values <= 1.02 * total + 2 * table.rounding).all()
        ]
        for parts in _adding_up_to(table, name, [other for other in smaller if is_able(other) or not is_able(name)]):
            if is_able(name) or _is_worded_as_sum(name, parts):
                sums[name] = parts
                break
            if table.agree(total, parts) and abs(table.sum_of(parts).sum() - total.sum()) <= 0.02 * total.sum():
                is_proven = len(np.unique(total)) >= _ROWS_THAT_PROVE or all(map(is_graded, parts))
                if is_graded(name):
                    continue
                if is_proven:
                    sums[name] = parts
                else:
                    doubtful[name] = parts
                break
    return sums, doubtful
