"""The options that give a way through any table: in Python, on the command line and in a scenario."""

import tomllib

import pytest

import microltc
from tests.support import write
from tests.tables.reading import proposed_flags, read, read_as_proposed, refusal, values, workbook

CODED = "S,A,junk,N\n1,0-64,7,50\n1,65+,8,5\n2,0-64,9,40\n2,65+,6,10\n"
RIGHT = [("female", "0-64", 40), ("female", "65+", 10), ("male", "0-64", 50), ("male", "65+", 5)]


@pytest.mark.parametrize("name", ["S", "sex"])
@pytest.mark.parametrize("junk", ["junk", "count"])
def test_recode_and_drop_take_a_name_from_before_or_after_rename(tmp_path, name, junk):
    options = {"rename": {"S": "sex", "junk": "count"}, "recode": {name: {1: "male", 2: "female"}}, "drop": junk}
    assert read(write(tmp_path, "t.csv", CODED), "counts", **options).rows() == RIGHT


def test_range_takes_one_of_two_tables(tmp_path):
    rows = [["age", "men", "women", "", "age", "men", "women"], ["0-64", 1, 2, "", "0-64", 50, 40]]
    path = workbook(tmp_path / "t.xlsx", both=[*rows, ["65+", 3, 4, "", "65+", 5, 10]])
    refusal(path, "counts")
    assert read(path, "counts", range="E1:G3").rows() == RIGHT


def test_a_second_block_is_never_dropped(tmp_path):
    path = write(tmp_path, "t.csv", "age,qx\n60,0.01\n61,0.02\n\nage,qx\n60,0.005\n61,0.006\n")
    assert "range" in str(refusal(path, "mortality"))
    assert read(path, "mortality", range="A5:B7", assign={"sex": "female"}).row(0) == ("female", "60", 0.005)


@pytest.mark.parametrize(
    ("text", "kind", "option"),
    [
        ("age,men qx,women risk\n60,0.02,0.01\n61,0.03,0.02", "mortality", "column"),
        ("age,A qx,B qx\n60,0.02,0.01\n61,0.03,0.02", "mortality", "column"),
        ("sex,age,count,weight\nF,60+,10,2\nM,60+,12,3", "counts", "weight"),
        ("id,sex,age,state,wt1,wt2\n1,F,70,able,2,3\n2,F,70,ill,4,5", "prevalence", "weight"),
    ],
)
def test_a_second_sex_or_a_weight_is_never_dropped(tmp_path, text, kind, option):
    assert f"option {option}" in str(refusal(write(tmp_path, "t.csv", text), kind))


def test_several_files_make_one_table(cli, tmp_path):
    men = write(tmp_path, "men.csv", "age,count\n0-64,50\n65+,5")
    women = write(tmp_path, "women.csv", "age;count\n0-64;40\n65+;10")
    assert read([men, women], "counts").rows() == RIGHT
    assert cli("inspect", "men.csv", "women.csv", "--as", "counts")[1].count("male") == 4
    assert "women.csv, row 2" in str(
        refusal([men, write(tmp_path, "women.csv", "age,count\n0-64,-1\n65+,2")], "counts")
    )


def test_two_sheets_whose_titles_name_the_sexes_make_one_table(tmp_path):
    men, women = ([[title], ["age", "qx"], [65, q]] for title, q in (("Tafel mannen", 0.02), ("Tafel vrouwen", 0.01)))
    assert values(read(workbook(tmp_path / "t.xlsx", Blad1=men, Blad2=women), "mortality")) == [0.01, 0.02]


def test_several_sheets_make_one_table(tmp_path):
    years = {str(year): [["age", "men", "women"], ["0+", year, 1]] for year in (2018, 2019, 2020)}
    table = read(workbook(tmp_path / "t.xlsx", **years), "counts", sheet=[2018, 2020])
    assert table.filter(sex="male").rows() == [(2018, "male", "0+", 2018), (2020, "male", "0+", 2020)]


FLAGS = "--range A1:D9 --assign sex=female --recode sex:1=male --drop a --drop b --weight w --sheet x --sheet y"
OPTIONS = {"range": "A1:D9", "assign": {"sex": "female"}, "recode": ["sex:1=male"], "drop": ["a", "b"], "weight": "w"}


@pytest.mark.parametrize(
    ("function", "command"),
    [
        ("inspect", "inspect t.csv --as counts"),
        ("calibrate", "calibrate t.csv"),
        ("backtest", "backtest t.csv --country FRA"),
        ("sullivan", "sullivan t.csv"),
        ("standardise", "standardise t.csv"),
        ("life_table", "life-table t.csv"),
        ("lee_carter", "lee-carter --rates t.csv"),
        ("price", "price s.toml --book t.csv"),
        ("project_population", "population project --counts t.csv"),
        ("estimate_population", "population estimate t.csv"),
    ],
)
def test_every_command_that_reads_a_table_takes_the_options(cli, monkeypatch, function, command):
    passed = {}

    def stop(*_, options, **__):
        passed.update(options)
        raise microltc.InputError("stopped")

    monkeypatch.setattr(microltc, function, stop)
    cli(*command.split(), *FLAGS.split())
    assert {key: value for key, value in passed.items() if value} == OPTIONS | {"sheet": ["x", "y"]}


def test_a_scenarios_table_takes_the_options_and_several_files(tmp_path):
    write(tmp_path, "a.csv", "Title\nS,age,junk,N\n1,70,7,50\n1,71,7,5\nTotal of all,,1,1")
    write(tmp_path, "b.csv", "Title\nS,age,junk,N\n2,70,7,40\n2,71,7,10\nTotal of all,,1,1")
    scenario = """
        [population]
        country = "FRA"
        start = 2020
        end = 2021
        [population.counts]
        file = ["a.csv", "b.csv"]
        range = "A2:D4"
        rename = { S = "sex" }
        recode = { S = { 1 = "male", 2 = "female" } }
        assign = { year = 2020 }
        drop = ["junk"]
    """
    people = microltc.project_population(write(tmp_path, "s.toml", scenario)).population.filter(year=2020)
    assert [people.filter(sex=sex)["count"].sum() for sex in ("male", "female")] == pytest.approx([55, 50])


def test_a_scenarios_refusal_prints_settings_that_can_be_pasted(cli, tmp_path):
    write(tmp_path, "t.csv", "town,sex,age,count\nOld Town,1,70,50\nOld Town,2,70,40\nB,1,70,1\nB,2,70,1")
    command = ["population", "project", "--counts", "t.csv", "--country", "FRA", "--start", 2020, "--end", 2021]
    assert cli(*command, *proposed_flags(cli(*command)[2]))[0] == 0
    assert microltc.load("outputs/population").population.filter(year=2020)["count"].sum() == pytest.approx(90)
    assert cli(*command, "--recode", "sex:1=male,2=female", "--filter", "town=B")[0] == 0
    assert microltc.load("outputs/population").population.filter(year=2020)["count"].sum() == pytest.approx(2)


def test_a_state_with_a_comma_can_be_named(cli, tmp_path):
    rows = [
        f"{ages},{1 - 3 * share:.2f},{2 * share},{share}"
        for ages, share in (("65-74", 0.02), ("75-84", 0.06), ("85+", 0.15))
    ]
    write(tmp_path, "t.csv", "\n".join(['age,able,"Yes, in part","Yes, wholly"', *rows]))
    flags = ["--states", "Yes, in part,Yes, wholly", "--care", "Yes, wholly", "--country", "FRA", "--year", 2020]
    assert cli("calibrate", "t.csv", *flags, "--out", "fit")[0] == 0
    assert tomllib.loads((tmp_path / "fit" / "model.toml").read_text())["care"] == ["Yes, wholly"]


def test_one_message_proposes_every_option_that_is_needed(tmp_path):
    rows = [
        f"{place},{sex},{age},{rate}" for place in "AB" for sex in "12" for age, rate in (("60", 900), ("61", 1000))
    ]
    table = read_as_proposed(write(tmp_path, "t.csv", "\n".join(["place,sex,age,qx", *rows])), "mortality")
    assert values(table, sex="male") == [0.009, 0.01]


@pytest.mark.parametrize(
    "options",
    [
        {"drop": "nothing"},
        {"recode": "nothing:1=2"},
        {"weight": "nothing"},
        {"range": "A"},
        {"assign": {"sex": "male"}},
    ],
)
def test_an_option_that_cannot_apply_is_refused(tmp_path, options):
    refusal(write(tmp_path, "t.csv", "sex,age,count\nF,60+,1\nM,60+,2"), "counts", **options)
