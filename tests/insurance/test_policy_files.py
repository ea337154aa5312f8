"""Policy files as they come: what is read, what is named and what is refused."""

import polars as pl
import pytest

import microltc
from tests.insurance.enumeration import measures
from tests.support import write

SCENARIO = """
    [population]
    counts = "b62.csv"
    country = "GBR"
    closed = true
    start = 2025
    end = 2030
    [disability]
    transitions = "m65.csv"
    care = ["frail"]
    [policy]
    benefit = 1000
"""
POLICIES = """policy_id,sex,age,issue_date,annual_benefit,annual_premium
1,F,65,2010-03-01,36500,1800
2,M,72,2005-06-15,73000,2500
3,F,80,2001-01-01,18250,900
"""
# From 65 on, a life is well for 1 / 0.12 years, and then frail, with the chance 0.1 / 0.12, for 1 / 0.2.
YEARS_WELL, YEARS_FRAIL = 1 / 0.12, 0.1 / 0.12 / 0.2
LIABILITIES = [b * YEARS_FRAIL - p * YEARS_WELL for b, p in ((36500, 1800), (73000, 2500), (18250, 900))]


@pytest.fixture
def scenario(tmp_path):
    write(tmp_path, "b62.csv", "sex,age,count\nfemale,62,10\nfemale,65,10")
    write(tmp_path, "m65.csv", "from,to,ages,probability\nwell,frail,65+,0.1\nwell,dead,65+,0.02\nfrail,dead,65+,0.2")
    return write(tmp_path, "book.toml", SCENARIO)


@pytest.fixture
def value(scenario):
    return lambda text, **options: microltc.price(
        scenario, book=write(scenario.parent, "policies.csv", text), replicates=0, **options
    )


def test_each_policy_keeps_its_benefit_and_its_premium(scenario, cli):
    book = write(scenario.parent, "policies.csv", POLICIES)
    status, output, _ = cli("price", scenario, "--book", book, "--replicates", 2, "--out", "there")
    assert (status, "a book of 3 policies on 2025-01-01" in output) == (0, True)
    table = pl.read_csv("there/policies.csv")
    assert table.columns[:5] == ["id", "benefits", "expenses", "premiums", "liability"]
    assert (table["id"].to_list(), table["liability"].to_list()) == ([1, 2, 3], pytest.approx(LIABILITIES))


def test_benefits_with_no_id_are_not_head_counts(value):
    result = value("sex,age,annual_benefit\nF,65,36500\nM,72,73000\nF,80,18250")
    assert (result.record["policies"], measures(result)["liability"]) == (3, pytest.approx(127_750 * YEARS_FRAIL))


def test_later_rows_of_a_table_of_counts_enter_then(value):
    result = value("year,sex,age,count\n2025,female,65,10\n2028,female,65,10", settings={"policy.interest": 0.25})
    now, later = result.policies["liability"]
    assert (result.record["policies"], later) == (20, pytest.approx(now * 0.8**3))
    in_force = result.cash_flows.filter(measure="in_force")["expected"]
    assert in_force[3] == pytest.approx(10 + 10 * (0.88**3 + 0.1 * (0.88**3 - 0.8**3) / 0.08))


def test_a_person_below_the_tables_first_age_has_the_books_price(scenario):
    price = measures(microltc.price(scenario, age=62, sex="female", lives=500))["single_premium"]
    assert microltc.price(scenario, replicates=0).policies["liability"][0] == pytest.approx(10 * price)
    assert 0.97 * 1000 * YEARS_FRAIL < price < 1000 * YEARS_FRAIL


SAME_BOOK = {
    "daily and monthly": "Policy No,Gender,Attained Age,Daily Benefit,Monthly Premium\n"
    "1,Female,65,100,150\n2,Male,72,200,208.333333333\n3,Female,80,50,75",
    "european": "In force at year end\n\nid;sex;DOB;benefit;premium\n1;F;01.01.1960;36.500,00;1.800,00\n"
    "2;M;15.06.1952;73.000,00;2.500,00\n3;F;31.12.1944;18.250,00;900,00\nTotal;;;127.750,00;5.200,00",
    "currency": 'id,sex,issue_age,issue_date,benefit,premium\n1,F,51,03/31/2010,"$36,500.00","$1,800.00"\n'
    '2,M,53,06/01/2005,"$73,000.00","$2,500.00"\n3,F,56,01/01/2001,"$18,250.00",$900.00',
    "modal": "id,sex,age,annual_benefit,modal_premium,premium_mode\n1,F,65,36500,150,M\n2,M,72,73000,625,Q\n"
    "3,F,80,18250,900,annual",
    "abbreviated": "POL_NUM,SEX_CD,INSURED_DOB,DAILY_BEN_AMT,ANN_PREM\n1,F,19600101,100,1800\n2,M,19520615,200,2500\n"
    "3,F,19441231,50,900",
    "floats": "id,sex,age,benefit,premium\n1.0,F,65.0,36500.0,1800.0\n2.0,M,72.0,73000.0,2500.0\n"
    "3.0,F,80.0,18250.0,900.0",
    "unlimited": "id,sex,age,benefit,premium,benefit_period,status\n1,F,65,36500,1800,Lifetime,in force\n"
    "2,M,72,73000,2500,unlimited,well\n3,F,80,18250,900,,",
}


@pytest.mark.parametrize("name", SAME_BOOK)
def test_one_book_however_it_is_written(value, name):
    table = value(SAME_BOOK[name]).policies
    assert table["id"].to_list() == ["1", "2", "3"]
    assert (table["age"].to_list(), table["liability"].to_list()) == ([65, 72, 80], pytest.approx(LIABILITIES))


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_a_workbook_and_a_parquet_file(scenario, suffix):
    frame, path = pl.read_csv(POLICIES.encode(), try_parse_dates=True), scenario.with_name(f"b.{suffix}")
    (frame.write_excel if suffix == "xlsx" else frame.write_parquet)(path)
    table = microltc.price(scenario, book=path, replicates=0).policies
    assert (table["id"].to_list(), table["liability"].to_list()) == (["1", "2", "3"], pytest.approx(LIABILITIES))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,sex,age\nA,F,65\nA,M,70", r"row 3, column 'id': 'A' is listed twice.*row 2"),
        ("id,sex,age\nA,F,65\n,M,70", "row 3.*is no id"),
        ("id,sex,dob\n1,F,01/03/1950", "day or the month first. Give the option dates"),
        ("id,sex,dob\n1,F,13/03/1950\n2,F,03/13/1950", "Write all dates alike"),
        ("id,sex,dob\n1,F,21287", "a date's format"),
        ("id,sex,dob\n1,F,13/03/50", "year of four digits"),
        ("id,sex,age,dob\n1,F,65,1940-01-01", "is not the age that the date of birth gives"),
        ("id,sex,age,benefit\n1,F,65,36.500", "decimal"),
        ("id,sex,age,benefit\n1,F,65,-5", "below zero"),
        ("id,sex,age,benefit\n1,F,65,$500\n2,F,65,£500", "another currency"),
        ("id,sex,age,waiting_period\n1,F,65,90", "has no unit.*waiting_period_days"),
        ("id,sex,age,interest\n1,F,65,4", "For 4%, write 0.04"),
        ("id,sex,age,mortality_multiplier\n1,F,65,100", "may be a percentage.*mortality_multiplier_pct"),
        ("id,sex,age,claim_expense\n1,F,65,5", "may be a percentage.*claim_expense_pct"),
        ("id,sex,age,premium,frequency\n1,F,65,100,monthly", "one payment or a year's"),
        ("id,sex,age,annual_benefit,daily_benefit\n1,F,65,1000,100", "disagrees"),
        ("sex,age,sum_assured\nF,65,5000", "numbers of policies or amounts"),
        ("id,sex,age,status\n1,F,65,pending", "not one of the model's states"),
        ("id,sex,age,state,months_on_claim\n1,F,65,well,5", "is that of a claim"),
        ("id,sex,age,count\n1,F,65,2.5", "no whole number"),
        ("id,sex,age\n1,X,65", "neither female nor male"),
        ("id,age,benefit\n1,65,100", "no column sex"),
        ("id,sex,age,steps_per_year\n1,F,65,12\n2,F,65,4", "only one"),
    ],
)
def test_what_is_in_doubt_is_asked_about(value, text, message):
    with pytest.raises(microltc.InputError, match=f"policies.csv.*{message}") as refusal:
        value(text)
    assert "population.counts" not in str(refusal.value)


def test_a_column_is_in_percent_by_its_cells_or_by_its_new_name(value):
    renamed = value("id,sex,age,load\n1,F,65,5", options={"rename": {"load": "claim_expense_pct"}}).policies
    assert renamed["expenses"].item() == pytest.approx(0.05 * renamed["benefits"].item())
    signed = value("id,sex,age,claim_expense\n1,F,65,150%").policies
    assert signed["expenses"].item() == pytest.approx(1.5 * signed["benefits"].item())


def test_the_option_dates_settles_a_date(value):
    text, monthly = "id,sex,dob\n1,F,01/06/1950", {"policy.steps_per_year": 12}
    ages = [
        value(text, dates=order, valuation_date="2025-03-01", settings=monthly).policies["age"].item()
        for order in ("day-first", "month-first")
    ]
    assert ages == [74, 75]


def test_what_is_assumed_or_left_out_is_named(value):
    result = value("id,sex,dob,benefit,broker\n1,F,1950-06-01,,North\n2,F,1950-01-01,500,South")
    assert result.policies["benefits"].to_list() == pytest.approx([1000 * YEARS_FRAIL, 500 * YEARS_FRAIL])
    for words in ("columns broker", "blank in 1 of its rows", "last birthday", "no issue date", "starts well"):
        assert words in " ".join(result.notes)


def test_the_reading_options(value):
    text = "id,sex,age,DBA,block\n1,F,65,100,A\n2,F,65,200,B"
    result = value(text, options={"rename": {"DBA": "daily_benefit"}, "filter": {"block": "B"}})
    assert result.policies["id", "benefits"].row(0) == ("2", pytest.approx(73_000 * YEARS_FRAIL))
    assert result.record["policies"] == 1


def test_codes_are_given_their_meaning_and_a_missing_column_its_value(value):
    text = "id,age,code,premium,block\n1,65,1,100,A\n2,70,9,100,B\n3,70,9,100,C"
    options = {
        "assign": {"sex": "male"},
        "rename": {"code": "state"},
        "recode": {"code": {"1": "well", "9": "frail"}},
        "drop": ["premium"],
        "filter": {"block": ["A", "B"]},
    }
    rows = value(text, options=options).policies["id", "sex", "state", "premiums"].rows()
    assert rows == [("1", "male", "well", 0), ("2", "male", "frail", 0)]
    assert value(POLICIES, options={"range": "A1:E3"}).policies["premiums"].to_list() == [0, 0]
    assert value(POLICIES, options={"filter": {"sex": "female"}}).policies["id"].to_list() == ["1", "3"]


@pytest.mark.parametrize(
    "options",
    [{"weight": "age"}, {"able": "well"}, {"column": "lives"}, {"unit": "percent"}, {"filter": {"age": [65, 66]}}],
    ids=str,
)
def test_a_reading_option_that_cannot_apply_is_refused(value, options):
    with pytest.raises(microltc.InputError, match=f"option {next(iter(options))}"):
        value(POLICIES, options=options)


def test_several_files_make_one_book(scenario):
    one = write(scenario.parent, "one.csv", "id,sex,age,annual_benefit\n1,F,65,36500")
    other = write(scenario.parent, "other.csv", "Age,Sex,ID,daily_benefit\n72,M,2,200")
    table = microltc.price(scenario, book=[one, other], replicates=0).policies
    assert table["benefits"].to_list() == pytest.approx([36_500 * YEARS_FRAIL, 73_000 * YEARS_FRAIL])
    for text, message in (
        ("id,sex,age\n1,F,70", r"other.csv, row 2.*one.csv, row 2"),
        ("a,b\n1,2", "other.csv has no"),
    ):
        with pytest.raises(microltc.InputError, match=message):
            microltc.price(scenario, book=[one, write(scenario.parent, "other.csv", text)], replicates=0)
