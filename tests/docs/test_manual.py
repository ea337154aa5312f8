"""The manual's snippets run, its links lead somewhere, and its generated and listed parts are current."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import microltc
from tests.support import ROOT, blocks

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


# The page on scale starts a cluster, so the cluster's own tests run it.
@pytest.mark.parametrize("page", [p for p in PAGES[1:] if blocks(p) and p.stem != "performance"], ids=lambda p: p.stem)
def test_the_snippets_run(page, cli, monkeypatch):
    # A sheet of every age and year takes seconds to write, and the tests of the workbook write one.
    monkeypatch.setattr("microltc.report.workbook.MAX_ROWS", 2000)
    names, ran = {}, 0
    for language, name, text in blocks(page):
        if name:
            Path(name).write_text(text, "utf-8")
        elif language == "python":
            exec(text, names)
            ran += 1
        elif language == "toml":
            Path("whole.toml").write_text(text, "utf-8")
            assert microltc.run("whole.toml", replicates=2, lives=1000).passed
            ran += 1
        elif language == "sh":
            for line in text.splitlines():
                program, *arguments = shlex.split(line)
                status, _, errors = cli(*arguments)
                assert (program, status) == ("microltc", 0), f"{line}\n{errors}"
                ran += 1
    assert ran


def test_ci_runs_the_readmes_commands():
    commands = [text.strip() for _, _, text in blocks(ROOT / "README.md")]
    assert len(commands) == 2
    assert all(command in (ROOT / ".ci" / "run").read_text() for command in commands)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "notebooks" / "README.md"], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_reference_is_that_of_todays_schema():
    script = runpy.run_path(str(ROOT / "scripts" / "write_reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run scripts/write_reference.py"


def test_every_public_name_and_every_table_of_a_run_is_described(town):
    python, files = ((ROOT / "docs" / name).read_text("utf-8") for name in ("python.md", "files.md"))
    assert [name for name in microltc.__all__ if f"`{name}`" not in python] == []
    files = files.replace("BAND", "expected, mean, sd, low, median, high")
    for name, table in town.tables.items():
        assert re.search(rf"`{name}\.\w+` \| {', '.join(table.columns)}\b", files), name
