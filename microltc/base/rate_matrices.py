"""From rates to probabilities by the matrix exponential, and back by the logarithm, for many small matrices at once.

Rates are [..., from, to], where `to` runs over the living states and then death, and the diagonal is not read.
Probabilities have the same axes, with staying on the diagonal. The two axes before `from` are usually a year and an
age, along which a matrix often repeats; it is then worked out once.
"""

import numpy as np

from microltc.base.axes import Floats, ratio
from microltc.base.compiled import inlined, kernel

# In double precision, a year at this rate leaves nobody. It stands for a probability of 1.
CERTAIN_RATE = 40.0
_NEGLIGIBLE = 1e-15
_TAYLOR = 1 / np.cumprod(np.maximum(np.arange(12.0), 1))


def rate_of(probability: Floats) -> Floats:
    """The constant rate of a single exit that has this probability in a year."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.minimum(-np.log1p(-np.minimum(probability, 1)), CERTAIN_RATE))


def exponential(rates: Floats) -> Floats:
    """exp(Q): the probabilities over one unit of time."""
    flat = _in_series(rates)
    out = np.empty_like(flat)
    _exponentials(flat, out)
    return out.reshape(rates.shape)


def logarithm(probabilities: Floats) -> Floats:
    """The valid rates whose exponential is nearest to these probabilities.

    Negative rates in the logarithm become 0, and the row's other rates among the living give up as much, each in
    proportion to its size (after Israel, Rosenthal and Wei 2001). Where there is no real logarithm, or it is far from
    valid, the rates of each state's first move are taken if they come nearer.
    """
    flat = _in_series(probabilities)
    rates = np.empty_like(flat)
    _logarithms(flat, rates)
    gap = np.abs(exponential(rates) - flat).max(axis=(2, 3))
    poor = gap > 0.01
    if poor.any():
        first_moves = _first_move_rates(flat[poor])
        nearer = np.abs(exponential(first_moves) - flat[poor]).max(axis=(1, 2)) < gap[poor]
        rates[poor] = np.where(nearer[:, None, None], first_moves, rates[poor])
    return rates.reshape(probabilities.shape)


def _first_move_rates(probabilities: Floats) -> Floats:
    """Rates that give each state its chance of death, and its survivors their chance of leaving it."""
    living = probabilities[..., :-1]
    leaving = ratio(living, living.sum(-1, keepdims=True)) * (1 - np.eye(living.shape[-1]))
    total = leaving.sum(-1, keepdims=True)
    return np.concatenate([leaving * ratio(rate_of(total), total), rate_of(probabilities[..., -1:])], axis=-1)


def _in_series(matrices: Floats) -> Floats:
    """[first axis, the other leading axes, from, to]."""
    first = len(matrices) if matrices.ndim > 2 else 1
    return np.ascontiguousarray(matrices, dtype=float).reshape(first, -1, *matrices.shape[-2:])


@inlined
def _copied(given: Floats, out: Floats, a: int, b: int, other_a: int, other_b: int) -> bool:
    """Copy an earlier answer, if that matrix equals this one."""
    if other_a < 0 or other_b < 0:
        return False
    same = True
    for i in range(given.shape[2]):
        for j in range(given.shape[3]):
            same &= given[a, b, i, j] == given[other_a, other_b, i, j]
    if same:
        for i in range(given.shape[2]):
            for j in range(given.shape[3]):
                out[a, b, i, j] = out[other_a, other_b, i, j]
    return same


@kernel
def _multiply(left: Floats, right: Floats, out: Floats) -> None:
    size = len(left)
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += left[i, k] * right[k, j]
            out[i, j] = total


@kernel
def _assign(out: Floats, source: Floats, factor: float, diagonal: float) -> None:
    """out = factor source + diagonal I."""
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = factor * source[i, j]
        out[i, i] += diagonal


@kernel
def _exponentials(rates: Floats, out: Floats) -> None:
    """Scaling and squaring on Q + (its largest outflow) I. No entry of that is negative, so nothing cancels, and even
    the smallest probability keeps its digits. The Taylor series to the power 11 is summed three terms at a time."""
    states, size = rates.shape[2], rates.shape[3]
    work = np.zeros((5, size, size))
    first = work[0]  # the scaled matrix, and then its second and third powers
    second = work[1]
    third = work[2]
    series = work[3]
    product = work[4]
    for a in range(rates.shape[0]):
        for b in range(rates.shape[1]):
            if _copied(rates, out, a, b, a - 1, b) or _copied(rates, out, a, b, a, b - 1):
                continue
            largest = 0.0
            for i in range(size):
                outflow = 0.0
                for j in range(size):
                    first[i, j] = rates[a, b, i, j] if i < states and j != i else 0.0
                    outflow += first[i, j]
                first[i, i] = -outflow
                largest = max(largest, outflow)
            scale = 1.0
            squarings = 0
            while largest * scale > 0.25 and squarings < 1000:
                scale /= 2
                squarings += 1
            _assign(first, first, scale, largest * scale)
            _multiply(first, first, second)
            _multiply(second, first, third)
            _assign(product, first, 0.0, 0.0)
            for power in (9, 6, 3, 0):
                for i in range(size):
                    for j in range(size):
                        series[i, j] = (
                            product[i, j] + _TAYLOR[power + 1] * first[i, j] + _TAYLOR[power + 2] * second[i, j]
                        )
                    series[i, i] += _TAYLOR[power]
                if power:
                    _multiply(series, third, product)
            _rows_to_one(series, series)
            for _ in range(squarings):
                _multiply(series, series, product)
                _rows_to_one(product, series)
            for i in range(states):
                for j in range(size):
                    out[a, b, i, j] = series[i, j]


@kernel
def _rows_to_one(matrix: Floats, out: Floats) -> None:
    for i in range(len(matrix)):
        total = 0.0
        for j in range(len(matrix)):
            total += matrix[i, j]
        for j in range(len(matrix)):
            out[i, j] = matrix[i, j] / total


@kernel
def _invert(matrix: Floats, out: Floats) -> None:
    """Gauss-Jordan elimination, which spoils `matrix`. A singular one gives infinities, not an error."""
    size = len(matrix)
    _assign(out, matrix, 0.0, 1.0)
    for column in range(size):
        best = column
        for i in range(column + 1, size):
            if abs(matrix[i, column]) > abs(matrix[best, column]):
                best = i
        inverse = 1 / matrix[best, column]
        for j in range(size):
            matrix[best, j], matrix[column, j] = matrix[column, j], matrix[best, j] * inverse
            out[best, j], out[column, j] = out[column, j], out[best, j] * inverse
        for i in range(size):
            factor = matrix[i, column]
            if i == column or factor == 0:
                continue
            for j in range(size):
                matrix[i, j] -= factor * matrix[column, j]
                out[i, j] -= factor * out[column, j]


@kernel
def _norm(matrix: Floats) -> float:
    """The largest sum of a row's magnitudes, and infinity if any is no number."""
    largest = 0.0
    for i in range(len(matrix)):
        total = 0.0
        for j in range(len(matrix)):
            total += abs(matrix[i, j])
        largest = max(largest, total) if total == total else np.inf
    return largest


@kernel
def _square_root(root: Floats, work: Floats) -> bool:
    """In place, by the product form of Denman and Beavers' iteration. False if it finds none."""
    product = work[0]
    inverse = work[1]
    spare = work[2]
    _assign(product, root, 1.0, 0.0)
    for _ in range(50):
        _assign(spare, product, 1.0, -1.0)
        if _norm(spare) < 10 * _NEGLIGIBLE:
            return True
        _assign(spare, product, 1.0, 0.0)
        _invert(spare, inverse)
        _multiply(root, inverse, spare)
        for i in range(len(root)):
            for j in range(len(root)):
                root[i, j] = (root[i, j] + spare[i, j]) / 2
                product[i, j] = (product[i, j] + inverse[i, j]) / 4 + (i == j) / 2
    return False


@kernel
def _log(matrix: Floats, out: Floats, work: Floats) -> bool:
    """Gregory's series, log P = 2 (Z + Z^3 / 3 + ..) with Z = (P - I) / (P + I), after enough square roots to make it
    converge. It spoils `matrix`, and returns False if there is no real logarithm."""
    term = work[0]
    square = work[1]
    spare = work[2]
    for roots in range(40):
        _assign(spare, matrix, 1.0, 1.0)
        _invert(spare, term)
        _assign(term, term, -2.0, 1.0)
        if _norm(term) < 0.9:
            _multiply(term, term, square)
            _assign(term, term, 2.0 ** (roots + 1), 0.0)
            _assign(out, term, 1.0, 0.0)
            for power in range(3, 401, 2):
                _multiply(term, square, spare)
                for i in range(len(out)):
                    for j in range(len(out)):
                        term[i, j] = spare[i, j]
                        out[i, j] += spare[i, j] / power
                if _norm(term) < _NEGLIGIBLE * power:
                    break
            return True
        if not _square_root(matrix, work):
            break
    return False


@kernel
def _logarithms(probabilities: Floats, out: Floats) -> None:
    states, size = probabilities.shape[2], probabilities.shape[3]
    arrays = np.zeros((5, size, size))
    matrix = arrays[0]
    log = arrays[1]
    work = arrays[2:]
    for a in range(probabilities.shape[0]):
        for b in range(probabilities.shape[1]):
            if _copied(probabilities, out, a, b, a - 1, b) or _copied(probabilities, out, a, b, a, b - 1):
                continue
            for i in range(size):
                for j in range(size):
                    matrix[i, j] = probabilities[a, b, i, j] if i < states else 1.0 * (i == j)
                matrix[i, i] = max(matrix[i, i], 1e-12)  # a certain exit has no finite rate
            if not _log(matrix, log, work):
                log.fill(0)
            for i in range(states):
                negative = max(-log[i, states], 0.0)
                positive = 0.0
                for j in range(states):
                    if j != i:
                        negative += max(-log[i, j], 0.0)
                        positive += max(log[i, j], 0.0)
                kept = max(1 - negative / (positive + abs(log[i, i])), 0.0) if positive > 0 else 0.0
                for j in range(states):
                    out[a, b, i, j] = max(log[i, j], 0.0) * kept
                out[a, b, i, i] = 0.0
                out[a, b, i, states] = max(log[i, states], 0.0)
