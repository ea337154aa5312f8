"""The keys of `[resources]`."""

from pydantic import Field

from microltc.base.documents import Section
from microltc.scenario.schema.costs import Amount, CostRule
from microltc.scenario.schema.values import Money, TableReference


class ResourceSection(Section):
    """Something that care takes, such as beds, staff, hours or unpaid carers. Its three kinds of need add up."""

    per_person: Amount | None = Field(
        None, description="How much one person in care needs; or values by state, group or service; rules; or a table."
    )
    per_user: dict[str, Amount] = Field({}, description="By service: how much one of its users needs.")
    per_unit: dict[str, Amount] = Field({}, description="By service: how much one of its units needs.")
    supply: Money | dict[str, Money] | list[CostRule] | TableReference | None = Field(
        None,
        description="How much there is: a number, values by year, or a table by year and area. Rules, or a table by "
        "sex and age, give it as shares of the people.",
    )
