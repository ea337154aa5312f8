"""Commands that read one table and show what it holds."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import microltc
from microltc.cli import options as o

app = typer.Typer()


@app.command()
@o.reads_tables
def inspect(
    table: o.TablePath,
    options: o.Reading,
    kind: Annotated[
        str | None,
        typer.Option(
            "--as",
            metavar="KIND",
            help="prevalence, counts, mortality, fertility, births, migration, transitions, panel, visits, "
            "people, deaths, exposures or rates.",
        ),
    ] = None,
    states: o.States = None,
    able: o.Able = None,
    country: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Divide cases by this country's people, or split both sexes as they are."),
    ] = None,
    year: Annotated[int | None, typer.Option(help="The year of those people, if the table has none.")] = None,
    counts: Annotated[Path | None, o.file("Divide cases by these people.")] = None,
    grid: Annotated[
        bool, typer.Option("--grid", help="Show the cells with their addresses, and read no more.")
    ] = False,
    save: Annotated[Path | None, o.file("Pin this reading down, for the option or the key reading to name.")] = None,
) -> None:
    """Print a table as it is understood: tidy CSV, with its guesses, account and totals on standard error."""
    from microltc.base.formula_guard import safe_csv

    options |= {"states": o.names_from(states), "able": able}
    result = microltc.inspect(
        table, kind, options=options, country=country, year=year, counts=counts, grid=grid, save=save
    )
    for note in dict.fromkeys([*result.typed_record.warnings, *result.notes, *result.record.get("account", [])]):
        print(note, file=sys.stderr)
    sys.stdout.flush()
    sys.stdout.buffer.write(safe_csv(result.table).encode())


@app.command()
@o.gives_result
@o.reads_tables
def sullivan(table: o.TablePath, options: o.Reading, out: o.Out = None) -> "microltc.Result":
    """Disability-free life expectancy, from ages, population, deaths, prevalence and perhaps survey sizes (n)."""
    return microltc.sullivan(table, options=options, out=o.folder_for(out, table))
