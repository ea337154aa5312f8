"""Calling the rules on the people of each year, with what they kept of the last, and checking what they give back."""

import traceback
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from microltc.base.axes import Floats
from microltc.base.errors import InputError, suggest
from microltc.base.memory import is_out_of_memory
from microltc.projection.person_years.frames import YearOfPeople
from microltc.projection.person_years.rules import Rule


def with_rules(years: Iterable[YearOfPeople], rules: Sequence[Rule], start: int) -> Iterator[YearOfPeople]:
    """Yield the years in which anybody is there, with the rules' columns. No rule is called on an empty frame."""
    running = [_RunningRule(rule) for rule in rules]
    for people in years:
        frame = people.frame
        if frame.is_empty():
            continue
        for rule in running:
            frame = rule.applied(frame, start + people.step)
        yield replace(people, frame=frame)


def totalled_values(frame: pl.DataFrame, rules: Sequence[Rule]) -> list[Floats]:
    """Return the values [row] of each total. No rule may change an earlier one's columns, so the last frame has all."""
    return [frame[column].cast(pl.Float64).to_numpy() for rule in rules for column in rule.totalled]


@dataclass
class _RunningRule:
    """One rule on its way through the years of one set of lives."""

    rule: Rule
    last: pl.DataFrame | None = None  # what it gave when it was last called
    year: int = 0  # in which it is being called

    def applied(self, given: pl.DataFrame, year: int) -> pl.DataFrame:
        """Return the `given` frame with the rule's own columns."""
        self.year = year
        for column in self.rule.keeps:
            if column in given.columns:
                raise self._error(
                    f"it keeps '{column}', which the people have already. Keep it under another name, as in "
                    f'keeps={{"{column}_now": pl.col("{column}")}}.'
                )
        try:
            returned = self.rule.function(self._with_kept(given))
            if isinstance(returned, pl.LazyFrame):
                returned = returned.collect()
        except Exception as error:
            if is_out_of_memory(error):
                raise
            raise self._error(_described(error)) from error
        returned = self._same_people(returned, given)
        own_columns = [column for column in returned if column.name not in given.columns]
        frame = given.hstack(own_columns)
        self._require_named_columns(frame)
        self.last = self._as_before(frame)
        return self.last

    def _error(self, cause: str) -> InputError:
        return InputError(f"The rule '{self.rule.name}', in {self.year}: {cause}")

    def _with_kept(self, given: pl.DataFrame) -> pl.DataFrame:
        """Return a frame of the rule's own, so that nothing it does in place can reach the `given` one."""
        kept = {column: _first_value(value) for column, value in self.rule.keeps.items()}
        if self.last is not None and kept:
            people = given["person"].to_numpy()
            earlier_people = self.last["person"].to_numpy()
            row = np.minimum(np.searchsorted(earlier_people, people), len(earlier_people) - 1)
            was_there = pl.Series(earlier_people[row] == people)
            for column, first in kept.items():
                kept[column] = pl.when(was_there).then(self.last[column].gather(row)).otherwise(first)
        return given.with_columns(**kept)

    def _same_people(self, returned: object, given: pl.DataFrame) -> pl.DataFrame:
        """Return the rule's frame in the `given` order, once it is sure that it has left the people as they were."""
        if not isinstance(returned, pl.DataFrame):
            kind = "nothing" if returned is None else f"a {type(returned).__module__}.{type(returned).__name__}"
            raise self._error(f"it returned {kind}. Return a Polars frame, as with people.with_columns(...).")
        if "person" not in returned.columns:
            raise self._error("its frame has no column person. Add your columns with people.with_columns(...).")
        if not returned["person"].equals(given["person"]):
            returned = returned.sort("person")  # a join may have changed the order
        if not returned["person"].equals(given["person"]):
            raise self._error(
                f"it was given {len(given):,} people, and returned {len(returned):,} rows that are not the same "
                "people. Keep one row for each: use pl.when in place of a filter, and a left join on unique keys."
            )
        for column in given:
            if column.name in returned.columns and not returned[column.name].equals(column):
                raise self._error(
                    f"it changed the column {column.name}. A rule cannot change a life's path, nor a column that it is "
                    "given, so put the new values in a column of another name."
                )
        return returned

    def _require_named_columns(self, frame: pl.DataFrame) -> None:
        for name in (*self.rule.keeps, *self.rule.totalled):
            if name not in frame.columns:
                raise self._error(f"its frame has no column '{name}'. {suggest(name, frame.columns)}")
        for name in self.rule.totalled:
            column = frame[name]
            if not (column.dtype.is_numeric() or column.dtype == pl.Boolean):
                raise self._error(f"the column {name} holds {column.dtype}. Only numbers and truths can be added up.")
            is_unusable = ~np.isfinite(column.cast(pl.Float64).to_numpy())
            if is_unusable.any():
                row = frame.row(int(is_unusable.argmax()), named=True)
                value = "null" if row[name] is None else row[name]
                raise self._error(
                    f"the column {name} is {value} for a {row['sex']} aged {row['age']} in the state {row['state']}, "
                    "so it cannot be added up. Give everybody a number, as with fill_null(0)."
                )

    def _as_before(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Return the frame with the last year's order of columns."""
        if self.last is None:
            return frame
        before = self.last.schema
        now = frame.schema
        for name in (*before, *now):
            if before.get(name) != now.get(name):
                raise self._error(
                    f"the column {name} is {now.get(name, 'missing')}, but was {before.get(name, 'missing')} before. "
                    "Give the same columns and types in every year: write 0.0 for an amount of 0, or use cast."
                )
        return frame if frame.columns == self.last.columns else frame.select(self.last.columns)


def _first_value(value: object) -> pl.Expr:
    if isinstance(value, pl.Expr):
        return value
    return pl.lit(value, pl.Int64 if type(value) is int else None)  # Polars would take 32 bits, which money overflows


def _described(error: Exception) -> str:
    """Return the error in a line, with its place in the rule's own file."""
    first_line = next(iter(str(error).splitlines()), "")
    text = f"it raised {type(error).__name__}: {first_line}".rstrip(": .")
    outside = [call for call in traceback.extract_tb(error.__traceback__) if call.filename != __file__]
    if not outside or "polars" in Path(outside[0].filename).parts:
        return f"{text}."
    last_in_its_file = [call for call in outside if call.filename == outside[0].filename][-1]
    return f"{text} (line {last_in_its_file.lineno} of {Path(last_in_its_file.filename).name})."
