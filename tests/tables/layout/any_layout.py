"""One tidy table, written out in a layout that is drawn at random."""

import csv
import gzip
import io
from dataclasses import dataclass
from itertools import product

import numpy as np

from tests.tables.reading import workbook

SEXES = [
    ("Sex", "Females", "Males", "Persons"),
    ("Geschlecht", "weiblich", "männlich", "Insgesamt"),
    ("Sexe", "Femmes", "Hommes", "Ensemble"),
    ("Sexo", "Mujeres", "Hombres", "Ambos sexos"),
    ("Geslacht", "Vrouwen", "Mannen", "Totaal"),
    ("Kön", "kvinnor", "män", "totalt"),
]
AGES = [
    ("Age", "{}-{}", "{}+", "Total"),
    ("Age group", "{} to {} years", "{} years and over", "All ages"),
    ("Âge", "de {} à {} ans", "{} ans ou plus", "Ensemble"),
    ("Alter", "{0} bis unter {2} Jahre", "{} Jahre und mehr", "Insgesamt"),
    ("Età", "{}-{} anni", "{} anni e più", "Totale"),
    ("Leeftijd", "{0} tot {2} jaar", "{} jaar of ouder", "Totaal"),
    ("Age", "{0}-{2}", "{}+", "Total"),
]
LOWS = (60, 70, 80)
YEARS = (2019, 2020)
STATES = ("no disability", "mild", "severe")
VALUE_NAMES = {"counts": "Population", "mortality": "Death rate", "prevalence": "Value"}
UNITS = {
    "counts": [(1, ""), (1, ""), (1e-3, " (in thousands)")],
    "mortality": [(1, ""), (1e3, " per 1,000"), (1e4, " per 10 000"), (1e5, " per 100,000")],
    "prevalence": [(1, ""), (100, " (%)"), (None, "")],
}
TITLES = {"counts": "Population", "mortality": "Death rates", "prevalence": "Disability"}


@dataclass
class Dimension:
    name: str
    labels: list[tuple[int | slice, str]]  # the index into the table, and the label; a slice is a total
    place: str = ""


def _numbers(rng, kind):
    """The tidy values [year, sex, age, state], and the function that gives a cell's."""
    people = np.array([rng.randrange(1000, 40_000) for _ in range(36)], float).reshape(2, 2, 3, 3)
    people[..., 0] += 60_000
    scale, words = rng.choice(UNITS[kind])
    if kind == "counts":
        return people[..., 0], lambda at: people[(*at, 0)].sum() * scale, words
    if kind == "mortality":
        rates = (people[..., 1] / 4e6 + 0.01).round(6) * np.array([1, 3, 10])
        return rates, lambda at: rates[at].mean() * scale, words
    shares = people / people.sum(-1, keepdims=True)
    return shares, lambda at: people[at].sum() * (scale / people[at[:3]].sum() if scale else 1), words


def _dimensions(rng, kind):
    (sex, *sexes) = rng.choice(SEXES)
    (age, closed, last, every_age) = rng.choice(AGES)
    ages = [closed.format(low, low + 9, low + 10) for low in LOWS[:2]] + [last.format(LOWS[2])]
    named = [("Year", list(map(str, YEARS)), None), (sex, sexes[:2], sexes[2]), (age, ages, every_age)]
    dimensions = []
    for name, labels, total in named + [("State", STATES, "Total")] * (kind == "prevalence"):
        members = list(enumerate(labels))[:: 1 if name == age else rng.choice([1, -1])]
        if total and rng.random() < 0.35:
            members.insert(rng.choice([0, len(members)]), (slice(None), total))
        if name == "State" and rng.random() < 0.3:
            members.append((slice(1, None), "any disability"))
        outer = ["section", "block", "sheet"] if name in ("Year", sex) else []
        dimensions.append(Dimension(name, members, rng.choice(["down", "down", "across", "across", *outer])))
    if not any(dimension.place == "down" for dimension in dimensions):
        dimensions[2].place = "down"
    return dimensions


def _headings(rng, down, across, value_name):
    corner = [dimension.name for dimension in down]
    columns = list(product(*(dimension.labels for dimension in across)))
    style = rng.choice(["merged", "merged", "repeated", "joined"])
    if not across:
        return [[*corner, value_name]]
    if style == "joined" and len(across) < 3:
        return [corner + [" ".join(label for _, label in column) for column in columns]]
    rows = [
        [
            "" if style == "merged" and j and column[: depth + 1] == columns[j - 1][: depth + 1] else column[depth][1]
            for j, column in enumerate(columns)
        ]
        for depth in range(len(across))
    ]
    rows += [[value_name] * len(columns)] if rng.random() < 0.25 else []
    at = rng.choice([0, len(rows) - 1])  # a merged corner has its text at the top
    return [(corner if i == at else [""] * len(corner)) + row for i, row in enumerate(rows)]


def drawn_sheets(rng, kind):
    """The rows of each sheet, and the tidy values [year, sex, age, perhaps state]."""
    tidy, value_at, unit = _numbers(rng, kind)
    dimensions = _dimensions(rng, kind)
    order = rng.sample(dimensions, len(dimensions))
    placed = {
        place: [dimension for dimension in order if dimension.place == place]
        for place in ("down", "across", "section", "block", "sheet")
    }
    labels_of = {
        place: list(product(*(dimension.labels for dimension in members))) for place, members in placed.items()
    }
    headings = _headings(rng, placed["down"], placed["across"], VALUE_NAMES[kind])
    once = rng.random() < 0.3
    gap = [[]] * rng.choice([0, 1])
    footnote = rng.choice([[], [[], ["Source: the statistical office."]]])

    def value(*parts):
        at = dict(
            zip(
                (dimension.name for members in placed.values() for dimension in members),
                (i for part in parts for i, _ in part),
                strict=True,
            )
        )
        return round(float(value_at(tuple(at[dimension.name] for dimension in dimensions))), 7)

    def words(labels):
        return " ".join(label for _, label in labels)

    sheets = {}
    for sheet in labels_of["sheet"]:
        rows = sheets[f"Table {words(sheet)}".strip()] = [[f"{TITLES[kind]} by age{unit}"], *gap]
        for block in labels_of["block"]:
            if block:
                rows.append([words(block)])
            rows += headings
            for section in labels_of["section"]:
                rows += [[label] for _, label in section]
                for i, labels in enumerate(labels_of["down"]):
                    above = labels_of["down"][i - 1] if i and once else ()
                    left = ["" if above[: j + 1] == labels[: j + 1] else label for j, (_, label) in enumerate(labels)]
                    rows.append(left + [value(labels, column, section, block, sheet) for column in labels_of["across"]])
            rows += gap
        rows += footnote
    return sheets, tidy


def saved_anyhow(rng, sheets, folder):
    """The files that make the table, and the options that name its sheets."""
    if rng.random() < 0.25:
        return [workbook(folder / "table.xlsx", **sheets)], {"sheet": "Table*"}
    mark, thousands = rng.choice([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0")])
    separator = rng.choice(",;\t|")
    padded = rng.random() < 0.5
    packed = rng.random() < 0.1
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    paths = []

    def cell(value):
        text = value if isinstance(value, str) else f"{value:_.7f}".removesuffix(".0000000")
        return text if isinstance(value, str) else text.replace(".", mark).replace("_", thousands)

    for name, rows in sheets.items():
        width = max(map(len, rows)) * padded
        text = io.StringIO()
        csv.writer(text, delimiter=separator).writerows([*map(cell, row), *[""] * (width - len(row))] for row in rows)
        content = text.getvalue().encode(encoding)
        paths.append(folder / f"{name}.csv{'.gz' * packed}")
        paths[-1].write_bytes(gzip.compress(content) if packed else content)
    return paths, {}
