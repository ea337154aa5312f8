"""TOML files checked against a schema, with one plain message for the first mistake."""

import json
import re
import tomllib
import typing
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from microltc.base.errors import InputError, suggest
from microltc.base.limits import MAX_TOML_BYTES
from microltc.base.text import decode, read_bytes


class Section(BaseModel):
    """A part of a file. Unknown keys are mistakes, and `true` is never a number."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, populate_by_name=True, defer_build=True
    )


Schema = TypeVar("Schema", bound=Section)


@dataclass(frozen=True)
class SourceDocument:
    """Where a document came from, so that a message can point at one of its keys."""

    name: str
    text: str = ""
    overridden: Collection[str] = ()

    def error(self, key: str, message: str) -> InputError:
        """An error about the dotted `key`."""
        if any(f"{key}.".startswith(f"{given}.") or given.startswith(f"{key}.") for given in self.overridden):
            return InputError(f"{self.name}, option {key}: {message}")
        line = self._line_of(key)
        place = [self.name, f"line {line}" if line else "", key]
        return InputError(f"{', '.join(filter(None, place))}: {message}")

    def _line_of(self, key: str) -> int:
        """The line of the key, or else of the innermost table that would hold it; 0 if there is neither."""
        section = ""
        best_line, best_match = 0, ""
        for number, line in enumerate(self.text.split("\n"), start=1):
            if header := re.match(r"\s*\[+\s*([^\]]+?)\s*\]", line):
                section = header[1].replace('"', "")
                key_here = section
            elif entry := re.match(r"""\s*["']?([\w. -]+?)["']?\s*=""", line):
                key_here = f"{section}.{entry[1]}".lstrip(".")
            else:
                continue
            if f"{key}.".startswith(f"{key_here}.") and len(key_here) > len(best_match):
                best_line, best_match = number, key_here
        return best_line


def read_toml(path: Path, newest_format: int) -> tuple[dict[str, Any], str]:
    """A TOML file's content and its text."""
    text, _ = decode(read_bytes(path, MAX_TOML_BYTES), str(path))
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:  # also a number of thousands of digits
        raise InputError(
            f'{path} is not valid TOML: {error}. Put text in straight quotes ("GBR"), write decimals '
            "with a point and paths with /, and give each key once."
        ) from None
    require_format(content.get("format"), newest_format, str(path))
    return content, text


def require_format(stated: object, newest: int, name: str) -> None:
    """Refuse a file that a later release wrote."""
    if isinstance(stated, int) and stated > newest:
        raise InputError(f"{name} has format {stated}; this microltc reads up to {newest}. Upgrade microltc.")


def validate(schema: type[Schema], content: dict[str, Any], document: SourceDocument) -> Schema:
    """The content as a `schema`, or an error about its first mistake."""
    try:
        return schema.model_validate(content)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one, and a union reports once for each of its members.
        meant = _of_the_members_meant(failure.errors())
        errors = sorted(meant, key=lambda error: (error["type"] != "extra_forbidden", -len(error["loc"])))
        path = _path(errors[0], content)
        errors_there = [error for error in errors if _path(error, content) == path]
        raise document.error(".".join(path), _explain(errors_there, path, schema)) from None


def _of_the_members_meant(errors: list[ErrorDetails]) -> list[ErrorDetails]:
    """Where a union takes values by name or a section, a table that lacks the section's keys is meant as the first."""
    unions_with_names = set()
    for error in errors:
        location = error["loc"]
        unions_with_names |= {location[:place] for place, key in enumerate(location) if str(key).startswith("dict[")}
    incomplete = {error["loc"][:-1] for error in errors if error["type"] == "missing"}
    unmeant = {section for section in incomplete if section[:-1] in unions_with_names}
    return [error for error in errors if error["loc"][:-1] not in unmeant]


def _path(error: ErrorDetails, content: Any) -> list[str]:
    """The keys that lead to an error, without the names that Pydantic gives to a union's members."""
    path = []
    location: tuple[Any, ...] = error["loc"]
    for key in location:
        if (isinstance(content, dict) and key in content) or (isinstance(content, list) and type(key) is int):
            path.append(str(key))
            content = content[key]
    return [*path, str(error["loc"][-1])] if error["type"] == "missing" else path


def sections_in(annotation: Any) -> list[type[Section]]:
    """The sections that a field's type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return [annotation]
    return [section for inner in typing.get_args(annotation) for section in sections_in(inner)]


def _keys(schema: type[Section]) -> dict[str, list[type[Section]]]:
    return {field.alias or name: sections_in(field.annotation) for name, field in schema.model_fields.items()}


def _explain(errors: list[ErrorDetails], path: list[str], schema: type[Section]) -> str:
    """What is wrong with the key at `path`. It has several errors if its type is a union."""
    first = errors[0]
    if first["type"] == "extra_forbidden":
        return _explain_unknown_key(path, schema)
    if first["type"] == "missing":
        return "this key is required. Add it."
    for error in errors:
        if error["type"] == "value_error":
            return str(error["ctx"]["error"])
    is_one_error_in_text = len(errors) == 1 and isinstance(first["input"], str)
    if is_one_error_in_text and first["type"] == "literal_error":
        choices = re.findall(r"'([^']+)'", first["ctx"]["expected"])
        if choices:
            return f"'{first['input']}' is not a choice. {suggest(first['input'], choices)}"
    given = repr(first["input"])[:60]
    if not first["msg"].startswith("Input should be"):
        return f"{given} will not do. {first['msg']}."
    wanted = " or ".join(dict.fromkeys(_wanted_by(error) for error in errors))
    if is_one_error_in_text and first["type"] == "list_type":
        items = [item.strip() for item in first["input"][:60].split(",")]
        wanted += f", as in {json.dumps(items, ensure_ascii=False)}"
    return f"{given} will not do. It should be {wanted}."


def _explain_unknown_key(path: list[str], schema: type[Section]) -> str:
    parent = schema
    for key in path[:-1]:
        if sections := _keys(parent).get(key):
            parent = sections[0]
    for name, sections in _keys(schema).items():
        if sections and path[-1] in _keys(sections[0]) and sections[0] is not parent and len(path) <= 2:
            return f"unknown key here. It belongs under [{name}]."
    return f"unknown key. {suggest(path[-1], _keys(parent))}"


def _wanted_by(error: ErrorDetails) -> str:
    """The kind of value that Pydantic asks for, in TOML's words."""
    wanted = re.sub(r"^Input should be | or instance of \w+", "", error["msg"])
    return wanted.replace("valid ", "").replace("dictionary", "table").replace("a integer", "a whole number")


def toml_text(content: dict[str, Any]) -> str:
    """The content as TOML. TOML has no null, so keys whose value is None or empty are left out."""

    def filled(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: filled(item) for key, item in value.items() if item not in (None, [], {})}
        return [filled(item) for item in value] if isinstance(value, list) else value

    return tomli_w.dumps(filled(content), indent=2)
