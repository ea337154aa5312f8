"""The options sum, section, period and suppressed."""

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

import microltc
from tests.tables.reading import read, refusal, values
from tests.tables.test_guesses import written

TOWNS = "code,town,sex,age,count / 1,A,F,65+,10 / 2,B,F,65+,20 / 0,Total,F,65+,30"
MOVES = "from,to,{} / well,ill,0.02 / well,dead,0.01 / ill,dead,0.1"


def test_a_sum_leaves_out_totals_and_codes(cli, tmp_path):
    status, output, _ = cli("inspect", written(tmp_path, TOWNS), "--as", "counts", "--sum", "town")
    assert (status, output.splitlines()[1:]) == (0, ["female,65+,30.0"])


def test_a_sum_of_deaths_and_people_gives_the_pooled_rate(tmp_path):
    path = written(tmp_path, "town,age,deaths,population / A,65+,10,100 / B,65+,2,300")
    assert values(read(path, "mortality", sum="town")) == [0.03]


def test_a_subtotal_within_a_sum_is_warned_of(tmp_path):
    path = written(tmp_path, "town,age,men,women / North,65+,700,900 / A,65+,300,500 / B,65+,400,400 / C,65+,90,95")
    (warning,) = microltc.inspect(path, "counts", options={"sum": "town"}).typed_record.warnings
    assert "'North' is the sum of A, B" in warning


@pytest.mark.parametrize(
    ("kind", "text", "options", "words"),
    [
        ("mortality", "town,age,qx / A,65,0.01 / B,65,0.02", {"sum": "town"}, "cannot be added up"),
        ("fertility", "town,age,value / A,25,80.5 / B,25,90", {"sum": "town", "unit": "per-mille"}, "cannot be added"),
        ("counts", TOWNS.replace("20", ".."), {"sum": "town"}, "row 3, column 'count': the value is missing"),
        ("counts", TOWNS + " / 1,A,F,65+,10", {"sum": "town"}, "repeats"),
        ("counts", TOWNS.replace("B,F,65+", "B,F,70+"), {"sum": "town"}, "same bands"),
        ("counts", TOWNS, {"sum": "city"}, "no column 'city'"),
        ("births", "age,count / 15-24,5 / 20-24,3 / 25+,9", {}, "overlap"),
        ("births", "age,value / 15-24,0.05 / 25+,0.09", {}, "as fertility"),
        ("counts", TOWNS, {"sum": "town", "period": 5}, "period does not apply"),
        ("counts", TOWNS, {"section": "region"}, "section finds none"),
        ("visits", "id,age,state / 1,70,able / 1,72,ill", {"sum": "id"}, "sum does not apply"),
        ("transitions", MOVES.format("probability"), {"period": "soon"}, "Write a number"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(tmp_path, kind, text, options, words):
    assert words in str(refusal(written(tmp_path, text), kind, **options))


def test_sections_become_a_column_of_labels(tmp_path):
    path = written(tmp_path, "age,men,women / North,, / 65+,1,2 / South,, / 65+,30,40")
    assert values(read(path, "counts", section="region", filter={"region": "South"})) == [40, 30]
    assert values(read(path, "counts", section="region", sum="region")) == [42, 31]


@pytest.mark.parametrize("period", [1 / 12, 0.4, 5])
def test_a_step_of_any_length_gives_the_yearly_matrix(period):
    rates = np.array([[-0.07, 0.05, 0.02], [0.1, -0.3, 0.2], [0, 0, 0]])
    names = ["able", "care", "dead"]
    moves = [(0, 1), (0, 2), (1, 0), (1, 2)]
    for column, matrix in (("probability", expm(period * rates)), ("rate", period * rates)):
        given = pl.DataFrame(
            [(names[i], names[j], matrix[i, j]) for i, j in moves], ["from", "to", column], orient="row"
        )
        assert values(read(given, "transitions", period=period)) == [expm(rates)[move] for move in moves]


@pytest.mark.parametrize(
    ("title", "heading", "years"),
    [
        ("", "probability per month", 1 / 12),
        ("", "prob_3_month", 0.25),
        ("Quarterly transition matrix", "probability", 0.25),
        ("Probabilities of transition over two years", "probability", 2),
        ("", "p5yr", 5),
        ("Transition probabilities in daily living", "probability", 1),
        ("Transition probabilities, 65 years", "probability", 1),
        ("Termination probabilities, 90-day elimination period", "probability", 1),
        ("Transition probabilities in 5-year intervals", "probability", 1),
        ("From monthly transition probabilities", "annual_probability", 1),
        ("Transition probabilities from a 10 year follow-up", "probability", 1),
        ("Cycle length: 6 months", "probability", 0.5),
        ("Annual probabilities by five-year age group", "probability", 1),
        ("Probabilities for people aged 65 years and over", "probability", 1),
        ("Yearly probabilities, from monthly transition rates", "probability", 1),
        ("Probabilities from a biennial survey", "probability", 1),
    ],
)
def test_a_period_that_the_table_names_is_followed(tmp_path, title, heading, years):
    path = written(tmp_path, f"{title} / {MOVES.format(heading)}")
    table = read(path, "transitions", unit="probability")
    assert values(table, **{"from": "ill"}) == [1 - 0.9 ** (1 / years)]


def test_a_period_in_a_footnote_a_unit_or_a_column_is_not_passed_over(tmp_path):
    path = written(tmp_path, MOVES.format("probability") + " / Note: probabilities are monthly")
    assert values(read(path, "transitions"), **{"from": "ill"}) == [1 - 0.9**12]
    path = written(tmp_path, "from,to,rate per 1000 person-months / ill,dead,5")
    assert read(path, "transitions", unit="rate")["rate"][0] == pytest.approx(0.06)
    path = written(tmp_path, "from,to,interval,probability / ill,dead,5,0.5")
    assert "'interval' may give the length" in microltc.inspect(path, "transitions").typed_record.warnings[0]


def test_a_total_of_everything_within_a_sum_is_left_out_or_warned_of(tmp_path):
    assert values(read(written(tmp_path, TOWNS.replace("Total", "All towns")), "counts", sum="town")) == [30]
    result = microltc.inspect(written(tmp_path, TOWNS.replace("Total", "Shire")), "counts", options={"sum": "town"})
    assert "'Shire' is the sum of A, B" in result.typed_record.warnings[0]


def test_a_period_of_mortality_is_asked_about(cli, tmp_path):
    path = written(tmp_path, "Monthly probabilities of death / age,qx / 80,0.005 / 81,0.006")
    assert "Warning" in cli("inspect", path, "--as", "mortality")[2]
    output = cli("inspect", path, "--as", "mortality", "--period", "1/12")[1]
    assert float(output.splitlines()[1].split(",")[1]) == pytest.approx(1 - 0.995**12)


def test_a_suppressed_cell_takes_its_value_and_a_missing_one_does_not(tmp_path):
    text = "age,men,women / 65-79,<5,12 / 80+,[c],7"
    assert values(read(written(tmp_path, text), "counts", suppressed=2.5), sex="male") == [2.5, 2.5]
    assert "never taken as 0" in str(refusal(written(tmp_path, text.replace("12", "..")), "counts", suppressed=2.5))
