"""The Monte Carlo error of a band's ends, running to a precision, and the replicates' table."""

import numpy as np
import polars as pl
import pytest

import microltc
from microltc.projection.driver.precision import PrecisionTarget
from microltc.projection.driver.preparing import Batch
from microltc.projection.resolved import resolve_scenario
from microltc.schedules.building import build_schedule
from microltc.schedules.changes import changed
from microltc.schedules.need import expected_in_care
from tests.support import assert_same_tables, closed_scenario, total

SMALL = {
    "lives": 500,
    "settings": {
        "population.end": 2028,
        "disability.model": "australia",
        "disability.prevalence": "australia",
        "output.ages": [],
    },
}


def test_a_run_stops_at_the_first_count_that_is_precise_enough(tmp_path):
    result = microltc.run("uk", replicates=40, precision=0.02, workers=1, **SMALL)
    count = result.record["replicates"]
    assert count in (64, 128, 256, 512)

    def reached(run):
        errors = run.band_error.filter(sex="all", ages="all", state="care")
        return errors.select(
            (pl.max_horizontal("low_error", "high_error") / (pl.col("high") - pl.col("low"))).max()
        ).item()

    assert reached(result) == pytest.approx(result.record["precision_reached"], rel=1e-4)
    assert reached(result) <= 0.02 < reached(microltc.run("uk", replicates=max(count // 2, 40), **SMALL))
    assert f"reached: with {count} replicates" in result.notes[1]
    assert_same_tables(result, microltc.run("uk", replicates=count, **SMALL))

    def stop(done, _):
        if done >= 50:
            raise KeyboardInterrupt

    arguments = {"replicates": 40, "precision": 0.02, "workers": 3, "out": tmp_path, **SMALL}
    with pytest.raises(KeyboardInterrupt):
        microltc.run("uk", progress=stop, **arguments)
    resumed = microltc.run("uk", resume=True, **arguments)
    assert resumed.record["resumed"] == 50
    assert_same_tables(resumed, result)


@pytest.mark.parametrize(("share", "would_help"), [(0.005, True), (0.001, False)])
def test_more_replicates_are_advised_only_where_they_would_help(share, would_help):
    note = PrecisionTarget(share, 4096).note(4096, 0.01)
    assert ("Raise max-replicates" in note) == would_help


def test_a_precision_out_of_reach_stops_at_the_most_and_says_so(cli):
    status, output, _ = cli(
        "run", "town", "--precision", 0.0001, "--max-replicates", 50, "--lives", 500, "--set", "population.end=2027"
    )
    assert status == 0
    assert "was not reached: with 50 replicates" in output


@pytest.mark.parametrize(
    "options", [{"precision": 2}, {"precision": 0}, {"max_replicates": 100}, {"precision": 0.1, "max_replicates": 5}]
)
def test_options_that_will_not_do(options):
    with pytest.raises(microltc.InputError, match=r"option (precision|max-replicates)"):
        microltc.run("town", **options)


def test_the_replicates_file_is_the_frame_however_many_batches_it_takes(tmp_path, monkeypatch):
    monkeypatch.setattr("microltc.storage.array_tables._ROWS_IN_A_BATCH", 700)
    scenario = closed_scenario(tmp_path, "from,to,probability\nwell,ill,0.1")
    result = microltc.run(scenario, replicates=45, out=tmp_path / "out")
    assert pl.read_parquet(tmp_path / "out" / "replicates.parquet").equals(result.replicates)
    assert microltc.load(tmp_path / "out").replicates.schema == result.tables["replicates"].schema
    need = result.replicates.filter(state="ill", ages="all", sex="female")["count"].to_numpy().reshape(45, -1)
    np.testing.assert_allclose(need.mean(0), total(result.summary, "mean"))


def test_the_variance_splits_shortcut_gives_each_stages_exact_need():
    resolved = resolve_scenario("uk", {"population.end": 2035, "uncertainty.trend_span": ["A", "N"]}, lives=500)
    job = resolved.job(False)
    changes = job.uncertainty.changes(job.inputs, job.seed, 3)
    exact = [expected_in_care(changed(job.inputs, *changes[:count])) for count in (1, 2, 3)]
    (prepared,) = Batch(job, [job.pooled()]).prepared(0, 3)
    np.testing.assert_allclose(prepared.need_by_source, exact, rtol=1e-5)


def test_what_replicates_share_gives_the_bits_of_what_each_would_build():
    job = resolve_scenario("uk", {"population.end": 2030, "disability.align": True}, lives=500).job(False)
    batch = Batch(job, [job.pooled()])
    for replicate in range(2):
        drawn = job.uncertainty.draw(job.inputs, job.seed, replicate)
        assert batch.central.under(drawn) is not None
        (prepared,) = batch.prepared(0, replicate)
        np.testing.assert_array_equal(prepared.schedule.moves, build_schedule(drawn).moves)
