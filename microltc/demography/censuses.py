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
    """A curve for each group, sex and band. Without `wanted`: the years of the censuses, and some after."""
    keys, estimates, curves = censuses.drop("year", "population").columns, [], []
    for rows in censuses.partition_by(keys) if keys else [censuses]:
        labels, counted = {key: rows[key][0] for key in keys}, numbers(rows, "year")
        whose, (first, last) = "".join(f"{rows[key][0]}: " for key in keys), map(int, counted[[0, -1]])
        try:
            curve = fit_curve(method, counted - first, numbers(rows, "population"))
        except InputError as error:
            raise source.error(f"{whose}{error}") from None
        years = np.array(wanted or range(first, last + 1 + _YEARS_AHEAD * (method != "interpolate")))
        if method == "interpolate" and not first <= years[0] <= years[-1] <= last:
            raise source.error(
                f"{whose}interpolation reaches only from {first} to {last}. Choose a method such as linear."
            )
        with np.errstate(over="ignore"):
            people = curve.at(years - float(first))
        for year in years[(people < -1e-6) | ~np.isfinite(people)][:1]:
            raise source.error(
                f"{whose}the {method} curve gives no population in {year}. Choose nearer years, or another method."
            )
        if method != "interpolate" and len(rows) == MIN_CENSUSES[method]:
            source.note("there are as many censuses as parameters, so nothing tests the fit.")
        table = labelled(pl.DataFrame({"year": years, "estimate": people.clip(0)}), **labels)
        estimates.append(table.join(rows.select("year", census="population"), "year", "left", maintain_order="left"))
        found = {name: value + first * (name == "midpoint") for name, value in curve.parameters.items()}
        found |= {
            "first_year": first,
            "largest_gap": np.abs(curve.at(counted - first) - numbers(rows, "population")).max(),
        }
        curves.append(labelled(pl.DataFrame({"parameter": list(found), "value": map(float, found.values())}), **labels))
    source.note("each census stands for its calendar year, and an estimate for the same day of its own year.")
    return {"estimates": pl.concat(estimates)} | ({} if method == "interpolate" else {"curves": pl.concat(curves)})


def balance_table(source: Source, given: pl.DataFrame) -> pl.DataFrame:
    """start + births - deaths + immigrants - emigrants = end, solved in each row for the term that it lacks.

    Within a series, one year's end is the next year's start, so either may be left out.
    """
    gross = {"immigrants", "emigrants"} & set(given.columns)
    if gross and "net_migration" in given.columns:
        raise source.error("it has net migration beside immigrants or emigrants. Keep one or the other.")
    terms = [term for term in TERMS if term not in (("net_migration",) if gross else ("immigrants", "emigrants"))]
    labels = [name for name in given.columns if name not in (*TERMS, "row")]
    rows = given.to_dicts()

    def key(row: dict[str, Any], later: int = 0) -> tuple[Any, ...]:
        return tuple(row[name] + later if name == "year" else row[name] for name in labels)

    by_key, solved = {key(row): row for row in rows} if "year" in labels else {}, []
    for row in sorted(rows, key=lambda row: row.get("year", 0)):
        following = by_key.get(key(row, 1), {})
        if row.get("end") is None:
            row["end"] = following.get("start")
        unknown = [term for term in terms if row.get(term) is None]
        if len(unknown) > 1 and not following and key(row, -1) in by_key and "start" not in unknown:
            source.note("a last year that lacks several terms gives only the end of the year before it.")
            continue
        gap = sum(TERMS[term][1] * row[term] for term in terms if term not in unknown)
        if len(unknown) > 1:
            raise source.error(f"it lacks {listed(unknown)}. Give all but one of them; write 0 for none.", row["row"])
        if not unknown and abs(gap) > 0.5:
            raise source.error(
                f"its terms miss each other by {gap:,.6g}. Leave blank the one to be solved.", row["row"]
            )
        for term in unknown:
            row[term] = -gap * TERMS[term][1] + 0.0
            if row[term] < -1e-9 and term != "net_migration":
                raise source.error(
                    f"{term} would be {row[term]:,.6g}, which cannot be. Check the other terms.", row["row"]
                )
        if following and following.get("start") is None:
            following["start"] = row["end"]
        solved.append(row | {"solved": "".join(unknown) or "none"})
    return (
        pl.DataFrame(solved, infer_schema_length=None)
        .sort("row")
        .select(*labels, pl.col(terms).cast(pl.Float64), "solved")
    )
