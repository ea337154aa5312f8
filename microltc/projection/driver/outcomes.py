"""What is known of some people's future, exactly and from replicates. All of it adds up over parts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from microltc.base.additive import Additive
from microltc.base.axes import Floats
from microltc.engines.expected import Moments, exact_moments
from microltc.engines.streams import Stream, generator
from microltc.projection.driver.jobs import Job, Part, Variant
from microltc.projection.person_years.totals import RuleSums, RuleTotals
from microltc.projection.result_axes import ResultAxes
from microltc.projection.spending.ledger import Accounts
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
    accounts: Accounts | None = None  # where there are costs or resources
    exact_accounts: Accounts | None = None  # their mean under the replicate's own inputs
    rows: Floats | None = None  # the cells that the part's own table shows
    rules: RuleSums | None = None
    by_level: Floats | None = None  # [shown level, year, sex, age band, stock], where results are by subgroup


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
class Subgroups(Additive):
    """The stocks of the subgroups that the results are divided by. Every array has a first axis of those."""

    mean: Floats  # [subgroup, year, sex, age band, stock], at the central inputs
    variance: Floats
    values: Floats | None  # [subgroup, replicate, year, sex, age band, stock]
    check: CheckStatistics | None  # of all the changing levels together, at the first one's place
    rules: RuleTotals | None = None

    @classmethod
    def of(cls, axes: ResultAxes, parts: Sequence[Part], outcomes: Sequence["Outcome"]) -> "Subgroups":
        assert axes.subgroups is not None
        count = len(axes.subgroups.labels)
        places = [axes.subgroups.places(part.labels) for part in parts]

        def placed(by_part: Sequence[Floats]) -> Floats:
            sums = np.zeros((count, *by_part[0].shape[1:]))
            for its_places, by_level in zip(places, by_part, strict=True):
                sums[its_places[: len(by_level)]] += by_level
            return sums

        mean = placed([axes.by_shown_level(axes.cells(outcome.central.mean)) for outcome in outcomes])
        variance = placed([axes.by_shown_level(axes.cells(outcome.central.variance)) for outcome in outcomes])
        values = [outcome.figures.by_level for outcome in outcomes if outcome.figures]
        checks = [outcome.check for outcome in outcomes if outcome.check]
        if not checks:
            return cls(mean, variance, None, None)
        check = CheckStatistics.combined(lambda *by_part: placed([sums[None] for sums in by_part]), checks)
        simulated = placed([by_level.swapaxes(0, 1) for by_level in values if by_level is not None])
        totals = [outcome.rules.by_shown_level(axes) for outcome in outcomes if outcome.rules]
        rules = RuleTotals.combined(lambda *by_part: placed(by_part), totals) if totals else None
        return cls(mean, variance, simulated, check, rules)


@dataclass(frozen=True)
class Outcome(Additive):
    """One part under one variant, or the total of several parts. An exact projection has no figures and no check."""

    central: Moments  # at the central inputs
    people: int  # at the start
    lives: int  # those of them who are simulated
    figures: Figures | None = None
    check: CheckStatistics | None = None
    detail: Detail | None = None
    accounts: Accounts | None = None  # at the central inputs
    accounts_variance: Accounts | None = None  # exact; only where replicates are too few for a band
    explanation: Explanation | None = None  # only where it is worked out part by part
    local_walks: LocalWalks | None = None
    rules: RuleTotals | None = None
    subgroups: Subgroups | None = None
    within_subgroups: Floats | None = None  # [year]: the change in need that comes from disability within each

    @property
    def replicates(self) -> int:
        return 0 if self.figures is None else len(self.figures.everyone)

    @property
    def simulated_accounts(self) -> Accounts:
        """Those of the replicates. Its fields are None where there are none."""
        return self.figures.accounts if self.figures and self.figures.accounts else Accounts()

    def design(self, job: Job, of_money: bool = False) -> Design | None:
        return job.design(self.replicates, self.local_walks, of_money)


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
    ledger = job.ledger(variant, part)
    outcome = replace(outcome, accounts=ledger.expected(central))
    if outcome.replicates < REPLICATES_FOR_BANDS:
        return replace(outcome, accounts_variance=ledger.variance(schedule, of_costs=not job.is_paired))
    if not (figures and figures.accounts and figures.exact_accounts):
        return outcome
    rng = generator(part.seed, 0, Stream.SPARSE_CELLS, 1)
    fraction = part.sample.fraction
    redrawn = ledger.with_sparse_redrawn(figures.accounts, figures.exact_accounts, schedule, central, fraction, rng)
    return replace(outcome, figures=replace(figures, accounts=redrawn, exact_accounts=None))
