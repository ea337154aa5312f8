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
from microltc.disability.graded import GradedModel, GradedParameters, Probability
from microltc.disability.log_linear import LOG_OF_ZERO, Covariate, LogLinearRates, fault_in, term_names
from microltc.disability.model import Model
from microltc.disability.monthly import coarser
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
    from_state: str = Field(alias="from", description="The state at the start of the year.")
    to: str = Field(description='The state at its end, or "dead".')
    probability: Probability = Field(description="The yearly probability.")
    refits: list[Probability] = Field([], description=_REFITS)


class TableModelFile(ModelFile):
    moves: list[TableRow] = Field(min_length=1, description="The moves; staying takes the rest.")


class FittedMove(Section):
    """One move of a model that was fitted to visits."""

    from_state: str = Field(alias="from", description="The state that it leaves.")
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
    """Return the model in a file."""
    content, text = read_toml(path, MODEL_FORMAT)
    return model_from(content, SourceDocument(str(path), text))


def bundled_model(name: str) -> Model:
    """Return one of `BUNDLED`."""
    return read_model(DATA / f"{name}.toml")


def model_from(content: dict[str, Any], document: SourceDocument) -> Model:
    """Return the model that a file's `content` describes. Errors name their place in the `document`."""
    form = str(content.get("form", "graded"))
    if form not in FORMS:
        raise document.error("form", f"'{form}' is no form of model. {suggest(form, FORMS)}")
    file = validate(FORMS[form], content, document)
    try:
        check_state_names(file.states, file.care)
    except InputError as error:
        raise document.error("states", str(error)) from None
    if isinstance(file, FittedRatesFile):
        return _described(_fitted_model(file, document), file)
    if isinstance(file, TableModelFile):
        model, *refits = (_described(model, file) for model in _table_models(file, document))
        return replace(model, refits=tuple(refits))
    assert isinstance(file, GradedFile | ProgressiveFile)
    return _graded_model(file, document)


def _described(model: Model, file: ModelFile) -> Model:
    """Return the model with what every form of file may say of it."""
    return replace(model, source=file.source, country=file.country, survey_year=file.survey_year, trends=file.trends)


def _graded_model(file: GradedFile | ProgressiveFile, document: SourceDocument) -> Model:
    kind = GradedModel if isinstance(file, GradedFile) else ProgressiveModel

    def with_parameters(pair: GradedPair | ProgressivePair) -> Model:
        _require_sizes(pair, len(file.states) - 1, document)
        parameters = (pair.female, pair.male)
        model = kind(name=file.name, states=tuple(file.states), care=tuple(file.care), parameters=parameters)
        return _described(model, file)

    model = with_parameters(file)
    refits = []
    for refit in file.refits:
        trends = file.trends | {FITTED: refit.trend} if refit.trend else file.trends
        refits.append(replace(with_parameters(refit), resample_seed=refit.seed, trends=trends))
    return replace(model, refits=tuple(refits))


def _require_sizes(pair: GradedPair | ProgressivePair, grades: int, document: SourceDocument) -> None:
    for sex in SEXES:
        for key, values in getattr(pair, sex):
            if not isinstance(values, list):
                continue
            if len(values) != grades:
                raise document.error(f"{sex}.{key}", f"give one entry for each of the {grades} grades.")
            if any(isinstance(row, list) and len(row) != AGES for row in values):
                raise document.error(f"{sex}.{key}", f"give each grade one value for each of the {AGES} ages.")


def _require_known_states(file: TableModelFile | FittedRatesFile, document: SourceDocument) -> None:
    ends = [*file.states, DEAD]
    for move in file.moves:
        for name in (move.from_state, move.to):
            if name not in ends:
                raise document.error("moves", f"'{name}' is not one of the states. {suggest(name, ends)}")


def _table_models(file: TableModelFile, document: SourceDocument) -> list[Model]:
    """Return the file's model, and then its refits."""
    _require_known_states(file, document)
    if len({len(move.refits) for move in file.moves}) > 1:
        raise document.error("moves", "give every move the same number of refits.")
    labels = pl.DataFrame([move.model_dump(by_alias=True, exclude={"probability", "refits"}) for move in file.moves])
    probabilities = pl.Series([move.probability for move in file.moves])
    try:
        tables = [read_transitions(Source(labels.with_columns(probability=probabilities)))]
    except InputError as error:
        raise document.error("moves", str(error).removeprefix("the data frame, ")) from None
    # The refits have the rows that were just checked, so they need not pass the reader again.
    labels = labels.with_columns(sex=pl.Series([parse_sex(move.sex) for move in file.moves]))
    for refit in zip(*(move.refits for move in file.moves), strict=True):
        tables.append(labels.with_columns(probability=pl.Series(refit)))
    return [table_model(table, file.name, tuple(file.states), tuple(file.care)) for table in tables]


def _fitted_model(file: FittedRatesFile, document: SourceDocument) -> FittedRateModel:
    _require_known_states(file, document)
    for name, covariate in file.covariates.items():
        fault = fault_in(name, covariate)
        if fault:
            raise document.error(f"covariates.{name}", fault)
    ends = [*file.states, DEAD]
    terms = term_names(file.covariates)[1:]
    moves = tuple((ends.index(move.from_state), ends.index(move.to)) for move in file.moves)
    rows = []
    for move, pair in zip(file.moves, moves, strict=True):
        if move.from_state in (move.to, DEAD) or moves.count(pair) > 1:
            raise document.error(
                "moves", f"'{move.from_state}' to '{move.to}' is no move, or is listed twice. Remove it."
            )
        for term in move.hazard_ratios:
            if term not in terms:
                raise document.error("moves", f"'{term}' is no term of the covariates. {suggest(term, terms)}")
        hazard_ratios = [move.hazard_ratios.get(term, 1) for term in terms]
        rows.append([move.rate, *hazard_ratios])
    factors = np.array(rows)  # [move, term]
    coefficients = np.log(factors, out=np.full(factors.shape, LOG_OF_ZERO), where=factors > 0)
    has_deaths = any(move.to == DEAD for move in file.moves)
    fitted = LogLinearRates(len(file.states), moves, file.covariates, coefficients, file.ceiling)
    return FittedRateModel(
        name=file.name,
        states=tuple(file.states),
        care=tuple(file.care),
        fitted=fitted,
        last_durations=coarser(fitted.monthly_space, 12).last,
        covariance_root=_covariance_root(file.uncertainty.covariance, coefficients.size, document),
        mortal=tuple(file.states) if has_deaths else (),
        first_age=min(file.ages, default=0),
        seen_ages=tuple(sorted(file.ages)),
        seen_sexes=tuple(file.sexes),
    )


def _covariance_root(rows: list[list[float]], size: int, document: SourceDocument) -> Floats:
    """Return the symmetric root. No choice of signs in the eigenvectors alters it, so a seed draws alike anywhere."""
    if not rows:
        return np.zeros((size, 0))
    if {len(rows), *map(len, rows)} != {size}:
        raise document.error(
            "uncertainty.covariance", f"give it {size} rows of {size}: one for each term of each move. Or remove it."
        )
    covariance = np.array(rows)
    variances, directions = np.linalg.eigh(covariance)
    rounding = 1e-6 * np.abs(covariance).max()
    if variances[0] < -rounding or np.abs(covariance - covariance.T).max() > rounding:
        raise document.error(
            "uncertainty.covariance", "it is not symmetric and positive semidefinite. Fit again, or remove it."
        )
    return np.asarray(directions * np.sqrt(np.maximum(variances, 0)) @ directions.T)
