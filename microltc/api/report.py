"""`report`: a saved result's page, written again."""

from pathlib import Path

from microltc.api.result import data_of, load
from microltc.base.paths import given_path
from microltc.report.files import add_views
from microltc.storage.results import PAGE, using_saved


def write_report(folder: str | Path, kind: str | None = None, *, xlsx: bool = False) -> Path:
    """Write `report.html` again from a saved result.

    Parameters
    ----------
    folder : str or pathlib.Path
        A folder that a command wrote.
    kind : str, optional
        Which of its results, as for `load`.
    xlsx : bool
        Also write the workbook.

    Returns
    -------
    pathlib.Path
        The page.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.

    Examples
    --------
    >>> saved = microltc.project("town", out="outputs/town")
    >>> microltc.write_report(saved.folder).name
    'report.html'
    """
    data = data_of(load(folder, kind))
    folder = given_path(folder)
    with using_saved(folder):
        add_views(folder, data, with_page=True, xlsx=xlsx)
    return folder / PAGE
