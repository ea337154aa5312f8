"""The tables of attributes, and the messages for those that will not do."""

import numpy as np
import polars as pl
import pytest

import microltc
from tests.support import total, write

SHORT = {"population.end": 2027, "output.by": ["education"]}
SHARES = "sex,ages,basic,higher\nfemale,50-79,0.6,0.4\nfemale,80+,0.8,0.2\nmale,50+,0.5,0.5"


def project(folder, tables, **keys):
    """`tables` are by key, and a double underscore in one of the `keys` stands for its dot."""
    files = {key: write(folder, f"{key.rpartition('.')[2]}.csv", text) for key, text in tables.items()}
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    return microltc.project("germany", settings=SHORT | {"disability.anchor": None} | files | keys)


def test_the_young_and_the_unborn_take_the_youngest_rows_shares(tmp_path):
    result = project(tmp_path, {"attributes.education.shares": SHARES}, output__ages=["0", "80+"])
    women = {"state": "alive", "sex": "female"}
    for ages, share in (("0", 0.6), ("80+", 0.8)):
        found = total(result.subgroups, ages=ages, education="basic", **women) / total(
            result.summary, ages=ages, **women
        )
        assert found[0] == pytest.approx(share, abs=1e-4)
    assert total(result.subgroups, ages="0", education="basic", **women)[-1] == pytest.approx(
        0.6 * total(result.summary, ages="0", **women)[-1], rel=1e-4
    )


def test_shares_in_percent_with_a_decimal_comma_give_the_same(tmp_path):
    as_saved = "Sex;Age;Basic;Higher\nF;50-79;60,0;40,0\nF;80+;80,0;20,0\nM;50+;50,0;50,0"
    clean, saved = (project(tmp_path, {"attributes.education.shares": text}) for text in (SHARES, as_saved))
    np.testing.assert_array_equal(clean.subgroups["expected"], saved.subgroups["expected"])


def test_one_table_may_cross_two_attributes(tmp_path):
    tables = {"attributes.education.shares": "ages,basic,higher\n0+,0.5,0.5"}
    tables["attributes.income.shares"] = "education,low,high\nbasic,0.9,0.1\nhigher,0.2,0.8"
    files = {key: write(tmp_path, f"{key}.csv", text) for key, text in tables.items()}
    result = project(tmp_path, {}, **files, output__by=["education", "income"])
    alive = result.subgroups.filter(year=2025, sex="all", ages="all", state="alive")["expected"]
    assert (alive / alive.sum()).to_list() == pytest.approx([0.45, 0.05, 0.1, 0.4], abs=1e-5)


def test_under_ratios_of_onset_the_groups_meet_the_table_together_and_differ_as_the_ratios_say(tmp_path):
    ratios = "sex,ages,higher\nall,0+,0.5"
    result = project(tmp_path, {"attributes.education.shares": SHARES, "attributes.education.onset": ratios})
    undivided = project(tmp_path, {}, output__by=[])
    assert total(result.summary)[0] == pytest.approx(total(undivided.summary)[0], rel=1e-6)
    basic, higher = (
        total(result.subgroups, education=level, ages="0-74", sex="male")[0] for level in ("basic", "higher")
    )
    assert higher / basic == pytest.approx(0.5, abs=0.03)


def test_the_sampling_errors_of_each_levels_own_rows_are_independent(tmp_path):
    survey = pl.DataFrame({"ages": "0+", "education": ["basic", "higher"], "prevalence": [0.2, 0.2], "n": 400})
    keys = SHORT | {"attributes.education.shares": {"basic": 0.5, "higher": 0.5}, "disability.prevalence": survey}
    keys |= {"population.end": 2026, "uncertainty.prevalence": False, "uncertainty.mortality": False}
    result = microltc.run("germany", settings=keys, replicates=100, lives=200)
    sd = np.sqrt(0.8 / 0.2 / 400)
    for table, wanted in ((result.subgroups.filter(education="basic"), sd), (result.summary, sd / 2**0.5)):
        assert total(table, "sd")[0] / total(table)[0] == pytest.approx(wanted, rel=4 / 200**0.5)


def test_person_years_and_histories_have_the_attributes_and_add_up_by_them():
    keys = {"population.end": 2030, "output.by": ["education", "household"], "population.size": 3000}
    keys["attributes.household"] = {
        "shares": {"alone": 0.2, "couple": 0.8},
        "moves": "keep_shares",
        "mortality": {"alone": 3},
    }
    result = microltc.run("spain", settings=keys, replicates=1, lives="all", person_years=10**6, histories=50)
    found = result.person_years.filter(year=2030).group_by("education", "household").agg(pl.sum("weight"))
    for education, household, weight in found.rows():
        assert weight == total(result.subgroups, "mean", state="alive", education=education, household=household)[-1]
    assert set(result.histories["education"]) == {"basic", "higher"}


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("shares", SHARES.replace("0.8,0.2", "0.8,0.3"), r"row 3: the shares of basic, higher add up to 1\.1"),
        ("shares", SHARES.replace("0.8,0.2", "1.2,-0.2"), "row 3, column 'higher': '-0.2' is negative"),
        ("shares", SHARES.replace("0.8,0.2", "0.8,"), "row 3, column 'higher'.*never taken as 0"),
        ("shares", SHARES.replace("80+", "85+"), "no row for female at 80-84"),
        ("shares", SHARES.replace("80+", "75+"), "row 3: an earlier row is about the same people"),
        ("shares", SHARES.rpartition("\n")[0], "rows for male"),
        ("onset", "ages,hihger\n0+,0.5", "column 'hihger': it is not one of the attribute's levels.*higher"),
        ("mortality", "ages,higher\n0-59,0.5\n60+,0", "row 3: a ratio of death rates must be above 0"),
        ("moves", "from,to,probability\nbasic,hihger,0.1", "row 2, column 'to': 'hihger'"),
        ("moves", "from,to,probability\nbasic,higher,10", "row 2: the probabilities from 'basic' add up to more"),
    ],
)
def test_a_table_that_will_not_do_is_refused_by_its_row(tmp_path, key, text, words):
    with pytest.raises(microltc.InputError, match=words):
        project(tmp_path, {"attributes.education.shares": SHARES, f"attributes.education.{key}": text})


@pytest.mark.parametrize(
    ("tables", "keys", "words"),
    [
        ({}, {"attributes__education__onset": {"hihger": 2}}, "onset names 'hihger'"),
        ({}, {"attributes__education__shares": {"basic": 0.5, "higher": 0.6}}, r"add up to 1\.1"),
        ({}, {"output__by": ["educaton"]}, "output.by.*'educaton' is no attribute"),
        ({}, {"attributes__sex": {"shares": {"a": 0.5, "b": 0.5}}}, "the name of another column"),
        ({}, {"attributes__many": {"shares": {f"l{n}": 1 / 251 for n in range(251)}}}, "502 subgroups.*limit is 500"),
        (
            {},
            {
                "attributes__education__shares": {"basic": 0.1, "higher": 0.9},
                "attributes__education__onset": {"higher": 0},
            },
            "cannot be met in its row for female, ages",
        ),
        ({"disability.prevalence": "ages,education,prevalence\n0+,basic,0.1\n0+,hihger,0.1"}, {}, "row 3.*'hihger'"),
        ({"disability.prevalence": "ages,education,prevalence\n0+,basic,0.1"}, {}, "no rows for higher"),
        ({"disability.factors": "born,region,factor\n1950,North,2"}, {}, "column 'region'"),
        ({"disability.factors": "born,factor\nfifties,2"}, {}, "row 2, column 'born': 'fifties' is no year"),
    ],
)
def test_attributes_that_will_not_do(tmp_path, tables, keys, words):
    shares = {} if "attributes__education__shares" in keys else {"attributes.education.shares": SHARES}
    with pytest.raises(microltc.InputError, match=words):
        project(tmp_path, shares | tables, **keys)


def test_a_column_that_is_not_declared_is_never_taken_for_an_attribute(tmp_path):
    with pytest.raises(microltc.InputError, match="education"):
        project(
            tmp_path, {"disability.prevalence": "ages,education,prevalence\n0+,basic,0.1\n0+,higher,0.2"}, output__by=[]
        )
