"""`calibrate` with an attribute as a column of its table."""

import polars as pl
import pytest

import microltc
from tests.support import total, write

AGES = ["65-74", "75-84", "85+"]
PEOPLE = [3000, 3000, 1500, 4000, 2000, 500]
IN_CARE = [0.05, 0.15, 0.4, 0.03, 0.1, 0.3]
ROWS = pl.DataFrame({"ages": AGES * 2, "education": ["basic"] * 3 + ["higher"] * 3})
SHARES = ROWS.with_columns(care=pl.Series(IN_CARE))
COUNTS = ROWS.with_columns(able=pl.Series(PEOPLE) * (1 - SHARES["care"]), care=pl.Series(PEOPLE) * SHARES["care"])
OPTIONS = {"attribute": "education", "country": "MLT", "year": 2020, "form": "progressive"}


def pooled(result):
    return result.fit.filter(sex="female", state="care")["observed"].to_list()


def test_the_scenario_meets_each_levels_rows_and_people(cli, tmp_path):
    table = write(tmp_path, "counts.csv", COUNTS.write_csv(float_precision=0))
    status, _, _ = cli(
        "calibrate",
        table,
        "--attribute",
        "education",
        "--country",
        "MLT",
        "--year",
        "2020",
        "--form",
        "progressive",
        "--out",
        "fit",
    )
    assert status == 0
    assert pooled(microltc.load("fit")) == pytest.approx([270 / 7000, 650 / 5000, 750 / 2000])
    projected = microltc.project("fit/scenario.toml", settings={"population.end": 2022, "output.ages": AGES})
    for (ages, level), people, share in zip(ROWS.rows(), PEOPLE, IN_CARE, strict=True):
        alive = total(projected.subgroups, state="alive", ages=ages, education=level)[0]
        everyone = total(projected.summary, state="alive", ages=ages)[0]
        assert total(projected.subgroups, ages=ages, education=level)[0] / alive == pytest.approx(share, rel=5e-3)
        assert alive / everyone == pytest.approx(people / {"65-74": 7000, "75-84": 5000, "85+": 2000}[ages], abs=2e-3)


def test_the_shares_come_from_their_file_or_from_the_counts(tmp_path):
    shares = write(tmp_path, "mix.csv", "ages,higher,basic\n0+,0.25,0.75")
    rows = [
        f"{sex},{ages},{level}" for sex in "FM" for ages in ["0-64", *AGES] for level in ("basic,3000", "higher,1000")
    ]
    counts = write(tmp_path, "census.csv", "\n".join(["sex,ages,education,count", *rows]))
    for given in ({"shares": shares}, {"counts": counts}):
        result = microltc.calibrate(SHARES, **OPTIONS, **given, options={"unit": "share"})
        assert pooled(result) == pytest.approx([0.045, 0.1375, 0.375])


def test_levels_with_other_age_bands_are_pooled_in_the_widest():
    higher = pl.DataFrame({"ages": ["65-74", "75+"], "education": "higher", "able": [3880, 0], "care": [120, 1]})
    result = microltc.calibrate(pl.concat([COUNTS.head(3), higher], how="vertical_relaxed"), **OPTIONS)
    young, old = pooled(result)
    assert young == pytest.approx(270 / 7000)
    assert 0.15 < old < 0.4  # the basic level's two bands, since nearly all of the old are of it


def test_ages_that_one_level_alone_reaches_take_the_nearest_mix():
    table = COUNTS.with_columns(ages=pl.Series(["65-74", "75-84", "85-94", *AGES]))
    oldest = microltc.calibrate(table, **OPTIONS).shares["basic"][-1]
    assert oldest == pytest.approx(0.75, abs=0.03)


def test_a_change_in_the_mix_is_no_trend():
    earlier = COUNTS.with_columns(pl.col("able", "care") * pl.Series([3, 3, 3, 1, 1, 1]), year=2010)
    series = pl.concat([earlier, COUNTS.with_columns(year=2020)])
    assert microltc.calibrate(series, **OPTIONS).record["trend"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("table", "given", "message"),
    [
        (SHARES, {}, "how many people have each level"),
        (SHARES.with_columns(able=1 - pl.col("care")), {}, "how many people have each level"),
        (COUNTS, {"attribute": "income"}, "needs a column 'income'"),
        (COUNTS.slice(1), {}, "only one has a value at age 65"),
        (COUNTS, {"attribute": None, "shares": "mix.csv"}, "option shares"),
    ],
)
def test_what_cannot_be_divided_is_refused(table, given, message):
    with pytest.raises(microltc.InputError, match=message):
        microltc.calibrate(table, **OPTIONS | given)
