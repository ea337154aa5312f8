"""Commands that work on a scenario."""

from pathlib import Path
from typing import Annotated

import typer

import microltc
from microltc.cli import options as o
from microltc.cli.terminal import progress_bar

app = typer.Typer()


@app.command()
@o.gives_result
def run(
    scenario: o.ScenarioName,
    out: o.Out = None,
    settings: o.Set = None,
    country: o.Country = None,
    engine: o.Engine = None,
    replicates: o.Replicates = None,
    lives: o.Lives = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    cluster: o.Cluster = None,
    resume: o.Resume = False,
    chance_only: o.ChanceOnly = False,
    histories: Annotated[int, typer.Option(metavar="N", help="Also write the histories of N counted lives.")] = 0,
    person_years: Annotated[int, typer.Option(metavar="N", help="Also write every year of N lives.")] = 0,
    precision: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Run until the band's ends are known to this share of its width."),
    ] = None,
    max_replicates: Annotated[
        int | None, typer.Option(metavar="N", help="The most for --precision. [default: 4096]")
    ] = None,
) -> "microltc.Result":
    """Simulate, check against the exact projection, and write the results."""
    with progress_bar(lives=True) as progress:
        return microltc.run(
            scenario,
            out=o.folder_for(out, scenario),
            settings=o.settings_from(settings),
            country=country,
            engine=engine,
            replicates=replicates,
            lives=o.lives_from(lives),
            seed=seed,
            workers=workers,
            cluster=cluster,
            resume=resume,
            chance_only=chance_only,
            histories=histories,
            person_years=person_years,
            precision=precision,
            max_replicates=max_replicates,
            progress=progress,
        )


@app.command()
@o.gives_result
def project(
    scenario: o.ScenarioName,
    out: o.Out = None,
    settings: o.Set = None,
    country: o.Country = None,
    workers: o.Workers = None,
    cluster: o.Cluster = None,
    resume: o.Resume = False,
) -> "microltc.Result":
    """The exact projection alone."""
    with progress_bar("Projecting") as progress:
        return microltc.project(
            scenario, out=o.folder_for(out, scenario), settings=o.settings_from(settings), country=country,
            workers=workers, cluster=cluster, resume=resume, progress=progress,
        )  # fmt: skip


@app.command()
@o.gives_result
def stress(
    scenario: o.ScenarioName,
    out: o.Out = None,
    only: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Run only this stress; repeatable.")] = None,
    first_year: Annotated[
        int | None, typer.Option("--from", metavar="YEAR", help="The first year of stresses that state none.")
    ] = None,
    target: Annotated[
        float | None, typer.Option(metavar="N", help="Also find how large each must be for N to need care.")
    ] = None,
    year: Annotated[int | None, typer.Option(help="The year of that target. [default: the last]")] = None,
    settings: o.Set = None,
    country: o.Country = None,
    engine: o.Engine = None,
    replicates: o.Replicates = None,
    lives: o.Lives = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    cluster: o.Cluster = None,
    resume: o.Resume = False,
    chance_only: o.ChanceOnly = False,
) -> "microltc.Result":
    """Set the scenario's stresses, or a default set, against its base."""
    with progress_bar(lives=True) as progress:
        return microltc.stress(
            scenario, out=o.folder_for(out, scenario), only=only, first_year=first_year, target=target,
            year=year, settings=o.settings_from(settings), country=country, engine=engine, replicates=replicates,
            lives=o.lives_from(lives), seed=seed, workers=workers, chance_only=chance_only, progress=progress,
            cluster=cluster, resume=resume,
        )  # fmt: skip


@app.command()
@o.gives_result
def expectancy(
    scenario: o.ScenarioName,
    year: Annotated[int | None, typer.Option(help="A year of the scenario. [default: the start]")] = None,
    cohort: Annotated[bool, typer.Option("--cohort/--period", help="Follow lives through the years, or not.")] = False,
    state: Annotated[
        str | None, typer.Option(metavar="NAME", help="The state to start from. [default: the model's mix]")
    ] = None,
    attributes: o.Attributes = None,
    out: o.Out = None,
    settings: o.Set = None,
    country: o.Country = None,
) -> "microltc.Result":
    """The years still to be lived in each state."""
    folder = o.folder_for(out, scenario)
    keys = o.settings_from(settings)
    levels = o.pairs_from("attribute", attributes)
    return microltc.expectancy(
        scenario, year=year, cohort=cohort, state=state, attributes=levels, out=folder, settings=keys, country=country
    )


@app.command()
def init(
    preset: Annotated[str, typer.Argument(help="One that `microltc presets` lists; or survey, visits or claims.")],
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where the file goes.")] = Path(),
) -> None:
    """Write a commented scenario file to edit."""
    path = microltc.init(preset, folder)
    then = f"run {path}" if path.suffix == ".toml" else f"calibrate {path}"
    if preset == "survey":
        then += " --country GBR --year 2020"
    elif preset == "claims":
        then += " --events exact"
    print(f"Wrote {path}. Edit it, then: microltc {then}")


@app.command()
def presets() -> None:
    """List the presets."""
    listed = microltc.presets()
    width = max(map(len, listed["preset"]))
    for name, start, end, about in listed.select("preset", "start", "end", "about").rows():
        print(f"{name:<{width}}  {start}-{end}  {about}")
    print("\nEach has its own meaning of needing care. Run one with: microltc run NAME")


@app.command()
def countries() -> None:
    """List the bundled countries."""
    for code, name in microltc.countries().rows():
        print(code, name)
