"""Trends in disability, and what they add up to in each year."""

from dataclasses import dataclass, fields, replace

import numpy as np
from pydantic import Field

from microltc.base.axes import AGES, OLDEST, Floats, Ints
from microltc.base.documents import Section

# The keys that mean something to every kind of model.
ONSET_TRENDS = frozenset(
    {"onset_decline", "reduction_floor", "reduction_young", "reduction_old"}
    | {"prevalence_decline", "healthy_share", "persistence"}
)


class Trend(Section):
    """Yearly changes to a model. Each acts alone or with the others; the defaults change nothing."""

    onset_shift: float = Field(0, ge=-2, le=2, description="Years by which onset comes later, each year.")
    severity_shift: float = Field(0, ge=-2, le=2, description="The same for the severity of new cases.")
    worsening_decay: float = Field(
        1, gt=0.5, le=1.1, description="Yearly factor on how much faster the disabled worsen than the able."
    )
    severity_decay: float = Field(1, gt=0.5, le=1.1, description="Yearly factor on the odds of each next grade.")
    extra_mortality_drift: float = Field(0, ge=-1, le=1, description="Change in extra mortality each decade.")
    recovery_factor: float = Field(1, gt=0.5, le=1.5, description="Yearly factor on every recovery.")
    onset_decline: float = Field(0, ge=-0.2, lt=0.5, description="Yearly cut in every onset and worsening.")
    reduction_floor: float = Field(
        1, ge=0, le=1, description="Onset reduction: the share of onset up to age 65 that is never removed."
    )
    reduction_young: float = Field(
        0, ge=0, lt=1, description="Onset reduction: the share of the rest that goes in 40 years, up to 65."
    )
    reduction_old: float = Field(0, ge=0, lt=1, description="Onset reduction: the same at age 110.")
    prevalence_decline: float = Field(
        0, ge=-0.1, le=0.1, description="Yearly cut in the age-standardised share who need care."
    )
    healthy_share: float = Field(
        0,
        ge=-2,
        le=2,
        description="The share of the gains in life expectancy at 65 by which the curve of prevalence moves to older "
        "ages.",
    )
    persistence: float = Field(
        1, gt=0, le=1, description="Each year's changes are this share of the year before's, so the trend fades."
    )

    @property
    def moves_prevalence(self) -> bool:
        """Whether it sets prevalence itself, to which the moves are then aligned."""
        return bool(self.prevalence_decline or self.healthy_share)

    def share_in_health(self, elapsed: Ints) -> Floats:
        """Return the share of the gain in life expectancy that is spent in health, in the step after so many years."""
        return np.asarray(self.healthy_share * (self.years_of_change(elapsed + 1) - self.years_of_change(elapsed)))

    def years_of_change(self, elapsed: Ints) -> Floats:
        """Return how many of the first year's changes have built up after so many years."""
        years = np.maximum(elapsed, 0).astype(float)
        if self.persistence == 1:
            return years
        return np.asarray((1 - self.persistence**years) / (1 - self.persistence))

    def log_prevalence(self, elapsed: Ints) -> Floats:
        """Return the change in the logarithm of the standardised share in care, after so many years."""
        return np.asarray(np.log1p(-self.prevalence_decline) * self.years_of_change(elapsed))

    def toward(self, other: "Trend", share: float) -> "Trend":
        """Return the trend that lies this share of the way to another."""
        here = self.model_dump()
        there = other.model_dump()
        return Trend(**{key: here[key] + share * (there[key] - here[key]) for key in here})


@dataclass(frozen=True)
class TrendLevels:
    """Where the trends stand in each year. Factors are held as logarithms, so that levels can be added."""

    onset_shift: Floats  # [year], as all but the last
    severity_shift: Floats
    log_worsening: Floats
    log_severity: Floats
    extra_mortality: Floats
    log_recovery: Floats
    log_prevalence: Floats  # as of the count that ends the year's step
    log_onset: Floats  # [year, age]

    def plus(self, other: "TrendLevels", sign: float = 1) -> "TrendLevels":
        """Return these levels with the `other`'s added, or with a `sign` of -1 taken away."""
        names = [field.name for field in fields(self)]
        return TrendLevels(**{name: getattr(self, name) + sign * getattr(other, name) for name in names})

    def times(self, onset: Floats, recovery: Floats) -> "TrendLevels":
        """Return the levels with onset and recovery multiplied by these factors [year]."""
        with np.errstate(divide="ignore"):
            log_onset = self.log_onset + np.log(onset)[:, None]
            log_recovery = self.log_recovery + np.log(recovery)
        return replace(self, log_onset=log_onset, log_recovery=log_recovery)


def trend_levels(trend: Trend, years: Ints, trend_from: int) -> TrendLevels:
    """Return the levels of a trend that begins in `trend_from`.

    The onset reduction is Leung's (2003): a(x) + (1 - a(x)) (1 - r(x))^(t/40), where a and r are level up
    to age 65 and run straight from there to 1 and to `reduction_old` at 110.
    """
    t = trend.years_of_change(years - trend_from)
    a = np.interp(np.arange(AGES), [65, OLDEST], [trend.reduction_floor, 1])
    r = np.interp(np.arange(AGES), [65, OLDEST], [trend.reduction_young, trend.reduction_old])
    reduction = 1 + (1 - a) * ((1 - r) ** (t[:, None] / 40) - 1)
    return TrendLevels(
        onset_shift=trend.onset_shift * t,
        severity_shift=trend.severity_shift * t,
        log_worsening=np.log(trend.worsening_decay) * t,
        log_severity=np.log(trend.severity_decay) * t,
        extra_mortality=trend.extra_mortality_drift * t / 10,
        log_recovery=np.log(trend.recovery_factor) * t,
        log_prevalence=trend.log_prevalence(years + 1 - trend_from),
        log_onset=np.log(reduction) + np.log1p(-trend.onset_decline) * t[:, None],
    )
