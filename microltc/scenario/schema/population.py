"""The keys of `[population]`."""

from pydantic import Field

from microltc.base.documents import Section
from microltc.base.limits import MAX_PEOPLE
from microltc.scenario.schema.values import TableReference, Year


class PopulationSection(Section):
    """Who is there, and how the population changes."""

    country: str | None = Field(None, description="A bundled country's code or name.")
    start: Year = Field(description="The first year.")
    end: Year = Field(description="The last year.")
    size: float | None = Field(None, ge=1, le=MAX_PEOPLE, description="Scale those at the start to this many.")
    counts: TableReference | None = Field(None, description="People at the start, by sex, age and perhaps state.")
    people: TableReference | None = Field(
        None, description="In place of counts: a row for each person, with a weight and any columns to keep."
    )
    mortality: TableReference | None = Field(None, description="Death rates or probabilities.")
    fertility: TableReference | None = Field(None, description="Births for each woman, by age.")
    births: TableReference | None = Field(None, description="Numbers of births, in place of fertility.")
    migration: TableReference | None = Field(None, description="Net migrants in a year, by sex and age.")
    projection: TableReference | None = Field(
        None, description="An official projection by year, sex and age, to be met."
    )
    by: str | None = Field(
        None, min_length=1, description="The column of areas in the counts, the people or the projection."
    )
    within: str | None = Field(
        None, min_length=1, description="A column of larger areas, which tells apart those of the same name."
    )
    totals: list[str] | None = Field(None, description="The areas that are sums of others; else they are found.")
    closed: bool = Field(False, description="No births and no migration, even with a country.")
    sex_ratio: float = Field(1.05, gt=0, le=2, description="Boys born for each girl.")

    @property
    def starters(self) -> TableReference | None:
        """The table of those at the start, whether it has their counts or a row for each."""
        return self.counts or self.people
