"""A Lee-Carter forecast from start to end: the years to fit, the fits, their forecasts and the notes."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

from microltc.base.arguments import choice
from microltc.base.axes import AgeBand, describe_runs
from microltc.base.errors import InputError
from microltc.base.limits import EARLIEST_YEAR
from microltc.demography.countries import CREDIT, find_country
from microltc.mortality.forecast import OLD_AGE, Forecast, ForecastMethod, forecast, reaches_65
from microltc.mortality.forecast_tables import forecast_tables, populations_side_by_side
from microltc.mortality.history import BUNDLED_HISTORY, MortalityHistory
from microltc.mortality.lee_carter import LeeCarterFit, fit_lee_carter, refit_k
from microltc.mortality.risk import FURTHER_DRIFT_SD
from microltc.storage.records.mortality import LeeCarterRecord
from microltc.storage.results import ResultData

_BAND_NOTES = {
    "empirical": (
        "The 95% band covers the random walk of k, the errors in its drift and volatility, and a further error in the "
        f"pace of improvement at all ages, with an sd of {FURTHER_DRIFT_SD:.0%} a year. In back-tests of the default "
        "fit, up to 30 years ahead in 13 western countries, it held over 90% of later life expectancies at birth and "
        "at 65. It held fewer for men and in eastern Europe, and it does not foresee a war or a pandemic."
    ),
    "classic": (
        "The 95% band is the classic one: it covers the random walk of k and the errors in its drift and volatility, "
        "but no change in the pace of improvement or in its pattern by age. In back-tests it held fewer than half of "
        "later life expectancies at 65. Use the empirical band for planning."
    ),
}


def _expectancy_note(age_bands: list[AgeBand]) -> str:
    last_age = age_bands[-1].high
    closure = f" Above {last_age}, death rates follow a logistic curve from the last group's." if last_age else ""
    return f"e0 is period life expectancy at age {age_bands[0].low}.{closure}"


def _notes_on_65(name: str, age_bands: list[AgeBand]) -> list[str]:
    """Why a back-test's life expectancy at 65 is blank, or approximate."""
    if not reaches_65(age_bands):
        groups = f"{age_bands[0]} to {age_bands[-1]}"
        return [f"{name}: the e65 columns are blank, since the groups {groups} do not give that age."]
    group = [age_band for age_band in age_bands if age_band.low <= OLD_AGE][-1]
    return [f"{name}: life expectancy at 65 is interpolated within the group {group}."] if group.low < OLD_AGE else []


def _fit_all(
    populations: dict[str, list[MortalityHistory]], shared_k: bool, method: str, terms: int, floor: float, refit: str,
    notes: list[str],
) -> dict[str, list[LeeCarterFit]]:  # fmt: skip
    fits: dict[str, list[LeeCarterFit]] = {name: [] for name in populations}
    fitted_together = [list(populations)] if shared_k else [[name] for name in populations]
    for together in fitted_together:
        for histories in zip(*(populations[name] for name in together), strict=True):
            if any(history.age_bands != populations[together[0]][0].age_bands for history in histories):
                raise InputError("The tables have different age groups. Give the same to all with the option ages.")
            refitted, rootless = refit_k(fit_lee_carter(histories, method, terms, floor), histories, refit)
            for name, fit in zip(together, refitted, strict=True):
                fits[name].append(fit)
            if rootless:
                notes.append(f"{together[0]}: no k matches {refit} in {describe_runs(rootless)}; the closest is taken.")
            if empty := sum(int((~(history.rates > 0)).sum()) for history in histories):
                notes.append(
                    f"{together[0]}: {empty} cells have no deaths or no exposure. Wider age groups fit better."
                )
    return fits


@dataclass(frozen=True)
class LeeCarterOptions:
    """The checked arguments of `microltc.lee_carter`, which describes them."""

    age_bands: list[AgeBand] | None
    span: tuple[int, int] | None
    omitted: set[int]
    method: str
    refit: str
    horizon: int
    jump_off: str
    terms: int
    floor: float
    wander: bool
    shared_k: bool
    causes: bool
    cap: str | None
    backtest: int | None
    band: str


Populations = dict[str, list[MortalityHistory]]  # by name, each with its causes of death


def _with_each_history(populations: Populations, change: Callable[[MortalityHistory], MortalityHistory]) -> Populations:
    return {name: [change(history) for history in causes] for name, causes in populations.items()}


def _fitted_years(recorded: Populations, options: LeeCarterOptions, notes: list[str]) -> Populations:
    span, backtest = options.span, options.backtest
    until = None if backtest is None else (EARLIEST_YEAR, backtest)
    fitted = _with_each_history(recorded, lambda history: history.in_years(until, options.omitted))
    if options.shared_k or options.causes:
        common = set.intersection(*(set(history.years) for causes in fitted.values() for history in causes))
        fitted = _with_each_history(fitted, lambda history: history.in_years(None, set(history.years) - common))
    for name, (history, *_) in recorded.items():
        if span and (history.years[0] > span[0] or history.years[-1] < span[1]):
            notes.append(f"{name}: the data cover only {history.years[0]}-{history.years[-1]} of the years asked for.")
        if backtest is not None and history.years[-1] <= backtest:
            raise InputError(f"option backtest: {name} ends in {history.years[-1]}. Choose an earlier year.")
    return fitted


def _leader_name(cap: str | None, names: list[str], has_countries: bool) -> str | None:
    if cap is None:
        return None
    if has_countries and cap not in names:
        cap = find_country(cap).code
    return choice("cap", cap, names)


def _forecast_all(
    fits: dict[str, list[LeeCarterFit]],
    fitted: Populations,
    recorded: Populations,
    options: LeeCarterOptions,
    leader_name: str | None,
) -> dict[str, Forecast]:
    """A back-test's forecast reaches the last observed year, whatever the horizon."""
    held_back = [int(recorded[name][0].years[-1] - fitted[name][0].years[-1]) for name in recorded if options.backtest]
    horizon = max([options.horizon, *held_back])
    method = ForecastMethod(horizon, options.jump_off == "observed", options.wander, options.band)

    def forecast_of(name: str, leader: Forecast | None) -> Forecast:
        tested_years = [year for year in recorded[name][0].years if options.backtest and year > options.backtest]
        return forecast(fits[name], fitted[name], method, tested_years, leader)

    leader = None if leader_name is None else forecast_of(leader_name, None)
    return {name: leader if leader and name == leader_name else forecast_of(name, leader) for name in fits}


def lee_carter_result(
    populations: Populations, sexes: list[str], options: LeeCarterOptions, has_countries: bool, notes: list[str]
) -> ResultData:
    recorded = _with_each_history(
        populations, lambda history: history.in_age_bands(options.age_bands).in_years(options.span)
    )
    fitted = _fitted_years(recorded, options, notes)
    fits = _fit_all(fitted, options.shared_k, options.method, options.terms, options.floor, options.refit, notes)
    forecasts = _forecast_all(fits, fitted, recorded, options, _leader_name(options.cap, list(fits), has_countries))
    if options.backtest is not None:
        notes += [note for name in fitted for note in _notes_on_65(name, fitted[name][0].age_bands)]
    tables = {
        name: forecast_tables(fitted[name], fits[name], forecasts[name], recorded[name], options.backtest)
        for name in fits
    }
    age_bands = next(iter(fitted.values()))[0].age_bands
    title = ", ".join(fits)
    if len(sexes) == 1 and sexes != ["all"]:
        title += f" ({sexes[0]})"
    if has_countries:
        notes.append(BUNDLED_HISTORY)
    record = LeeCarterRecord(
        name=title,
        notes=[_BAND_NOTES[options.band], _expectancy_note(age_bands), *notes],
        method=options.method,
        refit=options.refit,
        jump_off=options.jump_off,
        band=options.band,
        first_age=age_bands[0].low,
        walks={name: [asdict(walk) for walk in future.walks] for name, future in forecasts.items()},
        sources=[CREDIT] if has_countries else [],
    )
    return ResultData(record, populations_side_by_side(tables))
