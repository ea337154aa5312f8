"""The keys of `[disability]`."""

from typing import Literal

from pydantic import Field

from microltc.base.documents import Section
from microltc.base.limits import MAX_PEOPLE
from microltc.disability.trends import Trend
from microltc.scenario.schema.values import TableReference, Year


class AnchorSection(Section):
    """A known number of people in care, which is newer than the table of prevalence."""

    year: Year = Field(description="The year of that count. Before the start, it is of the whole country.")
    care: float = Field(gt=0, le=MAX_PEOPLE, description="How many needed care.")


class DisabilitySection(Section):
    """The states, who starts in them, and how people move between them."""

    model: str | None = Field(None, description='"uk", "australia" or a model file.')
    transitions: TableReference | None = Field(None, description="A table of moves, in place of a model.")
    conversion: Literal["exact", "one_move"] = Field(
        "exact", description='From rates to probabilities: "exact" is exp(Q), and "one_move" allows one move a year.'
    )
    covariates: dict[str, str | float] = Field(
        {}, description="For a model fitted to visits: the values at which its other covariates are held."
    )
    prevalence: TableReference = Field("stationary", description='"uk", "australia", "stationary" or a table.')
    survey_year: Year | None = Field(None, description="The year of your prevalence table; else the start year.")
    align: bool = Field(
        False, description="Hold the model to the starting prevalence; trends and draws act on top of that."
    )
    anchor: AnchorSection | None = Field(None, description="A known total, to which the odds of need are shifted.")
    factors: TableReference | None = Field(
        None, description="A table of factors on the moves, by any of year, born, sex, age, attribute, from and to."
    )
    care: list[str] | None = Field(None, min_length=1, description="The states that need care, if not the model's.")
    trend: str | Trend | None = Field(None, description="One of the model's named trends, or a table of trends.")
    trend_from: Year | None = Field(None, description="The year in which trends begin; else the start year.")
