"""The inputs that a search varies, each with its range."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from microltc.projection.resolved import ResolvedScenario
from microltc.scenario.changes.what_if import FACTORS, own_values, require_allowed
from microltc.scenario.schema.verify import VerifySection

Case = tuple[float, ...]  # a value for each of the ranges
# What must hold of any model is tried far from the centre. Claims that come with no ranges are tried near it.
_WIDE: dict[str, list[float]] = {"onset": [0.5, 2], "recovery": [0, 2], "mortality": [0.5, 2]}
_WIDE |= {"extra_mortality": [0, 2], "migration": [0, 2]}
_NEAR = {name: [0.8, 1.2] for name in _WIDE}
_FEWEST_ROUND_VALUES = 20
_STEP = 0.1  # of a range, or of an input that is held: the rise over which a measure's direction is tested


@dataclass(frozen=True)
class InputRange:
    name: str
    low: float
    high: float
    own: float | None  # the scenario's own value; None where sexes or grades differ in it
    central: float  # the value in the range that is nearest to the scenario's own

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def decimals(self) -> int:
        """Those of the round values, in which a counterexample is told where it can be."""
        return math.ceil(math.log10(_FEWEST_ROUND_VALUES / self.width) - 1e-9) if self.width else 12

    def nearest(self, value: float) -> float:
        """The value in the range that is nearest to this one, with one decimal more than the round values."""
        if not self.low < value < self.high:
            return min(max(value, self.low), self.high)
        return min(max(round(value, self.decimals + 1), self.low), self.high)

    def at(self, position: float) -> float:
        """The value at a position from -1, the low end, through the central value to 1, the high end."""
        end = self.high if position > 0 else self.low
        return end if abs(position) == 1 else self.nearest(self.central + abs(position) * (end - self.central))

    def evenly(self, count: int) -> list[float]:
        inside = (self.nearest(float(value)) for value in np.linspace(self.low, self.high, count)[1:-1])
        return sorted({self.low, *inside, self.high})

    def way_to(self, value: float) -> list[float]:
        """The central value, the round values on the way from it to `value`, and `value`."""
        (least, most), unit = sorted((self.central, value)), 10.0**-self.decimals
        multiples = range(math.floor(least / unit), math.ceil(most / unit) + 1) if least < most else ()
        between = {each for n in multiples if least < (each := round(n * unit, self.decimals)) < most}
        return sorted({self.central, *between, value}, reverse=value < self.central)

    def rise_at(self, value: float) -> tuple[float, float]:
        """The two values between which a direction is tested. At the high end they are the whole range."""
        if not self.width:
            return value, round(value + _STEP * abs(value), 12)
        if value == self.high:
            return self.low, value
        # A rise that was cut short by the end of the range would pass for a near miss.
        step = _STEP * self.width
        return min(value, self.nearest(self.high - step)), self.nearest(value + step)

    def describe(self, value: float) -> str:
        """What the input is at this value, as in '12% higher'."""
        if self.name not in FACTORS:
            return f"{value:.10g}"
        if value in (0, 1):
            return "unchanged" if value else "zero"
        return f"{100 * abs(value - 1):.8g}% {'higher' if value > 1 else 'lower'}"

    @property
    def label(self) -> str:
        return self.name.replace("_", " ") if self.name in FACTORS else self.name


def central_case(ranges: Sequence[InputRange]) -> Case:
    return tuple(each.central for each in ranges)


def with_value(case: Case, index: int, value: float) -> Case:
    return (*case[:index], value, *case[index + 1 :])


def changes_in(ranges: Sequence[InputRange], case: Case) -> dict[str, float]:
    """The values that are not the scenario's own, by name."""
    return {each.name: value for each, value in zip(ranges, case, strict=True) if value != each.own}


def describe_case(ranges: Sequence[InputRange], case: Case) -> str:
    """The end of a sentence: 'if onset is 12% higher and mortality 8% lower'."""
    changed = [(each, value) for each, value in zip(ranges, case, strict=True) if value != each.own]
    parts = [
        f"{each.label} {'is ' * (not i or each.name not in FACTORS)}{each.describe(value)}"
        for i, (each, value) in enumerate(changed)
    ]
    if not parts:
        return "at the central inputs"
    return "if " + " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _resolve_range(resolved: ResolvedScenario, name: str, ends: Sequence[float]) -> InputRange:
    for end in ends:
        require_allowed(name, end, resolved.inputs, resolved.costs)
    own = own_values(name, resolved.inputs, resolved.costs)
    shared, (low, high) = own[0] if len(set(own)) == 1 else None, map(float, ends)
    typical = float(f"{np.mean(own):.3g}") if shared is None else shared
    return InputRange(name, low, high, shared, min(max(typical, low), high))


def resolve_ranges(resolved: ResolvedScenario, section: VerifySection) -> list[InputRange]:
    """The ranges of `[verify.vary]` or the default ones, and then the inputs that only a claim names, held."""
    loaded, ranges = resolved.loaded, []
    for varied, ends in (section.vary or (_NEAR if section.properties else _WIDE)).items():
        with loaded.about(f"verify.vary.{varied}"):
            ranges.append(_resolve_range(resolved, varied, ends))
    if section.properties and not section.vary:
        loaded.notes.append("With no [verify.vary], each of five factors is varied by a fifth either way.")
    for number, claim in enumerate(section.properties):
        for rule, name in (("rises_with", claim.rises_with), ("falls_with", claim.falls_with)):
            if name is None:
                continue
            key = f"verify.properties.{number}.{rule}"
            with loaded.about(key):
                own = own_values(name, resolved.inputs, resolved.costs)
            if name not in [each.name for each in ranges] and name in FACTORS:
                ranges.append(_resolve_range(resolved, name, own * 2))
                loaded.notes.append(f"{name} has no range, so its direction is tested on a rise of a tenth.")
            if not any(each.name == name and (each.width or (name in FACTORS and each.low)) for each in ranges):
                raise loaded.origin.error(key, f"{name} needs a range to rise in. Give it one under [verify.vary].")
    return ranges
