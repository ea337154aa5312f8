"""The one object that every public function returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from microltc.base.errors import InputError, MicroltcError, suggest
from microltc.base.paths import given_path
from microltc.report.files import write_views
from microltc.report.kinds import has_page
from microltc.report.page import altair_charts, notebook_view
from microltc.storage.records.common import Record
from microltc.storage.records.kinds import RECORDS, typed_record
from microltc.storage.results import LongTable, ResultData, check_passed, read_result, write_result


class _LazyTables:
    """`Result.tables`. The longest, a run's replicates and person-years, become frames only when first asked for."""

    def __get__(self, result: "Result | None", _: object = None) -> dict[str, pl.DataFrame]:
        if result is None:
            raise AttributeError("tables")  # which tells the dataclass that the field has no default
        for name in list(result._long_tables):
            result._unpack(name)
        return result._frames

    def __set__(self, result: "Result", tables: dict[str, pl.DataFrame]) -> None:
        result._frames = tables
        result._long_tables = {}


@dataclass(repr=False, eq=False)
class Result:
    """Polars frames, each also an attribute (`result.summary`), and the record of how they were made.

    Attributes
    ----------
    record : dict
        How the result was made, as in its JSON file. `typed_record` gives the same with named fields.
    tables : dict of polars.DataFrame
        The tables, named as their files are.
    texts : dict of str
        Other files by name, such as `model.toml`.
    folder : pathlib.Path or None
        Where the result was saved.
    """

    record: dict[str, Any]
    tables: _LazyTables = _LazyTables()
    texts: dict[str, str] = field(default_factory=dict)
    folder: Path | None = None

    if TYPE_CHECKING:
        _frames: dict[str, pl.DataFrame] = field(init=False)
        _long_tables: dict[str, LongTable] = field(init=False)

    def _table_names(self) -> list[str]:
        return [*self.__dict__.get("_frames", ()), *self.__dict__.get("_long_tables", ())]

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name not in self._table_names():
            raise AttributeError(f"This result has no table '{name}'. {suggest(name, self._table_names())}")
        if name in self._long_tables:
            self._unpack(name)
        return self._frames[name]

    def _unpack(self, name: str) -> None:
        self._frames = self._frames | {name: self._long_tables[name].frame()}
        self._long_tables = {other: table for other, table in self._long_tables.items() if other != name}

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._table_names()]

    def __repr__(self) -> str:
        return f"<microltc {self.record['kind']} of {self.record['name']}: {', '.join(self._table_names())}>"

    @property
    def typed_record(self) -> Record:
        """`record` as the class of its kind, whose fields are named and typed."""
        return typed_record(self.record)

    @property
    def notes(self) -> list[str]:
        """What a reader must know to use the figures."""
        return list(self.record["notes"])

    @property
    def passed(self) -> bool | None:
        """Whether the check against the exact answer held; None if nothing was simulated."""
        return check_passed(self._frames)

    @property
    def charts(self) -> dict[str, Any]:
        """The report's charts by name, as Altair charts."""
        return altair_charts(self.typed_record, self._frames)

    def _repr_html_(self) -> str:
        return notebook_view(self.typed_record, self._frames, self.passed is False)

    def save(self, folder: str | Path, *, xlsx: bool = False) -> Path:
        """Write the result's files. An earlier result in the folder stays complete until this one is.

        Parameters
        ----------
        folder : str or pathlib.Path
            Where the files go. It is made if need be.
        xlsx : bool
            Also write a workbook.

        Returns
        -------
        pathlib.Path
            The folder.

        Raises
        ------
        InputError
            If the folder cannot be written, or a file that microltc did not write is in the way.
        """
        target = given_path(folder)
        data = data_of(self)
        saved = write_result(target, data, lambda draft: write_views(draft, data, has_page(data.record), xlsx))
        self.record.update(saved.as_mapping())
        self.folder = target
        return target


class CheckError(MicroltcError):
    """The simulation did not match its exact answer. `result` holds what came out, for diagnosis."""

    def __init__(self, result: Result) -> None:
        super().__init__(result.record["verdict"])
        self.result = result


def data_of(result: Result) -> ResultData:
    return ResultData(result.typed_record, result._frames, result.texts, result._long_tables)


def _result_of(data: ResultData, folder: Path | None = None) -> Result:
    result = Result(data.record.as_mapping(), data.tables, data.texts, folder)
    result._long_tables = data.long_tables
    return result


def deliver(data: ResultData, out: str | Path | None) -> Result:
    """Save if asked to, and never hand back a failed simulation as if it were good."""
    result = _result_of(data)
    if out is not None:
        result.save(out)
    if result.passed is False:
        raise CheckError(result)
    return result


def load(folder: str | Path, kind: str | None = None) -> Result:
    """Open a saved result.

    Parameters
    ----------
    folder : str or pathlib.Path
        A folder that a command wrote.
    kind : str, optional
        Which of its results, such as "stress". By default its run, or else its newest result.

    Returns
    -------
    Result
        With the tables that were saved, and a note for each file that has been edited since.

    Raises
    ------
    InputError
        If the folder holds no such result, is damaged, or was written by a later release.

    Examples
    --------
    >>> saved = microltc.project("town", out="outputs/town")
    >>> microltc.load("outputs/town").summary.equals(saved.summary)
    True
    """
    if kind is not None and kind not in RECORDS:
        raise InputError(f"'{kind}' is no kind of result. {suggest(kind, RECORDS)}")
    folder = given_path(folder)
    return _result_of(read_result(folder, kind), folder)
