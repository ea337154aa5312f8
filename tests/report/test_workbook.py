"""The workbook, as another library reads it."""

import openpyxl
import pytest

import microltc
from tests.support import total


@pytest.fixture(scope="module")
def france(tmp_path_factory):
    result = microltc.project("france", settings={"population.end": 2035})
    return result, openpyxl.load_workbook(result.save(tmp_path_factory.mktemp("book"), xlsx=True) / "run.xlsx")


def test_the_first_sheet_has_the_answer_with_the_years_across(france):
    result, book = france
    sheet = book.worksheets[0]
    assert (sheet.title, sheet["A1"].value) == ("answer", "France")
    assert sheet["A4"].value.startswith("In 2035, about 1.81 million")
    years, *figures = sheet["A7:L10"]
    assert [cell.value for cell in years] == ["year", *range(2025, 2036)]
    for label, *cells in figures:
        assert [cell.value for cell in cells] == pytest.approx(total(result.summary, label.value), rel=1e-14)
        assert {cell.number_format for cell in cells} == {"#,##0"}


def test_the_charts_draw_those_cells_on_axes_that_can_be_read(france):
    need, cost = france[1]["answer"]._charts
    assert [series.val.numRef.f for series in need.series] == [f"answer!$B${row}:$L${row}" for row in (8, 9, 10)]
    assert need.series[0].cat.numRef.f == "answer!$B$7:$L$7"
    assert (need.y_axis.numFmt.formatCode, cost.y_axis.numFmt.formatCode) == ("#,##0", '#,##0.0##,,,"bn"')


def test_each_long_table_follows_with_filters_and_columns_wide_enough(france):
    result, book = france
    assert book.sheetnames[:2] == ["answer", "about"]
    assert sorted(book.sheetnames[2:]) == sorted(result.tables)
    sheet = book["costs"]
    assert (sheet.auto_filter.ref, sheet.freeze_panes) == (sheet.dimensions, "A2")
    assert sheet.max_row == len(result.costs) + 1
    widths = {n: each.width for each in sheet.column_dimensions.values() for n in range(each.min, each.max + 1)}
    assert widths[result.costs.columns.index("expected") + 1] > len(f"{result.costs['expected'].max():,.0f}")
    assert sheet["A2"].number_format == "General"  # a year has no comma


def test_a_table_that_is_too_long_keeps_its_totals_or_is_left_out_and_named(france, tmp_path, monkeypatch):
    monkeypatch.setattr("microltc.report.workbook.MAX_ROWS", 100)
    result = france[0]
    book = openpyxl.load_workbook(result.save(tmp_path, xlsx=True) / "run.xlsx")
    about = " ".join(row[0] for row in book["about"].values)
    assert [row[:4] for row in book["summary"].values][1:] == [
        row[:4] for row in result.summary.filter(sex="all", ages="all").rows()
    ]
    assert "summary has over 100 rows, so its sheet has only the rows for both sexes" in about
    assert "expected" not in book.sheetnames
    assert "expected has over 100 rows, so it is only in its own file" in about
