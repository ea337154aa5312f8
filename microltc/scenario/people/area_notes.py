"""The notes of many areas, each given once and with every area's own figures."""

import re
from collections.abc import Mapping, Sequence

from microltc.base.errors import listed

_FIGURE = re.compile(r"\d[\d,.%\s-]*")  # a number, or a list of ranges
_MOST_FIGURES = 8
_MOST_NAMES = 5


def area_notes(by_area: Mapping[str, Sequence[str]], said: Sequence[str]) -> list[str]:
    """The areas' notes that add to those `said` already."""
    by_wording: dict[str, dict[str, list[str]]] = {}  # the areas that have each note, among notes with the same words
    for name, notes in by_area.items():
        for note in dict.fromkeys(notes):
            if note not in said:
                by_wording.setdefault(_FIGURE.sub("", note), {}).setdefault(note, []).append(name)
    return [_merged(areas_by_note, len(by_area)) for areas_by_note in by_wording.values()]


def _merged(areas_by_note: dict[str, list[str]], all_areas: int) -> str:
    """The note that has the largest figure is given in full, and of the others only the figures that differ."""
    figures = _differing_figures(list(areas_by_note))
    first, *others = sorted(areas_by_note, key=lambda note: _size(figures[note]), reverse=True)
    if len(areas_by_note[first]) == all_areas > 1:
        return first
    text = f"For {listed(areas_by_note[first], _MOST_NAMES)}: {first}"
    if not others:
        return text
    shown = [f"{' and '.join(figures[note])} for {listed(areas_by_note[note], _MOST_NAMES)}" for note in others]
    text += f" In place of {' and '.join(figures[first])}, read {'; '.join(shown[:_MOST_FIGURES])}."
    left_out = [name for note in others[_MOST_FIGURES:] for name in areas_by_note[note]]
    if left_out:
        text += f" These have lower figures still: {listed(left_out, _MOST_NAMES)}."
    return text


def _differing_figures(notes: list[str]) -> dict[str, list[str]]:
    figures = {note: [figure.rstrip(" ,.") for figure in _FIGURE.findall(note)] for note in notes}
    differs = [len(set(at_one_place)) > 1 for at_one_place in zip(*figures.values(), strict=False)]
    return {note: [figure for figure, kept in zip(figures[note], differs, strict=False) if kept] for note in notes}


def _size(figures: list[str]) -> list[float]:
    """The number with which each figure begins."""
    numbers = (re.findall(r"\d[\d,]*(?:\.\d+)?", figure)[0] for figure in figures)
    return [float(number.replace(",", "")) for number in numbers]
