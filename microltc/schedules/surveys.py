"""The prevalence with which a general population starts, and the survey behind it."""

from dataclasses import dataclass, replace

from microltc.base.axes import OLDEST, AgeBand, Floats, ratio
from microltc.base.seeds import seed_for
from microltc.disability.prevalence import resampled_shares, spread_band


@dataclass(frozen=True)
class SurveyRows:
    """One sex's rows of a prevalence table."""

    age_bands: list[AgeBand]
    shares: Floats  # [age band, the table's state]
    sizes: Floats | None  # [age band]


@dataclass(frozen=True)
class Survey:
    """A prevalence table by single age. Where a scenario has no table, the shares are the model's own."""

    shares: Floats  # [sex, age, state]
    year: int  # the start year, if none is known
    standard: Floats  # [sex, age]: the surveyed population, and 0 outside the table's ages
    rows: tuple[SurveyRows, ...] = ()  # [sex]; empty where the shares are the model's own
    columns: Floats | None = None  # [the table's state, the model's state]: 1 where they are the same
    by_sex: bool = True  # whether the sexes were sampled apart
    weights: Floats | None = None  # [sex, age]: the people on whose ages the table is met
    area: str | None = None  # whose own sample it is; None for one that all areas share
    of_table: Floats | None = None  # [sex, age, state]: the table's own shares, where `shares` are one subgroup's of it

    @property
    def has_sizes(self) -> bool:
        return any(rows.sizes is not None for rows in self.rows)

    def resampled(self, seed: int) -> Floats:
        """`shares` as another sample of the same size might have given them."""
        assert self.columns is not None and self.weights is not None
        if self.area is not None:
            seed = seed_for(seed, self.area)
        if self.of_table is not None:
            resampled = replace(self, shares=self.of_table, of_table=None, area=None).resampled(seed)
            shares = self.shares * ratio(resampled, self.of_table, otherwise=1)
            return ratio(shares, shares.sum(-1, keepdims=True))
        shares = self.shares.copy()
        for sex, rows in enumerate(self.rows):
            if rows.sizes is None:
                continue
            sample = sex if self.by_sex else 0
            table = resampled_shares(rows.shares, rows.sizes, seed, sample) @ self.columns
            shares[sex] = spread_table(rows.age_bands, table, self.shares[sex], self.weights[sex], self.shares[sex])
        return shares


def spread_table(age_bands: list[AgeBand], table: Floats, pattern: Floats, people: Floats, elsewhere: Floats) -> Floats:
    """A table [age band, state] by single age. The ages that it leaves out keep the shares `elsewhere` [age, state]."""
    shares = elsewhere.copy()
    for age_band, row in zip(age_bands, table, strict=True):
        if age_band.low <= OLDEST:
            shares[age_band.ages] = spread_band(age_band, row, pattern, people)
    return shares
