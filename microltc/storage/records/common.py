"""What the record of every kind of result holds."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator

from microltc.base.errors import WARNING
from microltc.base.version import __version__

FOLDER_FORMAT = 1
_ALWAYS_WRITTEN = {"format", "package", "version", "made", "kind"}


class Record(BaseModel):
    """How a result was made. Keys that a later release adds are kept, so that saving it again loses nothing."""

    model_config = ConfigDict(extra="allow", frozen=True, defer_build=True)

    format: int = FOLDER_FORMAT
    package: str = "microltc"
    version: str = __version__
    made: str = Field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="milliseconds"))
    kind: str
    name: str
    notes: list[str]  # what a reader must know to use the figures
    verdict: str | None = None  # the outcome of the check or the fit, in a sentence
    sources: list[str] = []  # credits for the data
    # These are filled in when the result is saved.
    tables: dict[str, dict[str, str]] = {}  # each table's columns, with their types
    texts: list[str] = []  # files that are not tables, such as model.toml
    files: dict[str, str] = {}  # each file's SHA-256

    @field_validator("notes")
    @classmethod
    def _each_note_once(cls, notes: list[str]) -> list[str]:
        return list(dict.fromkeys(notes))

    def as_mapping(self) -> dict[str, Any]:
        """The record as its file holds it. Keys that do not apply to this result are left out."""
        return self.model_dump(include=_ALWAYS_WRITTEN | self.model_fields_set | set(self.model_extra or {}))

    @property
    def warnings(self) -> list[str]:
        """The notes that cast doubt on the answer, and so stand above it."""
        return [note for note in self.notes if WARNING in note]

    def with_notes(self, notes: Iterable[str]) -> Self:
        return self.model_copy(update={"notes": [*self.notes, *notes]})


class ScenarioRecord(Record):
    """The record of any result that was worked out from a scenario."""

    place: str | None  # the bundled country's name
    scenario: dict[str, Any]  # its keys after all overrides, as in a scenario file
    states: list[str]
    care: list[str]
    survey: str | None = None  # the published table behind a bundled model, as a sentence would name it
    care_means: str | None = None  # what needing care means in that table
    trend: dict[str, float]  # the central trend's keys that change anything
    input_hashes: dict[str, str]
    timings: dict[str, float]  # seconds, by stage
