"""The search: the centre, the ends and corners of the ranges, cases that Hypothesis draws, and then steering.

Hypothesis can steer by itself, but only one case at a time, and its manual expects little of that under a thousand
cases. So it draws its cases beforehand, and a pattern search steers from the nearest misses.
"""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice, product
from math import isqrt

from hypothesis import HealthCheck, Phase, Verbosity, given, seed, settings
from hypothesis import strategies as st

from microltc.verification.claims import Claim
from microltc.verification.invariants import INVARIANTS
from microltc.verification.ranges import Case, InputRange, central_case, with_value
from microltc.verification.trials import Trials

_BITS = 8  # of a drawn distance from the centre
_SHARE_FOR_CORNERS = 1 / 3
_SHARE_FOR_MAPS = 1 / 4
_SHARE_FOR_STEERING = 1 / 4
_SHARE_FOR_COSTLY = 1 / 40
_MOST_BATCHES = 16  # of drawn cases, each a quarter of all
_SMALLEST_STEP = 1e-3  # of a range
_LARGEST_MAP = 21  # values on each side


def _position(upward: bool, at_end: tuple[bool, bool], bits: tuple[bool, ...]) -> float:
    distance = 1.0 if all(at_end) else sum(bit * 2.0**-place for place, bit in enumerate(bits, start=1))
    return distance if upward else -distance


def drawn_cases(ranges: Sequence[InputRange], count: int, search_seed: int) -> list[Case]:
    """Up to `count` different cases, in which an input is at an end of its range about one time in four.

    They are made of coin tosses. Into numbers Hypothesis mixes the constants of whatever source files are loaded,
    which would make the cases depend on more than the seed, and it would leave a cache in the user's folder.
    """
    cases: dict[Case, None] = {}
    toss = st.booleans()
    position = st.builds(_position, toss, st.tuples(toss, toss), st.tuples(*[toss] * _BITS))

    @seed(search_seed)
    @settings(
        max_examples=count,
        phases=[Phase.generate],
        database=None,
        deadline=None,
        derandomize=False,
        backend="hypothesis",
        verbosity=Verbosity.quiet,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.tuples(*(position.map(span.at) for span in ranges)))
    def collect(case: Case) -> None:
        cases[case] = None

    # In a thread of its own, it is apart from any test of the caller's that Hypothesis is running.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(collect).result()
    return list(cases)


def _all_drawn(ranges: Sequence[InputRange], batch: int, search_seed: int) -> Iterator[Case]:
    """Drawing takes time, so another batch is drawn only if the last was not enough. Few ranges have few cases."""
    if not any(span.width for span in ranges):
        return
    seen: set[Case] = set()
    for number in range(_MOST_BATCHES):
        new = [case for case in drawn_cases(ranges, batch, search_seed * _MOST_BATCHES + number) if case not in seen]
        if not new:
            return
        seen.update(new)
        yield from new


def _ends(ranges: Sequence[InputRange], index: int) -> list[Case]:
    """The central case, with one input at its low end and at its high end."""
    return [with_value(central_case(ranges), index, end) for end in (ranges[index].low, ranges[index].high)]


def _margins_at_ends(trials: Trials, claim: Claim, index: int) -> list[float]:
    """At an input's low end, its central value and its high end."""
    low, high = _ends(trials.subject.ranges, index)
    readings = (trials.reading(claim, case) for case in (low, central_case(trials.subject.ranges), high))
    return [reading.margin if reading else 0.0 for reading in readings]


def _worst_corner(trials: Trials, claim: Claim) -> Case:
    """Each input at the end that, alone, leaves the claim less room."""
    margins = (_margins_at_ends(trials, claim, i) for i in range(len(trials.subject.ranges)))
    ends = zip(trials.subject.ranges, margins, strict=True)
    return tuple(span.low if at_low < at_high else span.high for span, (at_low, _, at_high) in ends)


def _corners(ranges: Sequence[InputRange], most: int) -> Iterator[Case]:
    """All of them if there is room; else first those in which each two inputs meet at each of their ends."""
    ends = [(span.low, span.high) for span in ranges]
    yield from zip(*ends, strict=True)
    for place in range((len(ranges) - 1).bit_length()):
        for flip in (0, 1):
            yield tuple(pair[(i >> place & 1) ^ flip] for i, pair in enumerate(ends))
    every = [sorted(set(pair)) for pair in ends]
    if 2 ** sum(len(pair) - 1 for pair in every) <= most:
        yield from product(*every)


def inputs_that_matter(trials: Trials, claim: Claim) -> list[int]:
    """The two inputs that, each alone, move the claim's margin most; fewer, if fewer are varied."""
    varied = [i for i, span in enumerate(trials.subject.ranges) if span.width]

    def effect(index: int) -> float:
        margins = _margins_at_ends(trials, claim, index)
        return max(margins) - min(margins)

    return sorted(varied, key=effect, reverse=True)[:2]


def map_side(trials: Trials, cases: int) -> int:
    """How many values of each input a map has, so that all the maps take a set share of the cases."""
    maps = {frozenset(inputs_that_matter(trials, claim)) for claim in trials.subject.claims}
    return min(max(isqrt(int(cases * _SHARE_FOR_MAPS / max(len(maps), 1))), 3), _LARGEST_MAP)


def map_cases(ranges: Sequence[InputRange], around: Case, inputs: Sequence[int], side: int) -> list[Case]:
    """An even grid over `inputs`, with the others as in `around`."""
    count = side if len(inputs) > 1 else 3 * side
    return list(product(*(span.evenly(count) if i in inputs else [around[i]] for i, span in enumerate(ranges))))


def _steer(trials: Trials, claim: Claim, total: int) -> None:
    """Step each input both ways from the nearest miss. Move to a nearer one, or else halve the step."""
    step = 0.25
    while step > _SMALLEST_STEP and len(trials.cases) < total:
        nearest = trials.nearest_miss(claim)
        if nearest is None or nearest[1].fails:
            return
        case = nearest[0]
        around = (
            with_value(case, i, span.nearest(case[i] + sign * step * span.width))
            for i, span in enumerate(trials.subject.ranges)
            for sign in (1, -1)
        )
        _add_up_to(trials, dict.fromkeys(around), total)
        if trials.nearest_miss(claim) == nearest:
            step /= 2


def _add_up_to(trials: Trials, cases: Iterable[Case], total: int) -> None:
    new = (case for case in cases if case not in trials.cases)
    trials.add(islice(new, max(total - len(trials.cases), 0)))


def search(trials: Trials, cases: int) -> None:
    """Try about this many cases. The centre, the ends and the main corners are tried however few are asked for."""
    ranges, claims = trials.subject.ranges, trials.subject.claims
    centre = central_case(ranges)
    drawn = _all_drawn(ranges, cases // 4 + 1, trials.subject.seed)
    corners = list(dict.fromkeys(_corners(ranges, int(cases * _SHARE_FOR_CORNERS))))
    costly = [invariant for invariant in INVARIANTS if invariant.is_costly]
    trials.add(islice(chain([centre, *corners[:2]], drawn), max(int(cases * _SHARE_FOR_COSTLY), 3)), costly)
    trials.add([*(case for i in range(len(ranges)) for case in _ends(ranges, i)), *corners])
    trials.add(_worst_corner(trials, claim) for claim in claims)
    side = map_side(trials, cases)
    trials.add(case for claim in claims for case in map_cases(ranges, centre, inputs_that_matter(trials, claim), side))
    kept_for_steering = int(cases * _SHARE_FOR_STEERING) if claims else 0
    _add_up_to(trials, drawn, cases - kept_for_steering)
    for done, claim in enumerate(claims):
        _steer(trials, claim, len(trials.cases) + (cases - len(trials.cases)) // (len(claims) - done))
    _add_up_to(trials, drawn, cases)
