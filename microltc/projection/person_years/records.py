"""Which record of a file of people each followed life is.

The engines count by sex, age and state, and know nothing else of a life. So the lives of each such group are dealt to
its records afterwards, in proportion to their weights. A life that is no record takes after one of the nearest ages.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from microltc.base.axes import AGES, OLDEST, SEXES, Bools, Floats, Ints
from microltc.base.limits import MAX_STATES
from microltc.engines.following import FollowedLives
from microltc.engines.schedule import Schedule
from microltc.scenario.people.own_people import NEAREST_AGES
from microltc.tables.kinds.people.reader import PeopleFile

_STATE_KEYS = MAX_STATES + 1  # with one for a state that is not known
_GOLDEN = (5**0.5 - 1) / 2


def _key(sex: Ints, age: Ints, state: Ints | int) -> Ints:
    return np.asarray((sex * AGES + age) * _STATE_KEYS + state + 1)


@dataclass(frozen=True)
class OwnPeople:
    """A file's records, in order of sex, age and state. Each array is [record]."""

    key: Ints  # of its sex, its lowest age and its state
    weight: Floats
    lowest_age: Ints  # [age]: that of the file's age band in which an age lies, or else the age itself
    labels: dict[str, pl.Series]
    kept: pl.DataFrame

    @classmethod
    def of(cls, file: PeopleFile, states: Ints) -> "OwnPeople":
        """`states` [person] are the model's, or -1."""
        people = file.people
        sex = (people["sex"] == SEXES[1]).to_numpy().astype(np.int64)
        key = _key(sex, people["low"].to_numpy(), states)
        order = pl.DataFrame({"key": key, "id": file.kept["id"]}).select(pl.arg_sort_by("key", "id")).to_numpy()[:, 0]
        lowest_age = np.arange(AGES)
        for low, high in people.select("low", "high").unique().rows():
            lowest_age[low : high + 1] = low
        labels = {name: column.gather(order) for name, column in file.labels.items()}
        return cls(key[order], people["weight"].to_numpy()[order], lowest_age, labels, file.kept[order])

    def dealt(
        self, labels: Sequence[Mapping[str, str]], level: Ints, schedule: Schedule, lives: FollowedLives, phase: float
    ) -> tuple[pl.DataFrame, Floats]:
        """Return the id and the kept columns of a part's `lives`, and their new weights. A group keeps its total.

        `labels` [level] are the part's, with those of each level of the changing attributes, and `level` [life] is
        that at which a life enters. `phase` is as for `follow_lives`.
        """
        record = np.empty(len(level), np.int64)
        is_record = np.empty(len(level), bool)
        weight = np.empty(len(level))
        for number, its_labels in enumerate(labels):
            chosen = level == number
            group = lives.group[chosen]
            at_level = FollowedLives(group, np.arange(len(group)) - np.searchsorted(group, group), lives.weight[chosen])
            record[chosen], is_record[chosen], weight[chosen] = self._records(its_labels, schedule, at_level, phase)
        return self.kept[record].with_columns(id=pl.when(pl.Series(is_record)).then("id")), weight

    def _records(
        self, labels: Mapping[str, str], schedule: Schedule, lives: FollowedLives, phase: float
    ) -> tuple[Ints, Bools, Floats]:
        """Return each life's record, whether it is that person or only takes after them, and its weight."""
        entrants = schedule.entrants
        sex = entrants.sex[lives.group]
        age = np.clip(entrants.cohort[lives.group] - schedule.steps, 0, OLDEST)
        rows = self._rows_with(labels)
        key = _key(sex, self.lowest_age[age], entrants.known_state[lives.group])
        candidates = _Ranges(np.searchsorted(self.key[rows], key), np.searchsorted(self.key[rows], key, side="right"))
        is_record = (entrants.moment[lives.group] == 0) & (candidates.end > candidates.first)

        record = np.empty(len(sex), np.int64)
        weight = lives.weight.copy()
        recorded = FollowedLives(lives.group[is_record], lives.index[is_record], lives.weight[is_record])
        chosen, weight[is_record] = _deal(recorded, candidates.of(is_record), self.weight[rows], phase)
        record[is_record] = rows[chosen]

        donors = rows if len(rows) else np.arange(len(self.key))
        nearest = _nearest_in_age(self.key[donors], sex[~is_record], age[~is_record])
        positions = (phase + _GOLDEN * np.arange(len(nearest.first))) % 1
        record[~is_record] = donors[nearest.at(positions, self.weight[donors])]
        return record, is_record, weight

    def _rows_with(self, labels: Mapping[str, str]) -> Ints:
        matches = np.ones(len(self.key), bool)
        for name in labels.keys() & self.labels.keys():
            matches &= (self.labels[name] == labels[name]).to_numpy()
        return np.flatnonzero(matches)


@dataclass(frozen=True)
class _Ranges:
    """For each life, the records from `first` up to but without `end`."""

    first: Ints
    end: Ints

    def of(self, lives: Bools) -> "_Ranges":
        return _Ranges(self.first[lives], self.end[lives])

    def at(self, positions: Floats, weights: Floats) -> Ints:
        """Return the record at each position from 0 to 1, when a range's `weights` [record] are laid end to end."""
        before = np.concatenate([[0], np.cumsum(weights)])
        points = before[self.first] + positions * (before[self.end] - before[self.first])
        return np.asarray(np.clip(np.searchsorted(before, points, side="right") - 1, self.first, self.end - 1))


def _deal(lives: FollowedLives, candidates: _Ranges, weights: Floats, phase: float) -> tuple[Ints, Floats]:
    """Return each life's record and weight.

    Where a group has a life for each of its records, and shares them with no other age, each record gets one first,
    and its lives then share its own weight. Elsewhere the records are sampled, and the lives keep their weights.
    """
    in_group = np.bincount(lives.group)[lives.group]
    records = candidates.end - candidates.first
    has_enough = (in_group >= records) & (in_group == np.bincount(candidates.first)[candidates.first])
    positions = np.where(
        has_enough,
        (lives.index - records + phase) / np.maximum(in_group - records, 1),
        _positions_by_weight(candidates.first, lives.weight, phase),
    )
    is_reserved = has_enough & (lives.index < records)
    record = np.where(is_reserved, candidates.first + lives.index, candidates.at(positions, weights))
    shared = weights[record] / np.bincount(record)[record]
    scaled = shared * lives.weight * in_group / np.bincount(lives.group, shared)[lives.group]
    return record, np.where(has_enough, scaled, lives.weight)


def _positions_by_weight(first: Ints, weights: Floats, phase: float) -> Floats:
    """Return each life's position from 0 to 1, when those with the same `first` record are laid end to end.

    They are shuffled, so that a record's place in its age band has no bearing on its lives' ages.
    """
    order = np.lexsort(((phase + _GOLDEN * np.arange(len(first))) % 1, first))
    ends = np.empty_like(weights)
    ends[order] = np.cumsum(weights[order])
    totals = np.bincount(first, weights)
    before = np.cumsum(totals) - totals
    offsets = (phase + _GOLDEN * first) % 1
    return np.asarray((ends - before[first] - offsets * weights) / totals[first])


def _nearest_in_age(keys: Ints, sex: Ints, age: Ints) -> _Ranges:
    """Return the records of each life's sex whose ages are nearest its own. With none of its sex, the other's serve."""
    record_sex, record_age = np.divmod(keys // _STATE_KEYS, AGES)
    sex = np.where(np.isin(sex, record_sex), sex, 1 - sex)
    nearest = np.zeros((len(SEXES), AGES), np.int64)
    for number in np.unique(record_sex):
        ages = np.unique(record_age[record_sex == number])
        nearest[number] = ages[np.abs(np.subtract.outer(np.arange(AGES), ages)).argmin(axis=1)]
    lowest = np.maximum(nearest[sex, age] - NEAREST_AGES + 1, 0)
    past_highest = np.minimum(nearest[sex, age] + NEAREST_AGES, AGES)
    return _Ranges(np.searchsorted(keys, _key(sex, lowest, -1)), np.searchsorted(keys, _key(sex, past_highest, -1)))
