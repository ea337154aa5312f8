"""What earlier releases saved still opens whole, and still means the same."""

import html
import json
import shutil
import tomllib

import polars as pl
import pytest

import microltc
from microltc.disability.files import read_model
from tests.support import ROOT, total

SAVED = ROOT / "tests" / "saved"
FIRST_FORMAT = SAVED / "format-1"
RECORDS = sorted(SAVED.glob("format-*/*/*.json"))
FIRST_KINDS = {
    "backtest", "calibrate", "compare", "estimate", "expectancy", "inspect", "lee-carter", "life-table", "lifetime",
    "population", "price", "run", "standardise", "stress", "sullivan", "transitions", "verify",
}  # fmt: skip
LATER_KINDS = {"experience"}


@pytest.fixture(params=sorted(SAVED.glob("format-*")), ids=lambda path: path.name)
def saved(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "saved")


def read_as_written(folder, table, columns):
    """A saved table, by Polars alone."""
    if (folder / f"{table}.parquet").exists():
        return pl.read_parquet(folder / f"{table}.parquet")
    return pl.read_csv(folder / f"{table}.csv", schema={name: getattr(pl, kind) for name, kind in columns.items()})


def test_every_kind_of_result_and_form_of_model_is_kept():
    assert {record.stem for record in FIRST_FORMAT.glob("*/*.json")} == FIRST_KINDS | LATER_KINDS
    forms = {tomllib.loads(path.read_text("utf-8"))["form"] for path in FIRST_FORMAT.glob("*/model.toml")}
    assert forms == {"graded", "progressive", "table", "fitted"}


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: f"{path.parent.parent.name}/{path.parent.name}")
def test_a_folder_opens_whole_and_gives_a_report_and_a_workbook(record, tmp_path):
    written = json.loads(record.read_bytes())
    folder = shutil.copytree(record.parent, tmp_path / "saved")
    result = microltc.load(folder)
    assert {key: result.record[key] for key in written} == written
    assert list(result.tables) == list(written["tables"])
    for name, columns in written["tables"].items():
        assert result.tables[name].equals(read_as_written(folder, name, columns)), name
    assert result.texts == {name: (folder / name).read_text("utf-8") for name in written.get("texts", [])}
    is_checked = any(name.endswith("validation") for name in written["tables"])
    assert result.passed is {"verify": False}.get(written["kind"], is_checked or None)

    page = html.unescape(microltc.write_report(folder, xlsx=True).read_text("utf-8"))
    assert written["name"] in page
    assert [note for note in written["notes"] if note.removeprefix("Warning: ")[1:] not in page] == []
    assert (folder / f"{written['kind']}.xlsx").exists()


@pytest.mark.parametrize(("scenario", "year", "care"), pl.read_csv(FIRST_FORMAT / "projected.csv").rows())
def test_a_scenario_that_a_command_wrote_gives_the_same_need(scenario, year, care):
    projected = microltc.project(FIRST_FORMAT / scenario, settings={"population.end": year})
    # The release itself differs by up to 4e-8 in a calibrated scenario, with the BLAS routines of the processor.
    assert total(projected.summary, year=year).item() == pytest.approx(care, rel=1e-6)


@pytest.mark.parametrize("form", ["graded", "progressive", "table", "fitted"])
def test_a_model_file_still_gives_a_run_the_doubt_about_its_fit(form):
    folder = FIRST_FORMAT / f"calibrate-{form}"
    assert read_model(folder / "model.toml").survey_year == 2020
    settings = {"population.end": 2021, "uncertainty.mortality": False, "uncertainty.prevalence": False}
    run = microltc.run(folder / "scenario.toml", settings=settings, engine="counts", replicates=4, workers=1)
    without = microltc.run(
        folder / "scenario.toml", settings=settings | {"uncertainty.fitted": False}, engine="counts", replicates=4
    )
    assert not run.replicates.equals(without.replicates)


def test_the_scenario_with_areas_gives_the_saved_exact_figures():
    then, now = microltc.load(FIRST_FORMAT / "run-by-area"), microltc.project(FIRST_FORMAT / "inputs" / "areas.toml")
    for table in ("areas", "area_costs", "area_capacity"):
        assert now.tables[table]["expected"].to_list() == pytest.approx(then.tables[table]["expected"].to_list())


def test_a_runs_report_gives_its_need(saved):
    result = microltc.load(saved / "run")
    page = microltc.write_report(saved / "run").read_text("utf-8")
    assert f"{total(result.summary)[-1]:,.0f} people" in page


def test_the_scenario_and_its_model_give_the_saved_exact_figures(saved):
    then, now = microltc.load(saved / "run"), microltc.run(saved / "scenario.toml")
    for table in ("summary", "flows", "costs"):
        assert now.tables[table]["expected"].to_list() == pytest.approx(then.tables[table]["expected"].to_list())


@pytest.mark.parametrize("file", ["scenario.toml", "model.toml", "run/run.json"])
def test_a_newer_format_is_refused(saved, file):
    text = (saved / file).read_text("utf-8")
    (saved / file).write_text(text.replace("format = ", "format = 9").replace('"format": ', '"format": 9'), "utf-8")
    with pytest.raises(microltc.InputError, match=r"[Uu]pgrade"):
        microltc.load(saved / "run") if file.endswith("json") else microltc.project(saved / "scenario.toml")


def test_keys_that_came_later_are_no_difference_between_runs(saved):
    now = microltc.project(saved / "scenario.toml")
    assert microltc.compare([saved / "run", now]).differences["setting"].unique().to_list() == ["inputs drawn"]


def test_a_folder_of_another_kind_is_named_as_that(saved):
    with pytest.raises(microltc.InputError, match="of the kind run, not stress"):
        microltc.load(saved / "run", "stress")
