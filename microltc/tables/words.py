"""What columns, units and states are called, in the languages of the main statistical offices."""

import re
from collections.abc import Container
from functools import lru_cache

from microltc.base.text import plain
from microltc.tables.labels import parse_ages, without_code

ROWS_AS_PEOPLE = "rows"  # the value of the option column that counts one person for each row
_AGE = r"ages?|alter|altersjahre?|edad|idade|eta|leeftijd|alder|aldur|ika|wiek|vek"
_YEAR = "year|annee|jahr|ano|anno|jaar|ar|vuosi|rok"
_ROLES = {
    "sex": "sex|sexe|sexo|sesso|gender|genre|geschlecht|geslacht|kon|kjønn|køn|kyn|sukupuoli|plec|płec|pohlavi"
    f"|{plain('성별|男女別?|性別')}",
    "ages": r"x|(?:(?:tranches?|classes?|groupes?) d )?ages?(?: ?(?:group|band|class|range|grp|last birthday|x)s?)?"
    r"|anb|alb|age in years|(?:issue|attained|entry) age|age at (?:issue|entry|onset)"
    r"|alter(?:sgruppe|sklasse|sjahre?)?n?"
    r"|(?:grupos? de )?(?:edad|idade)(?:es)?|(?:classe di )?eta|leeftijd(?:sgroep|sklasse)?|alder(?:sgrupp?e?)?|aldur"
    rf"|ika|wiek|vek|{plain('연령별|연령|연령구분|각세별|年齢(?:階級)?')}",
    "year": f"{_YEAR}|years|calendar year|time|zeit|time period|period[eo]?|perioden|an|tid|ref date|stichtag"
    f"|(?:berichts|kalender|simulations)jahr|{plain('시점')}",
    "state": "states?|(?:health |disability )(?:state|status|level|grade)|grade|status|level|lev limit|severity"
    "|etat|zustand|estado|stato",
    "from": r"from(?: state)?|from ?[\\/]? ?to|origin|de|von",
    "to": "to(?: state)?|destination|vers|nach",
    "duration": r"durations?(?: (?:in )?(?:years|months|weeks|days|quarters|state|claim))?"
    r"|(?:time|years?|months|weeks|days|quarters) (?:in|on|since) "
    r"(?:state|claim|care|onset|entry|issue|selection|disablement)|(?:policy|claim|select) (?:year|duration)"
    r"|sojourn(?: time)?|duree|anciennete|(?:verweil)?dauer|duracion|durata|duur",
    "id": r"(?:\w+ )?id|(?:policy|person|member|life)(?: (?:no|number|ref))?|name",
    "group": "group|area|region|town|place|country|geo|geography|alue",
}
NET = r"\bnet\b|netto\w*|\w*saldo|solde|\w*(?:overskott|overschot)"  # of migration
_MEASURES = {
    "size": "n|survey n|(?:sample|survey) ?(?:size)?|size|respondents|unweighted base|base",
    "population": "(?:mid ?year|mean|average|resident) population|pop|population|pop ?est(?:imate)?|people|persons"
    "|lives|exposures?|person years|bevolkerung|einwohner"
    "|poblacion|popolazione|bevolking|befolkning|folkmangd|personer|personen|personnes|personas|bev"
    f"|{plain('인구|총인구')}",
    "count": "counts?|number|nb|nombre|effectifs?|anzahl|aantal|antal+|numero|(?:net )?(?:migration|migrants)|births|"
    rf"(?:\w+ )?(?:{NET})(?: \w+){{0,2}}",
    "deaths": "(?:number of )?deaths?|deces|sterbefalle|events?|cases",
    "rate": r"(?:[n\d] ?)?m ?x?|(?:central )?(?:death |mortality |fertility )?rates?|deathrate|hazard|asfr|fertility"
    "|(?:transition )?intensit(?:y|ies)|(?:transition|hazard) rates?"
    "|f|fx|taux(?: de (?:mortalite|fecondite))?|tasa de mortalidad|sterbe(?:rate|ziffer)",
    "probability": r"(?:[n\d] ?)?q ?[xy]?|(?:death )?probabilit(?:y|ies)(?: of (?:death|dying))?|prob|prob ?death|p"
    r"|quotients?(?: de mortalite)?|sterbe ?wahrscheinlichkeit|sterftekans|riesgo de muerte|probabilita di morte"
    r"|d[oø]ds(?:risk(?:er)?|sannsynlighet|hyppighed)|kuolemanvaara"
    f"|{plain('사망확률')}",
    "value": "values?|val|obs "
    "value|observation|estimate|valeur|wert|valor|valore|waarde|wartosc|prevalence|share|percent"
    "|percentage|per cent|per mille|proportion|numeric value|fact value numeric|",
    "error": r"se|s e|sd|std err|standard error|margin of error|moe|rse|cv|[lu]c[il]|ci (?:low|high|lower|upper)"
    r"|(?:lower|upper)(?: \d\d)?(?: ci| confidence)?(?: interval| limit| bound)?",
}
# A life table's longer headings hold their symbol, or begin with a plain name.
_WITHIN = {
    "probability": r"\s\(?n?[qQ]\(?x\)?(?!\w)"
    r"|(?i:^(?:death probabilit|probabilit\w+ of (?:death|dying)|quotients? de mort))",
    "rate": r"\s\(?n?m\(?x\)?(?!\w)",
    "survival": r"(?i:^(?:prob ?surv$|probabilit\w+ of surviv|survival probabilit))",
    "survivors": r"\s\(?l\(?x\)?(?!\w)|(?i:^(?:sopravviventi|number (?:surviving|of survivors)|overlevende))",
}
# Statistics Canada numbers each series in two ways, which tell no more than the labels beside them.
REMARKS = re.compile(
    "flag|(?:obs|conf)_status|note|comment|remark|(?:^|:)(?:symbol|terminated|decimals|vector|coordinate)$"
)
_ERROR = re.compile(
    r"\b(?:9[059] ?(?:ci|ki|ic)|(?:ci|ki|ic) ?9[059])\b|konfidens|konfidenz|confian[cz]|fei?lmargin|standardfe|"
    r"\b(?:margin of error|confidence|(?:std?|standard) ?err(?:or)?|se|moe|rse|(?:onder|boven)grens)\b"
)
_WEIGHT = re.compile(
    r"(?:.* )?(?:\w*weights?|\w*wgt\w*|wt\w{0,5}|\w{1,6}wt|poids|pond\w*|\w*gewicht|peso|factor de elevacion|vikt|vekt)"
    r"(?: \w+)?"
)
_BIRTH_YEAR = re.compile(
    r"years? of birth|birth (?:year|cohort)|annee de naissance|geburtsjahr|jahrgang|ano de nacimiento|anno di nascita"
    r"|geboortejaar|fodelsear|fødselsar"
)
_MARITAL_STATUS = re.compile(
    r"(?:legal )?(?:marital|civil) status|marsta|[cs]ivilstand|familienstand|zivilstand|etat (?:civil|matrimonial)"
    r"|estado civil|stato civile|burgerlijke staat|siviilisaaty"
)
_COHORT_TITLE = re.compile(
    r"\(cohort\b|\bcohort (?:life tables?|death|mortality|fertility|rates|q ?x|\dx\d)|by cohort"
    r"|generation(?:al)? (?:life|mortality) table|tables? de generation|par generation"
    r"|(?:kohorten|generationen)sterbetafel"
)
_DISABILITY = re.compile(
    r"disab|limit|assist|depend|incapac|handicap|discap|difficult|impair|frail|pflege|behinder|beperk|\bcare\b"
    r"|\bgali\b|\bi?adls?\b|\bgir\b|\bhelp\b|besoin d aide|hilfe|ayuda"
)
_ABLE = re.compile(
    r"able|none|healthy|well|active|independent|autonomous|autonomes?|valides?|gesund|(?:g|grade ?|level ?)?0|no"
    r"|aucune?|keine|ninguna|nessuna|geen|ingen|(?:no|not|non|nada|without|sans|aucune?|pas|ohne|nicht|sin|keine?|senza"
    r"|nessuna|geen|niet|zonder|ingen|ikke|utan|uten|does not have|do not have|does not) ?"
    r"(?:(?:a|any|de|reported|long term|activity|core activity|self care|independent living|ambulatory|mobility"
    r"|hearing|vision|functional) )*"
    r"(?:disab|limit|depend|incapac|care|pflege|discap|diffic|need|impair|handicap|behinder|eingeschr|einschr|beperk"
    r"|help|hilfe).*|(?:disability|limitation|dependency|care) free|free (?:of|from) (?:disab|limit).*"
)
_PER = r"\b(?:per|pour|je|pro|auf|por(?: cada)?|ogni|pr\.?) ?"
_UNITS = (
    ("percent", r"%|\bper ?cent(?:age|uale)?s?\b|\bpc\b|\bpct\b|\bpour ?cent|\bpro[zcs]ent|\bporcentaje"),
    ("percent", rf"{_PER}100(?= [^\W\d])"),
    ("per-100000", rf"(?:{_PER}|/ ?)(?:100[ ,.']?000|hundred thousand)\b(?![ ,.']\d{{3}}\b)"),
    ("per-10000", rf"(?:{_PER}|/ ?)(?:10[ ,.']?000|ten thousand)\b|‱"),
    ("per-mille", r"\b1,?000 ?\*? ?(?=[qm] ?\(?[xy]\b)"),
    ("per-mille", r"‰|\b0/00\b|\bper-?mille?\b|\bpromille\b"),
    (
        "per-mille",
        rf"(?:{_PER}|/ ?)(?:1[ ,.']?000|thousand|mille|mil)\b(?![ ,.']0)",
    ),
    ("ten-thousands", r"(?<!百)万(?:人|$)|\btens of thousands\b|(?:\(|\b(?:in|x) ?)10[ ,.]?000(?: pers\w+)?(?:\)|$)"),
    (
        "thousands",
        r"\b(?:thousands|ths|milliers|tausend|tsd|en miles|miles (?:de|personas)|migliaia|duizend(?:tallen)?"
        r"|tusental|tusen|tusinde?|000s)\b|['’]000\b|\(000\)|\b(?:in|x|i) ?1[ ,.]?000\b(?![ ,.]0)"
        r"|\((?:thousand|1[ ,.]?000)(?: pers\w+)?\)|\bthousand persons"
        r"|(?:^|[,:;] )1[ ,.]?000 (?:pers|people|inhab|henk)|\(mil (?:pessoas|personas)\)|\b(?:milhares|tys|tis)\b"
        f"|千人|{plain('천 ?명')}",
    ),
    ("millions", r"百万|\b(?:in|en) (?:millions|millionen|millones|milioni)\b|\((?:millions?|mio\.?)\)|\bin mio\b"),
)
_MULTIPLES = {"thousands": 3, "ten-thousands": 4, "millions": 6}
# A unit's own cell may name a multiple more barely than a title does.
_POWERS = (
    ("thousand|'?000|miles$|tuhat(?:ta)?", 3),
    (r"\(?(?:mill?ions?|millionen|millones|milioni|mil[jl]+oner|miljoen|mio)", 6),
    ("billions?", 9),
    ("hundreds?", 2),
    ("tens", 1),
    ("hundredths", -2),
    ("thousandths", -3),
)
# Such phrases hold a unit's word and say nothing of the table's unit.
_NO_UNIT = re.compile(
    r"\d[\d.,]* ?(?:%|per ?cent)(?: (?:interest|confidence|ci)\b)?|(?:rounded|nearest)(?: \w+){0,3} thousands?"
)


@lru_cache(maxsize=4096)
def bare(label: str) -> str:
    """A column's name without its units, footnote signs or punctuation."""
    text = plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", without_code(label[:300])))
    text = re.sub(r"\(.*?\)|\[.*?\]", " ", text) if re.match(r"\s*[^\W\d]|\d ?[qm]", label) else text
    for _, pattern in _UNITS[1:]:
        if _PER in pattern:
            pattern = f"(?:{pattern})(?: (?:population|inhabitants|persons|people)$)?"
        text = re.sub(pattern, " ", text)
    return " ".join(re.sub(r"[_.*†:'’%-]", " ", text).split())


def without_unit(label: str) -> str:
    """'Severe (%)' as 'Severe'."""
    match = re.fullmatch(r"(.+?)[\s_,]*([(（][^()]*[)）]|\[.*\]|%|‰|_pct|_percent)", label)
    return match[1] if match and unit_in(match[2]) else label


def _first(patterns: dict[str, str], text: str) -> str | None:
    return next((name for name, pattern in patterns.items() if re.fullmatch(pattern, text)), None)


@lru_cache(maxsize=4096)
def role_of(label: str) -> str | None:
    """What a column of labels holds, by its name."""
    if role := _first(_ROLES, bare(label)):
        return role
    # 'AgeLabel', or 'Age group 3' with the number of a footnote.
    stem = re.sub(r" (?:name|label)$|(?: \d\d?)+$", "", bare(label))
    role = _first(_ROLES, stem)
    return role if role in ("sex", "ages") and len(stem) > 1 and not parse_ages(label) else None


def likely_role(label: str) -> str | None:
    """What a longer name such as 'CensusYear' suggests. The column's labels must bear it out."""
    text = re.sub(r" (?:name|label|code|id)$", "", bare(label))
    if is_birth_year(label) or re.search(r"\b(?:per|by|mean|median|average|moyen|specific|rate|deaths)\b", text):
        return None
    if role := _first(_ROLES, text):
        return role
    if re.fullmatch(rf"(?:\w+ ){{0,3}}(?:{_AGE})(?: group)?|(?:{_AGE})\b.*", text):
        return "ages"
    if re.fullmatch(rf"(?:\w+ ){{1,2}}(?:{_YEAR})|(?:{_YEAR}) .*|date|datum", text):
        return "year"
    return "sex" if re.search(rf"\b(?:{_ROLES['sex']})\b", text) else None


def is_code(label: str) -> bool:
    """Whether a column's name says that it holds codes, which are labels even where they are numbers."""
    return bool(re.search(r"\b(?:codes?|kode?|cod(?:geo|reg|dep)|id|fips|iso\d?)\b", f"{bare(label)} {plain(label)}"))


@lru_cache(maxsize=4096)
def measure_of(label: str) -> str | None:
    """What a column of numbers holds, by its name. 'value' says no more than that."""
    if described := re.fullmatch(r"(\w{2,3}) [-–] \w.{10,}", label):  # a symbol, and then what it stands for
        return measure_of(described[1])
    if re.fullmatch(r"l ?\(?[xy]\)?", label) or re.match("survivors|survivants|uberlebende|superviv", bare(label)):
        return "survivors"  # a capital L is the years lived
    if re.fullmatch(r"(?:n ?)?p ?\(?[xy]\)?", label):
        return "survival"
    if dated := re.fullmatch(r"(.*[^\W\d].*) (?:19|20)\d\d", label[:300]):  # PxWeb ends each heading with its year
        return measure_of(dated[1])
    return _first(_MEASURES, bare(label)) or next((m for m, words in _WITHIN.items() if re.search(words, label)), None)


def is_error(label: str) -> bool:
    """Whether a column holds a measure of the error in another."""
    return measure_of(label) == "error" or bool(_ERROR.search(bare(label)))


def is_multiplier(label: str) -> bool:
    """Whether a column gives each value's power of ten, as SDMX does."""
    return bool(re.fullmatch("unit mult(?:iplier)?|power ?code(?: code)?", bare(label)))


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
    return next((power for words, power in _POWERS if re.match(rf"(?:{words})(?!\w)", text)), 0)


def multiple_in_words(power: int) -> str:
    """A power of ten as a label, in which `power_of_ten` finds it again."""
    return {0: "units", 3: "thousands", 6: "(millions)"}.get(power, f"times 1e{power}")


def names_units(label: str) -> bool:
    """Whether a column says what each row's value is counted in."""
    return is_multiplier(label) or bool(re.fullmatch("unit[es]?|uom|unit (?:of )?measure|scalar factor", bare(label)))


def is_weight(label: str) -> bool:
    return bool(_WEIGHT.fullmatch(bare(label)))


def measures_the_body(label: str) -> bool:
    """Whether a column suggests that a 'weight' beside it is a person's, and no survey's."""
    return bool(re.search(r"height|bmi\b|\bbmi|\bkg\b|\blbs?\b|taille", plain(label)))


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
    late = re.fullmatch(r"(.+?)[,:]? ((?:not?|without|pas|sans|nicht|niet|sin|senza|ohne|geen|zonder) .+)", text)
    return bool(
        late
        and _ABLE.fullmatch(late[2])
        and not _DISABILITY.search(late[1])
        and not re.search(r"\b(?:yes|oui|ja|si|but|with|ill|frail|sick|home|some)\b|mild|moder|sever|resid", late[1])
    )


def unit_in(text: str, among: Container[str] | None = None) -> str | None:
    """The unit that a heading or a title mentions."""
    lowered = plain(text).replace("_", " ")
    if re.search(r"interest|confidence| ci\b|rounded|nearest", lowered):
        lowered = _NO_UNIT.sub(" ", lowered)
    units = (unit for unit, pattern in _UNITS if re.search(pattern, lowered))
    return next((unit for unit in units if among is None or unit in among), None)


def looks_like_code(label: str) -> bool:
    return bool(re.fullmatch(r"[A-Z_]{0,4}-?\d[\w.]*", label))
