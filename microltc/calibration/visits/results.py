"""A fit to a panel of visits, as a result."""

from collections.abc import Callable, Iterator
from datetime import date

import numpy as np
import polars as pl

from microltc.base.arguments import whole_number
from microltc.base.axes import Floats
from microltc.base.documents import SourceDocument, toml_text
from microltc.base.errors import listed
from microltc.base.limits import EARLIEST_YEAR, LATEST_YEAR
from microltc.calibration.assumptions import care_states
from microltc.calibration.files import model_heading
from microltc.calibration.surveyed import YEARS_AHEAD
from microltc.calibration.visits import files
from microltc.calibration.visits.actual_expected import actual_against_expected
from microltc.calibration.visits.agreement import agreement_tables
from microltc.calibration.visits.exposure import terms_in_cells
from microltc.calibration.visits.fit import VisitsFit, fit_visits
from microltc.calibration.visits.mix import PanelMix
from microltc.calibration.visits.rate_table import rate_table, unsettled_notes
from microltc.calibration.visits.request import VisitsRequest, read_as_asked
from microltc.calibration.visits.spells import columns_of
from microltc.calibration.visits.terms import first_spells_notes
from microltc.calibration.visits.years_ahead import years_ahead
from microltc.demography.countries import CREDIT, require_bundled_year
from microltc.disability.files import model_from
from microltc.disability.fitted import FittedRateModel
from microltc.disability.log_linear import AGE, AGE_SQUARED, LOG_OF_ZERO, is_age_squared, levelled, term_names
from microltc.execution.checkpoints import Progress
from microltc.scenario.health.covariates import notes_on_reach
from microltc.storage.records.calibration import CalibrationRecord, VisitsSummary
from microltc.storage.results import ResultData
from microltc.tables.kinds.transitions.reader import DEAD
from microltc.tables.kinds.visits.reader import Visits

DEATHS = ("exact", "between")
EVENTS = ("exact", "between")
TABLES = ["rates", "years_ahead"]


def calibrate_to_visits(request: VisitsRequest) -> ResultData:
    source = request.columns.source
    notes = source.notes
    surveyed = request.surveyed
    if request.drift != "need" and files.follows_the_panel(surveyed):
        raise source.error(
            "the scenario follows the panel's own people, and has no drift of prevalence. Give the option country or "
            "counts, or leave out the option drift."
        )
    visits, choice = read_as_asked(request)
    year, is_dated = _start_year(request, visits)
    report = _in_percent(request.progress)
    fit = fit_visits(source, visits, request.care, request.moves, choice, request.deaths == "exact", report)
    care = care_states(fit.states, request.care, notes)
    content = model_heading(source, "fitted", surveyed, year, fit.states, care) | files.fitted_keys(fit)
    content["survey_year"] = year if is_dated else None
    model = model_from(content, SourceDocument("The fitted model"))
    assert isinstance(model, FittedRateModel)
    groups = {name: states for name, states in model.groups.items() if name in (*fit.states, "care", "alive")}
    ahead, horizon = years_ahead(fit, groups, model.seen_ages)
    tables = {"rates": rate_table(fit), "years_ahead": ahead}
    gaps = {}
    if visits.is_exact:
        tables |= _against_own_rates(fit)
    else:
        tables["fit"], tables["survival"] = agreement_tables(fit)
        differences = (tables["fit"]["observed"] - tables["fit"]["fitted"]).to_numpy()
        gaps["all"] = float(np.sqrt(np.mean(differences**2)))
    mix = PanelMix.of(fit)
    if files.follows_the_panel(surveyed):
        tables["people"] = files.starting_people(fit, mix)
    else:
        tables["prevalence"] = files.starting_prevalence(fit, mix)
        tables |= files.starting_shares(fit, mix)
    record = CalibrationRecord(
        name=model.name,
        notes=[
            *unsettled_notes(fit),
            *_notes_on_fit(request, fit),
            *notes_on_reach(model),
            *_notes_on_scenario(request, model, visits),
            *mix.notes(),
            *notes,
        ],
        verdict=_verdict(fit, tables["rates"]),
        gaps=gaps,
        states=list(fit.states),
        care=list(care),
        form="fitted",
        trend=None,
        sources=[CREDIT] if surveyed.country else [],
        visits=_summary(request, fit, horizon),
        events="exact" if visits.is_exact else "between",
    )
    scenario = files.scenario_text(model.name, fit, mix, surveyed, request.out, year, request.drift)
    if request.progress:
        request.progress(100, 100)
    return ResultData(record, tables, {"model.toml": toml_text(content), "scenario.toml": scenario})


def _against_own_rates(fit: VisitsFit) -> dict[str, pl.DataFrame]:
    """Return the moves against those that the fitted rates expect, which shows what the model leaves out."""
    rates = fit.rates

    def rates_in(cells: pl.DataFrame) -> Floats:
        coefficients = rates.coefficients[cells["move"].to_numpy()]
        log_rates = np.einsum("ct,tc->c", coefficients, terms_in_cells(cells, rates.covariates))
        return np.where(coefficients[:, 0] > LOG_OF_ZERO, levelled(log_rates, rates.ceiling)[0], 0.0)

    keys = list(columns_of(rates.covariates).values())
    return actual_against_expected(fit.visits, rates.moves, (*fit.states, DEAD), rates_in, rates.edge_months, keys)


def _in_percent(progress: Progress | None) -> Callable[[float], None]:
    """How many searches a fit will take is not known, so each takes four fifths of what is left of the bar."""
    shown = begun = 0.0

    def report(share: float) -> None:
        nonlocal shown, begun
        if not share:  # another search begins
            begun = shown
        shown = max(shown, begun + 0.8 * (100 - begun) * share)
        if progress:
            progress(shown, 100)

    return report


def _start_year(request: VisitsRequest, visits: Visits) -> tuple[int, bool]:
    """Return the scenario's first year, and whether it is the panel's."""
    year, surveyed = request.year, request.surveyed
    notes = request.columns.source.notes
    is_dated = year is not None or visits.is_calendar
    if year is None and visits.is_calendar:
        year = int(np.median(visits.frame.filter(pl.col("person").is_first_distinct())["time"]) + 0.005)
    elif year is None:
        year = date.today().year
        notes.append(f"The file has no dates, so the scenario starts in {year}. The option year gives another.")
    year = whole_number("year", year, EARLIEST_YEAR, LATEST_YEAR - YEARS_AHEAD)
    if surveyed.country_code:
        require_bundled_year(year + 1)
    if surveyed.country or len(surveyed.files) == 2:
        surveyed.between(year, year + 1, notes)  # a mistake in them is found now, and not by the run
    return year, is_dated


def _summary(request: VisitsRequest, fit: VisitsFit, horizon: int | None) -> VisitsSummary:
    frame = fit.visits.frame
    references = {
        name: covariate.levels[0] if covariate.levels else covariate.reference
        for name, covariate in fit.rates.covariates.items()
        if not is_age_squared(name, covariate)
    }
    return VisitsSummary(
        people=0 if fit.visits.is_table else frame["id"].n_unique(),
        rows=len(frame),
        deaths=request.deaths,
        weighted="weight" in frame.columns,
        coefficients=int(fit.estimate.free.sum()),
        log_likelihood=fit.estimate.log_likelihood,
        minus_twice_log_likelihood=-2 * fit.estimate.log_likelihood,
        converged=fit.estimate.converged,
        reference=references,
        held=fit.held_covariates,
        horizon=horizon,
    )


def _verdict(fit: VisitsFit, rates: pl.DataFrame) -> str:
    estimate = fit.estimate
    deviance = -2 * estimate.log_likelihood
    figure = f"Minus twice the log-likelihood is {deviance:.3f}, with {estimate.free.sum()} coefficients."
    if not estimate.converged:
        return f"Warning: the search stopped short of the maximum, so try fewer moves or covariates. {figure}"
    vague = rates.filter(pl.col("standard_error").is_null()).select("from", "to").n_unique()
    if vague:
        return f"{figure} For {vague} of the {len(fit.move_names)} moves, an estimate has no standard error."
    return figure


def _notes_on_fit(request: VisitsRequest, fit: VisitsFit) -> Iterator[str]:
    frame = fit.visits.frame
    if fit.visits.is_exact:
        yield from _notes_on_events(fit)
    if all(to_state != DEAD for _, to_state in fit.move_names):
        unused = "" if request.deaths == "exact" else " The option deaths has no effect."
        yield f"Nobody in the panel dies, so deaths follow the scenario's life table, if it has one.{unused}"
    elif request.deaths == "between":
        yield "Each death is taken to lie between the last sign of life and the time that is given for it."
    elif fit.visits.by_wave and not fit.visits.is_exact:
        yield (
            "Warning: deaths are taken to occur at the very time of a wave. If they are known only to lie between "
            "waves, the death rates are too low. Say so: --deaths between."
        )
    elif not fit.visits.is_exact:
        yield "Deaths are taken to be at known times. If they only lie between visits, say so: --deaths between."
    from_states = {from_state for from_state, _ in fit.move_names}
    never_left = [state for state in fit.states if state not in from_states]
    if never_left:
        yield (
            f"Warning: no move leads out of {listed(never_left)}, so people stay there. If that is death or loss to "
            f"follow-up, give the option recode: state:{never_left[-1]}=dead or state:{never_left[-1]}=missing."
        )
    if "weight" in frame.columns:
        yield "The likelihood is weighted, and the standard errors are a sandwich's, with each person as a cluster."
    if AGE_SQUARED in fit.rates.covariates:
        yield f"{AGE_SQUARED} is the square of the years from the reference age. Past the ages seen, it may turn."
    if AGE in fit.rates.covariates and not fit.visits.is_table:
        first_ages = frame.filter(pl.col("person").is_first_distinct())[AGE]
        if (first_ages.round(6) % 1 == 0).all():
            yield "Ages are whole numbers, and are taken as exact. If they are ages last birthday, add 0.5 to them."


def _notes_on_events(fit: VisitsFit) -> Iterator[str]:
    if not fit.visits.is_table:
        yield "Every move is taken to be at its row's time, and none to lie unseen between two rows."
    if "weight" in fit.visits.frame.columns:
        yield "The tables of actual against expected count every move once, whatever its weight."
    if len(fit.rates.edge_months) > 1:
        yield "Each hazard ratio for a duration comes on top of those for the shorter ones."
        yield from first_spells_notes(fit.visits, fit.states[0], fit.rates.monthly_space)
        terms = term_names(fit.rates.covariates)
        idle = [term for term, acts in zip(terms, fit.acting.T, strict=True) if not acts.any()]
        if idle:
            yield f"No move that duration acts on is ever at risk for so long, so these are left out: {listed(idle)}."


def _notes_on_scenario(request: VisitsRequest, model: FittedRateModel, visits: Visits) -> Iterator[str]:
    if files.follows_the_panel(request.surveyed):
        stand_ins = []
        if not model.seen_ages:
            stand_ins.append(f"an age of {files.STAND_IN_AGE}")
        if not model.seen_sexes:
            stand_ins.append("a sex")
        whom = "the panel's own people from their first visits"
        if visits.is_table:
            whom = "one person for each year of exposure"
        note = f"The scenario follows {whom}. The options country and counts name others."
        if stand_ins:
            note += f" It gives each {' and '.join(stand_ins)}, since the file does not."
        yield note
    elif not model.seen_ages:
        yield "Warning: the file has no ages, so the scenario applies its rates and prevalence to people of every age."
    else:
        yield f"The scenario starts from the prevalence at the first visits. People reach age {model.first_age} able."
