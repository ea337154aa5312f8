"""The reader for each kind of table, by the name that `inspect` takes."""

from collections.abc import Callable
from functools import partial

import polars as pl

from microltc.tables.kinds.demographic.counts import read_births, read_counts, read_migration
from microltc.tables.kinds.demographic.fertility import read_fertility
from microltc.tables.kinds.demographic.history import read_history
from microltc.tables.kinds.demographic.mortality import read_mortality
from microltc.tables.kinds.people.reader import read_people_as_counts
from microltc.tables.kinds.prevalence.reader import read_prevalence
from microltc.tables.kinds.transitions.reader import read_transitions
from microltc.tables.kinds.visits.reader import read_any_panel, read_tidy_visits
from microltc.tables.source import Source

READERS: dict[str, Callable[[Source], pl.DataFrame]] = {
    "prevalence": read_prevalence,
    "counts": read_counts,
    "mortality": read_mortality,
    "fertility": read_fertility,
    "births": read_births,
    "migration": read_migration,
    "transitions": read_transitions,
    "panel": read_any_panel,
    "visits": read_tidy_visits,
    "people": read_people_as_counts,
    "deaths": partial(read_history, measure="deaths"),
    "exposures": partial(read_history, measure="population"),
    "rates": partial(read_history, measure="rate"),
}
