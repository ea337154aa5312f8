"""What a visit tells beside the state: the sex, the other covariates and the survey weight."""

from collections.abc import Sequence

import polars as pl

from microltc.base.errors import listed, suggest
from microltc.base.text import plain
from microltc.tables.labels import is_no_answer
from microltc.tables.records.column import RecordColumn
from microltc.tables.records.labels import flags_in, sexes_in, unknown_sexes
from microltc.tables.records.numbers import (
    holds_numbers,
    numbers_in,
    settle_decimal_mark,
    weights_in,
    without_percent_signs,
)
from microltc.tables.records.table import Records

AGE_AND_SEX = ("age", "sex")


def covariate_column(name: str) -> str:
    return name if name in AGE_AND_SEX else f"covariate:{name}"


def sexes_at_visits(visits: Records, covariates: Sequence[str] | None) -> pl.Series | None:
    """Return the sex at each visit; None if the file has no sexes, or only codes that no covariate needs."""
    if not visits.has("sex"):
        return _sexes_from_flags(visits)
    column = visits["sex"].without_missing()
    if not column.cells.count():
        return None
    is_needed = covariates is None or any(named.role == "sex" for name in covariates for named in visits.called(name))
    codes = unknown_sexes(column)
    if codes and not is_needed:
        visits.source.note(f"the codes for sex are not known ({listed(sorted(codes))}), so that column is not used.")
        return None
    return sexes_in(column)


def _sexes_from_flags(visits: Records) -> pl.Series | None:
    """Return the sexes that a column `female` or `male` of ones and zeros gives, if there is one."""
    for sex, other_sex in (("female", "male"), ("male", "female")):
        if column := visits.get(sex):
            answers = column.having(column.converted(lambda text: None if is_no_answer(text) else text, pl.String))
            answers.refuse(answers.text.is_in(["F", "f"]), "may mean false or female. Write 1 or 0.")
            return flags_in(answers).replace_strict({True: sex, False: other_sex}, return_dtype=pl.String)
    return None


def chosen_covariates(
    visits: Records, built_in: list[str], wanted: Sequence[str] | None
) -> dict[str, RecordColumn | None]:
    """The column of each covariate, by its name. Age and sex have none; `built_in` says which of them are known."""
    source = visits.source
    chosen: dict[str, RecordColumn | None] = {}
    for name in built_in if wanted is None else wanted:
        column = next(iter(visits.called(name)), None)
        role = column.role if column else None
        if plain(name) in built_in:
            role = plain(name)
        elif role in ("female", "male") and "sex" in built_in:
            role = "sex"

        if role is not None and role in built_in:
            chosen[role] = None
        elif column is None or role in ("id", "state", *AGE_AND_SEX):
            others = [column.name for column in visits.columns if column.role is None and column.name]
            choices = [*built_in, *others, "none"]
            raise source.error(f"option covariates: it has no covariate '{name}'. {suggest(name, choices)}")
        elif column.name in ("", "rate") or "=" in column.name:
            raise source.error(f"a covariate cannot be called '{column.name}'. Give the option rename.")
        else:
            chosen[column.name] = column
    return chosen


def covariates_and_weights(visits: Records, covariates: dict[str, RecordColumn]) -> dict[str, pl.Series]:
    """Each covariate as numbers or as levels, under its `covariate_column`; and any `weight`."""
    source = visits.source
    numeric = {name: without_percent_signs(column) for name, column in covariates.items() if holds_numbers(column)}
    weights = []
    if visits.has("weight") and all(column.role != "weight" for column in covariates.values()):
        weights.append(without_percent_signs(visits["weight"]))
    mark = settle_decimal_mark([*numeric.values(), *weights], visits.separator)

    values = {}
    for name, column in covariates.items():
        if name in numeric:
            says_none = column.text.str.to_lowercase().is_in(["none", "x"])
            column.refuse(says_none, "may be 0 or may be missing. Say which with the option recode.")
            values[covariate_column(name)] = numbers_in(numeric[name], mark)
        else:
            values[covariate_column(name)] = _levels(column.without_missing())
    if weights:
        values["weight"] = weights_in(weights[0], mark)
        if not source.options.weight:
            source.guess(
                "weights", f"'{weights[0].name}' is taken for survey weights. If it is not, give the option drop."
            )
    return values


def _levels(column: RecordColumn) -> pl.Series:
    """Return the labels, with one spelling for those that differ only in case or accents."""
    spellings = {plain(label): label for label in sorted(column.distinct())}
    return column.converted(lambda label: spellings[plain(label)], pl.String)
