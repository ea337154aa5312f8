"""The labels that run across a wide table: the sex, year or ages in each column's headings."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from microltc.base.formula_guard import unguard
from microltc.base.text import plain
from microltc.tables.labels import (
    OPEN_ENDED,
    band_inside,
    is_not_stated,
    is_total,
    parse_ages,
    parse_sex,
    parse_year,
    sex_in,
    without_sex,
    without_words,
    words_in,
    year_in,
)
from microltc.tables.layout.columns import OTHER
from microltc.tables.layout.rows import is_one_sex
from microltc.tables.layout.table import Column
from microltc.tables.source import Source
from microltc.tables.words import measure_of, role_of, without_unit

_LOWEST_AGE_THAT_IS_NO_GRADE = 15
_SEX_SYMBOLS = ((r"(?i)(?<![a-z])q[ _]?([xy])(?![a-z])", "x"), (r"^TG?([HF])(?![A-Za-z])", "H"))


class Split(NamedTuple):
    """A column's headings, from which each `_take` function moves some into its labels."""

    labels: dict[str, str]  # by role
    rest: list[str]  # [level]: the headings that are left, blank where one was taken


def read_across(source: Source, columns: list[Column], taken: set[str]) -> list[dict[str, str]]:
    """For each column, its labels by role, and as `name` what its headings say besides."""
    splits = [Split(_named_labels(column), list(column.headings)) for column in columns]
    sex_levels = set() if "sex" in taken else _take_sexes(splits)
    if "year" not in taken:
        _take_years(source, splits)
    for labels, rest in splits:  # a total in the row of the sexes is theirs, and not that of the ages
        for level in sex_levels:
            if "sex" not in labels and len(rest) > max(level, 1) and parse_sex(rest[level]):
                labels["sex"] = rest[level]
                rest[level] = ""
    if not taken & {"ages", "from"}:
        _take_ages(splits)
    if "sex" not in taken:
        _take_both_sexes(splits, "ages" in taken)
    return [
        {role: unguard(text) for role, text in (labels | {"name": name}).items()}
        for (labels, _), name in zip(splits, _names(splits), strict=True)
    ]


def _named_labels(column: Column) -> dict[str, str]:
    return {"state" if role_of(name) == "state" else OTHER + name: text for name, text in column.labels}


def _split_sex(heading: str) -> tuple[str, str] | None:
    """The sex in a heading such as 'Males', 'PopMale' or 'mx_f', and what is left of it."""
    if re.fullmatch(r"\w ?\([xy]\)", heading):  # a life table's function, such as M(x)
        return None
    if is_one_sex(heading):
        return heading, ""
    if sex := sex_in(heading):
        return sex, "" if parse_sex(heading) else without_sex(heading)
    words = words_in(heading)
    if len(words) < 2:
        return None
    for word in (words[0], words[-1]):
        if is_one_sex(word[0]) and not re.search(r"\w\(", heading):
            rest = without_words(heading, [word])
            if not measure_of(heading) or (len(rest) > 1 and measure_of(rest) not in (None, "value")):  # not 'm x'
                return word[0], rest
    return None


def _take_sexes(splits: list[Split]) -> set[int]:
    """Move the sexes into the labels, and return the levels of the headings that named them."""
    sexes = [[_split_sex(heading) for heading in rest] for _, rest in splits]
    if not any(map(any, sexes)) and _take_sexes_of_symbols(splits):
        return set()
    named = {plain(split[0]) for by_level in sexes for split in by_level if split} - {"all"}
    if named <= {"f", "m"} and len(named) == 1 and not any(rest[-1:] in (["F"], ["M"]) for _, rest in splits):
        return set()  # alone, these are a fertility rate and a death rate
    for (labels, rest), by_level in zip(splits, sexes, strict=True):
        for level, split in enumerate(by_level):
            if split and (labels.get("sex", "all") == "all" or len(split[0]) > 1):
                labels["sex"], rest[level] = split
    return {level for by_level in sexes for level, split in enumerate(by_level) if split}


def _take_sexes_of_symbols(splits: list[Split]) -> bool:
    """Actuaries write qx for men and qy for women, or in France TH and TF. Returns whether the columns pair so."""
    for pattern, male in _SEX_SYMBOLS:
        symbols = [re.search(pattern, rest[-1]) if rest else None for _, rest in splits]
        sexes = ["male" if symbol[1].lower() == male.lower() else "female" for symbol in symbols if symbol]
        if sexes and sexes.count("male") == sexes.count("female"):
            for (labels, rest), symbol in zip(splits, symbols, strict=True):
                if symbol:
                    labels["sex"] = sexes.pop(0)
                    rest[-1] = rest[-1][: symbol.start(1)] + male + rest[-1][symbol.end(1) :]  # one name for the pair
            return True
    return False


def _take_both_sexes(splits: list[Split], has_ages: bool) -> None:
    """'Total' is for both sexes only beside columns for one, or where every column has it."""
    beside = any("sex" in labels for labels, _ in splits)
    if not beside and not (has_ages and all(any(map(parse_sex, rest)) for _, rest in splits)):
        return
    for labels, rest in splits:
        level = next((level for level, heading in enumerate(rest) if parse_sex(heading)), None)
        if "sex" not in labels and level is not None:
            labels["sex"] = rest[level]
            rest[level] = ""


def _take_years(source: Source, splits: list[Split]) -> None:
    for labels, rest in splits:
        for level, heading in enumerate(rest):
            if "year" not in labels and parse_year(heading):
                labels["year"] = rest[level]
                rest[level] = ""
    # Within a longer heading, as in POPESTIMATE2024, a year counts only if it varies across the columns.
    within = [year_in(" ".join(rest)) for _, rest in splits]
    chosen = source.options.column
    is_chosen = chosen and any(plain(" ".join(rest)) == plain(chosen) for _, rest in splits)
    if len(set(within) - {None}) > 1 and not is_chosen and not any("year" in labels for labels, _ in splits):
        for (labels, rest), year in zip(splits, within, strict=True):
            if year:
                labels["year"] = year
                rest[:] = [heading.replace(year, " ").strip(" _.,-()") for heading in rest]


def _join_broken_ages(rest: list[str]) -> None:
    """A narrow column may have 'Under' in one row of headings and '20' in the next."""
    for level, (upper, lower) in enumerate(pairwise(list(rest))):
        if not upper or not lower or parse_ages(upper):
            continue
        band = parse_ages(f"{upper} {lower}")
        if band and band.high != band.low and band != parse_ages(lower):
            rest[level : level + 2] = ["", f"{upper} {lower}"]
        elif re.fullmatch(r"all ages ?\d?", plain(f"{upper} {lower}")):
            rest[level : level + 2] = ["", "all ages"]


def _take_ages(splits: list[Split]) -> None:
    levels = set()
    for labels, rest in splits:
        _join_broken_ages(rest)
        for level, heading in enumerate(rest):
            if "ages" not in labels and (parse_ages(heading) or OPEN_ENDED.fullmatch(plain(heading))):
                labels["ages"] = rest[level]
                rest[level] = ""
                levels.add(level)
    if not any("ages" in labels for labels, _ in splits):
        _take_ages_after_a_name(splits)
    if not any("ages" in labels for labels, _ in splits):
        _take_bands_within(splits)
    if any("ages" in labels for labels, _ in splits):
        for labels, rest in splits:
            for level in (*levels, len(rest) - 1):
                if (
                    "ages" not in labels
                    and 0 <= level < len(rest)
                    and (is_not_stated(rest[level]) or is_total(rest[level]))
                ):
                    labels["ages"] = rest[level]
                    rest[level] = ""


def _take_ages_after_a_name(splits: list[Split]) -> None:
    """Take the ages from headings such as 'pop_65_69', in which the name is that of a measure."""
    for labels, rest in splits:
        match = re.fullmatch(r"([^\W\d_]+)[\W_]*(\d.*)", rest[-1]) if rest else None
        if match and measure_of(match[1]) in ("population", "count", "deaths") and parse_ages(match[2]):
            labels["ages"] = match[2]
            rest[-1] = match[1]


def _take_bands_within(splits: list[Split]) -> None:
    """Take the ages from headings such as '65-74 severe', if their bands could be no grades' numbers."""
    within = [_band_within(rest[-1]) if rest else None for _, rest in splits]
    bands = set(filter(None, (parse_ages(split[0]) for split in within if split)))
    if len(bands) > 1 and max(band.low for band in bands) >= _LOWEST_AGE_THAT_IS_NO_GRADE:
        for (labels, rest), split in zip(splits, within, strict=True):
            if split:
                labels["ages"], rest[-1] = split


def _band_within(heading: str) -> tuple[str, str] | None:
    """The longest run of words at either end that is a band, or else a total; and the other words."""
    name = without_unit(heading[:200])
    unit = heading[len(name) : 200]
    words = re.sub(r"(?<!\bt)/", " ", name).replace("_", " _").split()
    for size in range(len(words) - 1, 0, -1):
        for run, others in ((words[:size], words[size:]), (words[-size:], words[:-size])):
            label, rest = (" ".join(part).replace(" _", "_").strip("_,: ") for part in (run, others))
            band = parse_ages(label)
            if (band and band.high != band.low) or plain(label) == "all ages":
                return label, rest + unit
    return band_inside(heading)


def _names(splits: list[Split]) -> list[str]:
    """The lowest heading that is left, with those above it only where they are needed to tell columns apart."""
    left = [[text for text in rest if text and role_of(text) not in ("sex", "ages", "year")] for _, rest in splits]
    meanings = [labels | {"sex": parse_sex(labels.get("sex", ""))} for labels, _ in splits]
    keys = [(*sorted(labels.items()), *headings[-1:]) for labels, headings in zip(meanings, left, strict=True)]
    repeated = {key[-1:] for key, count in Counter(keys).items() if count > 1}
    return [
        " ".join(headings if key[-1:] in repeated else headings[-1:]) for headings, key in zip(left, keys, strict=True)
    ]
