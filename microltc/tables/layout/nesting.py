"""One column that holds several kinds of label: 'Male', under it '65 to 74 years', and under that a state.

Indentation is lost in most formats, so the nesting is taken from the order in which the kinds first occur.
"""

import re
from collections import Counter
from dataclasses import replace

from microltc.base.axes import SEXES
from microltc.tables.labels import (
    band_inside,
    is_not_stated,
    is_summary,
    is_total,
    parse_ages,
    parse_sex,
    sex_in,
    without_sex,
)
from microltc.tables.layout.rows import is_figure, is_one_sex
from microltc.tables.layout.table import Column, LocatedTable
from microltc.tables.words import likely_role, role_of

_TOTAL = "Total"
_OTHER = "other"
_MOST_LABELS = 2000


def unnested(table: LocatedTable) -> LocatedTable:
    """The table with a column for each kind of label, where one of its first columns mixes them."""
    of_ages = [column for column in table.columns if "ages" in (role_of(column.name), likely_role(column.name))]
    for j, column in enumerate(table.columns[:4]):
        texts = set(column.cells)
        if len(texts) > _MOST_LABELS or all(is_figure(text) or not text for text in texts):
            continue
        levels = _sex_with_ages(column.cells) or _levels(column.cells)
        has_other_ages = any(parse_ages(text) for other in of_ages if other is not column for text in other.cells[:20])
        if not levels and not has_other_ages:
            levels = _ages_after_a_phrase(column.cells, 2 if column.is_among(of_ages) else 3)
        if not levels and not of_ages and not any(_holds_bands(other) for other in table.columns):
            levels = _sex_and_ages_in_a_phrase(column.cells)
        if levels:
            made = [
                replace(column, headings=(column.shown if kind == _OTHER else kind,), cells=cells, is_label=True)
                for kind, cells in levels.items()
            ]
            return _without_bare_labels(replace(table, columns=[*table.columns[:j], *made, *table.columns[j + 1 :]]))
    return table


def _sex_with_ages(cells: list[str]) -> dict[str, list[str]] | None:
    """Split labels such as 'Females aged 65 to 69'."""
    if all(map(parse_sex, set(cells))):  # the number in '2 Females' is a code
        return None
    parts = {}
    for text in set(cells):
        sex = sex_in(text)
        rest = without_sex(text)
        if is_total(text) or (sex and (not rest or is_total(rest) or parse_ages(rest))):
            parts[text] = (sex or _TOTAL, rest if parse_ages(rest) else _TOTAL)
        else:
            return None
    if all(ages == _TOTAL for _, ages in parts.values()):
        return None
    return {"sex": [parts[text][0] for text in cells], "age": [parts[text][1] for text in cells]}


def _ages_after_a_phrase(cells: list[str], fewest: int) -> dict[str, list[str]] | None:
    """Split labels such as 'Fertility rate, females 15 to 19 years'. Those without ages are for all of them."""
    texts = set(cells)
    phrases = set()
    ages = {}
    for text in texts:
        match = re.fullmatch(r"(\D{6,}?)[\s,:]+((?i:under )?\d.*(?:[^\W\d].*|-\d+|\+))", text)
        if match and parse_ages(match[2]):
            phrases.add(match[1])
            ages[text] = match[2]
    if len(ages) < fewest or len(phrases) > 1 or any(map(parse_ages, texts)):
        return None
    if any(re.search(r"(?<![\d,])\d\d(?![\d,])", text) and not is_summary(text) for text in texts - ages.keys()):
        return None  # it may be an age band that is written in another way
    return {"subject": [phrases.pop()] * len(cells), "age": [ages.get(text, f"{_TOTAL}: {text}") for text in cells]}


def _holds_bands(column: Column) -> bool:
    return any(parse_ages(text) for text in column.cells[:20] if not is_figure(text))


def _sex_and_ages_in_a_phrase(cells: list[str]) -> dict[str, list[str]] | None:
    """Split labels such as 'Population ages 15-64, male'. Those without both are figures for everybody."""
    parts = {}
    for text in set(cells):
        sex = sex_in(text)
        ages_and_subject = band_inside(without_sex(text)) if sex else None
        if sex and ages_and_subject:
            ages, subject = ages_and_subject
            parts[text] = (subject, sex, ages)
    if not set(SEXES) <= {sex for _, sex, _ in parts.values()} or len({ages for *_, ages in parts.values()}) < 2:
        return None
    rows = [parts.get(text, (text, _TOTAL, f"{_TOTAL}: {text}")) for text in cells]
    return {kind: [row[i] for row in rows] for i, kind in enumerate(("subject", "sex", "age"))}


def _kind(text: str) -> str | None:
    if not text or is_total(text) or parse_sex(text) == "all" or is_summary(text):
        return None
    if len(text) > 1 and is_one_sex(text):
        return "sex"
    return "age" if parse_ages(text) else _OTHER


def _levels(cells: list[str]) -> dict[str, list[str]] | None:
    """For each kind of label, the one that each row stands under; None if the labels are not nested."""
    kinds = {text: _kind(text) for text in dict.fromkeys(cells)}
    stated = [kind for text, kind in kinds.items() if kind and not is_not_stated(text)]
    order = list(dict.fromkeys(stated))
    if order == ["age", "sex"] and is_total(cells[0]) and kinds[cells[-1]] == "age":
        order.reverse()  # the first ages stand under both sexes together
    # One odd label among the ages is a slip of the pen, and no level of its own.
    if len(order) < 2 or "" in kinds or any(count < 2 for kind, count in Counter(stated).items() if kind != "sex"):
        return None
    depth_of = {text: order.index(kind) for text, kind in kinds.items() if kind in order}
    depth_of |= dict.fromkeys(filter(is_not_stated, kinds), len(order) - 1)
    depths = [depth_of.get(text) for text in cells]
    path = [_TOTAL] * len(order)
    paths = []
    seen: set[tuple[str, ...]] = set()
    for i, (text, depth) in enumerate(zip(cells, depths, strict=True)):
        following = depths[i + 1] if i + 1 < len(cells) else None
        if depth is None:
            # A total heads a group of its own if the next row would otherwise repeat one of the present group's.
            begins_group = following and (*path[:following], cells[i + 1]) in seen
            if not begins_group:
                paths.append([*path[:-1], _TOTAL])
                continue
            depth = (following or 1) - 1
            text = _TOTAL
        elif depth < len(order) - 1 and following is not None and following != depth + 1:
            return None  # it has no rows under it, so these are separate lists
        path = [*path[:depth], text, *[_TOTAL] * (len(order) - depth - 1)]
        seen.add(tuple(path[: depth + 1]))
        paths.append(path)
    if depths[-1] not in (None, len(order) - 1):
        return None
    return {kind: [path[depth].rstrip(":") for path in paths] for depth, kind in enumerate(order)}


def _without_bare_labels(table: LocatedTable) -> LocatedTable:
    """The table without the rows that only headed their groups."""
    figures: list[Column] = [column for column in table.columns if not column.is_label]
    return table.only_rows([i for i in range(len(table.rows)) if any(column.cells[i] for column in figures)])
