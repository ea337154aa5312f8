"""Following single lives through one part's replicate, for their rows or for the rules' totals."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from microltc.engines.following import follow_lives
from microltc.engines.paths import replay_lives
from microltc.engines.streams import Stream, generator
from microltc.projection.driver.jobs import Job
from microltc.projection.driver.preparing import Prepared
from microltc.projection.person_years.applying import with_rules
from microltc.projection.person_years.frames import Traced, YearOfPeople, yearly_people
from microltc.projection.person_years.totals import RuleSums


def trace(job: Job, prepared: Prepared, replicate: int, wanted: int, first_person: int = 0) -> Traced:
    """Return `wanted` of the part's lives. Each replicate picks its own, so that no error is common to them all."""
    part = prepared.part
    schedule = prepared.schedule
    rng = generator(part.seed, replicate, Stream.FOLLOWING)
    lives = follow_lives(schedule.entrants, part.sample, wanted, rng.random())
    paths = replay_lives(schedule, lives.group, lives.index, part.seed, replicate)
    count = len(lives.group)
    weight = lives.weight
    lasting = pl.DataFrame({name: pl.repeat(label, count, eager=True) for name, label in part.labels.items()})
    if job.people:
        changing = job.axes.subgroups.changing if job.axes.subgroups else [{}]
        labels = [part.labels | levels for levels in changing]
        kept, weight = job.people.dealt(labels, paths.first_level, schedule, lives, rng.random())
        lasting = pl.DataFrame([*lasting, *kept])
    return Traced(
        person=first_person + np.arange(count),
        weight=weight,
        sex=schedule.entrants.sex[lives.group],
        age_at_start=schedule.entrants.cohort[lives.group] - schedule.steps,
        paths=paths,
        lasting=lasting,
    )


def people_under_rules(job: Job, traced: Traced) -> Iterator[YearOfPeople]:
    """Yield the people of each year in which there are any, with the columns of the job's rules."""
    return with_rules(yearly_people(job.axes, traced), job.rules.rules if job.rules else (), job.axes.start)


def rule_sums(job: Job, prepared: Prepared, replicate: int) -> RuleSums:
    assert job.rules
    share = prepared.schedule.entrants.count.sum() / max(job.inputs.entrants.count.sum(), 1)
    traced = trace(job, prepared, replicate, job.rules.lives_for(float(share)))
    return RuleSums.of(job.axes, people_under_rules(job, traced), job.rules.rules, prepared.everyone.mean)
