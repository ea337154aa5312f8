"""Rebuilding, comparing, and the views from Python."""

import copy
from pathlib import Path

import altair
import polars as pl
import pytest

import microltc
from tests.support import total

SHORT = ("--set", "population.end=2030")


def test_a_report_is_rebuilt_as_it_was_and_a_stress_gives_the_page_back(cli):
    page = Path("outputs/town/report.html")
    assert cli("project", "town", *SHORT)[0] == 0
    before = page.read_bytes()
    status, output, _ = cli("stress", "town", "--only", "pandemic", "--replicates", 2, *SHORT)
    assert (status, "--kind run" in output, b"Stress tests" in page.read_bytes()) == (0, True, True)
    assert cli("report", page.parent, "--kind", "run")[0] == 0
    assert page.read_bytes() == before
    page.unlink()
    assert cli("report", page.parent)[0] == 0
    assert page.read_bytes() == before


def test_compare_gives_differences_and_their_cause(cli):
    for trend in "CA":
        cli("project", "town", *SHORT, "--set", f"disability.trend={trend}", "--out", trend)
    assert cli("compare", "C", "A")[0] == 0
    both = microltc.load("outputs/compare")
    gap = total(microltc.load("A").summary) - total(microltc.load("C").summary)
    assert total(both.comparison.filter(run="A"), "difference") == pytest.approx(gap)
    assert gap[-1] > 0
    assert both.differences.rows() == [("disability.trend", "C", "C"), ("disability.trend", "A", "A")]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(("report", "."), "holds no result"), (("compare", "."), "from 2"), (("report", ".", "--kind", "rum"), "'run'")],
)
def test_mistakes(cli, arguments, words):
    status, _, errors = cli(*arguments)
    assert (status, words in errors) == (2, True)


def test_charts_and_the_notebook_view(town):
    assert list(town.charts)[:4] == ["need", "pyramid", "causes", "costs"]
    chart = town.charts["need"]
    assert isinstance(chart, altair.LayerChart)
    assert [row["expected"] for row in chart.data.values] == pytest.approx(total(town.summary))
    view = town._repr_html_()
    assert "In 2035, about 1,2" in view
    assert "<img" in view
    assert "<script" not in view


def test_a_failed_check_is_the_first_thing_on_the_page_and_cannot_be_compared(town, tmp_path):
    failed = copy.deepcopy(town)
    failed.tables["validation"] = town.validation.with_columns(verdict=pl.lit("failed"))
    text = (failed.save(tmp_path) / "report.html").read_text("utf-8")
    assert text.index('role="alert"') < text.index('id="headline"')
    with pytest.raises(microltc.InputError, match="passed its check"):
        microltc.compare([town, failed])


def test_no_subpackage_hides_a_public_name():
    assert not set(microltc.__all__) & {path.stem for path in Path(microltc.__file__).parent.iterdir()}
