"""Running out of memory, or being about to, ends in a message and keeps what was saved."""

import subprocess
import sys

import pytest

import microltc
from microltc.api import run
from microltc.base.memory import control_group_room
from microltc.execution import checkpoints
from microltc.projection import memory
from microltc.projection.driver import replicates
from tests.support import closed_scenario

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
COMMAND = ["run", "town", "--replicates", "8", "--workers", "1", "--set", "population.end=2027", "--out", "out"]


def limited(folder, limit, *arguments):
    command = ["sh", "-c", f'ulimit {limit}; exec "$@"', "sh", sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert "Traceback" not in done.stderr
    return done.returncode, done.stderr


@on_linux
def test_the_guard_knows_a_limit_on_the_process(tmp_path):
    status, errors = limited(tmp_path, "-v 4000000", "-m", "microltc", "run", "uk", "--replicates", "30000")
    assert (status, errors.count("\n")) == (2, 1)
    assert "It would fit with" in errors
    assert "ulimit" in errors


@on_linux
@pytest.mark.parametrize(("ending", "wanted"), [("os.abort()", 2), ("os._exit(1)", 2), ("sys.exit(3)", 3)])
def test_a_library_that_ends_the_process_for_want_of_memory(tmp_path, ending, wanted):
    program = f"import os, sys, microltc.cli as c; c.app = lambda *_, **__: {ending}; c.main()"
    status, errors = limited(tmp_path, "-c 0; ulimit -v 4000000", "-c", program)
    assert (status, "memory ran out" in errors) == (wanted, wanted == 2)


@pytest.mark.parametrize(
    ("owner", "name", "call", "fault"),
    [
        (replicates, "simulate_lives", 5, MemoryError()),
        (run, "deliver", 1, MemoryError()),
        (run, "deliver", 1, RuntimeError("can't start new thread")),
    ],
)
def test_running_out_anywhere_keeps_the_checkpoints(cli, monkeypatch, owner, name, call, fault):
    true, calls = getattr(owner, name), []

    def short_of_memory(*arguments):
        calls.append(1)
        if len(calls) == call:
            raise fault
        return true(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "SECONDS_BETWEEN_SAVES", 0)
        patch.setattr(owner, name, short_of_memory)
        status, _, errors = cli(*COMMAND)
    assert (status, "memory ran out" in errors, "--resume" in errors) == (2, True, True)
    assert cli(*COMMAND, "--resume")[0] == 0
    resumed = microltc.load("out")
    assert resumed.record["resumed"] > 0
    assert resumed.summary.equals(microltc.run("town", replicates=8, settings={"population.end": 2027}).summary)


@pytest.mark.parametrize(
    ("membership", "mount", "limit", "no_limit", "key"),
    [
        ("0::/jobs/7/step", "", "memory.max", "max", "anon"),
        ("3:cpu:/other\n5:memory:/jobs/7/step", "memory", "memory.limit_in_bytes", str(2**63), "total_rss"),
    ],
    ids=["version 2", "version 1"],
)
def test_a_limit_on_any_control_group_above_the_process_counts(tmp_path, membership, mount, limit, no_limit, key):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(membership + "\n")
    jobs = tmp_path / "sys/fs/cgroup" / mount / "jobs"
    (jobs / "7/step").mkdir(parents=True)
    for group, value in ((jobs, "9000"), (jobs / "7", "5000"), (jobs / "7/step", no_limit)):
        (group / limit).write_text(value + "\n")
        (group / "memory.stat").write_text(f"file 3000\n{key} 1000\n")
    assert min(control_group_room(tmp_path)) == 4000


def test_the_guard_counts_durations(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 350e6)
    markov = "from,to,duration,probability\nwell,ill,0,0.1\nill,dead,0,0.3"
    assert microltc.run(closed_scenario(tmp_path, markov, years=40), replicates=1, workers=2).passed
    with pytest.raises(microltc.InputError, match="GB of memory"):
        microltc.run(closed_scenario(tmp_path, f"{markov}\nill,dead,100,0.2", years=40), replicates=1, workers=2)
