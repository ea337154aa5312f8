"""Tables of estimates from censuses, and of the balancing equation solved."""

from typing import Any

import numpy as np
import polars as pl

from microltc.base.errors import InputError, listed
from microltc.base.frames import labelled
from microltc.demography.estimates import MIN_CENSUSES, fit_curve
from microltc.tables.arrays import numbers
from microltc.tables.kinds.demographic.events import TERMS
from microltc.tables.source import Source

_YEARS_AHEAD = 10


def estimate_tables(
    source: Source, censuses: pl.DataFrame, method: str, wanted: list[int] | None
) -> dict[str, pl.DataFrame]:
    """A curve for each group, sex and age band. Without `wanted`: the years of the censuses, and some after."""
    keys = censuses.drop("year", "population").columns
    estimates, curves = [], []
    for rows in censuses.partition_by(keys) if keys else [censuses]:
        labels = {key: rows[key][0] for key in keys}
        try:
            estimate, curve = _fit_series(rows, method, wanted)
        except InputError as error:
            whose = "".join(f"{label}: " for label in labels.values())
            raise source.error(f"{whose}{error}") from None
        if method != "interpolate" and len(rows) == MIN_CENSUSES[method]:
            source.note("there are as many censuses as parameters, so nothing tests the fit.")
        estimates.append(labelled(estimate, **labels))
        curves.append(labelled(curve, **labels))
    source.note("each census stands for its calendar year, and an estimate for the same day of its own year.")
    tables = {"estimates": pl.concat(estimates)}
    if method != "interpolate":
        tables["curves"] = pl.concat(curves)
    return tables


def _fit_series(censuses: pl.DataFrame, method: str, wanted: list[int] | None) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One series' estimates beside its censuses, and its curve's parameters."""
    census_years = numbers(censuses, "year")
    counted = numbers(censuses, "population")
    first, last = int(census_years[0]), int(census_years[-1])
    curve = fit_curve(method, census_years - first, counted)

    years_ahead = 0 if method == "interpolate" else _YEARS_AHEAD
    years = np.array(wanted or range(first, last + 1 + years_ahead))
    if method == "interpolate" and not first <= years[0] <= years[-1] <= last:
        raise InputError(f"interpolation reaches only from {first} to {last}. Choose a method such as linear.")
    with np.errstate(over="ignore"):
        people = curve.at(years - float(first))
    impossible = (people < -1e-6) | ~np.isfinite(people)
    if impossible.any():
        raise InputError(
            f"the {method} curve gives no population in {years[impossible][0]}. Choose nearer years, or another method."
        )
    estimates = pl.DataFrame({"year": years, "estimate": people.clip(0)})
    estimates = estimates.join(censuses.select("year", census="population"), "year", "left", maintain_order="left")

    parameters = dict(curve.parameters)
    if "midpoint" in parameters:
        parameters["midpoint"] += first
    parameters["first_year"] = float(first)
    parameters["largest_gap"] = float(np.abs(curve.at(census_years - first) - counted).max())
    return estimates, pl.DataFrame({"parameter": list(parameters), "value": list(parameters.values())})


def balance_table(source: Source, given: pl.DataFrame) -> pl.DataFrame:
    """start + births - deaths + immigrants - emigrants = end, solved in each row for the term that it lacks.

    Within a series, one year's end is the next year's start, so either may be left out.
    """
    gross = {"immigrants", "emigrants"} & set(given.columns)
    if gross and "net_migration" in given.columns:
        raise source.error("it has net migration beside immigrants or emigrants. Keep one or the other.")
    unused = ["net_migration"] if gross else ["immigrants", "emigrants"]
    terms = [term for term in TERMS if term not in unused]
    labels = [name for name in given.columns if name not in (*TERMS, "row")]
    rows = given.to_dicts()

    def key(row: dict[str, Any], later: int = 0) -> tuple[Any, ...]:
        return tuple(row[name] + later if name == "year" else row[name] for name in labels)

    by_key = {key(row): row for row in rows} if "year" in labels else {}
    solved = []
    for row in sorted(rows, key=lambda row: row.get("year", 0)):
        following = by_key.get(key(row, 1), {})
        if row.get("end") is None:
            row["end"] = following.get("start")
        unknown = [term for term in terms if row.get(term) is None]
        if len(unknown) > 1 and not following and key(row, -1) in by_key and "start" not in unknown:
            source.note("a last year that lacks several terms gives only the end of the year before it.")
            continue
        _solve(source, row, terms, unknown)
        if following and following.get("start") is None:
            following["start"] = row["end"]
        solved.append(row | {"solved": "".join(unknown) or "none"})
    return (
        pl.DataFrame(solved, infer_schema_length=None)
        .sort("row")
        .select(*labels, pl.col(terms).cast(pl.Float64), "solved")
    )


def _solve(source: Source, row: dict[str, Any], terms: list[str], unknown: list[str]) -> None:
    """Fill in the row's one unknown term. If it has none, check that it balances."""
    if len(unknown) > 1:
        raise source.error(f"it lacks {listed(unknown)}. Give all but one of them; write 0 for none.", row["row"])
    signs = {term: TERMS[term][1] for term in terms}
    gap = sum(signs[term] * row[term] for term in terms if term not in unknown)
    if not unknown:
        if abs(gap) > 0.5:
            raise source.error(
                f"its terms miss each other by {gap:,.6g}. Leave blank the one to be solved.", row["row"]
            )
        return
    (term,) = unknown
    row[term] = -gap * signs[term] + 0.0  # adding 0.0 turns -0.0 into 0.0
    if row[term] < -1e-9 and term != "net_migration":
        raise source.error(f"{term} would be {row[term]:,.6g}, which cannot be. Check the other terms.", row["row"])
