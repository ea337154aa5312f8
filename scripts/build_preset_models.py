"""Fit the recent presets' models again, from their tables: python scripts/build_preset_models.py [PRESET ...]

The tables are in microltc/disability/data, and each model is written beside its table. NOTICE has their credit.
"""

import sys
import tomllib
from dataclasses import dataclass

import microltc
from microltc.base.documents import toml_text
from microltc.disability.files import DATA


@dataclass(frozen=True)
class Fit:
    """One table cannot tell recovery or extra mortality from onset, so both are assumed; each is yearly."""

    country: str
    year: int
    publisher: str
    care: tuple[str, ...]
    recovery: float
    extra_mortality: float  # of the worst state, in old age


# A benefit is seldom withdrawn, so its recovery is 0. Answers to a census do change, above all children's.
FITS = {
    "france": Fit("FRA", 2023, "DREES, Aide sociale survey", ("home", "institution"), 0, 0.2),
    "germany": Fit("DEU", 2021, "Destatis, Pflegestatistik", ("in_need",), 0, 0.1),
    "korea": Fit(
        "KOR",
        2026,
        "National Health Insurance Service, and the resident register",
        ("cognitive_support", "grade5", "grade4", "grade3", "grade2", "grade1"),
        0,
        0.2,
    ),
    "ireland": Fit("IRL", 2022, "Central Statistics Office, census", ("self_care",), 0.1, 0.1),
    "spain": Fit("ESP", 2020, "INE, European Health Survey", ("great", "unable"), 0.2, 0.1),
    "australia-2021": Fit("AUS", 2021, "Australian Bureau of Statistics, census", ("needs_assistance",), 0.1, 0.07),
}


def model_text(name: str) -> str:
    fit, table = FITS[name], DATA / f"{name}.csv"
    _sex, _ages, *mildest_first = table.read_text("utf-8").partition("\n")[0].split(",")
    result = microltc.calibrate(
        table,
        options={"states": mildest_first},
        country=fit.country,
        year=fit.year,
        care=fit.care,
        recovery=fit.recovery,
        extra_mortality=fit.extra_mortality,
    )
    source = f"{fit.publisher}, {fit.year}. The model is microltc's fit to those shares, and not the publisher's"
    model = tomllib.loads(result.texts["model.toml"]) | {"name": name, "source": source}
    return f"# Written by scripts/build_preset_models.py, from {name}.csv.\n{toml_text(model)}"


if __name__ == "__main__":
    for preset in sys.argv[1:] or FITS:
        (DATA / f"{preset}.toml").write_text(model_text(preset), "utf-8")
