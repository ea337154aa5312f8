"""Hypothesis strategies for valid tables, models, scenarios and stresses. Each shrinks toward the simplest."""

import math
import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import polars as pl
import tomli_w
from hypothesis import strategies as st

from microltc.base.axes import SEXES, age_bands_from_edges
from microltc.base.errors import InputError
from microltc.tables.kinds.transitions.reader import DEAD

STATES = ("able", "mild", "moderate", "severe", "profound")
_COUNTRIES = ("GBR", "JPN", "NGA", "ARE")  # old and young, and with few migrants and many
_STRESS_RANGES = {"onset": (0, 3), "recovery": (0, 3), "mortality": (0.25, 3), "extra_mortality": (0, 3)}
_STRESS_RANGES |= {"deaths": (0.25, 3), "migration": (0, 3)}


class DrawnFile(str):
    """The path of a drawn model or scenario file, which is removed with this object. Its `repr` shows the text.

    Attributes
    ----------
    files : dict of str
        The text of the file, and of the files beside it that it names.
    """

    files: dict[str, str]

    @classmethod
    def of(cls, files: Mapping[str, str]) -> Self:
        """Write `files` to a temporary folder. The path is that of the first."""
        folder = Path(tempfile.mkdtemp(prefix="microltc-"))
        for name, text in files.items():
            (folder / name).write_text(text, "utf-8")
        path = cls(folder / next(iter(files)))
        path.files = dict(files)
        weakref.finalize(path, shutil.rmtree, folder, ignore_errors=True)
        return path

    def __repr__(self) -> str:
        return "".join(f"\n# {name}\n{text}" for name, text in self.files.items())


def between(low: float, high: float) -> st.SearchStrategy[float]:
    return st.floats(low, high, allow_subnormal=False)


def _age_bands(first: int) -> st.SearchStrategy[list[str]]:
    edges = st.sets(st.integers(first + 1, 100), max_size=2)
    return edges.map(lambda more: [str(age_band) for age_band in age_bands_from_edges([first, *sorted(more)])])


def _shares(count: int) -> st.SearchStrategy[list[float]]:
    """Shares that add up to 1, and shrink toward all in the first."""

    def as_shares(weights: list[int]) -> list[float]:
        if not any(weights):
            return [1.0, *weights[1:]]
        return [weight / sum(weights) for weight in weights]

    return st.lists(st.integers(0, 1000), min_size=count, max_size=count).map(as_shares)


def _states(states: Sequence[str] | None) -> st.SearchStrategy[Sequence[str]]:
    return st.just(states) if states else st.integers(2, len(STATES)).map(lambda count: STATES[:count])


@st.composite
def transition_tables(draw: st.DrawFn, states: Sequence[str] | None = None, deaths: bool = True) -> pl.DataFrame:
    """Tables of yearly probabilities, for `disability.transitions`.

    Parameters
    ----------
    states : list of str, optional
        The living states, the able first. By default the first two to five of able, mild, moderate, severe, profound.
    deaths : bool
        Whether the table has moves to dead. Without them, deaths follow the scenario's life table.

    Returns
    -------
    polars.DataFrame
        sex, ages, from, to, probability, for both sexes and all ages.
    """
    names = draw(_states(states))
    rows = []
    for ages in draw(_age_bands(0)):
        for sex in SEXES:
            for from_state in names:
                # Staying comes first, so that a table shrinks toward one in which nobody moves.
                to_states = [from_state, *(name for name in names if name != from_state)]
                if deaths:
                    to_states.append(DEAD)
                probabilities = draw(_shares(len(to_states)))
                rows += [(sex, ages, from_state, *move) for move in zip(to_states, probabilities, strict=True)]
    table = pl.DataFrame(rows, schema=["sex", "ages", "from", "to", "probability"], orient="row")
    return table.with_columns(pl.col("probability").cast(pl.Float64))


@st.composite
def prevalence_tables(draw: st.DrawFn, states: Sequence[str] | None = None) -> pl.DataFrame:
    """Tables of prevalence, for `disability.prevalence`.

    Parameters
    ----------
    states : list of str, optional
        As for `transition_tables`.

    Returns
    -------
    polars.DataFrame
        sex, ages, state, share, for both sexes and all ages.
    """
    names = draw(_states(states))
    age_bands = draw(_age_bands(0))
    rows = [
        (sex, ages, state, float(share))
        for sex in SEXES
        for ages in age_bands
        for state, share in zip(names, draw(_shares(len(names))), strict=True)
    ]
    return pl.DataFrame(rows, schema=["sex", "ages", "state", "share"], orient="row")


@st.composite
def population_tables(draw: st.DrawFn, states: Sequence[str] | None = None, youngest: int = 0) -> pl.DataFrame:
    """Tables of people at a few single ages, for `population.counts`.

    Parameters
    ----------
    states : list of str, optional
        The states that the people are in. By default the table does not say.
    youngest : int
        The least age that anyone has.

    Returns
    -------
    polars.DataFrame
        sex, age, count, and state if `states` are given.
    """
    labels = st.tuples(st.sampled_from(SEXES), st.integers(youngest, 110), st.sampled_from(states or STATES[:1]))
    counts = draw(st.dictionaries(labels, st.integers(1, 100_000), min_size=1, max_size=6))
    rows = [(*label, count) for label, count in counts.items()]
    table = pl.DataFrame(rows, schema=["sex", "age", "state", "count"], orient="row")
    return table if states else table.drop("state")


def graded_parameters(grades: int) -> st.SearchStrategy[dict[str, Any]]:
    """One sex's part of a graded model's file."""

    def by_grade(low: float, high: float) -> st.SearchStrategy[list[float]]:
        return st.lists(between(low, high), min_size=grades, max_size=grades)

    required: dict[str, st.SearchStrategy[Any]] = {
        "onset_scale": between(0, 3),
        "onset_floor": between(0, 0.2),
        "onset_growth": between(1, 1.3),
        "onset_midpoint": between(50, 120),
        "onset_ceiling": between(0, 1),
        "severity_floor": between(0, 1),
        "severity_growth": between(1, 1.5),
        "severity_midpoint": between(50, 100),
        "severity_weights": by_grade(0.1, 5),
        "worsening": between(0.5, 2),
        "extra_mortality": between(0, 1),
        "extra_mortality_above": st.integers(0, grades),
        "recovery": by_grade(0, 1),
    }
    return st.fixed_dictionaries(required, optional={"onset_dip_age": between(60, 80)})


@st.composite
def models(draw: st.DrawFn, states: Sequence[str] | None = None) -> DrawnFile:
    """Files of graded models, for `disability.model`.

    Parameters
    ----------
    states : list of str, optional
        As for `transition_tables`. The last needs care.

    Returns
    -------
    DrawnFile
        The file's path.
    """
    names = list(draw(_states(states)))
    content = {"name": "drawn", "states": names, "care": names[-1:]}
    by_sex = {sex: draw(graded_parameters(len(names) - 1)) for sex in SEXES}
    return DrawnFile.of({"model.toml": tomli_w.dumps(content | by_sex)})


def trends(graded: bool = False) -> st.SearchStrategy[dict[str, float]]:
    """Trends, for `disability.trend`.

    Parameters
    ----------
    graded : bool
        Also draw the keys that only a graded model has.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        Of dictionaries with some of a trend's keys.
    """
    ranges = {"onset_decline": (-0.05, 0.1), "reduction_floor": (0.0, 1.0)}
    ranges |= {"reduction_young": (0, 0.9), "reduction_old": (0, 0.9)}
    if graded:
        ranges |= {"onset_shift": (-0.5, 0.5), "severity_shift": (-0.5, 0.5), "extra_mortality_drift": (-0.3, 0.3)}
        ranges |= {"worsening_decay": (0.9, 1.05), "severity_decay": (0.9, 1.05), "recovery_factor": (0.9, 1.1)}
    return st.fixed_dictionaries({}, optional={key: between(*ends) for key, ends in ranges.items()})


@st.composite
def attributes(draw: st.DrawFn, changing: bool = True) -> dict[str, dict[str, Any]]:
    """Attributes with their shares and ratios, for the setting `attributes`. They shrink toward ratios of 1.

    Parameters
    ----------
    changing : bool
        Whether there may be one that changes, which a model with durations does not allow.

    Returns
    -------
    dict
        The fixed attribute `group`, and perhaps the changing `household`. Each has the levels a, b and perhaps c.
    """
    ratio = st.integers(-75, 200).map(lambda percent: 1 + percent / 100)

    def attribute() -> dict[str, Any]:
        levels = "abc"[: draw(st.integers(2, 3))]
        shares = dict(zip(levels, draw(_shares(len(levels))), strict=True))
        ratios = {key: {level: draw(ratio) for level in levels[1:]} for key in ("onset", "recovery", "mortality")}
        return {"shares": shares} | ratios

    drawn = {"group": attribute()}
    if changing and draw(st.booleans()):
        drawn["household"] = attribute() | {"moves": "keep_shares"}
    return drawn


def stresses(**ranges: Sequence[float]) -> st.SearchStrategy[dict[str, float]]:
    """Stresses, for the assertions, `[stresses.NAME]` or `[what_if]`. They shrink toward no change.

    Parameters
    ----------
    **ranges : tuple of float
        The least and greatest value of each factor, as in `onset=(0.8, 1.3)`. By default, all the factors on lives
        are drawn, over wide ranges.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        Of dictionaries of factors by name.

    Raises
    ------
    InputError
        If a range is not two rising numbers from 0.
    """

    def factor(name: str, ends: Sequence[float]) -> st.SearchStrategy[float]:
        if not isinstance(ends, tuple | list) or len(ends) != 2 or not 0 <= ends[0] <= ends[1]:
            raise InputError(f"option {name}: {ends!r} is no range. Give two rising factors, as in (0.8, 1.3).")
        low, high = map(float, ends)
        central = min(max(1.0, low), high)
        # Thousandths that reach a quarter past each end, so that the ends themselves are often drawn.
        changes = st.integers(math.floor(1250 * (low - central)), math.ceil(1250 * (high - central)))
        return changes.map(lambda change: min(max(round(central + change / 1000, 9), low), high))

    return st.fixed_dictionaries({name: factor(name, ends) for name, ends in (ranges or _STRESS_RANGES).items()})


@st.composite
def scenarios(draw: st.DrawFn, years: int = 5) -> DrawnFile:
    """Files of small scenarios: a country or a closed group, on a graded model or a table of transitions.

    Parameters
    ----------
    years : int
        The most years that one runs for.

    Returns
    -------
    DrawnFile
        The file's path, which any function of microltc takes as its scenario.
    """
    states = draw(_states(None))
    start = draw(st.integers(1990, 2040))
    files = {}
    population: dict[str, Any] = {"start": start, "end": start + draw(st.integers(1, years))}
    population["country"] = draw(st.sampled_from(_COUNTRIES))
    if draw(st.booleans()):
        files["people.csv"] = draw(population_tables(draw(st.sampled_from([None, states])))).write_csv()
        population |= {"counts": "people.csv", "closed": True}
    else:
        population["size"] = draw(st.integers(1000, 100_000))
    graded = draw(st.booleans())
    disability: dict[str, Any] = {"care": list(states[-1:]), "trend": draw(trends(graded))}
    if graded:
        disability["model"] = "model.toml"
        files["model.toml"] = draw(models(states)).files["model.toml"]
    else:
        disability["transitions"] = "transitions.csv"
        files["transitions.csv"] = draw(transition_tables(states, draw(st.booleans()))).write_csv()
    if draw(st.booleans()):
        disability["prevalence"] = "prevalence.csv"
        files["prevalence.csv"] = draw(prevalence_tables(states)).write_csv()
    return DrawnFile.of({"scenario.toml": tomli_w.dumps({"population": population, "disability": disability})} | files)
