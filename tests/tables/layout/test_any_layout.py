"""However a table is laid out, it reads back the same or is refused, and its account misses no number."""

import random
from collections import Counter

import numpy as np
import pytest

import microltc
from microltc.tables.account import NOT_NEEDED, TAKEN
from microltc.tables.kinds.readers import READERS
from microltc.tables.source import source_of
from tests.tables.layout.any_layout import drawn_sheets, saved_anyhow
from tests.tables.reading import read, workbook

KINDS = ["counts", "mortality", "prevalence"]


@pytest.mark.parametrize("kind", KINDS)
def test_each_layout_reads_back_the_same_or_is_refused(kind, tmp_path):
    outcomes = Counter()
    for seed in range(50):
        rng = random.Random(seed)
        sheets, tidy = drawn_sheets(rng, kind)
        files, options = saved_anyhow(rng, sheets, tmp_path)
        try:
            table = read(files, kind, **options)
        except microltc.InputError:
            outcomes["refused"] += 1
            continue
        outcomes["read"] += 1
        keys = table.select("year", "sex", "ages").unique(maintain_order=True).rows()
        assert keys == [(y, s, a) for y in (2019, 2020) for s in ("female", "male") for a in ("60-69", "70-79", "80+")]
        np.testing.assert_allclose(table[:, -1], tidy.ravel(), atol=1e-6, err_msg=f"seed {seed}")
    assert outcomes["read"] >= 3 * outcomes["refused"]  # a reader that refused everything would be safe too


@pytest.mark.parametrize("kind", KINDS[:2])
def test_a_number_either_changes_the_result_or_is_named_as_left_out(kind, tmp_path):
    fates = Counter()
    for seed in range(25):
        rng = random.Random(seed)
        sheets, _ = drawn_sheets(rng, kind)
        figures = [(row, j) for rows in sheets.values() for row in rows for j, c in enumerate(row) if type(c) is float]
        before = read(workbook(tmp_path / "t.xlsx", **sheets), kind, sheet="*")
        row, j = rng.choice(figures)
        row[j] = changed = round(row[j] * 0.9, 4) + 0.000012
        source = source_of(workbook(tmp_path / "t.xlsx", **sheets), {"sheet": "*"}, [])
        after = READERS[kind](source)
        cells = source.account.cells()
        assert len(cells) == len(figures)
        (fate,) = [fate for text, fate in cells.select("text", "fate").rows() if abs(float(text) - changed) < 1e-9]
        assert (fate == TAKEN) == (not after.equals(before)), f"seed {seed}"
        assert fate != NOT_NEEDED
        fates[fate == TAKEN] += 1
    assert fates[True] and fates[False]


def test_inspect_gives_its_account_and_totals_on_standard_error(cli, tmp_path):
    people = [["Age", "Men", "Women", "Total", "Sex ratio"], ["0-64", 50, 40, 90, 125], ["65+", 5, 10, 15, 50]]
    workbook(tmp_path / "t.xlsx", People=[*people, ["Total", 55, 50, 105, 110]], Deaths=[["Year", "Deaths"], [2020, 3]])
    status, output, errors = cli("inspect", "t.xlsx", "--as", "counts")
    assert (status, output) == (0, "sex,ages,count\nfemale,0-64,40.0\nfemale,65+,10.0\nmale,0-64,50.0\nmale,65+,5.0\n")
    for words in (
        "took 4 cells from rows 2-3, columns 'Men', 'Women'",
        "column 'Total': they are for both sexes together",
        "row 4, columns 'Men', 'Women': they are totals over the ages",
        "Sex ratio",
        "left out the sheets Deaths",
        "to check: female 50; male 55; together 105.",
    ):
        assert words in errors
