"""The default run's time and memory, beside an earlier release's.

python benchmarks/band.py --released PATH/TO/ITS/microltc
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measuring import THIS_VERSION, Usage, measured

Program = list[str]


def first_run(program: Program) -> Usage:
    """With nothing compiled or bundled yet."""
    with tempfile.TemporaryDirectory() as cache:
        return measured(program, "run", "uk", env={"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache})


def in_turns(name: str, run: Callable[[Program], Usage], released: Program, turns: int, target: str) -> None:
    """Taking turns, so that a spell of noise on the machine cannot fall on one version alone."""
    ours, theirs = np.median([[run(each).seconds for each in (THIS_VERSION, released)] for _ in range(turns)], axis=0)
    print(f"{name}: {ours:.2f} s against {theirs:.2f} s, or {ours / theirs:.2f} of the time; {target}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", type=Path, required=True, help="the program microltc of that release")
    parser.add_argument("--only", choices=["time", "first", "memory"])
    options = parser.parse_args()
    released = [str(options.released.resolve())]
    for program in (THIS_VERSION, released):  # so that the kernels are compiled
        measured(program, "run", "uk", "--replicates", "2")

    def command(*arguments: str) -> Callable[[Program], Usage]:
        return lambda program: measured(program, *arguments)

    if options.only in (None, "time"):
        in_turns("run uk", command("run", "uk"), released, 5, "target 0.5")
        in_turns("project uk", command("project", "uk"), released, 5, "no target")
    if options.only in (None, "first"):
        in_turns("The first run", first_run, released, 3, "target 0.6")
    if options.only in (None, "memory"):
        ours, theirs = map(command("run", "uk", "--replicates", "2000"), (THIS_VERSION, released))
        print(f"2,000 replicates: {ours.peak * 1000:,.0f} MB against {theirs.peak * 1000:,.0f} MB; target 800 MB")


if __name__ == "__main__":
    main()
