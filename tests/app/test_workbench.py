"""The workbench without its page."""

import ast
import gc
import threading
import time
import tomllib
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner

pytest.importorskip("tomlkit", reason="the workbench needs the extra [app]")

import denv
from denv.app import charts
from denv.app.document import Document
from denv.app.formulas import STATEMENTS, Call, Correlation, families
from denv.app.jobs import Job, Lane, gather_warnings
from denv.app.masses import MassTable
from denv.app.shelf import Shelf
from denv.app.solving import Asked
from denv.app.workbench import Work, Workbench
from denv.cli.main import main
from denv.problem_files import library, running

PAIR = Document().with_variable("x", "uniform(0, 1)").with_variable("y", "uniform(0, 1)")
PAIR = PAIR.with_output("x + y")


@pytest.fixture
def bench():
    with closing(Workbench()) as bench:
        yield bench


def settled(bench):
    while bench.busy:
        time.sleep(0.005)
    return bench


@pytest.mark.parametrize("path", library.shipped().values(), ids=lambda path: path.stem)
def test_an_edit_changes_nothing_else_in_a_shipped_file(path):
    text = path.read_text("utf-8")
    document = Document(text)
    name = next(iter(document.keys.variables))
    edited = document.with_statement("new").with_variable("extra", "1").with_output(name)
    expected = tomllib.loads(text) | {"output": name}
    expected["variables"]["extra"] = "1"
    table = expected if document.scenario is None else expected["scenarios"][document.scenario]
    table["given"] = [*table.get("given", []), "new"]
    assert tomllib.loads(edited.text) == expected
    assert all(line in edited.text for line in text.splitlines() if line.startswith("#"))


def test_a_lone_statement_and_inline_tables_can_be_edited():
    document = Document(
        'version = 1\noutput = 2\ngiven = "a"\nvariables = {x = 1}\n'
        'scenarios = {one = {variables = {x = "3"}}}\n'
    )
    edited = document.with_statement("b", ("given", 0)).with_statement("c").with_variable("x", "4")
    assert list(edited.statements.values()) == ["b", "c"]
    assert (edited.variables, edited.keys.variables) == ({"x": "4"}, {"x": "1"})
    assert list(edited.without_statement(("given", 0)).statements.values()) == ["c"]
    assert edited.without_variable("x").variables == {}


def test_forms_keep_the_meaning_of_their_text():
    assert {"normal", "histogram", "known", "read_table"} <= families().keys()
    assert not {"independent", "basic_event", "hull"} & families().keys()
    assert str(Call.of("normal([1, 2], 3, name='a')")) == "normal(mean=[1, 2], sd=3, name='a')"
    assert not any(map(Call.of, ["2 * normal(0, 1)", "normal(*p)", "normal(0, 1, 2)", "normal("]))
    reader = Call.of("read_table('a.csv')")
    for key, typed in (("column", "lead (mg/l)"), ("sheet", "1"), ("support", "[0, 9]")):
        reader.enter(key, typed)
    assert str(reader) == "read_table(path='a.csv', column='lead (mg/l)', sheet=1, support=[0, 9])"
    assert Correlation.of("corr(x, y).between(-.5, 0.25)") == Correlation("corr(x, y)", -0.5, 0.25)
    assert str(Correlation.of("spearman(x, y) <= 0.2")) == "-1 <= spearman(x, y) <= 0.2"
    for template in STATEMENTS.values():
        assert Asked.of(PAIR.with_statement(template.format("x", "y")), Shelf()).scenario.given


def test_the_page_and_denv_run_give_the_same_numbers(bench):
    bench.open(Work.of(path := library.locate("zhang-1")))
    outcome = running.solve(running.open_problem(path, "zhang-1"))[0]
    assert settled(bench).picture.answers == outcome.answers
    assert np.array_equal(bench.picture.envelope._table(), outcome.envelope._table())


def test_warnings_still_show_after_workbooks_are_read_by_several_jobs(bench, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in (["lead"], [1], [2], [4]):
        book.active.append(row)
    book.save(tmp_path / "lead.xlsx")
    document = Document().with_variable("x", "read_table('lead.xlsx')").with_output("x")
    (tmp_path / "lead.toml").write_text(document.text)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
    gather_warnings()
    bench.open(Work.of(tmp_path / "lead.toml"))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(denv.read_table, [tmp_path / "lead.xlsx"] * 8))
    assert settled(bench).picture.envelope.support == (1, 4)
    bench.edit(bench.document.with_variable("x", "from_data([1, 2, None])"))
    while settled(bench).drawings.get("x") is None or bench.drawings["x"].envelope.support.hi > 2:
        time.sleep(0.005)
    assert "1 of 3 values are missing" in bench.drawings["x"].words


def test_the_coarse_envelope_holds_the_sharp_one():
    coarse = Asked.of(PAIR, Shelf()).coarse(Job())
    for z in np.linspace(0, 2, 41):  # Makarov's bounds
        assert coarse.cdf(z).lo <= max(z - 1, 0) + 1e-12
        assert min(z, 1) - 1e-12 <= coarse.cdf(z).hi <= min(z, 1) + 0.15


def test_a_thinned_chart_only_widens_the_band():
    found = denv.envelope(denv.uniform(0, 1), bins=3000)
    _, upper, lower = (np.array(s["data"]) for s in charts.chart({charts.STATED: found})["series"])
    truth = np.clip(upper[:, 0], 0, 1)
    assert len(truth) < 3000
    assert (upper[:-1, 1] >= truth[1:] - 1e-12).all()
    assert (lower[:, 1] <= truth + 1e-12).all()


def test_the_outline_of_a_band_has_its_corners():
    found = denv.envelope(denv.histogram([0, 1, 2], [0.25, 0.75]))
    outline = charts.chart({charts.STATED: found}, "x")["series"][0]["data"]
    corners = [[0, 0], [0, 0.25], [1, 0.25], [1, 1], [2, 1], [2, 0.25], [1, 0.25], [1, 0]]
    assert np.allclose([point for point in outline if 0 <= point[0] <= 2], corners)


def test_a_newer_job_stops_an_older_one_and_silences_it():
    lane, started, ended, shown = Lane(), threading.Event(), threading.Event(), []

    def older(job):
        execution = job.execution()
        started.set()
        try:
            shown.append(execution.stop.wait(30))
            job.publish(lambda: shown.append("stale"))
        finally:
            ended.set()

    lane.start(older, shown.append)
    started.wait(30)
    lane.start(lambda job: None, shown.append)
    assert ended.wait(30)
    assert shown == [True]


def test_threads_may_parse_at_once_though_a_collection_interrupts_them(bench):
    def parse(depth):
        return parse(depth - 1) if depth else len(ast.parse("[" + "1," * 3000 + "]").body)

    gc.callbacks.append(lambda *_: time.sleep(0.001))
    try:
        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(parse, range(6))) == [1] * 6
    finally:
        gc.callbacks.pop()


def test_only_the_files_that_the_opened_file_named_are_read(bench, tmp_path):
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_text("v\n1\n3\n")
    opened = Document().with_variable("x", "read_table('a.csv')").with_output("x")
    (tmp_path / "p.toml").write_text(opened.text)
    bench.open(Work.of(tmp_path / "p.toml"))
    assert tuple(settled(bench).picture.envelope.support) == (1, 3)
    readers = [name for name in denv.__all__ if name.startswith("read_")]
    assert len(readers) >= 2
    for reader in readers:
        for path in ("b.csv", str(tmp_path / "b.csv"), "a.csv/../b.csv"):
            bench.rewrite(opened.with_variable("x", f"{reader}(path={path!r})").text, "sent.toml")
            assert "reads only uploaded files" in str(settled(bench).error)


def test_a_file_of_the_wrong_form_is_refused_and_the_work_stays(bench):
    bench.edit(kept := Document().with_variable("x", "1"))
    for text, words in (("version = ", "not valid TOML"), (PAIR.text + "[plots]", "no such key")):
        with pytest.raises(denv.InputError, match=words):
            bench.rewrite(text)
    assert bench.document == kept


def test_moved_masses_keep_their_margins_and_stay_in_the_envelope():
    x = denv.histogram([1, 2, 3, 4], [0.25, 0.5, 0.25])
    output = x * denv.histogram([2, 3, 4], [0.7, 0.3]) + denv.interval(0, 1)
    table, outer, random = (
        MassTable.independent(output),
        denv.envelope(output),
        np.random.default_rng(0),
    )
    for _ in range(20):
        a, b = map(tuple, random.integers((3, 2), size=(2, 2)))
        table = table.moved(a, b, random.uniform(-0.3, 0.3))
        assert table.masses.min() >= 0
        assert table.masses.sum(axis=1) == pytest.approx([0.25, 0.5, 0.25])
        assert table.masses.sum(axis=0) == pytest.approx([0.7, 0.3])
        own = table.distribution()
        for z in np.arange(1.5, 18):
            assert (
                outer.cdf(z).lo - 1e-9 <= own.cdf(z).lo <= own.cdf(z).hi <= outer.cdf(z).hi + 1e-9
            )
    assert MassTable.independent(x + denv.normal(0, 1)) is None


def test_without_the_extra_the_command_says_what_to_install(monkeypatch):
    monkeypatch.setattr("denv.cli.main.find_spec", lambda name: None)
    result = CliRunner().invoke(main, ["app"])
    assert result.exit_code == 1
    assert 'pip install ".[app]"' in result.output
