"""Finding the areas of a table that are totals of others: counties, regions and the country.

A total equals the sum of its parts in every cell. Made-up areas are often multiples of one pattern of ages, and
then one may equal the sum of two others by accident. So a match counts by itself only where the parts differ in
their ages. Other matches, as of rounded figures, count only where together they account for nearly every area.
"""

from collections.abc import Callable

import numpy as np

from microltc.base.axes import Floats, Ints

Parts = dict[int, Ints]  # by each total's row, the rows that add up to it
Search = Callable[[Floats, int, Ints], Ints | None]  # the parts of one row among some others, if it has any

# How far a sum may be from its total, as a share of the total's length. The last is for figures in tens or hundreds.
_EXACT = 1e-9
_ROUNDED = 0.005
_COARSELY_ROUNDED = 0.1
_FEWEST_CELLS = 4  # with fewer, sums agree by accident
_FEW_AREAS = 12
_SPREAD = 0.05  # by how much a cell differs between real areas of one size, besides chance
_MOST_CHANCE = 1e-3  # that any of a table's areas would match so well by accident
_NEARLY_ALL = 0.9
_MOST_TRIED_IN_ANY_ORDER = 600  # that search takes the cube of the number of areas


def find_totals(people: Floats, is_named_as_total: Callable[[int], bool]) -> list[int]:
    """The rows of `people` [area, cell] that are sums of other rows, in order."""
    rows = np.arange(len(people))
    totals = _totals_among(people, rows, is_named_as_total)
    # A region of one district repeats it. Twins are taken for that only in a table that has other regions.
    repeated = rows[:-1][(people[:-1] == people[1:]).all(axis=1)]
    if len(repeated) and _are_distinct(people):
        without = _totals_among(people, np.setdiff1d(rows, repeated), is_named_as_total)
        are_parts = any(np.isin(repeated, parts).any() for parts in totals.values())
        are_real = all(_is_beyond_chance(people, row, np.array([row + 1])) for row in repeated)
        if len(without) > len(totals) or (not are_parts and (len(totals) > 1 or (totals and are_real))):
            return sorted([*without, *repeated.tolist()])
    return sorted(totals)


def possible_totals(people: Floats) -> Parts:
    """The rows of `people` [area, cell] that repeat another, or that their neighbours nearly add up to."""
    rows = np.flatnonzero(people.sum(axis=1))
    if len(rows) < 2 or people.shape[1] < 2:
        return {}
    totals = _peeled(people, rows, _exact_run) | _peeled(people, rows, _neighbouring_run)
    first_with: dict[bytes, int] = {}
    for row in rows.tolist():
        first = first_with.setdefault(people[row].tobytes(), row)
        if first != row:
            totals.setdefault(first, np.array([row]))
    return {
        total: parts
        for total, parts in totals.items()
        if _is_exact_among_few(people, total, parts) or _is_beyond_chance(people, total, parts)
    }


def is_no_accident(people: Floats, total: int, parts: Ints) -> bool:
    """Whether one of the `possible_totals` is among areas that have ages of their own, which seldom match by chance."""
    patterns = people / people.sum(axis=1, keepdims=True)
    spread = np.linalg.norm(patterns[parts] - patterns[total], axis=1).min() * people[total].sum()
    gap = np.linalg.norm(people[parts].sum(axis=0) - people[total])
    cells = np.count_nonzero(people[total])
    differ = len(parts) > 1 and cells >= _FEWEST_CELLS and spread > 3 * gap + cells
    return bool(differ and _are_distinct(people) and _is_beyond_chance(people, total, parts))


def _totals_among(people: Floats, rows: Ints, is_named_as_total: Callable[[int], bool]) -> Parts:
    def is_convincing(total: int, parts: Ints) -> bool:
        return len(parts) > 2 or is_named_as_total(total) or _differ_in_ages(people, total, parts)

    totals: Parts = {}
    if _are_distinct(people[rows]):
        totals = _peeled(people, rows, _exact_run)
    rest = np.setdiff1d(rows, list(totals))
    largest = int(rest[people[rest].sum(axis=1).argmax()])
    others = rest[rest != largest]
    if _adds_up(people, largest, others, exactly=False) and is_convincing(largest, others):
        return totals | {largest: others}
    if any(len(parts) == len(rest) for parts in totals.values()):
        return totals
    loose = _peeled(people, rest, _neighbouring_run)
    covered = np.unique(np.concatenate([rows[:0], *loose.values()]))
    convincing = len(loose) > 1 or any(is_convincing(total, parts) for total, parts in loose.items())
    if convincing and len(covered) >= _NEARLY_ALL * (len(rest) - len(loose)):
        return totals | loose
    if _are_distinct(people[rows]):
        return totals | _in_any_order(people, rows, rest)
    return totals


def _are_distinct(people: Floats) -> bool:
    """Whether the areas have ages of their own, as real ones do, rather than mixtures of a few patterns."""
    return bool(np.linalg.matrix_rank(people[:, :500]) >= min(people[:, :500].shape) / 2)


def _adds_up(people: Floats, total: int, parts: Ints, exactly: bool) -> bool:
    gap = np.linalg.norm(people[parts].sum(axis=0) - people[total])
    length = np.linalg.norm(people[total])
    if len(parts) < 2 or gap > (_EXACT if exactly else _COARSELY_ROUNDED) * length:
        return False
    rows = people[[total, *parts]]
    rounding = _last_digit(rows) * np.sqrt(rows.size / 12)  # 1/12 is a rounding error's variance
    return bool(gap <= max(_ROUNDED * length, 1.5 * rounding))


def _last_digit(people: Floats) -> int:
    """The multiple to which the numbers are rounded; 0 if they have fractions."""
    return next((unit for unit in (1000, 100, 50, 10, 5, 1) if not (people.round(6) % unit).any()), 0)


def _is_exact_among_few(people: Floats, total: int, parts: Ints) -> bool:
    """A short table of round numbers was more likely typed than rounded, and then an exact match is meant."""
    return len(people) <= _FEW_AREAS and np.array_equal(people[parts].sum(axis=0), people[total])


def _is_beyond_chance(people: Floats, total: int, parts: Ints) -> bool:
    """Whether a match is too close to be one of the accidents that a table of this many areas offers.

    A cell matches by accident with a chance of about its tolerance over its spread. So a few large cells that agree
    to the last person prove more than many that are small or coarsely rounded.
    """
    cells = people[total]
    gaps = np.abs(people[parts].sum(axis=0) - cells)
    tolerance = np.maximum(2 * gaps, _last_digit(people[[total, *parts]]) or 0.01)
    spread = 2 * (_SPREAD * cells + np.sqrt(cells))
    evidence = np.log(np.maximum(spread / tolerance, 1)).sum()
    return bool(evidence > np.log(len(people) ** 2 / _MOST_CHANCE))


def _differ_in_ages(people: Floats, total: int, parts: Ints) -> bool:
    """Whether the parts stray from the total's pattern by far more than rounding, and than their sum does."""
    pattern = people[total] / people[total].sum()
    cells = np.count_nonzero(people[total])
    strays = np.linalg.norm(people[parts] - people[parts].sum(axis=1, keepdims=True) * pattern)
    gap = np.linalg.norm(people[parts].sum(axis=0) - people[total])
    differ = cells >= _FEWEST_CELLS and strays > 5 * gap + 0.5 * np.sqrt(len(parts) * cells)
    is_typed_sum = cells >= 2 * _FEWEST_CELLS and _is_exact_among_few(people, total, parts)
    return bool(differ and (is_typed_sum or _is_beyond_chance(people, total, parts)))


def _peeled(people: Floats, rows: Ints, search: Search) -> Parts:
    """Totals from the smallest up. Each is taken out when found, so the larger ones are sums of what is left."""
    sizes = people.sum(axis=1)
    totals = Parts()
    summaries = np.column_stack([sizes, people @ np.cos(np.arange(people.shape[1]))])
    for row in rows[np.argsort(sizes[rows], kind="stable")].tolist():
        parts = search(summaries, row, rows[sizes[rows] < sizes[row]])
        exact = search is _exact_run
        if parts is None or not _adds_up(people, row, parts, exact):
            continue
        if not exact or _differ_in_ages(people, row, parts):
            totals[row] = parts
            rows = rows[rows != row]
    return totals


def _exact_run(summaries: Floats, row: int, smaller: Ints) -> Ints | None:
    """Consecutive rows, anywhere in the table, whose `summaries` [area, (size, checksum)] add up to the row's."""
    running = np.cumsum(np.vstack([np.zeros(2), summaries[smaller]]), axis=0)
    slack = 1e-7 * summaries[row, 0]
    ends = np.minimum(np.searchsorted(running[:, 0], running[:, 0] + summaries[row, 0] - slack), len(smaller))
    starts = np.flatnonzero((np.abs(running[ends] - running - summaries[row]) <= slack).all(axis=1))
    return smaller[starts[0] : ends[starts[0]]] if len(starts) else None


def _neighbouring_run(summaries: Floats, row: int, smaller: Ints) -> Ints | None:
    """The rows just below this one, or just above it, whose sizes come nearest to its own."""
    runs = []
    for side in (smaller[smaller > row], smaller[smaller < row][::-1]):
        gaps = np.abs(np.cumsum(summaries[side], axis=0) - summaries[row]).sum(axis=1)
        if len(side):
            runs.append((gaps.min(), side[: gaps.argmin() + 1]))
    return min(runs, key=lambda run: run[0])[1] if runs else None


def _in_any_order(people: Floats, rows: Ints, candidates: Ints) -> Parts:
    """Totals whose parts are scattered, as in a table sorted by name.

    Non-negative least squares finds the parts, even among more areas than there are cells, if they are few. So
    smaller totals stay among the rows that may be parts, and a small penalty on their number favours them.
    """
    sizes = people.sum(axis=1)
    totals = Parts()
    candidates = candidates[np.isin(candidates, _spanned_by_smaller(people, rows))]
    if not len(candidates):
        return totals
    from scipy.optimize import nnls  # it is slow to load, and most tables never come here

    tried = _MOST_TRIED_IN_ANY_ORDER**3 // max(len(rows), _MOST_TRIED_IN_ANY_ORDER) ** 2
    for row in candidates[np.argsort(-sizes[candidates], kind="stable")][:tried].tolist():
        smaller = rows[sizes[rows] < sizes[row]]
        cells = np.flatnonzero(people[row])[:200]
        if len(smaller) < 2 or len(cells) < _FEWEST_CELLS:
            continue
        shares = (people[np.ix_(smaller, cells)] / people[row, cells]).T
        try:
            weights = nnls(np.vstack([shares, np.full(len(smaller), 1e-5)]), np.append(np.ones(len(cells)), 0))[0]
        except RuntimeError:  # it did not settle, so no few rows add up to this one
            continue
        parts = smaller[weights > 0.5]
        if _adds_up(people, row, parts, exactly=True) and _differ_in_ages(people, row, parts):
            totals[row] = parts
    return totals


def _spanned_by_smaller(people: Floats, rows: Ints) -> Ints:
    """Those of the `rows` that may be a weighted sum of smaller ones. No other can be an exact total.

    The diagonal of a QR decomposition is each row's distance from all such sums of the rows before it.
    """
    by_size = rows[np.argsort(people[rows].sum(axis=1), kind="stable")]
    tested = by_size[: min(people.shape[1], _MOST_TRIED_IN_ANY_ORDER)]
    distances = np.abs(np.diag(np.linalg.qr(people[tested].T, mode="r")))
    is_apart = distances > 10 * _EXACT * np.linalg.norm(people[tested], axis=1)
    return np.setdiff1d(by_size, tested[is_apart])
