"""The workbench without its page."""

import ast
import gc
import json
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner

pytest.importorskip("tomlkit", reason="the workbench needs the extra [app]")

import denv
from denv.app import charts, solving
from denv.app.editing.calls import signatures
from denv.app.editing.document import Document
from denv.app.inspection import Target
from denv.app.jobs import Lane, gather_warnings
from denv.app.masses import MassTable
from denv.app.pointing import Click, target_of
from denv.app.shelf import Shelf
from denv.app.solving import STATED, UNKNOWN
from denv.app.work import Work
from denv.app.workbench import Workbench
from denv.cli.main import main
from denv.problem_files import library
from denv.problem_files.vocabulary import READERS
from denv_solvers import budget

# The other shipped problems take minutes together, and are compared by `make hunt`.
QUICK = {"pareto", "pressure-tank", "zhang-1"}

PAIR = Document().with_variable("x", "uniform(0, 1)").with_variable("y", "uniform(0, 1)")
PAIR = PAIR.with_output("x + y")


@pytest.fixture
def bench():
    with closing(Workbench()) as bench:
        yield bench


def until(read):
    while not (value := read()):
        time.sleep(0.005)
    return value


def settled(bench):
    until(lambda: not bench.busy and not bench.inspection.busy)
    return bench


def band(bench):
    return settled(bench).picture.bands[STATED]


def same(numbers):
    """But for the last bit or two, in which two solves of one question can differ."""
    return pytest.approx(list(map(float, numbers)), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "name",
    [n if n in QUICK else pytest.param(n, marks=pytest.mark.long) for n in library.shipped()],
)
def test_the_page_and_denv_run_give_the_same_numbers(bench, name, tmp_path):
    saved = tmp_path / "run.json"
    assert CliRunner().invoke(main, ["run", name, "--json", str(saved)]).exit_code == 0
    work = Work.of(library.shipped()[name])
    for ran in json.loads(saved.read_text("utf-8"))["scenarios"]:
        bench.adopt(replace(work, document=replace(work.document, chosen=ran["name"])))
        assert settled(bench).error is None
        ours = bench.current.results[STATED]
        rows = ours.quantiles | ours.answers
        assert rows.keys() == ran["results"].keys()
        for label, ends in ran["results"].items():
            assert list(rows[label]) == same(ends)
        assert (ours.envelope is None) == (ran["envelope"] is None)
        for bound in ("at_or_below", "at_or_above") if ours.envelope else ():
            for axis, values in ours.envelope._record()[bound].items():
                assert list(map(float, values)) == same(ran["envelope"][bound][axis])


def test_a_picture_stands_in_only_for_its_own_problem_and_scenario(bench):
    coins = PAIR.with_variable("x", "discrete([0, 1])").with_variable("y", "discrete([0, 1])")
    clashing = coins.with_statement("corr(x, y) >= 0.5").with_statement("corr(x, y) <= 0")
    bench.adopt(Work(clashing))
    assert settled(bench).picture is None
    bench.adopt(Work(coins))
    good = settled(bench).current
    bench.edit(clashing)
    assert (settled(bench).picture, bench.current) == (good, None)
    bench.undo()
    assert bench.current is good
    bench.undo()
    assert (settled(bench).picture, type(bench.error)) == (None, denv.Infeasible)
    bench.adopt(Work(coins.with_scenario("other")))
    assert settled(bench).current is not None
    bench.edit(bench.document.with_scenario("wrong").with_statement("corr(x, y) >= 2"))
    assert settled(bench).picture is None


def test_a_title_solves_nothing_again_and_close_levels_keep_their_rows(bench):
    bench.edit(PAIR.with_output("x").with_setting("quantiles", [0.9999999, 0.99999999]))
    picture = settled(bench).current
    assert {"99.99999% quantile", "99.999999% quantile"} <= picture.results[STATED].quantiles.keys()
    bench.edit(bench.document.with_setting("title", "New"))
    assert (bench.busy, bench.current) == (False, picture)


def test_one_controls_changes_are_one_step_to_undo_and_redo(bench):
    field = object()
    for typed in ("1", "12", "123"):
        bench.edit(Document().with_output(typed), field)
    bench.history.end_step()
    bench.edit(Document().with_output("1234"), field)
    outputs = []
    for move in (bench.undo, bench.undo, bench.undo, bench.redo, bench.redo, bench.redo):
        move()
        outputs.append(bench.document.keys.output)
    assert outputs == ["123", "", "", "123", "1234", "1234"]


def test_an_upload_never_replaces_other_data(bench):
    shelf, names = Shelf(), []
    for data in (b"v\n1\n", b"v\n2\n", b"v\n1\n", b"v\n2\n", b"v\n3\n"):
        shelf, name = bench.uploads.shelved(shelf, "lab.csv", data)
        names.append(name)
        assert shelf.files[name].read_bytes() == data
    assert names == ["lab.csv", "lab (2).csv", "lab.csv", "lab (2).csv", "lab (3).csv"]


@pytest.mark.parametrize(
    ("z", "height", "meant"),
    [
        (0.998, 0.05, Target("upper", 1.0)),  # low on the upper bound's vertical step
        (3.003, 0.95, Target("lower", 3.0)),  # high on the lower bound's
        (1.5, 0.45, Target("upper", 1.5)),
        (2.5, 0.55, Target("lower", 2.5)),
        (0.5, 0.6, Target("upper", 0.5, band=UNKNOWN)),
        (0.9, 0.2, Target("lower", 0.9, band=UNKNOWN)),  # in the grey, near the blue
    ],
)
def test_a_click_means_the_bound_under_it(z, height, meant):
    inputs = {STATED: denv.histogram([1, 2, 3], None), UNKNOWN: denv.interval(0, 4)}
    bands = {name: denv.envelope(x) for name, x in inputs.items()}
    assert target_of(Click(z, height, 0.01, 0.004), bands) == meant


@pytest.mark.parametrize(("band_name", "bound"), [(STATED, 0.25), (UNKNOWN, 0.5)])
def test_an_inspection_waits_for_its_own_version_and_explains_its_own_band(bench, band_name, bound):
    coins = PAIR.with_variable("x", "discrete([0, 1])").with_variable("y", "discrete([0, 1])")
    bench.edit(coins.with_statement("countermonotone(x, y)"))
    settled(bench).edit(coins.with_statement("independent(x, y)"))
    bench.inspect(Target("upper", 0.5, band=band_name))
    inspection = settled(bench).inspection
    assert inspection.heading.endswith(f" is {bound}.")
    assert inspection.counted == pytest.approx(np.array([[bound, 0], [0, 0]]))
    assert f" {bound:.0%}." in inspection.sentence
    bench.undo()
    assert not bench.inspection.heading


def test_an_event_shows_the_distribution_behind_its_probability(bench):
    work = Work.of(library.shipped()["pressure-tank"])
    bench.adopt(replace(work, document=replace(work.document, chosen="unknown")))
    bench.inspect(Target("upper", question="rupture"))
    assert "k2 alone" in settled(bench).inspection.sentence
    assert b"<svg" in bench.inspection.picture


def test_warnings_still_show_after_workbooks_are_read_by_several_jobs(bench, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in (["lead"], [1], [2], [4]):
        book.active.append(row)
    book.save(tmp_path / "lead.xlsx")
    document = Document().with_variable("x", "read_table('lead.xlsx')").with_output("x")
    (tmp_path / "lead.toml").write_text(document.text)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
    gather_warnings()
    bench.adopt(Work.of(tmp_path / "lead.toml"))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(denv.read_table, [tmp_path / "lead.xlsx"] * 8))
    assert band(bench).support == (1, 4)
    bench.edit(bench.document.with_variable("x", "from_data([1, 2, None])"))
    assert "1 of 3 values are missing" in until(lambda: bench.sketches.of_input("x")).warnings[0]
    assert "1 of 3 values are missing" in settled(bench).current.warnings[0]


def test_the_coarse_envelope_holds_the_sharp_one():
    coarse = solving.coarse(denv.uniform(0, 1) + denv.uniform(0, 1), [])
    for z in np.linspace(0, 2, 41):  # Makarov's bounds
        assert coarse.cdf(z).lo <= max(z - 1, 0) + 1e-12
        assert min(z, 1) - 1e-12 <= coarse.cdf(z).hi <= min(z, 1) + 0.15


def test_a_thinned_chart_only_widens_the_band():
    found = denv.envelope(denv.uniform(0, 1), bins=3000)
    _, upper, lower = (np.array(s["data"]) for s in charts.chart({STATED: found})["series"])
    truth = np.clip(upper[:, 0], 0, 1)
    assert len(truth) < 3000
    assert (upper[:-1, 1] >= truth[1:] - 1e-12).all()
    assert (lower[:, 1] <= truth + 1e-12).all()


def test_the_outline_of_a_band_has_its_corners():
    found = denv.envelope(denv.histogram([0, 1, 2], [0.25, 0.75]))
    outline = charts.chart({STATED: found}, "x")["series"][0]["data"]
    corners = [[0, 0], [0, 0.25], [1, 0.25], [1, 1], [2, 1], [2, 0.25], [1, 0.25], [1, 0]]
    assert np.allclose([point for point in outline if 0 <= point[0] <= 2], corners)


def test_a_newer_job_stops_an_older_one_and_silences_it():
    lane, started, ended, shown = Lane(), threading.Event(), threading.Event(), []

    def older(job):
        started.set()
        try:
            with pytest.raises(budget.Cancelled):
                job.wait_for(threading.Event())
            shown.append(True)
            job.publish(lambda: shown.append("stale"))
        finally:
            ended.set()

    lane.start(older, shown.append)
    started.wait(30)
    lane.start(lambda job: None, shown.append)
    assert ended.wait(30)
    assert shown == [True]


def test_jobs_that_never_end_do_not_hold_up_a_new_one():
    lane, release, started = Lane(), threading.Event(), threading.Semaphore(0)
    try:
        for _ in range(3):
            lane.start(lambda job: (started.release(), release.wait()), print)
            assert started.acquire(timeout=30)
    finally:
        release.set()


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
    bench.adopt(Work.of(tmp_path / "p.toml"))
    assert band(bench).support == (1, 3)
    readers = [name for name in denv.__all__ if name.startswith(READERS)]
    assert len(readers) >= 2
    for reader in readers:
        key = next(iter(signatures()[reader]))
        for path in ("b.csv", str(tmp_path / "b.csv"), "a.csv/../b.csv"):
            bench.rewrite(opened.with_variable("x", f"{reader}({key}={path!r})").text, "sent.toml")
            assert "reads only uploaded files" in str(settled(bench).error)


def test_a_file_that_changes_on_the_disk_is_read_again_at_the_next_edit(bench, tmp_path):
    (tmp_path / "a.csv").write_text("v\n1\n3\n")
    document = PAIR.with_variable("x", "read_table('a.csv')").with_variable("y", "discrete([0, 1])")
    (tmp_path / "p.toml").write_text(document.with_statement("independent(x, y)").text)
    bench.adopt(Work.of(tmp_path / "p.toml"))
    assert settled(bench).current.bands[UNKNOWN].support == (1, 4)
    (tmp_path / "a.csv").write_text("v\n10\n30\n")
    bench.edit(bench.document.with_statement("positive(x, y)", ("given", 0)))
    assert settled(bench).current.bands[UNKNOWN].support == (10, 31)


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
        a, b = map(tuple, random.integers((2, 3), size=(2, 2)))
        table = table.moved(a, b, random.uniform(-0.3, 0.3))
        assert table.masses.min() >= 0
        assert table.masses.sum(axis=0) == pytest.approx([0.25, 0.5, 0.25])
        assert table.masses.sum(axis=1) == pytest.approx([0.7, 0.3])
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
