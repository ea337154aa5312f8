"""What a table of prevalence cannot show, and so must be assumed."""

import math
from collections.abc import Sequence
from typing import Any

from microltc.base.arguments import several
from microltc.base.errors import InputError, listed, suggest
from microltc.base.text import plain, rejoined
from microltc.disability.files import check_state_names


def _state(name: str, states: Sequence[str], option: str) -> int:
    index = {plain(state): i for i, state in enumerate(states) if i}
    if plain(name) not in index:
        raise InputError(f"option {option}: '{name}' is not one of the disabled states. {suggest(name, states[1:])}")
    return index[plain(name)]


def care_states(states: tuple[str, ...], given: list[str], notes: list[str]) -> tuple[str, ...]:
    grades = len(states) - 1
    named = {_state(name, states, "care") for name in rejoined(given, states)}
    care = tuple(states[i] for i in sorted(named))
    if not care:
        grades_in_care = grades if grades <= 2 else math.ceil(0.4 * grades)
        care = states[-grades_in_care:]
        notes.append(f"Assumed: those in {listed(care)} need care. The option care names other states.")
    check_state_names(states, care)
    return care


def assumed_parameters(
    form: str, states: tuple[str, ...], care: tuple[str, ...], extra: float, first: str | None,
    recovery: float | Sequence[float] | None, notes: list[str],
) -> dict[str, Any]:  # fmt: skip
    """Return the parameters that one table cannot tell from onset, and note what is assumed of them."""
    grades = len(states) - 1
    above = _state(first or care[0], states, "extra-mortality-from") - 1
    if not 0 <= extra <= 1:
        raise InputError(f"option extra-mortality: {extra} will not do. Give a probability from 0 to 1.")
    assumed: dict[str, Any] = {
        "extra_mortality": extra,
        "extra_mortality_above": above,
        "extra_mortality_span": grades - above,
    }
    shape = f"rises evenly from '{states[above + 1]}' to" if above + 1 < grades else "is"
    notes.append(
        f"Assumed, since one table cannot tell it from onset: in old age, extra mortality {shape} "
        f"{extra:g} a year in '{states[-1]}' (option extra-mortality)."
    )
    if form == "progressive":
        if recovery is not None:
            raise InputError("option recovery: the progressive form has none. Leave it out, or use the graded form.")
        return assumed
    chances = [float(chance) for chance in several(0.1 if recovery is None else recovery)]
    if len(chances) not in (1, grades) or not all(0 <= chance <= 1 for chance in chances):
        raise InputError(f"option recovery: give one probability, or one for each of the {grades} grades.")
    notes.append(
        f"Assumed likewise: a yearly recovery of {listed(chances)} (option recovery). For states of receiving a "
        "benefit, about 0 is more apt."
    )
    return assumed | {"recovery": chances * (grades // len(chances))}
