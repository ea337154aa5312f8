"""A series of prevalence tables: its standardised level, its breaks, its trend, and how far it wanders."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from microltc.base.axes import SEXES, Bools, Floats, Ints, membership, ratio
from microltc.base.errors import InputError
from microltc.disability.prevalence import has_sexes
from microltc.scenario.schema.uncertainty import DRIFT_SD, MAX_DRIFT_SD
from microltc.tables.arrays import shares_by_age_band

# In real series, the next five years' change was about this share of the last five years'.
TREND_WEIGHT = 0.3
TREND_PERSISTENCE = 0.9  # so the trend has halved after seven years
TREND_YEARS = 10  # the latest years, from which the trend is estimated
TABLES_FOR_OWN_SD = 8
_TYPICAL_TREND = 0.02  # the prior sd of a lasting yearly change, toward 0 from which an estimate is shrunk
_BREAK_Z = 3.5
_SD_PER_MEDIAN_SIZE = 1.4826  # of a normal variable with a mean of 0
_PRIOR_CHANGES = 6  # the default sd counts as this many observed changes
_LONGEST_LAG = 5  # tables
_TINY = 1e-12  # keeps an age band with nobody in it, or nobody in care, from dividing by 0


@dataclass(frozen=True)
class PrevalenceSeries:
    """Each array is [table], in order of year."""

    years: Ints
    log_share: Floats  # of the age-standardised share in care
    sampling_variance: Floats  # of that logarithm; 0 without survey sizes

    @classmethod
    def of(
        cls, tables: dict[int, pl.DataFrame], care: Sequence[str], people: dict[int, Floats], pattern: Floats
    ) -> "PrevalenceSeries":
        """Return the series, standardised to the latest year's `people` [sex, age] over the ages in all the tables.

        Within an age band, the share in care is taken to follow `pattern` [sex, age]. So one whose people grew older
        shows no rise, which a projection would count a second time, and a change of age bands shows no break.
        """
        standard = people[max(tables)] * np.prod([_ages_covered(table) for table in tables.values()], axis=0)
        if not standard.any():
            raise InputError("The tables have no ages in common. Keep one year with the option filter.")
        # A table that is repeated is one observation, so its copies all stand on the same people.
        latest_copy = {tuple(table["share"]): year for year, table in tables.items()}
        weights = standard / standard.sum()
        estimates = []
        for table in tables.values():
            year = latest_copy[tuple(table["share"])]
            estimates.append(_standardised(table, care, weights, people[year], pattern))
        share, variance = np.array(estimates).T
        share = np.maximum(share, 1e-12)
        return cls(np.array(list(tables)), np.log(share), variance / share**2)

    @cached_property
    def breaks(self) -> Bools:
        """Whether each table is too far from the one before it to measure the same thing.

        A change is judged against the default drift, or the other changes' spread if that is wider.
        """
        gaps = np.diff(self.years)
        changes = np.diff(self.log_share)
        noise = self.sampling_variance[1:] + self.sampling_variance[:-1]
        is_break = [False]
        for i in range(len(changes)):
            others = np.delete(np.abs(changes) / np.sqrt(gaps), i)
            sd = max(DRIFT_SD, _SD_PER_MEDIAN_SIZE * float(np.median(others))) if len(others) > 1 else DRIFT_SD
            is_break.append(abs(changes[i]) > _BREAK_Z * np.sqrt(sd**2 * gaps[i] + noise[i]))
        return np.array(is_break)

    @property
    def observed_sd(self) -> float | None:
        """The random walk's yearly sd, from the changes over up to five tables that cross no break."""
        run = np.cumsum(self.breaks)
        first, last = np.triu_indices(len(self.years), 1)
        near = (last - first <= _LONGEST_LAG) & (run[first] == run[last])
        if len(self.years) < TABLES_FOR_OWN_SD or not near.any():
            return None
        first, last = first[near], last[near]
        noise = self.sampling_variance[first] + self.sampling_variance[last]
        squares = ((self.log_share[last] - self.log_share[first]) ** 2 - noise) / (self.years[last] - self.years[first])
        return float(np.sqrt(max(np.average(squares, weights=1 / (last - first)), 0)))

    @property
    def drift_sd(self) -> float | None:
        """`observed_sd`, shrunk toward the default. None for a series that is too short to have its own."""
        observed = self.observed_sd
        if observed is None:
            return None
        changes = int((~self.breaks[1:]).sum())
        variance = (_PRIOR_CHANGES * DRIFT_SD**2 + changes * observed**2) / (_PRIOR_CHANGES + changes)
        return min(round(float(np.sqrt(variance)), 3), MAX_DRIFT_SD)

    def recent_change(self) -> "RecentChange | None":
        """Return the change over the latest tables since the last break, or None if that leaves only one."""
        since_break = int(np.flatnonzero([True, *self.breaks[1:]])[-1])
        recent = int(np.searchsorted(self.years, self.years[-1] - TREND_YEARS))
        first = max(since_break, min(recent, len(self.years) - 2))
        span = int(self.years[-1] - self.years[first])
        if not span:
            return None
        variance = DRIFT_SD**2 / span + self.sampling_variance[[first, -1]].sum() / span**2
        yearly = float(self.log_share[-1] - self.log_share[first]) / span
        return RecentChange(int(self.years[first]), yearly, float(np.sqrt(variance)))

    def table(self) -> pl.DataFrame:
        return pl.DataFrame({"year": self.years, "standardised": np.exp(self.log_share), "break": self.breaks})

    def break_notes(self) -> list[str]:
        return [
            f"Warning: the table of {self.years[i]} looks like a break in the series: its standardised prevalence is "
            f"{np.expm1(self.log_share[i] - self.log_share[i - 1]):+.0%} on that of {self.years[i - 1]}. The change "
            "is left out of the trend and the drift's sd. Check that both tables measure the same thing."
            for i in np.flatnonzero(self.breaks)
        ]


@dataclass(frozen=True)
class RecentChange:
    """The mean yearly change in the logarithm of standardised prevalence, since the year `since`."""

    since: int
    yearly: float
    standard_error: float

    @property
    def decline(self) -> float:
        """The `prevalence_decline` that is safe to carry on: the change, shrunk by its error and by its weight."""
        credibility = _TYPICAL_TREND**2 / (_TYPICAL_TREND**2 + self.standard_error**2)
        return round(float(-np.expm1(TREND_WEIGHT * credibility * self.yearly)), 7) + 0.0  # so never -0.0


def _ages_covered(table: pl.DataFrame) -> Floats:
    """Return [sex, age], with 1 at the ages that lie in one of the table's age bands."""
    return np.array([membership(shares_by_age_band(table, sex)[0]).sum(0) for sex in SEXES])


def _standardised(
    table: pl.DataFrame, care: Sequence[str], standard: Floats, people: Floats, pattern: Floats
) -> tuple[float, float]:
    """Return the share in care under the weights `standard`, and its sampling variance, for a table of `people`.

    Each age band's share is spread over its ages in proportion to `pattern`. The arrays are [sex, age].
    """
    in_care = table["state"].unique(maintain_order=True).is_in(list(care)).to_numpy()
    people = people + _TINY
    pattern = pattern + _TINY
    share = 0.0
    errors = []  # for each sex, [age band]
    for s, sex in enumerate(SEXES):
        age_bands, shares, sizes = shares_by_age_band(table, sex)
        within = membership(age_bands)
        sampled_sexes = [s] if has_sexes(table) else [0, 1]
        level = ratio(within @ (people * pattern)[sampled_sexes].sum(0), within @ people[sampled_sexes].sum(0))
        weights = ratio(within @ (standard * pattern)[s], level)
        prevalence = np.minimum(shares @ in_care, 1)
        share += float(weights @ prevalence)
        standard_errors = 0 if sizes is None else np.sqrt(prevalence * (1 - prevalence) / sizes)
        errors.append(weights * standard_errors)
    # A table without sexes is one sample, so the errors of the two sexes are the same error.
    independent = np.concatenate(errors) if has_sexes(table) else errors[0] + errors[1]
    return share, float((independent**2).sum())
