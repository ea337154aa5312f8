import numpy as np
import pytest

from microltc.tables.sense.totals import find_totals, possible_totals

PATTERN = np.tile([60, 58, 64, 66, 60, 50, 38, 22, 9, 2], 2)


def totals_in(rows):
    return find_totals(np.array(rows, dtype=float), lambda _: False)


def country(regions=(3, 4, 2), alike=False):
    """Rows, each with whether it is a total: the country, and each region before its counties and their districts."""
    rng = np.random.default_rng(1)

    def under(parts):
        return [(sum(part[0][0] for part in parts), True), *(row for part in parts for row in part)]

    def district():
        return [(PATTERN * rng.integers(50, 900) if alike else rng.integers(PATTERN * 200, PATTERN * 400), False)]

    def county(districts):
        return under([district() for _ in range(districts)])

    return under([under([county(districts), district()]) for districts in regions])


@pytest.mark.parametrize(
    "arranged",
    [
        lambda rows: rows,
        lambda rows: rows[::-1],
        lambda rows: rows[1:],
        lambda rows: sorted(rows, key=lambda row: not row[1]),
        lambda rows: [rows[i] for i in np.random.default_rng(2).permutation(len(rows))],
        lambda rows: [(np.round(people, -3), is_total) for people, is_total in rows],
        lambda _: country(alike=True),
        lambda _: country(regions=(3, 1, 4)),
        lambda _: country(regions=[7] * 60),
    ],
    ids=["before", "after", "no country", "all first", "shuffled", "rounded", "one pattern", "city state", "many"],
)
def test_nested_totals_are_found(arranged):
    rows = arranged(country())
    assert totals_in([people for people, _ in rows]) == [i for i, (_, is_total) in enumerate(rows) if is_total]


@pytest.mark.parametrize(
    "rows",
    [
        [PATTERN * size for size in (1, 2, 3)],
        [PATTERN * size for size in range(1, 200)],
        [PATTERN] * 5,
        [np.round(PATTERN * 13.7 * size) for size in range(1, 60)],
        [PATTERN * size + np.arange(20) * tilt for size in range(1, 9) for tilt in range(1, 9)],
        [people for people, is_total in country([7] * 20) if not is_total],
        np.random.default_rng(3).integers(1, 9, (300, 2)),
        [PATTERN],
    ],
    ids=["three", "multiples", "equal", "rounded", "two patterns", "districts", "two cells", "one"],
)
def test_an_area_that_is_a_sum_by_accident_is_kept(rows):
    assert totals_in(rows) == []


def test_twins_that_both_count_toward_the_total_are_kept():
    one, other = (people for people, _ in country()[3:5])
    assert totals_in([one, one, other, 2 * one + other]) == [3]


@pytest.mark.parametrize("pattern", [PATTERN, [60, 30, 9] * 2, [60, 20] * 2], ids=["20 cells", "6 cells", "4 cells"])
@pytest.mark.parametrize(("scale", "digits"), [(0.2, 0), (0.2, -1), (1, -1), (10, -2)])
def test_many_small_or_rounded_areas_hold_no_totals(pattern, scale, digits):
    rng = np.random.default_rng(0)
    sizes = scale * rng.lognormal(0, 1, (150, 1))
    people = rng.poisson(sizes * pattern * rng.lognormal(0, 0.08, (150, len(pattern)))).astype(float).round(digits)
    people = people[people.sum(axis=1) > 0]
    assert (totals_in(people), possible_totals(people)) == ([], {})
