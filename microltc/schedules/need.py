"""The one figure that searches and anchors ask of some inputs."""

import numpy as np

from microltc.base.axes import Floats
from microltc.engines.expected import exact_moments
from microltc.engines.schedule import Tallies
from microltc.schedules.building import build_schedule
from microltc.schedules.inputs import Inputs


def expected_in_care(inputs: Inputs) -> Floats:
    """[year]: the expected number who need care."""
    model = inputs.model
    in_care = Tallies.of({"care": model.groups["care"]}, {}).by_level(len(model.states), model.space.levels, {})
    (exact,) = exact_moments(build_schedule(inputs), in_care)
    return np.asarray(exact.mean.sum(axis=(0, 1, 3)))
