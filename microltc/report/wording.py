"""Phrases that the pages of several kinds of result share."""

from collections.abc import Sequence
from typing import Any

from microltc.storage.records.common import ScenarioRecord

_MOST_NAMED_SERVICES = 4


def and_joined(items: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def currency(record: ScenarioRecord) -> str:
    """A word to follow a sum of money, with its space; nothing if the scenario names no currency."""
    name = record.scenario["costs"].get("currency")
    return f" {name}" if name else ""


def prices(record: ScenarioRecord) -> str:
    """Whose prices the scenario's costs are at, as in "at 2019 prices"."""
    costs: dict[str, Any] = record.scenario["costs"]
    rises = [costs["inflation"], *(service.get("inflation") for service in costs["services"].values())]
    year = costs.get("price_year", record.scenario["population"]["start"])
    return "at each year's prices" if any(rises) else f"at {year} prices"


def present_value_basis(scenario: dict[str, Any]) -> str:
    """The years and the rate of a present value, as in "of 2025 to 2064, discounted to 2025 at 3% a year"."""
    start = scenario["population"]["start"]
    end = scenario["population"]["end"]
    spans = {"start": f"{start} to {end - 1}", "middle": f"mid-{start} to mid-{end}", "end": f"{start + 1} to {end}"}
    discount = scenario["costs"]["discount"]
    rate = f"discounted to {start} at {100 * discount:.4g}% a year" if discount else "not discounted"
    return f"of {spans[scenario['costs']['timing']]}, {rate}"


def costed(services: Sequence[str]) -> str:
    """What a total cost is of. It is never called the cost of care, since a scenario may price a single benefit."""
    return and_joined(services) if len(services) <= _MOST_NAMED_SERVICES else f"the scenario's {len(services)} services"


def has_illustrative_costs(record: ScenarioRecord) -> bool:
    return bool(record.scenario["costs"]["package"] != "none")


def money_unit(record: ScenarioRecord) -> str:
    """What follows a title of costs, as in "in euros at 2019 prices"."""
    if has_illustrative_costs(record):
        return "with illustrative unit costs"
    return f"in{currency(record)} {prices(record)}" if currency(record) else prices(record)


def policy_currency(record: ScenarioRecord) -> str:
    """As `currency`, for a policy or a book."""
    name = record.scenario.get("policy", {}).get("currency")
    return f" {name}" if name else currency(record)


def in_currency(record: ScenarioRecord) -> str:
    """What ends the title of a policy's or a book's table, as in ", in euros"."""
    return f", in{policy_currency(record)}" if policy_currency(record) else ""
