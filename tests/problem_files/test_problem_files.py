from pathlib import Path

import pytest

from denv import InputError, LimitError
from denv.problem_files import library
from denv.problem_files.problem_file import ProblemFile
from denv.problem_files.running import open_problem, solve
from denv.show.tables import published
from soundness.oracles import close

FILE = """version = 1
output = "load + surge"
given = ["{given}"]

[variables]
load = '''{load}'''
surge = "discrete([0, 1])"

[questions]
q = "{question}"
"""


def parsed(load="discrete([0, 1])", given="P(load > 5) <= 1", question="P(output >= 2)", text=FILE):
    return ProblemFile(text.format(load=load, given=given, question=question), "my.toml", Path())


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"given": "0 <= corr(load, surge) <= 0.6"}, (0.25, 0.4)),
        ({"given": "0.6 ≥ corr(load, surge) ≥ 0"}, (0.25, 0.4)),
        ({"given": "corr(load, surge).between(0, 0.6)"}, (0.25, 0.4)),
        ({"given": "correlations([load, surge], [[1, (0, 0.6)], [None, 1]])"}, (0.25, 0.4)),
        ({"given": "P(load.bin(1) and not surge < 1) == 0.1"}, (0.1, 0.1)),
        ({"question": "P(0 < output < 2)", "given": "independent(load, surge)"}, (0.5, 0.5)),
        ({"question": "P(load == 1)"}, (0.5, 0.5)),
        ({"load": "where(surge > 0, clip(5 * surge, hi=clip(9, 0, 2)), 0).named('x')"}, (0.5, 0.5)),
        ({"load": "1 - surge"}, (0, 0)),
        (
            {"load": "sum([discrete([k, k + 1]) for k in range(3)])", "question": "E(load)"},
            (4.5, 4.5),
        ),
        ({"load": "normal(sqrt(4), 2 ** -1)", "question": "E(load) + var(load)"}, (2.25, 2.25)),
        ({"load": " + ".join(["surge"] * 900), "question": "E(load)"}, (450, 450)),
    ],
)
def test_the_language(parts, expected):
    assert close(solve(parsed(**parts))[0].answers["q"], expected)


@pytest.mark.parametrize(
    "load",
    [
        "9**9**9",
        "1" + "0" * 5000,
        "surge.__class__",
        "().__class__.__bases__",
        "__import__('os').system('true')",
        "import os",
        "(lambda: 1)()",
        "open('x', 'w')",
        "f'{1}'",
        "(y := 1)",
        "'a' * 10**9",
        "[0] * 10**9",
        "1 << 10**9",
        "(" * 10_000 + "1" + ")" * 10_000,
        "(" * 100 + "1" + ")" * 100,
        "-" * 5000 + "1",
        "**".join(["surge"] * 2000),
        "discrete(range(10**12))",
        "[[[0 for a in range(999)] for b in range(999)] for c in range(999)]",
        "normal(**{1: 2})",
        "1, " * 20_000,
        "load",
    ],
    ids=lambda text: text[:20],
)
def test_what_is_not_the_language_is_refused(load):
    with pytest.raises((InputError, LimitError), match=r"my.toml, line 6: variables.load"):
        parsed(load)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"load": "lognrmal(mean=1, sd=2)"}, r"line 6: variables.load: .*did you mean 'lognormal'"),
        ({"load": "normal(mean=1, sdd=2)"}, "did you mean 'sd'"),
        ({"load": "ln(surge)"}, "did you mean 'log'"),
        ({"load": "max(surge, 0)"}, "did you mean 'maximum'"),
        ({"load": "Normal(0, 1)"}, "did you mean 'normal'"),
        ({"load": "RiskTriang(0, 1, 2)"}, "did you mean 'triangular'"),
        ({"load": "log10(surge)"}, r"log\(x\) / log\(10\)"),
        ({"load": "np.exp(surge)"}, r"write exp\(...\)"),
        ({"load": "1 if surge > 0 else 2"}, "write where"),
        ({"load": "normal(mean=1, stdev=2)"}, "did you mean 'sd'"),
        ({"load": "lognormal(meanlog=1, sigma=2)"}, "did you mean 'mu'"),
        ({"load": "normal(0, -1)"}, "sd must be positive"),
        ({"load": "normal(mean=1, sd=30%)"}, "percentage as a fraction"),
        ({"load": "2 kg"}, "leave out units"),
        ({"load": "1e3 + 2x"}, "x cannot follow 2 directly"),
        ({"load": "dose = 2 * exp(1)"}, "leave out 'dose ='"),
        ({"load": "normal(mean=0,25, sd=1)"}, "write 0.25"),
        ({"load": "normal(0, 1"}, "never closed"),
        ({"load": "3 *"}, "unfinished"),
        ({"load": "surge ^ 2"}, r"\*\*"),
        ({"given": "corr(load, surg) > 0"}, r"line 3: given\[0\]: .*'surge'\?\n.*\n {15}\^"),
        ({"given": "corr(load, surge) = 0"}, "=="),
        ({"given": "load > 0"}, r"P\(load > 0\) == 1"),
        ({"question": "load > 0"}, "line 10: questions.q: a question is a statistic"),
        ({"text": FILE.replace("output", "outptu")}, "line 2: outptu: .*did you mean 'output'"),
        ({"text": FILE.replace("version = 1", "version = 2")}, "upgrade"),
        ({"text": FILE.replace("version = 1", "")}, "version = 1"),
        ({"text": FILE.replace('"load + surge"', "load + surge")}, "line 2.*quotes"),
        ({"text": FILE + "[scenarios.a]\ngivn = []"}, "line 12: scenarios.a.givn: .*'given'"),
        ({"text": FILE + "[scenarios.a]\nvariables.lod = 1"}, "did you mean 'load'"),
        ({"text": FILE + "[scenarios.a]\nbins = 0"}, "scenarios.a.bins"),
    ],
)
def test_a_mistake_gets_its_file_key_place_and_a_suggestion(parts, words):
    with pytest.raises(InputError, match=words):
        parsed(**parts)


def test_limits(tmp_path):
    with pytest.raises(LimitError, match="5,000 variables"):
        parsed("sum([interval(0, 1) for _ in range(5001)])")
    (tmp_path / "big.toml").write_text("#" * 1_000_001)
    with pytest.raises(LimitError, match="bytes"):
        open_problem(tmp_path / "big.toml", "big.toml")
    with pytest.raises(LimitError, match="nested"):
        parsed(text="a = " + "[" * 10_000)


@pytest.mark.parametrize("name", library.shipped())
def test_each_shipped_problem_runs_and_agrees_with_its_source(name):
    file = open_problem(library.locate(name), name)
    outcomes = solve(file, bins=None if file.keys.published else 8)
    verdicts = [row[-1] for row in published(file, outcomes)[1:]]
    assert file.keys.source and len(outcomes) == len(file.scenarios)
    assert len(verdicts) >= len(file.keys.published) and set(verdicts) <= {"agrees"}
    assert all("direction" in entry.model_fields_set for entry in file.keys.published)


def test_the_pressure_tanks_mixed_result_lies_inside_the_published_one():
    mixed = solve(open_problem(library.locate("pressure-tank"), "tank"))[1].answers["rupture"]
    assert 3.499e-5 <= mixed.lo < 3.5e-5 < mixed.hi <= 3.504e-5


def test_a_comment_ends_with_its_line():
    load = "surge  # the sea's share\n + 2  # and the river's\n + interval(0, 1, name='no #1')"
    assert solve(parsed(load=load, question="E(load)"))[0].answers["q"] == (2.5, 3.5)


def test_a_mistake_below_a_comment_is_named():
    with pytest.warns(UserWarning, match=r"'surge # first \+ 30%'.*percentage as a fraction"):
        parsed(load="surge  # first\n + 30%")


def test_a_comment_that_runs_on_still_opens():
    with pytest.warns(UserWarning, match="start each with #"):
        problem = parsed(load="surge + 2  # the share of the sea\n and of rain", question="E(load)")
    assert solve(problem)[0].answers["q"] == (2.5, 2.5)


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ("maximum(surge - 1,000, 0)", "write 1000 for 1,000"),
        ("discrete([0, 2,500,000])", "write 2500000 for 2,500,000"),
        ("lognormal(mean=10, sd=3, mean=4)", "mean is given twice"),
        ("known(percentiles={5: 1, 5: 3})", "5 is given twice"),
    ],
)
def test_what_python_may_misread_opens_with_a_warning(load, message):
    with pytest.warns(UserWarning, match=message):
        parsed(load=load)
