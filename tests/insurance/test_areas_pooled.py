"""The commands about single lives take a scenario's areas as one population, under its national rates."""

import polars as pl
import pytest

import microltc
from tests.support import assert_same_tables, write

PEOPLE = """sex,age,state,year,count
female,70,well,2025,{0}
male,75,well,2025,{1}
female,80,frail,2025,{2}
female,70,well,2027,{3}
"""
AREAS = {"A": (900, 40, 7, 30), "B": (200, 100, 12, 50), "Shire": (1100, 140, 19, 80)}  # the last is their total
MORTALITY = "age,rate\n0-79,{0}\n80+,{1}\n"
DEATH_RATES = {"A": (0.01, 0.1), "B": (0.05, 0.3), "Shire": (0.02, 0.15)}
PREVALENCE = "age,well,frail\n0-79,{0},{1}\n80+,0.7,0.3\n"
SHARES = {"A": (0.99, 0.01), "B": (0.8, 0.2), "Shire": (0.9, 0.1)}
SCENARIO = """
    [population]
    counts = "people.csv"
    mortality = "mortality.csv"
    start = 2025
    end = 2028
    {areas}
    [disability]
    transitions = "moves.csv"
    prevalence = "prevalence.csv"
    care = ["frail"]
    [policy]
    benefit = 1000
"""
BY_AREA = 'by = "area"\n    totals = ["Shire"]'
PERSON = {"age": 70, "sex": "female", "lives": 200}
COUNTS = pl.DataFrame({"sex": ["female", "male"], "age": [72, 85], "count": [3, 5]})
POLICIES = pl.DataFrame({"sex": ["F", "M"], "age": [72, 85], "annual_benefit": [100, 150], "area": ["A", "B"]})
COMMANDS = {
    "price": lambda scenario: microltc.price(scenario, **PERSON),
    "lifetime": lambda scenario: microltc.lifetime(scenario, **PERSON),
    "expectancy": microltc.expectancy,
    "cohort expectancy": lambda scenario: microltc.expectancy(scenario, cohort=True),
    "equal policies": lambda scenario: microltc.price(scenario, age=70, sex="female", policies=9, replicates=0),
    "own counts": lambda scenario: microltc.price(scenario, replicates=2, workers=1),
    "counts by area": lambda scenario: microltc.price(scenario, book=scenario.with_name("people.csv"), replicates=0),
    "other counts": lambda scenario: microltc.price(scenario, book=COUNTS, replicates=0),
    "policy file": lambda scenario: microltc.price(scenario, book=POLICIES, replicates=0),
}


def by_area(template, figures):
    heading, *rows = template.splitlines()
    lines = ["\n".join(f"{area},{row}" for row in rows).format(*values) for area, values in figures.items()]
    return "\n".join([f"area,{heading}", *lines])


def scenario_in(folder, areas=""):
    """With `areas`, every table has rows for each area. Without, it has those of the Shire alone."""
    folder.mkdir()
    write(folder, "moves.csv", "from,to,probability\nwell,frail,0.06\nfrail,well,0.1")
    tables = {"people": (PEOPLE, AREAS), "mortality": (MORTALITY, DEATH_RATES), "prevalence": (PREVALENCE, SHARES)}
    for name, (template, figures) in tables.items():
        write(folder, f"{name}.csv", by_area(template, figures) if areas else template.format(*figures["Shire"]))
    return write(folder, "s.toml", SCENARIO.format(areas=areas))


@pytest.mark.parametrize("command", COMMANDS)
def test_areas_give_the_answer_of_their_total(tmp_path, command):
    pooled = COMMANDS[command](scenario_in(tmp_path / "areas", BY_AREA))
    assert_same_tables(pooled, COMMANDS[command](scenario_in(tmp_path / "total")))
    assert any("mortality.csv: its national rows are used" in note for note in pooled.notes)
    assert "population.mortality" in pooled.record["input_hashes"]


def test_a_book_is_refused_where_rates_by_area_have_no_national_rows(tmp_path):
    scenario = scenario_in(tmp_path / "areas", BY_AREA)
    write(scenario.parent, "mortality.csv", by_area(MORTALITY, {area: DEATH_RATES[area] for area in "AB"}))
    with pytest.raises(microltc.InputError, match="Add rows for the area 'Total'"):
        microltc.price(scenario, book=POLICIES, replicates=0)


def test_areas_with_different_people_against_a_closed_form(tmp_path):
    write(tmp_path, "moves.csv", "from,to,probability\nwell,frail,0.06\nwell,dead,0.02\nfrail,well,0.1\nfrail,dead,0.2")
    write(tmp_path, "people.csv", "area,sex,age,state,count\nA,female,70,well,900\nB,male,75,well,100")
    scenario = write(tmp_path, "s.toml", SCENARIO.format(areas='by = "area"'))
    settings = {"population.mortality": None, "disability.prevalence": None, "policy.interest": 0}
    book = microltc.price(scenario, settings=settings, replicates=0)
    years_frail = 0.06 / (0.08 * 0.3 - 0.06 * 0.1)  # from the inverse of I - P
    assert book.policies["benefits"].to_list() == pytest.approx([900_000 * years_frail, 100_000 * years_frail])
