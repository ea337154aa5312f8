"""What a reader must know to use a price or a book's value."""

import numpy as np

from microltc.base.axes import Bools
from microltc.engines.policies.model_points import FROM_BASIS
from microltc.insurance.basis import PolicyStress
from microltc.insurance.books import Book
from microltc.insurance.methods import Methods
from microltc.insurance.person import DEFAULT_PERSON_LIVES, after_the_end_note
from microltc.insurance.product import Product
from microltc.insurance.risk_measures import LEVEL
from microltc.insurance.valuation import Valuation
from microltc.projection.driver.jobs import Job
from microltc.projection.outputs.band_notes import band_sources_text, drawn_inputs_text
from microltc.projection.resolved import ResolvedScenario
from microltc.projection.statistics.bands import REPLICATES_FOR_BANDS

_STEP_NAMES = {1: "policy year", 4: "quarter", 12: "month"}


def policies_text(count: int) -> str:
    return f"{count:,} {'policy' if count == 1 else 'policies'}"


def _policies_in(book: Book, chosen: Bools) -> int:
    """The policies of the `chosen` [point]."""
    return int(book.rows["count"].filter(chosen[book.point]).sum())


def on_price(product: Product, methods: Methods, depends_on_duration: bool, is_stressed: bool) -> list[str]:
    simulated = f"from {methods.lives:,} simulated lives"
    how = f"{simulated}, as no recursion can follow its limit" if methods.is_sampled[0] else "exact"
    notes = [f"The price is {how}. It is an expected value at the central inputs, with no margin for risk."]
    if not methods.is_plain[0] or depends_on_duration:
        notes.append(f"A reserve is the mean over the lives in that state, whatever their past. It is {simulated}.")
    if is_stressed and product.section.premium is None:
        notes.append("The stressed liability is before premiums. To take one off, give premium under [policy].")
    return notes


def on_price_bands(job: Job, replicates: int) -> list[str]:
    return [
        f"The price's 95% bands cover {drawn_inputs_text(job)}, by {replicates:,} replicates. They leave out chance in "
        "the one life, which benefits_sd measures.",
        *_on_drift(job),
    ]


def _on_drift(job: Job) -> list[str]:
    if not job.uncertainty.drift_sd:
        return []
    return [
        f"Prevalence drifts from {job.inputs.drift_from} on, with a yearly sd of {job.uncertainty.drift_sd:.1%}. "
        "Expected values are on the path with no drift, which is the median one; the replicates' mean lies above it."
    ]


def on_liability(book: Book, methods: Methods, valuation: Valuation, lives: int) -> list[str]:
    how = "It is exact."
    sampled = _policies_in(book, methods.is_sampled)
    if sampled:
        how = (
            f"For {policies_text(sampled)} of {book.policies:,} no recursion was practical, so each is valued on "
            f"{methods.lives:,} simulated lives and has a standard error."
        )
    notes = [
        f"The valuation date is {book.product.valuation_date}. The liability is the expected present value of benefits "
        f"and expenses less premiums, at the central inputs and with no margin for risk. {how}"
    ]
    if lives != DEFAULT_PERSON_LIVES and not sampled:
        notes.append("The option lives is not used: it is for policies with no exact value, and this book has none.")
    elif lives != DEFAULT_PERSON_LIVES and methods.lives < lives:
        notes.append(f"The option lives is cut to {methods.lives:,}, since so many policies have no exact value.")
    if not book.column("premium").any():
        notes.append("No policy has a premium. Give them in a column annual_premium, or as premium under [policy].")
    later = _policies_in(book, book.points["entry"] > 0)
    if later:
        notes.append(f"Beginning after the valuation date, and entering the cash flows then: {policies_text(later)}.")
    ended = _policies_in(book, valuation.ends == book.points["entry"])
    if ended:
        notes.append(f"Past their term or their limit, and so worth nothing: {policies_text(ended)}.")
    return notes


def on_replicates(job: Job, replicates: int) -> list[str]:
    too_few = f"The cash flows have no bands, which take {REPLICATES_FOR_BANDS} replicates."
    if not replicates:
        return [too_few]
    notes = [
        f"The distributions cover {band_sources_text(job)}. In price.csv, the mean, the sd and the tail are of "
        "benefits and running expenses, before premiums, unless their names begin with liability.",
        f"The tail is at {LEVEL:.1%}, and rests on the worst "
        f"{replicates * (1 - LEVEL):g} of {replicates:,} replicates.",
        *_on_drift(job),
    ]
    if replicates < REPLICATES_FOR_BANDS:
        notes.append(too_few)
    return notes


def on_terms(resolved: ResolvedScenario, book: Book, stresses: dict[str, PolicyStress]) -> list[str]:
    points, section = book.points, book.product.section
    step = _STEP_NAMES[section.steps_per_year]
    notes = [
        f"Benefits, premiums and expenses fall due at the start of each {step}, by the state then.",
        after_the_end_note(resolved),
    ]
    if (points["wait"] % 1).any():
        pro_rata = f"Where a wait ends within a {step}, the rest of that {step}'s benefit is paid pro rata."
        if section.steps_per_year == 1:
            pro_rata += " For monthly payments, set steps_per_year = 12 under [policy]."
        notes.append(pro_rata)
    on_claim = book.product.shares[points["state"]] > 0
    if (on_claim & (points["wait"] > 0) & (points["time_on_claim"] == 0)).any():
        notes.append(
            "Holders who start in a state with a benefit, and have no time on claim, are taken as new claims: they "
            "wait the whole period."
        )
    if section.ends_at_limit and not points["ends_at_limit"].any():
        notes.append("ends_at_limit changes nothing, since it needs a limit over all claims.")
    lapses = np.where(points["lapse"] == FROM_BASIS, np.max(section.lapse), points["lapse"])
    if any(stress.section.lapse != 1 for stress in stresses.values()) and not lapses.any():
        notes.append("No policy ever lapses, so a stress on lapses changes nothing. Give lapse under [policy].")
    has_expenses = any(book.column(name).any() for name in book.rows.columns if name.endswith("_expense"))
    if any(stress.section.expenses != 1 for stress in stresses.values()) and not has_expenses:
        notes.append("No policy has an expense, so a stress on expenses changes nothing. Give them under [policy].")
    return notes
