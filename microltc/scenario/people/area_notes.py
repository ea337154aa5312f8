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
    are_ages = any(" ages " in note.lower() for note in areas_by_note) and any(map(_has_ranges, figures.values()))
    if are_ages and len(areas_by_note) > 1:
        return _with_other_ages(areas_by_note, figures)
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


def _has_ranges(figures: list[str]) -> bool:
    return any("-" in figure or ", " in figure for figure in figures)


def _with_other_ages(areas_by_note: dict[str, list[str]], figures: dict[str, list[str]]) -> str:
    """Lists of ages have no order of size, so the note that most areas have comes first."""
    first, *others = sorted(areas_by_note, key=lambda note: -len(areas_by_note[note]))
    shown = [f"{listed(areas_by_note[note], _MOST_NAMES)} ({' and '.join(figures[note])})" for note in others]
    text = f"For {listed(areas_by_note[first], _MOST_NAMES)}: {first} It holds at other ages for "
    text += "; ".join(shown[:_MOST_FIGURES])
    left_out = sum(len(areas_by_note[note]) for note in others[_MOST_FIGURES:])
    return f"{text}; and {left_out:,} more." if left_out else f"{text}."


def _differing_figures(notes: list[str]) -> dict[str, list[str]]:
    figures = {note: [figure.rstrip(" ,.") for figure in _FIGURE.findall(note)] for note in notes}
    differs = [len(set(at_one_place)) > 1 for at_one_place in zip(*figures.values(), strict=False)]
    return {note: [figure for figure, kept in zip(figures[note], differs, strict=False) if kept] for note in notes}


def _size(figures: list[str]) -> list[float]:
    """The number with which each figure begins."""
    numbers = (re.findall(r"\d[\d,]*(?:\.\d+)?", figure)[0] for figure in figures)
    return [float(number.replace(",", "")) for number in numbers]
