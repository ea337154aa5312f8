"""From a scenario's `uncertainty.mortality` to the spread of its mortality paths."""

from microltc.base.axes import SEXES
from microltc.base.errors import InputError, listed
from microltc.mortality.history import BUNDLED_HISTORY, MortalityHistory, country_history, file_histories
from microltc.mortality.risk import FURTHER_DRIFT_SD, MortalityRisk
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.schema.uncertainty import MortalityHistorySection
from microltc.schedules.inputs import Inputs
from microltc.tables.ranges import parse_edges, parse_year_list, parse_years

_TABLE_KEYS = ("deaths", "exposures", "rates")
_HISTORY_EDGES = (0, 1, *range(5, 101, 5))


def resolve_mortality_risk(loaded: LoadedScenario, inputs: Inputs) -> MortalityRisk | None:
    """The standard spread for `true`, a fitted one for a history, and None if no path is to be drawn."""
    given = loaded.scenario.uncertainty.mortality
    if not given:
        return None
    if inputs.model.carries_mortality:
        loaded.notes.append("No mortality path is drawn, since the transitions table carries all mortality itself.")
        return None
    if not isinstance(given, MortalityHistorySection):
        return MortalityRisk.standard()
    with loaded.about("uncertainty.mortality"):
        span = parse_years(given.years) if given.years else None
        omitted = parse_year_list(given.omit)
        histories = [history.in_years(span, omitted) for history in _read_histories(loaded, given, inputs.place)]
        risk = MortalityRisk.fitted(histories)
    loaded.notes.append(
        f"Mortality paths have the spread of a Lee-Carter fit to {histories[0].years[0]}-{histories[0].years[-1]}. "
        "Such a spread has proved too narrow by itself, so the pace of improvement is given a further error, "
        f"with an sd of {FURTHER_DRIFT_SD:.0%} a year."
    )
    return risk


def _read_histories(
    loaded: LoadedScenario, section: MortalityHistorySection, place: str | None
) -> list[MortalityHistory]:
    """One history for each sex: from the tables, else from the country named, else from the scenario's own."""
    tables = {key: getattr(section, key) for key in _TABLE_KEYS}
    if any(tables.values()):
        if section.country:
            loaded.notes.append("uncertainty.mortality.country is not used, since the tables beside it are fitted.")
        sources = [table and loaded.source(f"uncertainty.mortality.{key}", table) for key, table in tables.items()]
        return [_in_age_groups(history) for history in file_histories("the history", SEXES, *sources)]
    country = section.country or place
    if country:
        loaded.notes.append(BUNDLED_HISTORY)
        return [country_history(country, sex) for sex in SEXES]
    raise InputError(
        f"there is no country whose history could be fitted. Give one of: country, {listed(tables)}. "
        "Or write mortality = true under [uncertainty], which needs no history."
    )


def _in_age_groups(history: MortalityHistory) -> MortalityHistory:
    """Single ages are too noisy, so they are pooled by five."""
    history = history.in_age_bands(None)
    if any(band.low != band.high for band in history.age_bands[:-1]):
        return history
    ages = [band.low for band in history.age_bands]
    edges = ",".join(str(age) for age in ages if age == ages[0] or age in _HISTORY_EDGES)
    return history.in_age_bands(parse_edges(f"{edges}+"))
