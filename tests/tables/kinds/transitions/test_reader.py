"""Tables of transitions: matrices of rates, C for the rest of a row, and durations."""

import pytest

import microltc
from tests.support import real_file, write

Q_MATRIX = "from,well,frail,dead\nwell,-0.5,0.25,0.25\nfrail,0.2,-0.7,0.5\ndead,0,0,0"
COMPLEMENT = "from,to,probability\nwell,well,C\nwell,frail,0.06\nwell,dead,0.02\nfrail,frail,C\nfrail,dead,0.2"
SELECT = """from,to,age,duration,probability
active,claim,65,0,0.02
active,dead,65,0,0.02
claim,dead,65,0,0.4
claim,dead,65,1,0.25
claim,dead,65,2,0.2"""
BY_DURATION = "from,to,duration,probability\n"


def read(folder, text, **options):
    return microltc.inspect(write(folder, "moves.csv", text), "transitions", options=options)


def move(result, origin, to, **where):
    return result.table.filter(**{"from": origin, "to": to} | where)["probability"].to_list()


def test_a_negative_diagonal_marks_a_matrix_of_rates(tmp_path):
    result = read(tmp_path, Q_MATRIX + "\nTotal,-0.3,-0.45,0.75")
    assert move(result, "well", "frail") + move(result, "well", "dead") == pytest.approx([0.1386, 0.2406], abs=5e-5)


def test_an_end_that_takes_two_moves_is_shown_with_the_rate_0(tmp_path):
    table = read(tmp_path, "from,to,rate\nwell,ill,1\nill,dead,1").table
    assert table.filter(**{"from": "well", "to": "dead"}).row(0)[-2:] == pytest.approx((0, 0.264241), abs=1e-6)


def test_c_is_what_a_row_leaves(tmp_path):
    result = read(tmp_path, COMPLEMENT)
    assert move(result, "well", "well") + move(result, "frail", "frail") == pytest.approx([0.92, 0.8])
    in_percent = read(tmp_path, "from,well,ill,dead\nwell,90%,C,2%\nill,0%,C,20%")
    assert move(in_percent, "well", "ill") == pytest.approx([0.08])


def test_deaths_on_claim_by_duration(tmp_path):
    result = read(tmp_path, SELECT)
    assert move(result, "claim", "dead") == [0.4, 0.25, 0.2]
    assert result.table.filter(to="dead")["duration"].to_list() == [0, 0, 1, 2]


@pytest.mark.parametrize("labels", [("0", "1-2", "3+"), ("1", "2-3", "ultimate"), ("0-1", "1-3", "3"), ("0", "1", "3")])
def test_each_duration_holds_until_the_next(tmp_path, labels):
    rows = [f"ill,dead,{label},{value}" for label, value in zip(labels, (0.4, 0.3, 0.2), strict=True)]
    result = read(tmp_path, BY_DURATION + "\n".join([*rows, "ill,well,,0.1"]))
    assert move(result, "ill", "dead") == [0.4, 0.3, 0.3, 0.2]
    assert move(result, "ill", "well") == [0.1] * 4
    assert any("begin at 1" in note for note in result.notes) == (labels[0] == "1")


def test_a_select_table_applies_at_the_age_on_entry_plus_the_duration(tmp_path):
    rows = [f"ill,dead,{age},{duration},0.{age}{duration + 1}" for age in (60, 61, 62) for duration in (0, 1)]
    result = read(tmp_path, "\n".join(["from,to,age at onset,duration,probability", *rows]))
    assert move(result, "ill", "dead", ages="62") == [0.621, 0.612]
    assert move(result, "ill", "dead", ages="63") == [0.621, 0.622]


def test_a_duration_that_ends_at_a_younger_age_keeps_its_last(tmp_path):
    rows = (
        "from,to,age,duration,probability\nill,dead,60,0,0.4\nill,dead,61,0,0.5\nill,dead,61,1,0.2\nill,dead,62,1,0.3"
    )
    result = read(tmp_path, rows)
    assert move(result, "ill", "dead") == [0.4, 0.4, 0.5, 0.2, 0.5, 0.3]
    assert any("their last age holds" in note for note in result.notes)


def test_a_table_by_policy_year_in_xtbml():
    result = microltc.inspect(real_file("offices/soa_t1547.xml"), "transitions")
    assert result.table["duration"].to_list() == list(range(22))
    assert result.table["probability"].to_list()[:3] == [0.089, 0.065, 0.046]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (Q_MATRIX.replace("-0.7", "-0.9"), r"row 3.*diagonal is -0\.9.*add up to 0\.7"),
        (Q_MATRIX.replace("0.2,", "-0.2,"), "row 3.*Only the diagonal"),
        ("from,to,probability\nwell,well,-0.1\nwell,dead,0.1", "option unit"),
        ("from,to,count\nwell,well,C\nwell,dead,1", "a count must be"),
        ("from,to,rate\nwell,ill,C\nwell,dead,0.1", "no rest"),
        (COMPLEMENT.replace("0.06", "C"), "twice"),
        (COMPLEMENT.replace("0.06", "0.99"), r"add up to 1\.01"),
        (BY_DURATION + "ill,dead,0,0.4\nill,dead,0.5,0.3", "row 3.*whole years"),
        (BY_DURATION + "ill,dead,0,0.4\nill,dead,360,0.3", "limit of 120"),
        (BY_DURATION + "ill,dead,0,0.4\nill,dead,0,0.3", "repeats row"),
        (BY_DURATION + "ill,dead,0,0.4\nill,well,2,0.3", "first year in the state"),
        (BY_DURATION + "ill,dead,0,0.6\nill,well,0,0.1\nill,well,3,0.5", r"duration 3 add up to 1\.1"),
        ("from,to,duration (months),probability\nill,dead,0,0.4\nill,dead,12,0.3", "whole years"),
    ],
)
def test_mistakes(tmp_path, text, words):
    with pytest.raises(microltc.InputError, match=words):
        read(tmp_path, text)
