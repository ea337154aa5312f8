"""The edge of what is allowed."""

from collections.abc import Callable


def as_far_as(is_allowed: Callable[[float], bool], inside: float, wanted: float) -> float:
    """`wanted`, or else the last allowed value on the way to it."""
    if is_allowed(wanted):
        return wanted
    for _ in range(40):
        middle = (inside + wanted) / 2
        if is_allowed(middle):
            inside = middle
        else:
            wanted = middle
    return inside
