import csv
import io
from datetime import datetime
from itertools import permutations

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import microltc
from microltc.base.axes import AgeBand
from microltc.demography.graduation import closed_expectancy
from microltc.demography.tabulated import own_rates
from microltc.tables.formats import grids
from microltc.tables.labels import parse_ages
from tests.support import published, real_file, write

SEXES = [
    ("female", "male"),
    ("F", "M"),
    ("Femmes", "Hommes"),
    ("WEIBLICH", "MÄNNLICH"),
    ("Mujeres", "Hombres"),
    ("M", "H"),
]
AGES = [
    ("{}-{}", "{}+"),
    ("{} to {}", "{} and over"),
    ("de {} à {} ans", "{} ans et plus"),
    ("Y{}-{}", "Y_GE{}"),
    ("{}–{} years", "≥{}"),
    None,
]
LOWS = (60, 70, 80)


@st.composite
def layouts(draw):
    """A random table of 2 sexes, 3 bands and 3 states, as rows of cells; and its shares."""
    counts = np.random.default_rng(draw(st.integers(0, 999))).integers(1000, 40_000, (2, 3, 3))
    counts[..., 0] += 100_000
    shares = counts / counts.sum(-1, keepdims=True)
    unit, able = draw(st.sampled_from([(1, True), (1, False), (100, True), (1000, True), (None, True), (100, False)]))
    values = counts.astype(float) + 0.5 if unit is None else shares * unit
    shares = values / values.sum(-1, keepdims=True)
    sexes = draw(st.sampled_from(SEXES))
    style = draw(st.sampled_from(AGES))
    ages = [style[0].format(low, low + 9) if style else f"[{low},{low + 10})" for low in LOWS[:2]]
    ages.append(style[1].format(80) if style else "[80,Inf)")
    states = list(enumerate(["able", "mild", "severe"]))[not able :]
    case = draw(st.sampled_from([str.lower, str.upper, str.title]))
    shape = draw(st.sampled_from(["long", "wide", "sections", "two headers", "ages across"]))
    names = [name for _, name in states]
    if shape == "long":
        header = [[case(h) for h in ("sex", "age group", "state", "value")]]
        body = [[sexes[s], ages[a], name, values[s, a, k]] for s in (0, 1) for a in range(3) for k, name in states]
        body = draw(st.permutations(body))
    elif shape == "two headers":
        header = [["", *[x for sex in sexes for x in (sex, *[""] * (len(states) - 1))]], [case("age"), *names * 2]]
        body = [[ages[a], *[values[s, a, k] for s in (0, 1) for k, _ in states]] for a in range(3)]
    elif shape == "ages across":
        header = [[case("sex"), case("state"), *ages]]
        body = [[sexes[s], name, *values[s, :, k]] for s in (0, 1) for k, name in states]
    else:
        once = draw(st.booleans())
        header = [[case("sex"), case("age"), *names][shape == "sections" :]]
        body = []
        for s in (0, 1):
            body += [[sexes[s]]] if shape == "sections" else []
            label = [[] if shape == "sections" else ["" if once and a else sexes[s]] for a in range(3)]
            body += [[*label[a], ages[a], *[values[s, a, k] for k, _ in states]] for a in range(3)]
    title = [["Table 4: disability, by age, in per cent"], []] if unit == 100 and not able else []
    title = title or draw(st.sampled_from([[], [["Santé; 2017"], []], [["Survey"], ["Exported", "2024"], []]]))
    foot = draw(st.sampled_from([[], [[], ["Source: the survey, 2017."], ["* provisional"]]]))
    gap = draw(st.integers(0, len(body)))
    return title + header + body[:gap] + draw(st.sampled_from([[], [[]]])) + body[gap:] + foot, shares


@st.composite
def files(draw):
    rows, shares = draw(layouts())
    if draw(st.integers(0, 4)) == 0:
        content = io.BytesIO()
        with xlsxwriter.Workbook(content) as book:
            book.set_properties({"created": datetime(2020, 1, 1)})
            sheet = book.add_worksheet()
            left = draw(st.integers(0, 2))
            for i, row in enumerate(rows):
                sheet.write_row(i + left, left, row)
        return content.getvalue(), shares
    mark, thousands = draw(st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'")]))

    def cell(value):
        return value if isinstance(value, str) else f"{value:_.9f}".replace(".", mark).replace("_", thousands)

    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=draw(st.sampled_from(",;\t|")), lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"]))
    )
    width = max(map(len, rows)) if draw(st.booleans()) else 0
    writer.writerows([[cell(value) for value in row] + [""] * (width - len(row)) for row in rows])
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    return text.getvalue().replace("≥", ">=" if encoding == "cp1252" else "≥").encode(encoding), shares


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


@settings(max_examples=100)
@given(file=files())
def test_a_table_in_any_ordinary_form_gives_the_same_values(scratch, file):
    scratch.write_bytes(file[0])
    table = microltc.inspect(scratch, "prevalence").table
    assert table["ages"].unique(maintain_order=True).to_list() == ["60-69", "70-79", "80+"]
    assert table["state"].to_list() == ["able", "mild", "severe"] * 6
    np.testing.assert_allclose(table["share"], file[1].ravel(), atol=1e-8)


@settings(max_examples=200)
@given(file=files(), data=st.data())
def test_a_mangled_file_gives_a_message_or_a_valid_table_never_a_traceback(scratch, file, data):
    content = bytearray(file[0])
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.sampled_from([0, 1, 7, 40, 10**6]))] = data.draw(
            st.sampled_from([b"", b'"', b"\n", b",", b"x", b"-", b"\0", b"9e99"])
        )
    scratch.write_bytes(content)
    kind = data.draw(
        st.sampled_from(
            ["prevalence"] * 4 + ["counts", "mortality", "fertility", "migration", "births", "transitions", "rates"]
        )
    )
    try:
        table = microltc.inspect(scratch, kind).table
    except microltc.InputError as error:
        assert str(scratch) in str(error)
        return
    assert table.null_count().sum_horizontal().item() == 0
    if kind == "prevalence":
        np.testing.assert_allclose(table["share"].to_numpy().reshape(-1, table["state"].n_unique()).sum(1), 1)


CLEAN = "sex,age,able,ill\nF,60-69,0.9,0.1\nF,70-79,0.8,0.2\nF,80+,0.6,0.4\n"
CLEAN += "M,60-69,0.9,0.1\nM,70-79,0.7,0.3\nM,80+,0.5,0.5\n"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("F,70-79,0.8,0.2\n", "", "row 3: the ages 70-79 are missing"),
        ("F,70-79", "F,65-79", "row 3: the ages '65-79' overlap '60-69' in row 2"),
        ("0.7,0.3", "1.3,-0.3", "row 6, column 'ill': -0.3 is negative"),
        ("M,70-79", "M,60-69", "row 6: it repeats row 5"),
        ("0.7,0.3", "0.7,", "row 6, column 'ill': the value is missing"),
        ("0.5,0.5", ":,:", "row 7, column 'able': the value is missing"),
        ("0.7,0.3", "0.7,O.3", "row 6, column 'ill': 'O.3' is not a number"),
        ("0.7,0.3", "0.7,0.4", "row 6: the ages '70-79' add up to 1.1"),
        ("0.7,0.3", "0,7,0,3", "row 6: it has 6 cells"),
        ("0.7,0.3", '"0,7",0.3', "different decimal marks"),
        ("M,80+,0.5,0.5\n", "", "cover the ages 60-79, but others cover 60+"),
        ("M,80+", "X,80+", "row 7: 'X' is not a sex"),
        ("F,60-69", "F,5-Sep", "is a date"),
        ("F,70-79", 'F,"70-79', "row 3: a quotation mark"),
        ("sex,age,able,ill\n", "", "names of the columns"),
        (CLEAN, "", "no table found"),
        (CLEAN, "age,ill\n60-69,12\n70+,30", "option unit"),
        (CLEAN, "age;able;ill\n60-69;9.000;1.000\n70+;7.000;3.000", "option decimal"),
        (CLEAN, "area,age,ill\nNorth,60+,0.1\nSouth,60+,0.2", "option filter, as in area=North"),
    ],
)
def test_faults_are_named_by_row_with_their_cure(tmp_path, old, new, words):
    with pytest.raises(microltc.InputError) as error:
        microltc.inspect(write(tmp_path, "t.csv", CLEAN.replace(old, new)), "prevalence")
    assert words in str(error.value)


@pytest.mark.parametrize("cell", ["n/a", "#DIV/0!", "about 900", ""])
@pytest.mark.parametrize("row", [0, 2])
def test_a_first_or_last_row_with_a_spoilt_figure_is_not_taken_for_a_header_or_a_footnote(tmp_path, cell, row):
    rows = ["able,able,900", "able,ill,60", "ill,ill,70"]
    rows[row] = f"{rows[row].rpartition(',')[0]},{cell}"
    with pytest.raises(microltc.InputError, match=f"row {row + 2}, column 'count'"):
        microltc.inspect(write(tmp_path, "t.csv", "\n".join(["from,to,count", *rows])), "panel")


def test_a_row_of_units_and_a_row_of_totals(tmp_path):
    table = write(tmp_path, "t.csv", "sex,age,ill\n-,years,%\nF,60+,12.5\nM,60+,10\nTotal,,11")
    assert microltc.inspect(table, "prevalence").table["share"].to_list() == [0.875, 0.125, 0.9, 0.1]


def test_parquet_and_data_frames_equal_the_csv(tmp_path):
    clean = microltc.inspect(write(tmp_path, "t.csv", CLEAN), "prevalence").table
    frame = pl.read_csv(CLEAN.encode())
    frame.write_parquet(tmp_path / "t.parquet")
    for table in (frame, frame.lazy(), frame.to_arrow(), frame.to_dict(as_series=False), tmp_path / "t.parquet", clean):
        assert microltc.inspect(table, "prevalence").table.equals(clean)


def test_inspect_prints_csv_and_puts_its_guesses_apart(cli, tmp_path):
    write(tmp_path, "t.csv", "region;âge;malade\nNord;60+;12,5\nSud;60+;20")
    status, output, errors = cli(
        "inspect", "t.csv", "--as", "prevalence", "--unit", "percent", "--filter", "region=nord"
    )
    assert (status, output) == (0, "ages,state,share\n60+,able,0.875\n60+,malade,0.125\n")
    assert "no column is for the able" in errors


EUROSTAT_AGES = {
    "TOTAL": "99",
    "Y_LT1": "10",
    "Y1": "12.3 b",
    "Y2": "14 ",
    "Y3": ":",
    "Y_OPEN": "60 ep",
    "Y1-2": "26.3",
    "UNK": "2",
}


@pytest.mark.parametrize("form", ["tsv", "sdmx"])
def test_eurostat(tmp_path, form):
    cells = [(geo, sex, age, value) for geo in ("FR", "DE") for sex in "FMT" for age, value in EUROSTAT_AGES.items()]
    if form == "tsv":
        lines = ["freq,unit,age,sex,geo\\TIME_PERIOD\t2019 \t2020 "] + [
            f"A,NR,{a},{s},{g}\t{v}\t: c" for g, s, a, v in cells
        ]
    else:
        lines = ["DATAFLOW,LAST UPDATE,freq,unit,age,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"]
        lines += [
            f"ESTAT:DEMO_PJAN(1.0),01/02/24 23:00:00,A,NR,{a},{s},{g},2019,"
            f"{v.split()[0].strip(':')},{''.join(v.split()[1:])}"
            for g, s, a, v in cells
        ]
    path = write(tmp_path, "demo_pjan.txt", "\n".join(lines))
    with pytest.raises(microltc.InputError, match="geo=FR"):
        microltc.inspect(path, "counts")
    result = microltc.inspect(path, "counts", options={"filter": {"geo": "FR"}})
    expected = [("0", 10), ("1", 12.3), ("2", 14), ("3+", 60)]
    assert result.table.rows() == [(2019, sex, *row) for sex in ("female", "male") for row in expected]
    assert any("unknown age" in note for note in result.notes)


def test_eurostats_overlapping_bands_and_levels_are_not_counted_twice(tmp_path):
    levels = {"NONE": 60, "SOME": 30, "SEV": 10, "SM_SEV": 40}
    ages = ("Y16-64", "Y55-74", "Y_GE16", "Y65-74", "Y_GE65", "Y75-84", "Y_GE75", "Y_GE85")
    lines = [f"PC,{level},{age},T\t{value}" for level, value in levels.items() for age in ages]
    table = microltc.inspect(
        write(tmp_path, "t.tsv", "\n".join(["unit,lev_limit,age,sex\\TIME_PERIOD\t2022", *lines])), "prevalence"
    ).table
    assert table["ages"].unique(maintain_order=True).to_list() == ["16-64", "65-74", "75-84", "85+"]
    assert table.head(3).select("state", "share").rows() == [("NONE", 0.6), ("SOME", 0.3), ("SEV", 0.1)]


@pytest.mark.parametrize(
    ("label", "band"),
    [
        ("65", (65, 65)),
        ("65 to 69", (65, 69)),
        ("[60,65)", (60, 64)),
        ("(60, 65]", (61, 65)),
        ("Under 1", (0, 0)),
        ("moins de 65 ans", (0, 64)),
        ("60 bis unter 65 Jahre", (60, 64)),
        ("85 y más años", (85, None)),
        ("Y_LT5", (0, 4)),
        ("69-65", None),
        ("65.5", None),
    ],
)
def test_ages(label, band):
    assert parse_ages(label) == (band and AgeBand(*band))


def test_a_table_past_the_limits_is_refused(tmp_path, monkeypatch):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "age")
        sheet.write(1_000_000, 16_000, 1)
    with pytest.raises(microltc.InputError, match="over the limit"):
        microltc.inspect(tmp_path / "far.xlsx", "counts")
    monkeypatch.setattr(grids, "MAX_TABLE_BYTES", 50)
    with pytest.raises(microltc.InputError, match="over the limit"):
        microltc.inspect(write(tmp_path, "t.csv", CLEAN), "prevalence")


@pytest.mark.parametrize(
    ("name", "kind", "year", "sum_"),
    [
        ("hmd/NOR.Births.txt", "births", 2023, 51980),
        ("hmd/NOR.Deaths_1x1.txt", "deaths", 2019, 2 * 40684),
        ("hmd/NOR.Population.txt", "counts", 2020, 5367580),
        ("hmd/NORasfrRR.txt", "fertility", 2019, 1.53),
        ("hmd/AUS.Deaths_1x1.txt", "deaths", 2020, 2 * 161_300),
        ("hmd/AUS.Exposures_1x1.txt", "exposures", 2020, 2 * 25.6e6),
        ("hmd/AUS.Population.txt", "counts", 2020, 25.5e6),
        ("france/donnees_pyramide_act_2022.csv", "counts", 2022, 67.8e6),
    ],
)
def test_publishers_files_give_the_official_totals(name, kind, year, sum_):
    # Histories keep their rows for both sexes together, hence the 2.
    assert microltc.inspect(real_file(name), kind).table.filter(year=year)[:, -1].sum() == pytest.approx(sum_, rel=0.01)


def test_the_french_workbook_gives_the_tidied_table():
    path = real_file("france/apa_par_sexe_et_age.xlsx")
    with pytest.raises(microltc.InputError, match="option sheet"):
        microltc.inspect(path, "prevalence")
    tidied = microltc.inspect(real_file("france/apa_2017.csv"), "prevalence").table
    book = microltc.inspect(path, "prevalence", options={"sheet": "sexeage2017"}).table
    assert book.select("sex", "ages").equals(tidied.select("sex", "ages"))
    np.testing.assert_allclose(book["share"], tidied["share"], atol=1e-5)
    for sheet in ("sexeage2016", "sexeage2018"):
        assert microltc.inspect(path, "prevalence", options={"sheet": sheet}).table["state"].n_unique() == 3


@pytest.mark.parametrize("column", [None, "qx"])
@pytest.mark.published
def test_the_ons_sheet_gives_its_own_life_expectancies(column):
    options = {"sheet": "2017-2019", "column": column}
    table = microltc.inspect(real_file("ons/nationallifetables3yearuk.xlsx"), "mortality", options=options).table
    ours = [closed_expectancy(*own_rates(table.filter(sex=sex))) for sex in ("male", "female")]
    cases = [f"{sex}, from {column}" for sex in ("male", "female")]
    published("Office for National Statistics", "UK life expectancy, 2017-2019", cases, [79.37, 83.06], ours, gap=0.02)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_the_order_of_the_columns_does_not_matter(order, tmp_path):
    rows = [["ages", "female", "male"], ["0-64", "15", "16"], ["65+", "4", "3"]]
    path = tmp_path / "people.csv"
    path.write_text("\n".join(",".join(row[j] for j in order) for row in rows))
    assert microltc.inspect(path, "counts").table["count"].to_list() == [15, 4, 16, 3]


@pytest.mark.parametrize(
    ("kind", "clean", "other"),
    [
        ("mortality", "age,sex,mx\n", "age,sex,mx\n,,-\n"),
        ("prevalence", "age,sex,ill (%)\n", "age,sex,ill (%)\nyears,text,%\n"),
        ("prevalence", "age,sex,ill (%)\n", "age,sex,ill （%）\n"),
    ],
)
def test_ways_to_write_units(kind, clean, other, tmp_path):
    rows = "65-69,female,0.5\n70+,female,1.5\n"
    tables = []
    for header in (clean, other):
        (tmp_path / "table.csv").write_text(header + rows, "utf-8")
        tables.append(microltc.inspect(tmp_path / "table.csv", kind).table)
    assert tables[0].equals(tables[1])


@pytest.mark.parametrize("blank", [1991, 2001, 2021])
def test_a_census_without_a_figure_is_left_out_and_named(blank, tmp_path):
    path = tmp_path / "censuses.csv"
    rows = [f"{year},{'' if year == blank else 10 * year}" for year in (1991, 2001, 2011, 2021)]
    path.write_text("\n".join(["year,population", *rows]))
    result = microltc.estimate_population(path, method="linear", years=[2030])
    assert result.estimates["estimate"].item() == pytest.approx(20300)
    assert any(f"left out {blank}" in note for note in result.notes)
