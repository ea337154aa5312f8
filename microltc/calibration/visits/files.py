"""The model file and the scenario for fitted rates, and the people with whom that scenario starts."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from microltc.base.axes import OLDEST, SEXES, age_bands_from_edges
from microltc.base.documents import toml_text
from microltc.base.frames import grid
from microltc.calibration.files import drift_setting, relative_path
from microltc.calibration.surveyed import YEARS_AHEAD, SurveyedPopulation
from microltc.calibration.visits.fit import VisitsFit
from microltc.calibration.visits.mix import PanelMix, as_levels, crossed_with
from microltc.demography.countries import LAST_YEAR
from microltc.disability.log_linear import term_names
from microltc.scenario.schema.document import SCENARIO_FORMAT
from microltc.tables.kinds.visits.covariates import covariate_column

STAND_IN_AGE = 65  # for a panel with no ages, whose rates are the same at all of them
_FEWEST_IN_AN_AGE_BAND = 50
_YEARS_OF_THE_PANEL = 20  # few of a panel of older people live longer


def seen_ages(frame: pl.DataFrame) -> tuple[int, ...]:
    """Return the youngest and the oldest age in the panel, or nothing if it has no ages."""
    if "age" not in frame.columns or not frame["age"].count():
        return ()
    ages = frame["age"].drop_nulls().to_numpy()
    oldest = frame["age_end"].to_numpy().max() - 1 if "age_end" in frame.columns else ages.max()
    return tuple(min(int(age + 1e-6), OLDEST) for age in (ages.min(), oldest))


def fitted_keys(fit: VisitsFit) -> dict[str, Any]:
    """Return the keys of a model file of the fitted form, beside those of every form."""
    frame = fit.visits.frame
    terms = term_names(fit.rates.covariates)[1:]
    factors = np.exp(fit.rates.coefficients)
    factors[fit.estimate.is_zero, 0] = 0
    moves = []
    for (from_state, to_state), row, acting in zip(fit.move_names, factors.tolist(), fit.acting, strict=True):
        ratios = {term: ratio for term, ratio, acts in zip(terms, row[1:], acting[1:], strict=True) if acts}
        moves.append({"from": from_state, "to": to_state, "rate": row[0], "hazard_ratios": ratios})
    keys = {
        "sexes": sorted(frame["sex"].drop_nulls().unique()) if "sex" in frame.columns else [],
        "ages": list(seen_ages(frame)),
        "ceiling": fit.rates.ceiling,
        "covariates": {
            name: covariate.model_dump(exclude_unset=True) for name, covariate in fit.rates.covariates.items()
        },
        "moves": moves,
        "uncertainty": {"covariance": fit.estimate.covariance.tolist()},
    }
    return {key: value for key, value in keys.items() if value}


def _first_visits(frame: pl.DataFrame, mix: PanelMix) -> pl.DataFrame:
    """Return sex, age, state, the attributes and weight, whose mean is 1. Those of unknown sex alternate.

    A table of events and exposure has no people, so each of its years at risk stands for one.
    """
    absent = {"sex": pl.lit(None, pl.String), "age": pl.lit(None, pl.Float64), "weight": pl.lit(1.0)}
    columns = [covariate_column(name) for name in mix.levels]
    if "exposure" in frame.columns:
        cell = ["state", *columns, *(name for name in ("sex", "age") if name in frame.columns)]
        by_move = frame.group_by(*cell, "to", maintain_order=True).agg(pl.sum("exposure"))
        first = by_move.group_by(cell, maintain_order=True).agg(weight=pl.max("exposure"))
        weight = pl.col("weight")
    else:
        first = frame.filter(pl.col("id").is_first_distinct())
        weight = pl.col("weight") / pl.mean("weight")
    first = first.with_columns(value.alias(name) for name, value in absent.items() if name not in first.columns)
    in_turn = (pl.int_range(pl.len()).over("state") % 2).replace_strict(range(2), SEXES)
    age = pl.col("age").fill_null(pl.median("age")).fill_null(STAND_IN_AGE).clip(0, OLDEST)
    levels = [as_levels(first[covariate_column(name)]).alias(name) for name in mix.levels]
    return first.select(pl.col("sex").fill_null(in_turn), age, "state", *levels, weight=weight)


def starting_people(fit: VisitsFit, mix: PanelMix) -> pl.DataFrame:
    """Return the panel at its first visits: sex, age, state, the attributes and count.

    Each has the age at the nearest birthday, since the model's year of age x runs from exactly x.
    """
    people = _first_visits(fit.visits.frame, mix).with_columns((pl.col("age") + 0.5).floor().cast(pl.Int64))
    cells = crossed_with(people.select("sex", "age", "state").unique().sort(pl.all()), mix.levels)
    counts = people.group_by(cells.columns).agg(count=pl.sum("weight").round(9))
    return cells.join(counts, cells.columns, how="left", maintain_order="left").fill_null(0)


def _in_age_bands(fit: VisitsFit, mix: PanelMix) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the first visits with their `ages`, and the cells of sex and ages.

    The sexes are apart only where each has people in every age band.
    """
    people = _first_visits(fit.visits.frame, mix).filter(pl.col("weight") > 0)
    ages = np.sort(people["age"].to_numpy())
    edges = [min(seen_ages(fit.visits.frame), default=0)]
    for edge in range(edges[0] // 5 * 5 + 5, OLDEST, 5):
        below = np.searchsorted(ages, edge)
        in_age_band = below - np.searchsorted(ages, edges[-1])
        older = len(ages) - below
        if min(in_age_band, older) >= 2 * _FEWEST_IN_AN_AGE_BAND:
            edges.append(edge)
    labels = [str(age_band) for age_band in age_bands_from_edges(edges)]
    age_band = np.maximum(np.searchsorted(edges, people["age"], side="right") - 1, 0)
    people = people.with_columns(ages=pl.Series(labels).gather(age_band))
    by_sex = "sex" in fit.rates.covariates and people.select("sex", "ages").n_unique() == 2 * len(labels)
    if not by_sex:
        people = people.with_columns(sex=pl.lit("all"))
    return people, grid(sex=SEXES if by_sex else ["all"], ages=labels)


def starting_shares(fit: VisitsFit, mix: PanelMix) -> dict[str, pl.DataFrame]:
    """Return the attributes' tables of shares at the first visits, by the tables' names."""
    tables = mix.share_tables(*_in_age_bands(fit, mix))
    return {_shares_name(mix, name): table for name, table in tables.items()}


def _shares_name(mix: PanelMix, name: str) -> str:
    """A covariate's own name may not do for a file."""
    return f"shares_{list(mix.levels).index(name) + 1}"


def starting_prevalence(fit: VisitsFit, mix: PanelMix) -> pl.DataFrame:
    """Return sex, ages, state and share at the first visits."""
    people, cells = _in_age_bands(fit, mix)
    cells = crossed_with(cells, {"state": list(fit.states)})
    sums = people.group_by(cells.columns).agg(pl.sum("weight"))
    cells = cells.join(sums, cells.columns, how="left", maintain_order="left").fill_null(0)
    return cells.select("sex", "ages", "state", share=pl.col("weight") / pl.sum("weight").over("sex", "ages"))


def scenario_text(
    name: str,
    fit: VisitsFit,
    mix: PanelMix,
    surveyed: SurveyedPopulation,
    out: str | Path | None,
    year: int,
    drift: str,
) -> str:
    """Return a scenario for the country or the counts that were given, and else for the panel's own people."""
    population: dict[str, Any] = {"country": surveyed.country_code}
    population |= {key: relative_path(out, path) for key, path in surveyed.files.items()}
    disability: dict[str, Any] = {"model": "model.toml"}
    content: dict[str, Any] = {
        "format": SCENARIO_FORMAT,
        "name": name,
        "population": population,
        "disability": disability,
    }
    if follows_the_panel(surveyed):
        population |= {"counts": "people.csv", "closed": True}
        content["output"] = {} if seen_ages(fit.visits.frame) else {"ages": ["all"]}
        people = _first_visits(fit.visits.frame, mix)
        content["attributes"] = {name: {"shares": mix.overall_shares(people, name)} for name in mix.levels}
    else:
        disability |= {"prevalence": "prevalence.csv", "survey_year": year}
        dies = any(to_state == len(fit.states) for _, to_state in fit.rates.moves)
        content["uncertainty"] = {"mortality": not dies, "prevalence": drift_setting(drift)}
        content["attributes"] = {name: {"shares": f"{_shares_name(mix, name)}.csv"} for name in mix.levels}
    if mix.levels:
        content.setdefault("output", {})["by"] = list(mix.levels)
    end = year + (_YEARS_OF_THE_PANEL if follows_the_panel(surveyed) else YEARS_AHEAD)
    population |= {"start": year, "end": min(end, LAST_YEAR) if surveyed.country else end}
    disability["covariates"] = mix.held
    whom = "the panel's own people, from their first visits" if follows_the_panel(surveyed) else "the population"
    return f"# A projection of {whom}. Each replicate draws the rates from the fit's covariance.\n{toml_text(content)}"


def follows_the_panel(surveyed: SurveyedPopulation) -> bool:
    return surveyed.country is None and "counts" not in surveyed.files
