"""`project`: the exact projection alone."""

from pathlib import Path

from microltc.api.result import Result, deliver
from microltc.execution.checkpoints import CheckpointedAccumulator, Progress
from microltc.execution.options import ExecutionOptions
from microltc.execution.workers import Workers
from microltc.projection.driver.parts import Parts
from microltc.projection.outputs.runs import project_exactly
from microltc.projection.resolved import Settings, resolve_scenario
from microltc.storage.results import require_writable


def project(
    scenario: str | Path,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    country: str | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Work out the exact projection: expected counts, and their exact spread from chance alone.

    Nothing is simulated, and no uncertain input is drawn.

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
    workers : int, optional
        With areas: parallel workers on this machine; by default one for each core. They do not affect the result.
    cluster : str, optional
        With areas: the address of a Dask scheduler whose workers do the work instead.
    resume : bool
        With areas: carry on from those that an interrupted call saved in `out`.
    progress : callable, optional
        With areas: called with the number done so far and their total.

    Returns
    -------
    Result
        `summary`, `flows`, `expected`, `baseline`, `care_prevalence` and `decomposition`, as from `run`, and `costs`
        and `cost_totals` if the scenario has costs. Areas, subgroups, places, an economy and resources add the
        same tables as in `run`.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.

    Examples
    --------
    >>> need = microltc.project("uk", country="IRL").summary.filter(sex="all", ages="all", state="care")
    """
    resolved = resolve_scenario(scenario, settings, by_area=True, by_subgroup=True, what_if=True, country=country)
    loaded = resolved.loaded
    capacity = resolved.capacity()
    execution = ExecutionOptions(workers, cluster, resume, progress, out)
    job = resolved.job(chance_only=True)
    parts = Parts.of(loaded, job)
    if not parts.are_areas:
        if workers or cluster or resume:
            loaded.notes.append("One population is projected in one go: workers, cluster and resume are for areas.")
        return deliver(project_exactly(resolved, job, parts, capacity, CheckpointedAccumulator(Workers(1))), out)
    require_writable(out, "run", ["expected", "summary", "areas"])
    with execution.accumulating("project", loaded.identity(), loaded.notes) as accumulator:
        return deliver(project_exactly(resolved, job, parts, capacity, accumulator), out)
