import os
import signal
import subprocess
import sys

import pytest

import microltc
from microltc.execution import checkpoints
from microltc.projection import memory
from tests.support import assert_same_tables, closed_scenario, write

ARGUMENTS = {"replicates": 60, "settings": {"population.end": 2032}}
CUT_SHORT = f"""
import os, signal, sys
from microltc import run
from microltc.execution import checkpoints
from microltc.projection import memory
from microltc.storage import folder
checkpoints.SECONDS_BETWEEN_SAVES = 0
moment, calls = sys.argv[2], []
def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)
if moment == "saving":
    os.fsync = lambda _: calls.append(1) or len(calls) == 2 and die()
if moment == "committing":
    folder.require_free = die
run("uk", out=sys.argv[1], resume=True, progress=lambda done, _: str(int(done)) == moment and die(), **{ARGUMENTS})
"""


def stop_at(at):
    def progress(done, _):
        if done >= at:
            raise KeyboardInterrupt

    return progress


@pytest.fixture(scope="module")
def unbroken():
    return microltc.run("uk", **ARGUMENTS)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_run_that_is_killed_again_and_again_ends_as_an_unbroken_one(tmp_path, unbroken):
    for moment in ("7", "saving", "45", "committing"):
        assert subprocess.run([sys.executable, "-c", CUT_SHORT, tmp_path, moment]).returncode == -signal.SIGKILL
    resumed = microltc.run("uk", out=tmp_path, resume=True, workers=3, **ARGUMENTS)
    assert resumed.record["resumed"] == 60
    assert_same_tables(microltc.load(tmp_path), unbroken)
    assert not (tmp_path / ".microltc" / "unfinished-run").exists()


def test_ctrl_c_and_then_a_full_disk(tmp_path, unbroken, monkeypatch):
    with pytest.raises(KeyboardInterrupt) as stop:
        microltc.run("uk", out=tmp_path, progress=stop_at(13), **ARGUMENTS)
    assert "--resume" in stop.value.__notes__[0]

    def full(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(microltc.InputError, match="No space left"):
        patch.setattr(checkpoints, "SECONDS_BETWEEN_SAVES", 0)
        patch.setattr(os, "fsync", full)
        microltc.run("uk", out=tmp_path, resume=True, **ARGUMENTS)
    resumed = microltc.run("uk", out=tmp_path, resume=True, **ARGUMENTS)
    assert resumed.record["resumed"] == 13
    assert_same_tables(resumed, unbroken)


@pytest.mark.parametrize(
    ("job", "arguments"),
    [
        (microltc.stress, {"only": ["pandemic", "no_recovery"]}),
        (microltc.price, {"policies": 9, "age": 70, "sex": "F"}),
    ],
)
def test_stresses_and_books_resume_too(tmp_path, job, arguments):
    arguments = ARGUMENTS | arguments | {"replicates": 10}
    with pytest.raises(KeyboardInterrupt):
        job("town", out=tmp_path, progress=stop_at(14 if job is microltc.stress else 4), **arguments)
    resumed = job("town", out=tmp_path, resume=True, **arguments)
    assert resumed.record["resumed"] >= 4
    assert_same_tables(resumed, job("town", **arguments))


def test_replicates_of_another_run_are_never_mixed_in(tmp_path):
    scenario, out = closed_scenario(tmp_path, "from,to,probability\nwell,ill,0.1"), tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        microltc.run(scenario, out=out, progress=stop_at(5))
    for change, named in (({"seed": 2}, "simulation.seed"), ({"chance_only": True}, "chance-only")):
        with pytest.raises(microltc.InputError, match=named):
            microltc.run(scenario, out=out, resume=True, **change)
    original = (tmp_path / "moves.csv").read_text()
    write(tmp_path, "moves.csv", original.replace("0.1", "0.2"))
    with pytest.raises(microltc.InputError, match=r"the file of disability\.transitions"):
        microltc.run(scenario, out=out, resume=True)
    write(tmp_path, "moves.csv", original)
    (out / ".microltc" / "unfinished-run" / "batch-0" / "1-0.npz").write_bytes(b"torn")
    with pytest.raises(microltc.InputError, match="damaged"):
        microltc.run(scenario, out=out, resume=True)
    assert microltc.run(scenario, out=out).record["resumed"] == 0


@pytest.mark.parametrize(
    ("job", "arguments"), [(microltc.run, {}), (microltc.price, {"policies": 9, "age": 70, "sex": "F"})]
)
def test_replicates_of_other_code_are_never_mixed_in(tmp_path, monkeypatch, job, arguments):
    arguments = ARGUMENTS | arguments | {"replicates": 10, "out": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        job("town", progress=stop_at(4), **arguments)
    with monkeypatch.context() as patch, pytest.raises(microltc.InputError, match="the code of microltc changed"):
        patch.setattr("microltc.execution.resuming.package_fingerprint", lambda: "edited")
        job("town", resume=True, **arguments)
    assert job("town", resume=True, **arguments).record["resumed"] >= 4


def test_a_second_run_into_a_busy_folder_is_refused(tmp_path, unbroken):
    others = []

    def start_another(done, _):
        if done == 1:
            command = [sys.executable, "-m", "microltc", "run", "town", "--out", tmp_path]
            others.append(subprocess.run(command, capture_output=True, text=True))

    microltc.run("uk", out=tmp_path, progress=start_another, **ARGUMENTS)
    assert (others[0].returncode, "Another run is at work" in others[0].stderr) == (2, True)
    assert_same_tables(microltc.load(tmp_path), unbroken)


def test_what_cannot_fit_is_refused_with_what_would(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2e9)
    with pytest.raises(
        microltc.InputError, match=r"2\.0 GB is free\. It would fit with ([\d,]+) replicates"
    ) as refusal:
        microltc.run("uk", replicates=100_000, workers=2)
    advised = int(str(refusal.value).split("fit with ")[1].split()[0].replace(",", ""))
    with pytest.raises(KeyboardInterrupt):  # it begins
        microltc.run("uk", replicates=advised, workers=2, progress=stop_at(1))


@pytest.mark.parametrize(
    ("arguments", "limit"),
    [
        ({"replicates": 10**7}, "100000"),
        ({"lives": 10**12}, "20000000000"),
        ({"settings": {"population.end": 2400}}, "2225"),
    ],
)
def test_a_request_past_a_limit_names_the_limit(arguments, limit):
    with pytest.raises(microltc.InputError, match=limit):
        microltc.run("uk", **arguments)
