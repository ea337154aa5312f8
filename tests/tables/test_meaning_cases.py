"""Small tables whose meaning is easily mistaken, with made-up figures, each held to its right reading."""

import polars as pl
import pytest

import microltc
from microltc.demography.countries import people_of
from microltc.tables.advice import OptionsNeeded
from tests.tables.reading import HERE, read, read_as_proposed, refusal, values

CASES = HERE / "cases"
F = {"sex": "female"}
M = {"sex": "male"}
ILL_TO_DEAD = {"from": "ill", "to": "dead"}
# The file, its kind, its options, some of its rows, their sum, and words that a note must have.
READINGS = [
    ("age_in_label.csv", "counts", {}, M | {"ages": "5-9"}, 420, ""),
    ("age_as_section.csv", "counts", {"section": "age"}, M, 63, ""),
    ("age_not_stated.csv", "deaths", {}, {}, 1600, "unknown age"),
    ("births_by_mother.csv", "births", {}, {"year": 2019}, 1340, "added up"),
    ("chart_sheet.xlsx", "counts", {}, M, 1100, ""),
    ("date_31.12.2023.csv", "counts", {}, {"year": 2023}, 52, "'31.12.2023'"),
    ("exact_ages.csv", "counts", {}, {"ages": "5-9"}, 100, "option single-ages"),
    ("exact_ages.csv", "counts", {"single_ages": True}, {"ages": "5"}, 100, ""),
    ("first_year.csv", "counts", {}, {"ages": "0"}, 41, ""),
    ("footnote_digits.csv", "fertility", {}, {"year": 2014, "ages": "10-19"}, 0.0152, ""),
    ("footnote_digits.csv", "fertility", {}, {"year": 2011, "ages": "40-49"}, 0.0134, ""),
    ("fractional_counts.csv", "counts", {}, F | {"ages": "65"}, 452.103, "option decimal"),
    ("heading_monthly.csv", "transitions", {"unit": "probability"}, ILL_TO_DEAD, 1 - 0.98**12, "'monthly'"),
    ("independent_yes_no.csv", "prevalence", {"rename": {"independent": "state"}}, {"state": "no"}, 0.4, "'yes' is"),
    ("japanese.csv", "counts", {}, F, 1140, ""),
    ("jsonstat.json", "counts", {}, F, 70, ""),
    ("lx_by_country.csv", "mortality", {"column": "Aland"}, M | {"ages": "0"}, 2e-5, "survivors"),
    ("margin_notes.csv", "fertility", {"filter": {"alue": 2}, "unit": "per-mille"}, {"ages": "20"}, 3 * 0.0151, ""),
    ("marital_columns.csv", "counts", {}, F, 1180, "'Totale'"),
    ("marital_columns.csv", "counts", {"sum": "columns"}, M, 1100, "added up"),
    ("open_dash_bands.csv", "deaths", {"assign": {"year": 2020}}, M, 52, ""),
    ("open_dash_bands.csv", "deaths", {"assign": {"year": 2020}}, F | {"ages": "5-9"}, 1, ""),
    ("pij_columns.csv", "transitions", {}, {"ages": "70", "from": "1", "to": "2"}, 0.03, "Is it death?"),
    ("px_1000_persons.px", "counts", {}, M | {"ages": "0-64"}, 4_100_000, "thousands"),
    ("px_codepage_1250.px", "counts", {}, M, 30, ""),
    ("px_languages.px", "counts", {}, F, 70, ""),
    ("px_units_per_content.px", "counts", {}, M | {"ages": "0-64"}, 4_100_000, "thousands"),
    ("px_units_two_contents.px", "counts", {"filter": {"contents": "Deaths"}}, M | {"ages": "0-64"}, 7000, ""),
    ("px_units_two_contents.px", "counts", {"filter": {"contents": "Population"}}, M, 5_100_000, ""),
    ("sdmx1_both_millions.csv", "counts", {}, M | {"ages": "0-64"}, 41e6, "millions"),
    ("sdmx2_mixed_mult.csv", "counts", {}, {"ages": "0-64"}, 4_104_000, "each row"),
    ("sdmx2_subfield.csv", "counts", {}, F, 5_200_000, ""),
    ("sdmx_mult_rates.csv", "mortality", {}, {"ages": "0"}, 0.0009, "UNIT_MULT"),
    ("sdmx_mult_rates.csv", "mortality", {"unit": "per-mille"}, {"ages": "0"}, 0.0009, "option unit is followed"),
    ("sexo_v_m.csv", "counts", {}, M, 500, "V as male"),
    ("sexo_v_m.csv", "counts", {"filter": {"Sexo": "female"}}, F, 700, "M as female"),
    ("span_like_month.csv", "mortality", {"unit": "rate"}, {"year": 2003}, 0.052, "span"),
    ("spreadsheet_2003.xls", "counts", {}, F, 1140, ""),
    ("states_in_given_order.csv", "prevalence", {}, {"state": "bedbound"}, 0.23, "walking, bedbound to rise"),
    ("title_five_year.csv", "transitions", {}, ILL_TO_DEAD, 1 - 0.4**0.2, "'five year'"),
    ("wonder_no_population.txt", "mortality", {}, {}, 0.08, "'Population' has no values from age 85 on"),
    ("xl_open_age_format.xlsx", "counts", {}, {"ages": "85+"}, 220, ""),
    ("xl_percent_qx.xlsx", "mortality", {}, {"ages": "60"}, 0.007, ""),
    ("xl_percent_transitions.xlsx", "transitions", {}, {}, 0.03 + 0.02 + 0.25, ""),
    ("xtbml_lapses.xml", "mortality", {}, {"ages": "60"}, 0.01, "Warning: xtbml_lapses.xml: it says that it holds"),
    ("xtbml_one_value_axis.xml", "mortality", {}, {"ages": "61"}, 0.011, ""),
    ("xtbml_survivors.xml", "mortality", {}, {"ages": "0"}, 5 / 50001, "survivors"),
    ("xtbml_year_axis.xml", "transitions", {}, {"ages": "62", "duration": 1}, 0.155, ""),
    ("year_dot_month.csv", "counts", {}, M | {"year": 2024}, 1105, ""),
    ("zip_dsstore.zip", "counts", {}, M, 51, ""),
]


@pytest.mark.parametrize(("name", "kind", "options", "where", "total", "words"), READINGS, ids=[r[0] for r in READINGS])
def test_a_case_gives_its_right_value_and_note(capfd, name, kind, options, where, total, words):
    result = microltc.inspect(CASES / name, kind, options=options)
    assert result.table.filter(True, **where)[:, -1].sum() == pytest.approx(total)
    assert words in " ".join(result.notes)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("name", "kind", "words", "has_proposal"),
    [
        ("both_sexes_only.csv", "counts", "name a country", False),
        ("html_as.xls", "counts", "it is a web page", False),
        ("kuolemanvaara_headings.csv", "mortality", "it has no ages", False),
        ("margin_notes.csv", "fertility", "--filter alue=1", True),
        ("q_unlabelled.csv", "mortality", "also be read with: --unit probability", True),
        ("suppressed.csv", "prevalence", "has suppressed such cells", False),
    ],
)
def test_a_case_is_refused_with_its_cause(name, kind, words, has_proposal):
    error = refusal(CASES / name, kind)
    assert (words in str(error), isinstance(error, OptionsNeeded)) == (True, has_proposal)


@pytest.mark.parametrize(("name", "men"), [("age_as_section.csv", 63), ("side_table.csv", 553)])
def test_a_case_reads_as_proposed(name, men):
    assert read_as_proposed(CASES / name, "counts").filter(**M)["count"].sum() == men


def test_headings_that_hold_a_sex_and_an_age_can_be_renamed():
    names = {f"{letter}kv{age}": f"{sex} {age}" for letter, sex in (("m", "male"), ("n", "female")) for age in range(4)}
    options = {"rename": names, "drop": ["Kuvaus", "mkvs", "nkvs"], "unit": "per-mille"}
    table = read(CASES / "kuolemanvaara_headings.csv", "mortality", **options)
    assert values(table, year=2020, **F) == [0.0003, 0.0002, 0.0001, 0.0001]


@pytest.mark.parametrize(
    ("name", "country", "year", "first_age", "women"),
    [("cases_beside_spread.csv", "GBR", 2024, 85, 160_000), ("numbered_headings.csv", "IND", 2011, 80, 500)],
)
def test_cases_are_the_numbers_of_people(name, country, year, first_age, women):
    table = microltc.inspect(CASES / name, "prevalence", options={"unit": "cases"}, country=country, year=year).table
    people = people_of(country, year)(None)[0, first_age:].sum()
    assert values(table, ages=f"{first_age}+", state="disabled", **F) == [women / people]


def test_suppressed_cells_take_the_stated_value():
    options = {"suppressed": 2, "rename": {"신청자": "population"}}
    table = read(CASES / "suppressed.csv", "prevalence", **options)
    assert values(table, ages="65-84", state="1등급") == [8 / 150, 2 / 90]


def test_both_sexes_are_split_as_the_countrys_people_are(tmp_path):
    table = microltc.inspect(CASES / "both_sexes_only.csv", "counts", country="FRA").table
    old = people_of("FRA", 2022)(None)[:, 65:].sum(axis=1)
    assert values(table, ages="65+") == list(460 * old / old.sum())
    settings = {"population.counts": str(CASES / "both_sexes_only.csv"), "population.end": 2030}
    assert any("split as" in note for note in microltc.project("france", settings=settings).notes)
    with pytest.raises(microltc.InputError, match="sexes apart"):
        microltc.inspect(CASES / "japanese.csv", "counts", country="FRA")


def test_a_tiny_rate_keeps_its_size_in_the_line_to_check():
    assert "from 0.00009278 to" in microltc.inspect(CASES / "tiny_rate_check.csv", "mortality").record["account"][-1]


def test_dutch_letters_are_not_spanish():
    table = pl.DataFrame({"Geslacht": ["V", "M"], "Leeftijd": ["65+"] * 2, "Aantal": [7, 5]})
    assert values(read(table, "counts"), **F) == [7]


def test_imachs_columns_may_stand_in_any_order():
    table = pl.read_csv(CASES / "pij_columns.csv")
    assert values(read(table.select(table.columns[::-1]), "transitions"), ages="70", to="2") == [0.03]


def test_a_lone_m_is_male_in_any_language():
    assert read(pl.DataFrame({"sexo": ["M"], "idade": ["65+"], "count": [7]}), "counts")["sex"][0] == "male"


def test_the_old_of_a_population_are_no_survivors():
    people = pl.DataFrame({"age": range(80, 92), "women": range(12_000, 0, -1000)})
    assert "whether it holds death rates" in str(refusal(people, "mortality"))


def test_a_column_of_units_may_name_any_power_of_ten():
    people = pl.DataFrame({"sex": ["F"], "age": ["65+"], "value": [5], "unit": ["100 persons"]})
    assert values(read(people, "counts")) == [500]


def project_areas(name, **settings):
    keys = {"population.counts": str(CASES / f"areas_{name}.csv"), "population.by": "area", "population.end": 2027}
    return microltc.project("france", settings=keys | settings)


@pytest.mark.parametrize(("name", "people"), [("subtotal", "55,937"), ("one_district_region", "328,837")])
def test_a_subtotal_is_no_area(name, people):
    assert f"That leaves {people} people" in " ".join(project_areas(name).notes)


def test_a_rounded_subtotal_is_asked_about():
    with pytest.raises(microltc.InputError, match="'North' is the sum of A, B, but for rounding"):
        project_areas("rounded_subtotal")
    assert "389,600 people" in " ".join(project_areas("rounded_subtotal", **{"population.totals": ["North"]}).notes)
