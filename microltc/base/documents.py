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
        return InputError(", ".join(filter(None, [self.name, f"line {line}" if line else "", key])) + f": {message}")

    def _line_of(self, key: str) -> int:
        section, best, depth = "", 0, 0
        for number, line in enumerate(self.text.split("\n"), start=1):
            if header := re.match(r"\s*\[+\s*([^\]]+?)\s*\]", line):
                section = here = header[1].replace('"', "")
            elif entry := re.match(r"""\s*["']?([\w. -]+?)["']?\s*=""", line):
                here = f"{section}.{entry[1]}".lstrip(".")
            else:
                continue
            if f"{key}.".startswith(f"{here}.") and len(here) > depth:
                best, depth = number, len(here)
        return best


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


def require_format(found: object, newest: int, name: str) -> None:
    """Refuse a file that a later release wrote."""
    if isinstance(found, int) and found > newest:
        raise InputError(f"{name} has format {found}; this microltc reads up to {newest}. Upgrade microltc.")


def validate(schema: type[Schema], content: dict[str, Any], origin: SourceDocument) -> Schema:
    """The content as a `schema`, or an error about its first mistake."""
    try:
        return schema.model_validate(content)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one, and a union reports once for each of its members.
        errors = sorted(failure.errors(), key=lambda e: (e["type"] != "extra_forbidden", -len(e["loc"])))
        path = _path(errors[0], content)
        same = [e for e in errors if _path(e, content) == path]
        raise origin.error(".".join(path), _explain(same, path, schema)) from None


def _path(error: ErrorDetails, content: Any) -> list[str]:
    """The keys that lead to an error, without the names that Pydantic gives to a union's members."""
    path = []
    parts: tuple[Any, ...] = error["loc"]
    for part in parts:
        if (isinstance(content, dict) and part in content) or (isinstance(content, list) and type(part) is int):
            path.append(str(part))
            content = content[part]
    return [*path, str(error["loc"][-1])] if error["type"] == "missing" else path


def sections_in(annotation: Any) -> list[type[Section]]:
    """The sections that a field's type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return [annotation]
    return [found for inner in typing.get_args(annotation) for found in sections_in(inner)]


def _keys(schema: type[Section]) -> dict[str, list[type[Section]]]:
    return {field.alias or name: sections_in(field.annotation) for name, field in schema.model_fields.items()}


def _explain(errors: list[ErrorDetails], path: list[str], schema: type[Section]) -> str:
    error = errors[0]
    if error["type"] == "extra_forbidden":
        parent = schema
        for part in path[:-1]:
            parent = (_keys(parent).get(part) or [parent])[0]
        for name, inner in _keys(schema).items():
            if inner and path[-1] in _keys(inner[0]) and inner[0] is not parent and len(path) <= 2:
                return f"unknown key here. It belongs under [{name}]."
        return f"unknown key. {suggest(path[-1], _keys(parent))}"
    if error["type"] == "missing":
        return "this key is required. Add it."
    for each in errors:
        if each["type"] == "value_error":
            return str(each["ctx"]["error"])
    if len(errors) == 1 and error["type"] == "literal_error" and isinstance(error["input"], str):
        choices = re.findall(r"'([^']+)'", error["ctx"]["expected"])
        if choices:
            return f"'{error['input']}' is not a choice. {suggest(error['input'], choices)}"
    wanted = [re.sub(r"^Input should be | or instance of \w+", "", each["msg"]) for each in errors]
    wanted = [
        text.replace("valid ", "").replace("dictionary", "table").replace("a integer", "a whole number")
        for text in wanted
    ]
    given = repr(error["input"])[:60]
    if not error["msg"].startswith("Input should be"):
        return f"{given} will not do. {error['msg']}."
    example = ""
    if [each["type"] for each in errors] == ["list_type"] and isinstance(error["input"], str):
        example = f", as in {json.dumps([part.strip() for part in error['input'][:60].split(',')], ensure_ascii=False)}"
    return f"{given} will not do. It should be {' or '.join(dict.fromkeys(wanted))}{example}."


def toml_text(content: dict[str, Any]) -> str:
    """The content as TOML. TOML has no null, so keys whose value is None or empty are left out."""

    def filled(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: filled(each) for key, each in value.items() if each not in (None, [], {})}
        return [filled(each) for each in value] if isinstance(value, list) else value

    return tomli_w.dumps(filled(content), indent=2)
