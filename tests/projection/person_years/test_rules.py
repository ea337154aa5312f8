"""Python rules: their totals against closed forms and the counts' own bands, and what they may not do."""

import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import polars as pl
import pytest

import microltc
from microltc import Rule
from microltc.execution.functions import fingerprint
from tests.projection.areas import districts
from tests.support import assert_same_tables, closed_scenario, total

FALLING_ILL = "from,to,probability\nwell,ill,0.2\nill,ill,1"
SHORT = {"population.end": 2029}
IS_ILL = pl.col("state") == "ill"


def years_ill(people):
    return people.with_columns(years=pl.col("years") + IS_ILL)


YEARS_ILL = Rule(years_ill, totals="years", keeps={"years": 0})


def heads(people):
    return people.with_columns(disabled=pl.col("state") != "able", young=pl.col("age") < 58)


HEADS = Rule(heads, totals=["disabled", "young"])


@pytest.mark.parametrize(("people", "lives"), [(1000, 1000), (10**7, 2000)])
def test_a_kept_column_has_the_mean_and_the_sd_of_the_whole_population(tmp_path, people, lives):
    scenario = closed_scenario(tmp_path, FALLING_ILL, f"female,60,well,{people}", years=4)
    result = microltc.run(scenario, replicates=200, lives=lives, rules=[YEARS_ILL], rule_lives=lives)
    last = result.rules.row(-1, named=True)
    chances = 0.2 * 0.8 ** np.arange(4)  # of falling ill in each step
    mean = chances @ [4, 3, 2, 1]
    sd = np.sqrt(people * (chances @ [16, 9, 4, 1] - mean**2))
    assert last["mean"] == pytest.approx(people * mean, abs=4 * np.hypot(last["sample_error"], sd / np.sqrt(200)))
    assert last["sd"] == pytest.approx(sd, rel=4 / np.sqrt(400))
    assert last["high"] - last["low"] == pytest.approx(2 * 1.96 * sd, rel=0.3)
    assert (last["sample_error"] > 0) == any("rule_lives" in note for note in result.notes) == (people > lives)


def test_drawn_inputs_give_a_rule_the_band_of_the_counts_with_few_lives_or_many():
    settings = {"population.end": 2035, "output.ages": ["0-57"]}
    for lives in (1000, 10_000):
        result = microltc.run("france", settings=settings, replicates=48, lives=20_000, rules=[HEADS], rule_lives=lives)
        assert result.record["rule_lives"] == lives
        disabled = result.rules.filter(column="disabled")
        for column in ("mean", "low", "high"):
            np.testing.assert_allclose(disabled[column], total(result.summary, column, state="disabled"), rtol=0.01)
        young = result.rules.filter(column="young")
        gap = young["mean"] - total(result.summary, "mean", state="alive", ages="0-57")
        assert (gap.abs() < 4 * young["sample_error"] + young["sd"]).all()


def test_what_the_draws_do_within_a_cell_stays_in_the_band(tmp_path):
    """Among the well, nothing tells those who recovered from the others, and their share follows the drawn rate."""

    def ever_ill(people):
        return people.with_columns(ever=pl.col("ever") | (pl.col("state") != "able"))

    rule = Rule(ever_ill, totals="ever", keeps={"ever": False})
    counts = pl.DataFrame({"sex": ["female", "male"], "age": [80, 80], "count": [10_000, 10_000]})
    settings = {"population.counts": counts, "population.closed": True, "population.end": 2033}
    options = {"settings": settings | {"uncertainty.prevalence": 0.1}, "replicates": 60, "rules": [rule]}
    everyone, sampled = (microltc.run("uk", rule_lives=lives, **options).rules[-1] for lives in (20_000, 2000))
    assert sampled["sd"][0] == pytest.approx(everyone["sd"][0], rel=0.1)
    assert sampled["mean"][0] == pytest.approx(everyone["mean"][0], abs=4 * sampled["sample_error"][0] + 30)


def test_areas_add_up_and_have_their_own_bands(tmp_path):
    options = {"settings": districts.settings(), "replicates": 40, "rules": [HEADS], "rule_lives": 1000}
    result = microltc.run("uk", out=tmp_path, workers=2, **options)
    added = result.area_rules.group_by("column", "year", maintain_order=True).agg(pl.sum("mean"))
    np.testing.assert_allclose(added["mean"], result.rules["mean"])
    by_area = result.area_rules.filter(column="disabled")
    sd = total(result.areas, "sd", state="disabled")
    assert (np.abs(by_area["mean"] - total(result.areas, "mean", state="disabled")) < 4 * sd * np.sqrt(2 / 40)).all()
    np.testing.assert_allclose(by_area["sd"], sd, rtol=4 / np.sqrt(40))
    assert microltc.load(tmp_path).rules.equals(result.rules)
    assert "The rule heads: disabled" in (tmp_path / "report.html").read_text("utf-8")


def test_rules_change_no_other_table_and_no_number_of_workers_changes_them():
    options = {"settings": SHORT, "replicates": 3, "lives": 3000}
    plain = microltc.run("town", **options)
    one, three = (microltc.run("town", rules=[HEADS], workers=count, **options) for count in (1, 3))
    assert_same_tables(one, three)
    assert one.summary.equals(plain.summary)
    assert one.rules["low"].is_null().all()
    assert any("have no band" in note for note in one.notes)


def test_the_person_years_have_the_rules_columns_and_add_up_to_their_totals():
    def first_age(people):
        return people.with_columns(seen=pl.col("seen") + 1).reverse()

    def later(people):
        return people.lazy().select("person", age_again=pl.col("first") + pl.col("seen") - 1)

    rules = [Rule(first_age, keeps={"first": pl.col("age"), "seen": 0}), Rule(later, totals="age_again")]
    result = microltc.run("town", settings=SHORT, replicates=1, rules=rules, rule_lives=3000, person_years=3000)
    rows = result.person_years
    assert rows.filter(pl.col("year") > 2025, seen=1).height > 0  # newcomers
    assert rows["age_again"].clip(0, 110).equals(rows["age"])
    by_year = rows.group_by("year", maintain_order=True).agg(pl.col("age_again").dot("weight"))
    np.testing.assert_allclose(by_year["age_again"], result.rules["mean"])


def failing(people):
    return people.with_columns(x=1 / (2022 - people["year"][0]))


def changing_type(people):
    return people.with_columns(x=pl.lit(1 if people["year"][0] == 2020 else 1.5))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (failing, r"in 2022: it raised ZeroDivisionError: division by zero \(line \d+ of test_rules.py\)"),
        (lambda people: people.with_columns(x=pl.col("income")), "in 2020: it raised ColumnNotFoundError.*income"),
        (lambda people: None, "it returned nothing"),
        (lambda people: people.select(x=1), "no column person"),
        (lambda people: people.filter(~IS_ILL).with_columns(x=1), "in 2021: it was given 1,000 people"),
        (lambda people: people.with_columns(x=1, state=pl.lit("well")), "in 2021: it changed the column state"),
        (lambda people: people.with_columns(xx=1), "no column 'x'. Did you mean 'xx'"),
        (lambda people: people.with_columns(x=pl.lit("a")), "holds String"),
        (lambda people: people.with_columns(x=pl.when(IS_ILL).then(1)), "x is null for a female aged 60 in the state"),
        (lambda people: people.with_columns(x=pl.lit(1.0) / 0), "x is inf"),
        (changing_type, "in 2021: the column x is Float64, but was Int32"),
    ],
)
def test_a_mistake_names_the_rule_and_the_year(tmp_path, function, message):
    with pytest.raises(microltc.InputError, match=f"The rule 'mine'.*{message}"):
        microltc.run(closed_scenario(tmp_path, FALLING_ILL), replicates=1, rules=[Rule(function, "x", name="mine")])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rules": [heads]}, "'heads' is no Rule"),
        ({"rules": [HEADS, HEADS]}, "two rules are called 'heads'"),
        ({"rules": [HEADS], "engine": "counts"}, "rules: the counts engine"),
        ({"rules": [HEADS], "replicates": 5000}, "at most 4,096 replicates"),
        ({"rules": [Rule(heads)]}, "nothing would come of them"),
        ({"rules": [Rule(heads, "young", {"age": 0})], "replicates": 1}, "it keeps 'age', which the people have"),
        ({"rule_lives": 500}, "Give rules too"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(microltc.InputError, match=message):
        microltc.run("town", settings=SHORT, **options)


def test_resuming_notices_a_changed_rule(tmp_path):
    def scaled(people, factor):
        return years_ill(people).with_columns(x=pl.col("years") * factor)

    def stop(done, _):
        if done >= 3:
            raise KeyboardInterrupt

    def run(factor, **options):
        rule = Rule(partial(scaled, factor=factor), "x", {"years": 0})
        return microltc.run(scenario, replicates=6, workers=1, rules=[rule], **options)

    scenario = closed_scenario(tmp_path, FALLING_ILL)
    with pytest.raises(KeyboardInterrupt):
        run(2, out=tmp_path / "out", progress=stop)
    with pytest.raises(microltc.InputError, match="differs in the rule 'scaled'"):
        run(3, out=tmp_path / "out", resume=True)
    resumed = run(2, out=tmp_path / "out", resume=True)
    assert resumed.record["resumed"] == 3
    assert_same_tables(resumed, run(2))


PROGRAM = """
import dataclasses, functools, polars as pl
RATES = {"a": 1.5, "b": {"x", "y", "z"}}
TABLE = pl.DataFrame({"k": ["u"], "v": [10]})
LIMIT = pl.col("age") > 65
@dataclasses.dataclass
class Terms:
    cap: int
    def left(self): return self.cap - 7
TERMS = Terms(100)
@functools.cache
def helper(n=20): return [RATES["a"] for _ in range(n)] if n else helper(1)
def make(share):
    def rule(people): return helper(), TABLE, LIMIT, TERMS.left(), share, pl.min("age")
    return rule
rule = make(0.25)
"""


def fingerprint_of(program):
    names = {"__name__": "__main__"}
    exec(program, names)
    return fingerprint(names["rule"])


@pytest.mark.parametrize(
    "change", ["1.5>1.6", '"z">"w"', "[10]>[11]", "65>66", "- 7>- 8", "(100)>(101)", "=20>=21", "0.25>0.3", "min>max"]
)
def test_a_fingerprint_changes_with_anything_that_the_function_uses(change):
    assert fingerprint_of(PROGRAM.replace(*change.split(">"))) != fingerprint_of(PROGRAM)


def test_a_fingerprint_is_the_same_in_another_process_and_with_other_comments():
    program = f"# a comment\n\n{PROGRAM}\nfrom microltc.execution.functions import *\nprint(fingerprint(rule))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == fingerprint_of(PROGRAM)


def test_a_rule_travels_without_its_module(monkeypatch):
    content = pickle.dumps(YEARS_ILL)
    monkeypatch.setitem(sys.modules, __name__, None)
    people = pl.DataFrame({"state": ["ill"], "years": [2]})
    assert pickle.loads(content).function(people)["years"].item() == 3
