"""Time the real UK workload beside its peers, all in one run: python benchmarks/speed.py"""

import os
import platform
import sys
import time
from pathlib import Path

import floor
import numpy as np
import peers
from measuring import THIS_VERSION, measured

import microltc
from microltc.demography.countries import YEARS, find_country
from microltc.projection.resolved import resolve_scenario
from microltc.schedules.building import build_schedule

COMMANDS = {
    "the default": "run uk",
    "without costs": "run uk --set costs.package=none",
    "ten times the replicates": "run uk --replicates 2000",
    "a tenth of everyone, once": "run uk --replicates 1 --lives 6947014",
    "ten times those lives": "run uk --replicates 1 --lives all",
    "15 years": "run uk --set population.start=1950 --set population.end=1965",
    "ten times those years": "run uk --set population.start=1950 --set population.end=2100",
    "counts, UK": "run uk --engine counts",
    "counts, India": "run uk --engine counts --country IND",
    "a book": "price uk --age 65 --sex female --policies 100000 --replicates 1000",
    "help": "run --help",
}


def uk_chain() -> tuple[np.ndarray, np.ndarray]:
    """The peers take one matrix: the UK's first year, averaged over its people, with death as state 12."""
    inputs = resolve_scenario("uk", None).inputs
    people = inputs.population.stock[0][:, :, None] * inputs.starting_prevalence
    flows = np.einsum("sai,saij->ij", people, build_schedule(inputs).moves[0, :, 1:])
    rows = np.column_stack([flows[:, :-2], flows[:, -2:].sum(1)])
    matrix = np.vstack([rows / rows.sum(1, keepdims=True), np.eye(12)[-1]])
    return matrix, np.append(people.sum(axis=(0, 1)) / people.sum(), 0)


def engine_rate(workers: int, engine: str = "lives") -> float:
    """Living lives stepped a second, with the Schedule, the exact moments and the check inside the time."""
    record = microltc.run("uk", engine=engine, lives="all", replicates=1, workers=workers).record
    return record["life_years"] / record["timings"]["simulation"]


def command(*arguments: str) -> tuple[float, float]:
    """The seconds and the peak MB of a command, from start to finish. The best of two, if it is short."""
    found = [measured(THIS_VERSION, *arguments)]
    found += [measured(THIS_VERSION, *arguments)] if found[0].seconds < 15 else []
    return min(found).seconds, min(found).peak * 1000


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if sys.platform == "linux" else []
    return next((line.split(": ")[1] for line in lines if line.startswith("model name")), platform.processor())


def main() -> None:
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}, {time.strftime('%F')}\n")
    chain = uk_chain()
    # Taking turns, so that a spell of noise on the machine cannot fall on one of them alone.
    rounds = [
        (peers.quantecon(*chain), floor.draws_a_second(), engine_rate(1), engine_rate(2), engine_rate(1, "counts"))
        for _ in range(5)
    ]
    peer, bare, one, two, counts = np.max(rounds, axis=0)
    rates = {
        "QuantEcon `MarkovChain.simulate`": peer,
        "neworder `df.transition`": peers.neworder(*chain),
        "plain NumPy": peers.plain_numpy(*chain),
        "the floor: microltc's bare generator": bare,
        "lives engine, one worker": one,
        "lives engine, two workers": two,
        "counts engine, one worker, as if each life had stepped": counts,
    }
    print("| | million steps a second | times QuantEcon |\n|---|--:|--:|")
    for name, rate in rates.items():
        print(f"| {name} | {rate / 1e6:,.0f} | {rate / peer:,.1f} |")
    print(f"\nTwo workers give {two / one:.2f} times one.\n")

    print("| | `microltc` | seconds | peak MB |\n|---|---|--:|--:|")
    taken = {}
    for name, arguments in COMMANDS.items():
        taken[name], peak = command(*arguments.split())
        print(f"| {name} | `{arguments}` | {taken[name]:.1f} | {peak:,.0f} |", flush=True)
    default = taken["the default"] / (300e6 / peer)
    print(f"\nThe default run takes {default:.2f} times QuantEcon's time for 300 million steps.")
    print(f"The counts engine takes {taken['counts, India'] / taken['counts, UK']:.2f} times as long for India.")
    people = sum(find_country(code).people.sum(axis=(1, 2)) for code in microltc.countries()["code"])
    life_years = np.interp(range(2025, 2065), YEARS, people).sum()
    hours = 1000 * life_years / one / 3600
    print(
        f"All 187 countries live {life_years:.3g} years from 2025 to 2065; 1,000 times over is {hours:.0f} core-hours."
    )


if __name__ == "__main__":
    main()
