"""Open-PSA models with parameters, failure models, common causes, scopes and several files."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import denv
from denv import InputError, LimitError, P, basic_event, basic_events, bounds, read_fault_tree
from denv.problem_files.running import open_problem, solve

TIME, RATE = "<system-mission-time/>", '<parameter name="rate"/>'
A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")


def call(tag, *arguments):
    parts = (part if isinstance(part, str) else f'<float value="{part}"/>' for part in arguments)
    return f"<{tag}>{''.join(parts)}</{tag}>"


def define(kind, name, *inside, more=""):
    tag = f"define-{kind}"
    return call(tag, *inside).replace(f"<{tag}>", f'<{tag} name="{name}" {more}>', 1)


def group(model, factors, members=A + B + C):
    parts = call("members", members), call("distribution", 0.1), call("factors", *factors)
    return define("CCF-group", "g", *parts, more=f'model="{model}"')


def chance(top):
    lo, hi = bounds(P(top), denv.otherwise_independent())
    assert hi - lo <= 1e-9 * hi + 1e-15
    return hi


@pytest.fixture
def saved(tmp_path):
    def save(*parts, name="model.xml"):
        (tmp_path / name).write_text(call("opsa-mef", *parts))
        return tmp_path / name

    return save


@pytest.fixture
def value(saved):
    def of(expression, *more, **options):
        parts = define("gate", "top", A), define("basic-event", "a", expression)
        return chance(read_fault_tree(saved(*parts, *more), **options))

    return of


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (call("exponential", RATE, TIME), 1 - math.exp(-0.2)),
        (call("sub", 1, call("exp", call("mul", call("neg", RATE), TIME))), 1 - math.exp(-0.2)),
        (call("GLM", 0.5, RATE, 8e-4, TIME), 0.2 + 0.3 / math.e),
        (call("GLM", 0.5, 0, 0, TIME), 0.5),
        (call("Weibull", 1600, 2, 200, TIME), 1 - math.exp(-0.25)),
        (call("Weibull", 1600, 2, 2000, TIME), 0),
        (call("periodic-test", RATE, 300, 50, TIME), 1 - math.exp(-0.01)),
        (call("periodic-test", RATE, 250, 0, TIME), 1 - math.exp(-0.05)),
        (call("periodic-test", RATE, 300, 5000, TIME), 1 - math.exp(-0.2)),
        (call("div", 1, 2, call("pow", 2, call("mod", 7, 5))), 0.125),
        (call("mean", call("min", 0.1, 0.2), call("max", 0.3, 0.5)), 0.3),
        (call("ite", call("gt", TIME, 10), 0.25, call("div", 1, 0)), 0.25),
        (call("switch", call("case", '<bool value="false"/>', 1), call("case", 1, 0.5), 0), 0.5),
        (call("mul", 0.876, '<system-mission-time unit="years"/>'), 0.1),
    ],
)
def test_expressions(value, expression, expected):
    rate = define("parameter", "rate", call("mul", 2, '<parameter name="a"/>'))
    computed = value(expression, rate, define("parameter", "a", 1e-4), mission_time=1000)
    assert computed == pytest.approx(expected)


def test_the_mission_lasts_a_year_by_default(value):
    assert value(call("mul", 1e-4, TIME)) == pytest.approx(0.876)
    with pytest.raises(InputError, match="mission_time"):
        value(0.1, mission_time=-1)


@pytest.mark.parametrize("repair_rate", [0.02, 1e-3])
def test_repairs_after_tests_follow_their_markov_chain(value, repair_rate):
    rates = np.array([[-1e-3, 1e-3, 0], [0, 0, 0], [repair_rate, 0, -repair_rate]])
    state = expm(50 * rates)[0]
    for gap in (300, 300, 300, 50):
        state = np.array([state[0], 0, state[1] + state[2]]) @ expm(gap * rates)
    expression = call("periodic-test", 1e-3, repair_rate, 300, 50, TIME)
    assert value(expression, mission_time=1000) == pytest.approx(1 - state[0])


@pytest.mark.parametrize(
    ("time", "available", "expected"), [(1000, 1, 0.208874), (960, 1, 0.28954), (960, 0, 0.999828)]
)
def test_imperfect_tests_agree_with_scram(value, time, available, expected):
    """The values are those that SCRAM 0.16.2 prints."""
    expression = call(
        "periodic-test", 1e-3, 2e-3, 0.02, 300, 50, 0.01, 20, available, 0.9, 0.05, TIME
    )
    assert value(expression, mission_time=time) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("deviate", "mean"),
    [
        (call("uniform-deviate", 0.1, 0.2), 0.15),
        (call("normal-deviate", 0.1, 0.01), 0.1),
        (call("lognormal-deviate", 0.1, 3, 0.95), 0.1),
        (call("lognormal-deviate", -3, 1), math.exp(-2.5)),
        (call("gamma-deviate", 2, 0.1), 0.2),
        (call("beta-deviate", 1, 3), 0.25),
        (call("histogram", 0, call("bin", 3, 0.1), call("bin", 4, 0.5)), 0.2),
    ],
)
def test_deviates_are_read_at_their_means_with_one_warning(value, deviate, mean):
    with pytest.warns(UserWarning, match="at their means") as warned:
        assert value(deviate, define("parameter", "p", deviate)) == pytest.approx(mean)
    assert len(warned) == 1


def test_a_yearly_rate_beside_an_hourly_mission_is_doubted(value):
    with pytest.warns(UserWarning, match="unit of rate"):
        value(
            call("exponential", RATE, TIME), define("parameter", "rate", 1, more='unit="years-1"')
        )


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("beta-factor", [0.2], [0.8, 0, 0.2]),
        ("MGL", [0.2, 0.25], [0.8, 0.075, 0.05]),
        ("MGL", [0.2], [0.8, 0.1, 0]),
        ("alpha-factor", [0.8, 0.15, 0.05], [0.64, 0.12, 0.12]),
        ("phi-factor", [0.7, 0.2, 0.1], [0.7, 0.2, 0.1]),
    ],
)
def test_common_causes(saved, model, factors, shares):
    one, two, three = (0.1 * share for share in shares)
    defined = group(model, [call("factor", factor) for factor in factors])
    top = read_fault_tree(saved(define("gate", "top", call("and", A, B)), defined))
    # Either a cause holds both, or each fails alone or with c.
    apart = (1 - (1 - one) * (1 - two)) ** 2
    assert chance(top) == pytest.approx(1 - (1 - two) * (1 - three) * (1 - apart))
    assert tuple(bounds(P(basic_event(top, "[a]")))) == pytest.approx((one, one))
    with pytest.raises(InputError, match="common-cause group"):
        basic_event(top, "a")


def test_a_member_may_also_be_defined_as_an_event(saved):
    parts = define("gate", "top", A), group("beta-factor", [call("factor", 0.5)])
    top = read_fault_tree(
        saved(*parts, define("basic-event", "a", 0.1), define("basic-event", "b"))
    )
    assert chance(top) == pytest.approx(1 - 0.95**2)
    with pytest.raises(InputError, match="'a' has the probability"):
        read_fault_tree(saved(*parts, define("basic-event", "a", 0.3)))


def test_private_names_and_paths(saved):
    def train(name, probability):
        parts = define("gate", "out", A), define("basic-event", "a", '<parameter name="p"/>')
        own = define("parameter", "p", probability)
        return define("component", name, *parts, own, more='role="private"')

    formula = call("and", '<gate name="x.out"/>', '<event name="plant.y.out"/>', A)
    parts = define("gate", "top", formula), train("x", 0.1), train("y", 0.2)
    path = saved(define("fault-tree", "plant", *parts), define("basic-event", "a", 0.5))
    top = read_fault_tree(path)
    assert [event.name for event in basic_events(top)] == ["plant.x.a", "plant.y.a", "a"]
    assert chance(top) == pytest.approx(0.01)
    assert chance(read_fault_tree(path, top="plant.y.out")) == pytest.approx(0.2)
    with pytest.raises(InputError, match=r"paths plant\.x\.a, plant\.y\.a"):
        read_fault_tree(saved(define("fault-tree", "plant", *parts)))


def test_a_model_in_several_files(saved):
    gate = define("gate", "top", A)
    tree, data = saved(gate), saved(define("basic-event", "a", 0.25), name="data.xml")
    assert chance(read_fault_tree([tree, data])) == 0.25
    (problem := tree.with_name("problem.toml")).write_text(
        """version = 1
        output = "tree"
        variables.tree = "read_fault_tree(['model.xml', 'data.xml'], mission_time=24)"
        """
    )
    (outcome,) = solve(open_problem(problem, "problem.toml"))
    assert tuple(outcome.answers["probability"]) == (0.25, 0.25)
    with pytest.raises(InputError, match=r"'a', which is not defined.*pass the file"):
        read_fault_tree(tree)
    assert chance(read_fault_tree(saved(gate, '<include file="data.xml"/>'))) == 0.25
    for name, cause in (("model.xml", "included twice"), ("../data.xml", "same folder")):
        with pytest.raises(InputError, match=cause):
            read_fault_tree(saved(gate, f'<include file="{name}"/>'))


@pytest.mark.parametrize(
    ("expression", "more", "cause"),
    [
        (call("exponential", 1), "", "takes 2 or 4 values, not 1"),
        (call("exponential", -1, 1), "", "cannot be negative"),
        (call("log", 0), "", "<log> in 'a' has no value for 0"),
        (call("add", 0.5, 0.75), "", "'a' needs a probability from 0 to 1, not 1.25"),
        (call("ite", 1, 0.5), "", "cannot read <ite>"),
        (RATE, "", "'a' uses 'rate', which is not defined"),
        (RATE, define("parameter", "rate", RATE), "'rate' depends on itself"),
        (0.1, define("basic-event", "b") + define("basic-event", "c"), "no probability: 'b', 'c'"),
        (0.1, group("gamma", []), "model of 'g' must be"),
        (0.1, group("MGL", [call("factor", 0.1)] * 3), "each level from 2 up to at most 3"),
        (0.1, group("phi-factor", [call("factor", 0.1)] * 3), r"sum to 0\.3"),
        (0.1, group("MGL", [call("factor", 0.1)]) * 2, "group twice"),
        (0.1, define("event-tree", "fire"), "cannot read <define-event-tree>"),
    ],
)
def test_what_is_wrong_is_named(value, expression, more, cause):
    with pytest.raises(InputError, match=cause):
        value(expression, more)


def test_a_group_with_too_many_causes_is_refused_at_once(value):
    members = "".join(f'<basic-event name="m{k}"/>' for k in range(60))
    with pytest.raises(LimitError, match="too many sets"):
        value(0.1, group("MGL", [call("factor", 0.5)] * 59, members))
