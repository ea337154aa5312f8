"""What a column's labels for the sexes mean, where that depends on all of them together."""

from collections.abc import Collection, Iterable

from microltc.base.text import plain

H_AND_M = "read H as male and M as female."
_USUAL_CODES = {"0": "total", "1": "male", "2": "female", "3": "total", "9": "not stated"}  # 1 and 2 are ISO 5218's


def iberian_sexes(labels: Iterable[str | None]) -> dict[str, str]:
    """The sex of each H and M, if M stands for mujer or mulher beside H for hombre or homem. Otherwise nothing."""
    letters = {label: plain(label) for label in labels if label}
    present = set(letters.values())
    if not {"h", "m"} <= present or present & {"f", "w", "v", "k"}:
        return {}
    sexes = {"h": "male", "m": "female"}
    return {label: sexes[letter] for label, letter in letters.items() if letter in sexes}


def usual_meanings(codes: Collection[str]) -> dict[str, str] | None:
    """What publishers most often mean by these numbers for the sexes; None if any of them has no usual meaning."""
    if set(codes) == {"0", "1"}:
        return {"0": "male", "1": "female"}
    if not set(codes) <= set(_USUAL_CODES):
        return None
    return {code: _USUAL_CODES[code] for code in sorted(codes)}
