"""A scenario file."""

from typing import Literal

from pydantic import Field

from microltc.base.documents import Section
from microltc.scenario.schema.attributes import AttributeSection
from microltc.scenario.schema.capacity import CapacitySection
from microltc.scenario.schema.costs import CostsSection
from microltc.scenario.schema.disability import DisabilitySection
from microltc.scenario.schema.economy import EconomySection
from microltc.scenario.schema.output import OutputSection
from microltc.scenario.schema.policy import PolicySection
from microltc.scenario.schema.population import PopulationSection
from microltc.scenario.schema.resources import ResourceSection
from microltc.scenario.schema.simulation import SimulationSection
from microltc.scenario.schema.stresses import StressSection
from microltc.scenario.schema.uncertainty import UncertaintySection
from microltc.scenario.schema.verify import InputValues, VerifySection

SCENARIO_FORMAT = 1


class Scenario(Section):
    """A scenario file."""

    format: Literal[1] = Field(1, description="The version of this file format.")
    name: str | None = Field(None, description="A title for the results; else the file's name.")
    population: PopulationSection
    disability: DisabilitySection = DisabilitySection()
    attributes: dict[str, AttributeSection] = Field({}, description="What people differ in, beside sex, age and state.")
    simulation: SimulationSection = SimulationSection()
    uncertainty: UncertaintySection = UncertaintySection()
    stresses: dict[str, StressSection] = Field({}, description="Named stresses; else the default set.")
    costs: CostsSection = CostsSection()
    economy: EconomySection | None = None
    resources: dict[str, ResourceSection] = Field(
        {}, max_length=50, description="Beds, staff, hours or carers, whose need is set against their supply."
    )
    capacity: CapacitySection | None = None
    policy: PolicySection | None = None
    what_if: InputValues = Field(
        {}, description="Values for inputs that `[verify]` can vary. They act in `run`, `project` and `transitions`."
    )
    verify: VerifySection | None = None
    output: OutputSection = OutputSection()
