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


@dataclass(frozen=True)
class _Group:
    people: Floats  # [band]
    events: Floats  # [band]; NaN if only the total is known
    total: float
    is_sum: bool = False  # a group such as 'Total', which repeats the others

    def as_standard(self, bands: list[AgeBand]) -> StandardPopulation:
        known = not np.isnan(self.events).any()
        return StandardPopulation(bands, self.people, ratio(self.events, self.people, np.nan) if known else None)


def _groups(source: Source, table: pl.DataFrame) -> tuple[list[AgeBand], dict[str, _Group]]:
    """Each group, year and sex is a group of its own."""
    groups, bands = dict[str, _Group](), list[AgeBand]()
    for keys, rows in series_of(table):
        label, bands = listed(rows[key][0] for key in keys) or "all", bands or age_bands_of(rows)
        if age_bands_of(rows) != bands:
            raise source.error(
                f"'{label}' has other bands of ages than '{next(iter(groups))}'. Use the same.", rows["row"][0]
            )
        is_sum = "group" in keys and is_total(rows["group"][0])
        groups[label] = _Group(numbers(rows, "population"), numbers(rows, "events"), rows["total"][0], is_sum)
        if not groups[label].people.any():
            raise source.error(f"'{label}' has no people. Remove its rows.", rows["row"][0])
        if len(rows) > 2 and rows["events"].n_unique() == 1 and rows["events"][0]:
            source.note(f"'{label}' has the same events at every age. If that is its total, write it only once.")
    return bands, groups


def _standard(
    given: TableInput, bands: list[AgeBand], groups: dict[str, _Group], notes: list[str]
) -> tuple[str, StandardPopulation]:
    if isinstance(given, str) and given in groups:
        return given, groups[given].as_standard(bands)
    if isinstance(given, str) and given.lower() in STANDARDS:
        return given.lower(), STANDARDS[given.lower()]
    if isinstance(given, str) and not Path(given).suffix and not Path(given).exists():
        raise InputError(
            f"option standard: '{given}' is no standard, group or file. {suggest(given, [*STANDARDS, *groups])}"
        )
    return name_of(given), _from_table(Source(given, notes=notes), "population", bands)


def _from_table(source: Source, needed: str, bands: list[AgeBand]) -> StandardPopulation:
    table = read_standard(source, needed)
    people, rates = (numbers(table, name) if name in table.columns else None for name in ("population", "rate"))
    found = StandardPopulation(age_bands_of(table), people, rates)
    if not found.covers(bands) or (people is not None and not found.people_in(bands).any()):
        raise source.error(
            f"it does not cover the table's ages, {AgeBand(bands[0].low, bands[-1].high)}. Add the missing rows."
        )
    return found


def _direct_rates(
    bands: list[AgeBand], groups: dict[str, _Group], standard: StandardPopulation, name: str, notes: list[str]
) -> dict[str, tuple[Estimate, float]]:
    """Bands within the standard's open one are pooled."""
    top = standard.bands[-1]
    firsts = [i for i, band in enumerate(bands) if top.high is not None or not i or band.low <= top.low]
    pooled = [*bands[: firsts[-1]], AgeBand(bands[firsts[-1]].low, bands[-1].high)]
    weights = standard.people_in(pooled) if len(pooled) > 1 else np.ones(1)
    notes.append(f"Direct rates are standardised to {name}, over the ages {AgeBand(bands[0].low, bands[-1].high)}.")
    if standard.is_cut_by(pooled):
        notes.append("Where the table's bands cut across the standard's, its people are spread evenly within each.")
    found = {}
    for label, group in groups.items():
        events, people = (np.add.reduceat(each, firsts) for each in (group.events, group.people))
        found[label] = direct_rate(events, people, weights)
        if label and not np.isnan(events).any() and np.isnan(found[label][0].value):
            notes.append(f"'{label}' has nobody in some band, so it has no direct rate. Join that band to another.")
    return found


def _measures(
    label: str,
    groups: dict[str, _Group],
    direct: dict[str, tuple[Estimate, float]],
    rates: Floats,
    crude: float,
    reference: str | None,
) -> dict[str, Estimate]:
    """`direct[""]` is the direct rate of the standard's own rates, which are taken as known."""
    group, (rate, variance) = groups[label], direct[label]
    events, expected = count_limits(group.total), float(group.people @ rates)
    smr = events.over(expected)
    indexes = rate.over(direct[""][0].value if np.isfinite(expected) else np.nan), smr
    if reference == label:
        indexes = Estimate(rate.value).over(rate.value), Estimate(smr.value).over(smr.value)
    elif reference is not None:
        other = groups[reference]
        by_count = rate_ratio(group.total, group.total, other.total, other.total)
        indexes = (
            rate_ratio(rate.value, variance, direct[reference][0].value, direct[reference][1]),
            by_count.over(Estimate(expected).over(float(other.people @ rates)).value),
        )
    return {
        "crude_rate": events.over(float(group.people.sum())),
        "direct_rate": rate,
        "comparative_index": indexes[0],
        "events": events,
        "expected_events": Estimate(expected),
        "smr": smr,
        "indirect_rate": Estimate(*(each * crude for each in smr)),
        "indirect_index": indexes[1],
    }


def _pooled(source: Source, events: pl.DataFrame, groups: dict[str, _Group]) -> _Group:
    notes = source.notes
    parts = [group for group in groups.values() if not group.is_sum] or list(groups.values())
    if len(parts) < len(groups):
        source.note("a group that is a total is listed, but is not pooled with the others.")
    if "sex" in events.columns and events["sex"].n_unique() > 1:
        notes.append(
            "Women and men are compared with one set of rates, so an SMR shows the gap between the sexes too. To "
            "compare within a sex, give the option filter, as in sex=female."
        )
    return _Group(*(sum(vars(group)[name] for group in parts) for name in ("people", "events", "total")))  # type: ignore[arg-type]


def _standard_rates(
    given: TableInput | None,
    name: str,
    weights: StandardPopulation,
    pooled: _Group,
    bands: list[AgeBand],
    notes: list[str],
) -> tuple[str, StandardPopulation, Floats]:
    """Whose rates give the expected events, that standard, and its rates [band]."""
    if given is not None:
        against, rated = "the standard rates", _from_table(Source(given, notes=notes), "rate", bands)
    elif weights.rates is None:
        against, rated = "all groups pooled", pooled.as_standard(bands)
    else:
        against, rated = name, weights
    rates = np.where(pooled.people > 0, rated.rates_in(bands), 0)
    for band in np.array(bands, dtype=object)[np.isnan(rates)][:1]:
        raise InputError(
            f"{against}: there is no one rate for the ages {AgeBand(*band)}. "
            "Add its population, or use the table's bands."
        )
    return against, rated, rates


def _measures_table(measures: dict[str, dict[str, Estimate]], per: float) -> pl.DataFrame:
    """From each group's measures by name. Rates are written for `per` people."""
    rows = [
        (label, measure, *estimate.over(1 / per), per) if measure.endswith("rate") else (label, measure, *estimate, 1)
        for label, own in measures.items()
        for measure, estimate in own.items()
    ]
    columns = {"group": str, "measure": str} | dict.fromkeys(("value", "low", "high", "per"), float)
    return pl.DataFrame(rows, schema=columns, orient="row").fill_nan(None).drop_nulls("value")


def standardised_result(
    source: Source, standard: TableInput | None, standard_rates: TableInput | None, standard_crude_rate: float | None,
    reference: str | None, per: float,
) -> ResultData:  # fmt: skip
    notes = source.notes
    notes.append("The 95% limits take events as Poisson counts, which makes them somewhat wide for a high prevalence.")
    events = read_events(source, totals=standard_rates is not None)
    bands, groups = _groups(source, events)
    everyone = _pooled(source, events, groups)
    name, weights = _standard("esp2013" if standard is None else standard, bands, groups | {"pooled": everyone}, notes)
    against, rated, rates = _standard_rates(standard_rates, name, weights, everyone, bands, notes)
    people = rated if rated.people is not None else None if standard is None else weights
    crude = np.nan if people is None else float(np.average(rates, weights=people.people_in(bands)))
    crude = crude if standard_crude_rate is None else standard_crude_rate / per
    if np.isnan(crude):
        notes.append(
            "An indirect rate needs the standard's crude rate: add its population, or give standard-crude-rate."
        )
    direct = _direct_rates(
        bands, groups | {"": _Group(everyone.people, rates * everyone.people, 0)}, weights, name, notes
    )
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
