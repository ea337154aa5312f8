"""PC-Axis (.px), in which the Nordic, Spanish, Irish and Swiss offices publish their tables."""

import math
import re
from itertools import product

from microltc.tables.formats.grid import Grid, require_size, trimmed_rows
from microltc.tables.source import Source

_STATEMENT = re.compile(r'\s*+((?:"[^"]*+"|[^"=;])++)=((?:"[^"]*+"|[^";])*+);')
_KEYWORD = re.compile(r'([A-Z][A-Z0-9-]*)\s*(?:\(\s*"([^"]*)"\s*\))?\s*')  # those in a second language do not match
_NIL = '"-"'  # the format's sign for exactly nothing; its dots are for missing values

Keywords = dict[tuple[str, str | None], list[str]]


def is_pcaxis(text: str) -> bool:
    return bool(re.match(r"\s*[A-Z][A-Z-]+\s*=", text) and re.search(r"(?:^|;)\s*(?:STUB|HEADING)\s*=", text, re.M))


def read_pcaxis(source: Source, text: str) -> Grid:
    """A long table, with a column for each of the file's variables and one for the values."""
    keywords, data = _parse(source, text)
    variables = keywords.get(("STUB", None), []) + keywords.get(("HEADING", None), [])
    if any(keyword == "KEYS" for keyword, _ in keywords):
        raise source.error("it is a sparse PC-Axis file (KEYS), which is not read. Download the table as CSV.")
    labels = [keywords.get(("VALUES", name)) or keywords.get(("CODES", name), []) for name in variables]
    for name, its_labels in zip(variables, labels, strict=True):
        if not its_labels:
            raise source.error(f"it lists no VALUES for '{name}'. Download it again.")
    size = math.prod(map(len, labels))
    require_size(source, size, len(variables) + 1)
    values = re.findall(r'"[^"]*"|[^\s,;"]+', data)
    if len(values) != size:
        raise source.error(f"its variables call for {size:,} values, and DATA has {len(values):,}. Download it again.")
    titles = [[" ".join(keywords.get((keyword, None), []))] for keyword in ("TITLE", "UNITS")]
    rows = ([*row_labels, _value_text(value)] for row_labels, value in zip(product(*labels), values, strict=True))
    numbered = enumerate([*titles, [*variables, "value"], *rows], start=1)
    return Grid(trimmed_rows(numbered), label_columns=len(variables))


def _parse(source: Source, text: str) -> tuple[Keywords, str]:
    """Each keyword's strings, by the keyword and its variable; and the text of the values."""
    keywords: Keywords = {}
    position = 0
    data = re.compile(r"\s*DATA\s*=")
    while not (start := data.match(text, position)):
        statement = _STATEMENT.match(text, position)
        if not statement:
            line = text.count("\n", 0, position) + 1
            raise source.error(f"the PC-Axis file breaks off after line {line}, before its DATA. Download it again.")
        if keyword := _KEYWORD.fullmatch(statement[1]):
            # A long string is written in several pieces, with no comma between them.
            items = re.findall(r'(?:"[^"]*+"\s*+)++', statement[2])
            keywords[keyword[1], keyword[2]] = ["".join(re.findall(r'"([^"]*)"', item)) for item in items]
        position = statement.end()
    return keywords, text[start.end() :]


def _value_text(value: str) -> str:
    """The decimal mark is always a point, and an exponent says so."""
    if value == _NIL:
        return "0"
    return f"{value}e0" if re.fullmatch(r"-?\d*\.\d+", value) else value.strip('"')
