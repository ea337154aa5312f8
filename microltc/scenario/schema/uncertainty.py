"""The keys of `[uncertainty]`."""

from typing import Annotated, Literal

from pydantic import Field

from microltc.base.documents import Section
from microltc.scenario.schema.distributions import Distribution
from microltc.scenario.schema.values import TableReference

DRIFT_SD = 0.05  # of the yearly change in the logarithm of the age-standardised share in care
SERVICES_DRIFT_SD = 0.07  # the same for the use of a service, which policy and supply move
SERVICES_LOCAL_SD = 0.06  # of an area's own walk in that use, beside the nation's
MAX_DRIFT_SD = 0.3


class MortalityHistorySection(Section):
    """The history that mortality paths are fitted to: rates, or any two of the three tables."""

    deaths: TableReference | None = Field(None, description="Deaths by year, sex and age.")
    exposures: TableReference | None = Field(None, description="Exposures by year, sex and age.")
    rates: TableReference | None = Field(None, description="Death rates by year, sex and age.")
    country: str | None = Field(None, description="A bundled country, in place of tables.")
    years: str | None = Field(None, description='The years to fit, such as "1970-2019".')
    omit: str = Field("", description='Years to leave out, such as "2020-2021".')


class UncertaintySection(Section):
    """The inputs that are drawn once for each replicate. `--chance-only` turns them all off."""

    mortality: bool | MortalityHistorySection = Field(False, description="Draw a mortality path: true, or a history.")
    prevalence: bool | Literal["services"] | Annotated[float, Field(ge=0, le=MAX_DRIFT_SD)] = Field(
        False,
        description=f"Let prevalence drift from the survey's year on: a yearly sd, true for {DRIFT_SD}, or "
        f'"services" for {SERVICES_DRIFT_SD}, where what is counted is the use of a service.',
    )
    local: float | None = Field(
        None,
        ge=0,
        le=MAX_DRIFT_SD,
        description="The yearly sd of each area's own walk, or of a lone population's. It is "
        f'{SERVICES_LOCAL_SD} for areas under "services", and else 0.',
    )
    trend_span: list[str] = Field(
        [], min_length=2, max_length=2, description="Two named trends; draws run from the central trend to each."
    )
    trend: dict[str, Distribution] = Field({}, description="A distribution for any key of a trend.")
    parameters: dict[str, Distribution] = Field({}, description="A distribution for any parameter of both sexes.")
    female: dict[str, Distribution] = Field({}, description="The same for women alone.")
    male: dict[str, Distribution] = Field({}, description="The same for men alone.")
    indices: dict[str, Distribution] = Field(
        {}, description="A distribution for the mean yearly rise of any index of `[economy]`, from the start year on."
    )
    fitted: bool = Field(
        True, description="Draw the survey's sampling error, where the model has refits or the table has sizes."
    )
