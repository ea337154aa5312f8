"""Builders and independent calculations that several test files share."""

import os
import re
import textwrap
from collections import namedtuple
from pathlib import Path

import numpy as np
import pytest

from microltc.execution.checkpoints import CheckpointedAccumulator
from microltc.execution.workers import Workers
from microltc.projection.driver.driving import drive
from microltc.projection.driver.parts import Parts
from microltc.scenario.changes.stresses import resolve_stresses
from microltc.schedules.changes import Change, changed

ROOT = Path(__file__).parent.parent
PUBLISHED = ROOT / "tests" / "published"


def real_file(name):
    """A publisher's own file. These are not part of the project, so a test skips where they are absent."""
    path = Path(os.environ.get("MICROLTC_TEST_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"needs the publisher's file {name}; set MICROLTC_TEST_DATA to the folder that has it")
    return path


Figure = namedtuple("Figure", "source measure rule case theirs ours digits")
FIGURES = []  # what scripts/write_validation.py prints


def published(source, measure, cases, theirs, ours, *, gap=None, share=None):
    """Hold our figures within a `gap` or a `share` of the published ones, and keep them for the manual.

    A test that calls this carries the mark `published`.
    """
    rule = f"{share:.0%}" if share else f"{gap:.3g}"
    for case, their, our in zip(cases, theirs, ours, strict=True):
        our = np.asarray(our).item()
        allowed = share * abs(their) if share else gap
        assert abs(our - their) <= allowed, f"{measure}, {case}: {our}, not {their}"
        digits = max(3, 2 + int(np.log10(max(abs(their) / allowed, 1))))
        FIGURES.append(Figure(source, measure, rule, case, their, our, digits))


def blocks(page):
    """Each fenced block of a page: its language, its file name if it has one, and its text."""
    return re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def write(folder, name, text):
    (folder / name).write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return folder / name


# Chancellor's (1997) model of HIV monotherapy, as the heemod package has it.
HIV = "from,to,count\nA,A,1251\nA,B,350\nA,C,116\nA,dead,17\nB,B,731\nB,C,512\nB,dead,15\nC,C,1312\nC,dead,437"


def closed_scenario(folder, transitions, people="female,60,well,1000", care="ill", years=3, more=""):
    """A closed group on a table of transitions, from 2020."""
    write(folder, "moves.csv", transitions)
    write(folder, "people.csv", f"sex,age,state,count\n{people}")
    population = f'[population]\ncounts = "people.csv"\nstart = 2020\nend = {2020 + years}\n'
    disability = f'[disability]\ntransitions = "moves.csv"\ncare = [{care!r}]\n'
    return write(folder, "closed.toml", population + disability + textwrap.dedent(more))


def total(table, column="expected", **where):
    """A column for everyone, by year, unless `where` says otherwise."""
    where = {"sex": "all", "ages": "all", "state": "care"} | where
    return table.filter(**{key: value for key, value in where.items() if key in table.columns})[column].to_numpy()


def outcomes_on(workers, job, replicates):
    """[variant], of the job's people as one part."""
    return drive(job, Parts.lone(job), replicates, CheckpointedAccumulator(Workers(workers))).outcomes


def under_stress(resolved, name, first=None):
    """A scenario's inputs under its stress of that name, if it has one."""
    return changed(resolved.inputs, resolve_stresses(resolved.loaded, resolved.inputs, first).get(name, Change()))


def assert_same_tables(one, other):
    assert list(one.tables) == list(other.tables)
    for name, table in one.tables.items():
        assert table.equals(other.tables[name]), name
