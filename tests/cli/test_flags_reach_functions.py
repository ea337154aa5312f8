"""Each command hands every flag to its function, and without the flag leaves the function its own default.

What an argument then does is tested with that function.
"""

import inspect
import shlex
from functools import wraps
from pathlib import Path

import pytest

import microltc

# Each flag, and the arguments that it must become.
OUT = {"--out there": {"out": "there"}}
SCENARIO = OUT | {
    "--set population.end=2031 --set name=mine": {"settings": {"population.end": 2031, "name": "mine"}},
    "--country JPN": {"country": "JPN"},
}
SEED = {"--seed 7": {"seed": 7}}
REPLICATES = SEED | {
    "--replicates 11": {"replicates": 11},
    "--lives 1300": {"lives": 1300},
    "--workers 3": {"workers": 3},
    "--cluster ADDRESS": {"cluster": "ADDRESS"},
    "--resume": {"resume": True},
    "--chance-only": {"chance_only": True},
}
SIMULATION = SCENARIO | REPLICATES | {"--engine counts": {"engine": "counts"}}
PERSON = {"--age 71": {"age": 71}, "--sex male": {"sex": "male"}, "--state ill": {"state": "ill"}}


def same_names(**arguments):
    """Flags that are spelt as their arguments are."""
    return {
        f"--{name.replace('_', '-')}" + ("" if value is True else f" {value}"): {name: value}
        for name, value in arguments.items()
    }


def repeated(**arguments):
    return {" ".join(f"--{name} {each}" for each in values): {name: values} for name, values in arguments.items()}


FLAGS = {
    ("run", "run s.toml"): SIMULATION | same_names(histories=5, person_years=7),
    ("project", "project s.toml"): SCENARIO | same_names(workers=3, cluster="ADDRESS", resume=True),
    ("transitions", "transitions s.toml"): SCENARIO | same_names(area="North"),
    ("verify", "verify s.toml"): SCENARIO | SEED | same_names(cases=30, workers=3),
    ("stress", "stress s.toml"): SIMULATION
    | repeated(only=["a", "b"])
    | same_names(target=1.5, year=2030)
    | {"--from 2027": {"first_year": 2027}},
    ("expectancy", "expectancy s.toml"): SCENARIO | same_names(year=2030, cohort=True),
    ("lifetime", "lifetime s.toml --age 60 --sex female"): SCENARIO | PERSON | SEED | same_names(cap=2.5, lives=1300),
    ("price", "price s.toml"): SCENARIO
    | PERSON
    | REPLICATES
    | same_names(policies=9, book="b.csv", stress=True, valuation_date="2025-12-31", dates="day-first"),
    ("calibrate", "calibrate t.csv"): OUT
    | SEED
    | same_names(country="JPN", year=2011, form="progressive", extra_mortality=0.3, extra_mortality_from="mild")
    | same_names(expectancy_change=0.4, expectancy_year=2015, expectancy_age=70, interval=2)
    | same_names(counts="c.csv", mortality="m.csv", drift="services")
    | {"--care mild,severe": {"care": ["mild", "severe"]}, "--recovery 0.2,0": {"recovery": [0.2, 0]}},
    ("sullivan", "sullivan t.csv"): OUT,
    ("lee_carter", "lee-carter"): OUT
    | repeated(deaths=["d.csv", "e.csv"], exposures=["f.csv", "g.csv"], rates=["r.csv"], country=["JPN", "FRA"])
    | same_names(sex="male", years="1960-2000", omit="1970,1980", ages="0,65+", method="wls", refit="e0", horizon=7)
    | same_names(jump_off="fitted", terms=2, floor=0.001, cap="JPN", backtest=1990, band="classic")
    | same_names(wander=True, shared_k=True, causes=True),
    ("life_table", "life-table"): OUT
    | same_names(deaths="d.csv", exposures="e.csv", country="JPN", year=2011, sex="male", ages="0,65")
    | {"t.csv": {"table": "t.csv"}},
    ("project_population", "population project"): SCENARIO
    | same_names(counts="c.csv", mortality="m.csv", fertility="f.csv", births="b.csv", migration="g.csv")
    | same_names(start=2010, end=2030, step=5, sex_ratio=1.2)
    | {"s.toml": {"scenario": "s.toml"}},
    ("estimate_population", "population estimate t.csv"): OUT | same_names(method="linear", years="2015,2020"),
    ("standardise", "standardise t.csv"): OUT
    | same_names(standard="who", standard_rates="r.csv", standard_crude_rate=2.5, reference="A", per=1000),
    ("compare", "compare a b"): OUT,
    ("write_report", "report there"): same_names(kind="stress", xlsx=True),
    ("init", "init town"): {"there": {"folder": "there"}},
}


def plain(value):
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return str(value) if isinstance(value, Path) else value


def arguments_of(cli, monkeypatch, function, command):
    """What the command passes to the function, which is stopped before it does any work."""
    real, passed = getattr(microltc, function), {}

    @wraps(real)
    def stop(*arguments, **keywords):
        passed.update(inspect.signature(real).bind(*arguments, **keywords).arguments)
        raise microltc.InputError("stopped")

    monkeypatch.setattr(microltc, function, stop)
    assert "stopped" in cli(*shlex.split(command))[2]
    return {name: plain(value) for name, value in passed.items()}


@pytest.mark.parametrize(("function", "command"), FLAGS)
def test_every_flag_reaches_the_function(cli, monkeypatch, function, command):
    flags = FLAGS[function, command]
    wanted = {name: value for arguments in flags.values() for name, value in arguments.items()}
    passed = arguments_of(cli, monkeypatch, function, " ".join([command, *flags]))
    assert {name: passed.get(name) for name in wanted} == wanted


@pytest.mark.parametrize(("function", "command"), FLAGS)
def test_a_command_has_its_functions_defaults(cli, monkeypatch, function, command):
    parameters = inspect.signature(getattr(microltc, function)).parameters
    passed = arguments_of(cli, monkeypatch, function, command)
    for name in {name for arguments in FLAGS[function, command].values() for name in arguments} - {"out", "folder"}:
        default = parameters[name].default
        if default is not inspect.Parameter.empty:
            assert (passed.get(name, default) or None) == (default or None), name


def test_the_words_all_and_period(cli, monkeypatch):
    assert arguments_of(cli, monkeypatch, "run", "run s.toml --lives all")["lives"] == "all"
    assert arguments_of(cli, monkeypatch, "expectancy", "expectancy s.toml --cohort --period")["cohort"] is False


def test_net_migration_is_a_term_of_the_balancing_equation(cli):
    assert cli("population", "estimate", "--start", 100, "--births", 9, "--deaths", 4, "--net-migration", 2)[0] == 0
    assert microltc.load("outputs/population").balanced["end"].item() == 107


def test_the_version(cli):
    assert cli("--version")[:2] == (0, f"microltc {microltc.__version__}\n")
