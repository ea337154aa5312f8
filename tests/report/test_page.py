"""The reports, in a real browser."""

import re
import zipfile
from pathlib import Path

import fastexcel
import polars as pl
import pytest

import microltc
from tests.support import ROOT, closed_scenario, total, write

SHORT = {"settings": {"population.end": 2030}}
WOMAN = {"age": 80, "sex": "female"}
PANEL = pl.DataFrame({"from": ["well", "well", "ill", "ill"], "to": ["well", "ill"] * 2, "count": [90, 10, 5, 20]})
SURVEY = pl.read_csv(ROOT / "configs" / "survey.csv", skip_lines=2).drop("n")
KINDS = {
    "run": lambda: microltc.run("uk", replicates=40, lives=2000, **SHORT),
    "project": lambda: microltc.project("australia", **SHORT),
    "stress": lambda: microltc.stress("town", only=["pandemic", "higher_onset"], replicates=3, target=1300, **SHORT),
    "calibrate": lambda: microltc.calibrate(
        SURVEY,
        country="GBR",
        year=2020,
        form="progressive",
    ),
    "panel": lambda: microltc.calibrate(PANEL, country="GBR", year=2020),
    "price": lambda: microltc.price("uk", **WOMAN, lives=1000, **SHORT),
    "book": lambda: microltc.price("town", **WOMAN, policies=50, replicates=200, **SHORT),
    "lee-carter": lambda: microltc.lee_carter(country=["JPN", "FRA"], horizon=10),
    "compare": lambda: microltc.compare([microltc.project(name, **SHORT) for name in ("uk", "australia")]),
}
CUT_OFF = """[...document.querySelectorAll(".chart svg .role-legend-label text")].filter((label) => {
    const own = label.getBoundingClientRect(), whole = label.closest("svg").getBoundingClientRect();
    return own.bottom > whole.bottom + 1 || own.right > whole.right + 1;
}).map((label) => label.textContent)"""


@pytest.mark.parametrize("kind", KINDS)
def test_every_chart_is_drawn_and_fits_a_phone(kind, opened, tmp_path):
    result = KINDS[kind]()
    page = opened(result.save(tmp_path), width=375)
    assert re.search(r"\d", page.inner_text("#headline"))
    charts = page.locator(".chart").all()
    assert [chart.get_attribute("id") for chart in charts] == [f"chart-{name}" for name in result.charts] != []
    for chart in charts:
        assert chart.locator(".role-mark path").count() > 1
        assert "NaN" not in chart.inner_html()
    assert page.locator(".role-legend").count()
    assert page.evaluate(CUT_OFF) == []
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_the_headline_the_year_control_and_the_tooltips_give_the_files_figures(town, opened, tmp_path):
    page = opened(town.save(tmp_path))
    summary = pl.read_csv(tmp_path / "summary.csv")
    expected, low, high = (total(summary, column) for column in ("expected", "low", "high"))
    figures = [int(text.replace(",", "")) for text in re.findall(r"\d[\d,]*\d", page.inner_text("#headline"))]
    rounding = (high[10] - low[10]) / 10
    assert figures[:6] == pytest.approx([2035, expected[10], low[10], high[10], expected[0], 2025], abs=rounding)
    assert [figure % 10 for figure in figures[1:5]] == [0] * 4

    def pyramid():
        bars = "[...document.querySelectorAll('#chart-pyramid .mark-rect path')].map((bar) => bar.__data__.datum)"
        return sum(bar["people"] for bar in page.evaluate(bars))

    assert pyramid() == pytest.approx(expected[-1])
    page.select_option("#chart-pyramid select", "2030")
    assert pyramid() == pytest.approx(expected[5])
    page.set_viewport_size({"width": 500, "height": 800})
    page.wait_for_function("document.querySelector('#chart-costs svg')?.getAttribute('width') < 500")
    assert pyramid() == pytest.approx(expected[5])

    page.locator("#chart-need").scroll_into_view_if_needed()
    box = page.locator("#chart-need .role-mark.mark-rule line").nth(10).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    year, told = re.findall(r"[\d,]+", page.locator("#vg-tooltip-element.visible").inner_text())[:2]
    assert abs(int(year) - 2035) <= 1
    assert int(told.replace(",", "")) == pytest.approx(expected[int(year) - 2025], abs=rounding)


NAMES = ["</script><b>x", "=1+1"]


@pytest.fixture
def odd_scenario(cli):
    moves = "from,to,probability\nwell,{0},0.1\n{0},{1},0.3\n{1},dead,0.2".format(*NAMES)
    more = f"[costs.services.'@sum(1)']\nunit_cost = 1\n[stresses.'{NAMES[0]}']\nonset = 2"
    scenario = closed_scenario(Path(), moves, more=more)
    write(Path(), scenario.name, f"name = '{NAMES[0]}'\n" + scenario.read_text().replace("['ill']", repr(NAMES)))
    return scenario


def test_names_stay_text_in_the_page(odd_scenario, cli, opened):
    for command in ("run", "stress"):
        assert cli(command, odd_scenario, "--out", command, "--replicates", 3)[0] == 0
    run, stress = opened(Path("run")), opened(Path("stress"))
    assert run.locator("#chart-pyramid .role-legend-label text").all_text_contents() == NAMES
    assert run.title().startswith(NAMES[0])
    run.locator("#chart-pyramid .mark-rect path").last.dispatch_event("pointermove")
    assert NAMES[1] in run.inner_text("#vg-tooltip-element")
    stress.locator("#chart-tornado .mark-rect path").first.dispatch_event("pointermove")
    for page, places in ((run, ["h1"]), (stress, ["#headline", "td", "#vg-tooltip-element"])):
        assert all(NAMES[0] in page.locator(place).first.inner_text() for place in places)
        assert page.locator("b").count() == 0


def test_names_stay_text_in_the_workbook_and_the_csv_files(odd_scenario, cli):
    folder = Path("run")
    assert cli("run", odd_scenario, "--out", folder, "--xlsx")[0] == 0
    with zipfile.ZipFile(folder / "run.xlsx") as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())
    sheet = fastexcel.read_excel(folder / "run.xlsx").load_sheet("summary").to_polars()
    summary = microltc.load(folder).summary
    assert sheet["state"].to_list() == summary["state"].to_list()
    assert sheet["expected"].to_list() == pytest.approx(summary["expected"].to_list())
    assert set(NAMES) < set(summary["state"])
    for file in folder.glob("*.csv"):
        assert not re.search(r'(^|,)"?[=@]', file.read_text("utf-8"), re.MULTILINE), file
    assert "@sum(1)" in microltc.load(folder).costs["service"]
