"""What the commands print. Users' names are printed as they are, never read as markup."""

import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from microltc.cli.failures import INTERRUPTED
from microltc.cli.start_up import compiling

if TYPE_CHECKING:
    from microltc.api.result import Result
    from microltc.report.summaries import SummaryTable


@contextmanager
def progress_bar(doing: str = "Simulating", lives: bool = False) -> Iterator[Callable[[float, int], None] | None]:
    """A bar on a terminal, and a word on how to carry on after Ctrl-C. `lives` is as for `compiling`."""
    try:
        with _bar(doing) as progress, compiling(lives):
            yield progress
    except KeyboardInterrupt as stop:
        print("Stopped.", *getattr(stop, "__notes__", []), file=sys.stderr)
        sys.exit(INTERRUPTED)


@contextmanager
def _bar(doing: str) -> Iterator[Callable[[float, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Preparing", total=None)
        yield lambda done, total: bar.update(task, description=doing, completed=done, total=total)


def _printable(text: str) -> str:
    """A terminal would act on control characters in a name."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _width(text: str) -> int:
    """Korean and Chinese characters take two columns, and combining accents none."""
    letters = [letter for letter in text if not unicodedata.combining(letter)]
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in letters)


def print_summary_table(table: "SummaryTable") -> None:
    def padded(cell: str, width: int, right: bool) -> str:
        space = " " * (width - _width(cell))
        return space + cell if right else cell + space

    print(f"{_printable(table.title)}\n")
    header, *rows = ([_printable(cell) for cell in row] for row in (table.header, *table.rows))
    widths = [max(map(_width, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, ["-" * width for width in widths], *rows):
        print("  " + "   ".join(map(padded, row, widths, table.numeric)).rstrip())
    print()


def print_wrapped(text: str, bullet: str = "") -> None:
    width = min(shutil.get_terminal_size().columns, 110) if sys.stdout.isatty() else 10**6
    print(textwrap.fill(_printable(text), width, initial_indent=bullet, subsequent_indent=" " * len(bullet)))


def print_result(result: "Result") -> None:
    from microltc.api.result import data_of
    from microltc.report.content import PARAGRAPH_BREAK
    from microltc.report.kinds import has_page, headline, summary_tables
    from microltc.storage.results import PAGE

    record, tables = result.typed_record, data_of(result).tables
    for warning in record.warnings:
        print_wrapped(warning)
        print()
    if has_page(record):
        for paragraph in headline(record, tables).split(PARAGRAPH_BREAK):
            print_wrapped(paragraph)
            print()
    for table in summary_tables(record, tables):
        print_summary_table(table)
    if record.verdict:
        print_wrapped(record.verdict)
    for note in record.notes:
        if note not in record.warnings:
            print_wrapped(note, "- ")
    if result.folder:
        print(f"\nFiles: {result.folder}")
        if PAGE in record.files:
            print(f"Report: {result.folder / PAGE}")
        if record.kind == "calibrate":
            print(f"Next: microltc run {result.folder / 'scenario.toml'} --out {result.folder / 'run'}")
