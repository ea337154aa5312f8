"""The options that several commands share."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from microltc.base.errors import InputError
from microltc.cli.terminal import print_result

if TYPE_CHECKING:
    from microltc.api.result import Result

Answer = TypeVar("Answer")

ScenarioName = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A TOML file, or a preset such as france; `microltc presets` lists them."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where results go. [default: outputs/NAME]")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a key; repeatable.")
]
Attributes = Annotated[
    list[str] | None, typer.Option("--attribute", metavar="NAME=LEVEL", help="The level of an attribute; repeatable.")
]
Country = Annotated[str | None, typer.Option(metavar="NAME", help="A bundled country's code or name.")]
Engine = Annotated[str | None, typer.Option(metavar="lives|counts", help="One life at a time, or whole cells.")]
Replicates = Annotated[int | None, typer.Option(metavar="N", help="How many futures to simulate.")]
Lives = Annotated[str | None, typer.Option(metavar="N|all", help="Lives in each replicate, at the start.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The same seed gives the same result.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Parallel workers. [default: every core]")]


Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask scheduler's workers.")]
Resume = Annotated[bool, typer.Option("--resume", help="Carry on from the replicates saved in the folder.")]
Xlsx = Annotated[bool, typer.Option("--xlsx", help="Also write the tables as one workbook.")]
ChanceOnly = Annotated[bool, typer.Option("--chance-only", help="Draw no uncertain inputs.")]

TablePath = Annotated[
    Path, typer.Argument(metavar="FILE", help="A table: text, a workbook, Parquet, PC-Axis, XTbML and more.")
]

States = Annotated[list[str] | None, typer.Option(metavar="A,B", help="The disabled states, from mildest to worst.")]
Able = Annotated[str | None, typer.Option(metavar="NAME", help="The state of those with no disability.")]

Reading = dict[str, Any]
_READING: dict[str, tuple[str | None, str]] = {
    "sheet": ("NAME", "The sheet of a workbook; repeat it for sheets that make one table."),
    "range": ("A5:F120", "The cells that hold the table and its headings."),
    "column": ("NAME", "The column of values."),
    "weight": ("COLUMN", "The survey's weights, where each row is one person."),
    "unit": (
        "UNIT",
        "share, percent, per-mille, per-10000, per-100000, count, thousands, ten-thousands, millions, "
        "respondents, cases, rate or probability.",
    ),
    "filter": ("COLUMN=VALUE", "Keep only these rows; repeatable."),
    "rename": ("OLD=NEW", "Rename a column; repeatable."),
    "recode": ("COLUMN:OLD=NEW", "Give a code a label, as in sex:1=male; repeatable."),
    "assign": ("COLUMN=VALUE", "A label for every row, as in sex=female; repeatable."),
    "drop": ("COLUMN", "Leave out a column; repeatable."),
    "decimal": (".|,", "The decimal mark."),
    "encoding": ("NAME", "The encoding of a text file."),
    "section": ("COLUMN", "Make the labels that stand alone above their rows into a column of this name."),
    "sum": ("COLUMN", "Add the numbers up over this column of labels; repeatable."),
    "period": ("YEARS", "The time that each probability or rate is for, as in 5 or 1/12."),
    "suppressed": ("N", "The value of each cell that its publisher suppressed."),
    "single_ages": (None, "Ages such as 0, 5, 10 are single years, and begin no bands."),
    "strict": (None, "Refuse whatever would be guessed."),
    "reading": ("FILE", "Read the table as `inspect --save` pinned it down, or refuse it."),
}
_REPEATABLE = ("sheet", "filter", "rename", "recode", "assign", "drop", "sum")
_FurtherFiles = Annotated[
    list[Path] | None, typer.Argument(metavar="MORE", help="More files, which make one table with the first.")
]


def file(text: str) -> object:
    return typer.Option(metavar="FILE", help=text)


def _option(name: str) -> Any:
    shape, text = _READING[name]
    if shape is None:
        return Annotated[bool | None, typer.Option(f"--{name.replace('_', '-')}", help=text)]
    kind = list[str] | None if name in _REPEATABLE else str | None
    return Annotated[kind, typer.Option(f"--{name}", metavar=shape, help=text)]


def _with_options(
    wrapper: Callable[..., Answer], command: Callable[..., Any], kinds: dict[str, Any], default: Any
) -> Callable[..., Answer]:
    """Show Typer the command's own options, but for `options`, and then these."""
    kept = [parameter for parameter in signature(command).parameters.values() if parameter.name != "options"]
    added = [Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=kind) for name, kind in kinds.items()]
    wrapper.__signature__ = Signature([*kept, *added])  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in [*kept, *added]}
    return wrapper


def reads_tables(command: Callable[..., Answer]) -> Callable[..., Answer]:
    """Give a command the options for reading a table. It gets them together, as `options`."""

    @wraps(command)
    def wrapper(**arguments: Any) -> Answer:
        given: Reading = {name: arguments.pop(name) or None for name in kinds}
        given |= {name: pairs_from(name, given[name]) for name in ("rename", "assign")}
        given["filter"] = _filters_from(given["filter"])
        if given["sheet"] and len(given["sheet"]) == 1:
            given["sheet"] = given["sheet"][0]
        return command(**arguments, options=given)

    kinds = {name: _option(name) for name in _READING}
    if "table" in signature(command).parameters:
        kinds["further_files"] = _FurtherFiles
    return _with_options(wrapper, command, kinds, None)


def _filters_from(texts: list[str] | None) -> dict[str, str | list[str]] | None:
    """Several values for one column keep the rows that have any of them."""
    wanted: dict[str, list[str]] = {}
    for text in texts or []:
        for name, value in (pairs_from("filter", [text]) or {}).items():
            wanted.setdefault(name, []).append(value)
    return {name: values if len(values) > 1 else values[0] for name, values in wanted.items()} or None


def gives_result(command: Callable[..., "Result"]) -> Callable[..., None]:
    """Print the result that a command returns, and give the command the option for a workbook."""

    @wraps(command)
    def wrapper(xlsx: bool, **arguments: Any) -> None:
        present(command(**arguments), xlsx)

    return _with_options(wrapper, command, {"xlsx": Xlsx}, False)


def present(result: "Result", xlsx: bool) -> None:
    """Print a result, after adding a workbook to its folder if one is asked for."""
    from microltc.api.result import data_of
    from microltc.report.files import add_views

    if xlsx and result.folder:
        saved = add_views(result.folder, data_of(result), with_page=False, xlsx=True)
        result.record.update(saved.as_mapping())
    print_result(result)


def pairs_from(option: str, texts: list[str] | None) -> dict[str, str] | None:
    pairs = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"option {option}: '{text}' will not do. Write it as NAME=VALUE.")
        pairs[name.strip()] = value.strip()
    return pairs or None


def names_from(texts: list[str] | None) -> list[str] | None:
    """Names that are given one by one, or with commas between them."""
    return [name.strip() for text in texts or [] for name in text.split(",")] or None


def settings_from(texts: list[str] | None) -> dict[str, Any]:
    from microltc.scenario.loading import parse_setting

    return dict(parse_setting(text) for text in texts or [])


def lives_from(text: str | None) -> Any:
    """A whole number if the text is one (1e6 too). Anything else is left for the scenario to judge."""
    if text is None:
        return None
    try:
        number = float(text)
    except ValueError:
        return text.lower()
    return int(number) if number.is_integer() else text


def folder_for(out: Path | None, name: str | Path) -> Path:
    path = Path(name)
    # Every calibration writes a scenario.toml, so its folder tells them apart.
    within = f"{path.parent.name}-" if path.name == "scenario.toml" and path.parent.name not in ("", "..") else ""
    return out or Path("outputs") / f"{within}{path.stem}"
