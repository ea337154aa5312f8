"""Notes that many areas share, with figures that differ."""

import re

import microltc
from microltc.scenario.people.area_notes import area_notes
from tests.support import write


def test_each_area_keeps_the_figure_that_it_would_have_alone(tmp_path):
    write(tmp_path, "moves.csv", "from,to,probability\nwell,ill,0.05\nill,well,0.01")
    old_age = {"Mild": 0.25, "Steep": 0.1, "Flat": 0.3}
    people = "".join(f"{name},female,60-89,{size}\n" for name, size in zip(old_age, (9000, 5000, 3000), strict=True))
    write(tmp_path, "people.csv", f"area,sex,ages,count\n{people}")
    shares = "".join(f"{name},0-74,0.3\n{name},75+,{share}\n" for name, share in old_age.items())
    write(tmp_path, "survey.csv", f"area,ages,ill\n{shares}")
    population = '[population]\ncountry = "FRA"\ncounts = "people.csv"\nclosed = true\nstart = 2025\nend = 2035\n'
    disability = '[disability]\ntransitions = "moves.csv"\ncare = ["ill"]\nprevalence = "survey.csv"\nalign = true\n'
    scenario = write(tmp_path, "s.toml", population + disability)

    def warnings(settings):
        return [note for note in microltc.project(scenario, settings=settings).notes if "cannot hold" in note]

    (together,) = warnings({"population.by": "area"})
    gaps = {}
    for name in ("Mild", "Steep"):
        (alone,) = warnings({"population.by": "area", "population.counts.filter": {"area": name}})
        gaps[name] = re.search(r"up to (\d+%)", alone)[1]
    assert together.startswith("For Steep: ")
    assert f"up to {gaps['Steep']} above" in together
    assert f"read {gaps['Mild']} for Mild" in together


def test_the_largest_figure_leads_and_no_area_is_lost():
    by_area = {f"A{gap}": [f"In 2025 it is off by {gap}%.", "The same."] for gap in range(5, 17)}
    same, gaps = area_notes(by_area, ["In 2025 it is off by 5%."])
    assert gaps.startswith("For A16: In 2025 it is off by 16%. In place of 16%, read 15% for A15; 14% for A14; ")
    assert gaps.endswith("8% for A8. These have lower figures still: A7, A6.")
    assert same == "The same."


def test_lists_of_ages_stay_apart():
    by_area = {"A": ["At ages 89-110, it is off."]} | {name: ["At ages 79, 89-110, it is off."] for name in "BC"}
    assert area_notes(by_area, []) == [
        "For B, C: At ages 79, 89-110, it is off. It holds at other ages for A (89-110)."
    ]
