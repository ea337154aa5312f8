"""Model files, bundled or the user's own."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import polars as pl
from pydantic import Field

from microltc.base.axes import AGES, OLDEST, SEXES, Floats
from microltc.base.documents import Section, SourceDocument, read_toml, validate
from microltc.base.errors import InputError, suggest
from microltc.base.limits import MAX_STATES
from microltc.disability.fitted import FittedRateModel
from microltc.disability.graded import GradedModel, GradedParameters, Probability, SexParameters
from microltc.disability.log_linear import LOG_OF_ZERO, Covariate, LogLinearRates, fault_in, term_names
from microltc.disability.model import Model
from microltc.disability.progressive import ProgressiveModel, ProgressiveParameters
from microltc.disability.tabular import table_model
from microltc.disability.trends import Trend
from microltc.tables.kinds.transitions.reader import DEAD, read_transitions
from microltc.tables.labels import parse_sex
from microltc.tables.source import Source

MODEL_FORMAT = 1
DATA = Path(__file__).parent / "data"
BUNDLED = tuple(sorted(path.stem for path in DATA.glob("*.csv")))  # each has a model file and a table of prevalence
FITTED = "fitted"
_REFITS = "Fits to resampled surveys, from which a run draws."


class ModelFile(Section):
    """What every form of model file holds."""

    format: Literal[1] = Field(1, description="The version of this file format.")
    form: Literal["graded", "progressive", "table", "fitted"] = Field("graded", description="The kind of model.")
    name: str = Field(description="A short name.")
    source: str = Field("", description="Where the figures come from.")
    country: str | None = Field(None, description="The code of the country whose survey it was fitted to.")
    survey_year: int | None = Field(None, description="The year of that survey.")
    states: list[str] = Field(min_length=2, max_length=MAX_STATES, description="Able first, then each grade.")
    care: list[str] = Field(min_length=1, description="The states that need care.")
    trends: dict[str, Trend] = Field({}, description="Named trends that a scenario can choose.")


class GradedPair(Section):
    female: GradedParameters = Field(description="The women's parameters.")
    male: GradedParameters = Field(description="The men's parameters.")


class Refit(Section):
    trend: Trend | None = Field(None, description=f'Its own estimate of the trend named "{FITTED}".')
    seed: int | None = Field(None, ge=0, description="The seed of its resampled survey.")


class GradedRefit(Refit, GradedPair):
    pass


class GradedFile(GradedPair, ModelFile):
    refits: list[GradedRefit] = Field([], description=_REFITS)


class ProgressivePair(Section):
    female: ProgressiveParameters = Field(description="The women's parameters.")
    male: ProgressiveParameters = Field(description="The men's parameters.")


class ProgressiveRefit(Refit, ProgressivePair):
    pass


class ProgressiveFile(ProgressivePair, ModelFile):
    refits: list[ProgressiveRefit] = Field([], description=_REFITS)


class TableRow(Section):
    """One row of a transitions table."""

    sex: str = Field("all", description="female, male or all.")
    ages: str = Field("0+", description="A band of ages.")
    origin: str = Field(alias="from", description="The state at the start of the year.")
    to: str = Field(description='The state at its end, or "dead".')
    probability: Probability = Field(description="The yearly probability.")
    refits: list[Probability] = Field([], description=_REFITS)


class TableModelFile(ModelFile):
    moves: list[TableRow] = Field(min_length=1, description="The moves; staying takes the rest.")


class FittedMove(Section):
    """One move of a model that was fitted to visits."""

    origin: str = Field(alias="from", description="The state that it leaves.")
    to: str = Field(description='The state that it enters, or "dead".')
    rate: float = Field(ge=0, description="The yearly rate, with every covariate at its reference.")
    hazard_ratios: dict[str, Annotated[float, Field(gt=0)]] = Field(
        {}, description='By term: for one unit of a number ("age"), or for a level ("sex=male"). Others are 1.'
    )


class FitCovariance(Section):
    """How closely the visits settle the fitted rates. Each replicate draws from it."""

    covariance: list[list[float]] = Field([], description="Of each move's log rate and log hazard ratios, in turn.")


class FittedRatesFile(ModelFile):
    sexes: list[Literal["female", "male"]] = Field([], description="Those in the panel, if it said.")
    ages: list[Annotated[int, Field(ge=0, le=OLDEST)]] = Field(
        [], min_length=2, max_length=2, description="The panel's first and last. Below the first, nobody moves."
    )
    ceiling: float = Field(100, gt=0, le=1e6, description="Above this, a rate levels off toward e times as much.")
    covariates: dict[str, Covariate] = Field({}, description="What acts on the rates.")
    moves: list[FittedMove] = Field(min_length=1, description="The moves that are allowed.")
    uncertainty: FitCovariance = Field(FitCovariance(), description="Without it, nothing is drawn.")


FORMS: dict[str, type[ModelFile]] = {
    "graded": GradedFile,
    "progressive": ProgressiveFile,
    "table": TableModelFile,
    "fitted": FittedRatesFile,
}


def check_state_names(states: Sequence[str], care: Sequence[str]) -> None:
    """Names must tell states apart from each other, and from the groups that results add."""
    # A state may go by the name of a group that holds nothing else.
    groups = {"care": list(care), "disabled": list(states[1:]), "alive": list(states), DEAD: []}
    for state in care:
        if state not in states:
            raise InputError(f"'{state}' is not one of the states. {suggest(state, states)}")
    for state in states:
        if states.count(state) > 1 or not state.strip():
            raise InputError(f"the state '{state}' is blank or named twice. Give each state its own name.")
        if groups.get(state, [state]) != [state] or state.startswith("flow:"):
            raise InputError(f"results use '{state}' for a group of states. Give that state another name.")


def read_model(path: Path) -> Model:
    """The model in a file."""
    content, text = read_toml(path, MODEL_FORMAT)
    return model_from(content, SourceDocument(str(path), text))


def bundled_model(name: str) -> Model:
    """One of `BUNDLED`."""
    return read_model(DATA / f"{name}.toml")


def model_from(content: dict[str, Any], origin: SourceDocument) -> Model:
    form = str(content.get("form", "graded"))
    if form not in FORMS:
        raise origin.error("form", f"'{form}' is no form of model. {suggest(form, FORMS)}")
    file = validate(FORMS[form], content, origin)
    try:
        check_state_names(file.states, file.care)
    except InputError as error:
        raise origin.error("states", str(error)) from None
    shared: dict[str, Any] = {key: getattr(file, key) for key in ("name", "source", "country", "survey_year", "trends")}
    shared |= {"states": tuple(file.states), "care": tuple(file.care)}
    if isinstance(file, FittedRatesFile):
        return _fitted_model(file, origin, shared)
    if isinstance(file, TableModelFile):
        models = [replace(model, **shared) for model in _table_models(file, origin)]
    else:
        assert isinstance(file, GradedFile | ProgressiveFile)
        kind = GradedModel if isinstance(file, GradedFile) else ProgressiveModel
        pairs: list[Any] = [file, *file.refits]
        models = [kind(**shared, parameters=_sized(pair, len(file.states) - 1, origin)) for pair in pairs]
        for i, refit in enumerate(pairs[1:], start=1):
            models[i] = replace(models[i], resample_seed=refit.seed)
            if refit.trend:
                models[i] = replace(models[i], trends=file.trends | {FITTED: refit.trend})
    return replace(models[0], refits=tuple(models[1:]))


def _sized(pair: GradedPair | ProgressivePair, grades: int, origin: SourceDocument) -> tuple[SexParameters, ...]:
    for sex in SEXES:
        for key, values in getattr(pair, sex):
            if isinstance(values, list) and len(values) != grades:
                raise origin.error(f"{sex}.{key}", f"give one entry for each of the {grades} grades.")
            if isinstance(values, list) and any(isinstance(row, list) and len(row) != AGES for row in values):
                raise origin.error(f"{sex}.{key}", f"give each grade one value for each of the {AGES} ages.")
    return pair.female, pair.male


def _require_known_states(file: TableModelFile | FittedRatesFile, origin: SourceDocument) -> None:
    ends = [*file.states, DEAD]
    for name in {end for move in file.moves for end in (move.origin, move.to)} - set(ends):
        raise origin.error("moves", f"'{name}' is not one of the states. {suggest(name, ends)}")


def _table_models(file: TableModelFile, origin: SourceDocument) -> list[Model]:
    _require_known_states(file, origin)
    if len({len(move.refits) for move in file.moves}) > 1:
        raise origin.error("moves", "give every move the same number of refits.")
    labels = pl.DataFrame([move.model_dump(by_alias=True, exclude={"probability", "refits"}) for move in file.moves])
    chances = list(zip(*([move.probability, *move.refits] for move in file.moves), strict=True))
    try:
        tables = [read_transitions(Source(labels.with_columns(probability=pl.Series(chances[0]))))]
    except InputError as error:
        raise origin.error("moves", str(error).removeprefix("the data frame, ")) from None
    # The refits have the rows that were just checked, so they need not pass the reader again.
    labels = labels.with_columns(sex=pl.Series([parse_sex(move.sex) for move in file.moves]))
    tables += [labels.with_columns(probability=pl.Series(each)) for each in chances[1:]]
    return [table_model(table, file.name, tuple(file.states), tuple(file.care)) for table in tables]


def _fitted_model(file: FittedRatesFile, origin: SourceDocument, shared: dict[str, Any]) -> FittedRateModel:
    _require_known_states(file, origin)
    for name, covariate in file.covariates.items():
        if fault := fault_in(name, covariate):
            raise origin.error(f"covariates.{name}", fault)
    ends, terms = [*file.states, DEAD], term_names(file.covariates)[1:]
    moves = tuple((ends.index(move.origin), ends.index(move.to)) for move in file.moves)
    for move, pair in zip(file.moves, moves, strict=True):
        if move.origin in (move.to, DEAD) or moves.count(pair) > 1:
            raise origin.error("moves", f"'{move.origin}' to '{move.to}' is no move, or is listed twice. Remove it.")
        for term in move.hazard_ratios.keys() - terms:
            raise origin.error("moves", f"'{term}' is no term of the covariates. {suggest(term, terms)}")
    factors = np.array([[move.rate, *(move.hazard_ratios.get(term, 1) for term in terms)] for move in file.moves])
    coefficients = np.log(factors, out=np.full(factors.shape, LOG_OF_ZERO), where=factors > 0)
    return FittedRateModel(
        **shared,
        fitted=LogLinearRates(len(file.states), moves, file.covariates, coefficients, file.ceiling),
        covariance_root=_covariance_root(file.uncertainty.covariance, coefficients.size, origin),
        mortal=tuple(file.states) if any(move.to == DEAD for move in file.moves) else (),
        first_age=min(file.ages, default=0),
        seen_ages=tuple(sorted(file.ages)),
        seen_sexes=tuple(file.sexes),
    )


def _covariance_root(rows: list[list[float]], size: int, origin: SourceDocument) -> Floats:
    """The symmetric root, which no choice of signs in the eigenvectors can alter, so a seed draws alike everywhere."""
    if not rows:
        return np.zeros((size, 0))
    if {len(rows), *map(len, rows)} != {size}:
        raise origin.error(
            "uncertainty.covariance", f"give it {size} rows of {size}: one for each term of each move. Or remove it."
        )
    covariance = np.array(rows)
    variances, directions = np.linalg.eigh(covariance)
    rounding = 1e-6 * np.abs(covariance).max()
    if variances[0] < -rounding or np.abs(covariance - covariance.T).max() > rounding:
        raise origin.error(
            "uncertainty.covariance", "it is not symmetric and positive semidefinite. Fit again, or remove it."
        )
    return np.asarray(directions * np.sqrt(np.maximum(variances, 0)) @ directions.T)
