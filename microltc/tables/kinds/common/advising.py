"""What surrounds every reading: the test of sense, the check against a saved reading, and the trial of proposals.

A refusal proposes options only if the table then reads, makes sense, and keeps its sexes and ages. It proposes all
that the table needs, so that one paste is enough.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import polars as pl

from microltc.base.axes import SEXES
from microltc.base.errors import InputError
from microltc.tables.account import Account
from microltc.tables.advice import OptionsNeeded, PopulationNeeded, merged
from microltc.tables.labels import parse_ages, parse_sex
from microltc.tables.pins import require_as_saved
from microltc.tables.sense.doubts import SenseTest
from microltc.tables.source import Source, TableOptions

Arguments = ParamSpec("Arguments")
Table = TypeVar("Table")
Reader = Callable[Concatenate[Source, Arguments], Table]
_MOST_ROUNDS = 8
_MOST_CELLS = 1_000_000  # a larger table is not read again and again for the sake of a message
_LEAST_SHARE_OF_AGES = 0.5  # of the table's span; another measure in the same file may have a few more
_OPTIONS_OF_FEW_KINDS = ("period", "single_ages")


def tested_by(test: SenseTest) -> Callable[[Reader[Arguments, pl.DataFrame]], Reader[Arguments, pl.DataFrame]]:
    """Have a reader warn of whatever this test of sense doubts in its tidy table."""

    def decorator(read: Reader[Arguments, pl.DataFrame]) -> Reader[Arguments, pl.DataFrame]:
        @wraps(read)
        def wrapper(source: Source, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> pl.DataFrame:
            table = read(source, *arguments, **keywords)
            for doubt in test(table):
                source.warn(doubt.subject, doubt.text)
            return table

        return wrapper

    return decorator


def advising(read: Reader[Arguments, Table]) -> Reader[Arguments, Table]:
    """Have a reader try the options that it proposes, and add those that it then turns out to need."""

    @wraps(read)
    def wrapper(source: Source, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Table:
        try:
            table = read(source, *arguments, **keywords)
        except OptionsNeeded as refusal:
            raise _tried(source, refusal, lambda trial: read(trial, *arguments, **keywords)) from None
        for option in _OPTIONS_OF_FEW_KINDS:
            if getattr(source.options, option) and option not in source.account.applied:
                raise source.error(f"the option {option.replace('_', '-')} does not apply to this table. Leave it out.")
        if source.options.suppressed is not None and "suppressed" not in source.account.applied:
            source.note("none of its cells is suppressed, so the option suppressed changes nothing.")
        if source.options.expect and isinstance(table, pl.DataFrame):
            require_as_saved(source, table)
        return table

    return wrapper


@dataclass(frozen=True)
class _Trial:
    """Where a proposal leads, when it is followed by each that it gives rise to."""

    added: dict[str, Any]
    text: str = ""  # the further refusals on the way
    fault: str = ""  # why it will not do
    others: tuple[dict[str, Any], ...] = ()  # the turnings that were not taken


def _tried(source: Source, refusal: OptionsNeeded, read: Callable[[Source], object]) -> InputError:
    """Return the refusal with those of its proposals that hold up, or with none."""
    if sum(map(len, source.account.entered)) > _MOST_CELLS:
        return source.proposal(f"{refusal.text} The table is too large for this to be tried first.", refusal.added)
    first = _followed(source, refusal.added, read)
    trials = [first, *(_followed(source, other, read) for other in (*refusal.others, *first.others))]
    sound = [trial for trial in trials if not trial.fault]
    if not sound:
        return InputError(f"{refusal.text}{first.text} {first.fault}")
    text = refusal.text + sound[0].text
    for other in sound[1:]:
        text += f" It can also be read with: {source.pasteable(other.added)}. Only its publisher's notes can tell."
    return source.proposal(text, sound[0].added, [other.added for other in sound[1:]])


def _followed(source: Source, added: dict[str, Any], read: Callable[[Source], object]) -> _Trial:
    text = ""
    others: list[dict[str, Any]] = []
    labels = dict(source.account.labels)
    for _ in range(_MOST_ROUNDS):
        options = TableOptions.model_validate(source.options_with(added))
        trial = replace(source, options=options, notes=[], account=Account())
        try:
            table = read(trial)
        except PopulationNeeded:
            return _Trial(added, text + " Next, cases need a population to divide by.", "", tuple(others))
        except OptionsNeeded as refusal:
            if merged(added, refusal.added) == added:
                break
            text += f" Next, {_without_name(trial, refusal.text)}"
            others += [merged(added, other) for other in refusal.others]
            added = merged(added, refusal.added)
            labels = labels or trial.account.labels
        except InputError as error:
            fault = f"No option is proposed, since the likeliest leads to this: {_without_name(trial, str(error))}"
            return _Trial(added, text, fault, tuple(others))
        else:
            return _Trial(added, text, _fault_of(trial, table, labels or trial.account.labels), tuple(others))
    return _Trial(added, "", "No option that was tried settles it. To see its cells, use inspect --grid.")


def _without_name(source: Source, message: str) -> str:
    return message.removeprefix(source.name).lstrip(",: ")


def _fault_of(trial: Source, table: object, labels: Mapping[str, set[str]]) -> str:
    """Return why a table that was read with proposed options will not do; nothing if it will."""
    opening = "No option is proposed, since the likeliest"
    if doubts := trial.account.notes_that_are("doubted"):
        return f"{opening} makes no sense: {doubts[0]}"
    if not isinstance(table, pl.DataFrame):
        return ""
    if "sex" in table.columns:
        sexes = set(SEXES).intersection(map(parse_sex, labels.get("sex", ())))
        if lost := sexes - set(table["sex"].unique()):
            return f"{opening} would leave out the rows for {min(lost)}."
    if "ages" in table.columns:
        kept = _span(set(table["ages"].unique()))
        if kept < _LEAST_SHARE_OF_AGES * _span(labels.get("ages", set())):
            return f"{opening} would leave out most of its ages."
    return ""


def _span(labels: set[str]) -> int:
    """Return how many of the ages up to 100 these labels cover."""
    bands = filter(None, map(parse_ages, labels))
    return len({age for band in bands for age in range(101)[band.ages]})
