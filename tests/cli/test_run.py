import re
import subprocess
import sys
from pathlib import Path

import pytest

import microltc
from microltc.scenario.presets import preset_names
from tests.support import total


def test_the_main_job_prints_its_answer(cli):
    status, output, errors = cli("run", "uk", "--replicates", 40, "--lives", "2e4")
    assert (status, errors) == (0, "")
    said = re.match(r"In 2035, about ([\d.]+) million people", output)
    assert float(said[1]) * 1e6 == pytest.approx(total(microltc.load("outputs/uk").summary)[10], abs=50_000)
    for words in ("2065 is an extrapolation", "Check passed", "band covers", "1986, 39 years before", "outputs"):
        assert words in output
    assert "borrowed" not in output


def test_another_country_is_told_that_the_model_is_borrowed(cli):
    assert "borrowed from another country" in cli("project", "uk", "--country", "japan")[1]


def test_a_table_far_from_the_model_is_told_that_it_drifts(cli):
    assert "drift toward" in cli("project", "australia")[1]


@pytest.mark.parametrize("preset", preset_names())
def test_init_writes_a_file_that_gives_the_presets_result(cli, preset):
    assert cli("init", preset, "mine")[0] == 0
    assert microltc.project(f"mine/{preset}.toml").summary.equals(microltc.project(preset).summary)
    status, _, errors = cli("init", preset, "mine")
    assert status == 2
    assert "exists already" in errors


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["twon"], ["'town'"]),
        (["missing.toml"], ["missing.toml", "no such file"]),
        (["uk", "--country", "Germny"], ["population.country", "'DEU'"]),
        (["uk", "--set", "population.strat=2030"], ["population.strat", "'start'"]),
        (["uk", "--set", "simulaton.seed=2"], ["'simulation'"]),
        (["uk", "--set", "population.seed=2"], ["[simulation]"]),
        (["uk", "--set", "population.end=2020"], ["2020", "not after the start", "2026"]),
        (["uk", "--set", "population.end=2101"], ["population.end", "2100"]),
        (["uk", "--set", "population.start=soon"], ["'soon'", "whole number"]),
        (["uk", "--set", "disability.trend=Z"], ["no trend 'Z'", "A, B, C"]),
        (["uk", "--set", "disability.trend={onset_shft=0.1}"], ["'onset_shift'"]),
        (["uk", "--set", "disability.model=austrlia"], ["'australia'"]),
        (["uk", "--set", 'disability.care=["grade7"]'], ["'grade_7'"]),
        (["uk", "--set", 'output.ages=["74-65"]'], ["'74-65'"]),
        (["uk", "--set", "nonsense"], ["section.key=VALUE"]),
        (["uk", "--engine", "live"], ["'lives'"]),
        (["uk", "--lives", "many"], ["'many'", "'all'"]),
        (["uk", "--replicates", "0"], ["simulation.replicates", "1"]),
        (["uk", "--workers", "0"], ["workers"]),
    ],
)
def test_a_mistake_gets_one_message_with_the_nearest_choice(cli, arguments, words):
    status, output, errors = cli("run", *arguments)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert all(word in errors for word in words), errors
    assert not Path("outputs").exists()


def test_a_mistake_in_a_file_is_named_by_line(cli):
    Path("s.toml").write_text('[population]\ncountry = "GBR"\nstart = 2025\nned = 2030\n[disability]\nmodel = "uk"\n')
    assert "s.toml, line 4, population.ned: unknown key. Did you mean 'end'?" in cli("run", "s.toml")[2]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows_is_the_same(tmp_path, encoding):
    path = microltc.init("town", tmp_path)
    path.write_bytes(("# é\n" + path.read_text()).replace("\n", "\r\n").encode(encoding))
    assert microltc.project(path).summary.equals(microltc.project("town").summary)


def test_help_loads_no_heavy_library():
    code = "import sys; from microltc.cli import app; app(['--help'], standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "microltc.cli" in loaded
    assert not {"numba", "polars", "numpy", "scipy"} & set(loaded)
