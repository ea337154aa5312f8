"""What JSON-stat, Excel 2003 and a workbook's number formats declare."""

import json
import zipfile

import pytest
import xlsxwriter

from tests.tables.reading import HERE, read, refusal, values

DATASET = json.loads((HERE / "cases" / "jsonstat.json").read_text())
EXCEL_2003 = (HERE / "cases" / "spreadsheet_2003.xls").read_text("utf-8")


def saved(folder, content):
    (folder / "table").write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
    return folder / "table"


def with_dimension(name, category, size, values):
    dimensions = DATASET["dimension"] | {name: {"category": category}}
    outline = {"id": [*DATASET["id"], name], "size": [*DATASET["size"], size]}
    return DATASET | outline | {"dimension": dimensions, "value": values}


def test_a_json_stat_dataset_in_each_of_its_forms(tmp_path):
    outline = {key: DATASET[key] for key in ("id", "size", "role")}
    bundle = {"dataset": {"dimension": DATASET["dimension"] | outline, "value": DATASET["value"]}}
    sparse = DATASET | {"value": {"3": 40, "0": 10, "1": 20, "2": 30}}
    shuffled = json.loads(json.dumps(DATASET).replace('{"1": 0, "2": 1}', '{"2": 1, "1": 0}'))
    unindexed = with_dimension("geo", {"label": {"NO": "Norway"}}, 1, DATASET["value"])
    for dataset in (bundle, sparse, shuffled, unindexed):
        assert values(read(saved(tmp_path, dataset), "counts")) == [30, 40, 10, 20]


@pytest.mark.parametrize("unit", [{"base": "1 000 persons"}, {"label": "persons", "multiplier": 3}])
def test_each_json_stat_measure_has_its_own_unit(tmp_path, unit):
    category = {"index": ["people", "deaths"], "unit": {"people": unit, "deaths": {"base": "number"}}}
    path = saved(tmp_path, with_dimension("contents", category, 2, [10, 50, 20, 900, 30, 90, 40, 800]))
    assert values(read(path, "counts", filter={"contents": "people"}), sex="male") == [10_000, 20_000]
    assert values(read(path, "mortality"), sex="male") == [0.005, 0.045]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (DATASET | {"value": [1, 2, 3]}, "call for 4 values"),
        (DATASET | {"value": {"0": 1, "1": 2, "3": 4}}, "the value is missing"),
        (DATASET | {"size": [2, 1, 2]}, "sizes"),
        (DATASET | {"id": 7}, "not as JSON-stat describes"),
        (DATASET | {"id": ["sex"] * 40, "size": [2] * 40, "value": {}}, "over the limit"),
        ({"rows": []}, "no JSON-stat dataset"),
        ('{"a":' * 100_000, "nested too deeply"),
        (EXCEL_2003.replace("<Cell>", '<Cell ss:Index="99999999">', 1), "over the limit"),
        (EXCEL_2003.replace("Età", "<b>" * 200 + "</b>" * 200), "nested deeper"),
    ],
    ids=range(9),
)
def test_a_faulty_file_is_refused(tmp_path, content, words):
    assert words in str(refusal(saved(tmp_path, content), "counts"))


def test_excel_2003_has_gaps_merged_cells_and_styles(tmp_path):
    def cell(value, attributes=""):
        kind = "String" if isinstance(value, str) else "Number"
        return f'<Cell {attributes}><Data ss:Type="{kind}">{value}</Data></Cell>'

    percent = 'ss:StyleID="p"'
    rows = [
        cell("Men", 'ss:Index="2" ss:MergeAcross="1"') + cell("Women", 'ss:MergeAcross="1"'),
        "".join(map(cell, ["age", "lx", "qx (%)", "lx", "qx (%)"])),
        cell(80) + cell(0.05, f'ss:Index="3" {percent}') + cell(0.04, f'ss:Index="5" {percent}'),
    ]
    styles = '<Styles><Style ss:ID="p"><NumberFormat ss:Format="Percent"/></Style></Styles>'
    sheet = f'<Worksheet ss:Name="S"><Table><Row>{"</Row><Row>".join(rows)}</Row></Table></Worksheet>'
    path = saved(tmp_path, EXCEL_2003.partition("<Worksheet")[0] + styles + sheet + "</Workbook>")
    assert values(read(path, "mortality")) == [0.04, 0.05]


@pytest.mark.parametrize(
    ("kind", "heading", "code", "stored", "options", "right"),
    [
        ("mortality", "qx (%)", "0.0%", 0.05, {}, 0.05),
        ("mortality", "qx", "0.0%", 0.05, {"unit": "percent"}, 0.05),
        ("mortality", "qx", '0.0"%"', 5, {}, 0.05),
        ("mortality", "qx (%)", "[Red]0.0;-0.0%", 5, {}, 0.05),
        ("prevalence", "disabled (%)", "0%", 0.2, {}, 0.2),
        ("prevalence", "disabled", "0%", 0.2, {"unit": "share"}, 0.2),
        ("counts", "women (thousands)", "#,##0,", 45_210, {}, 45_210),
        ("counts", "women", "#,##0,", 45_210, {}, 45_210),
    ],
)
def test_a_number_format_is_not_applied_twice(tmp_path, kind, heading, code, stored, options, right):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("C4", ["age", heading])
        sheet.write("C5", 80)
        sheet.write("D5", stored, book.add_format({"num_format": code}))
    assert read(tmp_path / "t.xlsx", kind, **options)[-1, -1] == pytest.approx(right)


def test_a_share_without_a_format_beside_percents(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["age", "65-79", "80+"])
        sheet.write_column("B1", ["disabled", 0.1])
        sheet.write("B3", 0.3, book.add_format({"num_format": "0%"}))
    assert values(read(tmp_path / "t.xlsx", "prevalence"), state="disabled") == [0.1, 0.3]


def test_percentages_in_an_open_document(tmp_path):
    def cell(kind, value, repeats=1):
        attributes = f'office:value-type="{kind}" table:number-columns-repeated="{repeats}"'
        attributes += "" if kind == "string" else f' office:value="{value}"'
        return f"<table:table-cell {attributes}><text:p>{value}</text:p></table:table-cell>"

    rows = [
        "".join(cell("string", text) for text in ("age", "qx men (%)", "qx women (%)")),
        cell("float", 80) + cell("percentage", 0.05, 2),
    ]
    body = "".join(f"<table:table-row><table:table-cell/>{row}</table:table-row>" for row in rows)
    blank = '<table:table-row table:number-rows-repeated="3"><table:table-cell/></table:table-row>'
    content = (
        f'<office:document-content><table:table table:name="S">{blank}{body}</table:table></office:document-content>'
    )
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", content)
    assert values(read(tmp_path / "t.ods", "mortality")) == [0.05, 0.05]
