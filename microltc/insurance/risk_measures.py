"""The distribution of a book's value over its replicates, and how much of its risk pooling removes."""

from dataclasses import dataclass, replace

import numpy as np

from microltc.base.axes import Floats
from microltc.projection.statistics.bands import QUANTILES

LEVEL = 0.995
_RESAMPLES = 300
_MOST_VALUES_AT_ONCE = 1_000_000
Measures = dict[str, tuple[float, float]]  # each value, with its standard error


@dataclass(frozen=True)
class Replicates:
    """One quantity in each replicate."""

    values: Floats
    exact_means: Floats | None  # under each replicate's inputs, where they are known
    chance_variances: Floats  # NaN in the replicates that do not estimate it
    inputs_vary: bool


def risk_measures(replicates: Replicates, seed: int, with_band: bool = False) -> Measures:
    """The measures, with bootstrap standard errors. `with_band` adds the median and the ends of the 95% band."""
    known = replicates.chance_variances[~np.isnan(replicates.chance_variances)]
    chance, rng, count = float(known.mean()), np.random.default_rng(seed), len(replicates.values)
    quantiles = QUANTILES if with_band else {}

    def resampled(resamples: int) -> Floats:
        """[measure, resample]"""
        chosen = rng.integers(count, size=(resamples, count))
        means = None if replicates.exact_means is None else replicates.exact_means[chosen]
        again = replace(replicates, values=replicates.values[chosen], exact_means=means)
        return np.array(list(_measures(again, chance, quantiles).values()))

    measures, batch = _measures(replicates, chance, quantiles), max(_MOST_VALUES_AT_ONCE // count, 1)
    spread = np.hstack([resampled(min(batch, _RESAMPLES - done)) for done in range(0, _RESAMPLES, batch)]).std(axis=1)
    errors = dict(zip(measures, spread.tolist(), strict=True))
    errors["sd_pooling_removes"] = float(known.std() / len(known) ** 0.5 / (2 * chance**0.5)) if chance > 0 else 0.0
    return {name: (float(value), errors[name]) for name, value in measures.items()}


def _measures(replicates: Replicates, chance: float, quantiles: dict[str, float]) -> dict[str, Floats]:
    """Over the last axis, which is the replicate. An axis before it is that of the bootstrap's resamples."""
    values, shared = replicates.values, replicates.exact_means
    mean, total = values.mean(-1), values.var(-1, ddof=1)
    if shared is None:  # shrink the values toward their mean, so that their variance loses the part due to chance
        shared_share = np.maximum(total - chance, 0) / np.where(total > 0, total, 1) * replicates.inputs_vary
        shared = mean[..., None] + (values - mean[..., None]) * np.sqrt(shared_share)[..., None]
    measures = {
        "mean": mean,
        "sd": total**0.5,
        "sd_pooling_removes": np.full_like(mean, max(chance, 0) ** 0.5),
        "sd_pooling_leaves": shared.std(-1, ddof=1),
    }
    for name, statistic in (("value_at_risk", _quantile), ("expected_shortfall", _expected_shortfall)):
        whole, left = statistic(values, LEVEL), statistic(shared, LEVEL)
        measures |= {name: whole, f"{name}_pooling_removes": whole - left, f"{name}_pooling_leaves": left}
    return measures | {name: _quantile(values, level) for name, level in quantiles.items()}


def _quantile(values: Floats, level: float) -> Floats:
    return np.asarray(np.quantile(values, level, axis=-1, method="weibull"))


def _expected_shortfall(values: Floats, level: float) -> Floats:
    """The mean of the values beyond the `level`, with a part of the value on its edge."""
    count = values.shape[-1]
    weights = np.clip(np.arange(1, count + 1) - level * count, 0, 1)
    return np.asarray((np.sort(values) * weights).sum(-1) / weights.sum())
