import math

import numpy as np
import pytest
from scipy import stats

import denv
from denv import (
    P,
    bounds,
    discrete,
    envelope,
    quantile,
)
from denv.planning.routes.tables.tableau import choices
from soundness.oracles import PlainLP, close, holds, how_proved, random_masses


def test_weighted_normals_reach_their_expected_shortfall():
    weights = [1, -2, 1.5, 1, -1, 2]
    total = sum(w * denv.normal(0, 1) for w in weights) + 7
    density = 8.5 * stats.norm.pdf(stats.norm.ppf(0.95))
    exact = 7 - density / 0.95, 7 + density / 0.05
    value_at_risk = bounds(quantile(total, 0.95))
    assert value_at_risk.hi <= exact[1] + 0.02 and exact[0] - 0.02 <= value_at_risk.lo
    inner = [value_at_risk.witness(side).attained for side in ("lower", "upper")]
    assert holds(value_at_risk, inner) and close(value_at_risk, inner, 0.1)


def test_the_three_questions_agree_with_the_pareto_closed_form():
    total = sum(denv.from_scipy("genpareto", 0.5, scale=0.5) for _ in range(8))
    worst = 2 * math.sqrt(56 / 0.01) - 8
    assert 0.01 <= bounds(P(total > worst)).hi < 0.0101
    assert 0.99 - 1e-4 < envelope(total, at=worst).cdf(worst).lo <= 0.99
    assert worst <= envelope(total).quantile(0.99).hi < 1.2 * worst
    assert 0.99 * worst < bounds(quantile(total, 0.99)).witness().attained <= worst


def test_the_rearrangement_witness_has_the_right_tails():
    laws = [stats.genpareto(shape) for shape in (1.2, 0.5, 0.9, 0.1, 1.0)]
    witness = bounds(quantile(sum(map(denv.from_scipy, laws)), 0.99)).witness("upper")
    levels = 0.99 + 0.01 * np.arange(len(witness.values)) / len(witness.values)
    for law, column in zip(laws, witness.values.T, strict=True):
        assert np.allclose(np.sort(column), law.ppf(levels))
    assert witness.attained == pytest.approx(witness.values.sum(axis=1).min())


@pytest.mark.parametrize("seed", range(10))
def test_the_convolution_bound_encloses_the_program(seed, without_steps):
    without_steps(choices.small, choices.whole, choices.coarse)
    rng = np.random.default_rng(seed)
    ends = (
        np.sort(rng.integers(-5, 9, (3, 4, 2)))
        if seed % 2
        else rng.integers(-5, 9, (3, 4, 1)).repeat(2, 2)
    )
    masses = [random_masses(rng, 4) for _ in range(3)]
    total, plain = sum(map(denv.focal, ends, masses)), PlainLP(masses)
    lo, hi = (sum(np.meshgrid(*ends[..., side], indexing="ij")) for side in (0, 1))
    for z in np.quantile(lo + hi, [0, 0.2, 0.5, 0.9, 1], method="nearest") // 2:
        chance = bounds(P(total <= z))
        assert "convolution" in how_proved(chance) and holds(chance, plain.cdf(lo, hi, z), 1e-8)


def test_an_envelope_of_many_distinct_terms_follows_the_expected_shortfall():
    sds = 1 + np.arange(50) / 25
    band = envelope(sum(denv.normal(0, sd) for sd in sds), tol=0.05)
    for p in (0.3, 0.5, 0.7):  # levels at which it is solved
        density = sds.sum() * stats.norm.pdf(stats.norm.ppf(p))
        highest = density / (1 - p)
        assert highest <= band.quantile(p - 1e-9).hi < 1.01 * highest
        assert 1.01 * -density / p < band.quantile(p + 1e-9).lo <= -density / p


def test_five_thousand_terms():
    total = sum(denv.uniform(0, 1) for _ in range(5000))
    value_at_risk = bounds(quantile(total, 0.9))
    assert holds(value_at_risk, (2250, 4750)) and close(value_at_risk, (2250, 4750), 5)
    assert bounds(denv.E(total)) == (2500, 2500)


@pytest.mark.parametrize("values", [[-1, 2, 3, 4], [0, 1, 2], [0.1, 0.7, 5], [-1e6, 0, 3]])
@pytest.mark.parametrize("count", [12, 31])
def test_a_long_sum_keeps_its_extreme_atoms(values, count):
    total, share = sum(discrete(values) for _ in range(count)), 1 / len(values)
    assert holds(bounds(P(total <= count * values[0] + 1e-9)), share)
    assert holds(bounds(P(total >= count * values[-1] - 1e-9)), share)
    assert holds(bounds(denv.quantile(total, 1e-6)), count * values[0])


def test_a_long_sums_witness_reaches_an_atom():
    assert bounds(P(sum(discrete([0, 1, 2]) for _ in range(12)) >= 24)).witness().attained == 24
