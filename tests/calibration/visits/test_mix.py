"""A panel's covariates as its scenario's attributes."""

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

import microltc
from tests.support import total

# Each row's rate is its events over its exposure. The rates are products, so the fit meets them exactly.
EXPOSURE = {("no", 0): 500, ("no", 1): 200, ("yes", 0): 300}
RATIOS = {("no", 0): 1, ("no", 1): 2, ("yes", 0): 3}
RATES = {("well", "ill"): 0.1, ("well", "dead"): 0.02, ("ill", "dead"): 0.2}
TABLE = pl.DataFrame(
    [
        (start, end, *levels, round(rate * RATIOS[levels] * years), years)
        for (start, end), rate in RATES.items()
        for levels, years in EXPOSURE.items()
    ],
    schema=["from", "to", "smoker", "alone", "events", "exposure"],
    orient="row",
)
OPTIONS = {"covariates": "smoker,alone", "year": 2020, "care": "ill"}
SHORT = {"population.end": 2022}


def ill_after_two_years(levels):
    """Of as many well people as ill ones, for each of the well."""
    return expm(2 * RATIOS[levels] * np.array([[-0.12, 0.1], [0, -0.2]]))[:, 1].sum()


def test_the_panels_own_people_keep_their_levels(tmp_path):
    microltc.calibrate(TABLE, **OPTIONS, out=tmp_path)
    scenario = tmp_path / "scenario.toml"
    projected = microltc.project(scenario, settings=SHORT)
    ill = {levels: people * ill_after_two_years(levels) for levels, people in EXPOSURE.items()}
    assert total(projected.summary)[-1] == pytest.approx(sum(ill.values()), rel=1e-4)
    assert total(projected.subgroups, smoker="no", alone="1")[-1] == pytest.approx(ill["no", 1], rel=1e-4)
    assert total(projected.subgroups, smoker="yes", alone="1")[-1] == 0

    years = microltc.expectancy(scenario, state="ill", settings=SHORT | {"uncertainty.fitted": False})
    assert any(note.startswith("Warning: these figures are for smoker = no, alone = 0") for note in years.notes)


def test_a_country_takes_the_panels_joint_mix(tmp_path):
    microltc.calibrate(TABLE, **OPTIONS, country="MLT", out=tmp_path)
    projected = microltc.project(tmp_path / "scenario.toml", settings=SHORT)
    everyone = total(projected.summary, state="alive")[0]
    for (smoker, alone), people in EXPOSURE.items():
        of_levels = total(projected.subgroups, state="alive", smoker=smoker, alone=str(alone))[0]
        assert of_levels / everyone == pytest.approx(people / 1000, abs=1e-3)


def test_a_number_with_many_values_is_held_and_named():
    table = pl.concat(TABLE.with_columns(bmi=bmi) for bmi in range(21, 28))
    result = microltc.calibrate(table, covariates="bmi", year=2020)
    assert "[disability.covariates]\nbmi = 24.0" in result.texts["scenario.toml"]
    assert any("holds everyone at bmi = 24" in note for note in result.notes)
