"""`lifetime`, `expectancy` and `price` for a person who has attributes."""

import json

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm
from typer.testing import CliRunner

import microltc
from microltc.cli import app
from tests.support import closed_scenario, write

RATES = "from,to,rate\nwell,ill,0.1\nwell,dead,0.05\nill,dead,0.3"
HIGHER = {"education": "higher"}
WOMAN = {"age": 60, "sex": "female"}
SECTIONS = """
    [attributes.education]
    shares = { basic = 0.4, higher = 0.6 }
    onset = { higher = 0.5 }
    mortality = { higher = 0.8 }
    [policy]
    benefit = 1000
    premium = 50
"""
HIGHER_RATES = np.array([[-0.09, 0.05], [0, -0.24]])
YEARS_ILL = np.linalg.inv(np.eye(2) - expm(HIGHER_RATES))[0, 1]  # the birthdays that are spent ill


@pytest.fixture
def scenario(tmp_path):
    return closed_scenario(tmp_path, RATES, more=SECTIONS)


@pytest.fixture
def as_higher(tmp_path):
    """Settings that give everybody the rates of the higher level, with no attributes."""
    moves = write(tmp_path, "higher.csv", "from,to,rate\nwell,ill,0.05\nwell,dead,0.04\nill,dead,0.24")
    return {"attributes": None, "disability.transitions": moves}


def test_a_lifetime_has_its_levels_closed_form(scenario):
    result = microltc.lifetime(scenario, **WOMAN, attributes={"education": "Higher"}, lives=2000)
    values = dict(result.lifetime.select("measure", "value").rows())
    assert (values["ever_needs_care"], values["years_in_care"]) == pytest.approx((0.05 / 0.09, YEARS_ILL))
    assert result.record["person"].endswith("education = higher")


def test_an_expectancy_has_its_levels_closed_form(scenario):
    years = microltc.expectancy(scenario, state="well", attributes=HIGHER).expectancy
    assert years.filter(sex="female", age=60, state="ill")["years"].item() == pytest.approx(YEARS_ILL)


def test_a_price_is_that_of_a_model_with_the_levels_rates(scenario, as_higher):
    priced = microltc.price(scenario, **WOMAN, attributes=HIGHER, lives=1000).price
    expected = microltc.price(scenario, **WOMAN, settings=as_higher, lives=1000).price
    assert priced["value"].to_list() == pytest.approx(expected["value"].to_list())


@pytest.mark.parametrize(
    "terms", [{"count": [7, 5, 3]}, {"annual_benefit": [500, 900, 700]}], ids=["counts", "policies"]
)
def test_a_book_is_valued_one_level_at_a_time(scenario, as_higher, terms):
    book = pl.DataFrame({"sex": "female", "age": [60, 61, 62], "education": ["higher", "higher", "basic"]} | terms)
    valued = microltc.price(scenario, book=book, options={"filter": HIGHER}, attributes=HIGHER, replicates=0)
    expected = microltc.price(scenario, book=book.head(2).drop("education"), settings=as_higher, replicates=0)
    assert valued.policies["liability"].to_list() == pytest.approx(expected.policies["liability"].to_list())
    with pytest.raises(microltc.InputError, match="one level at a time"):
        microltc.price(scenario, book=book, attributes=HIGHER, replicates=0)
    notes = microltc.price(scenario, book=book, replicates=0).notes
    assert any(note.startswith("Warning") and "column education" in note for note in notes)


@pytest.mark.parametrize("command", ["lifetime", "expectancy", "price"])
def test_the_command_line_gives_the_level(scenario, tmp_path, command):
    person = [] if command == "expectancy" else ["--age", "60", "--sex", "female", "--lives", "1000"]
    arguments = [command, str(scenario), *person, "--attribute", "education=higher", "--out", str(tmp_path / "out")]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    record = json.loads((tmp_path / "out" / f"{command}.json").read_text())
    assert "These figures are for education = higher." in record["notes"]


@pytest.mark.parametrize(
    ("given", "message"),
    [({"education": "hihger"}, "not one of the levels"), ({"income": "low"}, "no attribute"), ("higher", "its level")],
)
def test_an_unknown_level_is_refused(scenario, given, message):
    with pytest.raises(microltc.InputError, match=message):
        microltc.expectancy(scenario, attributes=given)


def test_without_a_level_only_an_aligned_model_stands_for_everybody(scenario):
    notes = microltc.expectancy(scenario, state="well").notes
    assert any(note.startswith("Warning") and "no ratios by education" in note for note in notes)
    notes = microltc.expectancy("spain", settings={"population.end": 2030}).notes
    assert any("everybody together" in note for note in notes)
