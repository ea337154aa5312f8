"""The page and the workbook, as files in a result's folder."""

from pathlib import Path

from microltc.report.page import page
from microltc.report.workbook import workbook
from microltc.storage.folder import commit
from microltc.storage.records.common import Record
from microltc.storage.results import PAGE, ResultData, check_passed


def write_views(folder: Path, data: ResultData, with_page: bool, xlsx: bool) -> None:
    record, tables = data.record, data.tables
    if with_page:
        (folder / PAGE).write_bytes(page(record, tables, check_passed(tables) is False).encode())
    if xlsx:
        (folder / f"{record.kind}.xlsx").write_bytes(workbook(record, data.tables_for_sheets()))


def add_views(folder: Path, data: ResultData, with_page: bool, xlsx: bool) -> Record:
    """Write a saved result's page or workbook, and leave its other files as they are. Return its new record."""
    saved = commit(folder, data.record, lambda draft: write_views(draft, data, with_page, xlsx), adding=True)
    return data.record.with_notes(note for note in saved.notes if note not in data.record.notes)
