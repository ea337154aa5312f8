"""The keys of `[economy]`."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from microltc.base.documents import Section
from microltc.scenario.schema.values import Rate, TableReference, Year

Rises = float | dict[str, float] | TableReference
_Level = Annotated[float, Field(gt=0, le=1e20)]


class Gdp(Section):
    """Gross domestic product of the scenario's people. One year's `value` takes `growth` or `per_worker`."""

    year: Year | None = Field(None, description="The year of `value`, where that is one number.")
    value: _Level | dict[str, _Level] | TableReference = Field(
        description="In single units of the costs' currency: a number, values by year, or a table."
    )
    growth: Rises | None = Field(None, description="Its yearly rise: a number, values by year, or a table.")
    per_worker: str | None = Field(None, description="An index that GDP follows for each person aged 20 to 64.")
    price_year: Year | None = Field(None, description="The year of the prices of `value`, if that is not `year`.")
    inflation: Rate | None = Field(
        None, description="The yearly rise in its prices from that year on. It is needed where costs have inflation."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_its_value_alone(cls, given: Any) -> Any:
        if isinstance(given, dict):
            is_value = "file" in given or (given and all(str(key).isdecimal() for key in given))
        else:
            is_value = isinstance(given, str | int | float)
        return {"value": given} if is_value else given

    @property
    def is_by_year(self) -> bool:
        return not isinstance(self.value, int | float)

    @model_validator(mode="after")
    def _grows_in_one_way(self) -> Self:
        if self.is_by_year:
            if self.year is not None or self.per_worker is not None:
                raise ValueError("its value is by year, or a table, so it takes neither year nor per_worker.")
        elif self.year is None:
            raise ValueError("one number needs its year and its rise, as in { year = 2023, value = 3e12, growth = 0 }.")
        elif (self.growth is None) == (self.per_worker is None):
            raise ValueError('it takes either growth or per_worker, as in growth = 0.011 or per_worker = "wages".')
        return self


class EconomySection(Section):
    """What unit costs follow, and what costs are set against. With it, costs also come per head and by age."""

    gdp: Gdp | None = Field(None, description="With it, costs also come as a share of GDP.")
    indices: dict[str, Rises] = Field(
        {}, max_length=20, description="The yearly rise of each, such as wages: a number, values by year, or a table."
    )
