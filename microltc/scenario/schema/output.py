"""The keys of `[output]`."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from microltc.base.axes import OLDEST
from microltc.base.documents import Section
from microltc.base.limits import MAX_OUTPUT_AGE_BANDS
from microltc.tables.labels import parse_ages


def _age_band(label: str) -> str:
    if label == "all":
        return label
    age_band = parse_ages(label)
    if age_band is None or age_band.low > OLDEST:
        raise ValueError(f"'{label}' is no band of ages from 0 to {OLDEST}. Write '65-74', '80' or '85+'.")
    return str(age_band)


class OutputSection(Section):
    """What the results hold."""

    ages: list[Annotated[str, AfterValidator(_age_band)]] = Field(
        ["0-64", "65-74", "75-84", "85+", "65+"],
        max_length=MAX_OUTPUT_AGE_BANDS,
        description='Bands of ages, which may overlap. "all" is always added.',
    )
    groups: dict[str, list[str]] = Field({}, description="More sums of states, beside care, disabled and alive.")
    by: list[str] = Field([], description="The attributes by which `subgroups.csv` divides the people.")
    area_detail: Literal["full", "brief"] | None = Field(
        None, description="Whether each area has all of the summary's rows; else it has while a spreadsheet holds them."
    )
    baseline_change: float = Field(
        -0.01, gt=-0.5, lt=0.5, description="The yearly change in prevalence for the dynamic prevalence method."
    )
