"""What an answer claims: its risks, whether it is best possible, and what survives a file."""

import json
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import denv
from denv import E, InputError, P, bounds, envelope, from_data, independent, uniform
from denv.problem_files.problem_file import ProblemFile
from denv.problem_files.running import solve
from denv.show import report, tables

ROWS = np.arange(30.0)


def band(confidence=0.95):
    return from_data(ROWS, confidence=confidence, support=(0, 40))


def reloaded(result, folder, **edits):
    result.save(path := folder / "saved.json")
    record = json.loads(path.read_text()) | edits
    path.write_text(json.dumps({key: value for key, value in record.items() if value is not None}))
    return denv.load(path)


def test_the_risks_of_bands_add_up_and_each_counts_once():
    x, y, z = band(), band(), band(0.99)
    one = bounds(P(x > 20), independent(x, y, z))
    assert (one.guaranteed, one.confidence) == (False, 0.95)
    assert repr(one).endswith(" (with confidence 0.95)") and "a confidence band" in one.explain()
    assert bounds(P(x + y > 40)).confidence == 0.9
    assert bounds(P(x > 20), P(x > z) <= 0.5).confidence == 0.94
    assert bounds(P(x + pickle.loads(pickle.dumps(x)) > 40)).confidence == 0.95
    assert bounds(P(from_data(ROWS) > 20)).guaranteed


@pytest.mark.parametrize(
    "made",
    [
        lambda x: denv.truncate(x, 0, 35),
        lambda x: denv.mixture([x, x, uniform(0, 1)]),
        lambda x: denv.hull(x, uniform(0, denv.parameter(1, 2))),
        lambda x: envelope(2 * x),
        lambda x: denv.backcalculate((c := denv.interval(0, 99)) + x, c, (0, 100)),
    ],
)
def test_what_is_made_from_a_band_keeps_its_risk(made):
    x = band()
    assert bounds(E(made(x))).confidence == bounds(E(made(x) + x)).confidence == 0.95


def test_a_part_does_not_catch_the_risk_of_another():
    plain = denv.discrete([10, 20])
    assert bounds(E(denv.intersection(plain, band(0.999999)))).confidence == 0.999999
    assert bounds(E(plain)).guaranteed


def test_risks_that_add_up_to_one_promise_nothing(tmp_path):
    total = envelope(band(0.5) + band(0.4))
    for result in (total, reloaded(total, tmp_path)):
        assert result.confidence == 0 and "(not guaranteed)" in repr(result)


def test_allowable_carries_the_risk():
    m = denv.parameter(0, 100)
    values = denv.allowable(m, P(band() > m) <= 0)
    assert str(values).endswith(", 100] (with confidence 0.95)") and repr(values).endswith("0.95)")


def test_draws_add_their_risk_and_say_when_they_trust_rows(tmp_path):
    def sampled(x):
        y, z = uniform(0, 1), uniform(0, 1)
        return envelope(x * y + y * z, independent(x, y, z), confidence=0.99, bins=3)

    on_band, on_rows = sampled(band()), sampled(from_data(ROWS))
    for result in (on_band, reloaded(on_band, tmp_path)):
        assert result.confidence == 0.94 and "whole truth" not in repr(result) + result.explain()
    for result in (on_rows, reloaded(on_rows, tmp_path)):
        assert result.confidence == 0.99
        assert "whole truth" in repr(result) and "whole truth" in result.explain()
    x, y = denv.normal(0, 1), denv.normal(0, 1)
    paired = denv.copula(x, y, denv.Empirical(ROWS, ROWS % 7))
    assert "whole truth" in repr(bounds(P(x + y > 1), paired, confidence=0.99, bins=3))


def test_every_output_of_a_problem_file_carries_the_risk():
    text = """
    version = 1
    output = "x + y"
    [variables]
    x = "from_data([1, 2, 3, 4], confidence=0.95, support=[0, 9])"
    y = "from_data([1, 2, 3, 4], confidence=0.99, support=[0, 9])"
    [questions]
    alone = "P(y > 3)"
    """
    file = ProblemFile(text, "bands.toml", Path())
    outcomes = solve(file)
    assert ["confidence", "0.94"] in tables.results(file, outcomes)
    assert ",confidence,,0.94,1" in tables.as_csv(file, outcomes)
    (scenario,) = json.loads(tables.as_json(file, outcomes))["scenarios"]
    assert scenario["confidence"] == scenario["envelope"]["confidence"] == 0.94
    assert "with confidence 0.94" in re.sub("<[^>]*>", "", report.as_html(file, outcomes))


@pytest.mark.parametrize("bins", [None, 12])
@pytest.mark.parametrize("link", [None, independent, lambda x, y: denv.corr(x, y) == 0.5])
def test_best_possible_means_the_same_of_an_envelope_and_of_one_of_its_numbers(link, bins):
    x, y = uniform(0, 1), uniform(0, 1)
    given = link and link(x, y)
    whole = envelope(x + y, given, bins=bins, at=[0.7])
    number = bounds(P(x + y <= 0.7), given, bins=bins)
    assert whole.best_possible == number.best_possible
    # No finer cut may beat what was called best possible without a word of bins.
    assert number.best_possible == (bins is not None) or "second bound" in number.explain()


def test_an_envelope_that_skips_values_is_best_possible_only_at_those_that_were_asked():
    x, y = denv.discrete(range(12)), denv.discrete(np.sqrt(range(12)))
    given = denv.corr(x, y) >= 0.5
    assert envelope(x + y, given).best_possible and envelope(x + y, given, at=7).best_possible
    assert not envelope(x + y, given, tol=0.3).best_possible


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"tail": 0}, "tail"),
        ({"mean": [50, 60]}, "mean"),
        ({"mean": "12"}, "mean must be a list"),
        ({"mean": [True, 9]}, "not a number"),
        ({"at_or_below": {"z": [0, "inf"], "p": [0.9999, 1]}}, "cdf|infinity"),
        (
            {
                "at_or_below": {"z": ["inf"], "p": [1]},
                "at_or_above": {"z": ["inf"], "p": [1]},
                "mean": ["-inf", "inf"],
            },
            "infinity",
        ),
        ({"confidence": 0.99, "risks": [{"kind": "band", "confidence": 0.9}]}, "add up"),
        ({"risks": [{"kind": "band", "confidence": 0.9}]}, "'confidence' is missing"),
        ({"confidence": 1}, "not a probability"),
    ],
)
def test_an_impossible_saved_envelope_is_refused(tmp_path, edits, words):
    with pytest.raises(InputError, match=f"damaged.*({words})"):
        reloaded(envelope(denv.lognormal(mean=2, sd=1), bins=5), tmp_path, **edits)


def test_a_band_that_was_saved_as_guaranteed_opens_without_that_claim(tmp_path):
    saved = envelope(band())
    opened = reloaded(saved, tmp_path, guaranteed=True, confidence=None, risks=None)
    assert opened.cdf(9) == saved.cdf(9) and not opened.guaranteed


@pytest.mark.parametrize(
    "result",
    [
        lambda: denv.exp(uniform(0, 720)),
        lambda: denv.normal(-1e9, 1) + denv.lognormal(mean=1e-9, sd=1e-7),
        lambda: denv.known(min=3, mean=4),
        lambda: denv.from_scipy("pareto", 0.9),
        lambda: denv.from_scipy("cauchy"),
        lambda: denv.interval(5, math.inf),
        lambda: -denv.exponential(1) * denv.normal(0, 1),
        lambda: 1 / uniform(0, 1),
    ],
)
def test_an_honest_envelope_with_wild_tails_opens(tmp_path, result):
    saved = envelope(result(), bins=20)
    opened = reloaded(saved, tmp_path)
    assert (opened.support, opened.mean, opened.guaranteed) == (saved.support, saved.mean, True)
