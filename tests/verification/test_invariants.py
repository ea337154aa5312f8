"""What must hold of any model holds of ours, and fails where a fault is planted."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest

import microltc
from microltc import testing
from microltc.disability.graded import GradedModel
from microltc.disability.tabular import TableModel
from microltc.scenario.presets import preset_names, preset_path
from microltc.schedules import shocks
from microltc.verification import invariants
from tests.verification.models import on_preset_model, on_table, row_of


@pytest.mark.parametrize("preset", preset_names())
def test_every_preset_passes(preset):
    start = tomllib.loads(preset_path(preset).read_text("utf-8"))["population"]["start"]
    result = microltc.verify(preset, cases=10, settings={"population.end": start + 3})
    assert result.verify["held"].to_list() == [True] * 5


def after(monkeypatch, owner, name, change):
    """Plant a fault: `change` gets a function's answer and its arguments, and may return another answer."""
    true = getattr(owner, name)

    def faulty(*arguments, **keywords):
        answer = true(*arguments, **keywords)
        changed = change(answer, *arguments)
        return answer if changed is None else changed

    monkeypatch.setattr(owner, name, faulty)


def negative_under_high_onset(_, model, years, levels, moves):
    if levels.log_onset.max() > np.log(1.5):
        moves[:, :, 81, 0, :2] += [2, -2]


def row_that_loses_a_little(_, model, years, levels, moves):
    moves[:, :, 81, 0, 0] *= 0.999


def not_a_number_without_recovery(_, model, years, levels, moves):
    if levels.log_recovery.min() < -20:
        moves[:, :, 81, 1, 0] = np.nan


def deaths_undercounted(moments, schedule, tallies, *_):
    moments[0].mean[..., tallies.names.index("flow:deaths")] *= 0.9999


def engine_with(name, bias):
    """An engine that takes moves from the able state a little wrongly."""

    def plant(monkeypatch):
        true = getattr(invariants, name)

        def faulty(schedule, *others):
            moves = schedule.moves.copy()
            shifted = bias * moves[..., 0, 1]
            moves[..., 0, 0] -= shifted
            moves[..., 0, 1] += shifted
            return true(replace(schedule, moves=moves), *others)

        monkeypatch.setattr(invariants, name, faulty)

    return plant


def factors_forgotten(model, *_):
    return replace(model, factors=model.factors * 1.01)


def shock_that_always_kills(deaths, *_):
    return deaths + 1e-3


def crowding(schedule, inputs, *_):
    shifted = schedule.moves[..., 0, 0] * 1e-7 * inputs.population.stock[0].sum()
    schedule.moves[..., 0, 0] -= shifted
    schedule.moves[..., 0, 1] += shifted


def planted(owner, name, change):
    return lambda monkeypatch: after(monkeypatch, owner, name, change)


VALID, CONSERVED, AGREE, NO_CHANGE, DOUBLING = (each.name for each in invariants.INVARIANTS)
FAULTS = {
    "negative": (planted(TableModel, "fill_moves", negative_under_high_onset), VALID, r"-1.8.* onset is 51% higher"),
    "short row": (planted(TableModel, "fill_moves", row_that_loses_a_little), VALID, r"to 0.999.* 80 .*central"),
    "nan": (planted(TableModel, "fill_moves", not_a_number_without_recovery), VALID, r"nan .* recovery is zero"),
    "deaths": (planted(invariants, "exact_moments", deaths_undercounted), CONSERVED, "not accounted for in 2021"),
    "counts engine": (engine_with("simulate_counts", 0.002), AGREE, "counts engine"),
    "lives engine": (engine_with("simulate_lives", 0.1), AGREE, "lives engine"),
    "parameters": (planted(TableModel, "with_numbers", factors_forgotten), NO_CHANGE, "to their own values"),
    "shock": (planted(shocks, "shocked_deaths", shock_that_always_kills), NO_CHANGE, "one part in a billion"),
    "crowding": (planted(invariants, "build_schedule", crowding), DOUBLING, "twice the people"),
}  # fmt: skip


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_found_and_its_counterexample_shows_it(tmp_path, monkeypatch, fault):
    plant, name, words = FAULTS[fault]
    with monkeypatch.context() as patch:
        plant(patch)
        result = microltc.verify(on_table(tmp_path, years=1), cases=10, out=tmp_path / "out")
        found = row_of(result, name)
        assert (result.passed, found["held"]) == (False, False)
        assert re.search(words, found["finding"])
        counterexample = tmp_path / "out" / found["counterexample"]
        assert row_of(microltc.verify(counterexample), name)["finding"] == found["finding"]
    testing.assert_invariants(counterexample)


def test_a_fault_in_a_graded_model(tmp_path, monkeypatch):
    after(monkeypatch, GradedModel, "fill_moves", negative_under_high_onset)
    assert "onset is 51% higher" in row_of(microltc.verify(on_preset_model(tmp_path), cases=10), VALID)["finding"]


SOUND = "from,to,probability\nwell,ill,0.1\nwell,dead,0.02\nill,dead,0.2\n"
BY_AGE = "age,from,to,probability\n" + "".join(
    f"{ages},well,ill,{onset}\n{ages},well,dead,0.02\n{ages},ill,dead,0.2\n"
    for ages, onset in (("0-71", 0.01), ("72+", 0.1))
)


@pytest.mark.parametrize(
    ("table", "warnings"),
    [
        (SOUND, []),
        (SOUND + "lost,dead,0.1", ["Nobody reaches lost"]),
        (SOUND + "well,home,0.1\nhome,home,1", ["Nobody leaves home", "Fewer die in home"]),
        (SOUND.replace("0.2", "0.01"), ["Fewer die in ill than in the milder state well"]),
        (BY_AGE, ["from well to ill jumps from 0.01 at age 71 to 0.1 at 72"]),
        (SOUND.replace("0.1", "0.6").replace("0.2", "0.9"), ["Need falls when onset is 10% higher"]),
    ],
)
def test_what_is_only_suspicious_is_a_warning(tmp_path, table, warnings):
    result = microltc.verify(on_table(tmp_path, table), cases=10, settings={"verify.vary": {"onset": [1, 1]}})
    found = result.verify_warnings["finding"].to_list()
    assert result.passed
    assert len(found) == len(warnings), found
    assert all(
        words in sentence and f"Warning: {sentence}" in result.notes
        for words, sentence in zip(warnings, found, strict=True)
    )
