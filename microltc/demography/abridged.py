"""From single ages and years to wider ones: abridged life tables, and projections in five-year steps."""

from collections.abc import Sequence

import numpy as np

from microltc.base.axes import AgeBand, Floats, membership, ratio
from microltc.demography.lifetable import LifeTable
from microltc.demography.population import Components, Population, aged, carry_forward, split_migration


def abridge(table: LifeTable, firsts: Sequence[int]) -> LifeTable:
    """One life table in wider groups, which begin at its rows `firsts`. Its expectancies stay as they are."""
    survivors = table.survivors[list(firsts)]
    lived = np.add.reduceat(table.years_lived, firsts)
    deaths = survivors - np.append(survivors[1:], 0)
    return LifeTable(
        rate=ratio(deaths, lived, np.nan),
        probability=ratio(deaths, survivors, 1),
        survivors=survivors / survivors[0],
        years_lived=lived / survivors[0],
        expectancy=table.expectancy[list(firsts)],
    )


def survival_from_years_lived(lived: Floats, width: int) -> Floats:
    """[..., row] from L [..., group] for one birth, where the last L is T: as `survival_ratios`, for any width."""
    oldest = ratio(lived[..., -1:], lived[..., -2:].sum(-1, keepdims=True))
    return np.concatenate([lived[..., :1] / width, ratio(lived[..., 1:-1], lived[..., :-2]), oldest, oldest], axis=-1)


def in_wide_steps(
    yearly: Population, components: Components, age_bands: Sequence[AgeBand], lived: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """The stocks, births and net migrants [step, sex] of the same inputs, in steps as long as an age band is wide.

    A step takes the mean of its years' life tables, unless `lived` [sex, age band] gives its own, and the sum of its
    years' fertility, births and migrants.
    """
    width = age_bands[1].low
    member = membership(age_bands)

    def summed(by_year: Floats) -> Floats:
        return np.asarray(by_year.reshape(-1, width, *by_year.shape[1:]).sum(1))

    if lived is None:
        ratios = yearly.survival()
        single = np.cumprod(ratios[..., :-1], axis=-1, dtype=float)
        single[..., -1] /= np.maximum(1 - ratios[..., -1], 1e-9)
        lived = summed(single) @ member.T / width
    survival = survival_from_years_lived(np.broadcast_to(lived, (yearly.steps // width, 2, len(age_bands))), width)
    migrants = summed(yearly.early[..., 1:])
    migrants += summed(aged(yearly.late))
    migrants[..., 0] += summed(yearly.early[..., 0])
    early, late = split_migration(migrants @ member.T)
    fertility = summed(components.fertility) @ member.T / member.sum(1)
    wide = Components(summed(components.births), fertility, early, late, np.zeros_like(early))
    stocks, births, early, late = carry_forward(yearly.stock[0] @ member.T, survival, wide)
    return stocks, births, (early + late).sum(-1)
