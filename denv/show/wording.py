"""A report's questions and conclusions, in sentences."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from denv.expressions.nodes import Expression
from denv.intervals.scalar import Interval
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.probability import P
from denv.problem_files.inquiries import Inquiry
from denv.problem_files.problem_file import ProblemFile, Scenario
from denv.problem_files.readings import reading
from denv.problem_files.running import Outcome
from denv.results.source import ROWS_AS_TRUTH
from denv.show.tables import quantile_label, quantities, shown

_WORDS = {
    "E": "the mean of",
    "var": "the variance of",
    "cov": "the covariance of",
    "corr": "Pearson's correlation of",
    "spearman": "Spearman's rank correlation of",
    "kendall": "Kendall's rank correlation of",
}


@dataclass(frozen=True)
class Conclusion:
    """One question: what it is called, what it means, and each scenario's answer as a phrase."""

    label: str
    meaning: str
    answers: list[tuple[str, str]]


def conclusions(file: ProblemFile, outcomes: Sequence[Outcome]) -> list[Conclusion]:
    """One for each question. A file that asks none gets one for its highest quantile."""
    found: dict[str, Conclusion] = {}
    units = f" {file.keys.units}" if file.keys.units else ""
    for scenario, outcome in zip(file.scenarios, outcomes, strict=True):
        values = quantities(file, scenario, outcome)
        caveat = "" if outcome.confidence is None else f", with confidence {outcome.confidence}"
        caveat += f", {ROWS_AS_TRUTH}" if outcome.drawn_on_rows else ""
        for label, (meaning, in_units) in _asked(file, scenario, outcome).items():
            phrase = _range_in_words(values[label], units if in_units else "") + caveat
            entry = found.setdefault(label, Conclusion(label, meaning, []))
            entry.answers.append((scenario.name, phrase))
    return list(found.values())


def definition(statistic: Statistic, output: Expression) -> str:
    """What it is, as a phrase. A combination of statistics is left as a formula."""
    call = re.fullmatch(r"(\w+)\((.*)\)", statistic.text)
    if call is None or len(statistic.terms) != 1 or statistic.text.count(f"{call[1]}(") > 1:
        return f"the value of {statistic}"
    function, subject = call[1], call[2].replace(", when=", ", given ")
    if not (output.name or output.is_condition):
        subject = re.sub(rf"^{re.escape(str(output))}(?=$|,| [<>])", "the output", subject)
    if function in ("cov", "corr", "spearman", "kendall") and subject.count(", ") == 1:
        subject = subject.replace(", ", " and ")
    if function == "P":
        return f"the probability {'that' if re.search('[<>]', subject) else 'of'} {subject}"
    if function in ("quantile", "shortfall"):
        subject, _, level = subject.rpartition(", ")
        return _tail_in_words(function, subject, getattr(statistic.measure, "level", level))
    return f"{_WORDS[function]} {subject}" if function in _WORDS else f"the value of {statistic}"


def _asked(file: ProblemFile, scenario: Scenario, outcome: Outcome) -> dict[str, tuple[str, bool]]:
    """Each label's meaning, and whether it is in the output's units."""
    asked = {}
    for label in outcome.answers:
        question = scenario.questions[label] if label in scenario.questions else P(scenario.output)
        if isinstance(question, Inquiry):
            subject, _, requirement = question.text[:-1].partition("(")[2].partition(", ")
            asked[label] = f"the range of {subject} that is proved to meet {requirement}", False
            continue
        read = reading(question, scenario.output)
        in_units = read is not None and read.kind not in ("above", "below")
        asked[label] = (
            definition(question, scenario.output),
            in_units and not question.is_probability,
        )
    if asked:
        return asked
    subject = scenario.output.name or "the output"
    if not file.keys.quantiles:
        return {"support": (f"every value of {subject}", True)}
    level = max(file.keys.quantiles)
    meaning = _tail_in_words("quantile", subject, level)
    return {quantile_label(level): (meaning, True)}


def _tail_in_words(function: str, subject: str, level: float | str) -> str:
    below, above = 100 * float(level), 100 - 100 * float(level)
    if function == "quantile":
        return f"the value that {subject} stays at or below with probability {below:.10g}%"
    return f"the mean of the highest {above:.8g}% of the outcomes of {subject}"


def _range_in_words(value: Interval, units: str) -> str:
    lo, hi = shown(value)[1:-1].split(", ")
    if lo == hi:
        return f"is {lo}{units}"
    if math.isinf(value.lo):
        return "has no bound" if math.isinf(value.hi) else f"is at most {hi}{units}"
    if math.isinf(value.hi):
        return f"is at least {lo}{units}, and has no upper bound"
    return f"lies between {lo} and {hi}{units}"
