import html
import re
from pathlib import Path

import pytest

from denv import Interval
from denv.problem_files.problem_file import ProblemFile
from denv.problem_files.readings import Reading, reading
from denv.problem_files.running import solve
from denv.show import assumptions, figures, tables
from denv.show.report import _working, as_html


def parsed(x, question, output="x", more=""):
    text = f'version = 1\noutput = "{output}"\nunits = "kg"\n[variables]\nx = "{x}"\n'
    return ProblemFile(f'{text}[questions]\nq = "{question}"\n{more}', "my.toml", Path())


def test_the_report_opens_with_the_conclusion_and_keeps_the_users_names():
    file = parsed("5 + 65 * beta(2.5, 4)", "P(output > 100)")
    page = as_html(file, solve(file, bins=8, explain=True))
    opening = re.sub(r"<.*?>", "", page.split("</h1>")[1].split("<h2>")[0]).strip()
    assert opening.startswith("q: The chance that x &gt; 100 is 0%.")
    assert 'alt="Bounds on the distribution of x"' in page
    assert "beta(" not in page.split("The inputs' distributions")[1].split("<details>")[0]


@pytest.mark.parametrize(
    ("x", "question", "more", "scales", "exceedance"),
    [
        ("uniform(0, 1)", "P(x > 0.5)", "", ("linear", "linear"), False),
        ("lognormal(mu=0, sigma=2)", "P(x > 0.5)", "", ("log", "linear"), False),
        ("normal(0, 1)", "P(x > 5)", "", ("linear", "log"), True),
        ("normal(0, 1)", "P(x < -5)", "", ("linear", "log"), False),
        ("normal(0, 1)", "P(x > 5)", "[plot]\nlog_y = false", ("linear", "linear"), False),
    ],
)
def test_the_axes_show_what_was_asked(x, question, more, scales, exceedance):
    file = parsed(x, question, more=more)
    (outcome,) = solve(file, bins=50)
    ax = figures.scenarios(file, [outcome])
    threshold = float(question[6:-1])
    assert (ax.get_xscale(), ax.get_yscale()) == scales
    assert ("exceeding" in ax.get_ylabel()) == exceedance
    assert ax.lines[-1].get_xdata()[0] == threshold in Interval(*ax.get_xlim())
    assert outcome.answers["q"].hi in Interval(*ax.get_ylim())


@pytest.mark.parametrize(
    ("question", "expected"),
    [
        ("P(output > 4)", Reading("above", 4)),
        ("P(x > 4)", Reading("below", 2)),
        ("E(output)", Reading("mean")),
        ("shortfall(output, 0.9)", Reading("shortfall", 0.9)),
        ("quantile(x, 0.9)", None),
        ("1 - P(output > 4)", None),
        ("P(x * x > 4)", None),
        ("var(output)", None),
    ],
)
def test_questions_about_the_output_are_recognised(question, expected):
    (scenario,) = parsed("uniform(0, 9)", question, "10 - 2 * x").scenarios
    assert reading(scenario.questions["q"], scenario.output) == expected


def test_a_quantile_has_one_answer():
    file = parsed("[exponential(1) for _ in range(3)]", "quantile(output, 0.99)", "sum(x)")
    (outcome,) = solve(file, bins=6)
    rows = tables.quantities(file, file.scenarios[0], outcome)
    assert rows["99% quantile"] == rows["q"] and rows["q"] in outcome.envelope.quantile(0.99)
    assert rows["95% quantile"].hi <= rows["q"].hi


@pytest.mark.parametrize(
    ("ends", "text"),
    [
        ((8.12345e-5, 0.0012), "[8.123e-05, 1.2e-03]"),
        ((4.356e-9, 0.14528), "[0, 0.1453]"),
        ((0, 3e-7), "[0, 3e-07]"),
        ((900, 2e7), "[9e+02, 2e+07]"),
        ((12345.6, float("inf")), "[12345.6, inf]"),
    ],
)
def test_a_cell_has_one_notation(ends, text):
    assert tables.shown(Interval(*ends)) == text


def test_a_level_near_1_keeps_its_digits():
    text = 'version = 1\noutput = "1"\nquantiles = [0.07, 0.9999999, 1]\n[variables]'
    file = ProblemFile(text, "my.toml", Path())
    labels = list(tables.quantities(file, file.scenarios[0], solve(file)[0]))
    assert labels[1:] == ["7% quantile", "99.99999% quantile", "100% quantile"]


COINS = """version = 1
output = "x + y"
[variables]
x = "discrete([0, 1])"  # the <first> coin
y = "discrete([0, 1])"
[scenarios.unknown]
[scenarios.linked]
given = ["0 <= corr(x, y) <= 0.6", "E(x) <= 0.9"]
[questions]
both = "P(output >= 2)"
mean = "E(output)"
"""


def sections(text):
    """The words under each heading of the report, with those above the first under no heading."""
    file = ProblemFile(text, "my.toml", Path())
    page = as_html(file, solve(file, explain=True)).split("</h1>")[1]
    parts = ["", *re.split(r"</?h2>", page)]
    words = [" ".join(html.unescape(re.sub(r"<.*?>", " ", part)).split()) for part in parts]
    return dict(zip(words[::2], words[1::2], strict=True))


def test_the_report_goes_from_the_answer_to_the_methods():
    report = sections(COINS)
    assert list(report)[1:-1] == [
        "What was assumed",
        "The scenarios side by side",
        "The worst cases",
        "Which knowledge holds the bound",
        "Terms",
        "Methods, for the reviewer",
    ]
    assert "“unknown”: It is at most 50%. A joint distribution that fits" in report[""]
    assert "“linked”: It is between 25% and 40%." in report[""]
    assert "the <first> coin" in report["What was assumed"]
    assert report["The worst cases"].count("x and y are high together") == 2
    holding = report["Which knowledge holds the bound"]
    assert "between 0 and 0.6. 0% to 50%" in holding and "at most 0.9. no change" in holding
    assert "mean," not in holding and "copula" not in report["Terms"]


def test_a_range_of_safe_values_is_rounded_inward():
    report = sections("""version = 1
    output = "dose * intake > 10"
    [variables]
    dose = "parameter(0, 64)"
    intake = "interval(1, 6)"
    [questions]
    safe = "allowable(dose, P(output) <= 0.01)"
    """)
    assert "keep the chance that dose * intake > 10 at or below 1%? Every dose" in report[""]
    assert 1.6 < float(re.search(r"from 0 to (\d\.\d+)", report[""])[1]) <= 10 / 6


def test_many_correlations_take_one_sentence():
    matrix = [[1 if i == j else 0.3 for i in range(5)] for j in range(5)]
    more = f'[scenarios.a]\ngiven = ["correlations(x, {matrix})"]'
    (scenario,) = parsed("[normal(0, 1) for _ in range(5)]", "E(output)", "sum(x)", more).scenarios
    ((sentence, _),) = assumptions.statements_in_words(scenario)
    assert "10 pairs among x[0], x[1], x[2], x[3] and x[4]. It is 0.3 for each." in sentence


def test_a_support_that_says_nothing_is_shown_only_in_files():
    file = parsed("normal(0, 1)", "E(x)")
    outcomes = solve(file, bins=8)
    assert "support" not in tables.as_text(file, outcomes, 100)
    assert "support,,-inf,inf" in tables.as_csv(file, outcomes)


def test_a_log_axis_gives_way_where_nothing_is_positive():
    file = parsed("uniform(-2, -1)", "E(x)", more="[plot]\nlog_x = true")
    assert figures.scenarios(file, solve(file, bins=4)).get_xscale() == "linear"


def test_the_inputs_that_may_depend_on_each_other_are_named():
    report = sections("""version = 1
    output = "a + b + c"
    [variables]
    a = "discrete([0, 1])"
    b = "discrete([0, 1])"
    c = "discrete([0, 1])"
    [scenarios.pair]
    given = ["otherwise_independent((a, c))"]
    [scenarios.all]
    given = ["otherwise_independent()"]
    [questions]
    all = "P(output >= 3)"
    """)
    for section in ("What was assumed", "Which knowledge holds the bound"):
        assert "The inputs are independent, except within this group: a, c." in report[section]
        assert "All the inputs are independent." in report[section]


def test_what_a_scenario_has_answered_is_not_solved_again(monkeypatch):
    solved, without = [], assumptions.without

    def counted(value, statements):
        solved.append(len(statements))
        return without(value, statements)

    monkeypatch.setattr(assumptions, "without", counted)
    assert "together. 0% to 50%" in sections(COINS)["Which knowledge holds the bound"]
    assert set(solved) == {1}
    other_coin = COINS.replace("[scenarios.unknown]", '[scenarios.a]\nvariables.y = "event(0.1)"')
    assert "together. 0% to 50%" in sections(other_coin)["Which knowledge holds the bound"]


def test_a_sampled_answer_says_its_risk_once_and_its_example_gives_the_whole_range():
    report = sections("""version = 1
    output = "sum(x)"
    quantiles = [0.9]
    confidence = 0.99
    given = ["copula(x, Gaussian(0.5))"]
    [variables]
    x = "[normal(9, 1) for _ in range(5)]"
    [questions]
    high = "P(output > 50)"
    mean = "E(output)"
    """)
    pictures = report["The answers in pictures"]
    assert pictures.count("with confidence 0.99") == 1 and "risk" not in pictures
    assert "the output > 50 is between" in report["The worst cases"]


def test_a_mean_that_is_nearly_fixed_has_no_worst_case():
    narrow, wide = (parsed(f"interval(100, {hi})", "E(output)") for hi in (102, 150))
    assert "The worst cases" not in sections(narrow.text)
    assert "The worst cases" in sections(wide.text)


def test_an_example_that_attains_an_end_is_not_rounded_short_of_it():
    report = sections(parsed("event((0.1, 0.13499))", "P(output)").text)
    assert "and 13.5%" in report[""]
    assert "reaches about 13.5%" in report["The worst cases"]


def test_a_long_formula_and_the_solvers_steps_do_not_crowd_the_report():
    output = " + ".join(f"x[{k}] * x[{k + 1}]" for k in range(0, 12, 2))
    file = parsed("[uniform(1, 2) for _ in range(12)]", "E(output)", output)
    page = as_html(file, solve(file, bins=4))
    opening, assumed, *_ = page.split("<h2>")
    assert output not in opening and output in assumed and "the first 9 of 12" in page
    steps = "Solved alone: a\n" * 3 + "Method: m\nHad no effect:\n  - s\nNotes:\n  - n\n    o"
    assert _working(steps)[1:] == ["Method: m", "Notes:", "  - n o"]


def test_large_ticks_are_written_in_full():
    ax = figures.of_input(parsed("normal(2e8, 2e7)", "E(output)").scenarios[0].output)
    assert "200,000,000" in [label.get_text() for label in ax.get_xticklabels()]
