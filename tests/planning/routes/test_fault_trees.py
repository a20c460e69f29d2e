"""Formulas in events."""

import functools
import itertools
import operator

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import denv
from denv.expressions.canonical import canonical
from denv.expressions.nodes import variables
from denv.planning.contracts import Context
from denv.planning.execution import Execution
from denv.planning.planner import Planner
from denv.planning.routes.events import decision_diagram, top_gate
from denv.questions.asking import pose


def test_a_tangled_tree_is_no_wider_than_the_sum_of_its_cut_sets(without_steps):
    random, events = np.random.default_rng(0), [denv.event((0.01, 0.02)) for _ in range(40)]
    sets = [random.choice(40, 3, replace=False) for _ in range(30)]
    top = functools.reduce(operator.or_, (events[i] & events[j] & events[k] for i, j, k in sets))
    exact = denv.bounds(denv.P(top), [denv.independent(events)])
    without_steps(decision_diagram.find, decision_diagram.find_beside)
    found = denv.bounds(denv.P(top), [denv.independent(events)])
    assert exact in found and "diagram" not in found.explain()
    assert found.hi <= 30 * 0.02**3 * (1 + 1e-9)


def random_formula(random, count, depth=3):
    """A function of a list of conditions, which may be denv's or arrays of truth values."""
    if depth == 0:
        index, negated = random.integers(count), random.random() < 0.15
        return lambda xs: ~xs[index] if negated else xs[index]
    parts = [random_formula(random, count, depth - 1) for _ in range(random.integers(2, 4))]
    kind, weights = random.integers(7), random.choice([-1, 1, 1, 2, 0.5], len(parts))
    if kind >= 5:
        compare, limit = (operator.ge, operator.lt)[kind - 5], int(random.integers(1, 3))
        return lambda xs: compare(
            sum(f(xs) * float(w) for w, f in zip(weights, parts, strict=True)), limit
        )
    join = (operator.and_, operator.and_, operator.or_, operator.or_, operator.xor)[kind]
    return lambda xs: functools.reduce(join, (part(xs) for part in parts))


def random_case(seed, count=6):
    random = np.random.default_rng(seed)
    formula, lo = random_formula(random, count), random.random(count) ** 2
    hi = np.where(random.random(count) < 0.4, lo + (1 - lo) * random.random(count) / 2, lo)
    outcomes = np.array(list(itertools.product([False, True], repeat=count))).T
    events = [denv.event((a, b)) for a, b in zip(lo, hi, strict=True)]
    return formula(events), lo, hi, outcomes, formula(outcomes).astype(float)


def masses_of(outcomes, chances):
    chances = np.array(chances)[:, None]
    return np.where(outcomes, chances, 1 - chances).prod(axis=0)


@pytest.fixture
def diagram_only(monkeypatch, routes_of):
    """The route's own answer, even where a small tableau would be chosen."""
    monkeypatch.setattr(decision_diagram, "_FEW_EVENTS", 0)
    for name in ("small", "two_axes"):
        monkeypatch.setattr(decision_diagram.choices, name, lambda *_: [])

    def answer(question, given=()):
        (route,) = routes_of(decision_diagram.find, question, given)
        return route.bounds()

    return answer


@pytest.mark.parametrize("seed", range(25))
def test_the_flow_equals_the_program_over_all_outcomes(seed, diagram_only):
    top, lo, hi, outcomes, holds = random_case(seed)
    rows, limits = np.vstack([outcomes * 1.0, outcomes * -1.0]), np.append(hi, -lo)
    found = diagram_only(denv.P(top))
    for sign, side in ((1, "lower"), (-1, "upper")):
        sharp = sign * linprog(sign * holds, rows, limits, np.ones((1, len(holds))), [1]).fun
        inner = found.inner(side, None)
        assert found.value[side == "upper"] == pytest.approx(sharp, abs=1e-8)
        assert inner.value == pytest.approx(sharp, abs=1e-8)
        for event, chance in zip(
            inner.witness.events, inner.witness.masses @ inner.witness.chances, strict=True
        ):
            assert event.marginal.mean.lo - 1e-14 <= chance <= event.marginal.mean.hi + 1e-14


@pytest.mark.parametrize("seed", range(25))
def test_independent_events_equal_the_sum_over_all_outcomes(seed, diagram_only):
    top, lo, hi, outcomes, holds = random_case(seed)
    corners = [holds @ masses_of(outcomes, p) for p in itertools.product(*zip(lo, hi, strict=True))]
    used = variables(canonical(top))
    found = diagram_only(1 - 2 * denv.P(top), [denv.independent(used)])
    sharp = 1 - 2 * max(corners), 1 - 2 * min(corners)
    assert tuple(found.value) == pytest.approx(sharp, abs=1e-12)
    inner = [found.inner(side, None).value for side in ("lower", "upper")]
    assert inner == pytest.approx(sharp, abs=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_a_linked_pair_takes_any_joint_distribution_that_fits(seed, diagram_only):
    random = np.random.default_rng(seed)
    formula, p = random_formula(random, 5, depth=4), random.uniform(0.2, 0.7, 5)
    outcomes = np.array(list(itertools.product([False, True], repeat=5))).T
    a, b, *rest = events = [denv.event(each) for each in p]

    def chance(both):
        pair = np.array([[1 - p[0] - p[1] + both, p[1] - both], [p[0] - both, both]])
        masses = pair[*outcomes[:2].astype(int)] * masses_of(outcomes[2:], p[2:])
        return formula(outcomes) @ masses

    given = [denv.P(a & b) >= p[0] * p[1], denv.independent((a, b), *rest)]
    found = diagram_only(denv.P(formula(events)), given)
    assert tuple(found.value) == pytest.approx(sorted(map(chance, (p[0] * p[1], min(p[:2])))))


def test_thresholds_on_a_maximum_are_events_whose_witness_has_the_inputs_own_marginals():
    xs = [denv.exponential(mean) for mean in (1, 2, 3)]
    tails = np.exp(-6 / np.array([1, 2, 3]))
    found = denv.bounds(denv.P(denv.maximum(xs) > 6))
    assert tuple(found) == pytest.approx((tails.max(), tails.sum()))
    draws = found.witness().sample(20_000)
    assert draws.values.mean() == pytest.approx(tails.sum(), abs=0.01)
    assert stats.kstest(draws.inputs[xs[2]], stats.expon(scale=3).cdf).pvalue > 0.001


@pytest.mark.parametrize("p", [1e-3, 1e-14, 1e-200])
def test_rare_events_keep_their_precision(p):
    events = [denv.event(p * k) for k in range(1, 21)]
    assert tuple(denv.bounds(denv.P(sum(events) >= 1))) == pytest.approx(
        (20 * p, 210 * p), rel=1e-9, abs=0
    )
    assert denv.bounds(denv.P(sum(events) >= 3)).hi == pytest.approx(70 * p, rel=1e-9, abs=0)


def test_a_thousand_events_need_no_recursion_and_do_not_underflow_to_zero():
    events, given = [denv.event(0.01) for _ in range(1100)], [denv.otherwise_independent()]
    found = denv.bounds(denv.P(sum(events) >= 4), given)
    assert tuple(found) == pytest.approx([stats.binom.sf(3, 1100, 0.01)] * 2)
    assert denv.bounds(denv.P(functools.reduce(operator.and_, events)), given).hi > 0


def test_a_vote_that_only_rounding_decides_is_left_to_other_routes(routes_of):
    a, b, *rest = events = [denv.event(0.5) for _ in range(12)]
    tie = denv.P(0.1 * a + 0.7 * b + sum(rest) >= 0.8)
    assert not routes_of(decision_diagram.find, tie, [denv.independent(events)])


def test_an_interval_that_acts_both_ways_is_not_taken_as_independent():
    xs = [denv.uniform(0, 1) for _ in range(3)]
    free = xs[0] + denv.interval(-1, 1) > 0.5  # it can follow the other two, or oppose them
    found = denv.bounds(denv.P(free ^ (xs[1] > 0.5) ^ (xs[2] > 0.5)), [denv.independent(xs)])
    assert tuple(found) == (0, 1)


@pytest.mark.parametrize("extreme", [denv.maximum, denv.minimum])
@pytest.mark.parametrize("independent", [True, False])
def test_quantiles_of_an_extreme_of_uniforms(extreme, independent):
    xs = [denv.uniform(0, 1) for _ in range(5)]
    sharp = np.array([0.9**0.2] * 2 if independent else [0.9, 0.98])
    p, sharp = (0.9, sharp) if extreme is denv.maximum else (0.1, 1 - sharp[::-1])
    found = denv.bounds(denv.quantile(extreme(xs), p), [denv.independent(xs)] * independent)
    assert found.lo - 1e-12 <= sharp[0] and sharp[1] <= found.hi + 1e-12
    assert tuple(found) == pytest.approx(sharp, abs=1e-3)


@pytest.mark.parametrize("confidence", [None, 0.999])
def test_an_event_is_sure_given_a_condition_that_implies_it(confidence):
    a, b, c = (denv.event((0.3, 0.4)) for _ in range(3))
    asked = denv.P(a, when=a & b & c)
    found = denv.bounds(asked, denv.independent(a, b, c), confidence=confidence)
    assert tuple(found) == pytest.approx((1, 1))


def test_random_sets_multiply_what_the_bins_allow_and_not_what_the_moments_do():
    # At rank u a bin reaches from 0 to 1 / (1 - u), so a pair may sum to 4 with this chance. If the
    # three do so only when all of them may, their other values can still give means of 1.
    may = 1 / 2 + np.log(3) / 8
    xs = [denv.known(min=0, mean=1) for _ in range(6)]
    a, b, c = (xs[k] + xs[k + 1] >= 4 for k in (0, 2, 4))
    found = denv.bounds(denv.P(a & b & c), method="independent")
    assert may**3 <= found.hi <= 1.05 * may**3


def test_a_condition_too_rare_for_a_float_is_not_called_impossible():
    events = [denv.event(1e-30) for _ in range(12)]
    asked = denv.P(~events[0], when=functools.reduce(operator.and_, events))
    assert denv.bounds(asked, denv.independent(events)).lo == 0


@pytest.mark.parametrize("independent", [True, False])
def test_a_nearly_sure_event_is_not_called_sure(independent):
    events = [denv.event(1e-18) for _ in range(14)]
    given = [denv.independent(events)] * independent
    none_fail = denv.P(sum(events) < 1)
    assert 1 - 1e-15 < denv.bounds(none_fail, given).lo < 1
    assert denv.bounds(1 - none_fail, given).hi == pytest.approx(14e-18, rel=1e-9, abs=0)
    assert denv.bounds(denv.P(sum(events) < 15), given) == (1, 1)


def test_the_inputs_of_a_top_gate_are_solved_one_by_one():
    a, b, c = (denv.event(0.1) for _ in range(3))
    problem = pose(denv.P((a & b) | (b & c)), denv.independent(a, b, c), None)
    execution = Execution()
    route = top_gate.TopGateRoute(
        problem, Context(Planner(execution).plan_part, execution, problem)
    )
    assert tuple(route.bounds().value) == pytest.approx((0.01, 0.02))
