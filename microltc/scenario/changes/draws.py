"""The random numbers behind a replicate's uncertain inputs: a scrambled Sobol sequence.

Replicate n takes the sequence's point n, so the replicates cover the inputs' distribution far more evenly than
independent draws would, and each is still a pure function of the seed and n. Each use has dimensions of its own, the
weightiest first.

The direction numbers are those of Joe and Kuo (2008), as SciPy has them; `scripts/write_sobol_directions.py` writes
them. They are stored because importing `scipy.stats` would take a fifth of a default run's time.
"""

import zlib
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from statistics import NormalDist

import numpy as np

from microltc.base.axes import Floats, Ints
from microltc.base.seeds import seed_for
from microltc.engines.streams import GAMMA, Stream, generator, hashed, mix

DIRECTIONS_FILE = Path(__file__).parent / "sobol_directions.csv"
DIMENSIONS, BITS = 32, 17  # 2^17 points are more than the most replicates

PREVALENCE_WALK = (0, 3, 5, 8, 9, 14, 15, 16, 17)
MORTALITY_NORMALS = (1, 13)
MORTALITY_WALK = (4, 7, 18, 19)
TREND_SPAN = 2
DISTRIBUTIONS = (6, 10, 11, 12, *range(20, DIMENSIONS))
_NORMAL = NormalDist()


@cache
def _directions() -> Ints:
    """[bit of the point's number, dimension]."""
    return np.loadtxt(DIRECTIONS_FILE, dtype=np.int64, delimiter=",")


def sobol_points(seed: int, numbers: Ints) -> Floats:
    """[point, dimension] in (0, 1), under Owen's (1995) nested scrambling.

    Each digit is flipped or not by a hash of the digits before it. Every point is uniform on its own.
    """
    bit = np.arange(BITS)
    digits = np.bitwise_xor.reduce(_directions() * (numbers[:, None] >> bit & 1)[..., None], axis=1)
    prefixes = (digits[..., None] | 1 << BITS) >> np.arange(BITS + 1)  # the leading 1 marks each prefix's length
    keys = hashed(seed, Stream.SCRAMBLING, 0, np.arange(DIMENSIONS))
    hashes = mix(keys[:, None] + prefixes.astype(np.uint64) * GAMMA)
    flips = ((hashes[..., 1:] >> np.uint64(63)).astype(np.int64) << bit).sum(-1)
    within = ((hashes[..., 0] >> np.uint64(32)).astype(float) + 0.5) / 2**32
    return np.asarray(((digits ^ flips) + within) / 2**BITS)


def shifted_sobol_digits(seed: int, points: int, dimensions: int) -> Ints:
    """[point, dimension] below 2^BITS: the first `points`, a power of two, all with the same digits flipped.

    That is a far cheaper scrambling than Owen's, and serves where there are thousands of points.
    """
    digits = generator(seed, 0, Stream.SCRAMBLING).integers(2**BITS, size=(1, DIMENSIONS))[:, :dimensions]
    for direction in _directions()[: points.bit_length() - 1, :dimensions]:
        digits = np.concatenate([digits, digits ^ direction])
    return digits


def walk_covariance(times: Ints) -> Floats:
    """That of a unit random walk at these `times`, which is 0 at time 0."""
    return np.asarray(np.minimum.outer(np.abs(times), np.abs(times)) * (np.outer(times, times) > 0) * 1.0)


def normal_scores(uniforms: Floats) -> Floats:
    return np.array([_NORMAL.inv_cdf(p) for p in uniforms.ravel().tolist()]).reshape(uniforms.shape)


@cache
def _bridge(first: int, count: int) -> Floats:
    """[time, normal]: a unit random walk at the times `first`, `first` + 1 and so on, which is 0 at time 0.

    This is the Brownian bridge: the first normal settles the last time, and each later one the time that is then
    least certain. So the first few normals carry most of the variance.
    """
    covariance = walk_covariance(np.arange(first, first + count))
    weights = np.zeros((count, count))
    time = count - 1
    for normal in range(count):
        if covariance[time, time] <= 1e-9:
            time = int(np.argmax(covariance.diagonal().round(9)))
        if covariance[time, time] > 1e-9:
            weights[:, normal] = covariance[time] / covariance[time, time] ** 0.5
            covariance = covariance - np.outer(weights[:, normal], weights[:, normal])
    return weights


def local_walk(seed: int, replicate: int, area: str, times: Ints) -> Floats:
    """An area's own unit random walk at these yearly `times`. It follows from the seed and the area's name."""
    normals = generator(seed_for(seed, area), replicate, Stream.PREVALENCE).standard_normal(len(times))
    return np.asarray((_bridge(int(times[0]), len(times)) * normals).sum(axis=1))


class Draws:
    """One replicate's random numbers. What the sequence has no dimension for is drawn independently."""

    def __init__(self, seed: int, replicate: int, uniforms: Floats | None = None) -> None:
        self.seed = seed
        self.replicate = replicate
        self.uniforms = sobol_points(seed, np.array([replicate]))[0] if uniforms is None else uniforms  # [dimension]

    @classmethod
    def of_replicates(cls, seed: int, replicates: int) -> list["Draws"]:
        return [cls(seed, number, point) for number, point in enumerate(sobol_points(seed, np.arange(replicates)))]

    def prevalence_walk(self, times: Ints) -> Floats:
        return self.walk(PREVALENCE_WALK, Stream.PREVALENCE, int(times[0]), len(times))

    def mortality(self, steps: int) -> tuple[Floats, Floats]:
        """The walk and the normals of `MortalityRisk.path`."""
        return self.walk(MORTALITY_WALK, Stream.MORTALITY, 0, steps), self.normals(MORTALITY_NORMALS)

    def span_position(self) -> float:
        """From -1 to 1."""
        return 2 * float(self.uniforms[TREND_SPAN]) - 1

    def generator(self, stream: Stream, name: str = "") -> np.random.Generator:
        return generator(self.seed, self.replicate, stream, zlib.crc32(name.encode()))

    def normals(self, dimensions: Sequence[int]) -> Floats:
        return normal_scores(self.uniforms[list(dimensions)])

    def walk(self, dimensions: Sequence[int], stream: Stream, first: int, count: int) -> Floats:
        """A unit random walk at `count` yearly times from `first` on, which is 0 at time 0."""
        normals = np.concatenate([self.normals(dimensions), self.generator(stream).standard_normal(count)])[:count]
        return np.asarray((_bridge(first, count) * normals).sum(axis=1))  # BLAS could differ between machines

    def quantiles(self, position: int, stream: Stream, name: str) -> Iterator[float]:
        """The quantile for the scenario's distribution at this `position`, and more in case that one will not do."""
        if position < len(DISTRIBUTIONS):
            yield float(self.uniforms[DISTRIBUTIONS[position]])
        yield from self.generator(stream, name).random(1000).tolist()
