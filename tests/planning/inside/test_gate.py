"""Only real distributions are witnesses, and all have one shape."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import denv
from denv import E, P, bounds, corr, discrete, event, independent, normal, quantile, uniform
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.axes import Bands
from denv.planning.inside.candidates.distributions import Mixed, Product
from denv.planning.inside.candidates.members import Member
from denv.planning.inside.candidates.tables import CellTable, alone, observed
from denv.planning.inside.checking import gate
from denv.planning.inside.checking.valuation import Valuation
from denv.questions.asking import pose

X, Y, Z = (uniform(0, 1) for _ in range(3))


def draws_or_none(answer, side="upper"):
    try:
        witness = answer.witness(side)
    except denv.InputError:
        assert answer.sharp(side) == answer
        return None
    return witness.sample(40_000).inputs


def test_no_table_of_a_relaxed_problem_is_called_a_witness():
    witness = bounds(P(X + Y > 1.5), denv.kendall(X, Y) <= -0.5).witness()
    drawn = witness.sample(40_000).inputs
    assert stats.kendalltau(drawn[X], drawn[Y])[0] < -0.49 and witness.attained > 0.2
    a, b = (denv.known(min=0, max=1, mean=0.2) for _ in "ab")
    drawn = draws_or_none(bounds(P(a + b > 1)))
    assert drawn is None or abs(drawn[a].mean() - 0.2) < 0.005


def test_no_witness_claims_an_impossible_event():
    es = [event(0.3) for _ in range(12)]
    apart = [P(es[i] & es[i + k]) == 0 for k in (1, 2) for i in range(12 - k)]
    drawn = draws_or_none(bounds(P(sum(es) >= 5), apart))
    assert drawn is None or sum(drawn.values()).max() <= 4


def test_a_table_on_chosen_bins_says_that_it_is_only_that():
    table = bounds(P(X + Y > 1.5), denv.kendall(X, Y) <= -0.5, bins=6).witness()
    assert table.masses.shape == (6, 6) and "not a witness" in repr(table)


def test_the_draws_of_a_histogram_attain_what_its_table_does():
    x, y = denv.histogram([1, 2, 3, 4], [0.25, 0.5, 0.25]), denv.histogram([2, 3, 4], [0.6, 0.4])
    witness = denv.envelope(x + y, P(x.bin(1) & y.bin(0)) == 0.4).witness(4.5, "upper")
    assert witness.masses.shape == (3, 2) and "not a witness" not in repr(witness)
    assert np.mean(witness.sample().values <= 4.5) == pytest.approx(witness.attained, abs=0.02)


@pytest.mark.parametrize(("side", "sharp"), [("lower", 0), ("upper", 5.41)])
def test_the_values_inside_bins_are_placed_to_attain_a_variance(side, sharp):
    x = denv.histogram([1, 2, 3, 4], [0.25, 0.5, 0.25])
    y = denv.histogram([2, 3, 4, 5], [0.5, 0.3, 0.2])
    witness = bounds(denv.var(x + y)).witness(side)
    assert witness.attained == pytest.approx(sharp, abs=1e-6)
    assert witness.sample().values.var() == pytest.approx(sharp, abs=0.15)


def test_draws_hold_parameters_and_variables_that_the_question_does_not_need():
    m = denv.parameter(0, 1)
    x, u, v = normal(m, 1), normal(0, 1), normal(0, 1)
    witness = bounds(P(x + Y > 2), [corr(u, v) >= 0.6, independent(x, Z)]).witness()
    new, witness = pickle.loads(pickle.dumps(((m, x, u, v, Z), witness)))
    drawn = dict(zip((m, x, u, v, Z), map(witness.sample().inputs.get, new), strict=True))
    assert np.all(drawn[m] == 1) and drawn[x].mean() == pytest.approx(1, abs=0.05)
    assert np.corrcoef(drawn[u], drawn[v])[0, 1] > 0.57
    assert abs(np.corrcoef(drawn[x], drawn[Z])[0, 1]) < 0.05


def one_of_each_shape():
    xs, es = [denv.lognormal(mu=0, sigma=0.5) for _ in range(4)], [event(0.2) for _ in range(30)]
    vote = (es[0] & es[1]) | (sum(es[2:]) >= 9)
    total = xs[0] + xs[1] - 2 * xs[2] + xs[3]
    return [
        ("Rearrangement", P(total > 6), [], xs),
        ("Rearrangement", P(xs[0] * xs[1] * xs[2] / xs[3] > 20), [], xs),
        ("InStep", denv.shortfall(total, 0.9), [], xs),
        ("JointEvents", P(vote), [], es),
        ("IndependentEvents", P(vote), [independent(es)], es),
        (
            "Tableau",
            P(total > 2),
            [denv.copula(*xs[:2], denv.Gaussian(0.5)), independent(xs[:2], *xs[2:])],
            xs,
        ),
    ]


@pytest.mark.parametrize(("shape", "asked", "given", "inputs"), one_of_each_shape())
def test_every_shape_prints_and_its_draws_attain_the_sharp_end(shape, asked, given, inputs):
    answer = bounds(asked, given)
    witness, reached = answer.witness(), answer.sharp().lo
    assert type(witness).__name__ == shape and len(repr(witness).splitlines()) < 60
    draws = witness.sample(40_000)
    assert set(draws.inputs) == set(inputs)
    values = draws.values if asked.is_probability else np.sort(draws.values)[36_000:]
    assert values.mean() + 5 * values.std() / len(values) ** 0.5 >= reached
    assert given or reached > 0.97 * answer.hi


def halves(*cells):
    axes = tuple(Bands((Member(v, 0),), Levels.of([0, 0.5, 1])) for v in (X, Y))
    return CellTable(axes, np.array([cell[:2] for cell in cells]), np.array([c[2] for c in cells]))


TOGETHER, OPPOSED = halves((0, 0, 0.5), (1, 1, 0.5)), halves((0, 1, 0.5), (1, 0, 0.5))


@pytest.mark.parametrize(
    ("candidate", "statement", "real"),
    [
        (TOGETHER, corr(X, Y) == 0.75, True),
        (TOGETHER, corr(X, Y) >= 0.7501, False),
        (TOGETHER, denv.kendall(X, Y) == 0.5, True),
        (OPPOSED, denv.kendall(X, Y) <= -0.51, False),
        (TOGETHER, denv.positive(X, Y), True),
        (OPPOSED, denv.positive(X, Y), False),
        (TOGETHER, independent(X, Y), False),
        (TOGETHER, denv.comonotone(X, Y), False),
        (TOGETHER, denv.copula(X, Y, denv.Frank(3)), False),
        (halves((0, 0, 0.6), (1, 1, 0.4)), denv.positive(X, Y), False),
        (Mixed((0.6, 0.4), (TOGETHER, OPPOSED)), denv.positive(X, Y), True),
        (Mixed((0.4, 0.6), (TOGETHER, OPPOSED)), denv.positive(X, Y), False),
        (Mixed((0.6, 0.4), (TOGETHER, OPPOSED)), denv.spearman(X, Y) == 0.15, True),
        (Product((TOGETHER, alone(Member(Z, 0)))), independent((X, Y), Z), True),
        (Product((TOGETHER, alone(Member(Z, 0)))), independent(X, (Y, Z)), False),
        (Product((TOGETHER, alone(Member(Z, 0)))), P(X + Z > 1.5) <= 0.13, True),
        (Product((TOGETHER, alone(Member(Z, 0)))), P(X + Z > 1.5) <= 0.12, False),
    ],
)
def test_the_gate_checks_each_kind_of_statement(candidate, statement, real):
    statements = pose(E(X), statement, None).statements
    assert gate.is_real(candidate, candidate.variables, statements) == real


def test_rows_must_have_the_marginals_and_are_trusted_only_where_there_is_no_check():
    a, b = discrete([0, 1]), denv.focal([(0, 2), (1, 3)])
    statements = pose(E(a), [denv.copula(a, b, denv.Frank(3)), E(a * b) <= 1], None).statements
    trusted = frozenset(statement.origin for statement in statements)

    def is_real(values, built_from):
        rows = observed({a: np.arange(2.0), b: np.array(values)}, np.full(2, 0.5), None, built_from)
        return gate.is_real(rows, [a, b], statements)

    assert is_real([0, 1.5], trusted) and not is_real([0, 1.5], frozenset())
    assert not is_real([0, 0.5], trusted)  # the second element cannot lie below 1
    assert not is_real([0, 3], trusted)


def test_tied_values_share_their_mid_rank():
    columns = np.array([[1.0, 1, 2, 5, 5, 5], [0, 3, 0, 3, 7, 3]])
    x, y = map(discrete, columns)
    rows = observed({x: columns[0], y: columns[1]}, np.full(6, 1 / 6))
    value = Valuation().of(denv.spearman(x, y), rows)
    assert tuple(value) == pytest.approx([stats.spearmanr(*columns)[0]] * 2)


@pytest.mark.parametrize("count", [2, 9])
def test_a_product_is_valued_near_its_closed_form(count):
    xs = [normal(0, 1) for _ in range(count)]
    product, total = Product(tuple(alone(Member(x, 0)) for x in xs)), sum(xs) / count**0.5
    point = stats.norm.ppf(0.95)
    for statistic, truth in [
        (P(total > point), 0.05),
        (quantile(total, 0.95), point),
        (quantile(math.prod(denv.exp(x / count**0.5) for x in xs), 0.95), np.exp(point)),
        (denv.shortfall(total, 0.95), stats.norm.pdf(point) / 0.05),
    ]:
        value = Valuation().of(statistic.simplified(), product)
        assert truth in value and value.width < 0.04 * truth


@pytest.mark.parametrize("allowed", [(0.2, 1e13), (1e-8, 0.5)])
def test_a_far_limit_does_not_excuse_missing_the_near_one(allowed):
    x, y = discrete([0, 1]), discrete([0, 1])
    apart = observed({x: np.array([0.0, 1]), y: np.array([1.0, 0])}, np.full(2, 0.5))
    for statistic in (E(x * y), P(x + y > 1)):
        assert not gate.is_real(apart, [x, y], [statistic.between(*allowed)])
        assert gate.is_real(apart, [x, y], [statistic.between(0, allowed[1])])


@pytest.mark.parametrize("x", [denv.interval(0, 2), denv.focal([(0, 1), (2, 2.5)], [0.5, 0.5])])
def test_values_inside_elements_do_not_work_against_a_copula(x):
    y = discrete([-1, 0.5, 1.5, 3])
    answer = bounds(E(denv.maximum(x, y)), denv.copula(x, y, denv.Gaussian(0.9)))
    drawn = answer.witness().sample().inputs
    assert answer.sharp().width < 1e-6
    assert not np.ptp(drawn[x]) or stats.spearmanr(drawn[x], drawn[y])[0] > 0.7


def test_rounding_past_a_bound_of_zero_is_no_fault():
    x, y = discrete([-1e5 / 3, 1e5 / 7, 4e5 / 21]), discrete([-3e5 / 7, 1e5 / 7, 2e5 / 7])
    answer = bounds(denv.cov(x, y), corr(x, y) == 0)
    assert answer.witness("upper").attained == answer.witness("lower").attained == 0


def test_a_member_that_rules_out_the_condition_is_passed_over():
    h = denv.focal([(0, 1), (0.2, 1)], [0.5, 0.5])
    answer = bounds(P(X + h > 1.5, when=h > 0.9), independent(h, X))
    assert 0.5 in answer.sharp()


def test_one_part_of_a_mixture_may_rule_out_the_condition():
    x, y, z = (discrete([0, 1]) for _ in range(3))
    answer = bounds(P(z > 0, when=x + y > 1), denv.trusted(denv.countermonotone(x, y), 0.5))
    drawn = answer.witness().sample().inputs
    assert drawn[z][drawn[x] + drawn[y] > 1].mean() == pytest.approx(answer.sharp().lo) == 1
    rows = denv.from_rows({"p": [1, 2, 3, 4, 5, 6], "q": [2, 1, 4, 3, 6, 5]})
    p, q = rows["p"], rows["q"]
    assert bounds(P(q > 4, when=p < 2), rows.as_observed(p < 4)).witness().attained == 0


def test_what_is_stated_beside_a_trust_holds_in_the_whole_witness():
    x, y = (denv.focal([(0, 1), (2, 3)], [0.5, 0.5]) for _ in "xy")
    given = [denv.trusted(P(x > 0.9) <= 0.5, 0.5), independent(x, y)]
    drawn = draws_or_none(bounds(E(x * y), given))
    assert drawn is None or abs(np.corrcoef(drawn[x], drawn[y])[0, 1]) < 0.02


def test_a_witness_does_not_sit_on_the_edge_that_a_quantile_excludes():
    x, y = denv.discrete([0, 1]), denv.discrete([0, 1])
    answer = denv.bounds(denv.P(x + y >= 2), denv.quantile(x + y, 0.5) >= 1)
    # Both are 1 as often as both are 0, and the median is 1 only if that is under half the time.
    assert answer.hi == 0.5 and answer.sharp().lo < 0.5
