"""Commands that show what a model does, and whether it behaves."""

from typing import Annotated

import typer

import microltc
from microltc.cli import options as o
from microltc.cli.failures import CHECK_FAILED
from microltc.cli.terminal import progress_bar

app = typer.Typer()


@app.command()
@o.gives_result
def transitions(
    scenario: o.ScenarioName,
    out: o.Out = None,
    settings: o.Set = None,
    country: o.Country = None,
    area: Annotated[str | None, typer.Option(metavar="NAME", help="One of the scenario's areas.")] = None,
) -> "microltc.Result":
    """The yearly probabilities that a run really uses."""
    folder = o.folder_for(out, scenario)
    return microltc.transitions(scenario, out=folder, settings=o.settings_from(settings), country=country, area=area)


@app.command()
def verify(
    scenario: o.ScenarioName,
    out: o.Out = None,
    settings: o.Set = None,
    country: o.Country = None,
    cases: Annotated[int | None, typer.Option(metavar="N", help="How many cases to try. [default: 200]")] = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    xlsx: o.Xlsx = False,
) -> None:
    """Search for inputs under which the model misbehaves, or your plan fails."""
    with progress_bar("Searching") as progress:
        result = microltc.verify(
            scenario, out=o.folder_for(out, scenario), settings=o.settings_from(settings), country=country,
            cases=cases, seed=seed, workers=workers, progress=progress,
        )  # fmt: skip
    o.present(result, xlsx)
    if not result.passed:
        raise typer.Exit(CHECK_FAILED)
