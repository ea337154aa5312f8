"""`compare`: runs side by side."""

from collections.abc import Sequence
from pathlib import Path

from microltc.api.result import Result, data_of, deliver, load
from microltc.base.arguments import several
from microltc.base.errors import InputError
from microltc.base.paths import given_path
from microltc.projection.outputs.comparison import compare_runs
from microltc.storage.results import using_saved

_MAX_RUNS = 50


def compare(
    runs: Sequence[str | Path | Result] | dict[str, str | Path | Result], *, out: str | Path | None = None
) -> Result:
    """Set runs or projections side by side.

    Parameters
    ----------
    runs : list or dict
        Folders or results. A dictionary gives them names.
    out : str or pathlib.Path, optional
        The folder for the result's files. Nothing is written without it.

    Returns
    -------
    Result
        `comparison` has their summaries, with each difference from the first run's expected count, and `differences`
        the settings in which they differ. Runs with costs add `comparison_costs`, with each year's
        difference in cost, and `comparison_cost_totals`, with the difference in present value. Runs with a GDP add
        `comparison_gdp`, with the cost in percent of it.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.

    Examples
    --------
    >>> runs = {trend: microltc.project("town", settings={"disability.trend": trend}) for trend in "AD"}
    >>> comparison = microltc.compare(runs).comparison
    """
    given = list(runs.values()) if isinstance(runs, dict) else several(runs)
    if not 2 <= len(given) <= _MAX_RUNS:
        raise InputError(f"Give from 2 to {_MAX_RUNS} runs to compare.")
    results = [run if isinstance(run, Result) else load(run, "run") for run in given]
    names = map(str, runs) if isinstance(runs, dict) else _names(results)
    with using_saved(*(given_path(run) for run in given if not isinstance(run, Result))):
        return deliver(compare_runs(dict(zip(names, map(data_of, results), strict=True))), out)


def _names(results: list[Result]) -> list[str]:
    """Names that tell the runs apart: their scenarios', or else their folders', or else with numbers."""
    scenarios = [result.typed_record.name for result in results]
    folders = [result.folder.resolve().name if result.folder else result.typed_record.name for result in results]
    for names in (scenarios, folders):
        if len(set(names)) == len(names):
            return names
    return [f"{name} {number}" for number, name in enumerate(scenarios, 1)]
