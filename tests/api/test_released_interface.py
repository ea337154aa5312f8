"""Programs written against a release keep working.

The stored interface is that of the commit ee1784d, which holds all of caa1cb9's. It may only be added to.
"""

import builtins
import dataclasses
import inspect
import json
from functools import reduce
from pathlib import Path

import pytest
import typer

import microltc
from microltc import testing
from microltc.cli import app
from tests.support import closed_scenario

RELEASED = json.loads(Path(__file__).with_name("released_interface.json").read_text("utf-8"))


def public(name):
    """What a stored name stands for today, if the `__all__` of its package still has it."""
    package = testing if name.startswith("testing.") else microltc
    words = name.removeprefix("testing.").split(".")
    assert words[0] in package.__all__
    return reduce(getattr, words, package)


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_a_function_takes_its_released_arguments_and_needs_no_others(name):
    today = dict(inspect.signature(public(name)).parameters)
    positions = [each.name for each in today.values() if each.kind is each.POSITIONAL_OR_KEYWORD]
    for position, released in enumerate(RELEASED["functions"][name]):
        parameter = today.pop(released["name"])
        if released["kind"] == "VAR_KEYWORD":
            assert parameter.kind is parameter.VAR_KEYWORD
            continue
        assert parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        if released["kind"] == "POSITIONAL_OR_KEYWORD":
            assert positions[position : position + 1] == [parameter.name]
        if "default" in released:
            assert repr(parameter.default) == released["default"], parameter.name
    assert [each.name for each in today.values() if each.default is each.empty] == []


@pytest.mark.parametrize("name", RELEASED["classes"])
def test_a_class_has_its_released_bases_and_attributes(name, tmp_path):
    released, public_class = RELEASED["classes"][name], public(name)
    for base in released["bases"]:
        assert issubclass(public_class, getattr(builtins, base, None) or getattr(microltc, base))
    if released["attributes"]:
        result = microltc.run(closed_scenario(tmp_path, "from,to,probability\nwell,ill,0.1"), replicates=1)
        instances = {
            "Result": result,
            "CheckError": microltc.CheckError(result),
            "testing.DrawnFile": testing.DrawnFile.of({"empty.toml": ""}),
        }
        assert set(released["attributes"]) <= set(dir(instances[name]))


@pytest.fixture(scope="module")
def program():
    return typer.main.get_command(app)


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_command_takes_its_released_flags_and_needs_no_others(program, name):
    parameters = reduce(lambda group, word: group.commands[word], name.split()[1:], program).params
    flags = {spelling: each for each in parameters for spelling in (*each.opts, *each.secondary_opts)}
    arguments = iter(each for each in parameters if each.param_type_name == "argument")
    once_required = []
    for released in RELEASED["commands"][name]:
        spelling = released["spelling"]
        parameter = flags[spelling] if spelling.startswith("-") else next(arguments)
        assert getattr(parameter, "is_flag", False) != released["takes_value"], spelling
        assert parameter.multiple or parameter.nargs == -1 or not released["repeatable"], spelling
        if released["required"]:
            once_required.append(parameter)
        else:
            assert str(parameter.default) == str(released["default"]), spelling
    assert [each.name for each in parameters if each.required and each not in once_required] == []


def is_known(scenario, key):
    """Give the key a value that no key takes, and see whether the complaint is of the value or of the key."""
    section, *inner = key.split(".")
    value = [[[0]]]
    for part in reversed(inner):
        value = {part.removesuffix("[]"): [value] if part.endswith("[]") else value}
    with pytest.raises(microltc.InputError) as refusal:
        microltc.project(scenario, settings={section: value})
    return "unknown key" not in str(refusal.value)


def test_a_scenario_takes_every_released_key(tmp_path):
    scenario = closed_scenario(tmp_path, "from,to,probability\nwell,ill,0.1")
    assert [key for key in RELEASED["scenario_keys"] if not is_known(scenario, key)] == []
    assert [key for key in RELEASED["scenario_keys"] if is_known(scenario, f"{key}_misspelt")] == []


def test_a_result_is_still_a_dataclass(town):
    moved = dataclasses.replace(town, folder=None)
    assert [each.name for each in dataclasses.fields(moved)] == ["record", "tables", "texts", "folder"]
    assert moved.replicates.equals(town.tables["replicates"])
