"""A user's own claims, and how far a projection is from breaking each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from microltc.base.axes import AGES, ALL_SEXES, OLDEST, AgeBand, Floats, ratio
from microltc.base.documents import SourceDocument
from microltc.base.errors import InputError, suggest
from microltc.projection.resolved import ResolvedScenario
from microltc.projection.result_axes import by_age
from microltc.projection.spending.amounts import MEASURES, spending
from microltc.projection.spending.ledger import Ledger
from microltc.scenario.people.attributes import changing_among, chosen_levels
from microltc.scenario.schema.verify import RULES, PropertySection
from microltc.schedules.changes import Change, levels_in_words
from microltc.tables.labels import parse_ages
from microltc.verification.ranges import InputRange

COST = "cost"
_ROUNDING = 1e-9  # as a share of the measure


@dataclass(frozen=True)
class Measure:
    """A figure of the exact projection, in each year."""

    name: str  # a stock, or COST
    sex: str = "all"
    ages: AgeBand | None = None
    area: str | None = None
    levels: tuple[tuple[str, str], ...] = ()  # each with its attribute

    def of(
        self, resolved: ResolvedScenario, mean: Floats, area: str, fixed: Mapping[str, str], money: Change
    ) -> Floats:
        """[year], from the means [sex, cohort, year, tally] of those in an `area` who have the `fixed` levels."""
        axes = resolved.axes
        if any(fixed.get(name, level) != level for name, level in self.levels):
            return np.zeros(len(axes.years))
        levels = {**fixed, **dict(self.levels)}
        whose = np.zeros((2, AGES))
        sexes = slice(None) if self.sex == "all" else ALL_SEXES.index(self.sex)
        age_band = self.ages or AgeBand(0, None)
        whose[sexes, age_band.ages] = 1
        if self.name in axes.stock_names:
            firsts = [axes.stocks_at(changing).start for changing in axes.levels_among(levels).values()]
            people = by_age(np.ascontiguousarray(mean[..., np.add(firsts, axes.index(self.name))]))
            return np.asarray((people.sum(-1) * whose).sum(axis=(1, 2)))
        costs = Ledger.of(axes, resolved.costs, (), area, money, levels).costs
        assert costs is not None
        if not whose.all():
            counted = whose[:, :, None]
            services = [replace(service, per_person=service.per_person * counted) for service in costs.services]
            costs = replace(costs, services=services)
        return spending(costs, axes, mean)[:-1, -1, MEASURES.index("cost")]

    def __str__(self) -> str:
        what = {"care": "need", COST: "the cost", "alive": "the population", "disabled": "the number disabled"}
        words = what.get(self.name, f"the number in {self.name}")
        if self.sex != "all" or self.ages:
            who = {"female": "women", "male": "men", "all": "those"}[self.sex]
            words += f" among {who}"
        if self.ages:
            words += f" aged {self.ages}"
        if self.levels:
            words += f" with {levels_in_words(dict(self.levels))}"
        if self.area:
            words += f" in {self.area}"
        return words


@dataclass(frozen=True)
class Reading:
    """A claim in one case, in the year in which it comes nearest to failing or fails by most."""

    margin: float  # the room that is left, as a share of the limit or of the measure; below 0 it fails
    year: int
    value: float  # the measure; for a direction, its change

    @property
    def fails(self) -> bool:
        return self.margin < -_ROUNDING


@dataclass(frozen=True)
class Claim:
    """One rule of one `[[verify.properties]]`."""

    name: str
    section: PropertySection  # with this rule alone
    measure: Measure
    rule: str  # one of RULES
    years: range
    limit: float = 0.0
    input: int | None = None  # for a direction: the range that rises

    def against_limit(self, values: Floats) -> Reading:
        """`values` are the measure in the claim's years."""
        room = (self.limit - values) * (1 if self.rule == "at_most" else -1) / (abs(self.limit) or 1)
        worst = int(room.argmin())
        return Reading(float(room[worst]), self.years[worst], float(values[worst]))

    def against_direction(self, before: Floats, after: Floats) -> Reading:
        """The years in which the input has no effect, such as the first, do not count as near misses."""
        change = after - before
        room = ratio(change, np.maximum(np.maximum(before, after), 1)) * (1 if self.rule == "rises_with" else -1)
        worst = int(np.where(np.abs(room) > _ROUNDING, room, np.inf).argmin())
        moves = abs(room[worst]) > _ROUNDING
        return Reading(float(room[worst]) * moves, self.years[worst], float(change[worst]) * moves)


def figure(value: float, beside: float | None = None) -> str:
    """A number for a sentence, with enough decimals to tell it from the one `beside` it."""
    decimals = 0 if abs(value) >= 100 or not value else min(2 - int(np.floor(np.log10(abs(value)))), 12)
    while beside not in (None, value) and decimals < 12 and round(value, decimals) == round(beside or 0, decimals):
        decimals += 1
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def as_written(limit: float) -> str:
    return f"{limit:,.15g}"


def resolve_measure(
    resolved: ResolvedScenario, section: PropertySection, document: SourceDocument, within: str, areas: Sequence[str]
) -> Measure:
    """A mistake is placed at the section's key, after the prefix `within`."""
    names = list(resolved.axes.stock_names)
    if resolved.costs:
        names.append(COST)
    ages = parse_ages(section.ages)
    if section.measure == COST and COST not in names:
        raise document.error(f"{within}measure", "the scenario has no costs. Add a service under [costs].")
    if section.measure not in names:
        hint = suggest(section.measure, names)
        raise document.error(f"{within}measure", f"'{section.measure}' is no state or group. {hint}")
    if section.ages != "all" and (ages is None or ages.low > OLDEST):
        raise document.error(
            f"{within}ages", f"'{section.ages}' is no band of ages from 0 to {OLDEST}. Write '65-74', '80' or '85+'."
        )
    if section.area is not None and not areas:
        raise document.error(f"{within}area", "the scenario has no areas. Remove the key, or set population.by.")
    if section.area not in (None, *areas):
        raise document.error(f"{within}area", f"there is no area '{section.area}'. {suggest(section.area, areas)}")
    try:
        levels = _levels_of(resolved, section)
    except InputError as error:
        raise document.error(f"{within}attributes", str(error)) from None
    age_band = None if section.ages == "all" else ages
    return Measure(section.measure, section.sex, age_band, section.area, tuple(levels.items()))


def _levels_of(resolved: ResolvedScenario, section: PropertySection) -> dict[str, str]:
    levels = chosen_levels(resolved.loaded, section.attributes or {})
    changing = changing_among(resolved.loaded, levels)
    has_lump_sums = resolved.costs and any(service.moves for service in resolved.costs.services)
    if changing and section.measure == COST and has_lump_sums:
        raise InputError(f"lump sums are not told apart by {changing[0]}, which changes. Name fixed attributes alone.")
    return levels


def resolve_claims(
    resolved: ResolvedScenario, sections: Sequence[PropertySection], ranges: Sequence[InputRange], areas: Sequence[str]
) -> list[Claim]:
    """One claim for each rule of each section."""
    claims = []
    years = resolved.axes.years
    input_names = [span.name for span in ranges]
    for number, section in enumerate(sections):
        key = f"verify.properties.{number}"
        if section.year is not None and section.year not in years:
            raise resolved.loaded.document.error(
                f"{key}.year", f"{section.year} is outside the run. Choose one from {years[0]} to {years[-1]}."
            )
        measure = resolve_measure(resolved, section, resolved.loaded.document, f"{key}.", areas)
        claim_years = years if section.year is None else range(section.year, section.year + 1)
        rules = {rule: getattr(section, rule) for rule in RULES if getattr(section, rule) is not None}
        for rule, given in rules.items():
            name = _claim_name(section, measure, rule, is_only_rule=len(rules) == 1)
            alone = section.model_copy(update={other: None for other in RULES if other != rule} | {"name": name})
            if isinstance(given, str):
                claims.append(Claim(name, alone, measure, rule, claim_years, input=input_names.index(given)))
            else:
                claims.append(Claim(name, alone, measure, rule, claim_years, limit=given))
    return claims


def _claim_name(section: PropertySection, measure: Measure, rule: str, is_only_rule: bool) -> str:
    """The name that the user gave, or else the claim in words."""
    given = getattr(section, rule)
    is_direction = isinstance(given, str)
    words = f"{rule.replace('_', ' ')} {given if is_direction else as_written(given)}"
    if section.name is not None:
        return section.name if is_only_rule else f"{section.name} ({words})"
    subject = f"{measure} in {section.year}" if section.year else str(measure)
    return f"{subject} {words}" if is_direction else f"{subject} is {words}"
