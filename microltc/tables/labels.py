"""Sexes, ages, years and totals, as people and statistical offices write them."""

import re
from functools import lru_cache

from microltc.base.arguments import choice
from microltc.base.axes import AgeBand
from microltc.base.limits import EARLIEST_YEAR, LATEST_YEAR
from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.numbers import is_missing_label

_FEMALE = vocabulary.words("labels.female").split("|")
_MALE = vocabulary.words("labels.male").split("|")
_SEX_WORDS = dict.fromkeys(_FEMALE, "female") | dict.fromkeys(_MALE, "male")
# These name a sex when they stand alone. In a sentence they may be other words, as in 'Isle of Man'.
_SEXES = (
    _SEX_WORDS
    | dict.fromkeys(vocabulary.words("labels.female_alone").split("|"), "female")
    | dict.fromkeys(vocabulary.words("labels.male_alone").split("|"), "male")
)
_TOTALS = re.compile(vocabulary.words("labels.total"))
_EVERYONE = re.compile(vocabulary.words("labels.all_areas"))
_NOT_STATED = re.compile(vocabulary.words("labels.not_stated"))
_NO_NEWS = re.compile(vocabulary.words("labels.no_answer"))
_SUMMARY = re.compile(vocabulary.words("labels.derived_figure"))
_FOOTNOTE_SIGN = re.compile(r"(?:\s*(?:[:*†‡]|\([a-z\d]\)|\[(?:note )?\w{1,2}\]))+$")
_WORD = re.compile(r"[A-ZÀ-Þ]+(?![a-zß-ÿ])|[A-ZÀ-Þ]?[^\W\d_A-ZÀ-Þ]+|\d+")  # 'PopMale2020' is three


def without_code(label: str) -> str:
    """'SEX: Sex' or 'Y_GE85: 85 years or over', as SDMX joins a code to its label."""
    return re.sub(r"^(?:[A-Z_][A-Z_\d-]*|\d+): (?=\w)", "", label) if ": " in label else label


def _unmarked(label: str) -> str:
    return _FOOTNOTE_SIGN.sub("", plain(without_code(label[:200])))


@lru_cache(maxsize=4096)
def is_total(label: str) -> bool:
    """Whether a label stands for everyone, and so repeats what other rows or columns hold."""
    return bool(_TOTALS.fullmatch(_unmarked(label)))


def names_everyone(name: str) -> bool:
    """Whether an area's name says that it stands for everyone, as 'Total' and 'All districts' do."""
    return len(name) > 1 and (is_total(name) or bool(_EVERYONE.fullmatch(plain(name))))


def is_total_of_records(text: str) -> bool:
    """Whether a cell among people or policies says 'total'. A single letter there may be an id or a code."""
    return len(text) > 1 and is_total(text)


def is_not_stated(label: str) -> bool:
    """Whether a label is for those who gave no answer, or who were not asked."""
    return bool(_NOT_STATED.fullmatch(_unmarked(label).replace("’", "'")))


def is_no_answer(label: str) -> bool:
    """Whether one person's cell tells nothing. 'Dementia, type unknown' tells something."""
    words = " ".join(re.findall(r"[^\W_]+", plain(label)))
    if is_missing_label(label) or _NO_NEWS.fullmatch(words):
        return True
    return is_not_stated(label) and not re.search(r"\w (?:unknown|not (?:stated|specified|known|reported))$", words)


def is_summary(label: str) -> bool:
    """Whether a label among the ages is for a figure derived from them, such as 'Median age'."""
    return not is_total(label) and parse_ages(label) is None and bool(_SUMMARY.match(_unmarked(label)))


@lru_cache(maxsize=4096)
def parse_sex(label: str) -> str | None:
    """'female', 'male' or 'all'; None for anything else."""
    if label[-1:].isdigit() and label[:1].isdigit():  # most cells that are tried are figures
        return None
    text = re.sub(r"^\d[\s.:-]+(?=[a-z])", "", _unmarked(label)).rstrip(".+")  # a code may stand before its label
    if is_total(text):
        return "all"
    words = re.sub(vocabulary.words("labels.beside_a_sex"), " ", text).split()
    if len(words) == 3 and re.fullmatch(vocabulary.words("labels.and"), words[1]):
        return "all" if {_SEXES.get(words[0]), _SEXES.get(words[2])} == {"female", "male"} else None
    return _SEXES.get(words[0]) if len(words) == 1 else None


def words_in(text: str) -> list[re.Match[str]]:
    return list(_WORD.finditer(text))


def sex_in(text: str) -> str | None:
    """The sex that a title or a heading mentions; 'all' if it mentions both."""
    words = [plain(word[0]) for word in words_in(text)]
    named = {_SEX_WORDS[word] for word in words if word in _SEX_WORDS}
    # These two are everyday words in other languages, so they count only beside the other sex's name.
    named |= {_SEXES[word] for word in words if word in ("man", "donne") and named}
    return "all" if len(named) > 1 else next(iter(named), None)


def without_words(text: str, unwanted: list[re.Match[str]]) -> str:
    for word in reversed(unwanted):
        text = f"{text[: word.start()].rstrip(' _')} {text[word.end() :].lstrip(' _+')}"
    return re.sub(r"\(\s*\)", "", text).strip(" _.,;:/-–")


def without_sex(text: str) -> str:
    rest = without_words(text, [word for word in words_in(text) if plain(word[0]) in _SEX_WORDS])
    return re.sub(r" (?:d['’]|des?|of|di|der|for)$", "", rest) if rest != text else rest


_AGED = re.compile(rf"[- ]?(?:{vocabulary.words('ages.aged')})\b")
_UNITS = re.compile(vocabulary.words("ages.unit"))
_TO = rf"(?:{vocabulary.words('ages.to')})"
_AND = rf"(?:{vocabulary.words('ages.and')})"
_UNDER = rf"(?:{vocabulary.words('ages.under')})"
_OR_OVER = rf"(?:{vocabulary.words('ages.or_over')})"
_OVER = rf"(?:{vocabulary.words('ages.over')})"
_AGE = r"(\d{1,3})"
_ASIAN_AGES = (("세|歳|岁", ""), ("이상|及?以上", "+"), (r"(\d+) ?(?:미만|未満)", r"<\1"), ("〜", "~"))
OPEN_ENDED = re.compile(vocabulary.words("ages.open_ended"))


def _age_text(label: str) -> str:
    """A label without its words for 'years' and 'age'."""
    text = (
        re.sub("[‐-―−]", "-", _unmarked(label))
        .replace("≥", ">=")
        .replace("≤", "<=")
        .lstrip("'")
        .replace("- bis", " bis")
    )
    if not text.isascii():
        for word, english in _ASIAN_AGES:
            text = re.sub(plain(word), english, text)
    text = re.sub(r"^y_?(?=\d|lt|ge|gt|le)|(?<=\d)[.,]0+$", "", text.replace("’", "'").replace("un an", "1 an"))
    if text in ("a 1. ari", "in 1st year", "in first year"):  # Icelandic, and that office's English
        text = "0"
    text = re.sub(r"(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])|(?<!\d)_|_(?!\d)", " ", _AGED.sub(" ", text))
    return " ".join(_UNITS.sub(" ", text.replace("und alter", "und mehr").replace("oder alter", "+")).split())


@lru_cache(maxsize=4096)
def parse_ages(label: str) -> AgeBand | None:
    """The band that a label names, or None."""
    if len(label) > 3 and label.isdigit():
        return None
    text = _age_text(label)
    if match := re.fullmatch(_AGE, text):
        return AgeBand(int(match[1]), int(match[1]))
    if match := re.fullmatch(rf"([\[(]) ?{_AGE} ?[,;] ?(\d{{1,3}}|\+?inf|∞|\+)? ?([\])\[])", text):
        low = int(match[2]) + (match[1] == "(")
        if not (match[3] or "").isdigit():
            return AgeBand(low, None)
        return _band(low, int(match[3]) - (match[4] != "]"))
    if match := re.fullmatch(rf"{_AGE} ?(?:{_TO}|(?:{_TO}|{_AND}|but)? ?({_UNDER})) ?{_AGE}", text):
        low = int(match[1])
        high = int(match[3])
        is_dutch = re.fullmatch(r"\d+ tot \d+", text) and high > low and (high % 5 == 0 or high == low + 1)
        return _band(low, high - bool(match[2] or is_dutch))  # '65 tot 70' stops short of 70
    if match := re.fullmatch(rf"(between |entre |zwischen |tra |tussen )?{_AGE} {_AND} {_AGE}", text):
        low = int(match[2])
        high = int(match[3])
        return _band(low, high) if match[1] or high == low + 1 else None
    if match := re.fullmatch(rf"{_AGE} ?{_OR_OVER}|(?:>=|ge|ab|vanaf|a partir) ?{_AGE}", text):
        return AgeBand(int(match[1] or match[2]), None)
    if match := re.fullmatch(rf"{_OVER} ?{_AGE}", text):
        return AgeBand(int(match[1]) + 1, None)
    if match := re.fullmatch(rf"(?:bis {_UNDER}|{_UNDER}|tot) ?{_AGE}", text):
        return _band(0, int(match[1]) - 1)
    at_most = f"(?:{vocabulary.words('ages.at_most')})"
    or_under = rf"{_AND} (?:{vocabulary.words('ages.or_under')})"
    if match := re.fullmatch(rf"{at_most} ?{_AGE}|{_AGE} {or_under}", text):
        return AgeBand(0, int(match[1] or match[2]))
    if footnoted := re.fullmatch(r"(.*\d.*) \d\)?", label):  # as in 'Under 20 1'
        band = parse_ages(footnoted[1])
        if band and band.high != band.low:
            return band
    # PC-Axis and Stata put a code before the label, as in '065 65 år' or '3. 65-69'.
    coded = re.fullmatch(r"(?:\d{3}\+?|[A-Z]{1,3}\d[\w+-]*|\d\d?[.)]) (\d.*\D.*|\D.*\d.*)", label)
    return parse_ages(coded[1]) if coded and len(label) < 60 else None


def band_inside(text: str) -> tuple[str, str] | None:
    """The one band that a phrase such as 'Population ages 15-64, total' holds, and the phrase without it."""
    words = text[:200].split()
    numbered = [i for i, word in enumerate(words) if re.search(r"\d", word)]
    if not numbered:
        return None
    runs = [
        (start, stop)
        for start in range(max(numbered[0] - 3, 0), numbered[0] + 1)
        for stop in range(numbered[0] + 1, min(numbered[0] + 6, len(words)) + 1)
        if "-" not in (words[start], words[stop - 1])  # a dash between a phrase's parts opens no band
    ]
    for start, stop in sorted(runs, key=lambda run: run[0] - run[1]):
        label = " ".join(words[start:stop]).strip(",:;()")
        is_of_ages = re.search(r"\b(?:age[ds]?|years?)\b", plain(" ".join(words[max(start - 1, 0) : stop])))
        band = parse_ages(label) if is_of_ages else None
        if band and band.high != band.low:
            return label, " ".join(words[:start] + words[stop:]).strip(" ,")
    return None


def says_over(label: str) -> bool:
    """Whether a label is like 'over 85', which is often written for 85 and over."""
    return bool(re.fullmatch(rf"{_OVER} ?{_AGE}", _age_text(label)))


def _band(low: int, high: int | None) -> AgeBand | None:
    return AgeBand(low, high) if high is None or high >= low else None


_MONTH = rf"(?:{vocabulary.words('labels.month')})[a-z]*\.?"
_DAY = rf"(?:\d\d?[./-]\d\d?[./-]|(?:\d\d?(?:st|er|\.)? (?:de )?)?{_MONTH}(?: \d\d?,)?(?: de)?[ -]|mid[- ])"
_PART_OF_A_YEAR = r"(?:[- ]?(?:[qk][1-4]|m[01]\d)|(?<=\d{4})\. ?(?:0[1-9]|1[0-2]))"
_YEAR = re.compile(
    rf"(?:[xy]|{_DAY})?(\d{{4}})(?:[.,]0+|[-+]| ?[-–/:] ?(\d{{4}})|-\d\d-\d\d(?:[ t][\d:]+)?|jj00| ?[pr]|, 1 januari"
    rf"| \d\)?|{_PART_OF_A_YEAR})?"
)


def with_full_years(label: str) -> str:
    """'2020/22' as '2020/2022'. '2009-11' stays, as it may be a month."""
    match = re.fullmatch(r"(\d{4}) ?([-–/]) ?(\d\d)", label)
    if not match or (match[2] == "-" and 0 < int(match[3]) <= 12):
        return label
    years = (int(match[3]) - int(match[1])) % 100
    return f"{match[1]}/{int(match[1]) + years}" if 0 < years <= 5 else label


@lru_cache(maxsize=4096)
def parse_year(label: str) -> int | None:
    """A calendar year; that of a date, or the middle one of a span such as 2017-2019."""
    match = _YEAR.fullmatch(with_full_years(_unmarked(label)))
    if not match:
        return None
    year = (int(match[1]) + int(match[2] or match[1])) // 2
    return year if EARLIEST_YEAR <= year <= LATEST_YEAR else None


def is_within_a_year(label: str) -> bool:
    """Whether a year's label names a day, a month or a quarter of it."""
    return bool(re.search(rf"^{_DAY}|\d-\d\d-\d\d|{_PART_OF_A_YEAR}$", _unmarked(label)))


def is_part_of_a_year(label: str) -> bool:
    return bool(re.search(rf"{_PART_OF_A_YEAR}$", _unmarked(label)))


def year_in(text: str) -> str | None:
    """The one year, or span of years, that a title or a name mentions, as it is written there."""
    mentioned = set(re.findall(r"(?<!\d)(?:1[89]|2[01])\d\d(?: ?[-–/] ?(?:1[89]|2[01])\d\d)?(?!\d)", text))
    return mentioned.pop() if len(mentioned) == 1 else None


def sex_from(text: str, both: bool = True) -> str:
    choices = ("female", "male", "all") if both else ("female", "male")
    return choice("sex", parse_sex(str(text).strip()) or str(text), choices)
