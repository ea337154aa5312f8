"""The order of states from mildest to worst, as far as their words or their numbers tell."""

import re
from itertools import pairwise
from statistics import mean

from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.words import bare

_SEVERITY = vocabulary.ranked("severity")
_USUAL_RANKS = vocabulary.ranked("usual_severity")
_SEVERITY_WORDS = re.compile("|".join(rf"\b({words})" for _, words in _SEVERITY))
_NUMERALS = {
    word: str(number)
    for words in (("i", "ii", "iii", "iv", "v", "vi", "vii"), ("one", "two", "three", "four", "five", "six", "seven"))
    for number, word in enumerate(words, start=1)
}
_BETWEEN_NUMBERS = r"(?<=\d)[a-d]\b|[\d\s+]+|(?<![a-z])(?:to|or|more|plus|and|et|a|ou|und|bis|y|e|en|och|og)\b|s\b"
_COUNTING_DOWN = ("gir", plain("등급"))  # in France's and Korea's scales, 1 is the worst
_COUNTING_EITHER_WAY = ("grade", "group", "class", "category")


def severity_ranks(name: str) -> list[float]:
    """The rank of each word of severity in a state's name."""
    return [_SEVERITY[(word.lastindex or 1) - 1][0] for word in _SEVERITY_WORDS.finditer(bare(name))]


def is_graded(name: str) -> bool:
    """Whether a state's name has a word or a number of severity."""
    return bool(severity_ranks(name) or re.search(r"\d|\b[iv]{1,3}$", bare(name)))


def _in_figures(name: str) -> str:
    if lettered := re.fullmatch(r"(.*[\s_])?([A-H])", name):
        return f"{bare(lettered[1] or '')} {ord(lettered[2]) - ord('A') + 1}"
    return " ".join(_NUMERALS.get(word, word) for word in bare(name).split())


def _number(name: str) -> float | None:
    """The first number in a name, a little more if a letter follows it, and negative in a scale that counts down."""
    match = re.search(r"(\d+)([a-d]\b)?", _in_figures(name))
    if not match:
        return None
    number = int(match[1][:9]) + (ord(match[2]) / 1000 if match[2] else 0)
    return -number if _stem(name) in _COUNTING_DOWN else number


def _stem(name: str) -> str:
    return re.sub(_BETWEEN_NUMBERS, "", _in_figures(name))


def _numbered_ranks(names: list[str]) -> list[float]:
    """The numbers of names that differ in nothing else, such as 'Pflegegrad 2' or '3+ ADLs'."""
    numbers = [number for number in map(_number, names) if number is not None]
    is_one_scale = len(set(map(_stem, names))) == 1 and not any(name.startswith("-") for name in names)
    return numbers if is_one_scale and len(numbers) == len(names) else []


def _usual_rank(name: str, names: list[str]) -> float | None:
    if ranks := severity_ranks(name):
        return mean(ranks)
    text = bare(name)
    if any(severity_ranks(other) and set(text.split()) < set(bare(other).split()) for other in names):
        return 2.0  # plain 'care' stands between 'light care' and 'heavy care'
    more = 0.1 if re.match(vocabulary.words("states.very"), text) else 0.0
    return next((rank + more for rank, words in _USUAL_RANKS if re.search(rf"\b(?:{words})\b", text)), None)


def _falls(numbers: list[float]) -> bool:
    return len(numbers) > 1 and all(a > b > 0 for a, b in pairwise(numbers))


def _sorted_by(names: list[str], ranks: list[float]) -> list[str] | None:
    is_strict = len(set(ranks)) == len(names)
    return [name for _, name in sorted(zip(ranks, names, strict=True))] if is_strict else None


def _by_usual_ranks(names: list[str]) -> list[str] | None:
    ranks = [_usual_rank(name, names) for name in names]
    keys = [
        (2.5 if rank is None else rank) + (number or 0) / 1e4  # a numbered grade stands below an institution
        for rank, number in zip(ranks, map(_number, names), strict=True)
        if rank is not None or number is not None
    ]
    scales = {_stem(name) for name, rank in zip(names, ranks, strict=True) if rank is None}
    if len(keys) < len(names) or len(scales) > 1 or (scales & set(_COUNTING_EITHER_WAY) and ranks[0] is not None):
        return None
    order = _sorted_by(names, keys)
    is_sure = None not in ranks and (not any(map(severity_ranks, names)) or 2.0 in ranks)
    return order if order == names or is_sure else None


def by_severity(names: list[str]) -> list[str] | None:
    """The names from mildest to worst, if their wording or their numbers tell."""
    if len(names) > 2 and (_usual_rank(names[0], names) or 2) <= 1 and _falls(_numbered_ranks(names[1:])):
        return list(names)  # a mild state and then falling numbers, as in Korea. Rising ones may be merely sorted
    if numbers := _numbered_ranks(names):
        return None if _falls(numbers) and _stem(names[0]) in _COUNTING_EITHER_WAY else _sorted_by(names, numbers)
    ranks = [mean(word_ranks) for word_ranks in map(severity_ranks, names) if word_ranks]
    by_words = _sorted_by(names, ranks) if len(ranks) == len(names) else None
    return by_words or _by_usual_ranks(names)
