"""Edits to the text of a problem file."""

import random
import tomllib

import pytest

pytest.importorskip("tomlkit", reason="the workbench needs the extra [app]")

import denv
from denv.app import solving, wording
from denv.app.editing import fields
from denv.app.editing.calls import Call, families, signatures
from denv.app.editing.document import Document
from denv.app.editing.slots import Slot
from denv.app.editing.statements import OF_PAIRS, QUESTIONS, Correlation, matrix_statement
from denv.app.work import Work
from denv.problem_files import library

PAIR = Document().with_variable("x", "uniform(0, 1)").with_variable("y", "uniform(0, 1)")
PAIR = PAIR.with_output("x + y")


def scenario_of(document):
    return solving.read(Work(document))[1]


@pytest.mark.parametrize("path", library.shipped().values(), ids=lambda path: path.stem)
def test_an_edit_changes_nothing_else_in_a_shipped_file(path):
    text = path.read_text("utf-8")
    document = Document(text)
    name = next(iter(document.keys.variables))
    edited = document.with_statement("new").with_variable("extra", "1").with_output(name)
    expected = tomllib.loads(text) | {"output": name}
    expected["variables"]["extra"] = "1"
    table = expected if document.scenario is None else expected["scenarios"][document.scenario]
    table["given"] = [*table.get("given", []), "new"]
    assert tomllib.loads(edited.text) == expected
    assert all(line in edited.text for line in text.splitlines() if line.startswith("#"))


def test_a_lone_statement_and_inline_tables_can_be_edited():
    document = Document(
        'version = 1\noutput = 2\ngiven = "a"\nvariables = {x = 1}\n'
        'scenarios = {one = {variables = {x = "3"}}}\n'
    )
    edited = document.with_statement("b", ("given", 0)).with_statement("c").with_variable("x", "4")
    assert list(edited.statements.values()) == ["b", "c"]
    assert (edited.variables, edited.keys.variables) == ({"x": "4"}, {"x": "1"})
    assert list(edited.without_statement(("given", 0)).statements.values()) == ["c"]
    assert edited.without_variable("x").variables == {}
    assert edited.with_scenario("two").with_variable_renamed("x", "w").variables == {"w": "1"}


SECTIONS = [
    '[variables]\nx = "1"  # kept 1\ny = "x"\n',
    "[scenarios.a]\nbins = 3  # kept 2\n",
    '[scenarios.a.variables]\nx = "2"\n',
    '[scenarios.b.variables]\ny = "3"  # kept 3\n',
    '[scenarios."c d"]\ngiven = [\n  "x",  # kept 4\n]\nvariables.x = "4"\n',
    '[questions]\nq = "E(x)"  # kept 5\n',
    '[[published]]\nquestion = "q"\nscenario = "a"\nvalue = 1\n',
    '[[published]]\nquestion = "q"\nvalue = 2\n',
]


@pytest.mark.parametrize("seed", range(8))
def test_no_edit_is_lost_whatever_the_order_of_the_tables(seed):
    sections = random.Random(seed).sample(SECTIONS, len(SECTIONS))
    for scenario in ("a", "b", "c d"):
        start = Document('version = 1\noutput = "x"\n' + "".join(sections), scenario)
        edited = start.with_statement("new").with_question("r", "E(y)").with_setting("title", "T")
        edited = edited.with_variable_renamed("x", "w").with_scenario_renamed("z")
        assert list(edited.statements.values())[-1] == "new"
        assert edited.keys.questions == {"q": "E(w)", "r": "E(y)"}
        assert (edited.keys.title, edited.scenario) == ("T", "z")
        assert all(f"# kept {number}" in edited.text for number in range(1, 6))
        assert edited.with_scenario("e").scenario == "e"
        emptied = edited.without_scenario().without_question("q").without_variable("y")
        assert "z" not in emptied.keys.scenarios
        assert not emptied.keys.published


def test_renaming_an_input_changes_its_uses_and_nothing_like_them():
    document = Document().with_variable("beta", "beta(2, 4)").with_variable("mean", "2")
    document = document.with_variable("y", "normal(mean=mean, sd=1, name='beta')  # beta")
    document = document.with_output("beta + beta2 * y.between(mean, beta)")
    document = document.with_question("beta", "P(beta==1)").with_statement("corr(beta, y) > 0")
    renamed = document.with_variable_renamed("beta", "b").with_variable_renamed("mean", "m")
    assert list(renamed.variables.items()) == [
        ("b", "beta(2, 4)"),
        ("m", "2"),
        ("y", "normal(mean=m, sd=1, name='beta')  # beta"),
    ]
    assert renamed.keys.output == "b + beta2 * y.between(m, b)"
    assert (renamed.keys.questions, renamed.keys.given) == ({"beta": "P(b==1)"}, ["corr(b, y) > 0"])
    looped = document.with_output("sum([k * y for k in range(3)])")
    for name, words in (("mean", "already"), ("2y", "cannot be"), ("pi", "own"), ("k", "counter")):
        with pytest.raises(denv.InputError, match=words):
            looped.with_variable_renamed("y", name)


def test_the_first_scenario_takes_the_statements_so_that_the_new_one_has_none():
    document = Document('version = 1\noutput = "x"\ngiven = [\n  "a",  # why\n]\n[variables]\n')
    added = document.with_scenario("other")
    assert (added.scenario, added.statements) == ("other", {})
    assert added.keys.scenarios["as stated"].given == ["a"]
    assert "# why" in added.text


def test_editing_one_parameter_keeps_the_comments_on_the_others():
    lines = "normal(\n  10,  # from the lab, 2019\n  sd=3,  # a guess\n)"
    document, slot = Document().with_variable("x", lines), Slot.at(("variables", "x"))
    assert f'"""\n{lines}"""' in document.text or f'"""{lines}"""' in document.text
    edited = slot.argument("sd").write(document, "[2, 4]")
    assert edited.variables["x"] == lines.replace("sd=3", "sd=[2, 4]")
    edited = slot.argument("cv").write(slot.argument("sd").write(document, ""), "0.1")
    assert all(comment in edited.variables["x"] for comment in ("# from the lab", "# a guess"))
    assert scenario_of(edited.with_output("x")).output.description == "normal(10, 1)"
    listed = Call.of("discrete([1,  # one\n 2,  # two\n 3])").with_argument("values", "[4, 5]")
    assert "".join(listed.text.split()) == "discrete([4,#one5,#two])"


def test_calls_are_told_from_other_formulas():
    assert {"normal", "histogram", "known", "read_table", "read_inputs"} <= set(families())
    assert not {"independent", "basic_event", "hull"} & set(families())
    others = ["2 * normal(0, 1)", "normal(*p)", "normal(0, 1, 2)", "normal(", "exp(1) + exp(2)"]
    assert not any(map(Call.of, others))
    assert (
        Call.of("triangular(0, 1, 2)").with_argument("min", "").text == "triangular(mode=1, max=2)"
    )


@pytest.mark.parametrize(
    ("kind", "typed", "source"),
    [
        *(
            ("NUMBER_OR_RANGE", t, "[9, 11]")
            for t in ("9-11", "9 – 11", "9 to 11", "[9-11]", "10±1")
        ),
        *(("NUMBER_OR_RANGE", t, "0.25") for t in ("0,25", "25%", "0,250")),
        *(("NUMBER_OR_RANGE", t, t) for t in ("1e-3", "-2", "1.500", "m", "1/3", "2 * m - 1")),
        ("NUMBER_OR_RANGE", "0,5-1,5", "[0.5, 1.5]"),
        ("NUMBER_OR_RANGE", "-3 - -1", "[-3, -1]"),
        ("NUMBER_OR_RANGE", "1,000,000", "1000000"),
        ("NUMBER_OR_RANGE", "=9-11", "9-11"),
        ("LIST", "0,25; 0,75", "[0.25, 0.75]"),
        ("LIST", "1, 2, 3", "[1, 2, 3]"),
        ("LIST", "[1-2, [2, 4]]", "[[1, 2], [2, 4]]"),
        ("LIST", "range(3)", "range(3)"),
        ("PAIRS", "5%: 2; 95%: 9-11", "{0.05: 2, 0.95: [9, 11]}"),
        ("WORDS", "lead (mg/l)", "'lead (mg/l)'"),
        ("WORDS", "1", "1"),
        ("WORDS", "'2020'", "'2020'"),
    ],
)
def test_fields_are_read_as_cells_are(kind, typed, source):
    kind = getattr(fields, kind)
    assert (kind.entry(typed).source, kind.entry(typed).mistake) == (source, "")
    assert kind.entry(kind.shown(source)).source == source


@pytest.mark.parametrize(
    ("kind", "typed", "words"),
    [
        ("NUMBER_OR_RANGE", "1,500", "decimals or thousands"),
        ("NUMBER_OR_RANGE", "11-9", "reversed"),
        ("NUMBER_OR_RANGE", "2 kg", "without its unit"),
        ("NUMBER_OR_RANGE", "0,5*m", "with a point"),
        ("NUMBER_OR_RANGE", "1, sd=2", "cannot read"),
        ("NUMBER_OR_RANGE", "m) + (m", "cannot read"),
        ("NUMBER_OR_RANGE", "m # mean", "cannot read"),
        ("ONE_NUMBER", "1-2", "one number"),
        ("LIST", "0,25, 0,75", "put ; between"),
    ],
)
def test_what_cannot_be_read_is_kept_and_explained(kind, typed, words):
    kind = getattr(fields, kind)
    assert words in kind.entry(typed).mistake
    assert kind.shown(kind.entry(typed).source) == typed


@pytest.mark.parametrize(
    "formula",
    [
        "normal(1, 2)",
        "interval(1, 2)",
        "parameter(1, 2)",
        "known(min=0, max=3, mean=1, percentiles={0.5: 1})",
        "discrete([1, 2], [0.5, 0.5])",
        "focal([[1, 2]], [1])",
        "from_data([1, 2], confidence=0.9, support=[0, 3])",
        "possibility(support=[0, 2], core=1)",
        "pbox([0, 1], [1, 2])",
        "mixture([1, 2], [0.5, 0.5], doubt=0.1)",
        "truncate(normal(0, 1), 0, 1)",
        "event(0.5)",
    ],
)
def test_text_that_could_not_be_read_is_never_solved(formula):
    call = Call.of(formula)
    assert scenario_of(PAIR.with_variable("x", formula)).inputs
    for key in call.keys:
        kind = fields.kind_of(signatures()[call.function][key])
        assert not kind.entry(kind.shown(call.argument(key))).mistake
        wrong = call.with_argument(
            key, kind.entry("1,500;").source if kind is not fields.LIST else "'1,2, 3'"
        )
        with pytest.raises(denv.InputError):
            scenario_of(PAIR.with_variable("x", wrong.text))


def test_a_formula_is_kept_as_typed_with_a_word_on_what_may_be_misread():
    doubts = {
        "maximum(x, 0,5)": "write 0.5",
        "normal(9-11, 1)": "write [9, 11]",
        "9 - 11": "write [9, 11]",
        "1 - 2 * x1,2  # 0,5 or 9-11": "",
    }
    for typed, doubt in doubts.items():
        entry = fields.FORMULA.entry(typed)
        assert (entry.source, bool(entry.remark)) == (typed, bool(doubt))
        assert doubt in entry.remark


def test_another_family_keeps_what_was_typed():
    work = Work(Document().with_variable("x", "normal(10, 3)  # lab"))
    assert work.with_family("x", "gamma").document.variables["x"] == "gamma(mean=10, sd=3)  # lab"
    for family in ("triangular", "histogram", "formula", "normal"):
        work = work.with_family("x", family)
    assert work.document.variables["x"] == "normal(10, 3)  # lab"


def test_the_menus_give_statements_and_questions():
    assert Correlation.of("corr(x, y).between(-.5, 0.25)") == Correlation("corr(x, y)", -0.5, 0.25)
    assert str(Correlation.of("spearman(x, y) <= 0.2")) == "-1 <= spearman(x, y) <= 0.2"
    for template in (*OF_PAIRS.values(), matrix_statement("xy", {})):
        assert scenario_of(PAIR.with_statement(template.format("x", "y"))).given
    for kind in QUESTIONS.values():
        assert scenario_of(PAIR.with_question(kind.label, kind.template.format(0.5))).questions


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("histogram([0, 1], [2])", "or tick “normalize”"),
        ("histogram([0, 1, 2], [1, None])", "mass 2 is empty"),
        ("triangular(0, 1)", "fill in “max”"),
        ("normal(1)", "give either “mean” and “sd”"),
        ("normal(m, 1)", "add it under Inputs"),
    ],
)
def test_the_librarys_errors_name_the_pages_controls(formula, words):
    with pytest.raises(denv.InputError) as caught:
        scenario_of(PAIR.with_variable("x", formula))
    form = signatures()[Call.of(formula).function]
    assert words in wording.for_page(wording.words_of(caught.value), form)


def test_rewording_leaves_a_users_formula_alone():
    said = "could not use f(x, bins=3); explain() says why; pass bins=5 or fewer"
    assert wording.for_page(said) == (
        "could not use f(x, bins=3); “Behind a bound” says why; "
        "put 5 in “bins” under Settings or fewer"
    )
