"""The rows of `denv run --witness`, put through a reviewer's own arithmetic."""

import io
import re

import pandas
import pytest

from cli.runner import invoke

PROBLEM = """version = 1
output = "load - strength"
[variables]
load = "10 + 20 * uniform(0, 1)"
strength = "uniform(20, 40)"
[scenarios.unknown]
[scenarios.linked]
given = ["0.4 <= corr(load, strength) <= 0.6"]
[questions]
failure = "P(output > 0)"
"""


@pytest.fixture
def run(tmp_path):
    def of(*options, text=PROBLEM):
        (path := tmp_path / "p.toml").write_text(text)
        return invoke("run", str(path), "--bins", "10", *options)

    return of


def test_the_rows_reproduce_the_attained_value_and_the_correlation(run):
    done = run("--witness", "-", "--witness-rows", "40000")
    rows = pandas.read_csv(io.StringIO(done.stdout))
    attained = float(re.search(r"reaches\s([\d.]+)%", done.stderr)[1]) / 100
    assert list(rows) == ["load", "strength", "result"] and len(rows) == 40_000
    assert (rows.load > rows.strength).mean() == pytest.approx(attained, abs=0.012) != 0
    assert 0.385 <= rows.load.corr(rows.strength) <= 0.615 and "'linked'" in done.stderr
    assert (rows.load.min(), rows.load.median()) == pytest.approx((10, 20), abs=0.2)


def test_another_scenario_and_end_can_be_chosen(run):
    chosen = "--witness-scenario", "unknown", "--witness-end", "lower"
    done = run("--witness", "-", "--witness-rows", "500", *chosen)
    rows = pandas.read_csv(io.StringIO(done.stdout))
    assert not (rows.load > rows.strength).any() and "'unknown'" in done.stderr


def test_a_file_with_no_question_has_a_witness_too(run):
    text = PROBLEM.split("[scenarios.linked]")[0]
    done = run("--witness", "-", "--witness-rows", "50", text=text)
    rows = pandas.read_csv(io.StringIO(done.stdout))
    assert list(rows.result) == pytest.approx(list(rows.load - rows.strength))
    assert "pass more --witness-rows" in " ".join(done.stderr.split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--witness", "-", "--witness-scenario", "linkd"], "did you mean"),
        (["--witness", "-", "--witness-question", "zzz"], "choose from 'failure'"),
        (["--witness", "-", "--witness-rows", "99999999"], "pass fewer"),
        (["--witness-end", "lower"], "need --witness"),
    ],
)
def test_a_wrong_choice_is_refused_before_solving(run, options, message):
    done = run(*options)
    assert done.exit_code == 2 and message in done.stderr and "tightness" not in done.output
