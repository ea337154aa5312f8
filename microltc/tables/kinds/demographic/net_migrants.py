"""Net migrants, from a table that has them, or has arrivals and departures."""

import re

import polars as pl

from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.kinds.common.choosing import choose_column, require_one_table, varied_labels
from microltc.tables.kinds.common.tidying import tidy
from microltc.tables.kinds.common.units import as_people
from microltc.tables.labels import is_total
from microltc.tables.layout.cells import Cells

_FLOWS = vocabulary.section("flows")
_KEYS = ("year", "sex")


def _flows_in(text: str | None) -> list[str]:
    words = re.sub(r"[_-]", " ", plain(text or ""))
    if re.search(r"\bnet (?:\w+ )?emigr", words):  # it has the opposite sign
        return ["out"]
    return [flow for flow, pattern in _FLOWS.items() if re.search(pattern, words)]


def _are_both_ways(labels: list[str]) -> bool:
    return sorted(map(_flows_in, labels)) == [["in"], ["out"]]


def net_migrants(cells: Cells, measures: tuple[str, ...]) -> Cells:
    """Return the net migrants as tidy cells. `measures` are those by which a column of people may go."""
    source = cells.source
    if not source.options.column:
        for role in ["name", *varied_labels(cells)]:
            if _are_both_ways(cells.distinct(role)):
                return _in_less_out(cells, role, measures)
        net = [name for name in cells.distinct("name") if "net" in _flows_in(name)]
        if len(net) == 1:
            is_one_way = cells.where("name", lambda name: name != net[0] and _flows_in(name))
            if cells.frame.select(is_one_way.any()).item():
                source.note(f"read the column '{net[0]}', not the arrivals and departures beside it.")
            cells = cells.without(is_one_way, f"the values are taken from '{net[0]}'")
    cells = _one_flow(cells, measures, negative=True)
    said = {flow for text in [*cells.distinct("name"), *cells.shared_labels] for flow in _flows_in(text)}
    said = said or set(_flows_in(cells.titles))
    words = plain(f"{cells.titles} {cells.headings}")
    if said and "net" not in said:
        source.warn(
            "measure", "it seems to count arrivals or departures alone, but is read as net migrants: those in less out."
        )
    elif (
        not said
        and re.search(vocabulary.words("titles.population"), words)
        and not re.search(vocabulary.words("titles.migration"), words)
    ):
        source.warn(
            "measure", "its title or a heading speaks of a population, but it is read as net migrants in a year."
        )
    return cells


def _one_flow(cells: Cells, measures: tuple[str, ...], negative: bool) -> Cells:
    cells = choose_column(cells, measures)
    require_one_table(cells, lambda label: 2 * ("net" in _flows_in(label)) + (not _flows_in(label)) + is_total(label))
    return tidy(as_people(cells, negative), _KEYS, gaps=True)


def _in_less_out(cells: Cells, role: str, measures: tuple[str, ...]) -> Cells:
    names = sorted(cells.distinct(role), key=_flows_in)
    arrivals, departures = (
        _one_flow(cells.having(cells.frame.filter(pl.col(role) == name)), measures, negative=False) for name in names
    )
    keys = [key for key in (*_KEYS, "low", "high") if arrivals.has(key)]
    if not arrivals.frame.select(keys).equals(departures.frame.select(keys)):
        raise cells.source.error(f"'{names[0]}' and '{names[1]}' differ in their years, sexes or ages. Give the same.")
    cells.source.note(f"net migrants are '{names[0]}' less '{names[1]}'.")
    cells.source.account.take(departures.frame)
    return arrivals.having(arrivals.frame.with_columns(pl.col("value") - departures.frame["value"]))
