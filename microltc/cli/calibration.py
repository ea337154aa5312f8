"""The commands that fit a model to data, and that hold histories against a model."""

from pathlib import Path
from typing import Annotated

import typer

import microltc
from microltc.base.errors import InputError
from microltc.cli import options as o
from microltc.cli.terminal import progress_bar

app = typer.Typer()


@app.command()
@o.gives_result
@o.reads_tables
def calibrate(
    table: o.TablePath,
    options: o.Reading,
    country: o.Country = None,
    year: Annotated[int | None, typer.Option(help="The survey's year, if the table has none.")] = None,
    out: o.Out = None,
    form: Annotated[str, typer.Option(help="graded, or progressive (no recovery).")] = "graded",
    care: Annotated[list[str] | None, typer.Option(metavar="A,B", help="The states that need care.")] = None,
    extra_mortality: Annotated[float, typer.Option(help="The worst grade's, in old age.")] = 0.2,
    extra_mortality_from: Annotated[
        str | None, typer.Option(metavar="STATE", help="The first state that has any. [default: the first in care]")
    ] = None,
    recovery: Annotated[str | None, typer.Option(metavar="P[,P..]", help="Yearly, by grade. [default: 0.1]")] = None,
    expectancy_change: Annotated[
        float | None, typer.Option(metavar="YEARS", help="Fit the trend to this gain in years lived able.")
    ] = None,
    expectancy_year: Annotated[int | None, typer.Option(help="The year by which that gain was seen.")] = None,
    expectancy_age: Annotated[int, typer.Option(help="The age at which it was measured.")] = 65,
    interval: Annotated[int, typer.Option(help="For a panel with no times: the years between waves.")] = 1,
    counts: Annotated[Path | None, o.file("Your own population.")] = None,
    mortality: Annotated[Path | None, o.file("Your own death rates.")] = None,
    seed: Annotated[int, typer.Option(help="For the resampled surveys.")] = 1,
    moves: Annotated[
        list[str] | None, typer.Option(metavar="A-B,B-C", help="For visits: the moves allowed. [default: all seen]")
    ] = None,
    covariates: Annotated[
        list[str] | None, typer.Option(metavar="A,B|none", help="For visits: what acts on rates. [default: age,sex]")
    ] = None,
    deaths: Annotated[
        str, typer.Option(metavar="exact|between", help="For visits: deaths are at known times, or between visits.")
    ] = "exact",
    events: Annotated[
        str | None, typer.Option(metavar="exact|between", help="Each row is a move at its own time, or a visit.")
    ] = None,
    durations: Annotated[
        str | None, typer.Option(metavar="0.25,1,2", help="For events: the years in a state at which rates change.")
    ] = None,
    acts_on: Annotated[
        list[str] | None, typer.Option(metavar="NAME=A-B,B-C", help="The only moves on which a covariate acts.")
    ] = None,
    drift: Annotated[
        str, typer.Option(metavar="need|services", help="What the table measures; the use of services drifts further.")
    ] = "need",
    attribute: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="For prevalence: the column of an attribute's levels.")
    ] = None,
    shares: Annotated[Path | None, o.file("That attribute's shares. [default: from the counts or the table]")] = None,
    states: o.States = None,
    able: o.Able = None,
) -> "microltc.Result":
    """Fit a model to a table of disability, to visits or to histories, and write a scenario that runs it."""
    with progress_bar("Fitting") as progress:
        return microltc.calibrate(
            table, country=country, year=year, out=o.folder_for(out, table), form=form, care=o.names_from(care),
            extra_mortality=extra_mortality, extra_mortality_from=extra_mortality_from,
            recovery=recovery_from(recovery), expectancy_change=expectancy_change, expectancy_year=expectancy_year,
            expectancy_age=expectancy_age, interval=interval, counts=counts, mortality=mortality, seed=seed,
            moves=o.names_from(moves), covariates=o.names_from(covariates), deaths=deaths, events=events,
            durations=durations, acts_on=o.pairs_from("acts-on", acts_on), progress=progress,
            drift=drift, attribute=attribute, shares=shares,
            options=options | {"states": o.names_from(states), "able": able},
        )  # fmt: skip


@app.command()
@o.gives_result
@o.reads_tables
def experience(
    table: o.TablePath,
    options: o.Reading,
    scenario: Annotated[str, typer.Option(metavar="NAME|FILE", help="Its model gives the expected moves.")],
    attributes: o.Attributes = None,
    out: o.Out = None,
    settings: o.Set = None,
    country: o.Country = None,
    able: o.Able = None,
) -> "microltc.Result":
    """Actual against expected moves in histories of events, by move, sex, age, duration and year."""
    return microltc.experience(
        table, scenario=scenario, out=o.folder_for(out, table), settings=o.settings_from(settings), country=country,
        attributes=o.pairs_from("attribute", attributes), options=options | {"able": able},
    )  # fmt: skip


def recovery_from(recovery: str | None) -> list[float] | None:
    try:
        return None if recovery is None else [float(number) for number in recovery.split(",")]
    except ValueError:
        raise InputError(
            f"option recovery: '{recovery}' will not do. Write 0.1, or one for each grade: 0.02,0."
        ) from None
