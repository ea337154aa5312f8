"""What is known of one population's future, exactly and from its replicates, before it is made into tables."""

from dataclasses import dataclass

from microltc.base.axes import Floats
from microltc.engines.expected import Moments, exact_moments
from microltc.engines.streams import Stream, generator
from microltc.projection.replicates import ReplicateJob
from microltc.projection.spending import redraw_sparse_costs, spending_variance
from microltc.projection.statistics.bands import REPLICATES_FOR_BANDS
from microltc.scenario.building import build_schedule


@dataclass(frozen=True)
class Outcome:
    """All of it adds up over areas."""

    central: Moments  # at the central inputs
    cost_variance: Floats | None  # [year, service, measure], exact; only where too few replicates give a band
    per_replicate: dict[str, Floats]  # empty for an exact projection


def outcome_of(job: ReplicateJob, per_replicate: dict[str, Floats]) -> Outcome:
    schedule = build_schedule(job.inputs)
    (central,) = exact_moments(schedule, job.axes.tallies)
    if not job.costs:
        return Outcome(central, None, per_replicate)
    if len(per_replicate.get("costs", [])) < REPLICATES_FOR_BANDS:
        return Outcome(central, spending_variance(job.costs, schedule), per_replicate)
    rng = generator(job.seed, 0, Stream.SPARSE_CELLS, 1)
    spent = redraw_sparse_costs(job.costs, job.axes, schedule, central, job.sample.fraction, per_replicate, rng)
    return Outcome(central, None, per_replicate | {"costs": spent})
