"""A user's rule, and the checks on how it is given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import polars as pl

from microltc.base.arguments import several, whole_number
from microltc.base.errors import InputError
from microltc.base.limits import MAX_FOLLOWED_LIVES, MAX_RULE_TOTALS
from microltc.execution.functions import fingerprint, packed, unpacked

DEFAULT_RULE_LIVES = 20_000
_FEWEST_IN_A_PART = 2000

FirstValue = bool | int | float | str | pl.Expr


@dataclass(frozen=True)
class Rule:
    """A function of your own that `run` calls on the people of each year. It cannot change a life's path.

    Parameters
    ----------
    function : callable
        Takes a Polars frame with a row for each life, as in the person-years, and returns it with more columns. It
        must depend on nothing but that frame, since it is called for many futures at once.
    totals : str or list of str
        The columns that are added up by weight, into the table `rules`. True counts as 1.
    keeps : dict, optional
        The columns that a life keeps from one year to the next, each with its first value: a number, a text, or a
        Polars expression on the life's first row.
    name : str, optional
        Its name in tables and messages. By default the function's.

    Examples
    --------
    >>> import polars as pl
    >>> def years_disabled(people):
    ...     return people.with_columns(so_far=pl.col("so_far") + (pl.col("state") != "able"))
    >>> rule = microltc.Rule(years_disabled, totals="so_far", keeps={"so_far": 0})
    >>> result = microltc.run("town", replicates=2, settings={"population.end": 2030}, rules=[rule])
    >>> result.rules["column"].unique().to_list()
    ['so_far']
    """

    function: Callable[[pl.DataFrame], pl.DataFrame]
    totals: str | Sequence[str] = ()
    keeps: Mapping[str, FirstValue] = field(default_factory=dict)
    name: str = ""

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"A rule needs a function of a frame of people, not {self.function!r}.")
        innermost = self.function.func if isinstance(self.function, partial) else self.function
        object.__setattr__(self, "name", str(self.name or getattr(innermost, "__name__", type(innermost).__name__)))
        if not all(isinstance(column, str) for column in several(self.totals)):
            raise InputError(f"The rule '{self.name}': give totals as names of columns, as in totals=[\"paid\"].")
        if not isinstance(self.keeps, Mapping) or not all(isinstance(column, str) for column in self.keeps):
            raise InputError(f"The rule '{self.name}': give keeps with first values, as in keeps={{\"meter\": 0.0}}.")

    @property
    def totalled(self) -> list[str]:
        """The columns that are added up, each once."""
        return list(dict.fromkeys(several(self.totals)))

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            function = packed(self.function)
        except Exception as error:  # whatever the function holds may raise anything
            raise InputError(
                f"The rule '{self.name}' cannot be sent to a cluster ({error}). Let it use only plain data and frames."
            ) from error
        return _received, (function, self.totalled, dict(self.keeps), self.name)


def _received(function: bytes, totals: list[str], keeps: dict[str, FirstValue], name: str) -> Rule:
    try:
        return Rule(unpacked(function), totals, keeps, name)
    except ImportError as error:
        raise InputError(
            f"The rule '{name}' uses the module {error.name}, which a worker lacks. Install it there, or move what the "
            "rule needs of it into the rule's own file."
        ) from None


@dataclass(frozen=True)
class RuleSet:
    """A run's rules, in the order in which they are called."""

    rules: tuple[Rule, ...]
    lives: int  # that they see in each replicate
    fingerprints: dict[str, str]  # by name, from before any was called

    @classmethod
    def of(cls, given: object, lives: int | None) -> "RuleSet | None":
        """From the options of `run`; None if there are no rules."""
        rules = tuple(several(given))
        if not rules:
            if lives is not None:
                raise InputError("option rule_lives: it is the number of lives that the rules see. Give rules too.")
            return None
        for rule in rules:
            if not isinstance(rule, Rule):
                raise InputError(
                    f"option rules: {getattr(rule, '__name__', rule)!r} is no Rule. Give each function with the "
                    'columns to add up, as in rules=[microltc.Rule(function, totals=["paid"])].'
                )
        names = [rule.name for rule in rules]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"option rules: two rules are called '{name}'. Give each a name of its own.")
        if sum(len(rule.totalled) for rule in rules) > MAX_RULE_TOTALS:
            raise InputError(f"option rules: at most {MAX_RULE_TOTALS} columns can be added up. Name fewer totals.")
        lives = DEFAULT_RULE_LIVES if lives is None else lives
        fingerprints = {rule.name: fingerprint((rule.function, dict(rule.keeps))) for rule in rules}
        return cls(rules, whole_number("rule_lives", lives, 100, MAX_FOLLOWED_LIVES), fingerprints)

    @property
    def totals(self) -> list[tuple[str, str]]:
        """The rule and the column of each total."""
        return [(rule.name, column) for rule in self.rules for column in rule.totalled]

    def lives_for(self, share: float) -> int:
        """Return how many lives they see of a part that has this `share` of the people."""
        return max(round(self.lives * share), min(self.lives, _FEWEST_IN_A_PART))

    def identity(self) -> dict[str, str]:
        """Return all that decides their totals, by name."""
        identity = {"the option rule_lives": str(self.lives), "the rules' totals": repr(self.totals)}
        for position, (name, digest) in enumerate(self.fingerprints.items()):
            identity[f"the rule '{name}'"] = f"{position} {digest}"
        return identity
