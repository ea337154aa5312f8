"""Commands on one person's lifetime, and on insurance."""

from pathlib import Path
from typing import Annotated

import typer

import microltc
from microltc.cli import options as o
from microltc.cli.terminal import progress_bar

app = typer.Typer()

_AGE = typer.Option(help="The exact age in the start year.")
_SEX = typer.Option(help="female or male.")
State = Annotated[str | None, typer.Option(metavar="NAME", help="The state at that age. [default: able]")]
Lives = Annotated[int, typer.Option(metavar="N", help="How many times to live the one life.")]


@app.command()
@o.gives_result
def lifetime(
    scenario: o.ScenarioName,
    age: Annotated[int, _AGE],
    sex: Annotated[str, _SEX],
    state: State = None,
    attributes: o.Attributes = None,
    cap: Annotated[float | None, typer.Option(metavar="AMOUNT", help="Add the share whose cost passes this.")] = None,
    lives: Lives = 200_000,
    out: o.Out = None,
    settings: o.Set = None,
    country: o.Country = None,
    seed: o.Seed = None,
) -> "microltc.Result":
    """One person's chance of ever needing care, and its years and cost."""
    return microltc.lifetime(
        scenario, age=age, sex=sex, state=state, cap=cap, lives=lives, out=o.folder_for(out, scenario),
        settings=o.settings_from(settings), country=country, seed=seed,
        attributes=o.pairs_from("attribute", attributes),
    )  # fmt: skip


@app.command()
@o.gives_result
@o.reads_tables
def price(
    scenario: o.ScenarioName,
    options: o.Reading,
    age: Annotated[int | None, _AGE] = None,
    sex: Annotated[str | None, _SEX] = None,
    state: State = None,
    attributes: o.Attributes = None,
    lives: Lives = 200_000,
    policies: Annotated[int | None, typer.Option(metavar="N", help="Value a book of N such policies.")] = None,
    book: Annotated[Path | None, o.file("Value the book in this policy file, or table of counts.")] = None,
    replicates: Annotated[
        int | None,
        typer.Option(metavar="N", help="Futures to draw, for bands; 0 for none. [default: 1000 for a book]"),
    ] = None,
    stress: Annotated[bool, typer.Option("--stress", help="Also value the liability under stresses.")] = False,
    valuation_date: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="The day of the valuation. [default: the start year's first]"),
    ] = None,
    dates: Annotated[
        str | None, typer.Option(metavar="day-first|month-first", help="How the book writes 01/03/2010.")
    ] = None,
    out: o.Out = None,
    settings: o.Set = None,
    country: o.Country = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    cluster: o.Cluster = None,
    resume: o.Resume = False,
    chance_only: o.ChanceOnly = False,
) -> "microltc.Result":
    """The premiums and reserves of the scenario's policy, or the liability and the risk in a book."""
    with progress_bar() as progress:
        return microltc.price(
            scenario, age=age, sex=sex, state=state, lives=lives, policies=policies, book=book,
            replicates=replicates, out=o.folder_for(out, scenario), settings=o.settings_from(settings),
            country=country, seed=seed, workers=workers, chance_only=chance_only, progress=progress,
            cluster=cluster, resume=resume, stress=stress, valuation_date=valuation_date, dates=dates, options=options,
            attributes=o.pairs_from("attribute", attributes),
        )  # fmt: skip
