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
    chance_variances = replicates.chance_variances[~np.isnan(replicates.chance_variances)]
    chance_variance = float(chance_variances.mean())
    quantiles = QUANTILES if with_band else {}
    measures = _measures(replicates, chance_variance, quantiles)
    errors = dict(zip(measures, _bootstrap_errors(replicates, chance_variance, quantiles, seed), strict=True))
    if chance_variance > 0:  # by the delta method, from the error of the mean variance
        variance_error = chance_variances.std() / len(chance_variances) ** 0.5
        errors["sd_pooling_removes"] = float(variance_error / (2 * chance_variance**0.5))
    else:
        errors["sd_pooling_removes"] = 0.0
    return {name: (float(value), errors[name]) for name, value in measures.items()}


def _bootstrap_errors(
    replicates: Replicates, chance_variance: float, quantiles: dict[str, float], seed: int
) -> list[float]:
    """[measure]: its standard deviation over resamples of the replicates."""
    generator = np.random.default_rng(seed)
    count = len(replicates.values)
    at_once = max(_MOST_VALUES_AT_ONCE // count, 1)
    resampled_measures = []  # each [measure, resample]
    for done in range(0, _RESAMPLES, at_once):
        chosen = generator.integers(count, size=(min(at_once, _RESAMPLES - done), count))
        means = None if replicates.exact_means is None else replicates.exact_means[chosen]
        resamples = replace(replicates, values=replicates.values[chosen], exact_means=means)
        resampled_measures.append(np.array(list(_measures(resamples, chance_variance, quantiles).values())))
    return list(np.hstack(resampled_measures).std(axis=1).tolist())


def _measures(replicates: Replicates, chance_variance: float, quantiles: dict[str, float]) -> dict[str, Floats]:
    """Over the last axis, which is the replicate. An axis before it is that of the bootstrap's resamples."""
    values = replicates.values
    mean = values.mean(-1)
    variance = values.var(-1, ddof=1)
    # What each replicate would give in an endless book, where chance has no say.
    without_chance = replicates.exact_means
    if without_chance is None:  # shrink the values toward their mean, until their variance has lost chance's share
        inputs_variance = np.maximum(variance - chance_variance, 0)
        inputs_share = inputs_variance / np.where(variance > 0, variance, 1)
        if not replicates.inputs_vary:
            inputs_share = np.zeros_like(inputs_share)
        without_chance = mean[..., None] + (values - mean[..., None]) * np.sqrt(inputs_share)[..., None]
    measures = {
        "mean": mean,
        "sd": variance**0.5,
        "sd_pooling_removes": np.full_like(mean, max(chance_variance, 0) ** 0.5),
        "sd_pooling_leaves": without_chance.std(-1, ddof=1),
    }
    for name, statistic in (("value_at_risk", _quantile), ("expected_shortfall", _expected_shortfall)):
        total = statistic(values, LEVEL)
        left = statistic(without_chance, LEVEL)
        measures |= {name: total, f"{name}_pooling_removes": total - left, f"{name}_pooling_leaves": left}
    return measures | {name: _quantile(values, level) for name, level in quantiles.items()}


def _quantile(values: Floats, level: float) -> Floats:
    return np.asarray(np.quantile(values, level, axis=-1, method="weibull"))


def _expected_shortfall(values: Floats, level: float) -> Floats:
    """The mean of the values beyond the `level`, with a fraction of the value on its edge."""
    count = values.shape[-1]
    weights = np.clip(np.arange(1, count + 1) - level * count, 0, 1)
    return np.asarray((np.sort(values) * weights).sum(-1) / weights.sum())
