"""A failing case as a scenario file that runs by itself, from any folder."""

import textwrap
from collections.abc import Iterator
from typing import Any

import tomli_w

from microltc.base.documents import Section, sections_in
from microltc.disability.files import BUNDLED
from microltc.scenario.changes.what_if import FACTORS
from microltc.scenario.loading import LoadedScenario
from microltc.tables.source import TableFile
from microltc.verification.claims import Claim
from microltc.verification.invariants import Invariant
from microltc.verification.ranges import Case, changes_in
from microltc.verification.trials import Subject


def counterexample_files(
    subject: Subject, rule: Claim | Invariant, case: Case, sentence: str, name: str
) -> dict[str, str]:
    """The scenario file `name`, and a CSV file for each table that was given as a data frame."""
    loaded = subject.resolved.loaded
    cases = {"counterexample": case}
    if isinstance(rule, Claim) and rule.input is not None:
        cases = dict(zip(("before", "counterexample"), subject.pair(rule, case), strict=True))
    values = {label: changes_in(subject.ranges, shown) for label, shown in cases.items()}
    content = loaded.scenario.model_dump(by_alias=True, exclude_unset=True, exclude_none=True, exclude={"stresses"})
    files = {f"counterexample-{key}.csv": frame.write_csv() for key, frame in loaded.frames.items()}
    for key, holder, last in _file_keys(loaded.scenario, content):
        holder[last] = f"./counterexample-{key}.csv" if key in loaded.frames else _absolute(loaded, key, holder[last])
    ends = zip(subject.ranges, zip(*cases.values(), strict=True), strict=True)
    verify: dict[str, Any] = {"vary": {span.name: [min(taken), max(taken)] for span, taken in ends}}
    if isinstance(rule, Claim):
        verify["properties"] = [rule.section.model_dump(exclude_defaults=True)]
    content |= {"name": f"{loaded.scenario.name or loaded.stem}: counterexample", "what_if": values["counterexample"]}
    content |= {"simulation": content.get("simulation", {}) | {"seed": subject.seed}, "verify": verify}
    ways = ["`microltc verify` on this file fails again.", "`run`, `project` and `transitions` follow [what_if]."]
    if all(changes.keys() <= set(FACTORS) for changes in values.values()):
        content["stresses"] = values
        ways.append("`stress` sets the case against the central inputs.")
    comment = [line for text in (sentence, " ".join(ways)) for line in textwrap.wrap(text, 116)]
    heading = "".join(f"# {''.join(filter(str.isprintable, line))}\n" for line in comment)
    return files | {name: heading + tomli_w.dumps(content, indent=2)}


def _file_keys(
    section: Section, content: dict[str, Any], within: str = ""
) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Each key that may name a file, with the table of `content` that holds the name, and its key there."""
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        last = field.alias or name
        key = within + last
        if last not in content:
            continue
        if isinstance(value, TableFile):
            yield from _keys_of_a_table(value, content[last], key)
        elif isinstance(value, Section):
            yield from _file_keys(value, content[last], f"{key}.")
        elif isinstance(value, dict):
            yield from _file_keys_by_name(value, content[last], key, TableFile in sections_in(field.annotation))
        elif isinstance(value, str | list) and (
            key == "disability.model" or TableFile in sections_in(field.annotation)
        ):
            yield key, content, last


def _file_keys_by_name(
    values: dict[str, Any], content: dict[str, Any], within: str, may_be_files: bool
) -> Iterator[tuple[str, dict[str, Any], str]]:
    """The same, under names of the user's own, such as those of attributes and services."""
    for name, value in values.items():
        key = f"{within}.{name}"
        if isinstance(value, TableFile):
            yield from _keys_of_a_table(value, content[name], key)
        elif isinstance(value, Section):
            yield from _file_keys(value, content[name], f"{key}.")
        elif may_be_files and isinstance(value, str):
            yield key, content, name


def _keys_of_a_table(table: TableFile, content: dict[str, Any], key: str) -> Iterator[tuple[str, dict[str, Any], str]]:
    yield key, content, "file"
    if table.reading:
        yield f"{key}.reading", content, "reading"


def _absolute(loaded: LoadedScenario, key: str, name: Any) -> Any:
    if isinstance(name, list):
        return [_absolute(loaded, key, item) for item in name]
    if not isinstance(name, str) or (key.startswith("disability.") and name in (*BUNDLED, "stationary")):
        return name
    path = loaded.locate(key, name)
    is_a_word = not key.startswith(("population.", "disability.")) and not path.is_file()  # as "keep_shares" is
    return name if is_a_word else path.resolve().as_posix()
