"""The kernels on one core, each beside its peer: python benchmarks/kernel.py [--released PATH/TO/microltc]

Each version works on the UK's central Schedule in a process of its own, and they take turns. Times are of the CPU, and
include the kernel's wrapper. The release's Python is looked for beside its program.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

# For each job that it reads, it does one replicate, and prints the seconds and the years lived.
_TIMER = """
import os, sys, time, warnings
from dataclasses import replace
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
if sys.argv[1] == "plain":  # as where no LLVM code can be used
    sys.modules["microltc.engines.vectorised.instructions"] = None
    warnings.filterwarnings("ignore", "The vectorised kernel")
import numpy as np
from microltc.engines.expected import exact_moments
from microltc.engines.lives import simulate_lives
from microltc.engines.sampling import choose_sample
try:
    from microltc.schedules.building import build_schedule
except ImportError:
    from microltc.scenario.building import build_schedule
try:
    from microltc.projection.resolved import resolve_scenario
except ImportError:
    from microltc.api.study import open_study as resolve_scenario
uk = resolve_scenario("uk", None)
schedule = build_schedule(uk.inputs)
tallies = (getattr(uk, "axes", None) or uk.layout).tallies
default = choose_sample(schedule.entrants, schedule.steps, uk.loaded.scenario.simulation.lives).count
everybody = schedule.entrants.count

def with_durations():
    # Each grade has five more durations, all with the same moves, so the lives are those of the Markov model.
    from microltc.base.state_space import StateSpace
    space = StateSpace((0,) + (5,) * (schedule.states - 1))
    entry = schedule.entry_probabilities[:, space.state] * (space.years == 0)
    moves = np.ascontiguousarray(schedule.moves[..., space.state, :])
    return replace(schedule, moves=moves, entry_probabilities=np.ascontiguousarray(entry), space=space)

by_duration = with_durations() if sys.argv[1] == "plain" else schedule
jobs = {
    "default": lambda replicate: simulate_lives(schedule, tallies, default, 1, replicate),
    "everybody": lambda replicate: simulate_lives(schedule, tallies, everybody, 1, replicate),
    "durations": lambda replicate: simulate_lives(by_duration, tallies, everybody, 1, replicate),
    "exact": lambda replicate: exact_moments(schedule, tallies, default)[0].mean,
}
for line in sys.stdin:
    job, replicate = line.split()
    began = time.thread_time()
    counted = jobs[job](int(replicate))
    print(time.thread_time() - began, counted[:, :, :-1, tallies.names.index("alive")].sum(), flush=True)
"""

JOBS = {  # each one's title, and its number of turns
    "default": ("lives, the default sample", 200),
    "everybody": ("lives, everybody", 7),
    "durations": ("lives, everybody, with durations in the plain kernel", 7),
    "exact": ("the exact moments", 200),
}


def start(python: str | Path, version: str, cache: str) -> subprocess.Popen[str]:
    """Start a timer. Its `cache` is empty, so its first job compiles."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    if version == "released":  # it must import its own code
        environment.pop("PYTHONPATH", None)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([python, "-c", _TIMER, version], cwd=cache, env=environment, **pipes)


def timed(timer: subprocess.Popen[str], job: str, replicate: int) -> list[float]:
    """Return the seconds that a job took, and the years lived in it."""
    print(job, replicate, file=timer.stdin, flush=True)
    answer = timer.stdout.readline().split()
    if not answer:
        sys.exit("A version failed to run.")
    return [float(word) for word in answer]


def compare(timers: dict[str, subprocess.Popen[str]], job: str) -> None:
    """Print each version's time for a job, as a multiple of the first's."""
    title, turns = JOBS[job]
    answers = []
    for turn in range(turns):
        answers.append([timed(timer, job, turn) for timer in timers.values()])
    seconds, lived = np.array(answers).T  # each [version, turn]
    print(f"{title}, at best of {turns}:")
    for version, times, years in zip(timers, seconds, lived, strict=True):
        print(
            f"  {version}: {1000 * times.min():,.1f} ms, or {times.min() / seconds[0].min():.2f} times as long "
            f"({np.median(times / seconds[0]):.2f} in the median turn). "
            f"The years lived are {'the same' if np.allclose(years, lived[0], rtol=0, atol=0.5) else 'NOT the same'}.",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", type=Path, help="the program microltc of an earlier release")
    released = parser.parse_args().released
    pythons = {"vectorised": sys.executable, "plain": sys.executable}
    if released:
        pythons["released"] = released.resolve().with_name("python")
    with ExitStack() as stack:
        timers = {}
        for version, python in pythons.items():
            cache = stack.enter_context(tempfile.TemporaryDirectory())
            timers[version] = stack.enter_context(start(python, version, cache))
        for version, timer in timers.items():
            seconds, _ = timed(timer, "default", 0)
            print(f"compiling the lives kernel, {version}: {seconds:.1f} s", flush=True)
        for job in JOBS:
            compare(timers, job)


if __name__ == "__main__":
    main()
