"""`run`: the main job."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from microltc.api.result import Result, deliver
from microltc.base.arguments import whole_number
from microltc.base.errors import InputError
from microltc.base.limits import MAX_FOLLOWED_LIVES
from microltc.execution.checkpoints import Progress
from microltc.execution.options import ExecutionOptions
from microltc.projection.driver.jobs import Job
from microltc.projection.driver.parts import Parts
from microltc.projection.driver.precision import PrecisionTarget
from microltc.projection.memory import require_memory
from microltc.projection.outputs.capacity import require_replicates_for
from microltc.projection.outputs.followed import Following
from microltc.projection.outputs.runs import simulate
from microltc.projection.person_years.rules import Rule, RuleSet
from microltc.projection.person_years.totals import numbers_in_sums
from microltc.projection.resolved import Lives, Settings, resolve_scenario
from microltc.projection.statistics.designs import MOST_REPLICATES
from microltc.storage.results import require_writable


def run(
    scenario: str | Path,
    *,
    out: str | Path | None = None,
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
    histories: int = 0,
    progress: Progress | None = None,
    precision: float | None = None,
    max_replicates: int | None = None,
    person_years: int = 0,
    rules: Sequence[Rule] = (),
    rule_lives: int | None = None,
) -> Result:
    """Simulate a scenario, and check the simulation against the exact projection.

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
    histories : int
        Also trace this many of the first replicate's lives, into the table `histories`.
    progress : callable, optional
        Called with the replicates done so far and their total.
    precision : float, optional
        Add replicates until the ends of the band on those in care are known to this share of its width.
    max_replicates : int, optional
        The most replicates that `precision` may take; 4,096 by default.
    person_years : int
        Also give every year of this many of the first replicate's lives, with weights, as the table `person_years`.
    rules : list of Rule
        Functions of your own, which are called in this order on the people of each year. Their totals are the table
        `rules`, and their columns join the person-years.
    rule_lives : int, optional
        The lives that the rules see in each replicate; 20,000 by default.

    Returns
    -------
    Result
        `summary` and `flows` have the expected counts and their 95% bands, and `band_error` the Monte Carlo error of
        the bands' ends. `expected` is the exact projection by single age, `replicates` each simulated future,
        `variance` the sources of the band, and `validation` the check. `baseline`, `care_prevalence` and
        `decomposition` explain the change in need. A scenario with costs also gives `costs` and `cost_totals`, one
        with an economy `costs_by_age`, one with places `capacity`, and one with resources `resources`. With areas
        these are all of the total, and `areas`, `area_costs`, `area_cost_totals`, `area_costs_by_age`,
        `area_capacity`, `area_resources` and `area_validation` have each area. `[output] by` adds `subgroups`,
        `subgroup_differences` and `subgroup_validation`.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.
    CheckError
        If the simulation does not match its exact answer.

    References
    ----------
    Rickayzen and Walsh (2002), A multi-state model of disability for the United Kingdom, British Actuarial Journal 8.

    Examples
    --------
    >>> result = microltc.run("town", replicates=40, settings={"population.end": 2030})
    >>> need = result.summary.filter(sex="all", ages="all", state="care")
    >>> result.passed
    True
    """
    resolved = resolve_scenario(
        scenario,
        settings,
        by_area=True,
        by_subgroup=True,
        what_if=True,
        country=country,
        engine=engine,
        replicates=replicates,
        lives=lives,
        seed=seed,
    )
    job = replace(resolved.job(chance_only), rules=RuleSet.of(rules, rule_lives))
    if job.rules and not (job.rules.totals or person_years):
        raise InputError("option rules: nothing would come of them. Name a rule's totals, or ask for person_years.")
    execution = ExecutionOptions(workers, cluster, resume, progress, out)
    histories = whole_number("histories", histories, 0, MAX_FOLLOWED_LIVES)
    person_years = whole_number("person-years", person_years, 0, MAX_FOLLOWED_LIVES)
    for option, is_given in (("histories", histories), ("person-years", person_years), ("rules", job.rules)):
        if is_given and job.engine != "lives":
            raise InputError(f"option {option}: the counts engine has no individual lives. Use the engine lives.")
    if histories or person_years or job.rules:
        job = replace(job, people=resolved.own_people())
    count = resolved.loaded.scenario.simulation.replicates
    wanted = PrecisionTarget.of(precision, max_replicates, count)
    most_replicates = wanted.max_replicates if wanted else count
    _require_room(job, most_replicates, execution.threads, histories, person_years)
    capacity = resolved.capacity()
    if capacity:
        with resolved.loaded.about("capacity.confidence"):
            require_replicates_for(capacity, wanted.counts(count)[0] if wanted else count)
    parts = Parts.of(resolved.loaded, job)
    following = Following.of(parts, histories, person_years)
    tables = ["expected", "summary", "replicates", "validation", "flows", "variance", "costs"]
    if capacity:
        tables.append("capacity")
    if job.costs and job.costs.economy:
        tables.append("costs_by_age")
    if job.resources:
        tables.append("resources")
    if parts.are_areas:
        tables.append("areas")
    if histories:
        tables.append("histories")
    if person_years:
        tables.append("person_years")
    if job.rules and job.rules.totals:
        tables.append("rules")
    require_writable(out, "run", tables)
    identity = resolved.loaded.identity(chance_only=chance_only, precision=wanted)
    if job.rules:
        identity |= job.rules.identity()
    with execution.accumulating("run", identity, resolved.loaded.notes) as accumulator:
        return deliver(simulate(resolved, job, parts, capacity, accumulator, following, wanted), out)


def _require_room(job: Job, replicates: int, threads: int, histories: int, person_years: int) -> None:
    rule_numbers = 0
    rule_lives = 0
    if job.rules:
        if replicates > MOST_REPLICATES:
            raise InputError(f"option rules: they take at most {MOST_REPLICATES:,} replicates. Ask for fewer.")
        rule_numbers = numbers_in_sums(job.axes, len(job.rules.totals))
        rule_lives = job.rules.lives
    require_memory(
        job.axes,
        replicates,
        threads,
        histories=histories,
        person_years=person_years,
        rule_lives=rule_lives,
        rule_numbers=rule_numbers,
    )
