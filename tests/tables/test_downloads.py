"""Headings and titles as the offices' downloads have them, over made-up figures."""

import pytest

import microltc
from tests.support import write
from tests.tables.reading import read, read_as_proposed, refusal, values, workbook

PEOPLE = [("female", "0-64", 300), ("female", "65+", 90), ("male", "0-64", 310), ("male", "65+", 70)]
COUNTS = [count for *_, count in PEOPLE]
DEATHS = [0.007, 0.008, 0.014, 0.015]


@pytest.fixture
def table(tmp_path):
    return lambda *lines: write(tmp_path, "t.csv", "\n".join(lines))


def test_net_migrants_are_arrivals_less_departures(table):
    wide = table("sex,age,Emigration,Immigration", *(f"{s},{a},{n},100" for s, a, n in PEOPLE))
    assert values(read(wide, "migration")) == [100 - n for n in COUNTS]
    long = table("sex,age,flow,value", *(f"{s},{a},Arrivals,100\n{s},{a},Departures,{n}" for s, a, n in PEOPLE))
    assert values(read(long, "migration")) == [100 - n for n in COUNTS]


@pytest.mark.parametrize("flows", ["Migration_In|Migration_Out|Migration_Net", "NOM Arrivals|NOM Departures|NOM"])
def test_the_net_flow_is_the_one_proposed(table, flows):
    rows = (
        f"{flow},{s},{a},{value}"
        for s, a, n in PEOPLE
        for flow, value in zip(flows.split("|"), (n + 9, 9, n), strict=True)
    )
    assert values(read_as_proposed(table("Flow,Sex,Age,Value", *rows), "migration")) == COUNTS


def test_a_population_is_not_taken_for_migrants_without_a_word(table):
    path = table("Population au 1er janvier", "sex,age,value", *(f"{s},{a},{n}" for s, a, n in PEOPLE))
    assert any("speaks of a population" in note for note in microltc.inspect(path, "migration").notes)


def test_numbers_of_deaths_are_offered_no_scale(table):
    error = refusal(
        table("Nombre annuel de décès par âge", "Âge,2013,2014", "65,2639,2556", "66,2702,2611"), "mortality"
    )
    assert "but rates are needed" in str(error)


def test_a_sex_and_a_band_within_a_phrase(table):
    rows = (f'Chile,"Population ages {a}, {s}",{n}' for s, a, n in PEOPLE)
    assert values(read(table("Country Name,Indicator Name,2022", *rows), "counts")) == COUNTS
    names = ",".join(f"Population - Sex: {s} - Age: {a} - Variant: estimates" for s, a, _ in PEOPLE)
    people = read(table(f"Entity,Year,{names}", "Chile,2022,300,90,310,70"), "counts")
    assert people.drop("year").rows() == PEOPLE


@pytest.mark.parametrize(
    ("headings", "options"),
    [
        ("Age,TH 00-02 qx,TF 00-02 qx,A,B", {}),
        (",Basic,,Loaded,\nANB,qx(2012),qy(2012),qx(2012),qy(2012)", {"column": "Basic qx(2012)"}),
    ],
)
def test_actuaries_symbols_for_the_sexes(table, headings, options):
    path = table(headings, "65,0.014,0.007,0.012,0.006", "66,0.015,0.008,0.013,0.007")
    assert values(read(path, "mortality", **options)) == DEATHS


def test_a_title_over_each_half_gives_its_sex(table):
    path = table(
        "Tafel 2008 Männer,,,Tafel 2008 Frauen,,",
        "Alter,Sterblichkeit,,Alter,Sterblichkeit,",
        ",Aggregat,Raucher,,Aggregat,Raucher",
        "65,0.014,0.03,65,0.007,0.02",
        "66,0.015,0.04,66,0.008,0.03",
    )
    assert values(read(path, "mortality", column="Aggregat", unit="probability")) == DEATHS


def test_number_is_only_the_unit_of_the_survivors(table):
    path = table(
        "Complete life table",
        "Sex,Males",
        "Element,Number of survivors at age x (lx) 7",
        "Age group,2019",
        ",Number",
        '0 years,"100,000"',
        '1 year,"99,000"',
        '2 years,"98,901"',
    )
    assert values(read(path, "mortality")) == [0.01, 0.001]


def test_the_numbers_of_a_series_are_no_places(table):
    rows = (
        f"{s},{a},{state},v{n}{share},1.{n}.{share},{share},,,0"
        for s, a, n in PEOPLE
        for state, share in (("With disabilities", n // 10), ("Without disabilities", 100 - n // 10))
    )
    path = table("Sex,Age group,Disability,VECTOR,COORDINATE,VALUE,SYMBOL,TERMINATED,DECIMALS", *rows)
    assert values(read(path, "prevalence"), state="With disabilities") == [0.3, 0.09, 0.31, 0.07]


def test_a_span_may_end_in_two_digits(table):
    path = table("age,year,qx", "65,1999/01,0.02", "65,2020-22,0.01")
    assert read(path, "mortality")["year"].to_list() == [2000, 2021]


def test_a_state_of_the_union_is_no_state_of_health(table):
    rows = (f"{code},{name},{s},{a},{n}" for code, name in ((1, "Alabama"), (2, "Alaska")) for s, a, n in PEOPLE)
    assert read_as_proposed(table("STATE,NAME,SEX,AGE,POPEST", *rows), "counts").rows() == PEOPLE


def test_numbered_groups_are_no_single_ages(table):
    rows = (f"{code},{10 if code else 180},{20 if code else 360}" for code in range(19))
    people = read_as_proposed(table("AGEGRP,Male,Female", *rows), "counts")
    assert people["count"].sum() == 540
    assert people["ages"].gather([0, -1]).to_list() == ["0-4", "85+"]


def test_marital_statuses_with_no_total_are_added_up(table):
    rows = (f"ogifta,{a},{s},{n - 5}\ngifta,{a},{s},5" for s, a, n in PEOPLE)
    assert read(table("civilstånd,ålder,kön,Folkmängd", *rows), "counts").rows() == PEOPLE


def test_a_unit_at_the_right_holds_for_both_halves_of_a_folded_table(tmp_path):
    rows = [
        ["Population by sex and age"],
        ["(1) 2025", "", "", "", "", "(thousand)"],
        ["Age", "Male", "Female"] * 2,
        [0, 1.5, 1.4, 2, 1.7, 1.6],
        [1, 1.6, 1.5, "3+", 9.5, 9.9],
    ]
    assert values(read(workbook(tmp_path / "t.xlsx", T=rows), "counts"), sex="male") == [1500, 1600, 1700, 9500]


def test_one_years_counts_do_not_divide_several_years_cases(tmp_path, table):
    cases = table("year,sex,age,cases", *(f"{year},{s},65+,7" for year in (2010, 2020) for s in "FM"))
    counts = write(tmp_path, "counts.csv", "\n".join(["sex,age,count", *(f"{s},{a},{n}" for s, a, n in PEOPLE)]))
    with pytest.raises(microltc.InputError, match="would pass for a trend"):
        microltc.calibrate(cases, country="FRA", counts=counts, options={"unit": "cases"})
    one_year = microltc.inspect(
        cases, "prevalence", counts=counts, options={"unit": "cases", "filter": {"year": "2020"}}
    )
    assert values(one_year.table, sex="male", state="disabled") == [0.1]


def test_net_emigration_is_not_taken_for_net_migrants_without_a_word(table):
    path = table("sex,age,Net emigration", *(f"{s},{a},{n}" for s, a, n in PEOPLE))
    assert any("departures alone" in note for note in microltc.inspect(path, "migration").notes)


def test_parts_of_a_population_can_be_added_up(table):
    path = table("NATLTY,SEX,AGE,MS_POPULATION", *(f"BEL,{s},{a},{n - 5}\nETR,{s},{a},5" for s, a, n in PEOPLE))
    assert "option sum as NATLTY" in str(refusal(path, "counts"))
    assert read(path, "counts", sum="NATLTY").rows() == PEOPLE
    assert read(path, "counts", weight="MS_POPULATION").rows() == PEOPLE


@pytest.mark.parametrize(
    ("title", "figures"),
    [
        ("Probability of surviving between exact ages (px)", [0.99, 0.98]),
        ("Number left alive at given exact age (lx)", [100000, 99000, 97020]),
        ("Survivants à l'âge indiqué pour 100 000 naissances", [100000, 99000, 97020]),
        ("Quotients de mortalité pour 100 000 survivants", [1000, 2000]),
    ],
)
def test_a_title_alone_may_name_the_function(table, title, figures):
    rows = (f"{65 + i},{figure},{figure}" for i, figure in enumerate(figures))
    deaths = read(table(title, "Age,2021,2022", *rows), "mortality")
    assert deaths.filter(year=2022)["probability"].to_list() == pytest.approx([0.01, 0.02])


def test_life_expectancies_are_offered_no_unit(table):
    error = refusal(table("Life expectancy by age", "Age,2021,2022", "65,19.1,19.2", "66,18.3,18.4"), "mortality")
    assert "life expectancies" in str(error)


def test_a_sheet_of_those_with_no_limitation_is_refused(table):
    path = table(
        "Level of disability (%)", "Activity limitation,,None", "", "Age,2021,2022", "65-74,80,81", "75+,60,61"
    )
    assert "those with no" in str(refusal(path, "prevalence"))


def test_a_distribution_over_the_ages_gets_a_warning(table):
    path = table("Age,APA (%)", "65-74,15", "75-84,35", "85+,50")
    assert any("over the ages" in note for note in microltc.inspect(path, "prevalence").notes)


def test_only_nomis_has_its_ages_proposed_as_codes(table):
    rows = [f"{sex},{code},100" for sex in ("F", "M") for code in range(101, 192)]
    assert read_as_proposed(table("sex,C_AGE,count", *rows), "counts")["ages"][[0, -1]].to_list() == ["0", "90+"]
    assert "is over the limit" in str(refusal(table("sex,age,count", *rows), "counts"))
