"""Seeded fuzzing: whatever it is given, a command answers or refuses. It never reports a bug."""

import copy
import json
import os
import random
import shutil
import tomllib
from pathlib import Path

import pytest
import tomli_w

import microltc
from microltc.base.documents import sections_in
from microltc.scenario.schema.document import Scenario
from tests.support import ROOT, write
from tests.verification.models import PROBABILITIES, on_table

# For a longer search, give a range of seeds, as in MICROLTC_FUZZ_SEEDS=100:2000.
SEEDS = range(*map(int, os.environ.get("MICROLTC_FUZZ_SEEDS", "0:24").split(":")))
NUMBERS = [0, 1, -1, 2, 110, 2021, 2**31, 2**63, -(10**30), 10**400, 0.0, 0.5, -0.5, 0.999999, 1e-300, 1e9, 1e308]
TEXTS = [
    "",
    " ",
    ".",
    "~nobody/x",
    "a\0b",
    "x" * 300,
    "한",
    "all",
    "care",
    "dead",
    "ill",
    "uk",
    "85+",
    "9-2",
    "moves.csv",
]
OTHERS = [float("nan"), float("inf"), True, False, [], [[]], [1, 0], ["ill", "ill"], [{}], {}, {"": 1}, {"ill": 1e308}]
EVERY_SECTION = """
    trend = { onset_decline = 0.01 }
    [simulation]
    replicates = 2
    lives = 500
    [uncertainty]
    trend.onset_decline = { distribution = "normal", sd = 0.01 }
    indices.wages = { distribution = "normal", sd = 0.002 }
    [stresses.more]
    onset = 1.2
    over = 2
    shift = { from = "home", to = "bed", share = 0.1 }
    moves = [{ from = "ill", to = "well", factor = 0.5 }]
    [costs]
    services.home = { share = { ill = 0.5 }, unit_cost = 100 }
    services.bed = { unit_cost = [{ value = 300, ages = "20+", from = 2020 }, { value = 1 }], grows_with = "wages" }
    [economy]
    gdp = { year = 2020, value = 1e9, growth = 0.01 }
    indices.wages = { 2020 = 0.01 }
    [resources.staff]
    per_person = { ill = 0.5, bed = 1 }
    supply = [{ value = 0.1, ages = "20+" }]
    [policy]
    benefit = { care = 100 }
    interest = 0.03
    [what_if]
    recovery = 0.9
    [verify]
    cases = 10
    vary.onset = [0.9, 1.1]
    properties = [{ at_most = 1000, rises_with = "onset" }]
    [output]
    ages = ["65+"]
"""
PERSON = ["--age", 70, "--sex", "female"]
COMMAND_FOR = {"stresses": ["stress"], "policy": ["price", *PERSON], "verify": ["verify"], "simulation": ["run"]}
COMMANDS = [["project"], ["run"], ["stress"], ["transitions"], ["expectancy"], ["price", *PERSON]]


def places(value, path=()):
    """The path to every entry of nested tables and lists."""
    entries = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else []
    return [found for key, each in entries for found in [(*path, key), *places(each, (*path, key))]]


def schema_keys(section, path=()):
    for name, field in section.model_fields.items():
        yield (here := (*path, field.alias or name))
        for inner in sections_in(field.annotation)[:1]:
            yield from schema_keys(
                inner, (*here, *{"stresses": ["more"], "services": ["home"], "resources": ["staff"]}.get(name, []))
            )


def odd_value(rng, like=None):
    """Mostly of the same type as `like`, so that it gets past the schema."""
    same = NUMBERS if isinstance(like, int | float) else TEXTS if isinstance(like, str) else None
    return rng.choice(same if same and rng.random() < 0.8 else [*NUMBERS, *TEXTS, *OTHERS])


def changed(rng, content):
    """The content with one entry removed or replaced, and that entry's first key."""
    holder = content = copy.deepcopy(content)
    *within, last = path = rng.choice(places(content))
    for key in within:
        holder = holder[key]
    holder[last] = odd_value(rng, holder[last])
    if rng.random() < 0.15:
        del holder[last]
    return content, path[0]


def garbled(rng, data):
    at = rng.randrange(len(data))
    return rng.choice([b"", data[:at], data[at:], data[:at] + rng.randbytes(3) + data[at + 3 :], data + data])


def damage_toml(rng, path, text):
    if rng.random() < 0.1:
        path.write_bytes(garbled(rng, text.encode()))
        return None
    content, section = changed(rng, tomllib.loads(text))
    path.write_text(tomli_w.dumps(content), "utf-8")
    return section


def fuzz(cli, attempt):
    """`attempt` does its damage and returns a command. Both answers and refusals must occur."""
    statuses, faults = set(), []
    for seed in SEEDS:
        command = attempt(random.Random(seed))
        status, _, errors = cli(*command)
        statuses.add(status)
        if status not in (0, 2, 3) or "Traceback" in errors or (status == 2 and "Error" not in errors):
            faults.append(f"seed {seed}, {command}: {errors}")
    assert not faults, "\n".join(faults)
    assert statuses >= {0, 2}


def test_scenario_files(cli, tmp_path):
    scenario = on_table(tmp_path, more=EVERY_SECTION, years=2)
    text = scenario.read_text()

    def attempt(rng):
        section = damage_toml(rng, scenario, text)
        return [*COMMAND_FOR.get(section, rng.choice(COMMANDS)), scenario]

    fuzz(cli, attempt)


def test_set(cli, tmp_path):
    scenario, keys = on_table(tmp_path, more=EVERY_SECTION, years=2), list(schema_keys(Scenario))

    def attempt(rng):
        if rng.random() < 0.15:  # most odd values are refused, and a few seeds must also get an answer
            return ["project", scenario, "--set", f"costs.discount={rng.random() / 10}"]
        key, value = rng.choice(keys), rng.choice([rng.choice(NUMBERS), odd_value(rng)])
        text = value if isinstance(value, str) else tomli_w.dumps({"x": [[value]]}).partition("=")[2].strip()[1:-1]
        text = text if isinstance(value, str) else text.strip().rstrip(",")[1:-1].strip().rstrip(",")
        return [*COMMAND_FOR.get(key[0], rng.choice(COMMANDS)), scenario, "--set", f"{'.'.join(key)}={text}"]

    fuzz(cli, attempt)


def test_model_files(cli, tmp_path):
    models = [ROOT / "microltc/disability/data/uk.toml", *sorted((ROOT / "tests/saved").glob("*/*model.toml"))]
    text = '[population]\ncountry = "GBR"\nstart = 2025\nend = 2026\nsize = 1000\n[disability]\nmodel = "model.toml"'
    scenario = write(tmp_path, "own.toml", text)

    def attempt(rng):
        damage_toml(rng, tmp_path / "model.toml", rng.choice(models).read_text("utf-8"))
        return ["expectancy", scenario]

    fuzz(cli, attempt)


def test_result_folders(cli, tmp_path):
    scenario = on_table(tmp_path, PROBABILITIES, EVERY_SECTION, years=2)
    kinds = {"run": microltc.run, "stress": microltc.stress, "verify": microltc.verify}
    for kind, function in kinds.items():
        function(scenario, out=f"whole/{kind}")

    def attempt(rng):
        shutil.rmtree("damaged", ignore_errors=True)
        folder = Path(shutil.copytree(f"whole/{(kind := rng.choice(list(kinds)))}", "damaged"))
        path = rng.choice([folder / f"{kind}.json", rng.choice(sorted(folder.glob("[!.]*")))])
        data = path.read_bytes()
        if path.suffix == ".json" and rng.random() < 0.9:
            path.write_text(json.dumps(changed(rng, json.loads(data))[0]))
        elif path.suffix == ".csv" and rng.random() < 0.7:
            header, *rows = data.decode().splitlines()
            rows = [row.split(",") for row in rows[: rng.choice([0, 1, None, None])]]
            for row in rng.sample(rows, min(len(rows), rng.choice([1, len(rows)]))):
                row[rng.randrange(len(row))] = rng.choice(["", "0", "-1", "NaN", "inf", "x"])
            path.write_text("\n".join([header, *map(",".join, rows)]))
        else:
            path.write_bytes(garbled(rng, data))
        return rng.choice([["report", folder], ["report", folder, "--xlsx"], ["compare", folder, "whole/run"]])

    fuzz(cli, attempt)


@pytest.mark.parametrize(
    "setting",
    [
        "disability.transitions=",
        'population.counts.encoding="a\\u0000b"',
        "costs.services.home.share=[]",
        "name=caf\udce9",
        "population.size=" + "9" * 5000,
        "output.ages=" + "[" * 5000,
    ],
    ids=lambda setting: setting.partition("=")[0],
)
def test_settings_that_longer_searches_found(cli, tmp_path, setting):
    status, _, errors = cli("project", on_table(tmp_path, more=EVERY_SECTION), "--set", setting)
    assert (status, errors.count("\n")) == (2, 1)


@pytest.mark.parametrize("command", [["report", "out"], ["compare", "out", "out"]])
def test_a_record_that_was_edited_into_nonsense(cli, tmp_path, command):
    record = microltc.project(on_table(tmp_path, more=EVERY_SECTION), out="out").record
    record["scenario"]["costs"] = None
    Path("out/run.json").write_text(json.dumps(record))
    status, _, errors = cli(*command)
    assert (status, "out is damaged" in errors) == (2, True)


@pytest.mark.parametrize("path", ["x" * 300, "a\0b", "~no-such-user/x.csv", "loop"])
def test_a_path_that_cannot_be_used(cli, path):
    Path("loop").symlink_to("loop")
    commands = [["project", path], ["report", path], ["project", "town", "--set", f"disability.model={path}"]]
    commands += [["project", "town", "--set", f"population.counts={path}"]]
    commands += [["run", "town", "--out", path], ["init", "town", path]] * (path[0] != "~")
    assert [cli(*command)[0] for command in commands] == [2] * len(commands)


@pytest.mark.parametrize("fault", [ZeroDivisionError("two\nlines"), BaseException("a panic")])
def test_a_true_bug_ends_in_one_line_with_a_way_to_the_details(cli, monkeypatch, fault):
    def broken(*_, **__):
        raise fault

    monkeypatch.setattr(microltc, "project", broken)
    status, _, errors = cli("project", "town")
    assert (status, errors.count("\n")) == (1, 1)
    assert "a bug in microltc" in errors
    assert "MICROLTC_DEBUG=1" in errors
    monkeypatch.setenv("MICROLTC_DEBUG", "1")
    assert "in broken" in cli("project", "town")[2]
