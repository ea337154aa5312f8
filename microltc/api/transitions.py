"""`transitions`: the probabilities that a run really uses."""

from pathlib import Path

from microltc.api.result import Result, deliver
from microltc.projection.outputs.transitions import transitions_result
from microltc.projection.resolved import Settings, resolve_scenario


def transitions(
    scenario: str | Path,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    country: str | None = None,
    area: str | None = None,
) -> Result:
    """Work out the yearly probabilities that a run uses, after trends, alignment and mortality.

    Read back as a scenario's `transitions`, they give the same projection of a closed group.

    Parameters
    ----------
    scenario : str or pathlib.Path
        A preset's name or a TOML file.
    out : str or pathlib.Path, optional
        The folder for the result's files. Nothing is written without it.
    settings : dict, optional
        Keys that override the scenario's, as in `{"population.end": 2050}`. None removes a key.
    country : str, optional
        A bundled country's code or name, in place of the scenario's.
    area : str, optional
        One of the scenario's areas. It must be named where their mortality or prevalence differs.

    Returns
    -------
    Result
        `transitions` has year, sex, age, from, to and probability, and `duration` where the time in a state matters.
        `starting_prevalence` has each state's share of the general population at the start, by sex and age.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.

    Examples
    --------
    >>> table = microltc.transitions("town", settings={"population.end": 2027}).transitions
    >>> deaths = table.filter(year=2025, sex="female", age=85, to="dead")
    """
    resolved = resolve_scenario(scenario, settings, with_costs=False, by_area=True, what_if=True, country=country)
    return deliver(transitions_result(resolved, area), out)
