"""A file of people as the counts at the start. The ages that lie outside it come from the country."""

import polars as pl

from microltc.base.axes import AGES, OLDEST, SEXES, AgeBand, Floats, describe_runs
from microltc.base.frames import grid
from microltc.demography.countries import country_population, find_country
from microltc.scenario.loading import OWN_PEOPLE, LoadedScenario
from microltc.tables.kinds.attributes.crossed import marked_by_levels
from microltc.tables.kinds.people.reader import PeopleFile, read_people
from microltc.tables.source import Source

NEAREST_AGES = 5  # the years of age in the file from which a life that is not in it takes after somebody
_AS_MANY_AS_THE_COUNTRY = (0.8, 1.25)


def counts_of_people(loaded: LoadedScenario, source: Source) -> pl.DataFrame:
    """Return a tidy table of counts, and keep the file in `loaded.people_files`. The country's people have no state."""
    attributes = loaded.crossed.get(OWN_PEOPLE, [])
    file = read_people(source, {name: loaded.attributes[name].levels for name in attributes})
    loaded.people_files[OWN_PEOPLE] = file
    section = loaded.scenario.population
    counts = [file.counts()]
    if section.country and not section.closed:
        country = country_population(find_country(section.country).code)
        counts += _outside_the_file(file, country.stock[section.start - country.start])
    return marked_by_levels(pl.concat(counts, how="diagonal"), attributes)


def _outside_the_file(file: PeopleFile, national: Floats) -> list[pl.DataFrame]:
    """Return the counts below the file's youngest age and above its oldest, from the `national` ones [sex, age].

    An age between those at which nobody was asked stays empty, since the others' weights stand for it.
    """
    people = file.people.with_columns(**file.labels)
    youngest, oldest = people.select(pl.min("low"), pl.max("high")).row(0)
    lacking = [*range(youngest), *range(oldest + 1, AGES)]
    if not lacking:
        return []
    sexes = [number for number, sex in enumerate(SEXES) if sex in people["sex"]]
    share = float(people["weight"].sum() / max(national[sexes, youngest : oldest + 1].sum(), 1))
    fewest, most = _AS_MANY_AS_THE_COUNTRY
    how = f"in proportion to its weights, which add up to {100 * share:.3g}% of the country's people of its own ages"
    if fewest <= share <= most:
        share = 1.0
        how = "as they are"
    file.source.note(
        f"it has nobody aged {describe_runs(lacking)}, so those ages take the country's people, {how}. To follow the "
        "file's people alone, set closed = true under [population]."
    )
    labels = [str(AgeBand(age, None if age == OLDEST else age)) for age in range(AGES)]
    counts = grid(sex=SEXES, low=range(AGES)).with_columns(ages=pl.Series(2 * labels), count=share * national.ravel())
    low = pl.col("low")
    by_sex = people.partition_by("sex")
    attributes = [name for name in file.labels if name != "area"]
    filled = []
    for one_sex in sorted(by_sex, key=lambda rows: rows["sex"][0]):
        its_counts = counts.filter(sex=one_sex["sex"][0])
        ends = ((low < youngest, low < low.min() + NEAREST_AGES), (low > oldest, low > low.max() - NEAREST_AGES))
        for is_outside, is_nearest in ends:
            rows = _shared_out(its_counts.filter(is_outside), one_sex.filter(is_nearest), attributes)
            filled.append(_shared_out(rows, people, ["area"] if "area" in file.labels else []).drop("low"))
    return filled


def _shared_out(counts: pl.DataFrame, people: pl.DataFrame, labels: list[str]) -> pl.DataFrame:
    """Return the `counts` divided among the `labels` as the weights of these `people` are."""
    if not labels:
        return counts
    mix = people.group_by(labels).agg(pl.col("weight").sort().sum()).sort(labels)
    shares = mix.select(*labels, share=pl.col("weight") / pl.sum("weight"))
    divided = shares.join(counts, how="cross", maintain_order="left_right")
    return divided.with_columns(pl.col("count") * pl.col("share")).drop("share")
