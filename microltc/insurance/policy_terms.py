"""From a policy's terms, in years and money, to the fields of its model point, in steps."""

import numpy as np
import polars as pl

from microltc.base.axes import OLDEST
from microltc.engines.policies.model_points import FROM_BASIS, NO_SELECT, USED_UP
from microltc.insurance.basis import LONGEST_VALUATION
from microltc.insurance.product import Product
from microltc.scenario.schema.policy import PREMIUMS_IN_A_YEAR

_NO_LIMIT = (
    "limit_years", "limit_amount", "claim_limit_years", "claim_limit_amount", "term", "premium_term",
    "premium_until_age",
)  # fmt: skip
_FROM_SCENARIO = (
    "indexation", "waiting_period", "waiver", "ends_at_limit", "initial_expense", "yearly_expense", "claim_expense",
    "premium_expense", "mortality_multiplier", "death_benefit", "annuity", "limit_indexed",
)  # fmt: skip
col = pl.col


def with_defaults(policies: pl.DataFrame, product: Product) -> pl.DataFrame:
    """Give every policy the terms that its row leaves out. What it has used of a limit stays null if it is unknown."""
    section = product.section
    defaults = {key: np.inf if getattr(section, key) is None else float(getattr(section, key)) for key in _NO_LIMIT}
    defaults |= {key: float(getattr(section, key)) for key in _FROM_SCENARIO}
    defaults |= {"benefit": product.full_benefit or 0.0, "premium": section.premium or 0.0, "time_on_claim": 0.0}
    defaults |= {"interest": FROM_BASIS, "lapse": FROM_BASIS, "steps_to_end": np.inf}
    defaults["is_simple"] = float(section.indexation_type == "simple")
    defaults["premiums_in_a_year"] = PREMIUMS_IN_A_YEAR[section.premium_mode or "monthly"]
    given = {key: col(key).cast(pl.Float64) for key in policies.columns}
    blank = pl.lit(None, pl.Float64)
    return policies.with_columns(
        *(given.get(key, blank).fill_null(value).alias(key) for key, value in defaults.items()),
        *(given.get(key, blank).alias(key) for key in ("years_used", "benefit_used")),
    )


def _snapped(steps: pl.Expr) -> pl.Expr:
    """Without the rounding errors that would keep three twelfths of a year from being three whole months."""
    return pl.when(steps < 1e9).then(steps.round(9)).otherwise(steps)


def model_point_fields(policies: pl.DataFrame, product: Product) -> pl.DataFrame:
    """The fields of each policy's model point. `policies` has all its terms, and its times in steps.

    A field that cannot change a policy's payments gets a standard value, so that more policies share a point.
    """
    per_year = product.section.steps_per_year
    lapse_years = len(np.atleast_1d(product.section.lapse))

    def remaining(years: str, elapsed: str) -> pl.Expr:
        return (_snapped(col(years) * per_year).ceil() - col(elapsed)).clip(0, None)

    frame = _with_premium_dates(_with_history(policies, product), per_year)
    frame = frame.with_columns(
        end=pl.min_horizontal(
            col("entry") + remaining("term", "since_issue"),
            pl.max_horizontal("steps_to_end", "entry"),
            LONGEST_VALUATION * per_year,
        ),
        paying=pl.min_horizontal(
            remaining("premium_term", "premium_age"),
            remaining("term", "premium_age"),
            remaining("premium_until_age", "age"),
        ),
        is_spent=(col("ends_at_limit") > 0) & (pl.min_horizontal("steps_left", "money_left") <= USED_UP),
    )
    frame = frame.with_columns(end=pl.when("is_spent").then("entry").otherwise("end"))
    last_policy_age = (lapse_years - 1) * per_year  # lapses change no more after it
    policy_age = col("since_issue").clip(None, last_policy_age)
    # A simple rise is a share of the benefit at issue, and the benefit today has had one on each anniversary.
    is_simple = (col("is_simple") > 0) & (col("indexation") != 0)
    simple_rise = col("indexation") / (1 + col("indexation") * (col("since_issue") // per_year))
    select_age = col("since_issue").clip(None, product.select_years * per_year)
    goes_by_issue = product.section.select_from_issue and product.select_years > 0
    has_been_able = (col("state") == 0) & (col("time_in_state") == 0)
    return frame.with_columns(
        indexation=pl.when(is_simple).then(simple_rise).otherwise("indexation"),
        is_simple=is_simple,
        pays_on_death=col("death_benefit") > 0,
        time_in_state=pl.when(has_been_able).then(select_age).otherwise("time_in_state"),
        select_age=select_age if goes_by_issue else pl.lit(NO_SELECT),
        age=col("age").clip(None, OLDEST * per_year),
        premium_end=pl.min_horizontal(col("entry") + col("paying"), "end"),
        policy_age=pl.when(col("lapse") == FROM_BASIS).then(policy_age).otherwise(0),
        since_anniversary=pl.when(col("indexation") != 0).then(col("since_issue") % per_year).otherwise(0),
    )


def _with_premium_dates(policies: pl.DataFrame, per_year: int) -> pl.DataFrame:
    """Add the steps between premiums, those until the next, and `premium_age`: the policy's age as premiums count it.

    A premium that covers several steps falls due at the start of the step that holds its date. So one that was paid
    just before the valuation date is not counted again.
    """
    frame = policies.with_columns(premium_steps=(per_year / col("premiums_in_a_year")).clip(1, None).cast(pl.Int64))
    premium_age = pl.when(col("premium_steps") > 1).then("begun_steps").otherwise("since_issue")
    return frame.with_columns(premium_age=premium_age, until_premium=-premium_age % col("premium_steps"))


def _with_history(policies: pl.DataFrame, product: Product) -> pl.DataFrame:
    """Add the fields that make a payment depend on a life's past: the wait, and what is left of each limit."""
    per_year = product.section.steps_per_year
    share = col("state").replace_strict(dict(enumerate(product.shares.tolist())), return_dtype=pl.Float64)

    def in_steps(amount: str, without_benefit: float) -> pl.Expr:
        """A column of money, as steps of the full benefit."""
        steps = _snapped(col(amount) * per_year / col("benefit"))
        return pl.when(col("benefit") > 0).then(steps).otherwise(without_benefit)

    frame = policies.with_columns(
        wait=_snapped(col("waiting_period") * per_year),
        claim_steps=_snapped(col("claim_limit_years") * per_year),
        claim_money=in_steps("claim_limit_amount", np.inf),
        time_in_state=_snapped(col("time_on_claim") * per_year).floor(),
        time_on_claim=pl.when(share > 0).then(_snapped(col("time_on_claim") * per_year)).otherwise(0.0),
    )
    # Where the file does not say what is used, it is what the open claim has been paid at today's benefit.
    in_this_claim = pl.min_horizontal(
        (col("time_on_claim") - col("wait")).clip(0, None), "claim_steps", (col("claim_money") / share).fill_nan(0)
    )
    paid_share = pl.when(share > 0).then(share).otherwise(1.0)
    steps_used = pl.coalesce(col("years_used") * per_year, in_steps("benefit_used", 0) / paid_share, in_this_claim)
    money_used = pl.coalesce(in_steps("benefit_used", 0), steps_used * paid_share)
    frame = frame.with_columns(
        steps_left=_snapped((col("limit_years") * per_year - steps_used).clip(0, None)),
        money_left=_snapped((in_steps("limit_amount", np.inf) - money_used).clip(0, None)),
        first_claim_money=_snapped((col("claim_money") - in_this_claim * share).clip(0, None)),
    )
    # Under a benefit that keeps its ratio to a limit in money, that is a limit in time, which a recursion can follow.
    is_level = ((col("indexation") == 0) | (col("limit_indexed") > 0)) & bool(np.isin(product.shares, (0, 1)).all())

    def if_level(value: pl.Expr | float, column: str) -> pl.Expr:
        return pl.when(is_level).then(value).otherwise(column).alias(column)

    frame = frame.with_columns(
        if_level(pl.min_horizontal("steps_left", "money_left"), "steps_left"),
        if_level(pl.min_horizontal("claim_steps", "claim_money"), "claim_steps"),
        if_level(np.inf, "money_left"),
        if_level(np.inf, "claim_money"),
        if_level(np.inf, "first_claim_money"),
    )
    # With no limit for each claim, all open claims that have served their wait are alike.
    has_served = col("claim_steps").is_infinite() & (col("time_on_claim") >= col("wait"))
    has_limit = pl.min_horizontal("steps_left", "money_left").is_finite()
    can_rise = pl.min_horizontal("claim_money", "money_left").is_finite() & (col("indexation") != 0)
    return frame.with_columns(
        limit_indexed=pl.when(can_rise).then("limit_indexed").otherwise(0.0),
        time_on_claim=pl.when(has_served & (share > 0)).then(col("wait").ceil()).otherwise("time_on_claim"),
        ends_at_limit=pl.when(has_limit).then("ends_at_limit").otherwise(0.0),
    )
