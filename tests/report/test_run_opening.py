"""A projection opens with ten years ahead, calls extrapolation by its name, and gives a budget its five years."""

import re
from functools import cache
from pathlib import Path

import polars as pl
import pytest

import microltc
from microltc.cli.terminal import print_result
from microltc.report.kinds import report_content, summary_tables
from microltc.report.results.run_horizon import Horizon
from microltc.report.results.run_opening import run_opening
from tests.support import closed_scenario, total

SAVED = Path(__file__).parents[1] / "saved" / "format-1"
QUICK = {"engine": "counts", "workers": 1}


def paragraphs(result):
    return run_opening(result.typed_record, result.tables).split("\n\n")


def project(preset, start, end):
    return microltc.project(preset, settings={"population.start": start, "population.end": end})


def figures(text):
    return [float(figure.replace(",", "")) for figure in re.findall(r"\d[\d,.]*\d", text)]


@cache
def france():
    return microltc.run("france", settings={"population.end": 2040}, replicates=40, **QUICK)


def test_a_run_opens_with_ten_years_ahead_and_then_the_last_year_as_an_extrapolation():
    near, far, basis = paragraphs(france())
    expected, low, high = (total(france().summary, column) / 1e6 for column in ("expected", "low", "high"))
    assert figures(near)[:6] == pytest.approx([2035, expected[10], low[10], high[10], expected[0], 2025], abs=0.05)
    assert "extrapolation" not in near
    driven = figures(near.partition("an older population")[2])[0]
    assert driven == pytest.approx(france().decomposition["ageing"][10], rel=0.05)
    assert far.startswith("The figure for 2040 is an extrapolation")
    assert figures(far)[1:4] == pytest.approx([expected[-1], low[-1], high[-1]], abs=0.05)
    assert far.endswith("which here are of 2023, so figures after 2038 are extrapolation.")
    assert "DREES" in basis


def test_the_terminal_and_the_page_give_each_of_the_next_five_years_with_need_and_cost(capsys):
    result = france()
    table = summary_tables(result.typed_record, result.tables)[0]
    content = report_content(result.typed_record, result.tables)
    assert content.sections[0].elements == [table]
    assert [figure.label.partition(",")[0][-4:] for figure in content.key_figures] == ["2035", "2035"]
    columns = ("expected", "low", "high")
    need = [total(result.summary, column)[:6] for column in columns]
    cost = [total(result.costs, column, service="total", measure="cost")[:6] for column in columns]
    assert table.values == list(zip(range(2025, 2031), *need, *cost, strict=True))
    assert len({row[1] for row in table.rows}) == 6  # rounding hides no year's rise
    print_result(result)
    printed = capsys.readouterr().out.split("\n\n")
    assert printed[:4] == [*paragraphs(result), table.title]


@pytest.mark.parametrize(
    ("shares", "words"),
    [
        ((0.9, 0.1, 0), "most of the uncertainty comes from doubt about how common need is at each age."),
        ((0.55, 0.45, 0), "at each age (55%) and doubt about how long people will live (45%)."),
        ((0.3, 0.45, 0.25), "comes from doubt about how long people will live (45%), doubt about how common"),
        ((0.05, 0.05, 0.9), "most of the uncertainty comes from chance in individual lives."),
        ((None, None, None), "That is a 95% band. "),
    ],
)
def test_most_is_said_only_of_most_and_longevity_is_named_where_it_matters(shares, words):
    sources = ["prevalence", "mortality", "chance"]
    variance = pl.DataFrame({"source": sources, "share": pl.Series(shares, dtype=pl.Float64, strict=False)})
    variance = pl.DataFrame({"year": [2035, 2040]}).join(variance, how="cross")
    text = run_opening(france().typed_record, dict(france().tables) | {"variance": variance})
    assert words in text
    assert ("most of" in text) == ("most of" in words)
    assert "By then" not in text


def test_the_last_year_has_its_own_sources_of_doubt():
    rows = [(2035, "prevalence", 0.97), (2035, "mortality", 0.03), (2040, "prevalence", 0.6), (2040, "mortality", 0.4)]
    variance = pl.DataFrame(rows, schema=["year", "source", "share"], orient="row")
    near, far, _ = run_opening(france().typed_record, dict(france().tables) | {"variance": variance}).split("\n\n")
    assert "people will live" not in near
    assert "how long people will live (40%)" in far


@pytest.mark.parametrize(
    ("options", "settings", "advice"),
    [
        (None, {}, "'microltc run'"),
        (None, {"uncertainty.prevalence": False}, "'microltc run' and prevalence = true under [uncertainty]"),
        ({"replicates": 2}, {}, "more replicates"),
        ({"replicates": 40, "chance_only": True}, {}, "a run without --chance-only"),
    ],
)
def test_a_band_of_chance_alone_stays_out_of_the_opening_and_is_named_in_the_tables(options, settings, advice):
    places = pl.DataFrame({"year": [2025], "places": [1_500_000]})
    settings = settings | {"population.end": 2027, "capacity.places": places}
    if options is None:
        result = microltc.project("france", settings=settings)
    else:
        result = microltc.run("france", settings=settings, **options, **QUICK)
    content = report_content(result.typed_record, result.tables)
    assert f"about {total(result.summary)[-1] / 1e6:.2f} million people" in content.headline
    assert "between" not in content.headline
    assert f"the real uncertainty is greater. For a band to plan on, use {advice}." in content.headline
    need, cost, enough = content.key_figures
    assert (need.detail, cost.detail) == ("", "")
    assert enough.detail.endswith("chance alone")
    for table in summary_tables(result.typed_record, result.tables)[:2]:
        assert table.title.endswith("band of chance alone")


def test_a_short_run_gives_its_last_year_once_and_each_year_that_it_has(tmp_path):
    result = microltc.project(closed_scenario(tmp_path, "from,to,probability\nwell,ill,0.5", years=2))
    near, basis = paragraphs(result)
    assert near.startswith("In 2022, about 750 people are estimated to have needed care, against 0 in 2020.")
    assert "extrapolation" not in near + basis
    assert [row[0] for row in summary_tables(result.typed_record, result.tables)[0].rows] == ["2020", "2021", "2022"]


def test_a_last_year_within_the_record_is_no_extrapolation():
    near, far, _ = paragraphs(project("france", 2025, 2038))
    assert far.startswith("The figure for 2038 is about")
    assert "extrapolation" not in near + far


def test_an_old_survey_is_flagged_in_the_first_paragraph():
    near, _ = paragraphs(project("uk", 2025, 2027))
    assert near.endswith("which here are of 1986, so all these figures are extrapolation.")


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        (2008, 2038, ""),
        (2038, 2039, "figures after 2038"),
        (2039, 2040, "all these figures"),
        (1990, 2007, "all these figures"),
        (1990, 2008, "figures before 2008"),
        (2000, 2040, "figures before 2008 and after 2038"),
    ],
)
def test_the_record_reaches_fifteen_years_either_way(start, end, words):
    assert Horizon(start, end, data_year=2023, this_year=2026).extrapolated_figures() == words


def test_an_anchor_is_named_and_the_record_is_counted_from_it():
    _, far, basis = paragraphs(project("germany", 2025, 2040))
    assert "of 2023, so figures after 2038" in far
    assert "Pflegestatistik for 2021, anchored to a count of 5,688,473 in 2023;" in basis


def test_a_peak_after_the_first_ten_years_goes_with_the_last_year():
    result = microltc.project("korea", settings={"population.end": 2100})
    near, far, _ = paragraphs(result)
    assert "peak" not in near
    assert re.search(rf"after a peak of [\d,.]+( million)? in {2026 + total(result.summary).argmax()}\.", far)


@pytest.mark.parametrize(("folder", "year"), [("run", 2020), ("project", 2025)], ids=["a survey's", "the start"])
def test_a_folder_of_the_first_release_has_its_year_of_data_in_its_notes(folder, year):
    record = microltc.load(SAVED / folder).typed_record
    assert record.data_year is None
    assert Horizon.of(record).data_year == year
    own_table = record.with_notes(["The starting prevalence is that of 2001."])
    assert Horizon.of(own_table).data_year == 2001
