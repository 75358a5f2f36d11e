"""What the manual shows is run, and what it links to exists."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import nbformat
import pytest
from locations import ROOT
from nbclient import NotebookClient

import workbench
from workbench.cli.arguments import build_parser

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'```(sh|python|toml|text)(?: title="(.+?)")?\n(.*?)```', re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
@pytest.mark.slow
def test_examples_run(page, cli, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    names, ran = {}, 0
    for language, title, text in blocks(page):
        if title:
            (tmp_path / title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
            ran += 1
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                words = shlex.split(line, comments=True)
                if words[1:2] == ["app"]:  # it would not end; tests/app runs it
                    assert build_parser().parse_args(words[1:]).command == "app"
                    ran += 1
                elif words[:1] and words[0].endswith("workbench"):
                    run = cli(*words[1:])
                    assert run.code == 0, run.err
                    assert run.out
                    ran += 1
    assert ran
    if page.parent.name == "gallery":
        assert (tmp_path / page.with_suffix(".png").name).is_file()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.slow
def test_the_site_builds_without_a_warning_and_has_the_whole_api(tmp_path):
    command = [sys.executable, "-m", "sphinx", "--fail-on-warning", "--quiet", ROOT / "docs", tmp_path]
    build = subprocess.run(command, capture_output=True, text=True)
    assert build.returncode == 0, build.stderr
    reference = (tmp_path / "api-reference.html").read_text(encoding="utf-8")
    assert [name for name in workbench.__all__ if f'id="workbench.{name}"' not in reference] == []
    assert "--prior-width" in (tmp_path / "command-reference.html").read_text(encoding="utf-8")
    for page in ("method.html", "models.html"):
        equations = re.findall("<math.*?</math>", (tmp_path / page).read_text(encoding="utf-8"))
        assert equations
        assert [equation for equation in equations if "\\" in equation] == []  # LaTeX that was not understood


def test_the_citation_has_the_version_of_the_package():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_notebook_runs(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples/refit.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": ROOT / "examples"}}).execute()
    shown = [
        kind
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        for kind in output.get("data", {})
    ]
    assert (shown.count("text/html"), shown.count("image/png")) == (4, 1)
