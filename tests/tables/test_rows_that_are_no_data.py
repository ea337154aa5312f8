"""Deletions and totals, and what a saved reading holds of files of people and of events."""

import polars as pl
import pytest

import microltc
from microltc.tables.kinds.attributes.by_level import ByLevel
from microltc.tables.kinds.visits.events import note_open_ends
from microltc.tables.source import Source, TableOptions
from tests.support import write
from tests.tables.reading import read, refusal, values


@pytest.fixture
def table(tmp_path):
    return lambda text: write(tmp_path, "t.csv", text.replace(" / ", "\n"))


def sdmx(*rows):
    return " / ".join(["STRUCTURE,STRUCTURE_ID,ACTION,SEX,AGE,OBS_VALUE", *(f"dataflow,A:B(1.0),{r}" for r in rows)])


def test_sdmx_deletions_are_no_data(table):
    given = ["A,F,Y65,10", "A,M,Y65,20"]
    assert values(read(table(sdmx("D,F,Y65,7", *given, "D,F,Y66,5")), "counts")) == [10, 20]
    assert "every row has the ACTION D" in str(refusal(table(sdmx("D,F,Y65,10", "D,M,Y65,20")), "counts"))
    assert "row 3: a later row" in str(refusal(table(sdmx(*given, "D,M,,")), "counts"))


@pytest.mark.parametrize(
    "total", ["Total,,0.9,2.1", "all,Total,0.3,0.7", "female,All ages,0.3,0.7", "both,65+,0.4,0.6"]
)
def test_shares_leave_out_a_total_row(table, total):
    rows = "female,0-64,0.1,0.9 / male,0-64,0.2,0.8 / female,65+,0.3,0.7 / male,65+,0.5,0.5"
    source = Source(table(f"sex,ages,basic,higher / {rows} / {total}"))
    shares = ByLevel.read(source, []).as_shares().by_age({}, {})
    assert shares[0][:, [0, 70]].ravel() == pytest.approx([0.1, 0.3, 0.2, 0.5])
    assert any("rows of totals" in note for note in source.notes)


def test_shares_keep_a_row_for_all_that_no_others_repeat(table):
    rows = "A,all,0-64,0.1,0.9 / A,female,65+,0.3,0.7 / A,male,65+,0.5,0.5 / B,all,Total,0.2,0.8"
    shares = ByLevel.read(Source(table(f"town,sex,ages,basic,higher / {rows}")), ["town"]).as_shares()
    assert shares.values[:, 0] == pytest.approx([0.1, 0.3, 0.5, 0.2])


def test_inspect_counts_a_file_of_people_and_pins_its_reading(table, tmp_path):
    people = "id,weight,sex,age,income / 1,10,F,70,5 / 2,30,F,70,6 / 3,25,M,80,7"
    saved = tmp_path / "reading.toml"
    counts = microltc.inspect(table(people), "people", save=saved).table
    assert counts.rows() == [("female", "70", 40), ("male", "80", 25)]
    assert read(table(people), "people", reading=saved).equals(counts)
    assert "saved reading" in str(refusal(table(people.replace("M", "F")), "people", reading=saved))


def test_a_saved_reading_refuses_a_new_warning_about_events(table):
    histories = pl.DataFrame({"id": ["a"] * 3, "person": [0] * 3, "state": ["well", "ill", "well"]})
    with pytest.raises(microltc.InputError, match="this is new: 1 histories end"):
        note_open_ends(Source("events.csv", TableOptions(expect=["sexes: all"])), histories)
