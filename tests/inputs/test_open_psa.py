"""Fault trees from Open-PSA files."""

import pytest

import denv
from denv import InputError, LimitError, P, basic_event, bounds, read_fault_tree
from denv.problem_files.running import open_problem, solve
from soundness.oracles import real_data

A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")
DATA = "".join(
    f'<define-basic-event name="{name}"><float value="{p}"/></define-basic-event>'
    for name, p in zip("abc", (0.1, 0.2, 0.5), strict=True)
)
INDEPENDENT = [denv.otherwise_independent()]


def gate(name, formula):
    return f'<define-gate name="{name}"><label>Kühlung</label>{formula}</define-gate>'


@pytest.fixture
def written(tmp_path):
    def write(formula, more="", encoding="utf-8"):
        tree = f'<define-fault-tree name="t">{gate("top", formula)}{more}</define-fault-tree>'
        text = f'<?xml version="1.0"?>\n<opsa-mef>{tree}<model-data>{DATA}</model-data></opsa-mef>'
        (path := tmp_path / "tree.xml").write_text(text, encoding)
        return path

    return write


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (f"<and>{A}{B}</and>", 0.02),
        (f"<or>{A}<not>{B}</not></or>", 0.82),
        (f"<xor>{A}{B}</xor>", 0.26),
        (f"<nand>{A}{B}</nand>", 0.98),
        (f"<nor>{A}{B}</nor>", 0.72),
        (f'<atleast min="2">{A}{B}{C}</atleast>', 0.15),
        (f"<iff>{A}{B}</iff>", 0.74),
        (f"<iff>{A}{B}{A}</iff>", 0.2),
        (f"<imply>{A}{B}</imply>", 0.92),
        (f'<cardinality min="1" max="2">{A}{B}{C}</cardinality>', 0.63),
        (f'<cardinality min="0" max="0">{A}{B}</cardinality>', 0.72),
        (f'<and>{A}<constant value="true"/></and>', 0.1),
        (f'<or>{A}<house-event name="off"/></or>', 0.1),
        (f'<or>{A}<event name="on"/></or>', 1),
    ],
)
def test_each_gate(written, formula, expected):
    houses = (
        '<define-house-event name="off"/>'
        '<define-house-event name="on"><constant value="true"/></define-house-event>'
    )
    top = read_fault_tree(written(formula, houses))
    assert tuple(bounds(P(top), INDEPENDENT)) == pytest.approx((expected, expected))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_events_keep_their_names_however_the_file_was_saved(written, encoding):
    top = read_fault_tree(written(f"<and>{B}{A}</and>", encoding=encoding))
    assert [each.name for each in denv.basic_events(top)] == ["a", "b"]
    with pytest.raises(InputError, match="no event 'c'"):
        basic_event(top, "c")


def test_a_declared_code_page_is_obeyed(written):
    path = written(A)
    text = path.read_text("utf-8").replace('"1.0"', '"1.0" encoding="GBK"').replace('"a"', '"泵"')
    path.write_text(text, "gbk")
    assert read_fault_tree(path).name == "泵"


def leaf(content):
    return f'<define-basic-event name="d">{content}</define-basic-event>'


@pytest.mark.parametrize(
    ("formula", "more", "message"),
    [
        (f"<inhibit>{A}{B}</inhibit>", "", "cannot read <inhibit> in 'top'"),
        (A, '<define-substitution name="pumps"/>', "cannot read <define-substitution>"),
        (A, leaf("<extern-function/>"), "cannot read <extern-function> in 'd'"),
        (A, leaf('<float value="0,1"/>'), "'d' needs a probability .* not '0,1'"),
        (A, leaf('<float value="nan"/>'), "'d' needs a probability"),
        (A, leaf(""), "'d' needs one probability"),
        ('<gate name="g"/>', "", "'top' uses 'g', which is not defined"),
        ('<gate name="a"/>', "", "uses 'a' as <gate>"),
        ('<gate name="g"/>', gate("g", '<gate name="top"/>'), "depends on itself"),
        (A, gate("a", B), "'a' is defined twice"),
        (A, gate("other", B), r"2 top gates \(top, other\)"),
        (f'<atleast min="3">{A}{B}</atleast>', "", "min of at most 2"),
        (f"<not>{A}{B}</not>", "", "cannot have 2 inputs"),
        ("<and>", "", "not valid XML.*line 2"),
    ],
)
def test_what_cannot_be_read_is_named(written, formula, more, message):
    with pytest.raises(InputError, match=f"tree.xml: .*{message}"):
        read_fault_tree(written(formula, more))


def test_a_top_gate_can_be_chosen(written):
    path = written(A, gate("other", B))
    assert tuple(bounds(P(read_fault_tree(path, top="other")))) == (0.2, 0.2)
    with pytest.raises(InputError, match="no gate 'othre'"):
        read_fault_tree(path, top="othre")


def test_limits(written):
    with pytest.raises(LimitError, match="nested"):
        read_fault_tree(written("<not>" * 200 + A + "</not>" * 200))
    with pytest.raises(LimitError, match="20,000"):
        read_fault_tree(written(A, "".join(gate(k, A) for k in range(20_001))))
    with pytest.raises(LimitError, match="bytes"):
        read_fault_tree(written(A, " " * 5_000_000))
    (path := written(A)).write_text('<!DOCTYPE x [<!ENTITY e "e">]><opsa-mef>&e;</opsa-mef>')
    with pytest.raises(InputError, match="entities"):
        read_fault_tree(path)


def test_a_chain_of_named_gates_may_be_long(written):
    chain = "".join(gate(k, f'<not><gate name="{k + 1}"/></not>') for k in range(2000))
    top = read_fault_tree(written('<gate name="0"/>', chain + gate(2000, A)))
    assert tuple(bounds(P(top))) == (0.1, 0.1)


def test_a_problem_file_reads_a_tree_beside_it_and_states_things_about_its_events(written):
    path = written(f"<and>{A}{B}</and>").with_name("problem.toml")
    path.write_text(
        """version = 1
        output = "tree"
        given = ["comonotone(basic_event(tree, 'a'), basic_event(tree, 'b'))"]
        variables.tree = "read_fault_tree('tree.xml', top='top')"
        """
    )
    (outcome,) = solve(open_problem(path, "problem.toml"))
    assert tuple(outcome.answers["probability"]) == pytest.approx((0.1, 0.1))


def test_a_published_tree():
    """The Aralia benchmarks give 1.01708e-4 for Baobab 1."""
    top = read_fault_tree(real_data("baobab1.xml"))
    assert tuple(bounds(P(top), INDEPENDENT)) == pytest.approx([1.01708e-4] * 2, rel=1e-5)
    worst = bounds(P(top))
    assert worst.witness().sample(20_000).values.mean() == pytest.approx(worst.hi, abs=0.007)
