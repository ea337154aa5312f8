"""`calibrate`: from a survey's table or a panel of visits to a model, and a scenario that runs it."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from microltc.api.result import Result, deliver
from microltc.base.arguments import choice, several, whole_number
from microltc.base.axes import OLDEST
from microltc.base.errors import InputError
from microltc.base.paths import given_path
from microltc.calibration.files import DRIFTS
from microltc.calibration.results import (
    CalibrationRequest,
    calibrate_by_level,
    calibrate_to_panel_counts,
    calibrate_to_prevalence,
)
from microltc.calibration.surveyed import SurveyedPopulation
from microltc.calibration.surveys import TREND_KEYS
from microltc.calibration.visits import results as visits
from microltc.calibration.visits.request import VisitsRequest
from microltc.calibration.visits.structure import MoveName
from microltc.execution.checkpoints import Progress
from microltc.storage.results import require_writable
from microltc.tables.kinds.transitions.reader import is_panel
from microltc.tables.kinds.visits.exposures import find_exposures
from microltc.tables.kinds.visits.files import find_visit_columns, resembles_visits
from microltc.tables.kinds.visits.reader import NO_VISITS
from microltc.tables.source import ReadingOptions, TableInput, source_of

_FOR_PREVALENCE = (
    "it holds visits, which show recovery and deaths themselves. Leave out the options form, recovery, "
    "extra-mortality, extra-mortality-from and those on expectancy."
)


def calibrate(
    table: TableInput,
    *,
    country: str | None = None,
    year: int | None = None,
    out: str | Path | None = None,
    form: str = "graded",
    care: str | Sequence[str] | None = None,
    extra_mortality: float = 0.2,
    extra_mortality_from: str | None = None,
    recovery: float | Sequence[float] | None = None,
    expectancy_change: float | None = None,
    expectancy_year: int | None = None,
    expectancy_age: int = 65,
    interval: int = 1,
    counts: str | Path | None = None,
    mortality: str | Path | None = None,
    seed: int = 1,
    moves: str | Sequence[MoveName] | None = None,
    covariates: str | Sequence[str] | None = None,
    deaths: str = "exact",
    events: str | None = None,
    durations: str | Sequence[float] | None = None,
    acts_on: Mapping[str, str | Sequence[MoveName]] | None = None,
    drift: str = "need",
    attribute: str | None = None,
    shares: str | Path | None = None,
    progress: Progress | None = None,
    options: ReadingOptions | None = None,
) -> Result:
    """Fit a transition model to a table of prevalence, a panel's counts or visits, or histories of events.

    Parameters
    ----------
    table : path or data frame
        Prevalence by age and perhaps sex and year; a panel's counts (from, to, count); or visits (id, state, and a
        time, an age or a date), long or with a column for each wave; histories of events or spells; or a table
        with from, to, events and exposure.
    country : str, optional
        The bundled country in which the survey was taken. Without it or `counts`, the scenario for a panel of visits
        follows the panel's own people.
    year : int, optional
        The survey's year, if the table has none.
    out : str or pathlib.Path, optional
        The folder for the result's files. Nothing is written without it.
    form : {"graded", "progressive"}
        The graded model allows recovery and jumps of several grades. The progressive one has neither.
    care : str or list of str, optional
        The states that need care. By default the worst two fifths of the grades, or all if there are at most two.
    extra_mortality : float
        The yearly probability of death that the worst grade adds in old age. One table cannot show it.
    extra_mortality_from : str, optional
        The first state that has any extra mortality. By default the first that needs care.
    recovery : float or list of float, optional
        The yearly probability of improving by one grade, for all grades or for each; 0.1 by default.
    expectancy_change : float, optional
        Fit the trend to this gain in the years lived able.
    expectancy_year : int, optional
        The year by which that gain was seen.
    expectancy_age : int
        The age at which it was measured.
    interval : int
        For a panel that tells no times, the years between its waves.
    counts : str or pathlib.Path, optional
        The surveyed population by sex and age, in place of the country's.
    mortality : str or pathlib.Path, optional
        Its death rates, in place of the country's.
    seed : int
        For the resampled surveys that give the sampling error.
    moves : list of str or of pairs, optional
        For visits, the moves that are allowed, as in `["well-ill", "ill-dead"]`. By default every move that is seen.
    covariates : list of str, optional
        For visits, the columns that act on the rates; `"none"` or `[]` for none. By default age and sex.
        `"age^2"` lets the rates curve with age, and for events `"duration"` lets them change with the time in a state.
    deaths : {"exact", "between"}
        For visits, whether a death is at its known time, or known only to lie between visits.
    drift : {"need", "services"}
        What the table measures, which decides how far the scenario lets prevalence drift. The use of a service, such
        as care homes or a benefit, drifts further than need under a fixed definition.
    events : {"exact", "between"}, optional
        Whether each row's time is that of the move itself, or of a visit. By default spells are exact, and other rows
        are visits, unless they look like events: that is asked about.
    durations : list of float, optional
        For events, the years in a state at which its rates may change, in whole months, as in `[0.25, 1, 2]`.
    acts_on : dict, optional
        The only moves on which a covariate acts, as in `{"smoker": ["well-ill", "well-dead"]}`.
    attribute : str, optional
        For prevalence, the column that holds the levels of an attribute, such as education. The scenario then meets
        each level's rows.
    shares : str or pathlib.Path, optional
        A table of that attribute's shares by sex and age, with a column for each level. By default they come from
        `counts` if that has the attribute as a column, and else from the people in the table's rows.
    progress : callable, optional
        For visits, called with the part of the fit that is done and its whole.
    options : dict, optional
        How to read the table where it is ambiguous, as in `{"sheet": "2019", "unit": "percent"}`.

    Returns
    -------
    Result
        `fit` has the observed and fitted shares, and `prevalence` the table as it was read. `texts` has `model.toml`,
        and a `scenario.toml` that `run` takes. Visits also give `rates` (from, to, term, estimate, standard_error, low,
        high; the term `rate` is the yearly rate, and the others are hazard ratios), `years_ahead` and `survival`.
        Events give the tables of `experience` under the fitted rates, in place of `fit` and `survival`.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.

    References
    ----------
    Rickayzen and Walsh (2002), A multi-state model of disability for the United Kingdom, British Actuarial Journal 8.

    Jackson (2011), Multi-state models for panel data: the msm package for R, Journal of Statistical Software 38.

    Examples
    --------
    >>> table = pl.DataFrame({"ages": ["65-74", "75-84", "85+"], "disabled": [0.05, 0.15, 0.4]})
    >>> fit = microltc.calibrate(table, country="FRA", year=2020, options={"unit": "share"}).fit
    """
    if attribute is not None and not (isinstance(attribute, str) and attribute.strip()):
        raise InputError("option attribute: give the name of one column, such as education.")
    if shares is not None and attribute is None:
        raise InputError("option shares: they are those of the option attribute. Give that too.")
    request = CalibrationRequest(
        source=source_of(table, options, []),
        surveyed=SurveyedPopulation.of(country, counts, mortality, attribute),
        year=year,
        out=out,
        form=choice("form", form, list(TREND_KEYS)),
        care=several(care),
        extra_mortality=extra_mortality,
        extra_mortality_from=extra_mortality_from,
        recovery=recovery,
        expectancy_change=expectancy_change,
        expectancy_year=expectancy_year,
        expectancy_age=whole_number("expectancy-age", expectancy_age, 0, OLDEST),
        interval=whole_number("interval", interval, 1, 20),
        seed=whole_number("seed", seed, 0, 2**63 - 1),
        drift=choice("drift", drift, DRIFTS),
        attribute=attribute,
        shares=None if shares is None else given_path(shares),
    )
    if shares is not None and request.surveyed.summed:
        raise InputError(f"option shares: the counts have the column {attribute}, which gives them. Leave it out.")
    deaths = choice("deaths", deaths, visits.DEATHS)
    events = None if events is None else choice("events", events, visits.EVENTS)
    columns = find_visit_columns(request.source) or find_exposures(request.source)
    if columns is not None:
        if attribute:
            raise request.source.error(
                "it holds visits, whose covariates become attributes. In place of the option attribute, give "
                f"covariates, as in age,sex,{attribute}."
            )
        assumed = (extra_mortality_from, recovery, expectancy_change, expectancy_year)
        has_defaults = (form, extra_mortality, expectancy_age) == ("graded", 0.2, 65)
        if not has_defaults or any(value is not None for value in assumed):
            raise request.source.error(_FOR_PREVALENCE)
        require_writable(out, "calibrate", visits.TABLES)
        terms = None if covariates is None else [name for name in _names(covariates) if name.lower() != "none"]
        asked = VisitsRequest(
            columns=columns,
            surveyed=request.surveyed,
            year=year,
            out=out,
            care=request.care,
            interval=request.interval,
            moves=_names(moves),
            covariates=terms,
            deaths=deaths,
            events=events,
            durations=_edges(durations),
            acts_on=_moves_by_covariate(acts_on),
            progress=progress,
            drift=request.drift,
        )
        return deliver(visits.calibrate_to_visits(asked), out)
    if moves is not None or covariates is not None or deaths != "exact":
        raise request.source.error(f"the options moves, covariates and deaths are for visits, but {NO_VISITS}")
    if (events, durations, acts_on) != (None, None, None):
        raise request.source.error(f"the options events, durations and acts-on are for histories, but {NO_VISITS}")
    if expectancy_age != 65 and expectancy_change is None:
        raise InputError("option expectancy-age: it is the age of the option expectancy-change. Give that too.")
    require_writable(out, "calibrate", ["fit", "prevalence"])
    if attribute:
        if is_panel(request.source):
            raise request.source.error(
                "the option attribute is for prevalence, and this holds a panel's counts. Fit one level with the "
                "option filter, or fit the visits with the option covariates."
            )
        return deliver(calibrate_by_level(request), out)
    try:
        calibrate_to = calibrate_to_panel_counts if is_panel(request.source) else calibrate_to_prevalence
        return deliver(calibrate_to(request), out)
    except InputError as error:
        if not resembles_visits(request.source):
            raise
        raise request.source.error(f"{NO_VISITS} Nor is it read as prevalence. {error}") from None


def _edges(durations: Any) -> list[float]:
    """Return the years at which rates may change. A first 0 changes nothing."""
    try:
        edges = [float(years) for years in _names(durations)]
    except (TypeError, ValueError):
        edges = [math.nan]
    if not all(map(math.isfinite, edges)) or edges == [0]:
        raise InputError(f"option durations: '{durations}' will not do. Give years in a state, such as 0.25,1,2.")
    return edges[1:] if edges[:1] == [0] else edges


def _moves_by_covariate(acts_on: Any) -> dict[str, list[Any]]:
    if acts_on is not None and not isinstance(acts_on, Mapping):
        raise InputError("option acts-on: give each covariate with its moves, as in {'smoker': ['well-ill']}.")
    return {str(name): _names(moves) for name, moves in (acts_on or {}).items()}


def _names(given: Any) -> list[Any]:
    """A list, or text with commas in it, as a list."""
    return [name.strip() for name in given.split(",")] if isinstance(given, str) else several(given)
