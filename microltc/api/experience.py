"""`experience`: actual against expected moves."""

from collections.abc import Mapping
from pathlib import Path

from microltc.api.result import Result, deliver
from microltc.calibration.experience import experience_result
from microltc.insurance.book_inputs import resolve_for_its_model
from microltc.projection.resolved import Settings
from microltc.scenario.loading import joined
from microltc.storage.results import require_writable
from microltc.tables.source import ReadingOptions, TableInput, source_of


def experience(
    table: TableInput,
    scenario: str | Path,
    *,
    attributes: Mapping[str, str | float] | None = None,
    out: str | Path | None = None,
    settings: Settings | None = None,
    country: str | None = None,
    options: ReadingOptions | None = None,
) -> Result:
    """Hold the moves in histories of events against those that a scenario's model expects.

    Each row's time is taken for that of the move itself. The expected moves are the years at risk times the model's
    rates, and the limits are exact Poisson ones.

    Parameters
    ----------
    table : path or data frame
        Histories, with a row for each event or for each spell; or a table with from, to, events and exposure. It
        needs ages and sexes only if the model does. A fitted model's other covariates take each row's own values.
    scenario : str or pathlib.Path
        A preset's name or a TOML file.
    attributes : dict, optional
        A level of each of the scenario's attributes, which everyone in the file has, as in `{"education": "higher"}`.
    out : str or pathlib.Path, optional
        The folder for the result's files. Nothing is written without it.
    settings : dict, optional
        Keys that override the scenario's, as in `{"population.start": 2015}`. None removes a key.
    country : str, optional
        A bundled country's code or name, in place of the scenario's.
    options : dict, optional
        How to read the table where it is ambiguous, as in `{"recode": {"state": {"3": "dead"}}}`.

    Returns
    -------
    Result
        `experience` has a row for each move: from, to, exposure, actual, expected, ratio, and its 95% limits low and
        high. `experience_by_sex`, `_by_age`, `_by_duration` and `_by_year` divide it by whatever the file tells.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.

    Examples
    --------
    >>> moves = {"from": ["able"], "to": ["dead"], "sex": ["F"], "age": [80], "events": [41], "exposure": [1200.5]}
    >>> ratios = microltc.experience(pl.DataFrame(moves), "uk").experience
    """
    resolved = resolve_for_its_model(
        scenario, joined(settings, {} if country is None else {"population.country": country}), attributes
    )
    require_writable(out, "experience", ["experience"])
    return deliver(experience_result(source_of(table, options, []), resolved), out)
