"""Small tables whose rows each say whom they are about, by sex, age and other labels, and then give some numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NoReturn

import numpy as np
import polars as pl

from microltc.base.axes import AGES, OLDEST, SEXES, Bools, Floats
from microltc.base.errors import suggest
from microltc.base.text import plain
from microltc.tables.labels import is_total, parse_ages, parse_sex
from microltc.tables.records.column import RecordColumn
from microltc.tables.records.numbers import NumberForm, numbers_in, settle_decimal_mark
from microltc.tables.records.reader import read_records
from microltc.tables.records.table import RecordKind, Records
from microltc.tables.source import Source
from microltc.tables.words import is_birth_year, role_of

Levels = Mapping[str, Sequence[str]]  # by attribute
_ROLES = ("sex", "ages", "year", "from", "to")
_BORN = ("born", "cohort")


@dataclass(frozen=True)
class LabelledRows:
    records: Records
    label_names: Sequence[str]  # of the further columns of labels that it may have

    @classmethod
    def read(cls, source: Source, label_names: Sequence[str], needed: str) -> "LabelledRows":
        """`needed` says in a message which columns it should have."""
        labels = {plain(name): name for name in label_names}

        def role(heading: str) -> str | None:
            if plain(heading) in labels:
                return labels[plain(heading)]
            if plain(heading) in _BORN or is_birth_year(heading):
                return "born"
            return role_of(heading) if role_of(heading) in _ROLES else None

        def is_heading_row(_: Source, cells: list[str]) -> bool:
            return sum(map(bool, cells)) > 1 and any(map(role, cells))

        records = read_records(source, RecordKind("rows", needed, role, is_heading_row, keeps_totals=True))
        if records is None or not len(records.rows):
            raise source.error(f"it needs a row of headings, with {needed}, and rows below it. Add them.")
        return cls(records, label_names)

    def __len__(self) -> int:
        return len(self.records.rows)

    @property
    def number_columns(self) -> list[RecordColumn]:
        return [column for column in self.records.columns if column.role is None]

    def refuse_roles(self, *roles: str) -> None:
        for role in roles:
            if self.records.has(role):
                message = (
                    "this table cannot differ by that. Keep one of its values with the option filter, and drop it."
                )
                raise self.records.source.error(message, column=self.records[role].heading)

    def refuse(self, row: int, message: str) -> NoReturn:
        raise self.records.source.error(message, self.records.rows[row])

    def numbers(self, columns: Sequence[RecordColumn]) -> Floats:
        """[row, column]. None may be missing or negative."""
        mark = settle_decimal_mark(columns, self.records.separator)
        values = []
        for column in columns:
            numbers = numbers_in(column, mark, NumberForm(share=True))
            column.refuse(numbers.is_null(), "is no number, and a missing value is never taken as 0 or 1. Fill it in.")
            column.refuse(numbers < 0, "is negative. Mend it.")
            values.append(numbers.to_numpy())
        return np.array(values, dtype=float).T

    def people(self) -> Bools:
        """[row, sex, age]: whom each row is about."""
        return self._sexes()[:, :, None] & self._ages()[:, None, :]

    def _sexes(self) -> Bools:
        column = self.records.get("sex")
        if column is None:
            return np.ones((len(self), 2), dtype=bool)
        sexes = column.converted(parse_sex, pl.String)
        column.refuse(sexes.is_null(), "is neither female, male nor all. Mend it, or give the option recode.")
        return np.array([[sex in ("all", name) for name in SEXES] for sex in sexes])

    def _ages(self) -> Bools:
        column = self.records.get("ages")
        covered = np.full((len(self), AGES), column is None)
        if column is None:
            return covered
        column.refuse(column.text.is_null(), "is no age. Fill it in.")
        for row, text in enumerate(column.text):
            age_band = parse_ages("0+" if is_total(text) else text)
            if age_band is None:
                column.refuse_text(text, "is no age or band of ages. Write it as 80, 65-74 or 85+.")
            covered[row, age_band.ages] = age_band.low <= OLDEST
        return covered

    def chosen(self, role: str, choices: Sequence[str], may_be_blank: bool = False) -> Bools:
        """[row, choice]: the one that a row names, or all of them if there is no such column."""
        column = self.records.get(role)
        if column is None:
            return np.ones((len(self), len(choices)), dtype=bool)
        keys = [plain(choice) for choice in choices]
        for text in column.distinct():
            if plain(text) not in keys:
                column.refuse_text(text, f"is not one of the choices here. {suggest(text, choices)}")
        if not may_be_blank:
            column.refuse(column.text.is_null(), "names none of the choices here. Fill it in.")
        return np.array([[text is None or plain(text) == key for key in keys] for text in column.text])

    def are_totals(self) -> Bools:
        """[row]: whether it is for all sexes or ages, while other rows give those same people apart."""
        axes = [role for role in ("sex", "ages") if self.records.has(role)]
        is_pooled = np.zeros(len(self), dtype=bool)
        if not axes:
            return is_pooled
        others = [name for name in self.label_names if self.records.has(name)]
        columns = {role: self.records[role].converted(partial(_apart, role), pl.String) for role in axes}
        labels = pl.DataFrame(columns | {name: self.records[name].text for name in others}).with_columns(table=0)
        # A blank may stand beside the word total, but makes no total by itself.
        says_total = np.any([columns[role].is_null() & self.records[role].text.is_not_null() for role in axes], axis=0)
        for pooled in [*([role] for role in axes), axes]:
            same = [name for name in labels.columns if name not in pooled]
            is_split = pl.any_horizontal(pl.col(pooled).drop_nulls().n_unique().over(same) > 1)
            is_pooled |= labels.select(pl.all_horizontal(pl.col(pooled).is_null()) & is_split).to_series().to_numpy()
        return np.asarray(is_pooled & says_total)

    def only(self, kept: Bools) -> "LabelledRows":
        return LabelledRows(self.records.only_rows(pl.Series(kept)), self.label_names)


def _apart(role: str, label: str) -> str | None:
    """Return the one sex or the ages that a label sets apart, or None if it stands for all."""
    meant = (parse_sex(label) or label) if role == "sex" else label
    return None if is_total(meant) else meant


def names_a_role(heading: str) -> bool:
    """Whether a column with this heading would say whom its rows are about, and so could be no level's."""
    return plain(heading) in _BORN or is_birth_year(heading) or role_of(heading) in _ROLES


def labels_in(source: Source, name: str) -> list[str]:
    """The labels under a table's column `name`, but for totals. Empty if it has no such column, or filters on it.

    Labels that differ only in case or accents choose the same rows, so the first stands for them all.
    """
    column = _column_called(source, name)
    labels: dict[str, str] = {}
    for label in column.distinct() if column else []:
        labels.setdefault(plain(label), label)
    return [label for label in labels.values() if not is_total(label)]


def row_of_label(source: Source, name: str, label: str) -> int | None:
    """The first row that has one of `labels_in`."""
    column = _column_called(source, name)
    return int(column.rows.filter(column.text == label)[0]) if column else None


def _column_called(source: Source, name: str) -> RecordColumn | None:
    def role(heading: str) -> str | None:
        return "label" if plain(heading) == plain(name) else None

    if any(map(role, [*source.options.filter, *source.options.drop])):
        return None
    kind = RecordKind("rows", name, role, lambda _, cells: any(map(role, cells)))
    options = source.options.model_copy(update={"filter": {}, "drop": [], "column": None, "weight": None})
    records = read_records(Source(source.data, options, [], source.key, further=source.further), kind)
    return records.get("label") if records else None
