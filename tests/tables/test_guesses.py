"""The record of guesses, the option strict, saved readings, the grid, and proposals that are tried first."""

import pytest

import microltc
from microltc.tables.advice import OptionsNeeded
from tests.tables.reading import HERE, read, read_as_proposed, refusal, values

CASES = HERE / "cases"
PEOPLE = "Population in 2023 (thousands)\nSEX,AGE,count\n1,0-64,26\n1,65+,5\n2,0-64,27\n2,65+,6\n"
CODES = ["--recode", "SEX:1=male,2=female"]


def written(folder, text, name="t.csv"):
    (folder / name).write_text(text.replace(" / ", "\n"), "utf-8")
    return folder / name


GUESSES = [
    ("counts", "Sexo,Edad,Poblacion / V,65+,4 / M,65+,5", "V as male"),
    ("counts", "sex,age,count / M,65+,5", "M as male"),
    ("counts", "People (thousands) / age,men,women / 65+,4,5", "Only its title"),
    ("counts", "sex,age,count / female,65,452.103", "452.103"),
    ("mortality", "Death rates / age,men,women / 65+,0.05,0.04", "as its title says"),
    ("transitions", "Monthly probabilities / from,to,probability / well,dead,0.01", "'monthly'"),
    ("prevalence", "age,disabled / 65+,0.2", "read as shares"),
    ("prevalence", "age,state,share / 65+,yes,0.2 / 65+,no,0.8", "'no' is taken for the able"),
    ("prevalence", "age,able,walking,bedbound / 65-79,0.88,0.1,0.02 / 80+,0.6,0.2,0.2", "rise in severity"),
]


@pytest.mark.parametrize(("kind", "text", "words"), GUESSES)
def test_a_guess_is_on_record_and_strict_proposes_what_settles_it(tmp_path, kind, text, words):
    path = written(tmp_path, text)
    result = microltc.inspect(path, kind)
    assert words in " ".join(result.record["guesses"])
    assert words in " ".join(result.notes)
    assert words in str(refusal(path, kind, strict=True))
    assert read_as_proposed(path, kind, strict=True).equals(result.table)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("date_31.12.2023.csv", "counts"), ("exact_ages.csv", "counts"), ("xtbml_survivors.xml", "mortality")],
)
def test_a_saved_reading_accepts_a_guess_that_no_option_settles(tmp_path, name, kind):
    assert "inspect --save" in str(refusal(CASES / name, kind, strict=True))
    table = microltc.inspect(CASES / name, kind, save=tmp_path / "r.toml").table
    assert read(CASES / name, kind, strict=True, reading=tmp_path / "r.toml").equals(table)


@pytest.mark.parametrize(
    "name", ["px_1000_persons.px", "sdmx2_mixed_mult.csv", "spreadsheet_2003.xls", "jsonstat.json"]
)
def test_what_a_file_declares_is_no_guess(name):
    assert read(CASES / name, "counts", strict=True).equals(read(CASES / name, "counts"))


def test_records_are_strict_and_accounted_for_too(cli, tmp_path):
    path = written(tmp_path, "id,time,state,site / 1,0,able,A / 1,2,ill,A / 2,0,able,B / 2,1,ill,B")
    status, _, errors = cli("inspect", path, "--as", "visits", "--strict")
    assert (status, "'time' is read as years" in errors) == (2, True)
    account = microltc.inspect(path, "visits", options={"filter": {"site": "A"}}).record["account"]
    assert account[0].startswith("took 2 rows, from row 2 to row 3")
    assert account[1] == "left out 2 rows, from row 4 to row 5: the option filter says so."


@pytest.fixture
def pinned(cli, tmp_path):
    """A scenario that names a saved reading, and a function that projects it with another edition of the table."""
    path = written(tmp_path, PEOPLE)
    assert cli("inspect", path, "--as", "counts", *CODES, "--save", tmp_path / "people.toml")[0] == 0
    scenario = """
        [population]
        country = "FRA"
        counts = { file = "t.csv", reading = "people.toml" }
        start = 2024
        end = 2025
        [disability]
        model = "france"
        prevalence = "france"
    """

    def project(text):
        written(tmp_path, text)
        return microltc.project(written(tmp_path, scenario, "s.toml"))

    return project


def test_the_next_edition_is_read_alike(pinned):
    result = pinned(PEOPLE.replace("2023", "2024").replace("26", "36"))
    assert "as thousands" in " ".join(result.notes)
    assert "population.counts.reading" in result.record["input_hashes"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("thousands", "millions", "new: read the numbers as millions"),
        (" (thousands)", "", "gone: 'unit: read the numbers as thousands'"),
        ("count", "deaths", "new: took the column 'deaths'"),
        ("0-64", "15-64", "new: 'ages: from 15'"),
        ("2,0-64,27\n2,65+,6\n", "", "new: 'sexes: male'"),
    ],
)
def test_an_edition_that_means_something_else_is_refused(pinned, old, new, words):
    with pytest.raises(microltc.InputError, match="does not read as the saved reading does") as error:
        pinned(PEOPLE.replace(old, new))
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("key", "kind", "text"),
    [
        ("prevalence", "prevalence", "Percent / age,ill / 0-64,2 / 65+,20"),
        ("transitions", "transitions", "Monthly probabilities / from,to,probability / well,ill,0.01 / ill,well,0.02"),
    ],
)
def test_a_scenario_reads_any_kind_as_inspect_saved_it(tmp_path, key, kind, text):
    microltc.inspect(written(tmp_path, text), kind, save=tmp_path / "r.toml")
    tables = {"transitions": '"m.csv"', "prevalence": '"stationary"', key: '{ file = "t.csv", reading = "r.toml" }'}
    written(tmp_path, "from,to,probability / well,ill,0.01 / ill,well,0.2", "m.csv")
    lines = ["[population]", 'country = "FRA"', "start = 2024", "end = 2025", "[disability]", 'care = ["ill"]']
    scenario = written(tmp_path, "\n".join(lines + [f"{name} = {table}" for name, table in tables.items()]), "s.toml")
    assert any(note.startswith("t.csv: ") for note in microltc.project(scenario).notes)
    written(tmp_path, text.partition(" / ")[2].replace(",2 /", ",0.02 /").replace(",20", ",0.2"))
    with pytest.raises(microltc.InputError, match="as the saved reading does"):
        microltc.project(scenario)


def test_saving_replaces_only_a_saved_reading(tmp_path):
    path = written(tmp_path, "age,men,women / 65+,4,5")
    for _ in range(2):
        microltc.inspect(path, "counts", save=tmp_path / "r.toml")
    with pytest.raises(microltc.InputError, match="is no saved reading"):
        microltc.inspect(path, "counts", save=path)
    assert values(read(path, "counts", reading=tmp_path / "r.toml")) == [5, 4]


def test_the_grid_gives_the_addresses_that_the_option_range_takes(cli):
    status, output, _ = cli("inspect", CASES / "side_table.csv", "--grid", "--range", "F1:I2")
    assert (status, output.splitlines()) == (0, ["row,F,G,H,I", "1,Age,Persons,Males,Females", "2,2,45,23,22"])
    assert microltc.inspect(CASES / "xl_percent_qx.xlsx", grid=True).table.row(1) == (2, "60", "0.7%")
    assert "option as" in cli("inspect", CASES / "side_table.csv")[2]


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("counts", "age,men a,men b,women c / 65+,1,2,3", "would leave out the rows for female"),
        ("counts", "sex,age,count / 1,65-79,500 / 1,80+,900 / 2,65-79,600 / 2,80+,300", "makes no sense"),
        ("counts", "sex,age,count / 1,65+,5 / 2,65+,oops", "leads to this"),
        ("counts", "area,sex,age,count / A,F,0-4,5 / B,F,0-4,5 / B,F,5-99,5", "would leave out most of its ages"),
    ],
)
def test_an_option_that_would_mislead_is_not_proposed(tmp_path, kind, text, words):
    error = refusal(written(tmp_path, text), kind)
    assert words in str(error)
    assert not isinstance(error, OptionsNeeded)
