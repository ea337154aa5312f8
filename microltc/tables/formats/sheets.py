"""Which sheets are meant, and what their names say: 'populationF' and 'populationH' are one table."""

import re
from collections import defaultdict

from microltc.base.arguments import several
from microltc.base.errors import listed, suggest
from microltc.base.text import plain
from microltc.tables.labels import parse_sex, sex_in, without_words, words_in
from microltc.tables.source import Source


def sheets_by_sex(names: list[str]) -> dict[str, dict[str, str]]:
    """Sheets whose names differ only in a sex: by the rest of the name, each sheet's word for its sex."""
    families: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names:
        words = [word for word in words_in(name) if parse_sex(word[0])]
        if words:
            word = next((word for word in words if sex_in(word[0])), words[-1])
            families[plain(without_words(name, [word]))][name] = word[0]
    return {
        stem: family
        for stem, family in families.items()
        if len({plain(word) for word in family.values() if parse_sex(word) != "all"}) == 2
    }


def chosen_sheets(source: Source, names: list[str]) -> list[str]:
    """The sheets that the option names: in full, by what a pair for the sexes shares, or by a pattern with *."""
    if not source.options.sheet:
        return names
    families = sheets_by_sex(names)
    wanted = set()
    for asked in several(source.options.sheet):
        matching = [name for name in names if plain(name) == plain(asked)] or list(families.get(plain(asked), ()))
        pattern = ".*".join(map(re.escape, re.split(r"\*+", plain(asked))))
        matching = matching or [name for name in names if re.fullmatch(pattern, plain(name))]
        if not matching:
            raise source.error(f"there is no such sheet as '{asked}'. {suggest(asked, names)}")
        wanted |= set(matching)
    if others := [name for name in names if name not in wanted]:
        source.account.remark(f"left out the sheets {listed(others, 30)}: the option sheet does not name them.")
    for family in families.values():
        missed = [name for name, word in family.items() if name not in wanted and parse_sex(word) != "all"]
        if missed and wanted & set(family):
            source.note(f"left out {listed(missed)}. To read both sexes, give the option sheet once for each.")
    return [name for name in names if name in wanted]
