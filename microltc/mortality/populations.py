"""The populations and causes of death that a Lee-Carter forecast is asked for."""

from dataclasses import replace
from itertools import zip_longest

from microltc.base.errors import InputError
from microltc.mortality.history import MortalityHistory, country_history, file_histories
from microltc.tables.source import Source, name_of


def read_populations(
    tables: list[list[Source]], countries: list[str], sexes: list[str], causes: bool
) -> dict[str, list[MortalityHistory]]:
    """Each population's causes of death; without `causes`, there is one.

    `tables` has three lists: of deaths, of exposures and of rates.
    """
    deaths, exposures, rates = tables
    count = max(map(len, tables))
    if not count and not countries:
        raise InputError("There is nothing to fit. Give deaths and exposures, or rates, or a country.")
    if causes and len(exposures) == 1:
        exposures = exposures * count
    if any(len(sources) not in (0, count) for sources in (deaths, exposures, rates)) or (causes and countries):
        raise InputError("Give as many tables of each kind, in the same order. Causes need files, and share exposures.")
    histories = [[country_history(country, sex) for sex in sexes] for country in countries]
    for its_deaths, its_exposures, its_rates in zip_longest(deaths, exposures, rates):
        name = name_of((its_deaths or its_rates or its_exposures).data).split(".")[0]
        histories.append(file_histories(name, sexes, its_deaths, its_exposures, its_rates))

    names = [by_sex[0].name for by_sex in histories]
    names = [f"{name} {i + 1}" if names.count(name) > 1 else name for i, name in enumerate(names)]
    populations: dict[str, list[MortalityHistory]] = {}
    for name, by_sex in zip(names, histories, strict=True):
        for sex, history in zip(sexes, by_sex, strict=True):
            population = "all causes" if causes else name
            if len(sexes) > 1:
                population += f" {sex}"
            populations.setdefault(population, []).append(replace(history, name=name))
    return populations
