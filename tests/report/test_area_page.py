"""The page of many areas in a real browser, and their workbook."""

import re

import openpyxl
import polars as pl
import pytest

import microltc
from tests.projection.areas.districts import people

ODD = ["</script><b>x", "=1+1", "Saint-Étienne", "{datum.area}' \"&amp;"]
SIZES = dict(zip([*ODD, *(f"District {n}" for n in range(61))], range(900_000, 0, -13_000), strict=False))
NAMES = ".sortable tbody tr:visible td:first-child"


@pytest.fixture(scope="module")
def areas(tmp_path_factory):
    """Each area's last row, from the one with most need; and the folder. Every fourth area has no places."""
    places = pl.DataFrame({"district": list(SIZES), "places": [10**6 * bool(n % 4) for n in range(len(SIZES))]})
    settings = {"population.counts": people(SIZES), "population.by": "district", "population.end": 2027}
    settings |= {"capacity.places": places, "output.area_detail": "brief"}
    result = microltc.project("france", settings=settings)
    last = result.areas.filter(year=2027, sex="all", ages="all", state="care").sort("expected", descending=True)
    return last, result.save(tmp_path_factory.mktemp("areas"), xlsx=True)


def test_the_table_sorts_by_figures_and_by_names_and_finds_an_area(areas, opened):
    last, folder = areas
    page, ranked = opened(folder), last["area"].to_list()
    assert page.locator(NAMES).all_inner_texts() == ranked
    assert page.locator("b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 900
    heading = page.get_by_role("button", name="in 2027").first
    heading.click()
    heading.click()
    assert page.locator(NAMES).all_inner_texts() == ranked[::-1]
    page.locator(".sortable th button").first.click()
    page.fill(".sortable input", "district")
    assert page.locator(NAMES).all_inner_texts() == [f"District {n}" for n in range(61)]
    page.fill(".sortable input", "etienne")
    assert page.locator(NAMES).all_inner_texts() == ["Saint-Étienne"]
    assert "17 of 65" in page.inner_text(".key-figures")


def test_on_a_phone_the_ranking_turns_its_pages_and_a_name_shows_its_area(areas, opened):
    last, folder = areas
    page = opened(folder, width=375)
    assert page.evaluate("document.documentElement.scrollWidth") == 375

    def drawn(chart, mark, field):
        marks = f"[...document.querySelectorAll('#chart-{chart} .role-mark{mark}')]"
        return page.evaluate(f"{marks}.map((each) => each.__data__.datum.{field})")

    assert drawn("areas", ".mark-rect path", "area") == last["area"][:30].to_list()
    page.locator("#chart-areas select").last.select_option(label="61 to 65")
    assert drawn("areas", ".mark-rect path", "area") == last["area"][60:].to_list()
    assert drawn("areas", ".mark-rule line", "high") == pytest.approx(last["high"][60:].to_list())

    for name in ODD:
        page.get_by_role("button", name=name, exact=True).click()
        page.wait_for_function("(name) => document.querySelector('.reading').textContent.includes(name)", arg=name)
        own = last.filter(area=name).row(0, named=True)
        said = re.search(r"about ([\d,]+) people", page.inner_text(".reading"))[1]
        assert int(said.replace(",", "")) == pytest.approx(
            own["expected"], rel=0.005, abs=(own["high"] - own["low"]) / 10
        )
        assert drawn("area", ".mark-rule line", "expected")[-1] == pytest.approx(own["expected"], rel=1e-4)
        assert page.locator("#chart-area option:checked").inner_text() == name


def test_in_print_every_area_and_every_column_is_on_the_paper(areas, opened):
    page = opened(areas[1], width=672)  # A4, less its margins
    page.emulate_media(media="print")
    holder, table = (page.locator(f".sortable {part}").bounding_box() for part in (".scroll", "table"))
    assert holder["height"] >= table["height"]
    assert table["x"] + table["width"] <= 672
    assert not page.locator(".search").is_visible()


def test_the_workbook_has_a_row_for_each_area_with_its_name_as_text(areas):
    last, folder = areas
    book = openpyxl.load_workbook(folder / "run.xlsx", read_only=True)
    assert book.sheetnames[:3] == ["answer", "each area", "areas by year"]
    rows = list(book["areas by year"].iter_rows(min_row=3))
    assert [(row[0].value, row[0].data_type) for row in rows] == [(name, "s") for name in last["area"]]
    assert [row[-1].value for row in rows] == pytest.approx(last["expected"].to_list())
    book.close()
