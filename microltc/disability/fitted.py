"""A model of rates that were fitted to a panel of visits, with the doubt about them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microltc.base.axes import Floats, Ints
from microltc.disability.log_linear import LogLinearRates
from microltc.disability.monthly import MonthlyRates
from microltc.disability.rates import RateModel


@dataclass(frozen=True, kw_only=True)
class FittedRateModel(RateModel):
    fitted: LogLinearRates
    covariance_root: Floats  # [coefficient, direction]; with no directions, nothing is drawn
    seen_sexes: tuple[str, ...] = ()  # in the panel; none if it did not say
    seen_ages: tuple[int, ...] = ()  # its first and its last
    drawn_errors: Floats | None = None  # [move, term]: a replicate's departure from the coefficients

    def rates(self, years: Ints) -> Floats:
        if self.space.has_durations:
            return self.fitted.by_month(self._log_factors()).means(12)[None]
        return self.fitted.by_band(self._log_factors())[:1]

    def by_month(self, years: Ints) -> MonthlyRates | None:
        if not any(month % 12 for month in self.fitted.edge_months):
            return None
        monthly = self.fitted.by_month(self._log_factors())
        return replace(monthly, rates=monthly.rates[None])

    def _log_factors(self) -> Floats | float:
        if self.drawn_errors is None:
            return 0.0
        # The logarithm of a rate near zero has a large error, whose upper tail the data rule out: there the
        # likelihood is normal in the rate itself. So past a factor of e, the factor grows linearly with the draw.
        errors = self.drawn_errors @ self.fitted.terms_by_age
        return np.asarray(np.minimum(errors, 1) + np.log(np.maximum(errors, 1)))

    @property
    def is_estimated(self) -> bool:
        return bool(self.covariance_root.any())

    def refitted(self, rng: np.random.Generator) -> Self:
        """Return the model with coefficients drawn from the fit's covariance."""
        errors = self.covariance_root @ rng.standard_normal(self.covariance_root.shape[1])
        return replace(self, drawn_errors=errors.reshape(self.fitted.coefficients.shape))
