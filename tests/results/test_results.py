import json
import math
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import denv
from denv import InputError, P, bounds, corr, envelope, tableau
from denv.problem_files.running import open_problem, solve
from denv.show.tables import as_json
from soundness.oracles import close

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture
def pair():
    x = denv.histogram([1, 2, 3, 4], [0.25, 0.5, 0.25], name="x")
    return x, denv.histogram([2, 3, 4, 5], [0.5, 0.3, 0.2], name="y")


def test_reading_an_envelope(pair):
    found = envelope(sum(pair))
    assert (found.support, found.mean, found.exceedance(7)) == ((3, 9), (4.7, 6.7), (0, 0.45))
    assert [tuple(found.quantile(p)) for p in (0, 0.25, 0.26, 1)] == [
        (3, 6),
        (3, 6),
        (4, 7),
        (5, 9),
    ]
    assert found.area == pytest.approx(0.25 + 0.75 + 1 + 0.75 + 0.45 + 0.2)
    assert found.cdf(-math.inf) == (0, 0) and found.cdf(math.inf) == (1, 1)
    assert "50% quantile [4, 7]" in repr(found)


def test_far_tails_keep_their_precision():
    found = envelope(denv.exponential(1)).exceedance(25)
    assert found.lo <= math.exp(-25) <= found.hi < 100 * math.exp(-25)


def test_explain_names_the_method_the_bins_and_idle_statements(pair):
    x, y = pair
    text = envelope(x + y, [P(x.bin(0) & y.bin(0)) == 0.2, P(x.bin(2) & y.bin(2)) <= 0.9]).explain()
    assert "linear programs" in text and "x: 3, y: 3" in text and "best possible" in text
    assert text.split("Had no effect:")[1].strip() == "- P(x.bin(2) & y.bin(2)) <= 0.9"
    assert "outer bound" in envelope(x + y, corr(x, y) >= 0.9).explain()


def test_a_tableau_prints_as_in_the_papers(pair):
    settled, open_ = tableau(sum(pair), denv.independent(*pair)), tableau(sum(pair))
    assert np.allclose(settled.masses, np.outer([0.25, 0.5, 0.25], [0.5, 0.3, 0.2]))
    assert (open_.masses, open_.lo[0, 2], open_.hi[0, 2]) == (None, 5, 7)
    assert (
        "[3, 5]" in repr(settled)
        and "p = 0.125" in repr(settled)
        and "p in [0, 0.25]" in repr(open_)
    )
    assert len(repr(tableau(denv.normal(0, 1) * denv.uniform(0, 1))).splitlines()) < 50
    assert "result" in repr(tableau(sum(pair) + denv.discrete([0, 1])))


def test_users_text_stays_text_in_html_and_plots(tmp_path):
    x, y = denv.discrete([0, 1], name="<b>$\\frac$"), denv.discrete([0, 1], name="_y$")
    assert "<b>" not in tableau(x + y)._repr_html_()
    for ax in (envelope(x + y).plot(label="_$\\oops$"), tableau(x + y).plot()):
        ax.figure.savefig(tmp_path / "plot.png")
    assert len(envelope(x).plot(label="_x").get_legend().get_texts()) == 1


def test_plots_draw_the_bounds_and_overlay(pair):
    wide, narrow = envelope(sum(pair)), envelope(sum(pair), denv.independent(*pair))
    ax = narrow.plot(wide.plot())
    assert [t.get_text() for t in ax.get_legend().get_texts()] == [
        "unknown dependence",
        "independent(x, y)",
    ]
    z, upper = ax.lines[0].get_data()
    assert list(upper) == [wide.cdf(at).hi for at in z]
    ax = envelope(denv.lognormal(mu=0, sigma=1)).plot(exceedance=True, log_x=True, log_y=True)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log") and ax.lines[0].get_ydata()[0] == 1
    witness = wide.witness(4)
    assert np.array_equal(witness.plot().images[0].get_array().T, witness.masses)


def test_saving_is_exact_and_strict(tmp_path):
    x, y = denv.normal(0, 1, name="é"), denv.exponential(1)
    found = envelope(x - y, corr(x, y) >= 0.3, bins=12)
    found.save(tmp_path / "e.json")
    json.loads((tmp_path / "e.json").read_text(), parse_constant=pytest.fail)
    for back in (denv.load(tmp_path / "e.json"), pickle.loads(pickle.dumps(found))):
        assert back.to_dataframe().equals(found.to_dataframe())
        assert (back.mean, back.support) == (found.mean, found.support)
        # A file keeps no means to search for what is attained, so it says nothing of that.
        assert set(back.explain().splitlines()) <= set(found.explain().splitlines())
        assert "Method:" in back.explain() and "Given:" in back.explain()
    with pytest.raises(InputError, match="keeps no tableau"):
        denv.load(tmp_path / "e.json").witness(0)


def test_a_failed_save_leaves_the_old_file(pair, tmp_path, monkeypatch):
    path = tmp_path / "e.json"
    path.write_text("old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        envelope(sum(pair)).save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 2', "upgrade"),
        ('"mean"', '"x"', "damaged"),
        ("0.25", "0.99", "damaged"),
        ("{", "", "JSON"),
        ("denv-envelope", "x", "not a saved"),
    ],
)
def test_damaged_files_are_refused(tmp_path, old, new, words):
    (tmp_path / "e.json").write_text((STORED / "envelope-v1.json").read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=words):
        denv.load(tmp_path / "e.json")


def test_csv(pair, tmp_path):
    envelope(sum(pair)).to_csv(tmp_path / "e.csv")
    assert (tmp_path / "e.csv").read_text().splitlines()[:3] == [
        "z,lower,upper",
        "3.0,0.0,0.25",
        "4.0,0.0,0.75",
    ]


# The files in stored/ are what users hold. Never edit them; add one for each new version.
def test_an_envelope_of_version_1_opens_whole():
    found = denv.load(STORED / "envelope-v1.json")
    assert (found.name, found.support, found.cdf(6), found.guaranteed) == (
        "x + y",
        (3, math.inf),
        (0.25, 1),
        True,
    )
    assert (
        found.mean == (4.7, math.inf)
        and "P(x <= 9) >= 0.5" in found.explain().split("Had no effect")[1]
    )


def test_a_problem_file_of_version_1_opens_whole():
    file = open_problem(STORED / "problem-v1.toml", "stored")
    plain, changed = solve(file)
    assert plain.answers["low"] == (0, 0.75) and close(changed.answers["low"], (0, 0.5))
    assert (file.title, file.keys.units, file.keys.plot.exceedance) == ("Every key", "kg", True)
    assert bounds(P(file.scenarios[0].inputs[1] <= 3)) == (0.5, 0.8)


@pytest.mark.parametrize("method", ["cdf", "exceedance", "quantile"])
def test_arrays_give_what_single_numbers_do(pair, method):
    read = getattr(envelope(sum(pair)), method)
    points = np.array(
        [[0, 0.25], [0.6, 1]] if method == "quantile" else [[-np.inf, 4], [7, np.inf]]
    )
    lo, hi = found = read(points)
    assert [read(each) for each in points.flat] == list(zip(lo.flat, hi.flat, strict=True))
    assert found.width.shape == (2, 2) and read([]).hi.shape == (0,)
    for wrong in ([0.5, math.nan], "0.5", [0.5, None]):
        with pytest.raises(InputError, match="array of numbers"):
            read(wrong)


def test_variables_and_envelopes_show_themselves_with_their_names_as_text():
    x = denv.discrete([1, 3], name="<b>$x$")
    for page in (x._repr_html_(), envelope(x)._repr_html_()):
        assert "&lt;b&gt;" in page and "<b>" not in page and "$x$" not in page
        assert "<td>[1, 3]</td>" in page and 'src="data:image/svg+xml' in page
    assert list(x.plot().lines[0].get_ydata()) == [0, 0.5, 1, 1]


def test_a_tableau_plots_the_same_way_up_as_it_prints(pair):
    table = tableau(sum(pair))
    assert repr(table).index("\n[2, 3]") < repr(table).index("\n[4, 5]")
    ax = table.plot()
    assert ax.yaxis_inverted() and ax.get_yticklabels()[0].get_text() == "[2, 3]"


def test_a_run_of_version_1_keeps_its_keys_and_its_envelopes_open(tmp_path):
    stored = json.loads((STORED / "run-v1.json").read_text("utf-8"))
    file = open_problem(STORED / "problem-v1.toml", "stored")
    written = json.loads(as_json(file, solve(file)))
    assert stored.keys() <= written.keys() and written["version"] == 1
    for old, new in zip(stored["scenarios"], written["scenarios"], strict=True):
        assert old.keys() <= new.keys() and old["results"].keys() == new["results"].keys()
        (tmp_path / "band.json").write_text(json.dumps(old["envelope"]))
        assert list(denv.load(tmp_path / "band.json").support) == old["results"]["support"]


def test_a_quantile_one_float_below_level_one():
    xs = [denv.normal(0, 1) for _ in range(4)]
    found = bounds(denv.quantile(denv.minimum(*xs), 1 - 2**-53), denv.independent(xs))
    assert stats.norm.isf(2 ** (-53 / 4)) in found


def test_an_envelope_compared_with_a_number_is_a_condition():
    coin = denv.envelope(denv.discrete([0, 1]))
    assert denv.bounds(denv.E(2 * (coin == 1) + (coin != 1))) == (1.5, 1.5)


def test_a_caveat_shows_in_an_f_string():
    found = denv.bounds(denv.E(denv.apply(abs, denv.interval(0, 1))))
    assert f"{found}" == str(found) == "[0, 1] (not guaranteed)"
    assert repr(found) == "Interval(0, 1) (not guaranteed)"
