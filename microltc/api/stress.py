"""`stress`: what if, and how much would it take?"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from microltc.api.result import Result, deliver
from microltc.base.arguments import choice, several, whole_number
from microltc.base.errors import InputError
from microltc.base.limits import MAX_PEOPLE
from microltc.execution.checkpoints import Progress
from microltc.execution.options import ExecutionOptions
from microltc.projection.driver.jobs import BASE, Variant
from microltc.projection.driver.parts import Parts
from microltc.projection.memory import require_memory
from microltc.projection.outputs.stress_results import run_stresses
from microltc.projection.resolved import Lives, Settings, resolve_scenario
from microltc.scenario.changes.stresses import resolve_stresses
from microltc.storage.results import require_writable


def stress(
    scenario: str | Path,
    *,
    out: str | Path | None = None,
    only: str | Sequence[str] | None = None,
    first_year: int | None = None,
    target: float | None = None,
    year: int | None = None,
    settings: Settings | None = None,
    country: str | None = None,
    engine: str | None = None,
    replicates: int | None = None,
    lives: Lives | None = None,
    seed: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    resume: bool = False,
    chance_only: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Run the scenario's stresses, or the default set, against its base on shared random numbers.

    Parameters
    ----------
    scenario : str or pathlib.Path
        A preset's name or a TOML file.
    out : str or pathlib.Path, optional
        The folder for the result's files. Nothing is written without it.
    only : str or list of str, optional
        The names of the stresses to run. By default all.
    first_year : int, optional
        The first year of the stresses that do not state their own. By default the start year.
    target : float, optional
        Also find the size of each stress at which this many people need care.
    year : int, optional
        The year of that target. By default the last.
    settings : dict, optional
        Keys that override the scenario's, as in `{"population.end": 2050}`. None removes a key.
    country : str, optional
        A bundled country's code or name, in place of the scenario's.
    engine : {"lives", "counts"}, optional
        Whether lives are stepped one at a time or in whole cells. By default the scenario's.
    replicates : int, optional
        How many futures to simulate. By default the scenario's.
    lives : int or "all", optional
        The lives in each replicate at the start. By default the scenario's.
    seed : int, optional
        The same seed gives the same result. By default the scenario's.
    workers : int, optional
        Parallel workers on this machine; by default one for each core. They do not affect the result.
    cluster : str, optional
        The address of a Dask scheduler whose workers do the work instead.
    resume : bool
        Carry on from the replicates that an interrupted call saved in `out`.
    chance_only : bool
        Draw none of the scenario's uncertain inputs.
    progress : callable, optional
        Called with the replicates done so far and their total.

    Returns
    -------
    Result
        `stress` has each difference from the base with its 95% band, `stresses` describes the stresses, and
        `stress_validation` is the check. Costs add `stress_costs`, which also has any share of GDP; resources add
        `stress_resources`; and a target adds `reverse`. With areas these are of the total, and `area_stress`,
        `area_stress_costs`, `area_stress_resources` and `area_stress_validation` have each area. `[output] by` adds
        `subgroup_stress` and `subgroup_stress_validation`.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.
    CheckError
        If the simulation does not match its exact answer.

    Examples
    --------
    >>> result = microltc.stress("town", only="longer_lives", replicates=2, settings={"population.end": 2030})
    >>> extra = result.stress.filter(state="care", year=2030)["difference"]
    """
    resolved = resolve_scenario(
        scenario,
        settings,
        by_area=True,
        by_subgroup=True,
        country=country,
        engine=engine,
        replicates=replicates,
        lives=lives,
        seed=seed,
    )
    loaded = resolved.loaded
    start = resolved.inputs.population.start
    end = resolved.inputs.population.end
    if first_year is not None:
        whole_number("from", first_year, start, end - 1)
    if target is None and year is not None:
        raise InputError("option year: it is the year of a target. Give the option target too.")
    if target is not None and not 0 < target < MAX_PEOPLE:
        raise InputError(f"option target: {target} will not do. Give a number of people above 0.")
    year = end if year is None else whole_number("year", year, start + 1, end)
    stresses = resolve_stresses(loaded, resolved.inputs, first_year, resolved.costs)
    names = _chosen(only, list(stresses))
    job = replace(
        resolved.job(chance_only),
        axes=replace(resolved.axes, age_bands=("all",)),
        variants=(BASE, *(Variant(name, stresses[name]) for name in names)),
    )
    execution = ExecutionOptions(workers, cluster, resume, progress, out)
    if loaded.scenario.capacity:
        loaded.notes.append("[capacity] is left out here. For places under a stress, give them under [resources].")
    require_memory(
        job.axes, loaded.scenario.simulation.replicates, execution.threads, paired_variants=len(job.variants)
    )
    parts = Parts.of(loaded, job)
    tables = ["stress", "stresses", "stress_validation"]
    if job.resources:
        tables.append("stress_resources")
    if parts.are_areas:
        tables.append("area_stress")
    require_writable(out, "stress", tables)
    options = {"chance_only": chance_only, "only": names, "from": first_year}
    with execution.accumulating("stress", loaded.identity(**options), loaded.notes) as accumulator:
        return deliver(run_stresses(resolved, job, parts, accumulator, target, year), out)


def _chosen(only: str | Sequence[str] | None, names: list[str]) -> list[str]:
    """Commas divide the names in `only`, unless they are part of one."""
    given: list[str] = []
    for text in several(only):
        given += [text] if text in names else text.split(",")
    chosen = [choice("only", name.strip(), names) for name in given]
    return list(dict.fromkeys(chosen)) or names
