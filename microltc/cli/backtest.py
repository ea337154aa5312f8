"""The command that tests the bands on a series of tables."""

from pathlib import Path
from typing import Annotated

import typer

import microltc
from microltc.cli import options as o
from microltc.cli.calibration import recovery_from
from microltc.cli.terminal import progress_bar

app = typer.Typer()


@app.command()
@o.gives_result
@o.reads_tables
def backtest(
    table: o.TablePath,
    options: o.Reading,
    country: o.Country = None,
    tables: Annotated[
        int | None, typer.Option(metavar="N", help="The tables that each origin takes. [default: all]")
    ] = None,
    first_year: Annotated[int | None, typer.Option("--from", metavar="YEAR", help="Leave out earlier tables.")] = None,
    ages: Annotated[str | None, typer.Option(metavar="65+", help="The ages to compare. [default: the table's]")] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="A column of areas. [default: one headed area or the like]")
    ] = None,
    drift: Annotated[
        str, typer.Option(metavar="need|services", help="What the table measures; the use of services drifts further.")
    ] = "need",
    out: o.Out = None,
    form: Annotated[str, typer.Option(help="As for calibrate, like the next six.")] = "graded",
    care: Annotated[list[str] | None, typer.Option(metavar="A,B")] = None,
    extra_mortality: float = 0.2,
    extra_mortality_from: Annotated[str | None, typer.Option(metavar="STATE")] = None,
    recovery: Annotated[str | None, typer.Option(metavar="P[,P..]")] = None,
    counts: Annotated[Path | None, o.file("")] = None,
    mortality: Annotated[Path | None, o.file("")] = None,
    replicates: Annotated[int, typer.Option(metavar="N", help="The futures to simulate from each origin.")] = 200,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")] = 1,
    settings: o.Set = None,
    workers: o.Workers = None,
    states: o.States = None,
    able: o.Able = None,
) -> "microltc.Result":
    """Calibrate at each earlier year of a series of tables, and see whether the bands held."""
    with progress_bar() as progress:
        return microltc.backtest(
            table, country=country, tables=tables, first_year=first_year, ages=ages, out=o.folder_for(out, table),
            form=form, care=o.names_from(care), extra_mortality=extra_mortality, counts=counts, mortality=mortality,
            extra_mortality_from=extra_mortality_from, recovery=recovery_from(recovery), replicates=replicates,
            seed=seed, settings=o.settings_from(settings), workers=workers, progress=progress, by=by, drift=drift,
            options=options | {"states": o.names_from(states), "able": able},
        )  # fmt: skip
