import re
from pathlib import Path

import pytest

from denv import Interval
from denv.problem_files.problem_file import ProblemFile
from denv.problem_files.readings import Reading, reading
from denv.problem_files.running import solve
from denv.show import figures, tables
from denv.show.report import as_html


def parsed(x, question, output="x", more=""):
    text = f'version = 1\noutput = "{output}"\nunits = "kg"\n[variables]\nx = "{x}"\n'
    return ProblemFile(f'{text}[questions]\nq = "{question}"\n{more}', "my.toml", Path())


def test_the_report_opens_with_the_conclusion_and_keeps_the_users_names():
    file = parsed("5 + 65 * beta(2.5, 4)", "P(output > 100)")
    page = as_html(file, solve(file, bins=8, explain=True))
    opening = re.sub(r"<.*?>", "", page.split("</h1>")[1].split("<h2>")[0]).strip()
    assert opening.startswith("q: The probability that x &gt; 100 is 0.")
    assert 'alt="Bounds on the distribution of x"' in page
    assert "beta(" not in page.split("</table>")[-1].split("<details>")[0]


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
