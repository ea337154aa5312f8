"""The package's exceptions, and the wording that all messages share."""

from collections.abc import Iterable
from difflib import get_close_matches

WARNING = "Warning: "  # begins a note that stands above the answer


class MicroltcError(Exception):
    """The base of every error that microltc raises on purpose."""


class InputError(MicroltcError, ValueError):
    """Something that the user can mend. The message names the place, the cause and the fix."""


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short where there are many."""
    shown = [str(name) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the valid choice nearest to `word`, or else all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    if not by_lower:
        return "There are none to choose from."
    close = get_close_matches(str(word).lower(), by_lower, n=1, cutoff=0.6)
    return f"Did you mean '{by_lower[close[0]]}'?" if close else f"Choose from: {listed(by_lower.values())}."
