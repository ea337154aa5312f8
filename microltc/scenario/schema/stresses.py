"""The keys of `[stresses]`."""

from pydantic import Field

from microltc.base.documents import Section
from microltc.base.limits import MAX_YEARS
from microltc.disability.trends import Trend
from microltc.scenario.schema.values import Factor, LevelsNamed, Rate, Year


class MoveFactor(Section):
    """A factor on the probability of one move. Either end may be a state or a group of states."""

    from_state: str = Field(alias="from", description="Where it begins.")
    to: str = Field(description='Where it leads, or "dead".')
    factor: Factor = Field(description="The factor.")


class ServiceShift(Section):
    """Some users of one service use another in its place, with that one's units and unit cost. Their state stays."""

    from_service: str = Field(alias="from", description="The service that they leave.")
    to: str = Field(description="The service that they take up.")
    share: float = Field(ge=0, le=1, description="The share of the first one's users who do so.")


class StressSection(Section):
    """One named stress. Factors of 1 change nothing, and several can be combined."""

    first: Year | None = Field(None, alias="from", description="Its first year; else the start year.")
    until: Year | None = Field(None, description="Its last year; else it never ends.")
    over: int = Field(1, ge=1, le=MAX_YEARS, description="The years over which it is phased in, by equal steps.")
    attributes: LevelsNamed | None = Field(
        None, description='The levels of those on whom it acts, as in `{ education = "basic" }`; else everyone.'
    )
    mortality: Factor = Field(1, description="A factor on everyone's death rates; 0.8 is longer lives.")
    deaths: Factor | dict[str, Factor] = Field(1.0, description="A shock to death probabilities, or one by state.")
    onset: Factor = Field(
        1, description="A factor on onset and every worsening; in a table, on moves out of able or into care."
    )
    recovery: Factor = Field(1, description="A factor on every recovery.")
    extra_mortality: Factor = Field(1, description="A factor on how much more often than the able others die.")
    migration: Factor = Field(1, description="A factor on immigrants, and on the chance of emigrating.")
    moves: list[MoveFactor] = Field([], description="Factors on moves by name.")
    trend: str | Trend | None = Field(None, description="Another trend, which takes over from the first year.")
    unit_cost: Factor | dict[str, Factor] = Field(1.0, description="A factor on unit costs, or one by service.")
    use: Factor | dict[str, Factor] = Field(1.0, description="A factor on how much is used, or one by service.")
    inflation: Rate | dict[str, Rate] | None = Field(
        None, description="Another yearly rise in unit costs, or one by service, which takes over from the first year."
    )
    indices: dict[str, Rate] = Field(
        {}, description="Another yearly rise of an index of `[economy]`, which takes over from the first year."
    )
    shift: ServiceShift | list[ServiceShift] = Field([], description="Users who go from one service to another.")
    lapse: Factor = Field(1, description="For `price --stress`: a factor on the chance of lapsing.")
    mass_lapse: float = Field(
        0,
        ge=0,
        le=1,
        description="For `price --stress`: the share of holders with no benefit who lapse as its first year begins.",
    )
    expenses: Factor = Field(1, description="For `price --stress`: a factor on every expense.")
    interest: float = Field(
        0, ge=-0.25, le=0.25, description="For `price --stress`: added to every rate of interest; 0.01 is one point."
    )

    @property
    def policy_keys(self) -> list[str]:
        """Those of its keys that act in `price --stress` alone, and that change anything."""
        keys = ("lapse", "mass_lapse", "expenses", "interest")
        return [key for key in keys if getattr(self, key) != StressSection.model_fields[key].default]
