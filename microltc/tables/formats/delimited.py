"""Text whose cells are parted by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

from microltc.tables.formats.grid import Grid, require_size, trimmed_rows
from microltc.tables.source import Source


def read_delimited(source: Source, text: str) -> Grid:
    declared = re.match(r'"?sep ?=([^\w\n"])"?\n', text)
    if declared:
        text = "\n" + text[declared.end() :]
    lines = [line for line in text[:200_000].split("\n")[:300] if line.strip() and not line.startswith("#")]
    separator = declared[1] if declared else _separator(lines)
    if separator.strip(" "):
        height = text.count("\n") + 1
        require_size(source, height, max(text.count(separator) // height + 1, 1))
        if separator == "," and ("[" in text or "(" in text):  # an interval that nobody put in quotes
            text = re.sub(r"(?m)(?:^|(?<=,))([\[(]\d+, ?\w*[\])])(?=,|$)", r'"\1"', text)
        rows = trimmed_rows(_csv_rows(source, text, separator))
    else:
        require_size(source, text.count("\n") + 1, max((len(line.split()) for line in lines[-1:]), default=1))
        gap = re.compile(rf"\s{{{len(separator)},}}|\t")
        rows = trimmed_rows((number, gap.split(line.strip())) for number, line in enumerate(text.split("\n"), start=1))
    require_size(source, 1, max((len(cells) for _, cells in rows), default=0))
    return Grid(rows, separator)


def _csv_rows(source: Source, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    holds_rows = re.compile(rf"\n.*{re.escape(separator)}\s*\d")
    number = 1
    try:
        for row in reader:
            # A quote that is never closed would take the rows below it into one cell, without a word.
            if reader.line_num > number and any(map(holds_rows.search, row)):
                raise csv.Error
            yield number, row
            number = reader.line_num + 1
    except csv.Error:
        raise source.error("a quotation mark is not closed, or a cell is far too long. Mend it.", number) from None


def _separator(lines: list[str]) -> str:
    """The first separator that most rows of figures have. Commas come last, as they may be decimal marks."""
    if lines and (sdmx := re.match(r'"?STRUCTURE(?:\[.\])?"?([^\w\s"])"?STRUCTURE_ID', lines[0])):
        return sdmx[1]  # the mark in brackets parts the values within a cell
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in lines]
    figures = [line for line in unquoted if re.search(r"\d", line)] or unquoted
    shares = {mark: sum(mark in line for line in figures) / max(len(figures), 1) for mark in "\t;|,"}
    for mark in "\t;|,":
        if shares[mark] > 0.5 and shares[mark] >= 0.6 * max(shares.values()):
            return "," if _is_within_labels(mark, unquoted) else mark
    # Columns lined up with spaces: by wide gaps if those give rows of one length, for labels may hold spaces.
    wide, narrow = (Counter(len(re.split(gap, line.strip())) for line in figures) for gap in (r"\s{2,}", r"\s+"))
    if not figures or max(narrow) == 1:
        return ","
    ((columns, agreeing),) = wide.most_common(1)
    return "  " if columns > 1 and agreeing >= narrow.most_common(1)[0][1] else " "


def _is_within_labels(mark: str, lines: list[str]) -> bool:
    """Whether a mark only occurs in labels, as in 'Disabled; limited a lot', under a heading parted by commas."""
    commas = {line.count(",") for line in lines if mark in line}
    headings = [line for line in lines if {line.count(",")} == commas][:1]
    return len(commas) == 1 and min(commas) > 1 and mark not in headings[0]
