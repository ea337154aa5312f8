"""A result's record, tables and texts, and their files in a result folder."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from microltc.base.errors import InputError, MicroltcError, listed
from microltc.base.folders import PRIVATE_FOLDER
from microltc.base.formula_guard import safe_csv, unguarded
from microltc.base.memory import is_out_of_memory
from microltc.base.paths import given_path
from microltc.storage.array_tables import ArrayTable
from microltc.storage.folder import changed_files, commit, locked, read_record, require_free
from microltc.storage.packed_tables import PackedTable
from microltc.storage.records.common import Record
from microltc.storage.records.kinds import RECORDS, typed_record

PAGE = "report.html"
PERSON_YEARS = "person_years"
_PARQUET_ONLY = ("expected", "replicates", "histories", PERSON_YEARS)
_TYPES = {"String": pl.String, "Int64": pl.Int64, "Float64": pl.Float64, "Boolean": pl.Boolean}
LongTable = ArrayTable | PackedTable


def file_names(table: str) -> list[str]:
    """The files that hold a table."""
    if table in _PARQUET_ONLY:
        return [f"{table}.parquet"]
    if table == "summary":
        return [f"{table}.parquet", f"{table}.csv"]
    return [f"{table}.csv"]


def _read_table(path: Path, columns: dict[str, str]) -> pl.DataFrame:
    if path.suffix == ".parquet":
        return pl.read_parquet(path, glob=False)
    content = path.read_bytes()
    if pl.read_csv(content, infer_schema=False, n_rows=0).width != len(columns):
        raise ValueError(f"{path.name} has other columns than were written")
    return unguarded(pl.read_csv(content, schema={name: _TYPES[kind] for name, kind in columns.items()}))


def require_writable(out: str | Path | None, kind: str, tables: Iterable[str]) -> None:
    """Find out before a long run, not after it, that its results cannot be written."""
    if out is not None:
        folder = given_path(out)
        with locked(folder):
            require_free(folder, [f"{kind}.json", PAGE, *(name for table in tables for name in file_names(table))])


@dataclass(frozen=True)
class ResultData:
    """What a package works out. The public functions wrap it in a `Result`."""

    record: Record
    tables: dict[str, pl.DataFrame]
    texts: dict[str, str] = field(default_factory=dict)  # by file name
    long_tables: dict[str, LongTable] = field(default_factory=dict)  # those too long to hold as frames unasked

    def tables_for_sheets(self) -> dict[str, pl.DataFrame]:
        """Return all the tables as frames, but for the person-years."""
        frames = {name: table for name, table in self.tables.items() if name != PERSON_YEARS}
        return frames | {name: table.frame() for name, table in self.long_tables.items() if name != PERSON_YEARS}


def check_passed(tables: Mapping[str, pl.DataFrame]) -> bool | None:
    """Whether the check against the exact answer held, or all that was verified; None if neither was done."""
    if "verify" in tables:
        return tables["verify"]["held"].all()
    checks = [tables[name] for name in tables if name.endswith("validation")]
    return all("failed" not in table["verdict"] for table in checks) if checks else None


def write_result(folder: Path, data: ResultData, write_views: Callable[[Path], None]) -> Record:
    """Replace the folder's result of this kind, and return the record as it was saved."""
    tables: dict[str, pl.DataFrame | LongTable] = {**data.long_tables, **data.tables}
    columns = {name: {column: str(kind) for column, kind in table.schema.items()} for name, table in tables.items()}

    def write_tables(draft: Path) -> None:
        for name, table in tables.items():
            for file in file_names(name):
                _write_table(draft / file, table)

    def write(draft: Path) -> None:
        with ThreadPoolExecutor(1) as beside:  # Arrow and Polars write without the interpreter lock
            written = beside.submit(write_tables, draft)
            for name, text in data.texts.items():
                (draft / name).write_bytes(text.encode())
            write_views(draft)
            written.result()

    in_order = {name: columns[name] for name in [*data.tables, *data.long_tables]}
    return commit(folder, data.record.model_copy(update={"tables": in_order, "texts": list(data.texts)}), write)


def _write_table(path: Path, table: pl.DataFrame | LongTable) -> None:
    if path.suffix == ".csv" and isinstance(table, pl.DataFrame):
        path.write_bytes(safe_csv(table).encode())
        return
    try:
        table.write_parquet(path)
    except pl.exceptions.PolarsError as error:  # how Polars reports a full disk
        raise OSError(str(error)) from None


@contextmanager
def using_saved(*folders: Path) -> Iterator[None]:
    """For work on results that were read back. Any value in their files may have been edited into nonsense."""
    try:
        yield
    except Exception as error:
        if not folders or isinstance(error, MicroltcError) or is_out_of_memory(error):
            raise
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:120]
        raise InputError(
            f"{' or '.join(map(str, folders))} is damaged or incomplete ({cause}). Run the command again."
        ) from error


def read_result(folder: Path, kind: str | None) -> ResultData:
    """The folder's result of this kind; with no kind, its run, or else its newest result."""
    commit_is_waiting = (folder / PRIVATE_FOLDER / "ready").exists()
    kinds = [kind] if kind else list(RECORDS)
    with locked(folder) if commit_is_waiting else nullcontext():
        records = [record for wanted in kinds if (record := read_record(folder, wanted))]
    if not records:
        others = [other for other in RECORDS if read_record(folder, other)]
        if others:
            raise InputError(f"{folder} holds a result of the kind {listed(others)}, not {kind}. Name another folder.")
        raise InputError(
            f"{folder} holds no result: it has no readable {kind or 'run'}.json. "
            "Name the folder that a command wrote, such as outputs/uk."
        )
    try:
        chosen = max(records, key=lambda record: (record.kind == "run", record.made))
        record = typed_record(chosen.as_mapping())
        if not record.tables:
            raise ValueError("its record lists no tables")
        tables = {}
        long_tables: dict[str, LongTable] = {}
        for name, columns in record.tables.items():
            path = folder / file_names(name)[0]
            if name == PERSON_YEARS:
                long_tables[name] = PackedTable.read(path)
            else:
                tables[name] = _read_table(path, columns)
        texts = {name: (folder / name).read_text("utf-8") for name in record.texts if name in record.files}
        edited = [name for name in changed_files(folder, record) if not name.endswith((".html", ".xlsx"))]
    except (OSError, KeyError, ValueError, pl.exceptions.PolarsError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{folder} is damaged or incomplete ({cause}). Run the command again.") from None
    record = record.with_notes(f"{name} has been edited since microltc wrote it." for name in edited)
    return ResultData(record, tables, texts, long_tables)
