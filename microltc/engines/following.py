"""The lives that are followed one by one, and how many people each stands for.

They are spread evenly over a replicate's sample, which holds more than their share of the very old. So a life's weight
is the inverse of its chance of being followed, adjusted so that the weights add up to the people.
"""

from dataclasses import dataclass

import numpy as np

from microltc.base.axes import Floats, Ints, ratio
from microltc.engines.sampling import Sample, sample_at
from microltc.engines.schedule import Entrants


@dataclass(frozen=True)
class FollowedLives:
    """The first lives of each group of entrants, in the groups' order. Each array is [life]."""

    group: Ints
    index: Ints  # in its group
    weight: Floats


def follow_lives(entrants: Entrants, sample: Sample, wanted: int, phase: float = 0.5) -> FollowedLives:
    """Return `wanted` lives, or everyone if they are fewer. They are of the `sample` if that has enough.

    The weights of those at the start add up to their people, and so do the newcomers'. A `phase` that is drawn
    between 0 and 1 gives every life its due chance.
    """
    sample = _large_enough(entrants, sample, wanted)
    is_starter = entrants.moment == 0
    kinds = [np.flatnonzero(is_starter), np.flatnonzero(~is_starter)]
    sizes = np.array([sample.count[groups].sum() for groups in kinds])
    count = np.zeros_like(sample.count)
    weight = np.zeros(len(count))
    for groups, lives in zip(kinds, apportioned(sizes, wanted), strict=True):
        if lives:
            fraction = sample.fraction[entrants.sex[groups], entrants.cohort[groups]]
            people = entrants.count[groups]
            count[groups], weight[groups] = _spread(people, sample.count[groups], fraction, lives, phase)
    group = np.repeat(np.arange(len(count)), count)
    firsts = np.cumsum(count) - count
    return FollowedLives(group, np.arange(len(group)) - firsts[group], weight[group])


def apportioned(sizes: Ints, wanted: int) -> Ints:
    """Return how many of `wanted` each size gets: one first, the rest in proportion, and never more than itself."""
    if wanted >= sizes.sum():
        return sizes
    has_any = sizes > 0
    ones = has_any & (np.cumsum(has_any) <= wanted)
    return np.asarray(ones + _systematic(sizes - ones, wanted - int(ones.sum()), 0.5))


def _systematic(sizes: Ints, wanted: int, phase: float) -> Ints:
    """Return how many of `wanted` evenly spaced points fall in each size, when those are laid end to end."""
    ends = np.cumsum(sizes).astype(object)  # in whole numbers of any length, so that no point is lost to rounding
    total = max(int(sizes.sum()), 1)
    offset = min(int(phase * total), total - 1)
    points_so_far = (ends * int(wanted) + offset) // total
    return np.asarray(np.diff(points_so_far.astype(np.int64), prepend=0))


def _large_enough(entrants: Entrants, sample: Sample, wanted: int) -> Sample:
    while sample.count.sum() < wanted and not sample.is_everyone:
        sample = sample_at(entrants, np.minimum(2 * sample.fraction, 1))
    return sample


def _spread(people: Ints, sampled: Ints, fraction: Floats, lives: int, phase: float) -> tuple[Ints, Floats]:
    """Return each group's share of the `lives`, and the weight of each of those. All arrays are [group].

    A group that is sure of a life stands for itself. The smaller ones stand for each other.
    """
    thinning = lives / sampled.sum()
    is_sure = (sampled * lives >= sampled.sum()) & (people * fraction >= 1)
    small_ones_first = np.argsort(is_sure, kind="stable")
    count = np.empty_like(sampled)
    count[small_ones_first] = _systematic(sampled[small_ones_first], lives, phase)
    weight = np.where(is_sure, ratio(people.astype(float), count.astype(float)), 1 / (fraction * thinning))
    adjusted = ~is_sure if count[~is_sure].any() else is_sure
    lacking = people.sum() - count @ weight
    weight[adjusted] *= 1 + lacking / (count[adjusted] @ weight[adjusted])
    return count, weight
