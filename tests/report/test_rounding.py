"""Figures are rounded to what their band supports."""

import re
from types import SimpleNamespace

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from microltc.report.results.capacity import capacity_sentence, capacity_summary, with_band
from microltc.report.rounding import chance_in_words, estimate, precision, rough
from tests.support import ROOT


@pytest.mark.parametrize(
    ("figures", "people", "said"),
    [
        ((3_312_458, 2_104_977, 4_688_120), True, "3.3 million, between 2.1 and 4.7 million"),
        ((6_982_345, 6_977_801, 6_986_889), True, "6,982,000, between 6,978,000 and 6,987,000"),
        ((999_600, 700_000, 1_400_000), True, "1,000,000, between 700,000 and 1,400,000"),
        ((2.345, 0, 6), True, "2.3, between 0 and 6"),
        ((100, 100, 100), True, "100"),
        ((0, 0, 0), True, "0"),
        ((-13.28e9, -25.5e9, -1.01e9), False, "-13 billion, between -26 and -1 billion"),
        ((0.01234, 0.0101, 0.0152), False, "0.012, between 0.010 and 0.015"),
    ],
)
def test_an_estimate_as_it_is_said(figures, people, said):
    assert str(estimate(*figures, people=people)) == said


def test_the_manuals_examples_hold():
    rows = re.findall(r"\| ([\d,.]+) \| ([\d,]+) to ([\d,]+) \| (.*) \|", (ROOT / "docs/reports.md").read_text("utf-8"))
    assert len(rows) == 2
    for *figures, said in rows:
        assert str(estimate(*(float(each.replace(",", "")) for each in figures), people=True)) == said


@given(st.floats(0, 13), st.floats(-4, 0))
def test_rounding_moves_a_figure_by_at_most_a_tenth_of_its_band(log_value, log_reach):
    value, reach = 10**log_value, 10 ** (log_value + log_reach)
    number, _, word = precision(value, value - reach, value + reach).words(value).partition(" ")
    read = float(number.replace(",", "")) * {"": 1, "million": 1e6, "billion": 1e9, "trillion": 1e12}[word]
    assert abs(read - value) <= 2 * reach / 10 * (1 + 1e-9)
    assert len(number.replace(",", "").replace(".", "").strip("0")) <= 3 - log_reach


def test_figures_without_a_band_and_chances():
    assert (rough(1_334_567, signed=True), rough(-704_321), rough(0)) == ("+1.3 million", "-700,000", "0")
    assert [chance_in_words(each) for each in (0, 0.456, 1)] == ["under 1%", "46%", "over 99%"]


@pytest.mark.parametrize(("places", "needed"), [(1500, "1,600"), (1560, "1,550"), (1545, "1,544"), (1700, "1,600")])
def test_rounding_hides_no_shortfall_and_makes_no_places_look_too_few(places, needed):
    row = {"year": 2035, "measure": "care", "places": places, "expected": 1144.0, "expected_shortfall": 16.1}
    row |= {"chance_short": 0.08, "places_needed": 1544, "first_year_short": None}
    capacity = pl.DataFrame([row])
    record = SimpleNamespace(capacity_confidence=0.9, band="simulated", uncertain=["prevalence"])
    (table,) = capacity_summary(record, {"capacity": capacity})
    assert table.rows[0][-2:] == ["16", needed]
    assert f"take {needed} to be" in capacity_sentence(record, with_band(capacity).row(0, named=True))
