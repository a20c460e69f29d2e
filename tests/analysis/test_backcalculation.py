import numpy as np
import pytest
from click.testing import CliRunner

import denv
from denv import InputError, backcalculate, bounds, envelope, interval, known
from denv.cli.main import main

B = interval(0, 1, name="b")


@pytest.mark.parametrize(
    ("formula", "target", "expected"),
    [
        (lambda a, b: a + b, (0, 10), (-2, 2)),
        (lambda a, b: a - 2 * b + 1, (0, 10), (-0.5, 1.5)),
        (lambda a, b: a * b, (4, 32), (2, 4)),
        (lambda a, b: (1 - a) * b, (-14, 0), (0, 2)),
        (lambda a, b: a / b, (1, 16), (0.5, 2)),
        (lambda a, b: b / a + interval(0, 1), (0, 5), (0, 8)),
        (lambda a, b: 4 / b, (1, 2), (2, 4)),
        (lambda a, b: 2 * b, (-np.inf, 2), (-np.inf, 1)),
    ],
)
def test_intervals(formula, target, expected):
    kernel = backcalculate(formula(interval(2, 8), B), B, target)
    assert tuple(envelope(kernel).support) == pytest.approx(expected)


def test_the_slides_example_goes_forward():
    a = denv.truncate(denv.normal(5, 1), 2, 8)
    target = known(min=0, max=50, percentiles={0.5: (0, 15), 0.9: (0, 35)})
    kernel = backcalculate(a + B, B, target)
    assert [envelope(kernel).quantile(p).hi for p in (0.5, 0.9, 1)] == pytest.approx([7, 27, 42])
    result = envelope(a + kernel)
    assert result.support in denv.Interval(0, 50)
    assert result.quantile(0.5).hi <= 15 and result.quantile(0.9).hi <= 35


def test_an_unbounded_intake_shares_the_free_tail():
    intake = denv.exponential(1)
    kernel = backcalculate(B * intake, B, known(min=0, percentiles={0.9: (0, 6)}))
    most = envelope(kernel).quantile(0.95).hi
    assert most == pytest.approx(6 / np.log(20), rel=0.02)
    # The dose passes 6 only if the kernel passes `most`, or the intake passes 6 / most.
    assert bounds(denv.P(kernel > most)).hi + np.exp(-6 / most) <= 0.1


@pytest.mark.parametrize("seed", range(6))
def test_every_coupling_of_extreme_members_stays_inside(seed):
    random, combine = np.random.default_rng(seed), (np.add, np.multiply)[seed % 2]
    values = np.sort(random.uniform(1, 2, 4))
    lo, hi = np.sort(random.uniform(1, 6, 4)), np.sort(random.uniform(13, 30, 4))
    target = denv.focal(list(zip(lo, hi, strict=True)))
    kernel = envelope(backcalculate(combine(denv.discrete(values), B), B, target))
    levels = (np.arange(40) + 0.5) / 40
    for member in np.array([tuple(kernel.quantile(p)) for p in levels]).T:
        a = np.repeat(values, 10)
        for coupled in (a, a[::-1], *(random.permutation(a) for _ in range(20))):
            result = np.sort(combine(coupled, member))
            assert np.all((np.repeat(lo, 10) <= result) & (result <= np.repeat(hi, 10)))


@pytest.mark.parametrize(
    ("expr", "target", "words"),
    [
        (interval(0, 5) + B, (0, 4), "no kernel.*spreads the result"),
        (denv.normal(5, 1) + B, (0, 50), "no kernel.*truncate"),
        (interval(0, 1) + B, denv.normal(0, 1), "no room"),
        (interval(-1, 1) * B, (0, 1), "one sign"),
        (denv.exp(B), (1, 2), "sums, products"),
        (B + B * interval(1, 2), (1, 2), "once"),
        (interval(0, 1), (0, 1), "one of the variables"),
    ],
)
def test_refusals(expr, target, words):
    with pytest.raises(InputError, match=words):
        backcalculate(expr, B, target)


def test_in_a_problem_file(tmp_path):
    (path := tmp_path / "cleanup.toml").write_text(
        'version = 1\ntitle = "Cleanup"\noutput = "allowed * intake"\n[variables]\n'
        'c = "interval(0, 100)"\nintake = "interval(2, 8)"\n'
        'allowed = "backcalculate(c * intake, c, (0, 32))"\n'
    )
    done = CliRunner().invoke(main, ["run", str(path)])
    assert done.exit_code == 0 and "32]" in done.stdout


def test_a_mean_that_the_kernel_does_not_keep_is_reported():
    with pytest.warns(UserWarning, match="its mean, sd or mode may still be missed"):
        kernel = backcalculate(B + 1, B, known(min=0, max=50, mean=(0, 5)))
    assert bounds(denv.E(kernel + 1)).hi > 5


def test_a_kernel_is_no_surer_than_its_inputs():
    rest = denv.apply(abs, interval(0, 1))
    assert not envelope(backcalculate(B + rest, B, (0, 5))).guaranteed
