"""Awkward paths and awkward text."""

import base64
import re
import warnings
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib import font_manager

from cli.runner import invoke
from denv.drawing import fonts
from denv.drawing.intervals import interval_rows
from denv.show.figures import new_axes


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(text, *options):
        (tmp_path / "my.toml").write_text(
            f'version = 1\noutput = "x"\ntitle = "{text}"\nunits = "{text}"\n'
            f'[variables]\nx = "interval(0, 1)"\n[scenarios."{text}"]\n',
            encoding="utf-8",
        )
        return invoke("run", "my.toml", *options)

    monkeypatch.chdir(tmp_path)
    return run


@pytest.fixture
def bundled_fonts_only(monkeypatch):
    listed = font_manager.fontManager.ttflist
    bundled = [font for font in listed if font.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(fonts, "_installed", lambda: bundled)
    monkeypatch.setattr(fonts, "_reported", set())


@pytest.mark.parametrize("path", ["kept.csv", "loop", "x" * 300], ids=["read-only", "loop", "long"])
def test_paths_are_checked_before_solving(run, tmp_path, path):
    (tmp_path / "kept.csv").touch(0o444)
    (tmp_path / "loop").symlink_to("loop")
    done = run("a", "--csv", path)
    assert done.exit_code == 2 and done.stderr.startswith("error: --csv: cannot write")


def test_control_characters_reach_no_picture_or_page(run, tmp_path):
    run(r"a\u0000\u0001\u000b\u001b\uffffz", "--plot", "o.svg", "--report", "o.html")
    page = (tmp_path / "o.html").read_text(encoding="utf-8")
    inside = map(base64.b64decode, re.findall(r'base64,([^"]*)', page))
    for picture in [(tmp_path / "o.svg").read_bytes(), *inside]:
        assert ElementTree.fromstring(picture).tag.endswith("svg")
    assert "<h1>a     z</h1>" in page


def test_characters_that_no_font_has_get_one_warning(run, bundled_fonts_only):
    done = run("洪水风险", "--plot", "o.png", "--report", "o.html")
    assert done.stderr.count("warning") == 1 and "Noto Sans CJK" in done.stderr


def test_another_font_supplies_what_the_usual_one_lacks(bundled_fonts_only):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # Matplotlib warns of each box that it draws
        ax = interval_rows(new_axes(3, 2), [("ⓐ", 0, 1)], "ⓑ")
        ax.figure.draw_without_rendering()
    assert ax.xaxis.label.get_fontfamily()[-1].startswith("STIX")
