"""`expectancy`: the years to be lived in each state."""

from collections.abc import Mapping
from pathlib import Path

from microltc.api.result import Result, deliver
from microltc.base.arguments import whole_number
from microltc.projection.outputs.estimation_error import with_expectancy_limits
from microltc.projection.outputs.expectancy import expectancy_result
from microltc.projection.resolved import Settings, resolve_scenario
from microltc.scenario.health.transition_model import match_states


def expectancy(
    scenario: str | Path,
    *,
    year: int | None = None,
    cohort: bool = False,
    state: str | None = None,
    attributes: Mapping[str, str | float] | None = None,
    out: str | Path | None = None,
    settings: Settings | None = None,
    country: str | None = None,
) -> Result:
    """Work out the years still to be lived in each state, by sex and exact age.

    Parameters
    ----------
    scenario : str or pathlib.Path
        A preset's name or a TOML file.
    year : int, optional
        A year of the scenario. By default its start.
    cohort : bool
        Follow those of each age through the later years. Otherwise that year's rates hold for life.
    state : str, optional
        The state in which the person starts. By default the years are those of everyone, in the model's mix of states.
    attributes : dict, optional
        A level of each of the scenario's attributes, as in `{"education": "higher"}`.
    out : str or pathlib.Path, optional
        The folder for the result's files. Nothing is written without it.
    settings : dict, optional
        Keys that override the scenario's, as in `{"population.end": 2050}`. None removes a key.
    country : str, optional
        A bundled country's code or name, in place of the scenario's.

    Returns
    -------
    Result
        `expectancy` has the columns sex, age, state and years. A model fitted to visits adds standard_error, low and
        high.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.

    Examples
    --------
    >>> years = microltc.expectancy("uk").expectancy.filter(age=65, state="care")
    """
    resolved = resolve_scenario(scenario, settings, country=country, with_costs=False, attributes=attributes)
    start, end = resolved.inputs.population.start, resolved.inputs.population.end
    year = start if year is None else whole_number("year", year, start, end)
    with resolved.loaded.about("disability"):
        first_state = None if state is None else match_states([str(state)], resolved.inputs.model)[0]
    central = expectancy_result(resolved, year, bool(cohort), first_state)
    return deliver(with_expectancy_limits(resolved, central, year, bool(cohort), first_state), out)
