"""Every example in the README and the manual runs, and prints what it shows."""

import doctest
import re
import runpy
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import denv
from denv.cli.main import main
from denv.problem_files.problem_file import ProblemFile
from denv.problem_files.running import solve
from soundness.oracles import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {name: getattr(denv, name) for name in denv.__all__} if page.stem == "reference" else {}
    for language, code in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text("utf-8")):
        if language == "pycon":
            test = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert not doctest.DocTestRunner().run(test, clear_globs=False).failed
            names = test.globs
        elif language == "python":
            exec(code, names)
            assert capsys.readouterr().out.splitlines() == re.findall(r"(?m)^print.*  # (.*)", code)
        elif language == "toml":
            assert solve(ProblemFile(code, page.name, Path()))
        elif language == "console":
            for line in code.splitlines():
                assert CliRunner().invoke(main, shlex.split(line)[2:]).exit_code == 0, line


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "notebooks" / "README.md"], ids=lambda page: page.name
)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    "page", sorted((ROOT / "docs" / "methods").glob("*.md")), ids=lambda page: page.name
)
def test_a_page_of_methods_points_at_code_that_exists(page):
    folder, *paths = re.findall(r"`([\w/]+(?:/|\.py))`", page.read_text("utf-8"))
    assert (ROOT / folder).is_dir()
    for path in paths:
        assert (ROOT / folder / path).exists() or (ROOT / path).exists(), path


def test_the_reference_is_up_to_date():
    built = runpy.run_path(str(ROOT / "docs" / "build.py"))["reference"]()
    assert built == (ROOT / "docs" / "reference.md").read_text("utf-8"), "run `make docs`"
