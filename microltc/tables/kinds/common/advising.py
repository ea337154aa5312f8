"""A refusal that proposes options proposes all that the table needs, so that one paste is enough."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

from microltc.base.errors import InputError
from microltc.tables.account import Account
from microltc.tables.advice import OptionsNeeded, merged
from microltc.tables.source import Source, TableOptions

Arguments = ParamSpec("Arguments")
Table = TypeVar("Table")
_MOST_ROUNDS = 8
_MOST_CELLS = 1_000_000  # a larger table is not read again and again for the sake of a message


def advising(read: Callable[Concatenate[Source, Arguments], Table]) -> Callable[Concatenate[Source, Arguments], Table]:
    """Have a reader try the options that it proposes, and add those that it then turns out to need."""

    @wraps(read)
    def wrapper(source: Source, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Table:
        try:
            return read(source, *arguments, **keywords)
        except OptionsNeeded as error:
            refusal = error
        text = refusal.text
        added = refusal.added
        account = source.account
        for _ in range(_MOST_ROUNDS):
            if sum(map(len, account.entered)) > _MOST_CELLS:
                break
            options = TableOptions.model_validate(source.options_with(added))
            account = Account()
            trial = replace(source, options=options, notes=[], account=account)
            try:
                read(trial, *arguments, **keywords)
                break
            except InputError as error:
                next_text = error.text if isinstance(error, OptionsNeeded) else str(error)
                if isinstance(error, OptionsNeeded) and merged(added, error.added) == added:
                    break
                text += f" Next, {next_text.removeprefix(trial.name).lstrip(',: ')}"
                if not isinstance(error, OptionsNeeded):
                    break
                added = merged(added, error.added)
        raise source.proposal(text, added)

    return wrapper
