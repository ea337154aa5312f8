"""What the headings of a file of visits stand for, and which of them are one column at several waves."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from microltc.tables import vocabulary
from microltc.tables.words import bare, role_of

CLOCKS = ("date", "time", "age", "wave")
_HEADINGS = vocabulary.lists("visit_roles")
_SHARED_ROLES = {"state": "state", "sex": "sex", "ages": "age", "year": "time"}  # in the languages of `role_of`
_LOWEST_RANK = 9
_NO_PERSON = re.compile(vocabulary.words("records.id_of_no_person"))
_WAVE_WORD = re.compile(rf"(?:^| )(?:at )?(?:{vocabulary.words('records.wave')})$")
_FIRST_WAVE = re.compile(rf"(?:^| )(?:at )?(?:{vocabulary.words('parts.at_entry')})(?: |$)")
_CLOCKS_OF_A_NUMBER = vocabulary.section("wave_clocks")


@lru_cache(maxsize=4096)
def role_and_rank(heading: str) -> tuple[str | None, int]:
    """What a heading stands for, and its rank among the headings for that."""
    text = bare(heading)
    if _NO_PERSON.fullmatch(text) or (re.search(r"\b(?:kg|lbs?)\b", heading.lower()) and text == "weight"):
        return None, 0
    for role, patterns in _HEADINGS.items():
        for rank, pattern in enumerate(patterns):
            if re.fullmatch(pattern, text):
                return role, rank
    shared_role = _SHARED_ROLES.get(role_of(heading) or "") if len(text) > 1 else None
    return shared_role, _LOWEST_RANK


def visit_role(heading: str) -> str | None:
    return role_and_rank(heading)[0]


@dataclass
class WaveGroup:
    """Headings that differ only in a number, as state_1 and state_2 do."""

    stem: str  # as the file has it
    positions: dict[int, int] = field(default_factory=dict)  # by number
    clock: str = "wave"  # what the numbers count; the months of state_6m, say


def _stem_and_clock(before: str, after: str) -> tuple[str, str]:
    """Return a group's stem and what its numbers count, from the text on each side of a heading's number."""
    rest, _, last = before.rpartition(" ")
    if clock := vocabulary.first_key(_CLOCKS_OF_A_NUMBER, after.lower()):
        before = before or clock
        after = ""
    elif rest and visit_role(rest) not in CLOCKS:  # for time_months_1 is a wave's
        clock = vocabulary.first_key(_CLOCKS_OF_A_NUMBER, last)
        if clock:
            before = rest
    stem = f"{_WAVE_WORD.sub('', before).removesuffix(' at')} {after}".strip() or before or "wave"
    return stem, clock or "wave"


def wave_groups(names: list[str]) -> dict[str, WaveGroup]:
    """Return the groups by their stems. One such as state_baseline joins where the other numbers tell its own."""
    groups: dict[str, WaveGroup] = {}
    firsts = {}
    for position, name in enumerate(names):
        if numbered := re.fullmatch(r"(\D*)(\d{1,4})(\D*)", name):
            stem, clock = _stem_and_clock(bare(numbered[1]), numbered[3].strip(" _.-"))
            group = groups.setdefault(stem, WaveGroup(stem))
            group.positions[int(numbered[2])] = position
            group.clock = clock
        elif _FIRST_WAVE.search(bare(name)):
            firsts[_FIRST_WAVE.sub(" ", bare(name)).strip()] = position
    for stem, group in groups.items():
        alone = len(groups) == 1 and visit_role(stem) in CLOCKS  # as in baseline, year2, year4
        first = firsts.get(stem)
        if first is None and alone:
            first = firsts.get("")
        numbers = sorted(group.positions)
        if first is None or numbers[0] == 0:
            continue
        if visit_role(stem if alone else group.clock) == "time" and numbers[0] < 1000:
            group.positions[0] = first
        elif numbers[0] <= 2 and numbers[-1] - numbers[0] < len(numbers):
            group.positions[numbers[0] - 1] = first
    return {stem: group for stem, group in groups.items() if len(group.positions) > 1}


def state_stem(stems: list[str]) -> str | None:
    """Which of a wide table's groups of columns holds the states."""
    for roles in (("state",), ("wave",), (None,), CLOCKS):
        candidates = [stem for stem in stems if visit_role(stem) in roles]
        if len(candidates) == 1:
            return candidates[0]
    return None
