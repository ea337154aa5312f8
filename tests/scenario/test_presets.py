"""The recent presets: their publishers' totals, their credit, and the script that makes their models."""

import html
import re
import runpy
import tomllib

import numpy as np
import polars as pl
import pytest

import microltc
from microltc.disability.files import DATA
from tests.support import ROOT, published, total

RECENT = {
    "france": ("DREES", 2023),
    "germany": ("Destatis", 2021),
    "korea": ("National Health Insurance Service", 2026),
    "ireland": ("Central Statistics Office", 2022),
    "australia-2021": ("Bureau of Statistics", 2021),
}
SOURCE = "Recent national tables"
UNANCHORED = {"disability.anchor": None}


def projected(preset, start, end, **more):
    return microltc.project(preset, settings={"population.start": start, "population.end": end} | more)


def opening(result, folder):
    page = (result.save(folder / "out") / "report.html").read_text("utf-8")
    return html.unescape(re.search(r'id="headline">(.*?)<', page)[1])


@pytest.mark.published
@pytest.mark.parametrize(
    ("preset", "year", "state", "theirs", "share"),
    [
        ("france", 2022, "care", 1_340_000, 0.05),
        ("germany", 2021, "care", 4_961_146, 0.02),
        ("korea", 2026, "care", 1_280_000, 0.04),
        ("ireland", 2022, "disabled", 407_342, 0.05),
        ("australia-2021", 2021, "care", 1_560_000, 0.05),
    ],
)
def test_a_preset_meets_its_publishers_total(preset, year, state, theirs, share):
    ours = total(projected(preset, year, year + 1, **UNANCHORED).summary, state=state)[0]
    published(SOURCE, f"thousands of people, `{preset}`", [str(year)], [theirs / 1e3], [ours / 1e3], share=share)


@pytest.mark.published
def test_germany_meets_the_projection_of_destatis():
    ours = total(projected("germany", 2021, 2055, **UNANCHORED).summary)[[14, 34]] / 1e6
    published(SOURCE, "millions in Destatis's projection, `germany`", ["2035", "2055"], [5.6, 6.8], ours, share=0.1)


def test_france_costs_the_published_amount_for_each_recipient():
    result = projected("france", 2025, 2027)
    cost = result.costs.filter(service="total", measure="cost")["expected"].to_numpy()
    at_home, in_institutions = (total(result.summary, state=state) for state in ("home", "institution"))
    np.testing.assert_allclose(cost, 4506 * at_home + 4507 * in_institutions)


def test_ages_that_cannot_draw_the_benefit_have_nobody_and_raise_no_note():
    result = projected("france", 2025, 2035, **{"output.ages": ["0-59"]})
    assert total(result.summary, ages="0-59") == pytest.approx(0, abs=1e-3)
    assert not any("stays above the table" in note for note in result.notes)


@pytest.mark.parametrize("preset", RECENT)
def test_a_preset_names_its_publisher_year_and_meaning_everywhere(preset, tmp_path):
    publisher, year = RECENT[preset]
    result = projected(preset, 2026, 2027)
    file = microltc.init(preset, tmp_path).read_text("utf-8")
    notice = (ROOT / "NOTICE").read_text("utf-8").partition(f"data/{preset}.*")[2].partition("\n\n")[0]
    for text in (file.replace("\n# ", " "), opening(result, tmp_path), " ".join(notice.split())):
        assert publisher in text
        assert str(year) in text
        assert "needing care" in text.lower()
    assert any(note.startswith("Assumed:") for note in result.notes)
    assert ("costs" in result.tables) == (preset == "france")
    scenario = tomllib.loads(file)
    assert scenario["disability"]["align"]
    assert scenario["uncertainty"] == {"mortality": True, "prevalence": True}


def test_other_states_in_care_do_not_keep_the_presets_meaning(tmp_path):
    result = projected("france", 2025, 2026, **{"disability.care": ["institution"]})
    assert opening(result, tmp_path).endswith("needing care here means being in institution.")


@pytest.mark.parametrize("preset", RECENT)
def test_the_script_makes_the_bundled_model_again(preset, tmp_path):
    """The fit's last digits vary between machines, so the models are compared by the prevalence that they imply."""
    script = runpy.run_path(str(ROOT / "scripts" / "build_preset_models.py"))
    assert set(script["FITS"]) == {*RECENT, "spain"}
    (tmp_path / "again.toml").write_text(script["model_text"](preset), "utf-8")
    unaligned = {"disability.align": False, "disability.prevalence": "stationary"}
    again, bundled = (
        total(projected(preset, 2026, 2027, **unaligned, **{"disability.model": str(path)}).summary)
        for path in (tmp_path / "again.toml", DATA / f"{preset}.toml")
    )
    np.testing.assert_allclose(again, bundled, rtol=0.01)


def test_one_command_lists_every_preset(cli):
    status, output, _ = cli("presets")
    names = sorted(path.stem for path in (ROOT / "configs").glob("*.toml"))
    assert status == 0
    assert sorted(line.split()[0] for line in output.partition("\n\n")[0].splitlines()) == names
    assert microltc.presets().filter(preset="korea").row(0)[:4] == ("korea", "KOR", 2026, 2065)
    manual = (ROOT / "docs" / "presets.md").read_text("utf-8")
    assert [name for name in names if f"| `{name}` |" not in manual] == []


def test_one_column_of_prevalence_fits_a_model_with_one_state_of_need():
    people = pl.DataFrame({"sex": ["female"], "age": [80], "count": [1000]})
    shares = pl.DataFrame({"age": ["0-79", "80", "81+"], "prevalence": [0.03, 0.2, 0.4]})
    settings = {"population.counts": people, "population.end": 2026, "disability.prevalence": shares}
    assert total(microltc.project("germany", settings=settings).summary)[0] == pytest.approx(200, rel=0.005)
    with pytest.raises(microltc.InputError, match="the model tells apart home, institution"):
        microltc.project("france", settings=settings)
