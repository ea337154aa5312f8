"""Policies, visits and a survey's records take the same liberties, and are refused in the same words."""

from dataclasses import dataclass

import polars as pl
import pytest

import microltc
from microltc.tables.advice import OptionsNeeded
from microltc.tables.kinds.policies.reader import read_policies
from microltc.tables.kinds.visits.reader import read_tidy_visits
from microltc.tables.records import sheets
from microltc.tables.records.numbers import numbers_in, settle_decimal_mark
from microltc.tables.records.reader import read_records
from microltc.tables.records.table import RecordKind
from microltc.tables.source import source_of
from tests.support import write
from tests.tables.reading import read, workbook


def policies(table, **options):
    frame = read_policies(source_of(table, options, []), ["well", "ill"]).policies
    return frame.with_columns(pl.col("sex").replace_strict({0: "female", 1: "male"}))


def visits(table, **options):
    return read_tidy_visits(source_of(table, options, []))


def survey(table, **options):
    return read(table, "counts", **options)


@dataclass
class Family:
    """A small file of one kind. Each has a woman with the amount 1250.5, and a man with 20."""

    read: object
    text: str
    amount: str  # the column of the result that has it

    def amounts(self, table, **options):
        return sorted(set(self.read(table, **options).select("sex", self.amount).rows()))


FAMILIES = {
    "policies": Family(policies, "id,sex,age,site,benefit\n1,F,70,1,1250.5\n2,M,70,2,20\n", "benefit"),
    "visits": Family(
        visits,
        "id,sex,age,site,state,weight\n1,F,70,1,well,1250.5\n1,F,71,1,ill,1250.5\n2,M,70,2,ill,20\n2,M,71,2,well,20\n",
        "weight",
    ),
    "survey": Family(survey, "id,sex,age,site,weight\n1,F,70,1,1250.5\n2,M,70,2,20\n", "count"),
}
WOMAN = ("female", 1250.5)
MAN = ("male", 20)


@pytest.fixture(params=FAMILIES)
def family(request):
    return FAMILIES[request.param]


@pytest.fixture
def file(tmp_path):
    return lambda text, name="records.csv": write(tmp_path, name, text)


def after_headings(text, row):
    return text.replace("\n", f"\n{row}\n", 1)


SAVED_ANYHOW = {
    "titles": lambda text: f"Our people\n\n{text}",
    "footnotes": lambda text: f"{text}\nSource: our own files\nNote: made up, as ever",
    "a total": lambda text: text + "Total" + "," * text.partition("\n")[0].count(",") + "1270.5",
    "headings again": lambda text: text.replace("\n2,", "\n" + text.partition("\n")[0] + "\n2,", 1),
    "a comment": lambda text: text.replace("\n2,", "\n# checked, and right\n2,", 1),
    "units": lambda text: after_headings(text, ",,(years),(code),"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "grouped digits": lambda text: text.replace("1250.5", '"1,250.5"'),
    "H and M": lambda text: text.replace(",M,", ",H,").replace(",F,", ",M,"),
}


@pytest.mark.parametrize("change", SAVED_ANYHOW)
def test_a_file_reads_the_same_however_it_was_saved(family, file, change):
    assert family.amounts(file(SAVED_ANYHOW[change](family.text))) == [WOMAN, MAN]


def test_a_data_frame_and_a_workbook_with_a_sheet_of_notes(family, tmp_path):
    frame = pl.read_csv(family.text.encode())
    book = workbook(tmp_path / "book.xlsx", notes=[["Made up"]], people=[frame.columns, *frame.rows()])
    assert family.amounts(frame, decimal=",") == family.amounts(book) == [WOMAN, MAN]


@pytest.mark.parametrize("wanted", [{"sex": "female"}, {"site": 1}, {"SITE": "1.0"}, {"sex": "M"}], ids=str)
def test_a_filter_leaves_a_woman_whose_letter_is_m(family, file, wanted):
    text = SAVED_ANYHOW["H and M"](family.text).replace("sex", "Gender")
    assert family.amounts(file(text), filter=wanted) == [WOMAN]


def test_a_filter_that_no_row_passes_is_refused(family, file):
    with pytest.raises(microltc.InputError, match="no row has site = 3, which the option filter"):
        family.read(file(family.text), filter={"site": 3})


def test_a_column_goes_by_its_number(family, file):
    assert family.amounts(file(family.text.replace("sex", "q1")), rename={"column 2": "sex"}) == [WOMAN, MAN]


def test_codes_for_the_sexes_are_asked_about_with_the_usual_answer(family, file):
    path = file(family.text.replace(",F,", ",2,").replace(",M,", ",1,"))
    with pytest.raises(OptionsNeeded) as refusal:
        family.read(path)
    assert family.amounts(path, **refusal.value.options) == [WOMAN, MAN]


def test_a_doubtful_mark_is_asked_about_with_the_likelier_answer(family, file):
    path = file(family.text.replace(",", ";").replace("1250.5", "1.250"))
    with pytest.raises(OptionsNeeded, match=r"row 2.*'1\.250'.*a fraction or a number of thousands") as refusal:
        family.read(path)
    assert family.amounts(path, **refusal.value.options) == [("female", 1250), MAN]


@pytest.mark.parametrize(
    ("cell", "message"),
    [("lots", "'lots'.* is no number"), ('"1,5"', "another decimal mark"), ("20,7", "cells under"), ("-3", "'-3'")],
)
def test_a_bad_cell_is_named_by_its_row(family, file, cell, message):
    row = family.text.splitlines().index(next(line for line in family.text.splitlines() if line[0] == "2")) + 1
    with pytest.raises(microltc.InputError, match=f"records.csv, row {row}.*{message}"):
        family.read(file(family.text.replace(",20\n", f",{cell}\n")))


def test_assign_labels_the_file_that_lacks_the_column(family, file):
    frame = pl.read_csv(family.text.encode())
    women = file(frame.filter(sex="F").write_csv(), "one.csv")
    men = file(frame.filter(sex="M").drop("sex").write_csv(), "other.csv")
    assert family.amounts([women, men], assign={"sex": "male"}) == [WOMAN, MAN]


@pytest.mark.parametrize("name", ["policies", "survey"])
def test_a_repeated_id_names_both_rows(file, name):
    with pytest.raises(microltc.InputError, match=r"row 3, column 'id': '1' is listed twice: it is the id of row 2"):
        FAMILIES[name].read(file(FAMILIES[name].text.replace("\n2,", "\n1,")))


@pytest.mark.parametrize(
    "dates",
    [
        ("2010-03-15", "2011-04-15"),
        ("15/3/2010", "15/4/2011 09:30"),
        ("03.15.2010", "04.15.2011"),
        ("15 3 2010", "15 4 2011"),
        ("20100315", "20110415"),
        ("15mar2010", "15 April 2011"),
        ('"March 15th, 2010"', "Apr-15-2011"),
        ("2010-03", "2011/4"),
    ],
    ids=str,
)
def test_policies_and_visits_take_the_same_dates(file, dates):
    book = policies(file("id,sex,age,issue_date\n1,F,70,{}\n2,F,70,{}".format(*dates)))
    assert book["issue_date"].cast(pl.String).to_list() == ["2010-03-15", "2011-04-15"]
    times = visits(file("id,date,state\n1,{},well\n1,{},ill".format(*dates)))["time"]
    assert ((times - 1970) * 365.25).round().to_list() == book["issue_date"].cast(pl.Int64).to_list()


@pytest.mark.parametrize("cell", ["2010-02-30", "31/02/2010", "13/03/50", "201031", "soon", "1 Foo 2010"])
def test_what_is_no_date_is_refused(file, cell):
    with pytest.raises(microltc.InputError, match=r"row 3.*is no date"):
        policies(file(f"id,sex,dob\n1,F,1950-01-01\n2,F,{cell}"))


def test_a_unit_under_a_heading_counts(file):
    assert visits(file("id,time,state\n,(months),\n1,0,well\n1,6,ill"))["time"].to_list() == [0, 0.5]
    book = policies(file("id,sex,age,waiting_period,premium\n,,(years),(months),(per month)\n1,F,70,3,10"))
    assert book["waiting_period", "premium"].row(0) == (0.25, 120)


@pytest.mark.parametrize("answer", ["NA", "no answer", "withdrawn", "DK", "not stated", "ne sait pas"])
def test_no_answer_is_no_state(file, answer):
    assert visits(file(f"id,time,state\n1,0,well\n1,1,{answer}\n1,2,ill"))["state"].to_list() == ["well", None, "ill"]
    people = file(f"id,age,state,weight\n1,70,able,3\n2,70,disabled,1\n3,70,{answer},5")
    assert read(people, "prevalence")["share"].to_list() == [0.75, 0.25]


@pytest.mark.parametrize("spelling", ["ABLE", "able.", "ａｂｌｅ"])
def test_a_state_is_one_however_it_is_typed(file, spelling):
    assert visits(file(f"id,time,state\n1,0,{spelling}\n1,1,able"))["state"].to_list() == ["able", "able"]
    people = file(f"id,age,state,weight\n1,70,{spelling},2\n2,70,able,1\n3,70,disabled,1")
    assert read(people, "prevalence")["state", "share"].rows() == [("able", 0.75), ("disabled", 0.25)]


def test_a_policy_file_as_r_and_a_spreadsheet_write_it(file):
    book = policies(file("id,sex,age,status,waiver\n'-7,F,70,NA,NA\n8,F,70,ill,1.0"))
    assert book["id", "state", "waiver"].rows() == [("-7", None, None), ("8", "ill", True)]


@pytest.mark.parametrize("first_cell", ["# 12", "T", "Total", "Note 7"])
def test_a_last_policy_is_not_taken_for_a_total_or_a_footnote(file, first_cell):
    assert policies(file(f"id,sex,age\n1,F,70\n{first_cell},M,71"))["id"].to_list() == ["1", first_cell]


PEOPLE = RecordKind(
    "people", "sex and income", lambda name: name.lower() or None, lambda _, names: {"sex", "income"} <= set(names)
)
REGULAR = "id,sex,age,income\n1,F,65,36500\n2,M,72,73000\n3,F,80,18250\n4,F,81,900\n"


def test_a_new_kind_needs_only_its_declaration(file):
    text = "Made up\nid;sex;pay\n1;F;1.200,5\n2;M;NA\n3;F;7\nTotal;;1.207,5"
    source = source_of(file(text), {"rename": {"pay": "income"}, "filter": {"id": [1, 2]}}, [])
    records = read_records(source, PEOPLE)
    mark = settle_decimal_mark([records["income"]], records.separator)
    assert numbers_in(records["income"], mark).to_list() == [1200.5, None]
    assert source.notes == ["records.csv: row 6 is a total, so it is left out."]


@pytest.mark.parametrize(
    "text",
    [
        REGULAR,
        "In force\n\n" + REGULAR.replace(",", ";").replace("\n", "\r\n"),
        REGULAR.replace("36500", '"36,500.00"').replace("\n2", "\n\n2").replace(",M,", ", M ,"),
        REGULAR.replace("36500", ' "36,500.00"'),
        REGULAR.replace("\n3,", '\n"3\nthree",'),
        REGULAR.replace("\n3,", '\n3",'),
        REGULAR.replace("\n3,", '\n"3,'),
        REGULAR.replace(",900", ""),
        REGULAR.replace(",900", ",900,5"),
        REGULAR.replace("\n3,", "\n# checked\n3,"),
        REGULAR + REGULAR.partition("\n")[0] + "\n5,F,70,",
        REGULAR + "Source: made up",
    ],
)
def test_the_quick_reader_of_large_files_agrees_with_the_general_one(file, monkeypatch, text):
    def cells():
        source = source_of(file(text), {}, [])
        try:
            records = read_records(source, PEOPLE)
        except microltc.InputError as error:
            return str(error)
        return (
            records.rows.to_list(),
            {column.heading: column.cells.to_list() for column in records.columns},
            source.notes,
        )

    general = cells()
    monkeypatch.setattr(sheets, "_LARGE_FILE", 50)
    monkeypatch.setattr(sheets, "_HEAD", 30)
    if text == REGULAR:
        monkeypatch.delattr(sheets, "read_grids")
    assert cells() == general
