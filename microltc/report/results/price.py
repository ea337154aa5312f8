"""A policy's price, a book's value, and one person's lifetime."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from microltc.report import charts as c
from microltc.report.content import (
    Figure,
    ReportContent,
    ReportSection,
    SheetTable,
    assumptions_and_sources,
    check_section,
)
from microltc.report.results import book
from microltc.report.summaries import MONEY, PEOPLE, SummaryTable, Tables, format_number, summary_table
from microltc.report.wording import in_currency, policy_currency
from microltc.storage.records.insurance import LifetimeRecord, PriceRecord


def price_page(record: PriceRecord, tables: Tables) -> ReportContent:
    if "reserves" in tables:
        *prices, reserves = _policy_summary(record, tables)
        headline = _policy_headline(record, tables)
        sheet = [SheetTable(table) for table in (*prices, reserves)]
        sections = [
            ReportSection("The price", [*prices]),
            ReportSection("Reserves", [_reserves(record, tables), reserves]),
        ]
    else:
        headline = book.headline(record, tables)
        sections = book.sections(record, tables)
        sheet = book.sheet(record, tables)
    if "price_stress" in tables:
        sections.insert(2, book.stress_section(tables))
        sheet.append(book.stress_sheet(tables))
    about = assumptions_and_sources(record, _policy_in_words(record))
    return ReportContent("Insurance", headline, sections + check_section(record, tables) + about, sheet)


def _policy_headline(record: PriceRecord, tables: Tables) -> str:
    text = {name: format_number(value, MONEY) for name, value in tables["price"].select("measure", "value").rows()}
    yearly = f", or {text['level_premium']} a year" if text["level_premium"] else ""
    single = text["single_premium"] + policy_currency(record)
    return f"For one life ({record.person}), the policy costs {single} at once{yearly}."


def _reserves(record: PriceRecord, tables: Tables) -> Figure:
    reserves = tables["reserves"].filter(pl.col("state").is_in([record.states[0], *record.care]))
    spec = c.lines(reserves, c.steps("age", "Age"), c.amount("reserve", "Reserve for one policy"), "state", PEOPLE)
    return Figure("reserves", "Future outgo less future premiums, by the state at each age", spec)


def _policy_in_words(record: PriceRecord) -> list[str]:
    def written(value: Any) -> str:
        if isinstance(value, list):
            return f"by year ({', '.join(map(written, value))})"
        if isinstance(value, dict):
            return f"({', '.join(f'x {written(factor)} from {year}' for year, factor in value.items())})"
        if isinstance(value, str):
            return value
        return "" if value is True else f"{value:,.10g}"

    policy = record.scenario["policy"]
    terms = [
        f"{key.replace('_', ' ')} {written(value)}".strip()
        for key, value in policy.items()
        if value and value != "compound" and key not in ("benefit", "waiver", "valuation_date")
    ]
    whose = "The policy, where a row gives no term of its own" if record.policies else "The policy"
    about = [
        f"{whose}: {', '.join(terms)}; premiums are {'waived' if policy['waiver'] else 'still due'} during a claim."
    ]
    if "benefit" in policy:
        benefit = policy["benefit"] if isinstance(policy["benefit"], dict) else {"care": policy["benefit"]}
        amounts = [f"{amount:,.10g} in {state}" for state, amount in benefit.items()]
        about.append(f"Its yearly benefit: {', '.join(amounts)}.")
    return about


def price_summary(record: PriceRecord, tables: Tables) -> Iterator[SummaryTable]:
    yield from _policy_summary(record, tables) if "reserves" in tables else book.summary(record, tables)
    if "price_stress" in tables:
        yield book.stress_table(tables)


def _policy_summary(record: PriceRecord, tables: Tables) -> Iterator[SummaryTable]:
    prices = book.in_words(tables["price"].filter(~pl.col("measure").str.starts_with("reserve_")))
    yield summary_table(
        f"{record.name}: {record.person}{in_currency(record)}", prices, measure="", value=MONEY, standard_error=MONEY
    )
    if "price_bands" in tables:
        bands = tables["price_bands"].with_columns(pl.col("measure").str.replace_all("_", " "))
        formats = dict.fromkeys(("expected", "low", "high"), MONEY)
        yield summary_table("With doubt about the inputs: 95% bands", bands, measure="", **formats)
    states = [record.states[0], record.care[-1]]
    rows = tables["reserves"].filter(pl.col("duration").is_in([1, 10, 20, 30]), pl.col("state").is_in(states))
    yield summary_table(
        "Some reserves, before that year's payments", rows, duration="d", age="d", state="", reserve=MONEY
    )


def lifetime_summary(record: LifetimeRecord, tables: Tables) -> Iterator[SummaryTable]:
    rows = book.in_words(tables["lifetime"]).rename({"value": "mean", "p50": "median"})
    columns = dict.fromkeys(("mean", "standard_error", "p10", "median", "p90", "p99"), MONEY)
    yield summary_table(f"{record.name}: the rest of life for a {record.person}", rows, measure="", **columns)
