"""What is known of some people's future, exactly and from replicates. All of it adds up over parts."""

from dataclasses import dataclass, replace

from microltc.base.additive import Additive
from microltc.base.axes import Floats
from microltc.engines.expected import Moments, exact_moments
from microltc.engines.streams import Stream, generator
from microltc.projection.driver.jobs import Job, Part, Variant
from microltc.projection.person_years.totals import RuleSums, RuleTotals
from microltc.projection.spending.sparse import redraw_sparse_costs
from microltc.projection.spending.variance import spending_variance
from microltc.projection.statistics.bands import REPLICATES_FOR_BANDS
from microltc.projection.statistics.check import CheckStatistics
from microltc.projection.statistics.designs import Design, LocalWalks
from microltc.schedules.building import build_schedule
from microltc.schedules.entrants import people_at_start


@dataclass(frozen=True)
class Figures(Additive):
    """What a replicate gives for each part and variant. Those of many replicates have a first axis more."""

    everyone: Floats  # [year, tally], of both sexes and all ages
    life_years: Floats  # that were stepped
    costs: Floats | None = None  # as from `spending`; a paired job keeps only the total of the services
    exact_costs: Floats | None = None  # their mean under the replicate's own inputs
    rows: Floats | None = None  # the cells that the part's own table shows
    rules: RuleSums | None = None


@dataclass(frozen=True)
class Detail(Additive):
    """What a replicate gives only for the total of the parts, and only where they are not paired."""

    cells: Floats  # [year, sex, age band, tally], with the sparse ones drawn anew
    counts: Floats  # [year, sex, age band, state], as they were simulated
    chance: Floats  # [year]: the variance of need under the replicate's own inputs
    need_by_source: Floats | None  # [source, year]: the exact need, as one source of doubt after another is drawn


@dataclass(frozen=True)
class Explanation(Additive):
    """The prevalence method's columns, and the change in need that comes from disability at each age."""

    static: Floats
    dynamic: Floats
    disability: Floats


@dataclass(frozen=True)
class Outcome(Additive):
    """One part under one variant, or the total of several parts. An exact projection has no figures and no check."""

    central: Moments  # at the central inputs
    people: int  # at the start
    lives: int  # those of them who are simulated
    figures: Figures | None = None
    check: CheckStatistics | None = None
    detail: Detail | None = None
    cost_variance: Floats | None = None  # [year, service, measure], exact; only where replicates are too few for a band
    explanation: Explanation | None = None  # only where it is worked out part by part
    local_walks: LocalWalks | None = None
    rules: RuleTotals | None = None

    @property
    def replicates(self) -> int:
        return 0 if self.figures is None else len(self.figures.everyone)

    @property
    def costs(self) -> Floats | None:
        """[replicate, year, service, measure]."""
        return None if self.figures is None else self.figures.costs

    def design(self, job: Job) -> Design | None:
        return job.design(self.replicates, self.local_walks)


def outcome_of(
    job: Job, part: Part, variant: Variant, figures: Figures | None, check: CheckStatistics | None
) -> Outcome:
    """Join a part's replicates with its exact projection. `part` is under the variant already."""
    schedule = build_schedule(part.inputs)
    (central,) = exact_moments(schedule, job.axes.tallies)
    entrants = part.inputs.entrants
    lives = people_at_start(entrants.with_count(part.sample.count))
    rules = None
    if figures and figures.rules:
        rules = RuleTotals.of(figures.rules)
        figures = replace(figures, rules=None)
    outcome = Outcome(central, people_at_start(entrants), lives, figures, check, rules=rules)
    if variant is job.variants[0]:  # all variants have the same draws
        outcome = replace(outcome, local_walks=job.local_walks(part, outcome.replicates))
    costs = job.costs_under(variant)
    if costs is None or job.is_paired:
        return outcome
    if outcome.replicates < REPLICATES_FOR_BANDS:
        return replace(outcome, cost_variance=spending_variance(costs, schedule))
    assert figures is not None and figures.costs is not None and figures.exact_costs is not None
    rng = generator(part.seed, 0, Stream.SPARSE_CELLS, 1)
    spent = redraw_sparse_costs(
        costs, job.axes, schedule, central, part.sample.fraction, figures.costs, figures.exact_costs, rng
    )
    return replace(outcome, figures=replace(figures, costs=spent, exact_costs=None))
