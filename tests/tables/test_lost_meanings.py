"""Units, periods and formats that a table names, and that must be followed or asked about."""

import struct
import zipfile

import pytest
import xlsxwriter

import microltc
from microltc.tables.formats.binary_formats import guess_past_binary_formats
from microltc.tables.formats.grid import Grid
from microltc.tables.kinds.attributes.cells import labels_in
from microltc.tables.source import Source
from tests.tables.reading import HERE, read, read_as_proposed, refusal, values

PERCENT_MOVES = "from,to,probability (%) / well,ill,0.1 / ill,dead,0.6"
PC_AXIS = '{};STUB="sex";HEADING="age";VALUES("sex")="men","women";VALUES("age")="65+";DATA=5 6;'
SDMX = "DATAFLOW,geo,sex,age,unit,TIME_PERIOD,OBS_VALUE / ESTAT:POP(1.0),{},2020,5"


@pytest.fixture
def file(tmp_path):
    def written(text):
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n"), "utf-8")
        return tmp_path / "t.csv"

    return written


@pytest.mark.parametrize("heading", ["qx (%)", "qx per 1000"])
def test_a_life_table_that_lost_its_format_is_asked_about(file, heading):
    path = file(f"age,{heading} / 84,0.07 / 85,0.08")
    assert values(read_as_proposed(path, "mortality")) == [0.07, 0.08]
    assert values(read(path, "mortality", unit="percent")) == [0.0007, 0.0008]


def test_percents_below_one_are_a_guess(file):
    path = file("age,qx (%) / 50,0.3 / 51,0.4")
    assert values(read(path, "mortality")) == [0.003, 0.004]
    assert "none passes 1" in str(refusal(path, "mortality", strict=True))


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("transitions", PERCENT_MOVES, "more than 1%"),
        ("mortality", "Monthly death rates / age,mx / 60-69,0.001 / 70-79,0.003 / 80+,0.01", "'monthly'"),
        ("births", "year,births / 2020-2025,500", "'2020-2025'"),
        ("migration", "year,age,men,women / 2020-25,20-29,50,60", "those of one year"),
        ("counts", "Population in hundreds / age,men,women / 65+,5,6", "'in hundreds'"),
        ("counts", PC_AXIS.format('TITLE="People";UNITS="persons x 100"'), "'x 100"),
        ("mortality", (HERE / "cases/xtbml_lapses.xml").read_text().replace("Termination Voluntary", "ADB"), "ADB"),
    ],
    ids=range(7),
)
def test_what_is_not_followed_gets_a_warning(file, kind, text, words):
    assert words.lower() in " ".join(microltc.inspect(file(text), kind).typed_record.warnings).lower()


@pytest.mark.parametrize(
    ("kind", "text", "options", "right"),
    [
        ("transitions", PERCENT_MOVES, {"unit": "share"}, [0.6, 0.1]),
        ("births", "year,births / 2020-2025,500", {"period": 5}, [100]),
        ("births", "year,births / 2020-2021,500", {}, [500]),
        ("migration", "year,age,men,women / 2020-2025,20-29,50,60", {"period": 5}, [12, 10]),
        ("counts", "Population, millions / age,men,women / 65+,5,6", {}, [6e6, 5e6]),
        ("counts", "Millions of us are old / age,men,women / 65+,5,6", {}, [6, 5]),
        ("counts", PC_AXIS.format('DESCRIPTION="People (thousands)"'), {}, [6000, 5000]),
        ("counts", PC_AXIS.format('UNITS="Mill. personer"'), {}, [6e6, 5e6]),
        ("counts", PC_AXIS.format('UNITS="Number of persons"'), {"strict": True}, [6, 5]),
        ("counts", SDMX.format("FR,M,Y_GE65,MIO_PER"), {}, [5e6]),
        (
            "counts",
            SDMX.format("FR:France,M:Males,Y_GE65:65 or over,THS:Thousand"),
            {"filter": {"geo": "FR"}},
            [5e3],
        ),
    ],
    ids=range(11),
)
def test_what_is_named_is_followed(file, kind, text, options, right):
    result = microltc.inspect(file(text), kind, options=options)
    assert values(result.table) == right
    assert not result.typed_record.warnings


@pytest.mark.parametrize(("keyword", "words"), [('UNITS="ezer fő"', "ezer fő"), ('REFPERIOD="31 December"', "31 dec")])
def test_a_pc_axis_keyword_is_not_passed_over(file, keyword, words):
    assert words in " ".join(microltc.inspect(file(PC_AXIS.format(keyword)), "counts").record["guesses"])


def test_different_units_are_not_added_up(file):
    path = file("region,sex,age,unit,value / A,male,65+,thousands,5 / B,male,65+,persons,6000")
    assert "thousands, persons" in str(refusal(path, "counts", sum="region"))
    path = file("sex,age,single (thousands),married / male,65+,5,6000")
    assert "different units" in str(refusal(path, "counts", sum="columns"))


def test_a_sum_that_lacks_a_part_gets_a_warning(file):
    path = file("region,year,sex,age,count / A,2020,male,65+,5 / A,2021,male,65+,6 / B,2020,male,65+,700")
    (warning,) = microltc.inspect(path, "counts", options={"sum": "region"}).typed_record.warnings
    assert "no rows for B under the year 2021" in warning


@pytest.mark.parametrize("code", ['[>=85]0"+";0', '[<85]0;0"+"', '[=85]"85+";General'])
def test_a_format_holds_only_where_its_condition_does(tmp_path, code):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["age", 83, 84, 85], book.add_format({"num_format": code}))
        sheet.write_column("B1", ["women", 30, 20, 90])
    assert read(tmp_path / "t.xlsx", "counts")["ages"].to_list() == ["83", "84", "85+"]


def test_a_cell_of_excel_2003_takes_the_style_of_its_column(file):
    def row(kind, *cells):
        return "<Row>" + "".join(f'<Cell><Data Type="{kind}">{cell}</Data></Cell>' for cell in cells) + "</Row>"

    styles = '<Styles><Style ID="p"><NumberFormat Format="0%"/></Style></Styles>'
    table = '<Column Index="2" Span="1" StyleID="p"/>' + row("String", "age", "qx men (%)", "qx women (%)")
    table += row("Number", 80, 0.05, 0.04)
    path = file(f'<Workbook>{styles}<Worksheet Name="S"><Table>{table}</Table></Worksheet></Workbook>')
    assert values(read(path, "mortality")) == [0.04, 0.05]


@pytest.mark.parametrize(("code", "is_named"), [("#,##0,", True), ('0"+"', True), ("#,##0", False)])
def test_a_binary_workbook_names_the_formats_that_are_not_read(tmp_path, code, is_named):
    xls = struct.pack("<4HB", 0x41E, len(code) + 5, 164, len(code), 0) + code.encode()
    with zipfile.ZipFile(tmp_path / "t.xlsb", "w") as archive:
        record = struct.pack("<BBHI", 44, 2 * len(code) + 6, 164, len(code)) + code.encode("utf-16-le")
        archive.writestr("xl/styles.bin", record)
    for content in (xls, (tmp_path / "t.xlsb").read_bytes()):
        source = Source("t.xls")
        guess_past_binary_formats(source, content, [Grid([(1, ["People (thousands)"])])])
        assert (code in " ".join(source.notes)) == is_named


def test_a_level_in_two_spellings_is_counted_once(file):
    path = file("education,sex,ages,count / Basic,female,65+,4 / basic,male,65+,3 / higher,male,65+,2")
    assert labels_in(Source(path), "education") == ["Basic", "higher"]


@pytest.mark.parametrize("content", ["Projection Scale", "Selection Factors", "Claim Cost (in Disability)"])
def test_xtbml_that_holds_no_decrement_is_not_proposed_as_mortality(file, content):
    text = (HERE / "cases/xtbml_lapses.xml").read_text().replace("Termination Voluntary", content)
    assert f"it holds '{content.lower()[:10]}" in str(refusal(file(text), "mortality"))
