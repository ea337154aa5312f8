"""PC-Axis (.px), in which the Nordic, Spanish, Irish and Swiss offices publish their tables."""

import re

from microltc.tables.formats.cubes import Dimension, cube_grid, cube_size
from microltc.tables.formats.grid import Grid
from microltc.tables.source import Source
from microltc.tables.words import role_of

_STATEMENT = re.compile(r'\s*+((?:"[^"]*+"|[^"=;])++)=((?:"[^"]*+"|[^";])*+);')
_KEYWORD = re.compile(r'([A-Z][A-Z0-9-]*)\s*(?:\[([\w-]+)\]\s*)?(?:\(\s*"([^"]*)"\s*\))?\s*')
_NIL = '"-"'  # the format's sign for exactly nothing; its dots are for missing values

Keywords = dict[tuple[str, str | None], list[str]]
Languages = dict[str | None, Keywords]  # the first language goes unnamed


def is_pcaxis(text: str) -> bool:
    return bool(re.match(r"\s*[A-Z][A-Z-]+\s*=", text) and re.search(r"(?:^|;)\s*(?:STUB|HEADING)\s*=", text, re.M))


def read_pcaxis(source: Source, text: str) -> Grid:
    """A long table, with a column for each of the file's variables and one for the values."""
    languages, data = _parse(source, text)
    if any(keyword == "KEYS" for keyword, _ in languages[None]):
        raise source.error("it is a sparse PC-Axis file (KEYS), which is not read. Download the table as CSV.")
    keywords = _in_best_language(source, languages)
    dimensions = [_dimension(source, keywords, name) for name in _variables(keywords)]
    size = cube_size(source, dimensions)
    values = re.findall(r'"[^"]*"|[^\s,;"]+', data)
    if len(values) != size:
        raise source.error(f"its variables call for {size:,} values, and DATA has {len(values):,}. Download it again.")
    unit = " ".join(keywords.get(("UNITS", None), []))
    return cube_grid(source, _title(keywords), unit, dimensions, map(_value_text, values))


def _title(keywords: Keywords) -> str:
    """A file may have a DESCRIPTION in place of a TITLE. REFPERIOD gives the day on which its people were counted."""
    title = keywords.get(("TITLE", None)) or keywords.get(("DESCRIPTION", None)) or keywords.get(("CONTENTS", None), [])
    days = [day for (keyword, _), texts in keywords.items() if keyword == "REFPERIOD" for day in texts]
    if len(set(days)) != 1:
        return " ".join(title)
    # Its year may be only the last of the table's.
    return " ".join([*title, re.sub(r"\d{4}", "", days[0])])


def _variables(keywords: Keywords) -> list[str]:
    return keywords.get(("STUB", None), []) + keywords.get(("HEADING", None), [])


def _in_best_language(source: Source, languages: Languages) -> Keywords:
    """The file's first language, unless English tells more of what its variables are and no option names them."""
    first = languages[None]
    english = languages.get("en", {})
    if len(_variables(english)) != len(_variables(first)):
        return first
    options = source.options
    named = {*options.filter, *options.rename, *options.recode, *options.drop}
    only_first = set(_variables(first)) - set(_variables(english))
    only_english = set(_variables(english)) - set(_variables(first))
    tells_more = _known_variables(english) > _known_variables(first)
    if named & only_first or not (tells_more or named & only_english):
        return first
    source.account.remark("read its English labels.")
    # A unit that is not translated still holds, for the measure in the same place.
    keywords = first | english
    measures = first.get(("CONTVARIABLE", None), [])
    for name, translated in zip(_variables(first), _variables(english), strict=True):
        if name in measures:
            keywords["CONTVARIABLE", None] = [translated]
            pairs = zip(first.get(("VALUES", name), []), keywords.get(("VALUES", translated), []), strict=False)
            for label, english_label in pairs:
                keywords.setdefault(("UNITS", english_label), first.get(("UNITS", label), []))
    return keywords


def _known_variables(keywords: Keywords) -> int:
    return sum(role_of(name) in ("sex", "ages", "year") for name in _variables(keywords))


def _dimension(source: Source, keywords: Keywords, name: str) -> Dimension:
    """Each value of the variable that CONTVARIABLE names is a measure, and may have UNITS of its own."""
    labels = keywords.get(("VALUES", name)) or keywords.get(("CODES", name), [])
    if not labels:
        raise source.error(f"it lists no VALUES for '{name}'. Download it again.")
    units = [" ".join(keywords.get(("UNITS", label), [])) for label in labels]
    are_measures = name in keywords.get(("CONTVARIABLE", None), [name])
    return Dimension(name, labels, units if are_measures and any(units) else None)


def _parse(source: Source, text: str) -> tuple[Languages, str]:
    """Each keyword's strings, by its language and then by the keyword and its variable; and the text of the values."""
    languages: Languages = {None: {}}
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
            keywords = languages.setdefault(keyword[2], {})
            keywords[keyword[1], keyword[3]] = ["".join(re.findall(r'"([^"]*)"', item)) for item in items]
        position = statement.end()
    return languages, text[start.end() :]


def _value_text(value: str) -> str:
    """The decimal mark is always a point, and an exponent says so."""
    if value == _NIL:
        return "0"
    return f"{value}e0" if re.fullmatch(r"-?\d*\.\d+", value) else value.strip('"')
