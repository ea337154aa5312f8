"""A preset or a file, with the caller's overrides, as a checked Scenario."""

import copy
import hashlib
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from microltc.base.arguments import several
from microltc.base.documents import SourceDocument, read_toml, validate
from microltc.base.errors import InputError
from microltc.base.limits import MAX_TABLE_BYTES, MAX_YEARS
from microltc.base.paths import given_path
from microltc.base.text import plain
from microltc.base.version import __version__
from microltc.demography.countries import country_codes, people_of
from microltc.scenario.presets import preset_names, preset_path
from microltc.scenario.schema.document import SCENARIO_FORMAT, Scenario
from microltc.tables.advice import OptionsNeeded
from microltc.tables.formats.grids import as_frame
from microltc.tables.kinds.areas.by_area import AreaNames, AreaTable
from microltc.tables.kinds.attributes.attribute import Attribute
from microltc.tables.kinds.attributes.crossed import read_by_levels, rows_of_levels
from microltc.tables.kinds.attributes.factors import FactorRows
from microltc.tables.kinds.people.reader import PeopleFile
from microltc.tables.source import Source, TableFile, with_saved_reading

OWN_PEOPLE = "population.people"
_OWN_POPULATION_KEYS = {"counts", "people", "projection"}
_KEYS_OF_NEED = {f"disability.{key}" for key in ("model", "transitions", "prevalence", "care")}


@dataclass(frozen=True)
class LoadedScenario:
    """A scenario, where it came from, and what reading its inputs has turned up so far."""

    scenario: Scenario
    stem: str
    folder: Path
    document: SourceDocument
    frames: dict[str, pl.DataFrame] = field(default_factory=dict)  # tables that the caller gave, by key
    notes: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)
    by_area: bool = False  # whether the command tells areas apart, or takes them together
    area_tables: dict[str, AreaTable] = field(default_factory=dict)  # by key, once they are read
    area: str | None = None  # the one area that this stands for
    people_files: dict[str, PeopleFile] = field(default_factory=dict)  # by key, once they are read
    attributes: dict[str, Attribute] = field(default_factory=dict)  # by name, once they are read
    crossed: dict[str, list[str]] = field(default_factory=dict)  # by a table's key, the attributes that are its columns
    levels: dict[str, str] = field(default_factory=dict)  # of the attributes, where this stands for one subgroup
    level_tables: dict[str, pl.DataFrame] = field(default_factory=dict)  # by key: crossed tables, once they are read
    factor_rows: list[FactorRows] = field(default_factory=list)  # the table of factors, once it is read

    @property
    def area_names(self) -> AreaNames | None:
        return next((table.names for table in self.area_tables.values()), None)

    @property
    def separate_areas(self) -> list[str]:
        """The names of the areas, if the command tells them apart."""
        return list(self.area_names.shares) if self.by_area and self.area_names else []

    def is_own(self, key: str) -> bool:
        """Whether this stands for an area that has rows of its own in the table that `key` names."""
        return key in self.area_tables and self.area in self.area_tables[key].by_area

    def table(
        self, key: str, table: str | TableFile, read: Callable[[Source], pl.DataFrame]
    ) -> tuple[Source, pl.DataFrame]:
        """The table that `key` names, and its tidy rows. With areas, those of this area, or else of them all."""
        if key not in self.area_tables:
            source = self.source(key, table)
            try:
                return source, self.read(key, source, read)
            except OptionsNeeded as refusal:
                column = next(iter(refusal.added.get("filter", {})), None)
                if not (column and key.removeprefix("population.") in _OWN_POPULATION_KEYS):
                    raise
                advice = f'If they are areas, set by = "{column}" under [population] to project them all.'
                raise source.proposal(f"{refusal.text} {advice}", refusal.added) from None
        split = self.area_tables[key]
        rows = split.pooled if self.area is None else split.by_area.get(self.area, split.pooled)
        return replace(split.source, notes=self.notes), rows_of_levels(rows, self.levels)

    def read(self, key: str, source: Source, read: Callable[[Source], pl.DataFrame]) -> pl.DataFrame:
        """The tidy rows of a table that is not by area. With attributes as columns, those of this subgroup."""
        if key not in self.crossed:
            return read(source)
        if key not in self.level_tables:
            self.level_tables[key] = self.read_by_levels(key, source, read)
        return rows_of_levels(self.level_tables[key], self.levels)

    def read_by_levels(self, key: str, source: Source, read: Callable[[Source], pl.DataFrame]) -> pl.DataFrame:
        if key == OWN_PEOPLE:  # it is read once, since its ids and its ages are those of all the levels together
            return read(source)
        levels = {name: self.attributes[name].levels for name in self.crossed.get(key, [])}
        return read_by_levels(source, read, levels)

    def locate(self, key: str, name: str) -> Path:
        """A file that `key` names: beside the scenario, or where the caller stands if they named it."""
        path = given_path(name)
        if not path.exists() and not (self.folder / path).exists():
            path = Path(name.replace("\\", "/"))  # a scenario written on Windows
        by_caller = any(given in (key, f"{key}.file") for given in self.document.overridden)
        return path if by_caller and (path.exists() or not (self.folder / path).exists()) else self.folder / path

    def remember(self, key: str, path: Path) -> None:
        """Record an input's hash, so that a result can be traced to the very files that made it."""
        with path.open("rb") as file:
            self.hashes[key] = hashlib.file_digest(file, "sha256").hexdigest()

    def source(self, key: str, table: str | TableFile) -> Source:
        """The table that `key` names."""
        if table == "":
            raise self.document.error(key, "it names no file. Give one, or remove the key.")
        options = TableFile(file=table) if isinstance(table, str) else table
        if options.reading:
            path = self.locate(f"{key}.reading", options.reading)
            options = with_saved_reading(options, path)
            self.remember(f"{key}.reading", path)
        population = self.scenario.population
        people = None
        if population.country and key.removeprefix("population.") in _OWN_POPULATION_KEYS:
            people = people_of(population.country, population.start)
        if key in self.frames:
            self.hashes[key] = hashlib.sha256(self.frames[key].write_csv().encode()).hexdigest()
            return Source(self.frames[key], options, self.notes, key, people=people)
        paths = [self.locate(key, name) for name in several(options.file)]
        for number, path in enumerate(paths, start=1):
            if path.is_file() and path.stat().st_size <= MAX_TABLE_BYTES and os.access(path, os.R_OK):
                self.remember(key if number == 1 else f"{key}, file {number}", path)
        return Source(paths[0], options, self.notes, key, further=tuple(paths[1:]), people=people)

    def identity(self, **options: Any) -> dict[str, str]:
        """All that decides a replicate, with the `options` beside the scenario. A comment in its file does not."""
        identity = {"the version of microltc": __version__, "the version of NumPy": np.__version__}
        identity |= {f"the file of {key}": digest for key, digest in self.hashes.items() if key != "scenario"}
        identity |= {f"the option {name.replace('_', '-')}": repr(value) for name, value in options.items()}
        for section, keys in self.scenario.model_dump(mode="json", by_alias=True, exclude={"name"}).items():
            if section == "stresses" or not isinstance(keys, dict):  # the order of stresses matters
                identity[section] = repr(keys)
            else:
                identity |= {f"{section}.{key}": repr(value) for key, value in keys.items()}
        return identity

    @contextmanager
    def about(self, key: str) -> Iterator[None]:
        """Name `key` as the place of any mistake found inside."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(f"{self.document.name},"):
                raise
            raise self.document.error(key, str(error)) from None


def parse_setting(text: str) -> tuple[str, Any]:
    """`section.key=VALUE`, where the value is TOML or else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if re.search("[\ud800-\udfff]", text):  # how Python keeps bytes that it could not decode
        raise InputError(f"--set {text!a}: it is not valid text. Set the terminal to UTF-8.")
    if not equals or not key:
        raise InputError(f"--set {text}: write it as section.key=VALUE, such as population.end=2050.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):  # also a number of thousands of digits
        return key, value


def load_scenario(
    source: str | Path, settings: Mapping[str, Any] | None = None, options: Mapping[str, Any] | None = None
) -> LoadedScenario:
    """Read a scenario. `settings` maps dotted keys to values, and None removes a key. `options` are more of the
    same, which a command has shorthands for."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"The scenario must be a preset's name or a TOML file, not a {type(source).__name__}. To change its keys, "
            'give settings, as in {"population.end": 2050}.'
        )
    path = given_path(source)
    is_preset = str(source) in preset_names() or not (path.is_file() or path.suffix or len(path.parts) > 1)
    if is_preset:
        path = preset_path(str(source))
    content, text = read_toml(path, SCENARIO_FORMAT)
    preset_country = content["population"].get("country") if is_preset else None
    settings = joined(settings, options or {})
    document = SourceDocument(
        f"preset {source}" if is_preset else str(path), "" if is_preset else text, tuple(settings)
    )
    # A model that the caller names takes the place of the file's transitions, and the other way round.
    # So it is with counts and people.
    for key, other in (("model", "transitions"), ("transitions", "model")):
        if f"disability.{key}" in settings and isinstance(content.get("disability"), dict):
            content["disability"].pop(other, None)
    for key, other in (("counts", "people"), ("people", "counts")):
        if settings.get(f"population.{key}") is not None and isinstance(content.get("population"), dict):
            content["population"].pop(other, None)
    population_keys = {key.split(".")[1] for key in settings if key.startswith("population.")}
    if is_preset and population_keys & _OWN_POPULATION_KEYS:
        content["population"].pop("size", None)  # the caller's own people are as many as they are
    frames = _apply(content, settings, document)
    loaded = LoadedScenario(_checked(content, document), path.stem, path.parent, document, frames)
    loaded.remember("scenario", path)
    return _without_a_stale_anchor(loaded, preset_country) if is_preset else loaded


def _without_a_stale_anchor(loaded: LoadedScenario, preset_country: str | None) -> LoadedScenario:
    """A preset's anchor counts its own country's people under its own meaning of need, so it goes when those do."""
    scenario = loaded.scenario
    anchor = scenario.disability.anchor
    overridden = {".".join(key.split(".")[:2]) for key in loaded.document.overridden}
    if anchor is None or "disability.anchor" in overridden:
        return loaded
    population = scenario.population
    is_other_country = not _is_same_country(population.country, preset_country)
    has_other_people = bool(population.starters or population.projection or population.size or population.closed)
    is_out_of_reach = population.start <= anchor.year and (has_other_people or population.end < anchor.year)
    if not (is_other_country or is_out_of_reach or overridden & _KEYS_OF_NEED):
        return loaded
    reason = "the run ends before then" if population.end < anchor.year else "it is of other people or other need"
    loaded.notes.append(f"The preset's anchor of {anchor.year} is left out, since {reason}.")
    disability = scenario.disability.model_copy(update={"anchor": None})
    return replace(loaded, scenario=scenario.model_copy(update={"disability": disability}))


def _is_same_country(name: str | None, code: str | None) -> bool:
    return name is not None and country_codes().get(plain(name)) == code


def joined(settings: Mapping[str, Any] | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """Settings and options as dotted keys. A section stands for the keys in it, and leaves its others alone.

    `stresses` is no section but a table by name, and like any such table it is replaced altogether.
    """
    if not isinstance(settings or {}, Mapping) or not all(isinstance(key, str) for key in settings or {}):
        raise InputError('option settings: give keys and their values, as in {"population.end": 2050}.')
    dotted: dict[str, Any] = {}
    for key, value in (settings or {}).items():
        is_section = "." not in key and key != "stresses" and isinstance(value, Mapping) and value
        if is_section:
            dotted |= {f"{key}.{name}": inner for name, inner in value.items()}
        else:
            dotted[key] = value
    for key, option in options.items():
        setting = dotted.get(key)
        agrees = isinstance(setting, str | int | float) and setting == option
        if key in dotted and not agrees:
            raise InputError(f"{key} is given twice: as a setting, and by an option of its own. Keep one.")
    return dotted | dict(options)


def scenario_from(settings: Mapping[str, Any], name: str) -> LoadedScenario:
    """A scenario that a command puts together from its own options."""
    content: dict[str, Any] = {}
    document = SourceDocument(name, overridden=tuple(settings))
    frames = _apply(content, settings, document)
    return LoadedScenario(_checked(content, document), name, Path(), document, frames)


def _apply(content: dict[str, Any], settings: Mapping[str, Any], document: SourceDocument) -> dict[str, pl.DataFrame]:
    """Override keys in place. Data frames are returned by key, and leave a placeholder in the scenario."""
    frames = {key: as_frame(Source(value)) for key, value in settings.items() if hasattr(value, "columns")}
    for key, value in sorted(settings.items(), key=lambda item: item[0].count(".")):  # a table before its options
        plain = value.item() if isinstance(value, np.generic) else value
        _override(content, key, "./(a data frame)" if key in frames else plain, document)
    return frames


def _checked(content: dict[str, Any], document: SourceDocument) -> Scenario:
    scenario = validate(Scenario, content, document)
    start, end = scenario.population.start, scenario.population.end
    if not start < end <= start + MAX_YEARS:
        key = "population.start" if "population.start" in document.overridden else "population.end"
        cause = "is not after" if end <= start else f"is more than the limit of {MAX_YEARS} years after"
        raise document.error(
            key, f"the end, {end}, {cause} the start, {start}. Choose an end from {start + 1} to {start + MAX_YEARS}."
        )
    return scenario


def _override(content: dict[str, Any], key: str, value: Any, document: SourceDocument) -> None:
    *sections, last = key.split(".")
    for depth, section in enumerate(sections, start=1):
        if isinstance(content.get(section), str) and [*sections, last][depth] in TableFile.model_fields:
            content[section] = {"file": content[section]}
        content = content.setdefault(section, {})
        if not isinstance(content, dict):
            parent = ".".join(sections[:depth])
            raise document.error(
                key, f"{parent} is {content!r}, not a table. Replace it whole: {parent}={{{last} = {value}}}."
            )
    if value is None:
        content.pop(last, None)
    elif isinstance(value, dict):
        content[last] = copy.deepcopy(value)  # a longer key may write into it, and the caller's must not change
    else:
        content[last] = str(value) if isinstance(value, Path) else value
