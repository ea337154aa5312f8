"""From any failing case to one that is near the central inputs, changes few of them, and has round values."""

from bisect import bisect_left
from collections.abc import Callable, Sequence

from microltc.verification.ranges import Case, InputRange, central_case, with_value

_STAGES = 32  # on the straight way from the centre to a case


def shrink(ranges: Sequence[InputRange], failing: Sequence[Case], fails: Callable[[Case], bool]) -> Case:
    """Begin with the simplest of the `failing` cases. Every step keeps a case that is known to fail."""
    centre = central_case(ranges)

    def distances(case: Case) -> list[float]:
        return [abs(value - span.central) / (span.width or 1) for span, value in zip(ranges, case, strict=True)]

    case = min(failing, key=lambda case: (sum(map(bool, distances(case))), sum(distances(case))))
    if fails(centre):
        return centre
    for i in range(len(ranges)):
        simpler = with_value(case, i, centre[i])
        if fails(simpler):
            case = simpler
    # All inputs go back together first, so that none is left at its end for the sake of another.
    ways = [span.way_to(value) for span, value in zip(ranges, case, strict=True)]
    shares = [stage / _STAGES for stage in range(_STAGES + 1)]
    case = _first_failing([_along(ways, share) for share in shares], fails)
    for i, span in enumerate(ranges):
        case = _first_failing([with_value(case, i, value) for value in span.way_to(case[i])], fails)
    return case


def _along(ways: list[list[float]], share: float) -> Case:
    """The case in which every input has gone this share of its way from the centre."""
    return tuple(way[round(share * (len(way) - 1))] for way in ways)


def _first_failing(cases: list[Case], fails: Callable[[Case], bool]) -> Case:
    """By bisection, where the last of the cases fails."""
    return cases[bisect_left(cases, True, hi=len(cases) - 1, key=fails)]
