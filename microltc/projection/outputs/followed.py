"""The tables of single lives: the person-years and the histories. Both are of replicate 0, part by part."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from microltc.base.axes import OLDEST, SEXES, Ints
from microltc.base.errors import InputError
from microltc.engines.following import apportioned
from microltc.engines.histories import changes_along
from microltc.projection.driver.jobs import Job
from microltc.projection.driver.parts import Parts
from microltc.projection.driver.preparing import Batch
from microltc.projection.driver.tracing import people_under_rules, trace
from microltc.projection.person_years.frames import Traced
from microltc.projection.result_axes import ResultAxes
from microltc.storage.packed_tables import PackedTable


@dataclass(frozen=True)
class Following:
    """How many lives [part] each table follows; None for a table that is not wanted."""

    histories: Ints | None = None
    person_years: Ints | None = None

    @classmethod
    def of(cls, parts: Parts, histories: int, person_years: int) -> "Following":
        """Share out the lives. Histories are of counted lives alone, and person-years take more if they must."""
        if not (histories or person_years):
            return cls()
        sampled = np.zeros(len(parts.names) * parts.subgroups, np.int64)
        people = np.zeros_like(sampled)
        for number, part in enumerate(parts.simulated()):
            sampled[number] = part.sample.count.sum()
            people[number] = part.inputs.entrants.count.sum()
        fewest = np.count_nonzero(sampled)
        for option, wanted in (("histories", histories), ("person-years", person_years)):
            if 0 < wanted < fewest:
                raise InputError(
                    f"option {option}: each of the {fewest:,} areas or subgroups needs a life to stand for its people. "
                    f"Ask for {fewest:,} or more."
                )
        beyond_the_sample = apportioned(people - sampled, max(person_years - int(sampled.sum()), 0))
        return cls(
            histories=apportioned(sampled, histories) if histories else None,
            person_years=apportioned(sampled, person_years) + beyond_the_sample if person_years else None,
        )


def person_years_table(job: Job, parts: Parts, lives: Ints) -> PackedTable:
    """Return every year of so many `lives` [part], in order of part, year and person."""

    def frames() -> Iterator[pl.DataFrame]:
        schema = None
        for traced in _traced_parts(job, parts, lives):
            for people in people_under_rules(job, traced):
                schema = schema or people.frame.schema
                if people.frame.schema != schema:
                    raise InputError(
                        "option rules: their columns or types differ between areas or subgroups, so the person-years "
                        "cannot hold them. Give the same everywhere."
                    )
                yield people.frame

    return PackedTable.of(frames())


def histories_table(job: Job, parts: Parts, lives: Ints) -> pl.DataFrame:
    """Return the changes in so many `lives` [part], in order of life and time."""
    return pl.concat(_histories(job.axes, traced) for traced in _traced_parts(job, parts, lives))


def _traced_parts(job: Job, parts: Parts, lives: Ints) -> Iterator[Traced]:
    first_person = 0
    for part, wanted in zip(parts.simulated(), lives.tolist(), strict=True):
        batch = Batch(job, [part], parts.common_emigration, splits_variance=False)
        (prepared,) = batch.prepared(variant=0, replicate=0)
        yield trace(job, prepared, 0, wanted, first_person)
        first_person += wanted


def _histories(axes: ResultAxes, traced: Traced) -> pl.DataFrame:
    """`year` is that of the first count to show the change, and `age` the age then."""
    life, year, from_state, to_state = changes_along(traced.paths).T
    states = len(axes.states)
    names = pl.Series([None, *axes.states, "emigrated", "dead"])
    events = pl.Series(["entered", "survived", "emigrated", "died", "changed"])
    event = np.select([from_state < 0, from_state == to_state, to_state == states, to_state > states], range(4), 4)
    columns = {
        "life": traced.person[life],
        "sex": pl.Series(SEXES).gather(traced.sex[life]),
        "year": axes.start + year,
        "age": np.minimum(traced.age_at_start[life] + year, OLDEST),
        "from": names.gather(from_state + 1),
        "to": names.gather(to_state + 1),
        "event": events.gather(event),
        "weight": traced.weight[life],
    }
    return pl.DataFrame(columns).hstack(traced.lasting_columns(life))
