"""Costs per head and as a share of GDP. Each replicate divides by its own people and its own GDP."""

from dataclasses import dataclass

import numpy as np

from microltc.base.axes import Floats, ratio
from microltc.projection.driver.jobs import Job
from microltc.projection.driver.outcomes import Outcome
from microltc.scenario.money.economy import GdpPath

PER_HEAD = "per_head"
PERCENT_OF_GDP = "percent_of_gdp"


@dataclass(frozen=True)
class Divisor:
    """What a year's cost is divided by, to give one measure."""

    measure: str
    expected: Floats  # [year], at the central inputs
    simulated: Floats | None  # [replicate, year]
    is_of_money: bool = True  # whether the measure moves with the drawn indices

    def of_expected(self, costs: Floats) -> Floats:
        """`costs` are [year, service]. Where nobody is left, there is no cost, and that counts as 0."""
        return ratio(costs, self.expected[:, None])

    def of_simulated(self, costs: Floats) -> Floats:
        """`costs` are [replicate, year, service]."""
        assert self.simulated is not None
        return ratio(costs, self.simulated[..., None])


def divisors(job: Job, outcome: Outcome, base_of_everyone: Outcome | None) -> list[Divisor]:
    """There are none without an economy. GDP is everyone's, so a part, with no `base_of_everyone`, has no share."""
    economy = job.costs.economy if job.costs else None
    if economy is None:
        return []
    alive = job.axes.index("alive")
    heads = outcome.figures.everyone[..., alive] if outcome.figures else None
    per_head = Divisor(PER_HEAD, outcome.central.mean[..., alive].sum(axis=(0, 1)), heads)
    if economy.gdp is None or base_of_everyone is None:
        return [per_head]
    return [per_head, _hundredth_of_gdp(job, economy.gdp, outcome, base_of_everyone)]


def _hundredth_of_gdp(job: Job, gdp: GdpPath, outcome: Outcome, base: Outcome) -> Divisor:
    assert job.costs is not None
    drawn = {pace.index for pace in job.uncertainty.paces}
    followed = {gdp.per_worker, *(service.index for service in job.costs.services)}
    is_of_money = len(followed) > 1 and not drawn.isdisjoint(followed)  # one index for all cancels out
    if gdp.per_worker is None:
        hundredth = gdp.levels / 100
        return Divisor(PERCENT_OF_GDP, hundredth, np.tile(hundredth, (outcome.replicates, 1)), is_of_money)
    assert base.accounts and base.accounts.output is not None
    assert outcome.accounts and outcome.accounts.output is not None
    workers = base.accounts.output[gdp.workers_year] / gdp.levels[gdp.workers_year]
    output = outcome.simulated_accounts.output
    simulated = None if output is None else output / (100 * workers)
    return Divisor(PERCENT_OF_GDP, outcome.accounts.output / (100 * workers), simulated, is_of_money)
