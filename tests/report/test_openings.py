"""The sentences that open each kind of report say what its tables hold."""

import polars as pl
import pytest

import microltc
from microltc.report.kinds import report_content, summary_tables
from tests.support import closed_scenario

COSTS = "[costs]\ncurrency = 'euros'\nservices.home = { unit_cost = 1000 }\n"


def opening(result):
    return report_content(result.typed_record, result.tables).headline


@pytest.fixture
def costed(tmp_path):
    """100 people who all need care, for four years."""
    return closed_scenario(tmp_path, "from,to,probability\nwell,ill,0.5", "female,60,ill,100", years=4, more=COSTS)


def test_a_stress_on_money_alone_opens_with_its_cost_and_is_listed_with_its_years(costed):
    stresses = {"dearer": {"unit_cost": 1.5, "from": 2022}, "blip": {"use": 1.1, "from": 2021, "until": 2021}}
    result = microltc.stress(costed, settings={"stresses": stresses}, replicates=2, workers=1)
    assert opening(result).startswith(
        "No stress changes the 100 people who need care in 2024. Cost is changed most by 'dearer', which adds about "
        "100,000 euros in present value, on a base of 400,000."
    )
    listed = summary_tables(result.typed_record, result.tables)[0]
    assert [row[-1].rpartition(", ")[2] for row in listed.rows] == ["from 2022", "in 2021"]


def test_a_comparison_opens_with_the_gap_in_present_value(costed):
    runs = {"base": {}, "cheaper": {"costs.services.home.unit_cost": 800}}
    both = microltc.compare({name: microltc.project(costed, settings=each) for name, each in runs.items()})
    assert "In present value, 'cheaper' costs 80,000 euros less than 'base'." in opening(both)


def test_a_calibration_opens_with_its_largest_gap():
    table = pl.DataFrame({"ages": ["0-64", "65-69", "70-74", "75-79", "80+"], "ill": [0.01, 0.05, 0.3, 0.1, 0.3]})
    table = table.join(pl.DataFrame({"sex": ["female", "male"]}), how="cross")
    result = microltc.calibrate(table, country="GBR", year=2020, form="progressive")
    cells, text = result.fit.filter(state="ill").rows(named=True), opening(result)
    worst = max(cells, key=lambda cell: abs(cell["fitted"] - cell["observed"]))
    assert f"aged {worst['ages']} in 'ill': {worst['observed']:.1%} in the table, and {worst['fitted']:.1%}" in text
    assert "the fit is poor" in text


def test_a_back_test_opens_with_how_often_the_band_held_and_which_way_it_erred():
    """Prevalence falls by a fifth each time, which a projection from one table cannot know."""
    shares = {"60-69": 0.02, "70-79": 0.06, "80-89": 0.2, "90+": 0.5}
    rows = [
        (2010 + 2 * step, sex, ages, share * 0.8**step)
        for step in range(3)
        for sex in ("female", "male")
        for ages, share in shares.items()
    ]
    table = pl.DataFrame(rows, schema=["year", "sex", "ages", "ill"], orient="row")
    text = opening(microltc.backtest(table, country="FRA", tables=1, replicates=40))
    for words in ("each of 2 past years, 2010 to 2012", "held 0 of 3 later figures", "too high in 3 of 3"):
        assert words in text
