"""Statistical offices' own files, against the figures that they print."""

import pytest

import microltc
from microltc.demography.graduation import closed_expectancy
from microltc.demography.tabulated import own_rates
from tests.support import real_file
from tests.tables.reading import read, read_as_proposed

F = {"sex": "female"}
M = {"sex": "male"}
DUBLIN = {
    "Towns": "Dublin city and suburbs, Counties Dublin & Meath",
    "Statistic Label": "Population with a disability to a great extent as a percentage",
}
OLDEST = {"ages": "85+", "state": "disabled"}
# The file, its kind, the choice of a sheet, a place or a measure, and the sums over some of its rows.
READINGS = [
    (
        "statat_lifetables.xlsx",
        "mortality",
        {"sheet": "2017"},
        [(M | {"ages": "65"}, 0.013647), (F | {"ages": "65"}, 0.007395)],
    ),
    ("destatis_12411-0006.csv", "counts", {}, [(M | {"year": 2019}, 41_037_613), (F | {"year": 2019}, 42_129_098)]),
    ("eurostat_demo_pjan.xlsx", "counts", {"filter": {"geo": "Belgium"}}, [(F | {"year": 2019, "ages": "65"}, 66_335)]),
    ("ons_mye2019.xls", "counts", {"filter": {"Name": "Leeds"}}, [(F, 403_794), (F | {"ages": "90+"}, 3756)]),
    ("insee_proj.xls", "counts", {"sheet": "population"}, [(F | {"year": 2013, "ages": "0"}, 385_884)]),
    ("insee_proj.xls", "fertility", {"sheet": "Hyp_fecondite"}, [({"year": 2013, "ages": "15"}, 8 / 10_000)]),
    (
        "drees_vqs.xlsx",
        "prevalence",
        {"sheet": "Graphique 2", "column": "GALI"},
        [(M | OLDEST | {"ages": "95+"}, 0.4441), (F | OLDEST | {"ages": "95+"}, 0.517)],
    ),
    ("un_portal_pop.csv", "counts", {}, [({"year": 2021}, 67_281_095)]),
    ("cso_dis_age_sex.csv", "prevalence", {"filter": DUBLIN}, [(M | OLDEST, 0.397), (F | OLDEST, 0.489)]),
    (
        "abs_needs_assistance.tsv",
        "prevalence",
        {"filter": {"STE_NAME21": "Victoria"}},
        [(F | OLDEST | {"state": "1"}, 49_116 / (49_116 + 30_241))],
    ),
    ("soa_t2585.xml", "mortality", {}, [({"ages": "65"}, 0.008106)]),
    ("soa_t1547.xml", "transitions", {}, [({"duration": 0}, 0.089)]),
    ("soa_rp2014.xlsx", "mortality", {"sheet": "RP2014", "column": "Total Employee"}, [(M | {"ages": "18"}, 0.000328)]),
    (
        "soa_rp2014.xlsx",
        "mortality",
        {"sheet": "RP2014", "column": "Total Males Employee"},
        [({"ages": "18"}, 0.000328)],
    ),
    ("ine_example.px", "counts", {"filter": {"municipios": "Total"}}, [(M | {"ages": "85+"}, 1623)]),
]


def office(name):
    return real_file(f"offices/{name}")


@pytest.mark.parametrize(("name", "kind", "options", "expected"), READINGS, ids=[case[0] for case in READINGS])
def test_a_file_needs_only_a_choice(name, kind, options, expected):
    table = read(office(name), kind, **options)
    for where, right in expected:
        assert table.filter(**where)[:, -1].sum() == pytest.approx(right, abs=5e-7)


def test_germanys_life_expectancy_is_among_the_totals():
    result = microltc.inspect(office("destatis_sterbetafel.xlsx"), "mortality", options={"sheet": "Deutschland"})
    assert "; male life expectancy 78.64 at 0" in result.record["account"][-1]


def test_the_social_security_administrations_life_expectancies():
    table = read(office("ssa_period_life_tables_female.csv"), "mortality").filter(year=2017, **F)
    ours = [closed_expectancy(*own_rates(table[age:])) for age in (0, 65)]
    assert ours == pytest.approx([80.96, 20.45], abs=0.01)


def test_coded_files_are_read_with_the_options_that_their_message_proposes():
    census = read_as_proposed(office("nc-est2024-agesex-res.csv"), "counts").filter(year=2024)
    assert [census.filter(**sex)["count"].sum() for sex in (M, F)] == [168_337_882, 171_773_106]
    nomis = read_as_proposed(office("nomis_snpp.tsv"), "counts").filter(year=2016, **M)
    assert (nomis.row(0)[2:], nomis["ages"][-1]) == (("0", 619), "90+")
