import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the commands do; its idle threads slow the other test workers

import pytest
from hypothesis import HealthCheck, settings

import microltc

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def town():
    return microltc.run("town", replicates=60, settings={"population.end": 2045})


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder. Returns its exit status, output and errors."""
    from microltc.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return call
