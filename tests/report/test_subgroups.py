"""Results by subgroup, as the terminal, the page and the workbook show them."""

import pytest

import microltc
from microltc.report.kinds import report_content, summary_tables
from microltc.storage.records.projection import RunRecord, StressRecord
from tests.support import closed_scenario, write

# The attribute bears the name of a column that the report makes for itself.
MORE = """
    [attributes.subgroup]
    onset = { higher = 0.5 }
    [output]
    by = ["subgroup"]
    ages = ["60-69", "70+"]
    [stresses.worse]
    onset = 2
"""
PEOPLE = "sex,age,state,subgroup,count\nfemale,60,well,basic,4000\nfemale,60,well,higher,6000\nmale,80,well,basic,1000"


@pytest.fixture
def scenario(tmp_path):
    path = closed_scenario(tmp_path, "from,to,probability\nwell,ill,0.1\nill,dead,0.3", years=1, more=MORE)
    write(tmp_path, "people.csv", PEOPLE)
    return path


def shown(record, result, words):
    (table,) = (table for table in summary_tables(record, result.tables) if words in table.title)
    content = report_content(record, result.tables)
    assert table in [element for section in content.sections for element in section.elements]
    assert table in [sheet.table for sheet in content.first_sheet]
    assert "subgroups" in [figure.name for figure in content.figures]
    return table


def test_each_subgroups_need_and_the_differences_are_shown(scenario):
    result = microltc.run(scenario, replicates=40, lives="all")
    record = RunRecord.model_validate(result.record)
    assert any("no test of whether they truly differ" in note for note in record.notes)
    need = shown(record, result, "by subgroup")
    assert [(row[0], row[2]) for row in need.values] == [("basic", pytest.approx(500)), ("higher", pytest.approx(300))]
    shares = shown(record, result, "percentage points").values
    # Nobody of 70 or more has the higher level, so there is no share to compare.
    assert [row[:3] for row in shares] == [("higher", "basic", "60-69"), ("higher", "basic", "all")]
    difference, low, high = shares[0][3:]
    sd = 100 * (0.1 * 0.9 / 4000 + 0.05 * 0.95 / 6000) ** 0.5
    assert difference == pytest.approx(-5)
    assert (low, high) == pytest.approx((-5 - 1.96 * sd, -5 + 1.96 * sd), abs=1.5 * sd)


def test_a_stress_is_shown_by_subgroup(scenario):
    result = microltc.stress(scenario, replicates=2, lives="all")
    table = shown(StressRecord.model_validate(result.record), result, "by subgroup")
    assert [row[:2] for row in table.values] == [("worse", "basic"), ("worse", "higher")]
    assert [row[3] for row in table.values] == pytest.approx([500, 300])


def test_the_mix_is_named_and_drawn():
    result = microltc.project("spain", settings={"population.end": 2035})
    content = report_content(RunRecord.model_validate(result.record), result.tables)
    assert "partly offset by a change in the mix by education (-" in content.headline
    (causes,) = (figure for figure in content.figures if figure.name == "causes")
    assert "Mix of subgroups" in {row["cause"] for row in causes.spec["data"]["values"]}
    assert "The differences have no band" in str(content.sections)
