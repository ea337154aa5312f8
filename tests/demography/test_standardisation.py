import numpy as np
import polars as pl
import pytest

import microltc
from microltc.demography.standardisation import count_limits, split_change
from tests.support import published, total

AGES = ["0-14", "15-64", "65+"]
TOWNS = pl.DataFrame(
    {
        "town": ["A"] * 3 + ["B"] * 3,
        "ages": AGES * 2,
        "population": [15000, 15000, 20000, 30000, 10000, 10000],
        "deaths": [75, 150, 800, 300, 150, 500],
    }
)
RATES = pl.DataFrame({"ages": AGES, "rate per 1000": [10, 20, 50]})


def of(result, measure, column="value"):
    return result.standardised.filter(measure=measure)[column].to_list()


def textbook(result, measure, theirs, gap, more=""):
    name = measure.replace("_", " ") + more
    published("A textbook's two towns", name, ["A", "B"], theirs, of(result, measure), gap=gap)


@pytest.mark.published
def test_the_textbook_towns_directly():
    on_a = microltc.standardise(TOWNS, standard="A", reference="B", per=1000)
    textbook(on_a, "crude_rate", [20.5, 19], 1e-5)
    textbook(on_a, "direct_rate", [20.5, 27.5], 1e-5, " on town A")
    textbook(on_a, "comparative_index", [0.745, 1], 5e-4)
    assert of(microltc.standardise(TOWNS, standard="A"), "comparative_index") == pytest.approx([1, 27.5 / 20.5])
    textbook(microltc.standardise(TOWNS, standard="pooled", per=1000), "direct_rate", [16.75, 23.25], 1e-5, ", pooled")


@pytest.mark.parametrize("events", ["by age", "in one row", "in a row of totals"])
@pytest.mark.published
def test_the_textbook_towns_indirectly(events):
    blank = TOWNS.with_columns(deaths=pl.lit(None, int))
    totals = pl.DataFrame({"town": ["A", "B"], "ages": "all", "population": None, "deaths": [1025, 950]})
    table = {
        "by age": TOWNS,
        "in one row": TOWNS.with_columns(deaths=pl.Series([1025, None, None, 950, None, None])),
        "in a row of totals": pl.concat([blank, totals], how="vertical_relaxed"),
    }[events]
    result = microltc.standardise(table, standard_rates=RATES, standard_crude_rate=24, per=1000)
    textbook(result, "expected_events", [1450, 1000], 1e-5)
    textbook(result, "smr", [0.707, 0.95], 5e-4)
    textbook(result, "indirect_rate", [17.0, 22.8], 0.05)
    assert bool(of(result, "direct_rate")) == (events == "by age")
    weighed = microltc.standardise(table, standard_rates=RATES.with_columns(population=pl.Series([5, 2, 3])), per=1000)
    assert of(weighed, "indirect_rate") == pytest.approx(of(result, "indirect_rate"))


@pytest.mark.published
def test_public_health_englands_values(cli, tmp_path):
    people = [636, 558, 609, 543, 384, 594, 669, 843, 660, 576, 606, 522, 426, 273, 300, 288, 153, 123, 207]
    events = [127, 25, 18, 21, 12, 27, 48, 27, 29, 32, 32, 34, 45, 65, 38, 68, 74, 82, 91]
    ages = [*(f"{x}-{x + 4}" for x in range(0, 90, 5)), "90+"]
    pl.DataFrame({"ages": ages, "population": people, "events": events}).write_csv(tmp_path / "phe.csv")
    assert cli("standardise", "phe.csv", "--standard", "esp2013", "--per", 100000)[0] == 0
    direct = pl.read_csv("outputs/phe/standardised.csv").filter(measure="direct_rate").select("value", "low", "high")
    source, theirs = "Public Health England", (10430.24799, 9717.709068, 11178.94092)
    published(source, "direct rate and Dobson's limits", direct.columns, theirs, direct.row(0), gap=1e-5)
    theirs = (50.16318771, 82.84913855)
    published(source, "Byar's limits for 65 events", ["low", "high"], theirs, count_limits(65)[1:], gap=1e-8)


def test_limits_are_exact_below_ten_events():
    assert count_limits(0) == pytest.approx((0, 0, -np.log(0.025)))
    assert count_limits(1).low == pytest.approx(-np.log(0.975))


def test_prevalence_and_standards_with_other_bands():
    survey = pl.DataFrame({"ages": ["65-84", "85-99", "100+"], "prevalence (%)": [10, 40, 70], "n": [900, 80, 20]})
    # The European standard has 17,000 of 65 to 84 and 2,500 of 85 and over; 100+ joins its open group.
    assert of(microltc.standardise(survey), "direct_rate") == pytest.approx([(17_000 * 0.1 + 2_500 * 0.46) / 19_500])
    own = pl.DataFrame({"ages": ["60-69", "70-84", "85+"], "weight": [20, 20, 10]})
    assert of(microltc.standardise(survey, standard=own), "direct_rate") == pytest.approx([(30 * 0.1 + 10 * 0.46) / 40])
    flat = TOWNS.with_columns(deaths=pl.col("population") / 50)
    assert of(microltc.standardise(flat, standard="who"), "direct_rate") == pytest.approx([0.02, 0.02])


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        (TOWNS, {"standard": "esp213"}, "Did you mean 'esp2013'"),
        (TOWNS.head(5), {}, "other bands of ages"),
        (TOWNS, {"standard_rates": RATES.tail(2)}, "does not cover"),
        (TOWNS, {"standard_rates": RATES.rename({"rate per 1000": "rate"})}, "name its unit"),
        (TOWNS.with_columns(deaths=pl.Series([9, None, None, 1, 2, 3])), {}, "standard-rates"),
        (TOWNS.with_columns(deaths=pl.Series([9, 9, None, 1, 2, 3])), {"standard_rates": RATES}, "missing"),
    ],
)
def test_what_cannot_be_standardised_is_refused(table, arguments, message):
    with pytest.raises(microltc.InputError, match=message):
        microltc.standardise(table, **arguments)


def test_each_part_of_a_change_alone():
    people = np.array([[60, 40], [120, 80], [40, 60], [60, 40]], dtype=float)
    rates = np.array([[0.1, 0.5], [0.1, 0.5], [0.1, 0.5], [0.2, 0.5]])
    parts = split_change(people, rates[[0, 0, 0, 0]], rates)
    assert np.array(list(parts.values())) == pytest.approx(np.array([[0, 26, 0, 0], [0, 0, 8, 0], [0, 0, 0, 6]]))


def test_a_runs_change_splits_and_its_standardised_prevalence_follows_the_trend():
    result = microltc.project("uk")
    parts, need = result.decomposition, total(result.summary)
    assert (parts["growth"] + parts["ageing"] + parts["disability"]).to_numpy() == pytest.approx(
        need - need[0], abs=1e-5
    )
    assert parts["ageing"][-1] > 0 > parts["disability"][-1]
    last = (
        result.expected.filter(year=2065)
        .group_by("age")
        .agg(
            population=pl.sum("expected"),
            cases=pl.col("expected").filter(pl.col("state").is_in(result.record["care"])).sum(),
        )
    )
    banded = (
        last.group_by(pl.col("age").clip(0, 95) // 5 * 5)
        .sum()
        .with_columns(age=pl.format("{}-{}", "age", pl.col("age") + 4).replace("95-99", "95+"))
    )
    ours = total(result.care_prevalence, "esp2013")
    assert ours[-1] == pytest.approx(of(microltc.standardise(banded), "direct_rate")[0], rel=2e-3)
    assert total(result.care_prevalence, "start_year")[0] == pytest.approx(total(result.care_prevalence, "crude")[0])


def test_a_groups_letter_case_does_not_matter():
    typed = TOWNS.with_columns(town=pl.Series(["A", "a", "A", "B", "B", "b"]))
    clean, other = (microltc.standardise(table, standard="pooled").standardised for table in (TOWNS, typed))
    assert clean.equals(other)


def test_a_total_is_listed_but_not_pooled():
    rows = [("A", "0-64", 1000, 10), ("A", "65+", 100, 10), ("Total", "0-64", 9000, 9), ("Total", "65+", 900, 9)]
    rows += [("B", "0-64", 1000, 30), ("B", "65+", 100, 30)]
    table = pl.DataFrame(rows, schema=["group", "ages", "population", "events"], orient="row")
    found = microltc.standardise(table, standard="pooled").standardised.filter(measure="smr")
    assert dict(found.select("group", "value").rows()) == pytest.approx({"A": 0.5, "B": 1.5, "Total": 0.05})
