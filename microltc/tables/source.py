"""A table to read, and the options that settle what the table itself leaves open."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import Field, field_validator

from microltc.base.arguments import several
from microltc.base.axes import Floats
from microltc.base.documents import Section, SourceDocument, read_toml, validate
from microltc.base.errors import WARNING, InputError
from microltc.base.paths import given_path
from microltc.tables.account import Account, Finding, Standing
from microltc.tables.advice import OptionsNeeded, as_flags, as_settings, merged

Unit = Literal[
    "share", "percent", "per-mille", "per-10000", "per-100000", "count", "thousands", "ten-thousands", "millions",
    "respondents", "cases", "rate", "probability",
]  # fmt: skip
People = Callable[[int | None], Floats]  # the population [sex, age] of a year, or of the usual one if None
READING_FORMAT = 1
SAVE_AGAIN = "Check it with inspect, and save the reading again."
FURTHER_FILES = "further_files"  # how a command passes on the files after its first


class TableOptions(Section):
    """Each is needed only where a message asks for it."""

    sheet: str | list[str] | None = Field(
        None, description='The sheet of a workbook, or several that make one table; "*" stands for any text.'
    )
    range: str | None = Field(None, description='The cells that hold the table and its headings, as in "A5:F120".')
    column: str | None = Field(None, description='The column of values; "rows" counts one person for each row.')
    weight: str | None = Field(None, description="The column of survey weights, where each row is one person.")
    unit: Unit | None = Field(None, description="What the numbers are.")
    filter: dict[str, str | int | list[str | int]] = Field(
        {}, description='Keep only these rows, as in { geo = "FR", year = 2019 }.'
    )
    rename: dict[str, str] = Field({}, description='New names for columns, as in { GIR = "state" }.')
    recode: dict[str, dict[str, str]] = Field(
        {}, description='New labels for codes, as in { sex = { 1 = "male", 2 = "female" } }.'
    )
    assign: dict[str, str | int] = Field({}, description='Labels that hold for every row, as in { sex = "female" }.')
    drop: list[str] = Field([], description="Columns to leave out.")
    states: list[str] | None = Field(None, description="The disabled states to read, from mildest to worst.")
    able: str | None = Field(None, description="The state of those with no disability.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    encoding: str | None = Field(None, description='The encoding of a text file, such as "cp1250".')
    section: str | None = Field(None, description="A name for the labels that stand alone above their rows.")
    sum: list[str] = Field([], description="Columns of labels to add the numbers over.")
    period: float | None = Field(
        None, ge=0.001, le=50, description='The years that each probability or rate is for, as in 5 or "1/12".'
    )
    suppressed: float | None = Field(None, ge=0, description="The value of each cell that its publisher suppressed.")
    single_ages: bool | None = Field(
        None, description="Whether ages such as 0, 5, 10 are single years, and begin no bands."
    )
    strict: bool | None = Field(None, description="Whether to refuse whatever would be guessed.")
    reading: str | None = Field(None, description="A file of these options, as `inspect --save` writes it.")
    expect: list[str] = Field([], description="What the reading must find, as `inspect --save` writes it.")

    @field_validator("sheet", mode="before")
    @classmethod
    def _sheets_as_text(cls, given: Any) -> Any:
        return [_as_text(sheet) for sheet in given] if isinstance(given, list | tuple) else _as_text(given)

    @field_validator("states", mode="before")
    @classmethod
    def _states_as_list(cls, given: Any) -> Any:
        return [name.strip() for name in given.split(",")] if isinstance(given, str) else given

    @field_validator("drop", "sum", mode="before")
    @classmethod
    def _columns_as_list(cls, given: Any) -> Any:
        return [_as_text(column) for column in several(given)]

    @field_validator("period", "suppressed", mode="before")
    @classmethod
    def _fraction_as_number(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        numerator, _, denominator = given.partition("/")
        try:
            return float(numerator) / float(denominator or 1)
        except (ValueError, ZeroDivisionError):
            raise ValueError(f"'{given[:40]}' will not do. Write a number, as in 5, 0.5 or 1/12.") from None

    @field_validator("unit", mode="before")
    @classmethod
    def _usual_spelling(cls, given: Any) -> Any:
        return {"per-1000": "per-mille", "per-100": "percent"}.get(given, given) if isinstance(given, str) else given

    @field_validator("recode", mode="before")
    @classmethod
    def _codes_as_text(cls, given: Any) -> Any:
        if isinstance(given, str | list | tuple):
            return _parse_recodes(several(given))
        if isinstance(given, Mapping) and all(isinstance(codes, Mapping) for codes in given.values()):
            return {name: {_as_text(old): _as_text(new) for old, new in codes.items()} for name, codes in given.items()}
        return given


def _as_text(given: Any) -> Any:
    """A year that names a sheet, or a code, may come as a number."""
    return str(given) if type(given) is int else given


def _parse_recodes(texts: list[Any]) -> dict[str, dict[str, str]]:
    """'sex:1=male', or 'sex:1=male,2=female', as codes by column."""
    codes: dict[str, dict[str, str]] = {}
    for text in map(str, texts):
        column, _, changes = text.partition(":")
        if "=" not in changes:
            raise ValueError(f"'{text}' will not do. Write it as COLUMN:OLD=NEW, as in sex:1=male.")
        pieces = changes.split(",")
        if not all("=" in piece for piece in pieces):  # the commas are a label's own
            pieces = [changes]
        for piece in pieces:
            old, _, new = piece.rpartition("=")
            codes.setdefault(column.strip(), {})[old.strip()] = new.strip()
    return codes


class TableFile(TableOptions):
    """A table in a scenario file, where its path alone is not enough."""

    file: str | list[str] = Field(
        min_length=1, description="The path, relative to the scenario file; or several that make one table."
    )


@dataclass(frozen=True)
class Source:
    """A path or a data frame. `notes` collects every guess made in reading it, and `account` every number."""

    data: Any
    options: TableOptions = field(default_factory=TableOptions)
    notes: list[str] = field(default_factory=list)
    key: str = ""  # the scenario's key that names it, if any
    by: str | None = None  # a column of labels that is kept as `area`, where the table has it
    within: str | None = None  # a column of larger areas, whose label joins the name in `area`
    further: tuple[Any, ...] = ()  # more paths or frames, which make one table with the first
    people: People | None = None  # those of a country, as whom a count of both sexes together is split
    account: Account = field(default_factory=Account, compare=False, repr=False)

    @property
    def path(self) -> Path | None:
        return given_path(self.data) if isinstance(self.data, str | Path) else None

    @property
    def name(self) -> str:
        name = str(self.path or "the data frame")
        sheets = several(self.options.sheet)
        if self.further:
            name += f" and {len(self.further)} more"
        return f"{name}, sheet {sheets[0]}" if len(sheets) == 1 and not self.account.places else name

    def note(self, text: str, opening: str = "") -> None:
        line = f"{opening}{self.path.name if self.path else 'The data frame'}: {text}"
        if line not in self.notes:
            self.notes.append(line)

    def declared(self, subject: str, text: str) -> None:
        """Put on record that something which the table says of itself is followed."""
        self._find("declared", subject, text)
        self.note(text)

    def guess(self, subject: str, text: str, settle: Mapping[str, Any] | None = None, gist: str = "") -> None:
        """Put a guess about meaning on record, or refuse it in a strict reading. `text` gives it with its evidence.

        `settle` has the options that say the same, if any do. `gist` is the guess alone, where `text` quotes figures.
        """
        self._find("guessed", subject, text, gist)
        if self.options.strict and not self.options.expect:
            fix = "" if settle else " To accept the guess, save the reading with inspect --save, and name that file."
            raise self.error(f"the option strict allows no guess, and this would be one: {text}{fix}", add=settle)
        self.note(text)

    def warn(self, subject: str, text: str) -> None:
        """Put on record that the table as it was read makes little sense. The warning stands above any answer."""
        self._find("doubted", subject, text, "it is in doubt")
        self.note(text, WARNING)

    def _find(self, standing: Standing, subject: str, text: str, gist: str = "") -> None:
        pin = pinned_form(subject, gist or text.split(". ")[0])
        if self.options.expect and pin not in self.options.expect:
            raise self.error(f"it does not read as the saved reading does, for this is new: {text} {SAVE_AGAIN}")
        self.account.findings.append(Finding(standing, text, pin))

    def error(
        self,
        message: str,
        row: int | None = None,
        column: str | None = None,
        add: Mapping[str, Any] | None = None,
        others: Sequence[Mapping[str, Any]] = (),
    ) -> InputError:
        """A refusal that names the place.

        `add` has the options that would settle it, which end the message, and `others` any that would do so otherwise.
        """
        place = [self.name]
        if row:
            place.append(self.account.describe_row(row))
        if column:
            place.append(f"column '{column[:60]}'")
        option = re.search(rf"\boption ({'|'.join(TableOptions.model_fields)})\b", message)
        if self.key and option:
            message += f" That option is the key {self.key}.{option[1]}, for the scenario file or for --set."
        text = re.sub(r"[\x00-\x1f]", " ", f"{', '.join(place)}: {message}")
        return self.proposal(text, add, others) if add else InputError(text)

    def options_with(self, add: Mapping[str, Any]) -> dict[str, Any]:
        return merged(self.options.model_dump(exclude_defaults=True, exclude={"file"}), add)

    def pasteable(self, add: Mapping[str, Any]) -> str:
        """Return the options as flags: a command's own, or those that set a scenario's keys."""
        options = self.options_with(add)
        return as_settings(self.key, {key: options[key] for key in add}) if self.key else as_flags(add)

    def proposal(self, text: str, add: Mapping[str, Any], others: Sequence[Mapping[str, Any]] = ()) -> OptionsNeeded:
        options = self.options_with(add)
        refusal = OptionsNeeded(re.sub(r"[\x00-\x1f]", " ", f"{text} Add: {self.pasteable(add)}"))
        refusal.others = [dict(other) for other in others]
        refusal.text = text
        refusal.added = dict(add)
        refusal.options = options
        return refusal


def pinned_form(subject: str, text: str) -> str:
    """Return a finding as a saved reading holds it, without the years that the next edition will change."""
    return f"{subject}: " + re.sub(r"(?<!\d)(?:19|20)\d\d(?!\d)", "YEAR", text.rstrip("."))


Options = TypeVar("Options", bound=TableOptions)


def with_saved_reading(options: Options, path: Path) -> Options:
    """Return the options of a file that `inspect --save` wrote, with these added to them."""
    content, text = read_toml(path, READING_FORMAT)
    content.pop("format", None)
    saved = validate(TableOptions, content, SourceDocument(str(path), text))
    both = merged(saved.model_dump(exclude_defaults=True), options.model_dump(exclude_defaults=True))
    return type(options).model_validate(both | {"reading": None})


TableInput = Any  # a path or a data frame, or a list of them
ReadingOptions = Mapping[str, Any]


def _tables_in(table: TableInput) -> list[Any]:
    """A list of paths or frames is several tables. Any other list is one table's rows."""
    is_several = isinstance(table, list | tuple) and len(table) > 0
    is_several = is_several and all(isinstance(item, str | os.PathLike) or hasattr(item, "columns") for item in table)
    return list(table) if is_several else [table]


def source_of(table: TableInput, options: ReadingOptions | None, notes: list[str]) -> Source:
    """A table with its reading options, which are those of `TableOptions`."""
    given = {key: value for key, value in (options or {}).items() if value is not None}
    if isinstance(given.get("reading"), os.PathLike):
        given["reading"] = os.fspath(given["reading"])
    first, *further = _tables_in(table) + several(given.pop(FURTHER_FILES, None))
    checked = validate(TableOptions, given, SourceDocument("Reading the table", overridden=tuple(given)))
    if checked.reading:
        checked = with_saved_reading(checked, given_path(checked.reading))
    return Source(first, checked, notes, further=tuple(further))


def name_of(table: TableInput) -> str:
    first = _tables_in(table)[0]
    return Path(first).stem if isinstance(first, str | Path) else "table"
