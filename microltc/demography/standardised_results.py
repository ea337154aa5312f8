"""The table of standardised rates: each group against a standard population and standard rates."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from microltc.base.arguments import choice
from microltc.base.axes import AgeBand, Floats, ratio
from microltc.base.errors import InputError, listed, suggest
from microltc.demography.standardisation import (
    STANDARDS,
    Estimate,
    StandardPopulation,
    count_limits,
    direct_rate,
    rate_ratio,
)
from microltc.storage.records.demography import StandardisationRecord
from microltc.storage.results import ResultData
from microltc.tables.arrays import age_bands_of, numbers, series_of
from microltc.tables.kinds.demographic.events import read_events, read_standard
from microltc.tables.labels import is_total
from microltc.tables.source import Source, TableInput, name_of

_STANDARD_ITSELF = ""  # the label of the pooled people at the standard's own rates; no group has it


@dataclass(frozen=True)
class _Group:
    people: Floats  # [age band]
    events: Floats  # [age band]; NaN if only the total is known
    total: float
    is_sum: bool = False  # a group such as 'Total', which repeats the others

    def as_standard(self, age_bands: list[AgeBand]) -> StandardPopulation:
        known = not np.isnan(self.events).any()
        return StandardPopulation(age_bands, self.people, ratio(self.events, self.people, np.nan) if known else None)


def _span(age_bands: list[AgeBand]) -> AgeBand:
    return AgeBand(age_bands[0].low, age_bands[-1].high)


def _groups(source: Source, table: pl.DataFrame) -> tuple[list[AgeBand], dict[str, _Group]]:
    """Each group, year and sex is a group of its own."""
    groups: dict[str, _Group] = {}
    age_bands: list[AgeBand] = []
    for keys, rows in series_of(table):
        label = listed(rows[key][0] for key in keys) or "all"
        if not age_bands:
            age_bands = age_bands_of(rows)
        if age_bands_of(rows) != age_bands:
            raise source.error(
                f"'{label}' has other bands of ages than '{next(iter(groups))}'. Use the same.", rows["row"][0]
            )
        is_sum = "group" in keys and is_total(rows["group"][0])
        groups[label] = _Group(numbers(rows, "population"), numbers(rows, "events"), rows["total"][0], is_sum)
        if not groups[label].people.any():
            raise source.error(f"'{label}' has no people. Remove its rows.", rows["row"][0])
        if len(rows) > 2 and rows["events"].n_unique() == 1 and rows["events"][0]:
            source.note(f"'{label}' has the same events at every age. If that is its total, write it only once.")
    return age_bands, groups


def _standard(
    given: TableInput, age_bands: list[AgeBand], groups: dict[str, _Group], notes: list[str]
) -> tuple[str, StandardPopulation]:
    if isinstance(given, str) and given in groups:
        return given, groups[given].as_standard(age_bands)
    if isinstance(given, str) and given.lower() in STANDARDS:
        return given.lower(), STANDARDS[given.lower()]
    if isinstance(given, str) and not Path(given).suffix and not Path(given).exists():
        raise InputError(
            f"option standard: '{given}' is no standard, group or file. {suggest(given, [*STANDARDS, *groups])}"
        )
    return name_of(given), _from_table(Source(given, notes=notes), "population", age_bands)


def _from_table(source: Source, needed: str, age_bands: list[AgeBand]) -> StandardPopulation:
    table = read_standard(source, needed)
    people, rates = (numbers(table, name) if name in table.columns else None for name in ("population", "rate"))
    standard = StandardPopulation(age_bands_of(table), people, rates)
    if not standard.covers(age_bands) or (people is not None and not standard.people_in(age_bands).any()):
        raise source.error(f"it does not cover the table's ages, {_span(age_bands)}. Add the missing rows.")
    return standard


def _direct_rates(
    age_bands: list[AgeBand], groups: dict[str, _Group], standard: StandardPopulation, name: str, notes: list[str]
) -> dict[str, tuple[Estimate, float]]:
    """Each group's direct rate and its variance. The age bands within the standard's open one are joined."""
    top = standard.age_bands[-1]
    firsts = [i for i, age_band in enumerate(age_bands) if top.high is not None or not i or age_band.low <= top.low]
    joined = [*age_bands[: firsts[-1]], AgeBand(age_bands[firsts[-1]].low, age_bands[-1].high)]
    weights = standard.people_in(joined) if len(joined) > 1 else np.ones(1)
    notes.append(f"Direct rates are standardised to {name}, over the ages {_span(age_bands)}.")
    if standard.is_cut_by(joined):
        notes.append("Where the table's bands cut across the standard's, its people are spread evenly within each.")
    direct = {}
    for label, group in groups.items():
        events, people = (np.add.reduceat(counts, firsts) for counts in (group.events, group.people))
        direct[label] = direct_rate(events, people, weights)
        if label != _STANDARD_ITSELF and not np.isnan(events).any() and np.isnan(direct[label][0].value):
            notes.append(f"'{label}' has nobody in some band, so it has no direct rate. Join that band to another.")
    return direct


def _measures(
    label: str,
    groups: dict[str, _Group],
    direct: dict[str, tuple[Estimate, float]],
    rates: Floats,
    crude: float,
    reference: str | None,
) -> dict[str, Estimate]:
    """One group's measures by name. `rates` and `crude` are the standard's, and are taken as known."""
    group = groups[label]
    rate, variance = direct[label]
    events = count_limits(group.total)
    expected = float(group.people @ rates)
    smr = events.over(expected)
    if reference is None:
        comparative_index = rate.over(direct[_STANDARD_ITSELF][0].value if np.isfinite(expected) else np.nan)
        indirect_index = smr
    elif reference == label:
        comparative_index = Estimate(rate.value).over(rate.value)
        indirect_index = Estimate(smr.value).over(smr.value)
    else:
        other = groups[reference]
        other_rate, other_variance = direct[reference]
        comparative_index = rate_ratio(rate.value, variance, other_rate.value, other_variance)
        ratio_of_events = rate_ratio(group.total, group.total, other.total, other.total)
        ratio_of_expected = Estimate(expected).over(float(other.people @ rates))
        indirect_index = ratio_of_events.over(ratio_of_expected.value)
    return {
        "crude_rate": events.over(float(group.people.sum())),
        "direct_rate": rate,
        "comparative_index": comparative_index,
        "events": events,
        "expected_events": Estimate(expected),
        "smr": smr,
        "indirect_rate": Estimate(smr.value * crude, smr.low * crude, smr.high * crude),
        "indirect_index": indirect_index,
    }


def _pooled(source: Source, events: pl.DataFrame, groups: dict[str, _Group]) -> _Group:
    notes = source.notes
    members = [group for group in groups.values() if not group.is_sum] or list(groups.values())
    if len(members) < len(groups):
        source.note("a group that is a total is listed, but is not pooled with the others.")
    if "sex" in events.columns and events["sex"].n_unique() > 1:
        notes.append(
            "Women and men are compared with one set of rates, so an SMR shows the gap between the sexes too. To "
            "compare within a sex, give the option filter, as in sex=female."
        )
    return _Group(
        people=np.asarray(sum(group.people for group in members)),
        events=np.asarray(sum(group.events for group in members)),
        total=sum(group.total for group in members),
    )


def _standard_rates(
    given: TableInput | None,
    name: str,
    weights: StandardPopulation,
    pooled: _Group,
    age_bands: list[AgeBand],
    notes: list[str],
) -> tuple[str, StandardPopulation, Floats]:
    """Whose rates give the expected events, that standard, and its rates [age band]."""
    if given is not None:
        against = "the standard rates"
        rated = _from_table(Source(given, notes=notes), "rate", age_bands)
    elif weights.rates is None:
        against = "all groups pooled"
        rated = pooled.as_standard(age_bands)
    else:
        against = name
        rated = weights
    rates = np.where(pooled.people > 0, rated.rates_in(age_bands), 0)
    if np.isnan(rates).any():
        age_band = age_bands[np.isnan(rates).argmax()]
        raise InputError(
            f"{against}: there is no one rate for the ages {age_band}. Add its population, or use the table's bands."
        )
    return against, rated, rates


def _measures_table(measures: dict[str, dict[str, Estimate]], per: float) -> pl.DataFrame:
    """From each group's measures by name. Rates are written for `per` people."""
    rows = []
    for label, estimates in measures.items():
        for measure, estimate in estimates.items():
            unit = per if measure.endswith("rate") else 1
            rows.append((label, measure, *estimate.over(1 / unit), unit))
    columns = {"group": str, "measure": str} | dict.fromkeys(("value", "low", "high", "per"), float)
    return pl.DataFrame(rows, schema=columns, orient="row").fill_nan(None).drop_nulls("value")


def standardised_result(
    source: Source, standard: TableInput | None, standard_rates: TableInput | None, standard_crude_rate: float | None,
    reference: str | None, per: float,
) -> ResultData:  # fmt: skip
    notes = source.notes
    notes.append("The 95% limits take events as Poisson counts, which makes them somewhat wide for a high prevalence.")
    events = read_events(source, totals=standard_rates is not None)
    age_bands, groups = _groups(source, events)
    pooled = _pooled(source, events, groups)
    name, weights = _standard(
        "esp2013" if standard is None else standard, age_bands, groups | {"pooled": pooled}, notes
    )
    against, rated, rates = _standard_rates(standard_rates, name, weights, pooled, age_bands, notes)
    if standard_crude_rate is not None:
        crude = standard_crude_rate / per
    elif rated.people is not None:
        crude = float(np.average(rates, weights=rated.people_in(age_bands)))
    elif standard is not None:
        crude = float(np.average(rates, weights=weights.people_in(age_bands)))
    else:
        crude = np.nan
    if np.isnan(crude):
        notes.append(
            "An indirect rate needs the standard's crude rate: add its population, or give standard-crude-rate."
        )
    at_standard_rates = _Group(pooled.people, rates * pooled.people, 0)
    direct = _direct_rates(age_bands, groups | {_STANDARD_ITSELF: at_standard_rates}, weights, name, notes)
    reference = None if reference is None else choice("reference", reference, list(groups))
    if len(groups) == 1 and against == "all groups pooled":
        notes.append("With one group, the indexes and the SMR need standard rates to compare it with.")
        rates = rates * np.nan
    else:
        notes.append(
            f"Expected events are at the rates of {against}. The indexes are ratios to {reference or 'those rates'}."
        )
    measures = {label: _measures(label, groups, direct, rates, crude, reference) for label in groups}
    record = StandardisationRecord(name=name_of(source.data), notes=notes, standard=name)
    return ResultData(record, {"standardised": _measures_table(measures, per)})
