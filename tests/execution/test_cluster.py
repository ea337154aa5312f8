"""A real Dask scheduler and two worker processes, on loopback."""

import json
import logging
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import polars as pl
import pytest
from distributed import LocalCluster

import microltc
from microltc.base.sources import package_fingerprint
from microltc.execution import cluster
from tests.projection.areas import districts
from tests.projection.test_resources import ECONOMY_AND_RESOURCES
from tests.support import ROOT, assert_same_tables, blocks

SHORT = {"population.end": 2035}
POLICIES = pl.DataFrame({"sex": ["F", "M"], "age": [70, 81], "premium": [900, 1500], "limit_years": [3, None]})
DISABLED = microltc.Rule(lambda people: people.with_columns(disabled=pl.col("state") != "able"), totals="disabled")


def start(stack, folder, *arguments):
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", *arguments, *loopback]
    process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """The scheduler's address, and the processes: the scheduler first. They start in an empty folder."""
    folder = tmp_path_factory.mktemp("dask")
    with ExitStack() as stack:
        processes = [start(stack, folder, "scheduler", "--port", "0", "--scheduler-file", "scheduler.json")]
        for _ in range(600):
            if (folder / "scheduler.json").exists() and (text := (folder / "scheduler.json").read_text()).endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(text)["address"]
        processes += [start(stack, folder, "worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with cluster.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes


@pytest.mark.parametrize(
    ("job", "arguments"),
    [
        (microltc.run, {"replicates": 6, "settings": SHORT}),
        (microltc.run, {"replicates": 3, "engine": "counts", "settings": SHORT}),
        (microltc.run, {"replicates": 1, "lives": "all"}),
        (microltc.run, {"replicates": 3, "settings": SHORT, "rules": [DISABLED], "person_years": 50}),
        (microltc.stress, {"replicates": 3, "only": "pandemic", "settings": SHORT}),
        (microltc.run, {"replicates": 3, "settings": districts.settings()}),
        (microltc.run, {"replicates": 3, "settings": districts.settings() | ECONOMY_AND_RESOURCES}),
        (microltc.stress, {"replicates": 2, "settings": districts.settings() | ECONOMY_AND_RESOURCES}),
        (microltc.project, {"settings": districts.settings()}),
        (microltc.price, {"replicates": 5, "policies": 100, "age": 70, "sex": "male", "settings": SHORT}),
        (microltc.price, {"replicates": 2, "book": POLICIES, "stress": True, "settings": SHORT}),
    ],
)
def test_a_cluster_gives_the_local_result(dask, job, arguments):
    assert_same_tables(job("uk", cluster=dask[0], **arguments), job("uk", **arguments))


def test_a_worker_with_another_version_is_refused(dask):
    with cluster.Client(dask[0], set_as_default=False) as client, pytest.MonkeyPatch.context() as patch:
        patch.setattr(client, "run", lambda *_, **__: {"tcp://there": "0.0.1"})
        with pytest.raises(microltc.InputError, match=r"tcp://there has microltc 0\.0\.1"):
            cluster._require_workers(client, dask[0])


def test_a_worker_with_other_code_of_the_same_version_is_refused(dask, monkeypatch):
    here = os.getpid()

    def other_code_here():
        return "edited" if os.getpid() == here else package_fingerprint()

    monkeypatch.setattr(cluster, "package_fingerprint", other_code_here)
    with pytest.raises(microltc.InputError, match="this version of microltc, but not the same code"):
        microltc.run("uk", cluster=dask[0], replicates=2, settings=SHORT)
    monkeypatch.setattr(cluster, "_require_workers", lambda *_: None)  # as if the workers had joined later
    with pytest.raises(microltc.InputError, match="A worker that joined the cluster has other code"):
        microltc.run("uk", cluster=dask[0], replicates=2, settings=SHORT)


def killing(process, at):
    return lambda done, _: done >= at and process.kill()


def test_losing_a_worker_changes_nothing_and_losing_the_scheduler_can_be_resumed(dask, tmp_path):
    (address, (scheduler, worker, _)), arguments = dask, {"replicates": 60, "settings": SHORT}
    local = microltc.run("uk", **arguments)
    assert_same_tables(microltc.run("uk", cluster=address, progress=killing(worker, 10), **arguments), local)
    assert worker.wait(5) != 0

    with pytest.raises(microltc.InputError, match="gave up the work"):
        microltc.run("uk", cluster=address, progress=killing(scheduler, 10), out=tmp_path, **arguments)
    resumed = microltc.run("uk", out=tmp_path, resume=True, **arguments)
    assert resumed.record["resumed"] >= 10
    assert_same_tables(resumed, local)


def test_losing_the_last_worker_is_told_and_another_is_awaited(tmp_path, monkeypatch, caplog):
    """The workers are threads here. The first is replaced while the run waits, and the second is not."""
    arguments, lost = {"replicates": 30, "settings": SHORT, "out": tmp_path}, []
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as own:

        def lose_the_worker(done, _):
            if done >= 5 + 10 * len(lost) and len(lost) < 2:
                lost.append(done)
                own.scale(0)
                while own.scheduler.workers:
                    time.sleep(0.01)

        def on_warning(record):
            if "Waiting" in record.getMessage() and len(lost) == 1:
                own.scale(1)
                own.wait_for_workers(1, timeout=60)
            return True

        monkeypatch.setattr(cluster, "SECONDS_FOR_ANOTHER_WORKER", 0.5)
        monkeypatch.setattr(cluster, "_SECONDS_BETWEEN_LOOKS", 0.1)
        monkeypatch.setattr(logging.getLogger("microltc"), "filters", [on_warning])
        with pytest.raises(microltc.InputError, match=r"lost its last worker, and no other came in 0\.5") as stop:
            microltc.run("town", cluster=own.scheduler_address, progress=lose_the_worker, **arguments)
    said = [record.getMessage() for record in caplog.records if record.name == "microltc"]
    assert ["Waiting 0.5 seconds" in each for each in said] == [True, False, True]
    assert "--resume" in stop.value.__notes__[0]
    resumed = microltc.run("town", resume=True, **arguments)
    assert resumed.record["resumed"] >= 15
    assert_same_tables(resumed, microltc.run("town", **arguments))


def test_an_address_where_nothing_listens(cli):
    with socket.socket() as held:  # bound, so that nobody else has the port, but not listening
        held.bind(("127.0.0.1", 0))
        status, _, errors = cli("run", "town", "--cluster", f"tcp://127.0.0.1:{held.getsockname()[1]}")
    assert (status, errors.count("\n"), "no Dask scheduler answers" in errors) == (2, 1, True)
    assert "is no address" in cli("run", "town", "--cluster", "my cluster")[2]


def test_the_manuals_commands(cli):
    with socket.socket() as spare:
        spare.bind(("127.0.0.1", 0))
        port = str(spare.getsockname()[1])
    ((_, _, text),) = blocks(ROOT / "docs" / "performance.md")
    scheduler, worker, (_, *run) = (line.split() for line in text.replace("8786", port).splitlines())
    with ExitStack() as stack:
        start(stack, Path(), *scheduler[1:], "--port", port)
        start(stack, Path(), *worker[1:], "--no-nanny")
        with cluster.Client(run[-1], timeout=60, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
        assert cli(*run, "--replicates", 4)[0] == 0
