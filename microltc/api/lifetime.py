"""`lifetime`: one person to the end of life."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from microltc.api.result import Result, deliver
from microltc.base.arguments import whole_number
from microltc.base.errors import InputError
from microltc.base.limits import MAX_PERSON_LIVES
from microltc.insurance.lifetimes import lifetime_result
from microltc.insurance.person import DEFAULT_PERSON_LIVES, person_from
from microltc.projection.resolved import Settings, resolve_scenario


def lifetime(
    scenario: str | Path,
    *,
    age: int,
    sex: str,
    state: str | None = None,
    attributes: Mapping[str, str | float] | None = None,
    cap: float | None = None,
    lives: int = DEFAULT_PERSON_LIVES,
    out: str | Path | None = None,
    settings: Settings | None = None,
    country: str | None = None,
    seed: int | None = None,
) -> Result:
    """Follow one person to the end of life: the chance of needing care, its age of onset, its years and its cost.

    Parameters
    ----------
    scenario : str or pathlib.Path
        A preset's name or a TOML file.
    age : int
        The exact age in the start year.
    sex : {"female", "male"}
        The person's sex.
    state : str, optional
        The state at that age. By default able.
    attributes : dict, optional
        A level of each of the scenario's attributes, as in `{"education": "higher"}`.
    cap : float, optional
        Also give the share of lives whose cost passes this amount.
    lives : int
        How many times the one life is simulated.
    out : str or pathlib.Path, optional
        The folder for the result's files. Nothing is written without it.
    settings : dict, optional
        Keys that override the scenario's, as in `{"population.end": 2050}`. None removes a key.
    country : str, optional
        A bundled country's code or name, in place of the scenario's.
    seed : int, optional
        The same seed gives the same result. By default the scenario's.

    Returns
    -------
    Result
        `lifetime` has each measure with its standard error and percentiles, `onset_ages` the chance of first needing
        care at each age, `care_years` the distribution of years in care, and `lifetime_validation` the check.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.
    CheckError
        If the simulation does not match its exact answer.

    Examples
    --------
    >>> measures = microltc.lifetime("uk", age=65, sex="female", lives=1000).lifetime
    """
    resolved = resolve_scenario(scenario, settings, for_persons=True, attributes=attributes, country=country, seed=seed)
    person = person_from(resolved, age, sex, state)
    if cap is not None and (resolved.costs is None or not 0 <= cap < np.inf):
        raise InputError("option cap: it needs an amount of 0 or more, and a scenario with [costs].")
    return deliver(lifetime_result(resolved, person, cap, whole_number("lives", lives, 100, MAX_PERSON_LIVES)), out)
