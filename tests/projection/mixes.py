"""Small scenarios with any mix of features, on which bands can be compared where the features meet."""

from dataclasses import dataclass

import polars as pl
from hypothesis import strategies as st

from tests.support import write

SIZES = {"North": 5, "South": 2}
AGES = {80: 3, 81: 1}


@dataclass(frozen=True)
class Mix:
    durations: bool = False
    known_states: bool = False
    own_prevalence: bool = False
    own_mortality: bool = False
    what_if: bool = False
    drift: bool = False
    parameters: bool = False
    mortality: bool = False

    def scenario(self, folder, people, alone=None):
        """A file and its settings, for two areas of 20 and 8 times `people`, or for one of them `alone`."""
        moves = "from,to,duration,probability\nwell,ill,0,0.1\nill,well,0,0.4"
        write(folder, "moves.csv", moves + "\nill,well,2,0.2" if self.durations else moves)
        scenario = """
            [population]
            closed = true
            start = 2025
            end = 2028
            [disability]
            transitions = "moves.csv"
            care = ["ill"]
            align = true
            [costs.services.home]
            unit_cost = 1000
            share = 0.5
            [stresses.worse]
            onset = 1.3
            unit_cost = 1.1
        """
        tables = {
            "population.counts": self._counts(people),
            "population.mortality": _table("q", [0.05, 0.15], self.own_mortality, age=range(121)),
            "disability.prevalence": _table("ill", [0.15, 0.3], self.own_prevalence, ages=["0+"]),
        }
        settings = {"population.by": None if alone else "area", "uncertainty.prevalence": self.drift}
        for key, table in tables.items():
            settings[key] = table.filter(area=alone).drop("area") if alone and "area" in table.columns else table
        if self.what_if:
            settings["what_if.recovery"] = 0.8
        if self.parameters:
            settings["uncertainty.parameters"] = {"well -> ill": {"distribution": "uniform", "low": 0.8, "high": 1.2}}
        if self.mortality:
            settings["uncertainty.mortality"] = True
        return write(folder, "mix.toml", scenario), settings

    def _counts(self, people):
        rows = [
            (area, "female", age, state, size * weight * people * share)
            for area, size in SIZES.items()
            for age, weight in AGES.items()
            for state, share in (("well", 0.75), ("ill", 0.25))
        ]
        table = pl.DataFrame(rows, schema=["area", "sex", "age", "state", "count"], orient="row")
        return table if self.known_states else table.group_by("area", "sex", "age").agg(pl.sum("count")).sort("area")


def _table(column, values, by_area, **ages):
    table = pl.DataFrame({"area": list(SIZES), column: values}).join(pl.DataFrame(ages), how="cross")
    return table if by_area else table.filter(area="North").drop("area")


def mixes():
    return st.builds(Mix, **dict.fromkeys(Mix.__dataclass_fields__, st.booleans()))


EVERYTHING = Mix(**dict.fromkeys(Mix.__dataclass_fields__, True))
