"""Archives, statistical packages' files, PC-Axis and XTbML; and what damage to any of them may give."""

import gzip
import io
import json
import random
import sys
import zipfile

import polars as pl
import pytest

import microltc
from microltc.tables.formats import archives
from tests.tables.reading import HERE, read, refusal, values

PEOPLE = b"age,men,women\n0-64,500,490\n65+,100,130\n"


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(zipfile.ZipInfo(f"{name}.csv"), member, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def saved(folder, content):
    (folder / "table").write_bytes(content)
    return folder / "table"


METADATA = b'"Cube Title","Product Id"\n"Population",17100005\n\n"Dimension ID","Dimension name"\n1,"Geography"\n'
WRAPPED = [gzip.compress(PEOPLE, mtime=0), zipped(people=PEOPLE), zipped(people=PEOPLE, people_MetaData=METADATA)]


@pytest.mark.parametrize("content", WRAPPED, ids=["gzip", "zip", "zip with metadata"])
def test_a_table_is_read_out_of_its_archive(tmp_path, content):
    assert values(read(saved(tmp_path, content), "counts")) == [490, 130, 500, 100]


@pytest.mark.parametrize("content", WRAPPED[:2], ids=["gzip", "zip"])
def test_an_archive_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, content):
    monkeypatch.setattr(archives, "MAX_TABLE_BYTES", 20)
    assert "over the limit" in str(refusal(saved(tmp_path, content), "counts"))


def test_xml_entities_are_not_expanded(tmp_path):
    text = (HERE / "cases" / "xtbml.xml").read_text().replace("0.008", "&q;")
    text = text.replace("<XTbML", '<!DOCTYPE XTbML [<!ENTITY q "0.008">]><XTbML')
    assert "never expanded" in str(refusal(saved(tmp_path, text.encode()), "mortality"))


@pytest.mark.parametrize("writer", ["write_dta", "write_sav", "write_xport"])
def test_records_from_statistical_packages(tmp_path, writer):
    pyreadstat = pytest.importorskip("pyreadstat")
    records = pl.read_csv(HERE / "cases" / "microdata_weights.csv")
    labels = {} if writer == "write_xport" else {"variable_value_labels": {"sex": {1: "male", 2: "female"}}}
    records = records.with_columns(pl.col("sex").replace_strict({"male": 1, "female": 2})) if labels else records
    getattr(pyreadstat, writer)(records, str(tmp_path / "survey"), **labels)
    assert values(read(tmp_path / "survey", "prevalence"), state="disabled") == [0.2, 0.1]


def test_without_pyreadstat_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert "pip install pyreadstat" in str(refusal(HERE / "cases" / "microdata.dta", "prevalence"))


PIECES = [
    b"",
    b'"',
    b"\n",
    b",",
    b";",
    b"\t",
    b"=",
    b"<",
    b"(",
    b"-",
    b":",
    b"\0",
    b"9e99",
    b"999",
    b"Total",
    b"\xc2\xb2",
    b"%",
]
TEXTS = sorted(
    path for path in [*HERE.glob("cases/*"), *HERE.glob("layouts/*")] if path.suffix in (".csv", ".tsv", ".txt")
)
SAMPLES = {
    "pcaxis": [path.read_bytes() for path in sorted(HERE.glob("cases/*.px"))],
    "xtbml": [path.read_bytes() for path in sorted(HERE.glob("cases/*.xml"))],
    "json-stat": [(HERE / "cases" / "jsonstat.json").read_bytes()],
    "excel 2003": [(HERE / "cases" / "spreadsheet_2003.xls").read_bytes()],
    "archives": [*WRAPPED, (HERE / "cases" / "sheet_per_sex.xlsx").read_bytes()],
    "text": [path.read_bytes()[:2000] for path in TEXTS],
}
KINDS = ["counts", "mortality", "prevalence"] * 3 + ["fertility", "births", "migration", "transitions", "rates"]


def mangled(rng, content):
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(content) + 1)
        other = rng.randrange(len(content) + 1)
        piece = rng.choice([*PIECES, content[other : other + rng.choice([3, 30])], rng.randbytes(1)])
        content[at : at + rng.choice([0, 0, 1, 1, 7, 40, len(content)])] = piece
    return bytes(content)


@pytest.mark.parametrize("parser", SAMPLES)
def test_only_an_input_error_comes_out_of_a_damaged_file(tmp_path, parser):
    rng = random.Random(parser)
    refused = 0
    for _ in range(120):
        path = saved(tmp_path, mangled(rng, rng.choice(SAMPLES[parser])))
        try:
            assert not read(path, rng.choice(KINDS)).is_empty()
        except microltc.InputError as error:
            assert str(path) in str(error)
            refused += 1
    assert refused


def test_only_an_input_error_comes_out_of_damaged_number_formats(tmp_path):
    rng = random.Random(0)
    with zipfile.ZipFile(HERE / "cases" / "xl_open_age_format.xlsx") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    refused = 0
    for damaged in ["xl/styles.xml", "xl/worksheets/sheet1.xml", "xl/workbook.xml"] * 25:
        with zipfile.ZipFile(tmp_path / "t.xlsx", "w") as archive:
            for name, content in members.items():
                archive.writestr(name, mangled(rng, content) if name == damaged else content)
        try:
            assert not read(tmp_path / "t.xlsx", "counts").is_empty()
        except microltc.InputError:
            refused += 1
    assert refused


def test_only_an_input_error_comes_out_of_json_stat_with_a_wrong_node(tmp_path):
    rng = random.Random(0)
    refused = 0
    for _ in range(120):
        node = dataset = json.loads(SAMPLES["json-stat"][0])
        key = rng.choice(list(node))
        while isinstance(node[key], dict) and rng.random() < 0.8:
            node = node[key]
            key = rng.choice(list(node))
        node[key] = rng.choice([None, -1, 1e999, "", "a", [], [[]], {}, {"a": {}}, [1, 2], True, "\ud800"])
        try:
            assert not read(saved(tmp_path, json.dumps(dataset).encode()), "counts").is_empty()
        except microltc.InputError:
            refused += 1
    assert refused
