import numpy as np
import pytest

import microltc
from microltc.base.axes import membership
from microltc.demography import countries
from microltc.demography.graduation import graduate_rates
from microltc.demography.lifetable import life_table
from tests.support import total


def test_there_are_187_countries():
    assert microltc.countries()["code"].n_unique() == 187


@pytest.mark.parametrize("code", microltc.countries()["code"])
def test_every_country_runs_and_meets_the_un(code):
    settings = {"population.start": 2020, "population.end": 2060, "output.ages": ["65+", "85+"]}
    settings["costs.package"] = "none"
    summary = microltc.project("uk", country=code, settings=settings).summary
    assert np.isfinite(summary["expected"].to_numpy()).all()
    official = countries.find_country(code).people[7:12].sum(1)
    for ages, first_band, tolerance in (("all", 0, 0.005), ("65+", 13, 0.01), ("85+", 17, 0.03)):
        if official[0].sum() > 1e6:
            ours = total(summary, ages=ages, state="alive")[::10]
            np.testing.assert_allclose(ours, official[:, first_band:].sum(1), rtol=tolerance)


def test_the_whole_span_runs_and_a_start_between_tenth_years_meets_the_un():
    official = countries.find_country("JPN").people.sum(axis=(1, 2))
    for start in (1950, 1987):
        summary = microltc.project(
            "uk", country="Japan", settings={"population.start": start, "population.end": 2100}
        ).summary
        ours = total(summary, state="alive")[-start % 10 :: 10]
        np.testing.assert_allclose(ours, official[-len(ours) :], rtol=0.001)


def test_the_oldest_do_not_migrate_and_their_correction_is_smooth():
    population = countries.country_population("GBR").between(2020, 2070)
    assert not population.early[:, :, 86:].any()
    assert np.abs(np.diff(np.log(population.correction), axis=2)).max() < 0.05


def test_graduated_rates_give_the_groups_rates_again():
    rates = countries.find_country("NGA").rates
    table = life_table(graduate_rates(rates, countries.RATE_AGE_BANDS))
    member = membership(countries.RATE_AGE_BANDS).T
    np.testing.assert_allclose(
        (table.years_lived * table.rate) @ member / (table.years_lived @ member), rates, rtol=1e-6
    )


@pytest.mark.parametrize(("name", "code"), [("uk", "GBR"), ("NA", "NAM"), ("côte d'ivoire", "CIV"), ("Türkiye", "TUR")])
def test_names(name, code):
    assert countries.find_country(name).code == code
