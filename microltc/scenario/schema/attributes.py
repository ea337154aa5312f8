"""The keys of `[attributes]`."""

from typing import Annotated

from pydantic import Field

from microltc.base.documents import Section
from microltc.scenario.schema.values import Factor, TableReference

KEEP_SHARES = "keep_shares"
Share = Annotated[float, Field(ge=0, le=1)]


class AttributeSection(Section):
    """One attribute of people, such as education. A level that a ratio leaves out has the ratio 1."""

    shares: dict[str, Share] | TableReference | None = Field(
        None,
        description="Its levels' shares at the start: one for each level, or a table with a column for each. Without "
        "them, the population's counts must have the attribute as a column.",
    )
    onset: dict[str, Factor] | TableReference = Field(
        {}, description="Ratios of onset and worsening by level, or a table of them by sex and age."
    )
    recovery: dict[str, Factor] | TableReference = Field({}, description="The same for recovery.")
    mortality: dict[str, Annotated[float, Field(gt=0, le=1000)]] | TableReference = Field(
        {}, description="The same for death rates."
    )
    moves: TableReference | None = Field(
        None,
        description=f'For an attribute that changes: a table of from, to and probability, or "{KEEP_SHARES}" for the '
        "least moves that keep its shares by age.",
    )
