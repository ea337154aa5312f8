"""Files of visits in their many layouts, and the histories that cannot be true."""

import polars as pl
import pytest

import microltc
from microltc.tables.kinds.visits.files import find_visit_columns
from microltc.tables.kinds.visits.reader import read_any_panel, read_tidy_visits, read_visits
from microltc.tables.source import source_of
from tests.calibration.visits.panels import PANEL_LONG
from tests.support import write


@pytest.fixture
def source(tmp_path):
    """A file whose lines are given with slashes between them."""
    return lambda text, **options: source_of(write(tmp_path, "visits.csv", text.replace(" / ", "\n")), options, [])


def history(table):
    """Each visit's years since the person's first, to the week or so, and its state."""
    since = (pl.col("time") - pl.col("time").first().over("id")).round(2)
    return table.select(since, "state").rows()


def test_successive_visits_are_counted_as_a_panel(source):
    table = microltc.inspect(source(PANEL_LONG).data, "panel").table
    counts = {(start, to): count for _, start, to, count in table.rows()}
    assert counts == {("well", "well"): 1, ("well", "frail"): 2} | {
        ("frail", to): 1 for to in ("well", "frail", "dead")
    }


def test_a_numbered_state_that_nobody_leaves_gets_the_question(source):
    counts = "from,1,2,3,4 / 1,6000,1400,180,290 / 2,90,1200,640,390 / 3,1,30,940,500"
    with pytest.raises(microltc.InputError, match=r"'4'.*death"):
        read_any_panel(source(counts))
    with pytest.raises(microltc.InputError, match=r"'4'.*death"):
        microltc.calibrate(source(counts).data, country="GBR", year=2020)
    assert read_any_panel(source(counts, rename={"4": "dead"})).filter(to="dead")["count"].sum() == 1180
    with pytest.raises(microltc.InputError, match=r"nobody leaves the state '3'\. Is it death"):
        read_tidy_visits(source("id,time,state / 1,0,1 / 1,1,2 / 1,2,3 / 2,0,2 / 2,1,1"))


@pytest.mark.parametrize(
    "text",
    [
        "id,time,state / 1,0,well / 1,1,ill / 1,2,dead / 2,0,ill / 2,2,well",
        "ID,Wave,Status / 1,1,well / 2,1,ill / 1,2,ill / 2,2,NA / 1,3,Died / 2,3,well / 1,4,Died",
        "Study /  / Patient;Years;State / a;0,0;well / a;1,0;ill / a;2,0;dead / b;0,0;ill / b;2,0;well / Source: us",
        "PTNUM,time (months),state / 1,0,well / 1,12,ill / 1,24,dead / 2,6,ill / 2,30,well",
        "id,age,state / 1,70,well / 1,71,ill / 1,72,dead / 2,80.5,ill / 2,82.5,well",
        "id,wave,age,state / 1,1,70,well / 1,2,71,ill / 1,3,72,dead / 2,1,80,ill / 2,2,82,well",
        "id,date,state / 1,2010-03-01,well / 1,2011-03-01,ill / 1,2012-03-01,dead / 2,2009-1-20,ill / 2,2011-1-20,well",
        "id,date,state / 1,1/3/2010,well / 1,1/3/2011,ill / 1,1/3/2012,dead / 2,20/1/2009,ill / 2,20/1/2011,well",
        "id,time,state / 1,01mar2010,well / 1,01mar2011,ill / 1,01mar2012,dead / 2,20jan2009,ill / 2,20jan2011,well",
        "id,year,state,died / 1,2010,well,0 / 1,2011,ill,0 / 1,2012,,1 / 2,2010,ill,0 / 2,2012,well,0",
        "id,time,state,death_time / 1,0,well,2 / 1,1,ill,2 / 2,0,ill, / 2,2,well,",
        "id,age,state,age at death / 1,70,well,72 / 1,71,ill,72 / 2,80,ill, / 2,82,well,",
        "id,time,state / 1,0,well / ,1,ill / ,1,ill / ,2,dead / 2,-1,alive / ,0,ill / ,2,well / ,3,lost",
        "id,wave1,wave2,wave3,wave4 / 1,well,ill,dead,dead / 2,ill,,well,",
        "id,2010,2011,2012 / 1,well,ill,dead / 2,ill,NA,well",
        "w1,w2,w3 / well,ill,dead / ill,.,well",
        "id,state_1,age_1,state_2,age_2,state_3,age_3 / 1,well,70,ill,71,dead,72 / 2,ill,80,well,82,,",
        "hhidpn,r1state,r1date,r2state,r2date,dod / 1,well,2010-03,ill,2011-03,2012-03 / 2,ill,2010-01,well,2012-01,",
        "id,month0,month12,month24 / 1,well,ill,dead / 2,ill,,well",
        "id,baseline,month12,month24 / 1,well,ill,dead / 2,ill,,well",
        "id,state_bl,state_12m,state_24m / 1,well,ill,dead / 2,ill,,well",
        "id,adl_month0,adl_month12,adl_month24 / 1,well,ill,dead / 2,ill,,well",
        "id,baseline_state,state_w2,state_w3 / 1,well,ill,dead / 2,ill,,well",
        "hhidpn,r1adl,r1agey_e,r2adl,r2agey_e,r3adl,r3agey_e / 1,well,70,ill,71,dead,72 / 2,ill,80,well,82,,",
        "id,date,state / 1,40238,well / 1,40603,ill / 1,40969,dead / 2,39833,ill / 2,40563,well",
        "id,time,state / ,(years), / 1,0,well / 1,1,ill / 1,2,dead / 2,0,ill / 2,2,well",
        "id,time,frailty / 1,0,well / 1,1,ill / 1,2,dead / 2,0,ill / 2,2,well",
        "id,time,frailty,q1,q2 / 1,0,well,1,1 / 1,1,ill,1,2 / 1,2,dead / 2,0,ill,1,2 / 2,2,well,2,2",
        "id,time,state,vital / 1,0,well,alive / 1,1,ill,alive / 1,2,,dead / 2,0,ill,alive / 2,2,well,alive",
        "id,time,state / 1,0,well / 1,1,ill / 1,2,died (cancer) / 2,0,ill / 2,2,well / 2,3,withdrawn",
    ],
)
def test_every_layout_gives_the_same_histories(source, text):
    known = read_tidy_visits(source(text)).drop_nulls("state")
    assert history(known) == [(0, "well"), (1, "ill"), (2, "dead"), (0, "ill"), (2, "well")]


@pytest.mark.parametrize(
    "text",
    [
        "id,time,age,sex,state / 1,0,70.5,F,well / 1,2,72.5,F,ill",
        "id,time,age,gender,state / 1,0,70.5,,well / 1,2,70.5,woman,ill",
        "id,time,age,male,state / 1,0,,0,well / 1,2,72.5,0,ill",
        "id,date,dob,female,state / 1,2010-07-02,1940-01-01,1,well / 1,2012-07-02,1940-01-01,1,ill",
        "id,date,dob,sex,state / 1,40361,14611,f,well / 1,41092,14611,f,ill",
        "id,sex,age,2010,2012 / 1,female,70.5,well,ill",
        "id,ragender,age_bl,state_y0,state_y2 / 1,female,70.5,well,ill",
    ],
)
def test_age_and_sex_however_they_are_given(source, text):
    table = read_tidy_visits(source(text))
    assert table.select(pl.col("age").round(2), "sex").rows() == [(70.5, "female"), (72.5, "female")]


def test_a_state_may_be_missing_or_known_only_to_be_alive(source):
    text = "id,time,state / 1,0,none / 1,1,? / 1,2,some / 1,3,Alive_unknown / 1,4,"
    table = microltc.inspect(source(text).data, "visits").table
    assert history(table) == [(0, "none"), (1, None), (2, "some"), (3, "alive")]


def test_waves_are_an_interval_apart(source):
    rows = " / ".join(f"{i},well,{'ill' if i < 3 else 'well'}" for i in range(10))
    one, three = (
        microltc.calibrate(source(f"id,w1,w2 / {rows}").data, interval=n).rates["estimate"][0] for n in (1, 3)
    )
    assert one == pytest.approx(3 * three, rel=1e-4)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("7,0,well / 7,1,dead / 7,2,well", "row 4: person 7 has a visit after death.*row 3"),
        ("7,0,well / 7,1,well / 8,0,well / 7,1,ill", "row 5: person 7 has two states at one time.*row 3"),
        ("7,0,well / 7,2,ill / 7,1,ill", "row 4: person 7 has times out of order.*row 3"),
        ("7,0,well / 7,1,well / 7,,ill", "row 4: person 7 is 'ill' at no time"),
        ("7,0,well / 7,1,ill / 7,soon,ill", "row 4: person 7 has 'soon' under 'time'"),
        ("7,0,well / 7,1,ill / 7,inf,ill", "row 4: person 7 has 'inf' under 'time'"),
        ("7,0,well / 7,365,ill", "365 years apart.*time=days"),
        ("7,0,well / 7,1,ill,3", "row 3: it has 4 cells"),
        ("7,1/2/2010,well / 7,3/4/2011,ill", "may have the day or the month first"),
        ("7,0,1 / 7,1,99 / 7,2,2 / 7,3,1", "is '99' a state"),
    ],
)
def test_a_history_that_cannot_be_true_is_named_by_person_and_row(source, rows, message):
    with pytest.raises(microltc.InputError, match=message):
        read_tidy_visits(source(f"id,time,state / {rows}"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,time,sex,state / 1,0,1,well / 1,1,1,ill", "row 2: person 1 has '1' under 'sex'.*--recode sex:1=male"),
        ("id,time,sex,state / 1,0,f,well / 1,1,m,ill", "row 3: person 1 changes sex"),
        ("id,wave,age,state / 1,1,70,well / 1,2,70,well / 1,3,76,ill", "row 4: person 1 is aged 76.*interval"),
        (
            "id,time,weight,state / 1,0,1,well / 1,1,-1,ill",
            "row 3: person 1 has '-1' under 'weight', which is negative",
        ),
        ("id,state / 1,well / 1,ill", "does not say when"),
        ("id,time,State,state / 1,0,well,a / 1,1,ill,b", "two columns hold the state"),
        ("id,time,state / 1,0, / 1,1,", "'state' is empty"),
        ("id,first,2012,2014 / 1,well,well,ill", "'first' holds states.*which wave"),
        ("id,time,state / 1,0,H / 1,1,S / 1,2,D / 2,0,S / 2,1,H", "nobody leaves the state 'D'. Is it death"),
        ("id,w1,w2,w3 / 1,well,dead,ill", "row 2: person 1 has a visit after death"),
    ],
)
def test_other_faults(source, text, message):
    with pytest.raises(microltc.InputError, match=message):
        read_tidy_visits(source(text))


@pytest.mark.parametrize(
    "text",
    [
        "id,age,sex,state / 1,70,f,well / 2,71,m,ill",
        "age,grade 1,grade 2 / 65-74,10,5 / 75+,20,9",
        "name,age,2010,2012 / FR,65-74,10,11 / FR,75+,20,21",
        "survey id,age,state,share / 1,70,well,0.9 / 1,70,ill,0.1 / 1,71,well,0.8 / 1,71,ill,0.2",
        "from,1,2 / 1,60,14 / 2,9,12",
    ],
)
def test_other_tables_are_not_taken_for_visits(source, text):
    assert find_visit_columns(source(text)) is None


def test_columns_are_renamed_and_rows_filtered(source):
    text = "who,when,adl,site / 1,0,well,A / 1,1,ill,A / 2,0,ill,B / 2,3,well,B"
    options = {"rename": {"who": "id", "when": "time"}, "column": "adl", "filter": {"site": "b"}}
    assert history(read_tidy_visits(source(text, **options))) == [(0, "ill"), (3, "well")]


def test_the_option_column_chooses_among_columns_and_among_waves(source):
    long = "id,time,state,adl / 1,0,TX,well / 1,1,TX,ill"
    wide = "id,adl1,mood1,adl2,mood2 / 1,well,low,ill,high"
    for text in (long, wide):
        assert history(read_tidy_visits(source(text, column="adl"))) == [(0, "well"), (1, "ill")]


def test_visits_whose_states_are_not_found_are_told_what_is_needed(source):
    with pytest.raises(microltc.InputError, match=r"no panel of visits.*option column"):
        microltc.calibrate(source("id,time,adl / 1,0,0 / 1,1,2 / 2,0,1 / 2,1,1").data)


def test_a_weight_beside_a_height_is_no_survey_weight(source):
    rows = "1,0,well,70,1.7 / 1,1,ill,68,1.7"
    assert "weight" in read_tidy_visits(source(f"id,time,state,weight,score / {rows}")).columns
    assert "weight" not in read_tidy_visits(source(f"id,time,state,weight,height / {rows}")).columns


def test_codes_for_sex_matter_only_where_sex_acts(source):
    columns = find_visit_columns(source("id,time,sex,state / 1,0,1,well / 1,1,1,ill"))
    assert "sex" not in read_visits(columns, []).frame.columns
    assert "codes for sex" in columns.source.notes[-1]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,time,state / 1,0,1 / 1,1,9 / 1,2,2.0 / 1,3,4", {"recode": "state:1=well,2=ill,4=dead,9=alive"}),
        ("id,adl0,adl1,adl2,adl3 / 1,1,9,2,4", {"recode": "adl:1=well,2=ill,4=dead,9=alive", "column": "adl"}),
        ("id,w1,w2,w3,w4 / 1,0,9,3,4", {"recode": "state:0=well,1..3=ill,4=dead,9=alive"}),
        ("id,time,age,state / 1,0,old,well / 1,1,old,alive / 1,2,old,ill / 1,3,old,dead", {"drop": "age"}),
        ("id,time,state / 1,0,well / 1,1,alive / 2,0,ill / 1,2,ill / 1,3,dead / 3,0,ill", {"filter": {"id": [1]}}),
    ],
)
def test_the_reading_options_reach_every_wave(source, text, options):
    assert history(read_tidy_visits(source(text, **options))) == [(0, "well"), (1, "alive"), (2, "ill"), (3, "dead")]


def test_the_options_weight_and_assign(source):
    text = "id,time,state,weight,xw / 1,0,well,70,2.5 / 1,1,ill,68,2.5"
    table = read_tidy_visits(source(text, weight="xw", assign={"sex": "female"}))
    assert table.select("sex", "weight").rows() == [("female", 2.5)] * 2


def test_a_file_for_each_wave_makes_one_panel(tmp_path):
    first = write(tmp_path, "first.csv", "id,year,state\n1,2010,well\n2,2010,dead\n3,2010,ill")
    second = write(tmp_path, "second.csv", "state,ID,year\nill,1,2012\nwell,3,2012")
    table = microltc.inspect([first, second], "visits").table
    assert history(table) == [(0, "well"), (2, "ill"), (0, "ill"), (2, "well")]
    third = write(tmp_path, "third.csv", "id,year,state\n2,2014,ill")
    with pytest.raises(microltc.InputError, match=r"third.csv, row 2: person 2 has a visit after.*first.csv, row 3"):
        microltc.inspect([first, second, third], "visits")
