"""What the options filter and recode mean for a column's labels, in a table of figures and in records alike."""

import re
from collections.abc import Callable, Iterable, Mapping

from microltc.base.errors import suggest
from microltc.base.text import plain
from microltc.tables.labels import is_within_a_year, parse_ages, parse_sex, parse_year
from microltc.tables.sexes import sexes_of_letters
from microltc.tables.source import Source

EVERY_COLUMN = "*"
_RUN = re.compile(r"(\d{1,6})\.\.(\d{1,6})")
_PARSERS: dict[str | None, Callable[[str], object]] = {"sex": parse_sex, "year": parse_year, "ages": parse_ages}


def as_code(label: str) -> str:
    """The form in which labels are compared. A whole number may have passed through a float."""
    return re.sub(r"^(-?\d+)\.0$", r"\1", plain(label))


def matching_labels(
    source: Source, name: str, role: str | None, labels: list[str], wanted: str, headings: str = ""
) -> list[str]:
    """Those of a column's labels that the filter `name`=`wanted` keeps. It is refused if there are none.

    `headings` are the table's, whose language tells what the letters for the sexes mean.
    """
    parse = _PARSERS.get(role, as_code)
    letters = {plain(label): sex for label, sex in sexes_of_letters(labels, headings).items()} if role == "sex" else {}

    def meaning(label: str) -> object:
        return letters.get(plain(label)) or parse(label) or as_code(label)

    wanted_meaning = meaning(wanted)
    matching = [label for label in labels if meaning(label) == wanted_meaning]
    if role == "year" and is_within_a_year(wanted):
        matching = [label for label in matching if plain(label) == plain(wanted) or not is_within_a_year(label)]
    if not matching:
        matching = [label for label in labels if plain(wanted) in map(plain, _code_and_name(label))]
    if matching:
        return matching
    longer = [label for label in labels if plain(wanted) in plain(label)]
    longer.sort(key=lambda label: plain(label).index(plain(wanted)))
    hint = f"Did you mean '{longer[0]}'?" if longer else suggest(wanted, labels)
    raise source.error(f"no row has {name} = {wanted}, which the option filter asks for. {hint}")


def _code_and_name(label: str) -> tuple[str, ...]:
    """A label that joins a code to a name, as 'FR: France' does, goes by either."""
    match = re.fullmatch(r"([A-Z_\d]+): (.+)|(\d{2,})[ -]+(\D.*)", label)
    return tuple(filter(None, match.groups())) if match else ()


def new_labels(source: Source, codes: Mapping[str, str]) -> dict[str, str]:
    """The new label for the plain form of each code. '101..190' to '0..89' stands for each pair in turn."""
    labels = {}
    for old, new in codes.items():
        old_run = _run(old)
        new_run = _run(new)
        if old_run is None:
            labels[plain(old)] = new
        elif new_run is None:
            labels |= dict.fromkeys(old_run, new)
        elif len(old_run) == len(new_run):
            labels |= zip(old_run, new_run, strict=True)
        else:
            raise source.error(f"the runs {old} and {new} are not equally long. Mend the option recode.")
    return labels


def _run(text: str) -> list[str] | None:
    ends = _RUN.fullmatch(text)
    return [str(code) for code in range(int(ends[1]), int(ends[2]) + 1)] if ends else None


def note_unused_codes(source: Source, name: str, codes: Iterable[str], labels: Iterable[str]) -> None:
    present = set(map(as_code, labels))
    for code in codes:
        if plain(code) not in present and not _RUN.fullmatch(code):
            source.note(f"no cell of '{name}' is '{code}', so that part of the option recode changes nothing.")
