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
    scenario_value: float | None  # None where sexes or grades differ in it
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
        least, most = sorted((self.central, value))
        if least == most:
            return [self.central]
        unit = 10.0**-self.decimals
        multiples = range(math.floor(least / unit), math.ceil(most / unit) + 1)
        round_values = (round(multiple * unit, self.decimals) for multiple in multiples)
        between = {round_value for round_value in round_values if least < round_value < most}
        return sorted({self.central, *between, value}, reverse=value < self.central)

    def rise_at(self, value: float) -> tuple[float, float]:
        """The two values between which a direction is tested. At the high end they are the range's two ends."""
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
    return tuple(span.central for span in ranges)


def with_value(case: Case, index: int, value: float) -> Case:
    return (*case[:index], value, *case[index + 1 :])


def changes_in(ranges: Sequence[InputRange], case: Case) -> dict[str, float]:
    """The values that are not the scenario's own, by name."""
    return {span.name: value for span, value in zip(ranges, case, strict=True) if value != span.scenario_value}


def describe_case(ranges: Sequence[InputRange], case: Case) -> str:
    """The end of a sentence: 'if onset is 12% higher and mortality 8% lower'."""
    clauses: list[str] = []
    for span, value in zip(ranges, case, strict=True):
        if value != span.scenario_value:
            shares_the_verb = clauses and span.name in FACTORS
            subject = span.label if shares_the_verb else f"{span.label} is"
            clauses.append(f"{subject} {span.describe(value)}")
    if not clauses:
        return "at the central inputs"
    if len(clauses) == 1:
        return f"if {clauses[0]}"
    return f"if {', '.join(clauses[:-1])} and {clauses[-1]}"


def _resolve_range(resolved: ResolvedScenario, name: str, ends: Sequence[float]) -> InputRange:
    for end in ends:
        require_allowed(name, end, resolved.inputs, resolved.costs)
    values = own_values(name, resolved.inputs, resolved.costs)
    shared = values[0] if len(set(values)) == 1 else None
    low, high = map(float, ends)
    typical = float(f"{np.mean(values):.3g}") if shared is None else shared
    return InputRange(name, low, high, shared, min(max(typical, low), high))


def resolve_ranges(resolved: ResolvedScenario, section: VerifySection) -> list[InputRange]:
    """The ranges of `[verify.vary]` or the default ones, and then the inputs that only a claim names, held."""
    loaded = resolved.loaded
    default = _NEAR if section.properties else _WIDE
    ranges = []
    for varied, ends in (section.vary or default).items():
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
                values = own_values(name, resolved.inputs, resolved.costs)
            if name not in [span.name for span in ranges] and name in FACTORS:
                ranges.append(_resolve_range(resolved, name, [*values, *values]))
                loaded.notes.append(f"{name} has no range, so its direction is tested on a rise of a tenth.")
            if not any(span.name == name and (span.width or (name in FACTORS and span.low)) for span in ranges):
                raise loaded.document.error(key, f"{name} needs a range to rise in. Give it one under [verify.vary].")
    return ranges
