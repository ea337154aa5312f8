"""`price`: one policy, or a book of them."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from datetime import date
from pathlib import Path
from typing import Any, cast, get_args

from microltc.api.result import Result, deliver
from microltc.base.arguments import choice, whole_number
from microltc.base.errors import InputError
from microltc.base.limits import MAX_PERSON_LIVES, MAX_POLICY_LIVES, MAX_REPLICATES
from microltc.execution.checkpoints import CheckpointedAccumulator, Progress
from microltc.execution.options import ExecutionOptions
from microltc.execution.workers import Workers
from microltc.insurance.book_inputs import BOOK_KEY, book_in_table, new_policies
from microltc.insurance.methods import FEWEST_LIVES
from microltc.insurance.person import DEFAULT_PERSON_LIVES, Person, person_from
from microltc.insurance.price_results import BOOK_TABLES, PriceRequest, book_result, policy_result
from microltc.insurance.stresses import resolve_policy_stresses
from microltc.projection.memory import require_memory
from microltc.projection.outputs.estimation_error import has_covariance
from microltc.projection.resolved import Settings, resolve_scenario
from microltc.projection.statistics.bands import REPLICATES_FOR_BANDS
from microltc.scenario.loading import joined, load_scenario
from microltc.storage.results import require_writable
from microltc.tables.records.dates import DateOrder
from microltc.tables.source import ReadingOptions, TableInput

_BOOK_REPLICATES = 1000
_FITTED_REPLICATES = 200  # for one price, from a model that was fitted to visits


def price(
    scenario: str | Path,
    *,
    age: int | None = None,
    sex: str | None = None,
    state: str | None = None,
    attributes: Mapping[str, str | float] | None = None,
    lives: int = DEFAULT_PERSON_LIVES,
    book: TableInput | None = None,
    policies: int | None = None,
    replicates: int | None = None,
    stress: bool = False,
    valuation_date: date | str | None = None,
    dates: str | None = None,
    options: ReadingOptions | None = None,
    out: str | Path | None = None,
    settings: Settings | None = None,
    country: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    resume: bool = False,
    chance_only: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Price the scenario's policy for one person, or value a book of policies, each on its own terms.

    A book is `policies` such persons, or the table `book`, or, with no `age`, the scenario's own counts.

    Parameters
    ----------
    scenario : str or pathlib.Path
        A preset's name or a TOML file.
    age : int, optional
        The exact age in the start year.
    sex : {"female", "male"}, optional
        The person's sex.
    state : str, optional
        The state at that age. By default able.
    attributes : dict, optional
        A level of each of the scenario's attributes, as in `{"education": "higher"}`. A book's holders all have them.
    lives : int
        How many times a life is simulated, for the check and for a policy that has no exact value.
    book : path, list of paths, or data frame, optional
        A policy file, with a row for each policy; or a table of counts by sex, age and perhaps state and year.
        The scenario's `[policy]` gives whatever a row leaves out.
    policies : int, optional
        Value a book of this many such persons.
    replicates : int, optional
        The futures to simulate for a book; 1,000 by default. With 0, only the expected values are worked out.
        For one person, the draws of the uncertain inputs that give the price its bands: by default 200 with a model
        that was fitted to visits, and else none.
    stress : bool
        Also value the liability under the scenario's stresses, or under a default set for insurers.
    valuation_date : datetime.date or str, optional
        The day of the valuation, such as "2025-12-31". By default the scenario's, or 1 January of its start year.
    dates : {"day-first", "month-first"}, optional
        How the book writes a date such as 01/03/2010. It is needed only where no date in the file settles it.
    options : dict, optional
        How to read the book's table, such as `{"sheet": "In force", "rename": {"DBA": "daily_benefit"}}`.
    out : str or pathlib.Path, optional
        The folder for the result's files. Nothing is written without it.
    settings : dict, optional
        Keys that override the scenario's, as in `{"population.end": 2050}`. None removes a key.
    country : str, optional
        A bundled country's code or name, in place of the scenario's.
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
        For one person, `price` has the premiums and `reserves` the reserve by duration and state; with replicates,
        `price_bands` has the premiums' bands. For a book,
        `policies` has each policy's present values and liability, `cash_flows` the run-off by year with its bands,
        `liability_by_age` the sums by age and state, `price` the totals and their distributions, and `book_values`
        each replicate's. `price_stress` has the stressed liabilities, and `price_validation` is the check.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.
    CheckError
        If the simulation does not match its exact answer.

    References
    ----------
    Dickson, Hardy and Waters, Actuarial Mathematics for Life Contingent Risks, on multiple state models.

    Examples
    --------
    >>> premiums = microltc.price("uk", age=65, sex="female", lives=1000).price
    >>> import polars as pl
    >>> book = pl.DataFrame({"sex": ["F", "M"], "age": [65, 72], "daily_benefit": [100, 150], "premium": [1800, 2500]})
    >>> liabilities = microltc.price("uk", book=book, replicates=0).policies
    """
    if book is not None and policies is not None:
        raise InputError("option book: its table gives the numbers. Leave out policies.")
    lives = whole_number("lives", lives, FEWEST_LIVES, MAX_PERSON_LIVES)
    reading = {f"{BOOK_KEY}.{name}": value for name, value in (options or {}).items() if value is not None}
    table = {"file": [str(path) for path in book]} if _is_list_of_paths(book) and book else book
    shorthands = {BOOK_KEY: table, "policy.valuation_date": valuation_date, "population.country": country}
    keys = joined(settings, {key: value for key, value in shorthands.items() if value is not None} | reading)
    keys = joined(keys, {} if seed is None else {"simulation.seed": seed})
    loaded = load_scenario(scenario, keys)
    person = None
    if book is not None or (policies is None and age is None and loaded.scenario.population.counts):
        if (age, sex, state) != (None, None, None):
            raise InputError(
                "The book's table gives its ages, sexes and states, so leave those options out. For one person, give "
                "age and sex, and no book."
            )
        order = None if dates is None else cast(DateOrder, choice("dates", dates, get_args(DateOrder)))
        resolved, valued = book_in_table(scenario, loaded, keys, order, attributes, is_option=book is not None)
    else:
        _refuse_given("reading a book's table. Give book too", dates=dates, **(options or {}))
        resolved = resolve_scenario(scenario, keys, with_costs=False, for_persons=True, attributes=attributes)
        person = person_from(resolved, age, sex, state)
        size = 1 if policies is None else whole_number("policies", policies, 1, MAX_POLICY_LIVES)
        valued = new_policies(resolved, {(person, 0): size})
    request = PriceRequest(resolved, valued, resolve_policy_stresses(resolved, stress), lives)
    execution = ExecutionOptions(workers, cluster, resume, progress, out)
    if person is not None and policies is None:
        return _price_policy(request, person, replicates, chance_only, execution)
    return _value_book(request, replicates, chance_only, execution)


def _is_list_of_paths(book: TableInput) -> bool:
    return isinstance(book, list | tuple) and all(isinstance(item, str | Path) for item in book)


def _refuse_given(purpose: str, **options: Any) -> None:
    given = [name for name, value in options.items() if value is not None]
    if given:
        raise InputError(f"option {given[0]}: it is for {purpose}.")


def _price_policy(
    request: PriceRequest, person: Person, replicates: int | None, chance_only: bool, execution: ExecutionOptions
) -> Result:
    resolved = request.resolved
    notes = resolved.loaded.notes
    by_default = _FITTED_REPLICATES if has_covariance(resolved) and not chance_only else 0
    count = by_default if replicates is None else whole_number("replicates", replicates, 0, MAX_REPLICATES)
    job = resolved.job(chance_only or not count)
    if count and (count < REPLICATES_FOR_BANDS or not job.uncertainty.sources):
        raise InputError(
            f"option replicates: for one person it gives the price's bands, which take {REPLICATES_FOR_BANDS} "
            "replicates or more and inputs that are drawn under [uncertainty]. For a book, give policies or book too."
        )
    if not count:
        purpose = "a book, or a price with replicates. Give policies, book or replicates too"
        _refuse_given(purpose, cluster=execution.cluster, resume=execution.resume or None)
        if execution.workers is not None:
            notes.append("The option workers is not used: one person's price is one task, unless it has replicates.")
        if chance_only and not has_covariance(resolved):
            notes.append("The option chance_only changes nothing: one person's price is at the central inputs.")
    require_writable(execution.out, "price", ["price"])
    if not count:  # nothing is saved on the way, so the folder's unfinished book is left as it is
        return deliver(policy_result(request, person, job, 0, CheckpointedAccumulator(Workers(1))), execution.out)
    with _accumulating(request, count, chance_only, execution, lives=request.lives) as accumulator:
        return deliver(policy_result(request, person, job, count, accumulator), execution.out)


def _value_book(
    request: PriceRequest, replicates: int | None, chance_only: bool, execution: ExecutionOptions
) -> Result:
    count = _BOOK_REPLICATES if replicates is None else replicates
    count = whole_number("replicates", count, 2 if count else 0, MAX_REPLICATES)
    whole_number("policies", request.book.policies, 1, MAX_POLICY_LIVES // max(count, 1))
    require_writable(execution.out, "price", BOOK_TABLES)
    job = request.resolved.job(chance_only or not count)
    require_memory(job.axes, threads=execution.threads)
    with _accumulating(request, count, chance_only, execution) as accumulator:
        return deliver(book_result(request, job, count, accumulator), execution.out)


def _accumulating(
    request: PriceRequest, replicates: int, chance_only: bool, execution: ExecutionOptions, **more: Any
) -> AbstractContextManager[CheckpointedAccumulator]:
    loaded = request.resolved.loaded
    if request.resolved.levels:
        more["attribute"] = request.resolved.levels
    identity = loaded.identity(chance_only=chance_only, book=request.digest(), replicates=replicates, **more)
    return execution.accumulating("price", identity, loaded.notes)
