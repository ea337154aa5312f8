"""What columns, units and states are called, in the languages of the main statistical offices."""

import re
from collections.abc import Container
from functools import lru_cache

from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.labels import parse_ages, without_code

ROWS_AS_PEOPLE = "rows"  # the value of the option column that counts one person for each row
_AGE = vocabulary.words("headings.age")
_YEAR = vocabulary.words("headings.year")
_ROLES = vocabulary.section("roles")
_MEASURES = vocabulary.section("measures")
# A life table's longer headings hold their symbol, or begin with a plain name.
_WITHIN = {
    "probability": r"\s\(?n?[qQ]\(?x\)?(?!\w)"
    r"|(?i:^(?:death probabilit|probabilit\w+ of (?:death|dying)|quotients? de mort))",
    "rate": r"\s\(?n?m\(?x\)?(?!\w)",
    "survival": r"(?i:^(?:prob ?surv$|probabilit\w+ of surviv|survival probabilit))",
    "survivors": r"\s\(?l\(?x\)?(?!\w)|(?i:^(?:sopravviventi|number (?:surviving|of survivors)|overlevende))",
}
# Statistics Canada numbers each series in two ways, which tell no more than the labels beside them.
REMARKS = re.compile(vocabulary.words("headings.remark"))
_ERROR = re.compile(vocabulary.words("headings.error"))
_WEIGHT = re.compile(vocabulary.words("headings.weight"))
_BIRTH_YEAR = re.compile(vocabulary.words("headings.year_of_birth"))
_MARITAL_STATUS = re.compile(vocabulary.words("headings.marital_status"))
_COHORT_TITLE = re.compile(vocabulary.words("titles.cohort"))
_DISABILITY = re.compile(vocabulary.words("states.disability"))
_ABLE = re.compile(vocabulary.words("states.able"))
_UNITS = vocabulary.section("units")
_PLAIN_UNIT = re.compile("|".join(vocabulary.section("plain_units").values()))
_MULTIPLES = {"thousands": 3, "ten-thousands": 4, "millions": 6}
_POWERS = vocabulary.ranked("powers_of_ten")
# Such phrases hold a unit's word and say nothing of the table's unit.
_NO_UNIT = re.compile(
    r"\d[\d.,]* ?(?:%|per ?cent)(?: (?:interest|confidence|ci)\b)?|(?:rounded|nearest)(?: \w+){0,3} thousands?"
)


@lru_cache(maxsize=4096)
def bare(label: str) -> str:
    """A column's name without its units, footnote signs or punctuation."""
    text = plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", without_code(label[:300])))
    text = re.sub(r"\(.*?\)|\[.*?\]", " ", text) if re.match(r"\s*[^\W\d]|\d ?[qm]", label) else text
    for unit, pattern in _UNITS.items():
        if unit == "percent":  # as a word, it names the measure too
            pattern = vocabulary.words("parts.per_hundred")
        if unit not in _MULTIPLES:
            pattern = f"(?:{pattern})(?: (?:population|inhabitants|persons|people)$)?"
        text = re.sub(pattern, " ", text)
    return " ".join(re.sub(r"[_.*†:'’%-]", " ", text).split())


def without_unit(label: str) -> str:
    """'Severe (%)' as 'Severe'."""
    match = re.fullmatch(r"(.+?)[\s_,]*([(（][^()]*[)）]|\[.*\]|%|‰|_pct|_percent)", label)
    return match[1] if match and unit_in(match[2]) else label


@lru_cache(maxsize=4096)
def role_of(label: str) -> str | None:
    """What a column of labels holds, by its name."""
    if role := vocabulary.first_key(_ROLES, bare(label)):
        return role
    # 'AgeLabel', or 'Age group 3' with the number of a footnote.
    stem = re.sub(r" (?:name|label)$|(?: \d\d?)+$", "", bare(label))
    role = vocabulary.first_key(_ROLES, stem)
    return role if role in ("sex", "ages") and len(stem) > 1 and not parse_ages(label) else None


def likely_role(label: str) -> str | None:
    """What a longer name such as 'CensusYear' suggests. The column's labels must bear it out."""
    text = re.sub(r" (?:name|label|code|id)$", "", bare(label))
    if is_birth_year(label) or re.search(vocabulary.words("headings.figure_by_a_label"), text):
        return None
    if role := vocabulary.first_key(_ROLES, text):
        return role
    if re.fullmatch(rf"(?:\w+ ){{0,3}}(?:{_AGE})(?: group)?|(?:{_AGE})\b.*", text):
        return "ages"
    if re.fullmatch(rf"(?:\w+ ){{1,2}}(?:{_YEAR})|(?:{_YEAR}) .*|date|datum", text):
        return "year"
    return "sex" if re.search(rf"\b(?:{_ROLES['sex']})\b", text) else None


def is_code(label: str) -> bool:
    """Whether a column's name says that it holds codes, which are labels even where they are numbers."""
    return bool(re.search(vocabulary.words("headings.code"), f"{bare(label)} {plain(label)}"))


@lru_cache(maxsize=4096)
def measure_of(label: str) -> str | None:
    """What a column of numbers holds, by its name. 'value' says no more than that."""
    if described := re.fullmatch(r"(\w{2,3}) [-–] \w.{10,}", label):  # a symbol, and then what it stands for
        return measure_of(described[1])
    if re.fullmatch(r"l ?\(?[xy]\)?", label) or re.match(vocabulary.words("headings.survivors"), bare(label)):
        return "survivors"  # a capital L is the years lived
    if re.fullmatch(r"(?:n ?)?p ?\(?[xy]\)?", label):
        return "survival"
    if dated := re.fullmatch(r"(.*[^\W\d].*) (?:19|20)\d\d", label[:300]):  # PxWeb ends each heading with its year
        return measure_of(dated[1])
    return vocabulary.first_key(_MEASURES, bare(label)) or next(
        (m for m, words in _WITHIN.items() if re.search(words, label)), None
    )


def is_error(label: str) -> bool:
    """Whether a column holds a measure of the error in another."""
    return measure_of(label) == "error" or bool(_ERROR.search(bare(label)))


def is_multiplier(label: str) -> bool:
    """Whether a column gives each value's power of ten, as SDMX does."""
    return bool(re.fullmatch(vocabulary.words("headings.multiplier"), bare(label)))


def power_of_ten(unit: str) -> int:
    """The power of ten that a unit such as '1000 persons', 'Millions' or 'times 1e-3' names; 0 if it names none."""
    text = plain(unit[:200])
    if match := re.fullmatch(r"times 1e(-?\d\d?)", text):
        return int(match[1])
    if text.startswith("hundreds of thousands"):
        return 5
    if unit_in(text) not in (None, *_MULTIPLES):
        return 0
    if match := re.match(r"(?:in |x ?)?1((?:[ ,.']?0){2,9})(?![\d,.])", text):
        return match[1].count("0")
    if multiple := unit_in(text):
        return _MULTIPLES[multiple]
    return next((int(power) for power, words in _POWERS if re.match(rf"(?:{words})(?!\w)", text)), 0)


def names_no_multiple(unit: str) -> bool:
    """Whether a unit is known to be a plain one, as 'persons' and 'Number of deaths' are."""
    words = set(re.findall(r"\w+", plain(unit[:200]))) - {"of", "de"}
    return all(map(_PLAIN_UNIT.fullmatch, words))


def multiple_in_words(power: int) -> str:
    """A power of ten as a label, in which `power_of_ten` finds it again."""
    return {0: "units", 3: "thousands", 6: "(millions)"}.get(power, f"times 1e{power}")


def names_units(label: str) -> bool:
    """Whether a column says what each row's value is counted in."""
    return is_multiplier(label) or bool(re.fullmatch(vocabulary.words("headings.unit"), bare(label)))


def is_weight(label: str) -> bool:
    return bool(_WEIGHT.fullmatch(bare(label)))


def measures_the_body(label: str) -> bool:
    """Whether a column suggests that a 'weight' beside it is a person's, and no survey's."""
    return bool(re.search(vocabulary.words("headings.of_the_body"), plain(label)))


def is_marital_status(label: str) -> bool:
    return bool(_MARITAL_STATUS.fullmatch(bare(label)))


def is_birth_year(label: str) -> bool:
    return bool(_BIRTH_YEAR.search(bare(label))) or bare(label) in ("cohort", "generation", "born", "yob")


def speaks_of_cohorts(title: str) -> bool:
    """Whether a title says that the table's years are years of birth."""
    return bool(_COHORT_TITLE.search(plain(title)) or _BIRTH_YEAR.search(plain(title)))


def speaks_of_disability(label: str) -> bool:
    return bool(_DISABILITY.search(bare(label)))


def counts_the_able(title: str) -> bool:
    """Whether a title speaks of those without a disability, and of no others."""
    text = plain(title[:1000])
    if re.search(r"\b(?:limitations?|disability|difficulty)\W+(?:none|not limited)\b(?![,;/]| or| and)", text):
        return True  # Eurostat's workbooks give the one level of a sheet above its table
    denial = r"\b(?:without|with no|not|sans|ohne|sin|senza|zonder) (?:any |an? |long.term |activity )*(\w+)"
    rest = re.sub(denial, lambda match: " " if _DISABILITY.search(match[1]) else match[0], text)
    return rest != text and not _DISABILITY.search(rest) and not re.search(r"\b(?:and|or) without", text)


def is_able(label: str) -> bool:
    text = bare(label)
    if _ABLE.fullmatch(text):
        return True
    # The denial may come late, as in 'Day-to-day activities not limited', if nothing before it names a disability.
    late = re.fullmatch(rf"(.+?)[,:]? ((?:{vocabulary.words('states.late_denial')}) .+)", text)
    return bool(
        late
        and _ABLE.fullmatch(late[2])
        and not _DISABILITY.search(late[1])
        and not re.search(vocabulary.words("states.not_wholly_able"), late[1])
    )


def unit_in(text: str, among: Container[str] | None = None) -> str | None:
    """The unit that a heading or a title mentions."""
    lowered = plain(text).replace("_", " ")
    if re.search(vocabulary.words("titles.figure_that_is_no_unit"), lowered):
        lowered = _NO_UNIT.sub(" ", lowered)
    units = (unit for unit, pattern in _UNITS.items() if re.search(pattern, lowered))
    return next((unit for unit in units if among is None or unit in among), None)


def looks_like_code(label: str) -> bool:
    return bool(re.fullmatch(r"[A-Z_]{0,4}-?\d[\w.]*", label))
