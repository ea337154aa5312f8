"""`init`: a preset's file, to edit."""

from pathlib import Path

from microltc.base.paths import given_path
from microltc.scenario.presets import copy_preset


def init(preset: str, folder: str | Path = ".") -> Path:
    """Write a preset's commented scenario file, to edit.

    Parameters
    ----------
    preset : str
        A preset's name; or an example: "survey" for a table of prevalence, "visits" for a panel, or "claims" for
        histories of events.
    folder : str or pathlib.Path
        Where the file goes.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If there is no such preset, or the file exists already.

    Examples
    --------
    >>> microltc.init("town", "plans").name
    'town.toml'
    """
    return copy_preset(preset, given_path(folder))
