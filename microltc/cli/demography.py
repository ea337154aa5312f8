"""The demographer's commands."""

import re
from pathlib import Path
from typing import Annotated

import typer

import microltc
from microltc.base.errors import InputError
from microltc.cli import options as o

app = typer.Typer()
population = typer.Typer(no_args_is_help=True, help="Project a population, or estimate one.")
app.add_typer(population, name="population")

AnyTable = Annotated[Path | None, typer.Argument(metavar="[FILE]", help="CSV, TSV, Excel or Parquet.")]
Term = Annotated[float | None, typer.Option(metavar="N", help="A term of the balancing equation, in place of a file.")]


@app.command("life-table")
@o.gives_result
@o.reads_tables
def life_table(
    options: o.Reading,
    table: AnyTable = None,
    deaths: Annotated[Path | None, o.file("Deaths by year and age, in place of FILE.")] = None,
    exposures: Annotated[Path | None, o.file("The exposures that go with them.")] = None,
    country: o.Country = None,
    year: Annotated[int | None, typer.Option(help="Only this year.")] = None,
    sex: Annotated[str | None, typer.Option(help="Only female or male.")] = None,
    ages: Annotated[str | None, typer.Option(metavar="0,1,5,..,85", help="Abridge to groups with these edges.")] = None,
    out: o.Out = None,
) -> "microltc.Result":
    """A life table from rates, probabilities, or deaths and exposures, or for a bundled country."""
    return microltc.life_table(
        table, deaths=deaths, exposures=exposures, country=country, year=year, sex=sex, ages=ages, options=options,
        out=o.folder_for(out, table or "life-table"),
    )  # fmt: skip


@population.command()
@o.gives_result
@o.reads_tables
def project(
    options: o.Reading,
    scenario: Annotated[str | None, typer.Argument(metavar="[SCENARIO]", help="Take its [population].")] = None,
    counts: Annotated[Path | None, o.file("People at the start, by sex and age.")] = None,
    mortality: Annotated[Path | None, o.file("Death rates or probabilities; in five-year steps also nLx.")] = None,
    fertility: Annotated[Path | None, o.file("Births for each woman, by age.")] = None,
    births: Annotated[Path | None, o.file("Numbers of births, in place of fertility.")] = None,
    migration: Annotated[Path | None, o.file("Net migrants in a year, by sex and age.")] = None,
    country: o.Country = None,
    start: Annotated[int | None, typer.Option(metavar="YEAR", help="The year of the counts.")] = None,
    end: Annotated[int | None, typer.Option(metavar="YEAR", help="The last year.")] = None,
    step: Annotated[int, typer.Option(metavar="1|5", help="The years in a step.")] = 1,
    sex_ratio: Annotated[float | None, typer.Option(help="Boys born for each girl. [default: 1.05]")] = None,
    settings: o.Set = None,
    out: o.Out = None,
) -> "microltc.Result":
    """The cohort-component projection, with its balance and its dependency ratios."""
    return microltc.project_population(
        scenario, counts=counts, mortality=mortality, fertility=fertility, births=births, migration=migration,
        country=country, start=start, end=end, step=step, sex_ratio=sex_ratio, settings=o.settings_from(settings),
        options=options, out=o.folder_for(out, scenario or "population"),
    )  # fmt: skip


@population.command()
@o.gives_result
@o.reads_tables
def estimate(
    options: o.Reading,
    table: AnyTable = None,
    method: Annotated[
        str | None, typer.Option(help="interpolate (default), linear, quadratic, exponential, logistic, or balance.")
    ] = None,
    years: Annotated[str | None, typer.Option(metavar="2015,2020-2030", help="The years to estimate.")] = None,
    start: Term = None,
    births: Term = None,
    deaths: Term = None,
    immigrants: Term = None,
    emigrants: Term = None,
    net_migration: Term = None,
    end: Term = None,
    out: o.Out = None,
) -> "microltc.Result":
    """People between and after censuses (year, population), or the balancing equation solved for one term."""
    import polars as pl

    terms = {"start": start, "births": births, "deaths": deaths, "immigrants": immigrants, "emigrants": emigrants}
    terms |= {"net_migration": net_migration, "end": end}
    given = {name: [value] for name, value in terms.items() if value is not None}
    if bool(given) == bool(table) or (given and method not in (None, "balance")):
        raise InputError("Give either a FILE, or all but one of the terms of the balancing equation.")
    if not method:
        method = "balance" if given else "interpolate"
    folder = o.folder_for(out, table or "population")
    try:
        return microltc.estimate_population(
            table or pl.DataFrame(given), method=method, years=years, options=options, out=folder
        )
    except InputError as error:
        raise InputError(re.sub(r"^the data frame(, row \d+)?", "The balancing equation", str(error))) from None


@app.command()
@o.gives_result
@o.reads_tables
def standardise(
    table: o.TablePath,
    options: o.Reading,
    standard: Annotated[str | None, typer.Option(help="esp2013 (default), who, pooled, a group or a file.")] = None,
    standard_rates: Annotated[Path | None, o.file("Rates by age, for the indirect method.")] = None,
    standard_crude_rate: Annotated[float | None, typer.Option(help="If that file has no population.")] = None,
    reference: Annotated[str | None, typer.Option(metavar="GROUP", help="The indexes are ratios to it.")] = None,
    per: Annotated[float, typer.Option(metavar="N", help="Write rates for this many people.")] = 1,
    out: o.Out = None,
) -> "microltc.Result":
    """Crude, direct and indirect rates and the SMR, from ages, population, events and perhaps a group."""
    return microltc.standardise(
        table, standard=standard, standard_rates=standard_rates, standard_crude_rate=standard_crude_rate,
        reference=reference, per=per, options=options, out=o.folder_for(out, table),
    )  # fmt: skip
