"""Running out of memory, or being about to, ends in a message and keeps what was saved."""

import subprocess
import sys

import pytest

import microltc
from microltc.api import run
from microltc.execution import checkpoints
from microltc.projection.driver import replicates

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
