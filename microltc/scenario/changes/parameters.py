"""The names by which a scenario draws or sets a model's parameters."""

from microltc.base.axes import SEXES
from microltc.disability.model import Model

BOTH_SEXES = "parameters"
PARAMETER_TABLES = (BOTH_SEXES, *SEXES)


def named_parameters(model: Model) -> dict[str, list[tuple[int, str]]]:
    """The sexes and parameters that each name stands for, such as `parameters.recovery` or `male.recovery_2`.

    A list's name stands for all its entries.
    """
    named: dict[str, list[tuple[int, str]]] = {}
    for sex, table in enumerate(SEXES):
        for key in model.numbers(sex):
            for name in _names_of(key):
                named.setdefault(f"{BOTH_SEXES}.{name}", []).append((sex, key))
                named.setdefault(f"{table}.{name}", []).append((sex, key))
    return named


def _names_of(key: str) -> list[str]:
    stem, _, last = key.rpartition("_")
    is_entry_of_a_list = last.isdigit() and "->" not in key
    return [key, stem] if is_entry_of_a_list else [key]


def with_parameters(model: Model, values: dict[tuple[int, str], float]) -> Model:
    """The model with these values, by sex and parameter. Raises ValidationError for one that is not allowed."""
    for sex in sorted({sex for sex, _ in values}):
        model = model.with_numbers(sex, {key: value for (whose, key), value in values.items() if whose == sex})
    return model
