"""Small tables in publishers' layouts, with made-up figures, each held to its right reading."""

import subprocess
import sys

import pytest

import microltc
from tests.tables.reading import HERE, proposed_flags, read, read_as_proposed, refusal, values

CASES = HERE / "cases"
LAYOUTS = HERE / "layouts"
F = {"sex": "female"}
M = {"sex": "male"}
GALI = {"filter": {"column 1": "GALI"}}
# The file, its kind, any choice of a place or a measure, and the values in some of its rows.
READINGS = [
    ("sexes_three_header_rows.xlsx", "mortality", {}, [({}, [0.007, 0.008, 0.009, 0.014, 0.015, 0.016])]),
    ("text_thousands.xlsx", "counts", {}, [(F, [1234567, 45210]), (M, [1198000, 21050])]),
    ("text_thousands.xlsx", "counts", {"decimal": ","}, [(F, [1234567, 45210])]),
    ("subtotal_column.csv", "prevalence", {}, [(F | {"ages": "65-74"}, [0.86, 0.10, 0.04])]),
    ("ssa_commutation.csv", "mortality", {}, [(F, [0.30, 0.32, 0.34, 0.36])]),
    ("ons_severity.csv", "prevalence", {}, [(F | {"ages": "65-74"}, [0.72, 0.17, 0.11])]),
    ("fertility_per_10000.csv", "fertility", {}, [({}, [0.095, 0.099, 0.098])]),
    (
        "wpp_csv.csv",
        "counts",
        {"unit": "thousands"},
        [(F | {"ages": "0-64"}, [2050250]), ({"ages": "65+"}, [520500, 450125])],
    ),
    ("microdata_weights.csv", "prevalence", {}, [({"state": "disabled"}, [0.2, 0.1])]),
    ("microdata_weights.csv", "counts", {}, [({}, [4000, 1000, 900, 100])]),
    ("microdata.dta", "prevalence", {}, [({"state": "disabled"}, [0.2, 0.1])]),
    ("sheet_per_sex.xlsx", "counts", {"filter": {"Name": "Northtown"}}, [(M, [11, 12, 977]), (F, [10, 13, 1077])]),
    ("eurostat_old_xlsx.xlsx", "counts", {}, [(F | {"year": 2019}, [100, 110, 120, 9000])]),
    (
        "eurostat_browser.xlsx",
        "prevalence",
        {},
        [(M | {"ages": "65-74"}, [0.6, 0.3, 0.1]), (F | {"ages": "85+"}, [0.2, 0.35, 0.45])],
    ),
    ("flag_i.tsv", "counts", {}, [({}, [100, 200, 300] * 2)]),
    ("flag_bdep.tsv", "counts", {}, [({}, [100, 200, 300] * 2)]),
    ("genesis_population.csv", "counts", {}, [(M, [400, 410, 40000]), (F, [380, 390, 41000])]),
    ("statcan_download.csv", "counts", {}, [({"year": 2025}, [5300, 1600, 5200, 1100])]),
    ("year_unrecognised.csv", "counts", {}, [(M | {"year": 2022}, [300, 31])]),
    ("sexes_as_blocks.xlsx", "prevalence", GALI, [({"state": "disabled"}, [0.08, 0.16, 0.36, 0.07, 0.14, 0.30])]),
    ("sexes_as_blocks.xlsx", "prevalence", {"column": "GALI"}, [(M | {"state": "disabled"}, [0.07, 0.14, 0.30])]),
    ("sexes_as_blocks.xlsx", "prevalence", {"states": ["GALI"]}, [(M | {"state": "GALI"}, [0.07, 0.14, 0.30])]),
    ("ons_census_disability.csv", "prevalence", {}, [(F | {"ages": "65-84"}, [0.65, 0.20, 0.15])]),
    ("ons_census_custom.csv", "prevalence", {}, [({"ages": "65+"}, [0.65, 0.35] * 2)]),
    ("sdac_cube.csv", "prevalence", {}, [(F | {"ages": "65-74"}, [0.67, 0.16, 0.08, 0.05, 0.04])]),
    ("acs_indented.csv", "prevalence", {}, [({"state": "With a disability"}, [0.22, 0.48, 0.25, 0.45])]),
    ("start_ages.csv", "mortality", {}, [({"ages": "1-4"}, [0.0002]), ({"ages": "15+"}, [0.0003])]),
    (
        "shared_edges.csv",
        "prevalence",
        {},
        [(F | {"state": "unhealthy", "ages": a}, [v]) for a, v in (("65-69", 0.13), ("70-74", 0.2), ("75+", 0.35))],
    ),
    ("lx_only.csv", "mortality", {}, [({}, [0.1, 2 / 9, 3 / 7, 0.75])]),
    ("xtbml.xml", "mortality", {}, [({}, [0.008, 0.009, 0.010])]),
    ("pcaxis.px", "counts", {}, [(M, [500, 100]), (F, [490, 130])]),
]


@pytest.mark.parametrize(("name", "kind", "options", "expected"), READINGS, ids=[case[0] for case in READINGS])
def test_a_case_gives_its_right_values(name, kind, options, expected):
    table = read(CASES / name, kind, **options)
    for where, right in expected:
        assert values(table, **where) == right


def test_c_is_what_a_row_of_transitions_leaves():
    table = read(CASES / "heemod_complement.csv", "transitions")
    assert sorted(table.filter(table["from"] == table["to"])["probability"]) == pytest.approx([0.8, 0.92])


@pytest.mark.parametrize(
    ("name", "kind", "options", "words"),
    [
        ("pflege_counts.csv", "prevalence", {"unit": "count"}, "population to divide by"),
        ("pflege_counts.csv", "prevalence", {}, "--unit cases"),
        ("pflege_counts.csv", "prevalence", {"unit": "cases"}, "options country and year"),
        ("cohort_rates.txt", "mortality", {}, "years of birth"),
        ("cohort_rates.txt", "rates", {}, "years of birth"),
        ("mlifetable.tsv", "mortality", {}, "column 'indic_de'"),
        ("fertility_per_10000.csv", "fertility", {"unit": "per-mille"}, "--unit per-10000"),
        ("all_missing.csv", "mortality", {}, "the value is missing"),
        ("all_missing.csv", "fertility", {}, "the value is missing"),
    ],
)
def test_a_case_is_refused_with_its_cause(name, kind, options, words):
    assert words in str(refusal(CASES / name, kind, **options))


def test_fractions_of_people_get_a_warning_that_names_thousands():
    assert any(
        "fractions of people" in n and "thousands" in n for n in microltc.inspect(CASES / "wpp_csv.csv", "counts").notes
    )


@pytest.mark.parametrize(
    ("name", "kind", "line"),
    [
        ("mlifetable.tsv", "mortality", "2022,male,84,0.00995"),
        ("sex_codes.csv", "counts", "2024,male,1,117.0"),
        ("sheet_per_sex.xlsx", "counts", "female,2+,1077.0"),
        ("sexes_as_blocks.xlsx", "prevalence", "male,85+,disabled,0.3"),
    ],
)
def test_the_printed_options_can_be_pasted(cli, name, kind, line):
    status, _, errors = cli("inspect", CASES / name, "--as", kind)
    assert status == 2
    status, output, _ = cli("inspect", CASES / name, "--as", kind, *proposed_flags(errors))
    assert status == 0
    assert line in output.splitlines()


def test_cases_are_divided_by_the_population_of_their_sex_and_ages(cli, tmp_path):
    people = tmp_path / "people.csv"
    people.write_text("age,men,women\n0-64,9e4,9e4\n65-79,10000,20000\n80-89,4000,5000\n90+,500,1000\n")
    table = microltc.inspect(CASES / "pflege_counts.csv", "prevalence", options={"unit": "cases"}, counts=people).table
    assert values(table, sex="male", ages="65-79") == [0.94, 0.01, 0.03, 0.02]
    assert values(table, sex="female", ages="90+") == [0.15, 0.07, 0.38, 0.4]
    status, output, _ = cli(
        "inspect",
        CASES / "pflege_counts.csv",
        "--as",
        "prevalence",
        "--unit",
        "cases",
        "--country",
        "DEU",
        "--year",
        2021,
    )
    # Germany had about 5.6 million men of 65 to 79.
    assert (status, float(output.split("\nmale,65-79,Pflegegrad 1,")[1].split()[0])) == (
        0,
        pytest.approx(100 / 5.6e6, rel=0.1),
    )


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not hold a process to a limit on its memory")
def test_a_stray_cell_is_refused_under_a_memory_cap():
    capped = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30));"
        "from microltc.cli import main; main(sys.argv[1:])"
    )
    arguments = ["inspect", CASES / "stray_cell.ods", "--as", "counts"]
    done = subprocess.run([sys.executable, "-c", capped, *arguments], capture_output=True, text=True)
    assert (done.returncode, "over the limit" in done.stderr) == (2, True)


PEOPLE = [5100, 1000, 400, 5200, 900, 200]
RATES = [0.01, 0.04, 0.15, 0.02, 0.06, 0.18]


@pytest.mark.parametrize(
    "name",
    ["statcan_full_table.csv", "sdmx_unit_mult.csv", "sdmx_both_labels.csv", "genesis_flat.csv", "pxweb_norway.csv"],
)
def test_populations_in_further_layouts(name):
    table = read(LAYOUTS / name, "counts").filter(year=2024)
    assert (table["ages"].to_list(), values(table)) == (["0-64", "65-84", "85+"] * 2, PEOPLE)


def test_mortality_in_further_layouts():
    assert values(read(LAYOUTS / "cdc_wonder.txt", "mortality")) == RATES
    assert values(read_as_proposed(LAYOUTS / "gbd_results.csv", "mortality")) == RATES
    assert values(read_as_proposed(LAYOUTS / "who_life_table.csv", "mortality", unit="rate")) == RATES
    assert values(read_as_proposed(LAYOUTS / "wpp_mxF.txt", "mortality"), year=2017) == RATES[:3]
    assert read(LAYOUTS / "nchs_life_table.csv", "mortality").rows() == [
        ("female", "98", 0.25), ("female", "99", 0.3), ("female", "100+", 1),
    ]  # fmt: skip
