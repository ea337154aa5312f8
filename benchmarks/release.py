"""The commands that people wait for, in turns with an install of commit ee1784d.

python benchmarks/release.py --released PATH/TO/ITS/microltc
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from areas import write_districts
from measuring import THIS_VERSION, Usage, measured

BY_AREA = "--set population.counts={districts} --set population.by=district"
COMMANDS = {
    "run": "run france",
    "project": "project france",
    "stress": "stress france",
    "areas": f"run france {BY_AREA}",
    "book": "price uk --age 65 --sex female --policies 100000 --replicates 200",
    "first": "run france",
}


def usage(program: list[str], name: str, districts: Path) -> Usage:
    arguments = [word.format(districts=districts) for word in COMMANDS[name].split()]
    if name != "first":
        return measured(program, *arguments)
    with tempfile.TemporaryDirectory() as cache:  # with nothing compiled or bundled yet
        return measured(program, *arguments, env={"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", type=Path, required=True, help="the program microltc of that release")
    parser.add_argument("--only", choices=COMMANDS, nargs="+", default=COMMANDS)
    parser.add_argument("--turns", type=int, default=3)
    options = parser.parse_args()
    programs = (THIS_VERSION, [str(options.released.absolute())])
    for program in programs:  # so that the kernels are compiled
        measured(program, "run", "france", "--replicates", "2")
        measured(program, *COMMANDS["book"].split()[:-1], "2")
    print("| | seconds | the release's | ratio | ratio of CPU time | peak MB | the release's |\n|---|" + "--:|" * 6)
    with tempfile.TemporaryDirectory() as folder:
        districts = Path(folder, "districts.csv")
        write_districts(districts, 100)
        for name in options.only:
            # Taking turns, so that a spell of noise on the machine cannot fall on one version alone.
            turns = [[usage(program, name, districts) for program in programs] for _ in range(options.turns)]
            ours, theirs = (Usage(*median) for median in np.median(turns, axis=0))
            times = f"{ours.seconds:.1f} | {theirs.seconds:.1f} | {ours.seconds / theirs.seconds:.2f}"
            peaks = f"{ours.peak * 1000:,.0f} | {theirs.peak * 1000:,.0f}"
            print(f"| {name} | {times} | {ours.cpu / theirs.cpu:.2f} | {peaks} |", flush=True)


if __name__ == "__main__":
    main()
