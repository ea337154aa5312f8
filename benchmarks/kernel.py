"""The lives kernel on one core, beside an earlier release's: python benchmarks/kernel.py --released PATH/TO/microltc

Each version steps the UK's central Schedule in a process of its own, and they take turns. Times are of the CPU, and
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

# For each line that it reads, it simulates one replicate, and prints the seconds and the years lived.
_TIMER = """
import os, sys, time
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
from microltc.engines.lives import simulate_lives
from microltc.schedules.building import build_schedule
try:
    from microltc.projection.resolved import resolve_scenario
except ImportError:
    from microltc.api.study import open_study as resolve_scenario
uk = resolve_scenario("uk", None)
schedule, tallies = build_schedule(uk.inputs), (getattr(uk, "axes", None) or uk.layout).tallies
samples = {"default": uk.job(True).sample.count, "everybody": schedule.entrants.count}
for replicate, line in enumerate(sys.stdin):
    began = time.thread_time()
    counted = simulate_lives(schedule, tallies, samples[line.strip()], 1, replicate)
    print(time.thread_time() - began, counted[:, :, :-1, tallies.names.index("alive")].sum(), flush=True)
"""


def start(python: str | Path, cache: str) -> subprocess.Popen[str]:
    # Another release must import its own code. With an empty cache, the first call compiles.
    kept = {key: value for key, value in os.environ.items() if key != "PYTHONPATH" or python == sys.executable}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([python, "-c", _TIMER], cwd=cache, env=kept | {"NUMBA_CACHE_DIR": cache}, **pipes)


def timed(timer: subprocess.Popen[str], sample: str) -> list[float]:
    print(sample, file=timer.stdin, flush=True)
    return [float(word) for word in timer.stdout.readline().split()] or sys.exit("A version failed to run.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", type=Path, required=True, help="the program microltc of that release")
    released = parser.parse_args().released.resolve().with_name("python")
    with ExitStack() as stack:
        timers = [
            stack.enter_context(start(python, stack.enter_context(tempfile.TemporaryDirectory())))
            for python in (sys.executable, released)
        ]
        ours, theirs = (timed(timer, "default")[0] for timer in timers)
        print(f"compiling: {ours:.1f} s against {theirs:.1f} s, or {ours / theirs:.2f} of the time", flush=True)
        for name, sample, turns, target in (
            ("the default sample", "default", 200, 2),
            ("everybody", "everybody", 7, 1.3),
        ):
            seconds, lived = np.array([[timed(timer, sample) for timer in timers] for _ in range(turns)]).T
            (ours, theirs), ratios = seconds.min(axis=1), seconds[1] / seconds[0]
            print(
                f"{name}: {1000 * ours:,.1f} ms against {1000 * theirs:,.1f} ms at best of {turns}, or "
                f"{theirs / ours:.2f} times as fast ({np.median(ratios):.2f} in the median turn); target {target}. "
                f"That is {lived[0].mean() / ours / 1e6:,.0f} million steps a second. "
                f"The years lived are {'the same' if (lived[0] == lived[1]).all() else 'NOT the same'}.",
                flush=True,
            )


if __name__ == "__main__":
    main()
