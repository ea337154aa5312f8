"""What a reader must know of a contract's terms: how each is taken, and which of them change nothing."""

from collections.abc import Iterator

import numpy as np

from microltc.base.errors import listed
from microltc.disability.model import Model
from microltc.disability.named_moves import NamedMoveModel
from microltc.insurance.books import Book
from microltc.insurance.premium_changes import first_step_of
from microltc.scenario.schema.policy import PREMIUMS_IN_A_YEAR

_DEEP_CUT = 0.5  # a factor this small was more likely meant as a rise


def contract_notes(book: Book, model: Model) -> list[str]:
    """Return the notes on the book's limits, its other benefits, its premiums and its select rates."""
    return [*_on_limits(book, model), *_on_other_benefits(book), *_on_premiums(book), *_on_select_rates(book, model)]


def _on_limits(book: Book, model: Model) -> Iterator[str]:
    points = book.points
    section = book.product.section
    is_indexed = points["indexation"] != 0
    in_money = np.isfinite(points["money_left"]) | np.isfinite(points["claim_money"])
    in_time = np.isfinite(points["steps_left"]) | np.isfinite(points["claim_steps"])
    if book.product.shares[0] > 0 and (in_money | in_time | (points["wait"] > 0)).any():
        yield (
            f"Warning: the benefit in {model.states[0]} counts as a claim, so the wait and the limits stop it too. "
            "For an income that they leave alone, give annuity under [policy], and only the rest as benefit."
        )
    if (is_indexed & in_money & (points["limit_indexed"] == 0)).any():
        yield (
            "A limit in money stays fixed while the benefit rises. For a pool that rises with it, set limit_indexed = "
            "true under [policy], or in a column of the book."
        )
    if section.limit_indexed and not (is_indexed & (in_money | in_time)).any():
        yield "limit_indexed changes nothing, since it needs indexation and a limit in money."
    if section.indexation_type == "simple" and not is_indexed.any():
        yield "indexation_type changes nothing, since no policy has indexation."


def _on_other_benefits(book: Book) -> Iterator[str]:
    has_annuity = book.column("annuity") > 0
    has_death_benefit = book.column("death_benefit") > 0
    if has_annuity.any():
        yield "The benefits include the annuity, which is level and is paid in every state."
    if has_death_benefit.any():
        yield "The benefits include the death benefit, which is level and falls due at the end of the step of death."
    if (book.points["ends_at_limit"][book.point] & (has_annuity | has_death_benefit)).any():
        yield "With ends_at_limit, the annuity and the death benefit end with the policy when its limit is used up."


def _on_premiums(book: Book) -> Iterator[str]:
    product = book.product
    section = product.section
    if (book.points["premium_steps"] > 1).any():
        yield (
            "Premiums fall due as their mode says, counted from issue. One that is due on the valuation date is still "
            "to be paid, and none is refunded."
        )
    if section.premium_mode and PREMIUMS_IN_A_YEAR[section.premium_mode] > section.steps_per_year:
        yield f"{section.premium_mode.capitalize()} premiums are paid a step at a time. Set steps_per_year = 12."
    years = sorted({year for changes in product.premium_changes for year in changes})
    past = [year for year in years if first_step_of(year, product) < 0]
    if past:
        yield f"The premium changes of {listed(past)} are past, so the premiums are taken to include them already."
    cuts = [factor for changes in product.premium_changes for factor in changes.values() if 0 < factor <= _DEEP_CUT]
    if cuts:
        cut = cuts[0]
        yield (
            f"Warning: a premium change of {cut:g} is a cut of {1 - cut:.0%}. "
            f"For a rise of {cut:.0%}, write {1 + cut:g}."
        )
    if len(past) < len(years):
        yield "Each premium change multiplies the premium then in force, from 1 January of its year on."


def _on_select_rates(book: Book, model: Model) -> Iterator[str]:
    able = model.states[0]
    from_issue = book.product.section.select_from_issue
    if not book.product.select_years:
        if from_issue:
            yield f"select_from_issue changes nothing, since the rates from {able} do not depend on duration."
        return
    yield f"The rates from {able} depend on duration, which for a holder who is {able} is the time since issue."
    can_recover = isinstance(model, NamedMoveModel) and model.possible_moves()[model.space.state > 0, 0].any()
    if can_recover and not from_issue:
        yield (
            f"Warning: a holder who recovers begins again at duration 0 in {able}. If those are select rates, set "
            "select_from_issue = true under [policy]."
        )
