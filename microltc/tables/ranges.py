"""Years and groups of ages, as options and scenario keys write them."""

import re
from itertools import pairwise

import numpy as np

from microltc.base.axes import AgeBand, age_bands_from_edges
from microltc.base.errors import InputError
from microltc.base.limits import OLDEST_IN_A_TABLE
from microltc.tables.labels import parse_ages


def parse_years(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{4})\s*(?:[-–:]\s*(\d{4})\s*)?", text)
    if not match or int(match[2] or match[1]) < int(match[1]):
        raise InputError(f"'{text}' is no span of years. Write it as 1950-2019.")
    return int(match[1]), int(match[2] or match[1])


def parse_year_list(text: str) -> set[int]:
    """'1914-1918,2020' as the years that it names."""
    spans = [parse_years(part) for part in text.split(",") if part.strip()]
    return {year for first, last in spans for year in range(first, last + 1)}


def parse_edges(text: str) -> list[AgeBand]:
    """'0,1,5,..,85' ends with 80-84; '0,1,5,..,85+' adds an open group; '55-89' is single ages."""
    wrong = InputError(f"'{text}' are no edges of age groups. Write 0,1,5,..,85 or 0,1,5,..,85+ or 55-89.")
    labels = re.split(r",(?![^\[(]*[\])])", text)  # but not within [60,65)
    bands = list(filter(None, (parse_ages(label.strip()) for label in labels)))
    are_adjoining = all(one.high == other.low - 1 for one, other in pairwise(bands))
    if len(bands) == len(labels) and are_adjoining and any(band.high not in (None, band.low) for band in bands):
        if len(bands) > 1 and (bands[-1].high or bands[-1].low) <= OLDEST_IN_A_TABLE:
            return bands  # the groups themselves, as in '65-74,75-84,85+'
        if len(bands) == 1:
            text = str(bands[0])
    if match := re.fullmatch(r"(\d{1,3})-(\d{1,3})(\+?)", text.strip()):
        first, last, plus = match.groups()
        last_edge = int(last) if plus else int(last) + 1
        text = f"{first},{int(first) + 1},..,{last_edge}{plus}"
    parts = [part.strip() for part in text.strip().removesuffix("+").split(",")]
    edges: list[int] = []
    for before, part in pairwise(["", *parts]):
        if not re.fullmatch(r"\d{1,3}|\.{2,3}", part) or (part.startswith(".") and len(edges) < 2):
            raise wrong
        if before.startswith(".") and part.isdigit():
            step = 5 if edges[-2:] == [1, 5] else max(edges[-1] - edges[-2], 1)
            edges += range(edges[-1] + step, int(part), step)
        if part.isdigit():
            edges.append(int(part))
    if len(edges) < 2 or parts[-1].startswith(".") or np.diff(edges).min() < 1 or edges[-1] > OLDEST_IN_A_TABLE:
        raise wrong
    bands = age_bands_from_edges(edges)
    return bands if text.strip().endswith("+") else bands[:-1]
