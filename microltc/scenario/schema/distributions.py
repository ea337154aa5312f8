"""Distributions on a parameter or a trend, as a scenario file writes them."""

import math
from statistics import NormalDist
from typing import Literal, Self

from pydantic import Field, model_validator

from microltc.base.documents import Section


class Distribution(Section):
    """uniform and triangular take low and high; normal and lognormal take sd."""

    distribution: Literal["uniform", "triangular", "normal", "lognormal"] = Field(description="Its family.")
    low: float | None = Field(None, description="The least value.")
    high: float | None = Field(None, description="The greatest value.")
    mean: float | None = Field(None, description="For normal and lognormal; else the scenario's own value.")
    mode: float | None = Field(None, description="For triangular; else the scenario's own value.")
    sd: float | None = Field(None, ge=0, description="The standard deviation, in the value's own units.")

    @property
    def bounded(self) -> bool:
        return self.distribution in ("uniform", "triangular")

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        needed = {"low", "high"} if self.bounded else {"sd"}
        optional = {"triangular": {"mode"}, "uniform": set()}.get(self.distribution, {"mean"})
        given = set(self.model_dump(exclude_none=True)) - {"distribution"}
        if not needed <= given <= needed | optional:
            also = f", and perhaps {optional.pop()}" if optional else ""
            raise ValueError(f"a {self.distribution} distribution takes {' and '.join(sorted(needed))}{also}.")
        if self.low is not None and self.high is not None:
            middle = self.low if self.mode is None else self.mode
            if not self.low <= middle <= self.high:
                raise ValueError("low, mode and high must be in rising order.")
        return self

    def quantile(self, p: float, central: float) -> float:
        """The value that has the share `p` of all draws below it."""
        if self.low is not None and self.high is not None:
            width = self.high - self.low
            if self.distribution == "uniform" or width == 0:
                return self.low + p * width
            mode = central if self.mode is None else self.mode
            peak = min(max((mode - self.low) / width, 0), 1)
            return self.low + width * (math.sqrt(p * peak) if p < peak else 1 - math.sqrt((1 - p) * (1 - peak)))
        mean = central if self.mean is None else self.mean
        sd = self.sd or 0.0
        z = NormalDist().inv_cdf(min(max(p, 1e-16), 1 - 1e-16))
        if self.distribution == "normal":
            return mean + sd * z
        log_variance = math.log1p((sd / mean) ** 2) if mean else 0.0  # around 0 it stays 0
        return mean * math.exp(math.sqrt(log_variance) * z - log_variance / 2)
