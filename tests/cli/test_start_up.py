"""The first run after an install."""

import os
import subprocess
import sys

import pytest

from microltc.cli.start_up import COMPILING
from microltc.engines.vectorised import cohorts
from microltc.projection import precompile
from microltc.projection.statistics import bands, check


def test_the_side_process_compiles_the_very_kernels_that_a_run_needs(town):
    kernels = (cohorts._simulate, check._subtract, check._squares, bands._rescale)
    before = [list(each.signatures) for each in kernels]
    precompile.compile_kernels()
    assert all(before)
    assert [each.signatures for each in kernels] == before


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_is_told_of_compiling_once_and_only_when_it_happens(tmp_path):
    def told():
        code = "from microltc.cli.start_up import *\ntune_process()\nwith compiling(): pass"
        ours, theirs = os.openpty()
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        subprocess.run([sys.executable, "-c", code], stderr=theirs, env=env, check=True)
        os.write(theirs, b"end")
        text = os.read(ours, 10_000).decode()
        os.close(ours), os.close(theirs)
        return text.count(COMPILING)

    assert [told(), told()] == [1, 0]
