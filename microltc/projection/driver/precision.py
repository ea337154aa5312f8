"""Running until the band's ends are known well enough."""

from dataclasses import dataclass

import polars as pl

from microltc.base.arguments import whole_number
from microltc.base.errors import InputError
from microltc.base.limits import MAX_REPLICATES
from microltc.projection.driver.jobs import Job
from microltc.projection.driver.outcomes import Figures
from microltc.projection.statistics.bands import ERRORS, REPLICATES_FOR_BANDS, smoothed_band
from microltc.projection.statistics.designs import MOST_REPLICATES, LocalWalks

DEFAULT_MAX_REPLICATES = 4096
_FINEST_BY_RANKS = 0.68 / MAX_REPLICATES**0.5  # that of a normal band's own ends, with the most replicates


@dataclass(frozen=True)
class PrecisionTarget:
    """The Monte Carlo error that the ends of the band on those in care may have, as a `share` of its width."""

    share: float
    max_replicates: int

    @classmethod
    def of(cls, share: float | None, max_replicates: int | None, replicates: int) -> "PrecisionTarget | None":
        """From the options of `run`, for a scenario of so many `replicates`."""
        if share is None:
            if max_replicates is not None:
                raise InputError("option max-replicates: it is the limit for the option precision. Give that too.")
            return None
        if isinstance(share, bool) or not isinstance(share, int | float) or not 0 < share < 1:
            raise InputError(
                f"option precision: {share!r} will not do. Give a share of the band's width, such as 0.02."
            )
        most = max(DEFAULT_MAX_REPLICATES, replicates) if max_replicates is None else max_replicates
        return cls(share, whole_number("max-replicates", most, REPLICATES_FOR_BANDS, MAX_REPLICATES))

    def counts(self, replicates: int) -> list[int]:
        """The scenario's `replicates`, and then the powers of two, at which a Sobol sequence is most even."""
        first = min(max(replicates, REPLICATES_FOR_BANDS), self.max_replicates)
        powers = (2**n for n in range(first.bit_length(), self.max_replicates.bit_length()))
        return sorted({first, *powers, self.max_replicates})

    def note(self, replicates: int, reached: float) -> str:
        known = (
            f"with {replicates:,} replicates, the ends of the band on those in care are known to {reached:.2%} of its "
            "width in every year"
        )
        if reached <= self.share:
            return f"The precision of {self.share:g} was reached: {known}."
        advice = "Raise max-replicates."
        if replicates >= MOST_REPLICATES and (self.share < _FINEST_BY_RANKS or replicates == MAX_REPLICATES):
            advice = "More replicates would not reach it, so ask for a larger share."
        return f"Warning: the precision of {self.share:g} was not reached: {known}. {advice}"


def precision_reached(job: Job, figures: Figures, local: LocalWalks | None) -> float:
    """The largest error of either end of the band on those in care, as a share of its width."""
    need = figures.everyone[..., job.axes.index("care")]
    band = smoothed_band(need, job.design(len(need), local))
    shares = pl.max_horizontal(ERRORS) / (pl.col("high") - pl.col("low"))
    return float(band.select(shares.filter(shares.is_finite()).max().fill_null(0)).item())
