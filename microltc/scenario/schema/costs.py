"""The keys of `[costs]`."""

from typing import Literal

from pydantic import Field

from microltc.base.documents import Section
from microltc.scenario.schema.values import LevelsNamed, Money, Rate, TableReference, Year


class CostRule(Section):
    """A value for some people in some years. Later rules override earlier ones; where none applies it is 0."""

    value: Money = Field(description="The value.")
    state: str | None = Field(None, description="A state or a group of states.")
    sex: Literal["female", "male"] | None = Field(None, description="One sex.")
    ages: str | None = Field(None, description='A band, such as "85+".')
    area: str | None = Field(None, description="One area.")
    attributes: LevelsNamed | None = Field(None, description='Some levels, as in `{ education = "higher" }`.')
    first: int | None = Field(None, alias="from", description="The first year.")
    until: int | None = Field(None, description="The last year.")


Amount = Money | dict[str, Money] | list[CostRule] | TableReference


class Service(Section):
    """Cost = people x share x units x unit_cost. Each is a number, values by state, a list of rules, or a table."""

    states: list[str] | None = Field(
        None, description="Who uses it; else those that the first table by state names, or those in care."
    )
    on_entering: str | None = Field(None, description='Makes it a lump sum on entering this state, group or "dead".')
    share: Amount = Field(1.0, description="The share of them who use it.")
    units: Amount = Field(1.0, description="Units for each user in a year.")
    unit_cost: Amount = Field(description="The cost of a unit, at the prices of `costs.price_year`.")
    inflation: Rate | None = Field(None, description="Its own yearly rise in cost.")
    grows_with: str | None = Field(None, description="The index that its unit cost follows, if not that of `[costs]`.")
    covers: str | None = Field(
        None, min_length=1, max_length=400, description="What its cost covers and leaves out, in words for the reader."
    )


class CostsSection(Section):
    """What care costs."""

    package: Literal["home_help", "mixed", "none"] = Field("none", description="Bundled services, as an illustration.")
    degrees: list[list[str]] | None = Field(
        None, min_length=3, max_length=3, description="The package's moderate, severe and total states; else by thirds."
    )
    services: dict[str, Service] = Field({}, max_length=50, description="Your own; a name replaces the package's.")
    currency: str | None = Field(None, min_length=1, max_length=40, description='Its name in reports, such as "euros".')
    price_year: Year | None = Field(
        None, description="The year of the unit costs' prices, from which inflation runs; else the start year."
    )
    inflation: Rate = Field(0.0, description="The yearly rise in unit costs.")
    grows_with: str | None = Field(
        None, description="An index of `[economy]` that unit costs follow, on top of any inflation."
    )
    discount: Rate = Field(0.0, description="The yearly rate for present values, which are at the start year.")
    timing: Literal["start", "middle", "end"] = Field(
        "start", description="Whether a total takes each year's cost from the count at its start, its end, or both."
    )
