"""Several runs side by side: their summaries, their costs and what differs between their scenarios."""

from typing import Any

import polars as pl
from pydantic import BaseModel

from microltc.base.errors import InputError, listed
from microltc.base.frames import stacked
from microltc.projection.outputs.cost_ratios import PERCENT_OF_GDP
from microltc.scenario.schema.document import Scenario
from microltc.storage.records.projection import ComparisonRecord, RunRecord
from microltc.storage.results import ResultData, check_passed

_CELL = ["year", "sex", "ages", "state"]
# A run that was saved before a key existed ran as that key's default does.
_DEFAULTS = {
    name: field.default.model_dump(mode="json", by_alias=True, exclude_none=True)
    for name, field in Scenario.model_fields.items()
    if isinstance(field.default, BaseModel)
}


def _dotted(content: dict[str, Any], path: str = "") -> dict[str, str]:
    values: dict[str, str] = {}
    for key, value in content.items():
        if isinstance(value, dict):
            values |= _dotted(value, f"{path}{key}.")
        else:
            values[path + key] = str(value)
    return values


def _settings(record: RunRecord) -> dict[str, str]:
    files = {f"the file of {key}": digest[:8] for key, digest in record.input_hashes.items() if key != "scenario"}
    scenario = {key: value for key, value in record.scenario.items() if key not in ("name", "policy", "stresses")}
    given = {key: value for key, value in (_dotted(_DEFAULTS) | _dotted(scenario)).items() if value != "[]"}
    return given | files | {"inputs drawn": ", ".join(record.uncertain) or "none"}


def _differences(records: dict[str, RunRecord]) -> pl.DataFrame:
    by_run = {name: _settings(record) for name, record in records.items()}
    keys = dict.fromkeys(key for settings in by_run.values() for key in settings)
    rows = []
    for key in keys:
        if len({settings.get(key) for settings in by_run.values()}) > 1:
            rows += [(key, name, settings.get(key, "not set")) for name, settings in by_run.items()]
    return pl.DataFrame(rows, schema=dict.fromkeys(("setting", "run", "value"), str), orient="row")


def _notes(records: dict[str, RunRecord]) -> list[str]:
    notes = [
        "Bands that overlap do not show that a difference is in doubt. A stress test gives a difference its own band."
    ]
    if len({tuple(record.care) for record in records.values()}) > 1:
        notes.insert(0, "The runs count different states as needing care, so they may not measure the same thing.")
    for note in dict.fromkeys(note for record in records.values() for note in record.notes):
        whose = [name for name, record in records.items() if note in record.notes]
        notes.append(note if len(whose) == len(records) else f"{', '.join(whose)}: {note}")
    return notes


def _currency(record: RunRecord) -> str | None:
    """The bundled packages' costs are in no real currency."""
    costs = record.scenario["costs"]
    named = costs.get("currency", "" if costs["package"] != "none" else None)
    return None if named is None else str(named).casefold()


def _has_gdp(record: RunRecord) -> bool:
    return bool((record.scenario.get("economy") or {}).get("gdp"))


def _period(record: RunRecord) -> tuple[int, int]:
    return record.scenario["population"]["start"], record.scenario["population"]["end"]


def _comparable(costed: dict[str, RunRecord]) -> tuple[list[str], list[str]]:
    """The runs whose yearly costs can be set against the first's, and those whose present values can."""
    first = next(iter(costed.values()))
    same_money = [name for name, run in costed.items() if len({_currency(run), _currency(first)} - {None}) <= 1]
    return same_money, [name for name in same_money if _period(costed[name]) == _period(first)]


def _cost_tables(runs: dict[str, ResultData], costed: dict[str, RunRecord]) -> dict[str, pl.DataFrame]:
    """Each difference is from the first run that has costs."""

    def against_first(table: str, measure: str, key: str, comparable: list[str]) -> pl.DataFrame:
        rows = {name: runs[name].tables[table].filter(service="total", measure=measure) for name in costed}
        rows = {name: of_a_run for name, of_a_run in rows.items() if len(of_a_run)}
        first = next(iter(rows.values())).select(key, first="expected")
        both = stacked(rows, "run").join(first, key, "left", maintain_order="left")
        difference = pl.when(pl.col("run").is_in(comparable)).then(pl.col("expected") - pl.col("first"))
        return both.select("run", key, "expected", "low", "high", difference=difference)

    same_money, same_years = _comparable(costed)
    tables = {
        "comparison_costs": against_first("costs", "cost", "year", same_money),
        "comparison_cost_totals": against_first("cost_totals", "present_value", "measure", same_years),
    }
    if any(map(_has_gdp, costed.values())):  # a share of GDP has no currency
        tables["comparison_gdp"] = against_first("costs", PERCENT_OF_GDP, "year", list(costed))
    return tables


def _cost_notes(records: dict[str, RunRecord], costed: dict[str, RunRecord]) -> list[str]:
    first = next(iter(costed))
    same_money, same_years = _comparable(costed)
    reasons = {
        "These runs have no costs": [name for name in records if name not in costed],
        f"No difference in cost is given for runs in another currency than {first}": [
            name for name in costed if name not in same_money
        ],
        f"No difference in present value is given for runs over other years than {first}": [
            name for name in same_money if name not in same_years
        ],
    }
    if any(map(_has_gdp, costed.values())):
        reasons["These runs have no GDP"] = [name for name, record in costed.items() if not _has_gdp(record)]
    return [f"{reason}: {listed(names)}." for reason, names in reasons.items() if names]


def compare_runs(runs: dict[str, ResultData]) -> ResultData:
    """Each difference is from the first of `runs`."""
    records = {}
    for name, run in runs.items():
        if not isinstance(run.record, RunRecord) or check_passed(run.tables) is False:
            raise InputError(f"{name} is not a projection, or a run that passed its check. Leave it out.")
        records[name] = run.record
    summaries = {name: run.tables["summary"].select(*_CELL, "expected", "low", "high") for name, run in runs.items()}
    years = set.intersection(*(set(summary["year"].unique()) for summary in summaries.values()))
    if not years:
        raise InputError("The runs have no year in common. Run them over the same years.")
    first = next(iter(summaries.values())).select(*_CELL, first="expected")
    both = stacked(summaries, "run").join(first, _CELL, "left", maintain_order="left")
    tables = {"comparison": both.with_columns(difference=pl.col("expected") - pl.col("first")).drop("first")}
    costed = {name: record for name, record in records.items() if "costs" in runs[name].tables}
    notes = _notes(records)
    if costed:
        tables |= _cost_tables(runs, costed)
        notes = _cost_notes(records, costed) + notes
    tables["differences"] = _differences(records)
    sources = list(dict.fromkeys(source for record in records.values() for source in record.sources))
    currencies = {record.scenario["costs"].get("currency") for record in costed.values()}
    currency = currencies.pop() if len(currencies) == 1 else None
    return ResultData(
        ComparisonRecord(name=", ".join(runs), notes=notes, year=max(years), sources=sources, currency=currency), tables
    )
