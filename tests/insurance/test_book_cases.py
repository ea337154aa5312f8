"""Ordinary policy files that were once valued as something else, each with its right value."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

import microltc
from microltc import InputError
from tests.support import write

CASES = Path(__file__).parent / "cases"


def value(book, settings=None, **options):
    book = CASES / book if isinstance(book, str) else book
    return microltc.price(CASES / "basis.toml", book=book, replicates=0, settings=settings, options=options)


def by_id(result, column="liability"):
    return dict(result.policies.select("id", column).rows())


def says(result, words):
    return any(words in note for note in result.notes)


def holder(**columns):
    return pl.DataFrame({"sex": "F", "age": 75} | columns)


def test_a_pool_stays_fixed_with_a_note_unless_it_is_indexed():
    fixed = value("pool.csv")
    pool, error = by_id(fixed)["pool"], by_id(fixed, "standard_error")["pool"]
    assert pool == pytest.approx(19_169, abs=4 * error)
    assert says(fixed, "stays fixed")
    rising = value("pool.csv", {"policy.limit_indexed": True})
    assert by_id(rising) == pytest.approx({"pool": 30_370, "years": 30_370}, abs=0.5)
    assert not says(rising, "stays fixed")
    assert by_id(value("pool.csv", assign={"limit_indexed": "yes"})) == by_id(rising)


def test_select_rates_go_by_the_years_since_issue():
    result = value("select_book.csv", {"disability.transitions": str(CASES / "select.csv")})
    assert by_id(result) == pytest.approx({"old": 25_757, "new": 20_691}, abs=0.5)


def test_a_recovery_is_select_again_with_a_warning_unless_the_rates_go_by_issue(tmp_path):
    table = write(tmp_path, "select.csv", (CASES / "select.csv").read_text().strip() + "\nclaim,active,,0.15")
    settings = {"disability.transitions": str(table)}
    assert says(value("select_book.csv", settings), "Warning: a holder who recovers")
    by_issue = value("select_book.csv", settings | {"policy.select_from_issue": True})
    ultimate = by_id(value("select_book.csv"))["old"]
    assert by_id(by_issue)["old"] == pytest.approx(ultimate, rel=5e-4)  # half a month of each recovery is select
    assert not says(by_issue, "Warning")


def test_premiums_fall_due_as_their_mode_says():
    premiums = by_id(value("mode.csv"), "premiums")
    assert premiums["annual"] == pytest.approx(25_014, abs=0.5)
    assert premiums["monthly"] == pytest.approx(23_892, abs=0.5)
    assert premiums["annual_july"] < premiums["monthly"]


def test_a_yearly_premium_is_neither_paid_twice_nor_paid_past_its_term():
    dates = ["2005-12-15", "2006-01-15", "2006-12-01", "2006-01-01"]
    book = holder(issue_date=dates, modal_premium=2400, premium_mode="A", premium_term=[21, 20, 20, 21])
    assert value(book).policies["premiums"].to_list() == [0, 0, 0, 2400]


def test_simple_indexation_and_the_death_benefit_are_used():
    """By a month's exp(Q). Twenty simple rises of 5% have doubled the benefit, so the next ones are 2.5% of it."""
    month = expm(np.array([[-0.07, 0.03], [0.15, -0.5]]) / 12)
    present, expected = np.array([1.0, 0]), 0.0
    for t in range(12 * 500):
        later = present @ month
        expected += 36_500 / 12 * present[1] * (1 + 0.025 * (t // 12)) * 1.04 ** (-t / 12)
        expected += 50_000 * (present.sum() - later.sum()) * 1.04 ** (-(t + 1) / 12)
        present = later
    result = value("simple.csv")
    assert by_id(result)["s"] == pytest.approx(expected, rel=1e-7)
    assert not says(result, "does not use")


def test_a_bare_wait_is_years_with_a_warning_and_a_tiny_maximum_is_asked_about():
    with pytest.raises(InputError, match=r"row 4.*lifetime_maximum.*Is it a time\?.*limit_years"):
        value("bare_units.csv")
    result = value("bare_units.csv", drop=["lifetime_maximum"])
    assert says(result, "Warning: the wait of 3 under 'waiting_period' has no unit")
    confirmed = value(holder(waiting_period_years=[3]))
    assert by_id(result)["wait3"] == pytest.approx(by_id(confirmed)["1"])
    assert not says(confirmed, "Warning")
    assert says(value(holder(limit_amount=[3])), "Warning: The data frame: 'limit_amount' is read as money")


def test_ended_policies_are_left_out_with_a_note():
    result = value("book_ended.csv")
    assert list(by_id(result)) == ["1"]
    assert says(result, "have ended by 2026-01-01 (1): 2")
    assert list(by_id(value(holder(status=["Lapsed", "active", "dead"])))) == ["2"]
    assert list(
        by_id(value(holder(lapse_date=["2020-01-01", None, None], date_of_death=[None, None, "2021-01-01"])))
    ) == ["2"]
    with pytest.raises(InputError, match="all its policies have ended"):
        value(holder(status=["lapsed"]))
    with pytest.raises(InputError, match="ended only after 2026-01-01"):
        value(holder(status=["lapsed"], termination_date="2026-05-01"))


def test_a_later_end_is_a_term_and_the_year_9999_is_none():
    dated = by_id(value(holder(expiry_date=["2031-01-01", "9999-12-31"])))
    assert dated == pytest.approx(by_id(value(holder(term=["5", "lifetime"]))))


def test_a_later_death_or_lapse_gives_no_hindsight():
    dates = {"date_of_death": ["2026-07-01", None, None], "lapse_date": [None, "2027-01-01", None]}
    result = value(holder(**dates, death_benefit=10_000))
    assert result.policies["liability"].n_unique() == 1
    assert says(result, "are valued as in force (2)")
    assert says(value(holder(termination_date=["2027-01-01"])), "taken for the planned end of the cover (1)")


def test_a_premium_change_of_the_valuations_own_year_is_past():
    book = holder(annual_premium=1200, premium_changes=["none", "2026=2"])
    result = value(book, {"policy.valuation_date": "2026-03-31", "policy.steps_per_year": 1})
    assert result.policies["premiums"].n_unique() == 1
    assert says(result, "changes of 2026 are past")


def test_expenses_are_phased_in_and_a_mass_lapse_is_not():
    stresses = {
        "phased": {"expenses": 1.2, "over": 2},
        "first_year": {"expenses": 1.1, "until": 2026},
        "later": {"expenses": 1.2, "from": 2027},
        "run": {"mass_lapse": 0.4, "over": 2},
    }
    settings = {f"stresses.{name}.{key}": given for name, keys in stresses.items() for key, given in keys.items()}
    book = holder(yearly_expense=[100])
    table = microltc.price(CASES / "basis.toml", book=book, replicates=0, stress=True, settings=settings).price_stress
    phased, first_year, later, run = table["difference"]
    assert phased == pytest.approx(first_year + later)
    assert run == pytest.approx(-0.4 * table["base"][0])
    assert table["change"][-1] == "40% lapse at once"


def test_holders_are_valued_at_their_age_now_and_a_count_of_0_is_nothing():
    assert by_id(value("book_months.csv"), "age") == {"1": 70}
    assert says(
        value("book_months.csv", drop=["duration_mth"]), "book_months.csv: those holders are valued at their age at"
    )
    result = microltc.price(CASES / "basis.toml", book=CASES / "book_zero_count.csv", replicates=5)
    assert by_id(result)["2"] == 0
    assert result.record["policies"] == 10


def test_a_title_in_thousands_is_asked_about(tmp_path):
    book = write(tmp_path, "book.csv", "Policies in force (amounts in thousands)\nsex,age,annual_benefit\nF,75,36.5")
    with pytest.raises(InputError, match=r"its title says.*option unit as thousands"):
        value(book)
    in_full = by_id(value(holder(annual_benefit=[36_500])))["1"]
    assert by_id(value(book, unit="thousands"))["1"] == pytest.approx(in_full)
    assert by_id(value(book, unit="count"))["1"] == pytest.approx(in_full / 1000)


def test_a_premium_change_is_a_factor_from_its_year_on_and_one_that_is_past_is_in_the_premium():
    book = holder(annual_premium=1200, premium_changes=["none", "2020=2", "2026=1.5", "2026=0.2", None])
    result = value(book, {"policy.premium_changes": {"2026": 1.1}})
    premiums = result.policies["premiums"]
    assert (premiums / premiums[0]).to_list() == pytest.approx([1, 1, 1.5, 0.2, 1.1])
    assert says(result, "changes of 2020 are past")
    assert says(result, "For a rise of 20%, write 1.2")


def test_a_wait_that_stops_a_benefit_to_the_able_gets_a_warning():
    settings = {"policy.benefit": {"active": 1000, "claim": 5000}}
    assert not says(value("select_book.csv", settings), "stop it too")
    assert says(value("select_book.csv", settings | {"policy.limit_years": 3}), "Warning: the benefit in active")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"premium_changes": ["2028: 20%"]}, "is no change of premium"),
        ({"premium_changes": ["2028=120"]}, "is no change of premium"),
        ({"inflation_type": ["GPO"]}, "is no kind of indexation"),
        ({"inflation_type": ["none"], "inflation_rate": 0.05}, "stands beside a rate"),
        ({"inflation_type": ["simple"], "inflation_rate": -0.05}, "simple indexation below 0"),
        ({"death_benefit": [-1]}, "is below zero"),
    ],
)
def test_terms_that_will_not_do_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        value(holder(**columns))
