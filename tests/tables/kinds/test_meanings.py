"""What a table's words and sums say of its ages, its units and its states."""

import numpy as np
import polars as pl
import pytest

import microltc
from microltc.base.axes import AgeBand
from microltc.tables.labels import parse_ages
from microltc.tables.ranges import parse_edges
from microltc.tables.severity import by_severity
from tests.tables.reading import read, read_as_proposed, refusal, values


@pytest.fixture
def table(tmp_path):
    def saved(text):
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n"), "utf-8")
        return tmp_path / "t.csv"

    return saved


WRITTEN = {
    (65, 69): "65 à 69 ans|65 bis 69 Jahre|65 bis unter 70 Jahre|De 65 a 69 años|da 65 a 69 anni|65 tot 70 jaar"
    "|65 t/m 69 jaar|65–69 år|65 - 69 vuotta|65-69 ára|Aged 65 to 69 years|Y65T69|65- bis 69-Jährige|3. 65-69",
    (85, None): "85 ans et plus|85 Jahre und älter|85 y más años|85 años o más|85 anni e oltre|85 jaar of ouder"
    "|85 år eller eldre|85 år og derover|85+ år|85 år och äldre|85 ára og eldri|85 -|ab 85 Jahren|Y_GE85|85 or older",
    (0, 0): "Moins d'un an|unter 1 Jahr|Menos de 1 año|meno di 1 anno|jonger dan 1 jaar|0 år|< 1 year|000 0 år",
}


@pytest.mark.parametrize("band", WRITTEN)
def test_ages_in_every_language(band):
    labels = WRITTEN[band].split("|")
    assert dict(zip(labels, map(parse_ages, labels), strict=True)) == dict.fromkeys(labels, AgeBand(*band))


def test_options_read_ages_as_tables_do():
    assert parse_edges("de 55 à 57 ans") == parse_edges("55-57")
    assert parse_edges("65 to 74,[75,85),85 and over") == parse_edges("65,75,85+")


@pytest.mark.parametrize(
    ("labels", "bands"),
    [
        ("0 1 5 10", "0 1-4 5-9 10+"),
        ("65 75 85+", "65-74 75-84 85+"),
        ("0-1 1-2 2-3 3+", "0 1 2 3+"),
        ("0-1 1-4 5-9", "0 1-4 5-9"),
        ("<65 65-75 75-85 85+", "0-64 65-74 75-84 85+"),
        ("75-79 80-84 >85", "75-79 80-84 85+"),
        ("60-65 66-70 >70", "60-65 66-70 71+"),
    ],
)
def test_bands_are_told_from_all_the_labels(table, labels, bands):
    text = " / ".join(["age,rate", *(f"{label},0.1" for label in labels.split())])
    assert read(table(text), "mortality")["ages"].to_list() == bands.split()


@pytest.mark.parametrize("labels", ["60 61 65", "60 65 75 80", "60-65 65-69 70+", "60-64 64+"])
def test_a_lost_row_or_a_slip_makes_no_band(table, labels):
    refusal(table(" / ".join(["age,rate", *(f"{label},0.1" for label in labels.split())])), "mortality")


def test_one_years_probabilities_at_every_fifth_age_are_not_spread_over_five(table):
    rows = " / 60,0.008 / 65,0.013 / 70,0.02 / 75,0.035"
    assert "one year" in str(refusal(table(f"age,qx{rows}"), "mortality"))
    assert read(table(f"age,nqx{rows}"), "mortality").row(0) == ("60-64", 0.008)


def test_a_column_of_widths(table):
    assert read(table("x,n,nMx / 60,2,0.1 / 62,8,0.2 / 70,,0.3"), "mortality")["ages"].to_list() == [
        "60-61",
        "62-69",
        "70+",
    ]


@pytest.mark.parametrize(
    ("text", "options", "kind"),
    [
        ("Death rates per 1,000 / age,2020 / 70,20 / 71,30", {}, "rate"),
        ("Quotients de mortalité pour 100 000 / âge;2020 / 70;2000 / 71;3000", {}, "probability"),
        ("Mortality per 10,000 / age,2020 / 70,200 / 71,300", {"unit": "probability"}, "probability"),
        ("age,qx (‰) / 70,20 / 71,30", {}, "probability"),
        ("age,mx / 70,200 / 71,300", {"unit": "per-10000"}, "rate"),
        ("Life table, per 100,000 births / age,qx / 70,0.02 / 71,0.03", {}, "probability"),
        ("age,deaths,population (thousands) / 70,200,10 / 71,315,10.5", {}, "rate"),
        ("age,px / 70,0.98 / 71,0.97", {}, "probability"),
        ("age,what,value / 70,Deaths,2 / 71,Deaths,6 / 70,Population,100 / 71,Population,200", {}, "rate"),
    ],
)
def test_units_of_mortality(table, text, options, kind):
    result = read(table(text), "mortality", **options)
    assert (result.columns[-1], values(result)) == (kind, [0.02, 0.03])


@pytest.mark.parametrize(("kind", "text", "right"), [
    ("fertility", "age,rate / 20-24,45 / 25-29,95", [0.045, 0.095]),
    ("fertility", "age,rate / 20-24,450 / 25-29,950", [0.045, 0.095]),
    ("mortality", "age,mx / 60,800 / 61,900", [0.008, 0.009]),
    ("mortality", "age,mx / 60,8 / 61,9", [0.008, 0.009]),
    ("counts", "age,men,women / 0-64,45.210,46.100 / 65+,9.120,11.300", [46100, 11300, 45210, 9120]),
])  # fmt: skip
def test_an_impossible_result_is_refused_with_the_likely_unit(table, kind, text, right):
    assert values(read_as_proposed(table(text), kind)) == right


@pytest.mark.parametrize(
    ("text", "right"),
    [
        (
            "age,able,mild,severe,disabled,total / 60-69,80,15,5,20,100 / 70-79,70,20,10,30,100 / 80+,50,20,30,50,100",
            [0.8, 0.15, 0.05],
        ),
        ("age,able,mild,severe,disabled / 60+,80,15,5,20", [0.8, 0.15, 0.05]),
        ("age,mild,severe,mild or severe / 60+,0.15,0.05,0.2", [0.8, 0.15, 0.05]),
        ("age,able,mild,moderate,severe / 60+,80,10,6,4", [0.8, 0.1, 0.06, 0.04]),
        (
            "age,mild,moderate,severe / 60-69,0.1,0.06,0.04 / 70-79,0.15,0.09,0.06 / 80+,0.2,0.12,0.08",
            [0.8, 0.1, 0.06, 0.04],
        ),
        ("age,able,disabled,not stated,total / 60+,720,180,100,1000", [0.8, 0.2]),
        ("age,disabled,not stated,total / 60+,180,100,1000", [0.8, 0.2]),
        ("age,able (%),disabled (%),don't know (%) / 60+,72,18,10", [0.8, 0.2]),
        ("age,Not disabled: ill,Not disabled: well,Disabled / 60+,300,500,200", [0.8, 0.2]),
        ("age,mild n,mild %,severe n,severe % / 60+,30,15,10,5", [0.8, 0.15, 0.05]),
        ("age,state,count,population / 60+,mild,30,200 / 60+,severe,10,200", [0.8, 0.15, 0.05]),
        ("age,none,slight,total / 60-69,80,15,5 / 70+,40,30,30", [0.8, 0.15, 0.05]),
        (
            "age,Activities not limited,Activities limited a lot,Activities limited a little / 60+,800,50,150",
            [0.8, 0.15, 0.05],
        ),
        ("âge;Oui, fortement limité;Oui, mais pas fortement;Non, pas limité du tout / 60+;5;15;80", [0.8, 0.15, 0.05]),
        ("age,GIR 1,GIR 4 / 60+,0.05,0.15", [0.8, 0.15, 0.05]),
        ("id,age,mild,severe / 1,60-69,0.15,0.05 / 2,70+,0.2,0.1", [0.8, 0.15, 0.05]),
    ],
)
def test_states_that_do_not_overlap_are_found_and_ordered(table, text, right):
    result = read(table(text), "prevalence")
    assert values(result, ages=result["ages"][0]) == right


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age,able,red,blue / 60+,0.8,0.15,0.05", "--states red --states blue"),
        ("age,hearing,sight,any disability / 60+,0.15,0.1,0.2", "--states 'any disability'"),
        ("age,Limited (%),of which severely (%) / 60+,30,10", "Add: --states Limited"),
        ("age,With a disability,Hearing,Sight / 60+,0.25,0.09,0.04", "Add: --states 'With a disability'"),
        ("age,1+ ADLs,2+ ADLs / 60+,0.15,0.1", "overlap"),
        ("age,grade 1,grade 2 / 60-69,70,30 / 70+,60,40", "people in care"),
        ("age,disability,share / 60+,No disability,0.8", "0 states"),
    ],
)
def test_states_in_doubt_are_asked_about(table, text, words):
    assert words in str(refusal(table(text), "prevalence"))


@pytest.mark.parametrize(
    "text",
    [
        "Assistance,,Has need for assistance,Does not have need for assistance,Not stated,Total"
        " / SEXP Sex,AGE5P Age groups"
        " / Male,80-84 years,20,80,10,110 / ,85 years and over,40,60,10,110",
        "sex,80-84 disabled,80-84 able,85+ disabled,85+ able / male,20,80,40,60",
        "Alter;Pflegebedürftige;Bevölkerung;Pflegequote in % / 80-84;100;500;20,0 / 85+;200;500;40,0",
        "age,state,Male, / ,,Number,% / 80-84,able,40,80 / 80-84,disabled,10,20 / 85+,able,30,60 / 85+,disabled,20,40",
        "age,Able,,Disabled, / ,Number,%,Number,% / 80-84,40,80,10,20 / 85+,30,60,20,40",
        "age,Total men,Able men,Disabled men / 80-84,1,0.8,0.2 / 85+,1,0.6,0.4",
    ],
)
def test_headings_that_say_several_things(table, text):
    assert values(read(table(text), "prevalence")) == [0.8, 0.2, 0.6, 0.4]


def test_a_heading_of_1000_means_thousands(table):
    text = "Alter;Männer;;Frauen; / ;1 000;%;1 000;% / unter 65;32,8;80;31,7;75 / 65 und mehr;8,1;20;10,3;25"
    assert values(read(table(text), "counts")) == [31_700, 10_300, 32_800, 8100]


def test_a_dash_is_nil_only_when_an_option_says_so(table):
    assert values(read_as_proposed(table("age,women,men / 0-64,-,5 / 65+,3,4"), "counts")) == [0, 3, 5, 4]


def test_columns_of_one_name_go_by_their_numbers(table):
    renamed = {"column 2": "men qx", "column 3": "women qx"}
    assert values(read(table("age,qx,qx / 60,0.02,0.01"), "mortality", rename=renamed)) == [0.01, 0.02]


def test_blocks_in_different_units_are_not_read_in_one(table):
    text = "Men (per 1000) / age,rate / 60,20 / 61,30 /  / Women (per 100000) / age,rate / 60,1000 / 61,2000"
    assert "would leave out the rows for female" in str(refusal(table(text), "mortality"))
    assert values(read(table(text), "mortality", filter={"unit of measure": "per mille"})) == [0.02, 0.03]


def test_each_year_of_a_series_has_its_own_sexes_and_ages(table):
    text = "year,sex,age,ill / 2004,total,60+,0.1 / 2010,F,65+,0.3 / 2010,M,65+,0.2 / 2010,total,65+,0.25"
    assert read(table(text), "prevalence").filter(state="ill").drop("state").rows() == [
        (2004, "all", "60+", 0.1), (2010, "female", "65+", 0.3), (2010, "male", "65+", 0.2),
    ]  # fmt: skip


def test_a_blank_duration_does_not_repeat_the_one_above(table):
    text = "from,to,duration,probability / ill,dead,0,0.3 / ill,dead,1+,0.1 / well,ill,,0.05 / well,dead,,0.01"
    assert values(read(table(text), "transitions"), **{"from": "well"}) == [0.01, 0.05]


def test_the_people_of_a_state_that_is_not_asked_for_count_among_the_able(table):
    assert values(read(table("age,able,mild,severe / 60+,800,150,50"), "prevalence", states=["severe"])) == [0.95, 0.05]


def test_states_that_are_recoded_to_one_name_are_added_up(table):
    path = table("age,state,count / 60+,A,800 / 60+,B,150 / 60+,C,50")
    assert values(read(path, "prevalence", recode="state:A=able,B=ill,C=ill")) == [0.8, 0.2]


def test_a_surveys_records_give_weighted_shares_and_effective_sizes():
    rng = np.random.default_rng(1)
    ages = rng.integers(65, 80, 300)
    weights = rng.uniform(1, 9, 300)
    is_ill = rng.random(300) < 0.3
    answers = np.where(np.arange(300) < 10, -9, is_ill)
    records = pl.DataFrame({"age": ages, "q7": answers, "w": weights, "income": rng.normal(size=300)})
    result = microltc.inspect(records, "prevalence", options={"weight": "w", "column": "q7"})
    assert result.table["ages"].unique(maintain_order=True).to_list() == ["65-69", "70-74", "75+"]
    in_band = (ages >= 70) & (ages < 75) & (answers >= 0)
    assert result.table.filter(ages="70-74", state="1").row(0)[-2:] == pytest.approx(
        (
            np.average(is_ill[in_band], weights=weights[in_band]),
            weights[in_band].sum() ** 2 / (weights[in_band] ** 2).sum(),
        )
    )
    assert any("left out 10 of its 300 people" in note for note in result.notes)


def test_a_scenario_divides_cases_by_its_own_people(tmp_path):
    people = pl.DataFrame({"sex": ["F", "M"], "age": [80, 80], "count": [400, 200]})
    cases = people.with_columns(state=pl.lit("ill"), count=40)
    moves = pl.DataFrame({"from": ["well", "ill"], "to": ["ill", "well"], "probability": [0.1, 0.2]})
    (tmp_path / "s.toml").write_text(
        '[population]\ncountry = "FRA"\nstart = 2020\nend = 2021\n[disability]\ncare = ["ill"]'
    )
    tables = {"population.counts": people, "disability.transitions": moves, "disability.prevalence": cases}
    summary = microltc.project(tmp_path / "s.toml", settings=tables | {"disability.prevalence.unit": "cases"}).summary
    assert summary.filter(year=2020, ages="all", sex="all", state="care")["expected"].item() == pytest.approx(80)


def test_grades_that_count_down_from_a_mild_state_keep_their_order():
    korean = ["cognitive_support", "grade5", "grade4", "grade3", "grade2", "grade1"]
    assert by_severity(korean) == korean
    assert by_severity(sorted(korean)) is None
