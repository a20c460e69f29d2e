"""Sampling with a stated risk."""

import copy
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import denv
from denv import E, P, bounds, envelope, independent, normal, quantile
from denv.cli.main import main
from denv.expressions.canonical import canonical
from denv.expressions.enclosure import plain_ranges
from denv.expressions.quick import quick_ranges
from denv.intervals.arrays import Ranges
from denv.planning.execution import Execution
from denv.planning.planner import Planner
from denv.planning.routes.outer.sampling import draws, route
from denv.planning.routes.outer.sampling.choice import Sampling
from denv.questions.asking import pose
from soundness.oracles import holds, how_proved

XS = [normal(0, 1) for _ in range(4)]
GIVEN, TOTAL, LAW = [independent(XS)], sum(XS), stats.norm(0, 2)


def sampled(target, given, confidence=0.999, seed=0):
    """The sampled route, with no proved bound beside it."""
    target = target if isinstance(target, denv.Statistic) else canonical(target)
    return Planner(Execution()).sampled(pose(target, given, None), Sampling(confidence, seed))


@pytest.fixture
def few_draws(monkeypatch):
    monkeypatch.setattr(draws, "_CHUNK", 128)
    monkeypatch.setattr(draws, "_MOST_CHUNKS", 4)
    monkeypatch.setattr(route, "_GRID", 200)


def test_the_stated_coverage_holds_and_is_not_wasted(few_draws):
    """At confidence 0.5 the first round may be wrong a quarter of the time."""
    x, y = denv.uniform(0, 1), denv.uniform(0, 1)
    for statistic, truth in [(P(x + y <= 0.5), 0.125), (quantile(x + y, 0.125), 0.5)]:
        answers = [sampled(statistic, independent(x, y), 0.5, seed).bounds() for seed in range(60)]
        assert 0.04 < np.mean([truth not in answer.value for answer in answers]) < 0.25 + 0.1


def test_each_question_holds_its_closed_form():
    for statistic, truth, width in [
        (P(TOTAL > 3), LAW.sf(3), 0.003),
        (1 - 2 * P(TOTAL > 3, when=TOTAL > 0), 1 - 4 * LAW.sf(3), 0.01),
        (quantile(TOTAL, 0.99), LAW.ppf(0.99), 0.08),
        (quantile(TOTAL, 0.99) - E(TOTAL), LAW.ppf(0.99), 0.08),
        (denv.shortfall(TOTAL, 0.9), 20 * stats.norm.pdf(stats.norm.ppf(0.9)), 0.1),
        (E(denv.maximum(TOTAL, 0)), 2 / np.sqrt(2 * np.pi), 0.08),
    ]:
        by_draws = sampled(statistic, GIVEN).bounds().value
        assert truth in by_draws and by_draws.width < width


def test_an_envelope_holds_the_cdf_everywhere():
    rising, falling = sampled(TOTAL, GIVEN).envelope(None, None).value
    z = np.linspace(-12, 12, 500)
    lower, upper = 1 - falling.at(-z, "left"), rising.at(z)
    assert np.all((lower <= LAW.cdf(z)) & (LAW.cdf(z) <= upper)) and (upper - lower).max() < 0.008


def test_atoms_and_imprecise_inputs_give_the_random_set_answer():
    a, b = denv.focal([(0, 3), (1, 2)]), denv.discrete([0.1, 0.2, 0.4])
    c, i = denv.histogram([0, 1, 2], [0.3, 0.7]), denv.interval(0, 1)
    given = [denv.copula(b, c, denv.Mardia(0.6)), independent(a, (b, c))]
    for statistic in (P(a * (2 - a) + b + c * i <= 1.2), quantile(a + b - c, 0.43), E(a * b + c)):
        exact, by_draws = bounds(statistic, given), sampled(statistic, given).bounds().value
        assert holds(by_draws, exact, 1e-9) and by_draws.width < exact.width + 0.05


def test_a_settled_part_is_sampled_alone():
    other = denv.uniform(0, 1)
    chance = sampled(P(TOTAL + other > 4), GIVEN).bounds().value
    exact = bounds(P(normal(0, 2) + other > 4), bins=500)
    assert holds(chance, exact, 1e-3) and chance.width < exact.width + 0.012


def test_the_answer_is_the_same_however_it_is_split(few_draws):
    asked = {"given": GIVEN, "confidence": 0.9, "seed": 3, "bins": 3}
    alone = bounds(P(XS[0] * XS[1] + XS[2] > 1), **asked)
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(2)):
        with pool:
            assert bounds(P(XS[0] * XS[1] + XS[2] > 1), executor=pool, **asked) == alone
    assert bounds(P(XS[0] * XS[1] + XS[2] > 1), **asked | {"seed": 4}) != alone


def test_the_confidence_is_said_wherever_the_answer_goes(few_draws, tmp_path):
    asked = {"given": GIVEN, "confidence": 0.99, "bins": 3}
    chance, band = bounds(P(TOTAL > 1), **asked), envelope(TOTAL, **asked)
    band.save(tmp_path / "band.json")
    band.to_csv(tmp_path / "band.csv")
    for answer in (chance, band, copy.deepcopy(chance), denv.load(tmp_path / "band.json")):
        assert "(with confidence 0.99)" in repr(answer) and answer.confidence == 0.99
        assert "probability at least 0.99" in how_proved(answer) and not answer.guaranteed
    assert "confidence" in (tmp_path / "band.csv").read_text()
    assert not bounds(E(band + 1), bins=3).guaranteed
    assert "confidence=0.999" in how_proved(bounds(P(TOTAL > 1), GIVEN, bins=3))
    assert bounds(P(TOTAL > 1), confidence=0.99, bins=3).confidence is None


def test_a_problem_file_and_the_command_line_allow_it(few_draws, tmp_path):
    path = tmp_path / "p.toml"
    text = 'version = 1\noutput = "x * y > 0.3"\ngiven = ["independent(x, y)"]\nbins = 3\n{}\n'
    text += '[variables]\nx = "uniform(0, 1)"\ny = "uniform(0, 1)"\n'
    shown = []
    for keys, flags in [
        ("confidence = 0.95\nseed = 2", []),
        ("", ["--confidence=0.95", "--seed=2"]),
    ]:
        path.write_text(text.format(keys))
        shown.append(CliRunner().invoke(main, ["run", str(path), *flags]).output)
    assert shown[0] == shown[1] and "0.95" in shown[0].split("confidence")[1]


@pytest.mark.parametrize("options", [{"confidence": 1}, {"confidence": 95}, {"seed": -1}])
def test_bad_options(options):
    with pytest.raises(denv.InputError, match=next(iter(options))):
        bounds(P(TOTAL > 1), GIVEN, **options)


@pytest.mark.parametrize("seed", range(5))
def test_quick_ranges_hold_the_careful_ones(seed):
    rng = np.random.default_rng(seed)
    ends = np.sort(
        rng.choice([-np.inf, -1e9, -0.3, 0, 0.1, 3, 1e-200, np.inf], (4, 2, 500)), axis=1
    )
    ends[:, 0], ends[:, 1] = np.minimum(ends[:, 0], 1e9), np.maximum(ends[:, 1], -1e9)
    boxes = {x: Ranges(*pair) for x, pair in zip(XS, ends, strict=True)}
    a, b, c, d = XS
    for root in map(canonical, (a / 3 - 0.1 * b + c, a**2 * b / c**3, denv.exp(a * b) - 1 / d)):
        (quick,), careful = quick_ranges([root], boxes), plain_ranges([root], boxes)[root]
        assert np.all(quick.lo <= careful.lo) and np.all(quick.hi >= careful.hi)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_mean_is_sampled_where_its_squares_leave_the_floats(scale):
    xs = [denv.uniform(0, scale) for _ in range(3)]
    mean = sampled(E(denv.maximum(*xs)), [independent(xs)]).bounds().value
    assert 0.75 * scale in mean
    assert mean.width < 0.01 * scale


def test_a_conditional_mean_of_unbounded_inputs_is_sampled():
    """By symmetry, each input holds a third of the gamma's tail mean."""
    xs = [denv.exponential(1) for _ in range(3)]
    mean = denv.bounds(denv.E(xs[0], when=sum(xs) > 4), denv.independent(xs), confidence=0.999)
    assert stats.gamma.sf(4, 4) / stats.gamma.sf(4, 3) in mean
    assert mean.width < 0.2 and mean.confidence == 0.999
