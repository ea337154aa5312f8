"""The model file and the scenario that a calibration writes."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from microltc.base.documents import toml_text
from microltc.base.paths import given_path
from microltc.calibration.surveyed import YEARS_AHEAD, SurveyedPopulation
from microltc.demography.countries import LAST_YEAR
from microltc.disability.files import FITTED, MODEL_FORMAT
from microltc.scenario.schema.document import SCENARIO_FORMAT
from microltc.tables.kinds.transitions.reader import DEAD
from microltc.tables.source import Source, name_of

DRIFTS = ("need", "services")  # what a table measures, which decides how far its prevalence drifts
_NAMED_TRENDS = {"onset_shift": (0.05, 0.1, 0.2), "onset_decline": (0.005, 0.01, 0.02)}


def relative_path(out: str | Path | None, path: Path) -> str:
    """Return `path` relative to `out` where both lie in the working folder, so that it can be moved or passed on."""
    folder = None if out is None else given_path(out).resolve()
    if folder and all(place.is_relative_to(Path.cwd().resolve()) for place in (folder, path)):
        return Path(os.path.relpath(path, folder)).as_posix()
    return str(path)


def model_heading(
    source: Source, form: str, surveyed: SurveyedPopulation, year: int, states: Sequence[str], care: Sequence[str]
) -> dict[str, Any]:
    """Return the keys that every form of model file has, with three named trends as illustrations."""
    key = "onset_shift" if form == "graded" else "onset_decline"
    sizes = zip(("slight", "moderate", "marked"), _NAMED_TRENDS[key], strict=True)
    return {
        "format": MODEL_FORMAT,
        "form": form,
        "name": name_of(source.data),
        "source": f"calibrated to {source.path.name if source.path else 'a data frame'}",
        "survey_year": year,
        "country": surveyed.country_code,
        "states": list(states),
        "care": list(care),
        "trends": {name: {key: size} for name, size in sizes},
    }


def drift_setting(drift: str, own_sd: float | None = None) -> str | float | bool:
    """Return the value of `uncertainty.prevalence` for one of `DRIFTS`. For need, a series' `own_sd` comes first."""
    if drift == "services":
        return drift
    return own_sd or True


def scenario_text(
    model: dict[str, Any],
    surveyed: SurveyedPopulation,
    out: str | Path | None,
    drift: str | float | bool,
    attribute: str | None = None,
) -> str:
    """Return a scenario that runs the model file `model`, with `drift` as its `uncertainty.prevalence`.

    A panel's moves were observed, so its model is not aligned to the prevalence that the panel began with.
    """
    year = model["survey_year"]
    is_panel = model["form"] == "table"
    files = {key: relative_path(out, path) for key, path in surveyed.files.items()}
    has_deaths = any(move["to"] == DEAD for move in model.get("moves", []))
    content = {
        "format": SCENARIO_FORMAT,
        "name": model["name"],
        "population": {
            "country": surveyed.country_code,
            **files,
            "start": year,
            "end": min(year + YEARS_AHEAD, LAST_YEAR),
        },
        "disability": {
            "model": "model.toml",
            "prevalence": "prevalence.csv",
            "survey_year": year,
            "align": not is_panel,
            "trend": FITTED if FITTED in model["trends"] else "none",
            "trend_from": year,
        },
        "uncertainty": {"mortality": not has_deaths, "prevalence": drift},
    }
    if attribute:
        content |= {"attributes": {attribute: {"shares": "shares.csv"}}, "output": {"by": [attribute]}}
    advice = (
        "# A projection from the survey year on. The model also has the trends slight, moderate and marked, whose\n"
        "# sizes are illustrations. `microltc backtest` shows how such bands would have held on a series of tables.\n"
    )
    return advice + toml_text(content)
