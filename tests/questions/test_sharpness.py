"""The gap between a bound and what is attained, and `accuracy=`."""

import numpy as np
import pytest
from click.testing import CliRunner

import denv
from denv import P, bounds, corr, envelope, uniform
from denv.cli.main import main
from denv.planning.contracts import Attained
from denv.planning.inside import search

X, Y = uniform(0, 1, name="x"), uniform(0, 1, name="y")


def test_the_sharp_range_holds_the_closed_form():
    """Makarov: the sum of two uniforms is at most z with probability z, and no more."""
    found = bounds(P(X + Y <= 0.337))
    upper = found.sharp("upper")
    assert 0.337 in upper and upper.width < 0.02
    assert found.sharp("upper").hi == found.hi and found.sharp("lower").hi < 1e-8


def test_an_explanation_gives_the_attained_value_rounded_to_the_safe_side():
    found = bounds(P(X + Y <= 0.337))
    shown = float(
        found.explain().replace("\n    ", " ").split("upper end below ")[1].split()[0][:-1]
    )
    assert 0.32 < shown <= found.sharp("upper").lo


def test_the_witness_is_the_attained_distribution():
    found = bounds(P(X - Y <= -0.3), corr(X, Y) == 0.8)
    witness = found.witness()
    draws = witness.sample(40_000)
    assert witness.attained == pytest.approx(found.sharp("upper").lo)
    assert np.corrcoef(draws.inputs[X], draws.inputs[Y])[0, 1] == pytest.approx(0.8, abs=0.01)
    assert np.mean(draws.inputs[X] - draws.inputs[Y] <= -0.3) > witness.attained - 0.01


def test_accuracy_refines_until_the_gap_is_proved():
    found = bounds(P(X + Y <= 0.337), accuracy=0.004)
    assert 0.337 in found.sharp("upper") and found.sharp("upper").width <= 0.004 * found.hi


def test_an_envelope_is_refined_where_it_is_asked_for():
    band = envelope(X + Y, at=[0.337], accuracy=0.01)
    assert 0.337 in band.sharp(0.337) and band.sharp(0.337).width <= 0.01 * band.cdf(0.337).hi


def test_an_accuracy_that_cannot_be_proved_is_warned_of(monkeypatch):
    monkeypatch.setattr(search, "attained", lambda *_: None)
    with pytest.warns(UserWarning, match="accuracy=0.01 was not reached"):
        found = bounds(P(X + Y <= 0.337), accuracy=0.01)
    assert 0.337 in found and found.sharp("upper") == found
    assert "not reached" in found.explain() and "may not be sharp" in found.explain()


def test_an_attained_value_beyond_the_bound_is_not_hidden(monkeypatch):
    monkeypatch.setattr(search, "attained", lambda *_: Attained(0.9, None))
    with pytest.raises(denv.DenvError, match="outside the bound"):
        bounds(P(X + Y <= 0.337)).sharp("upper")


@pytest.mark.parametrize(
    "options",
    [{"accuracy": each} for each in (0, 1, -0.1, "1%", np.nan, True)]
    + [{"accuracy": 0.1, "bins": 9}],
)
def test_a_bad_accuracy(options):
    for ask in (lambda: bounds(P(X < Y), **options), lambda: envelope(X + Y, **options)):
        with pytest.raises(denv.InputError, match="accuracy"):
            ask()


def test_the_attained_band_is_drawn_inside_the_proved_one():
    band = envelope(denv.discrete(range(5)) + denv.discrete(range(4)))
    upper, lower = band.plot(attained=True).lines[-2:]
    assert all(p == band.cdf(z).hi for z, p in upper.get_xydata())
    assert all(p == band.cdf(z).lo for z, p in lower.get_xydata())


def test_a_saved_envelope_has_attained_nothing(tmp_path):
    envelope(X + Y, bins=8).save(tmp_path / "band.json")
    band = denv.load(tmp_path / "band.json")
    assert band.sharp(0.5) == band.cdf(0.5)


@pytest.mark.parametrize(
    ("key", "flags"), [("accuracy = 0.01", []), ("bins = 4", ["--accuracy", "0.01"])]
)
def test_the_command_line_gives_the_figure(tmp_path, key, flags):
    path = tmp_path / "p.toml"
    path.write_text(
        f'version = 1\noutput = "x + y <= 0.337"\n{key}\n'
        '[variables]\nx = "uniform(0, 1)"\ny = "uniform(0, 1)"\n'
    )
    shown = CliRunner().invoke(main, ["run", str(path), *flags]).output
    assert 0 < float(shown.split("within ")[1].split("%")[0]) <= 1


def test_an_envelopes_witness_draws_the_result():
    witness = envelope(X + Y).witness(0.337)
    assert np.mean(witness.sample(20_000).values <= 0.337) == pytest.approx(0.337, abs=0.015)
