import numpy as np
import polars as pl
import pytest

import microltc
from microltc.engines.expected import exact_moments
from microltc.projection.driver import batches, driving, replicates
from microltc.projection.driver.parts import Parts
from microltc.projection.driver.preparing import Batch
from microltc.projection.resolved import resolve_scenario
from microltc.schedules.building import build_schedule
from tests.projection.areas.districts import CHANCE_ALONE, SIZES, has_note, people, project, rows_of, settings, summed
from tests.support import assert_same_tables, total

REPLICATES = 120
STRESSES = {"stresses": {"onset": {"onset": 1.3}, "closed": {"migration": 0}}}


def run(table=None, replicates=40, more=None, **options):
    return microltc.run("uk", settings=settings(table) | (more or {}), replicates=replicates, **options)


def spread(result):
    """The total's sd in the last year, and the areas'."""
    return total(result.summary, "sd")[-1], total(result.areas, "sd", year=2029)


@pytest.fixture(scope="module")
def drifting():
    return run(more={"uncertainty.prevalence": True})


def test_with_chance_alone_variances_add_and_are_the_exact_ones():
    result, exact = run(replicates=REPLICATES, more=CHANCE_ALONE), project()
    (whole, own), error = spread(result), 4 / np.sqrt(2 * REPLICATES)
    assert whole == pytest.approx(np.sqrt((own**2).sum()), rel=error)
    assert own == pytest.approx(spread(exact)[1], rel=error)
    assert result.areas["expected"].equals(exact.areas["expected"])
    assert "Each of the 3 areas passed" in result.record["verdict"]
    assert result.variance.filter(source="chance")["share"].min() == 1


def test_with_drift_the_sds_add(drifting):
    whole, own = spread(drifting)
    assert 0.98 * own.sum() < whole < own.sum()
    np.testing.assert_allclose(summed(drifting.areas, "mean"), drifting.summary["mean"], rtol=1e-9)
    np.testing.assert_allclose(summed(drifting.area_costs, "mean"), drifting.costs["mean"], rtol=1e-9)
    assert total(drifting.variance, "share", source="prevalence")[-1] > 0.9


def test_an_areas_result_follows_from_its_name_and_not_from_the_others(drifting):
    south = people({"South": SIZES["South"]})
    table = pl.concat([south.with_columns(district=pl.lit("Twin")), people({"Vale": 80_000}), south])
    other = run(table, more={"uncertainty.prevalence": True}, workers=3)
    for name in ("areas", "area_costs", "area_cost_totals"):
        assert rows_of(other.tables[name], "South").equals(rows_of(drifting.tables[name], "South"))
    twin, south = rows_of(other.areas, "Twin"), rows_of(other.areas, "South")
    assert twin["expected"].equals(south["expected"])
    assert not twin["mean"].equals(south["mean"])


def test_areas_share_the_lives_as_they_share_the_country_down_to_a_floor():
    table = people({"City": 35_000_000, "Town": 100_000, "Village": 800})
    counts = dict(table.group_by("district").agg(pl.sum("count")).rows())
    country = total(microltc.project("uk", settings={"population.end": 2026}).summary, state="alive")[0]
    wanted = 200_000 * counts["City"] / country + 20_000 + counts["Village"]
    assert run(table, 1).record["lives"] == pytest.approx(wanted, rel=0.03)  # small cohorts get more than their share
    assert run(replicates=1, lives="all").record["whole_population"]
    assert run(replicates=2, engine="counts").passed


def test_a_fault_in_one_small_area_fails_the_check(monkeypatch):
    simulate = replicates.simulate_lives

    def faulty(schedule, tallies, sample, *rest):
        tally = simulate(schedule, tallies, sample, *rest)
        if schedule.entrants.count.sum() < 2000:
            tally[..., tallies.names.index("care")] = 0
        return tally

    monkeypatch.setattr(replicates, "simulate_lives", faulty)
    with pytest.raises(microltc.CheckError, match="area Hamlet") as failure:
        run(people(SIZES | {"Hamlet": 600}), 5)
    assert "failed" not in failure.value.result.validation["verdict"]  # the total's check cannot see it


@pytest.mark.parametrize(("command", "more"), [(microltc.run, {}), (microltc.stress, STRESSES)])
def test_a_run_that_is_stopped_in_each_block_ends_as_an_unbroken_one(command, more, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_MOST_IN_A_BATCH", 2)
    arguments, seen = {"settings": settings() | more, "replicates": 6}, []
    unbroken = command("uk", workers=1, progress=lambda done, whole: seen.append(done / whole), **arguments)
    assert seen == sorted(set(seen))
    assert seen[-1] == 1
    for share in (0.3, 0.8):

        def stop(done, whole, share=share):
            if done >= share * whole:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt) as stopped:
            command("uk", out=tmp_path, resume=True, progress=stop, **arguments)
        assert "--resume" in stopped.value.__notes__[0]
    resumed = command("uk", out=tmp_path, resume=True, workers=3, **arguments)
    assert resumed.record["resumed"] >= 0.8 * 6
    assert_same_tables(microltc.load(tmp_path), unbroken)


def test_a_projection_counts_its_areas_and_resumes_after_the_last_whole_block(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_MOST_IN_A_BATCH", 2)
    seen, given = [], {"settings": settings(), "out": tmp_path}

    def stop(*so_far):
        seen.append(so_far)
        if len(seen) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        microltc.project("uk", progress=stop, **given)
    resumed = microltc.project("uk", progress=stop, resume=True, workers=3, **given)
    assert seen == [(1, 3), (2, 3), (3, 3), (3, 3)]
    assert_same_tables(resumed, project())
    assert has_note(microltc.project("town", settings={"population.end": 2027}, workers=2), "are for areas")


def test_stresses_by_area_are_those_of_each_area_alone():
    result = microltc.stress("uk", settings=settings() | STRESSES, replicates=3, target=2500)
    own = settings(people({"South": SIZES["South"]}).drop("district"), population__by=None) | STRESSES
    single = microltc.stress("uk", settings=own, replicates=3)
    for name in ("stress", "stress_costs"):
        by_area = result.tables[f"area_{name}"]
        np.testing.assert_allclose(
            rows_of(by_area, "South")["difference"], single.tables[name]["difference"], atol=1e-6
        )
        np.testing.assert_allclose(summed(by_area, "difference"), result.tables[name]["difference"], atol=1e-4)
    assert result.passed
    size = result.reverse.filter(stress="onset")["size"].item()
    sized = microltc.stress("uk", settings=settings() | {"stresses": {"it": {"onset": 1 + 0.3 * size}}}, replicates=1)
    assert total(sized.stress, "stressed")[-1] == pytest.approx(2500, abs=0.01)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {
            "population.migration": pl.DataFrame(
                {"sex": ["male", "female"], "age": ["20-59", "60-89"], "count": [900, -700]}
            )
        },
        {"population.closed": True, "disability.align": True},
    ],
    ids=",".join,
)
def test_a_shared_schedule_is_the_one_that_the_area_would_build(more):
    resolved = resolve_scenario("uk", settings() | more, by_area=True)
    job = resolved.job(chance_only=False)
    parts = Parts.of(resolved.loaded, job)
    batch = Batch(job, [parts.part(name) for name in SIZES], parts.common_emigration)
    for area, prepared in zip(batch.parts, batch.prepared(0, 3), strict=True):
        assert area.follows_pooled
        (exact,) = exact_moments(build_schedule(job.uncertainty.draw(area.inputs, job.seed, 3)), job.axes.tallies)
        np.testing.assert_allclose(prepared.everyone.mean, exact.mean, rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(prepared.everyone.variance, exact.variance, rtol=1e-9, atol=1e-9)


def test_the_total_is_run_to_a_precision_even_if_the_first_guess_is_too_low(tmp_path, monkeypatch):
    table, more = people({"North": 30_000, "South": 9_000}), {"population.end": 2026, "costs.package": "none"}
    result = run(table, more=more, precision=0.02, max_replicates=256)
    count, care = result.record["replicates"], result.band_error.filter(sex="all", ages="all", state="care")
    reached = care.select(pl.max_horizontal("low_error", "high_error") / (pl.col("high") - pl.col("low"))).max().item()
    assert count > 40
    assert result.record["precision_reached"] == pytest.approx(reached, rel=1e-4)
    assert reached <= 0.02
    assert result.areas.equals(run(table, count, more).areas)

    def stop(done, whole):
        if whole == 64 and done > 20:
            raise KeyboardInterrupt

    monkeypatch.setattr(driving, "_replicates_for_the_pooled", lambda *_: 40)
    arguments = {"more": more, "precision": 0.001, "max_replicates": 64, "out": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        run(table, progress=stop, **arguments)
    resumed = run(table, resume=True, **arguments)
    assert (resumed.record["replicates"], resumed.record["resumed"]) == (64, 21)
    assert has_note(resumed, "was not reached")
