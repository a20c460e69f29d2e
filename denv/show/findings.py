"""A solved file's questions, each with its meaning and every scenario's answer in words."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from denv.expressions.nodes import variables
from denv.expressions.recipes import parameters_in
from denv.intervals.scalar import Interval
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.probability import P
from denv.knowledge.wording import listed
from denv.planning.contracts import Side
from denv.problem_files.inquiries import Inquiry
from denv.problem_files.problem_file import ProblemFile, Scenario
from denv.problem_files.readings import reading
from denv.problem_files.running import Outcome
from denv.results import phrases
from denv.results.bounds import Bounds
from denv.results.explanation import is_attained
from denv.results.numerals import Style, is_one_number
from denv.results.phrases import capitalised, in_words, percent
from denv.results.source import ROWS_AS_TRUTH
from denv.show.tables import quantile_label, quantities

_LONGEST_FORMULA = 60  # characters; a longer output is not spelled out in a sentence
_NARROW = 0.02  # of its size: it hardly matters where in such a range the truth lies
_LIMITS = {"<=": "at or below", "<": "below", ">=": "at or above", ">": "above", "==": "at"}


@dataclass(frozen=True)
class Answer:
    """One scenario's answer to one question."""

    scenario: Scenario
    outcome: Outcome
    value: Interval
    _sharp: dict[Side, Interval] = field(default_factory=dict, compare=False)

    def sharp(self, side: Side) -> Interval:
        """Asked once, since a search that a time limit cut short would run again, and differ."""
        if side not in self._sharp:
            value = self.value
            self._sharp[side] = value.sharp(side) if isinstance(value, Bounds) else value
        return self._sharp[side]

    def reached(self, side: Side) -> float | None:
        """What a real joint distribution attains at that end, if that tells anything."""
        if is_one_number(self.value) or self.sharp(side) == self.value:
            return None
        return self.sharp(side)[side == "lower"]


@dataclass(frozen=True)
class Finding:
    """One question. `sides` are the ends that a decision would turn on."""

    label: str
    subject: str  # of a sentence, or for an inverse question its predicate
    answers: list[Answer]
    sides: tuple[Side, ...] = ()
    is_chance: bool = False
    units: str = ""  # with a space before them
    chosen: str = ""  # the parameter that an inverse question chooses
    remark: str = ""

    @property
    def style(self) -> Style:
        if self.chosen:
            return Style(digits=4, powers=Style.of(a.value for a in self.answers).powers)
        return Style.of((answer.value for answer in self.answers), self.is_chance)

    @property
    def heading(self) -> str:
        if self.chosen:
            return f"Which values of {self.chosen} are proved to {self.subject}?"
        return capitalised(self.subject.removesuffix(","))

    def cell(self, value: Interval) -> str:
        return self.style.inward(value) if self.chosen else self.style.cell(value)

    def sentences(self, answer: Answer) -> tuple[str, str]:
        """The answer, and how near a real distribution comes to it."""
        caveat = _caveat_in_words(answer)
        if self.chosen:
            return f"Every {self.chosen} from {self.cell(answer.value)}{caveat}.", ""
        subject = capitalised(self.subject) if len(self.answers) == 1 else "It"
        claim = f"{subject} {self.style.phrase(answer.value, self.units)}{caveat}."
        return claim, self._reached_in_words(answer)

    def _reached_in_words(self, answer: Answer) -> str:
        value = answer.value
        if (
            not isinstance(value, Bounds)
            or value.width <= _NARROW * max(map(abs, value)) < math.inf
        ):
            return ""
        if any(risk.kind != "band" for risk in value._source.risks):
            return "The range allows for the luck of random draws."
        found, missed = [], []
        for side in self.sides:
            if (reached := answer.reached(side)) is None:
                missed.append(side)
            elif is_attained(side, value, answer.sharp(side)):
                found.append(f"reaches the {side} end")
            else:
                number = self.style.reached(reached, side, answer.sharp(side).width)
                found.append(f"{'reaches' if side == 'upper' else 'falls to'} {number}{self.units}")
        sentences = []
        if found:
            text = ", and another ".join(found)
            sentences.append(f"A joint distribution that fits everything stated {text}.")
        if missed and not _is_sharp_by_method(value):
            ends = "either end" if len(missed) > 1 else f"the {missed[0]} end"
            sentences.append(f"No example was found near {ends}, which may be too cautious.")
        return " ".join(sentences)


def findings(file: ProblemFile, outcomes: Sequence[Outcome]) -> list[Finding]:
    """The file's own questions first. A file that asks none gets one for its highest quantile."""
    pairs = list(zip(file.scenarios, outcomes, strict=True))
    labels = dict.fromkeys([*file.keys.questions, *(k for _, o in pairs for k in o.answers)])
    result = []
    for label in labels:
        answers = [Answer(s, o, o.answers[label]) for s, o in pairs if label in o.answers]
        scenario = answers[0].scenario
        question = scenario.questions[label] if label in scenario.questions else P(scenario.output)
        if isinstance(question, Inquiry):
            result.append(_of_inquiry(file, label, question, answers))
        else:
            result.append(_of_statistic(file, label, question, answers))
    return result or [_of_envelopes(file, pairs)]


def _is_sharp_by_method(answer: Bounds) -> bool:
    problem = answer._source.problem
    return answer.best_possible and problem is not None and problem.bins is None


def _caveat_in_words(answer: Answer) -> str:
    """The risk that this answer takes, if any."""
    value = answer.value
    result = value if hasattr(value, "confidence") else answer.outcome.envelope
    source = getattr(result, "_source", None)
    if source is not None and source.unsure:
        return " (not guaranteed)"
    if (confidence := getattr(result, "confidence", None)) is None:
        return ""
    on_rows = f", {ROWS_AS_TRUTH}" if source is not None and source.drawn_on_rows else ""
    return f", with confidence {confidence}{on_rows}"


def plainly(text: str, file: ProblemFile, scenario: Scenario) -> str:
    """With the output as the user wrote it, or by that name, and with events joined by words."""
    output, written = scenario.output, " ".join(file.keys.output.split())
    is_short = len(written) <= _LONGEST_FORMULA and "#" not in written
    if not output.name and output.args:
        short = written if output.is_condition and is_short else "the output"
        pattern = rf"(?:(?<=of )|(?<=that )|(?<=where )){re.escape(str(output))}"
        text = re.sub(
            rf"{pattern}(?=$|[,.]| [<>]| (?:happens|does|reaches|falls|at|is|has)\b)",
            lambda _: short,
            text,
        )
    return logic_in_words(text)


def logic_in_words(text: str) -> str:
    return re.sub(r"~(?=[\w(])", "not ", text.replace(" | ", " or ").replace(" & ", " and "))


def _of_statistic(
    file: ProblemFile, label: str, question: Statistic, answers: list[Answer]
) -> Finding:
    scenario = answers[0].scenario
    is_chance = question.is_probability or phrases.is_chance(question.text)
    levels = [level for m in question.terms if (level := getattr(m, "level", None)) is not None]
    sides: tuple[Side, ...] = ("upper", "lower")
    if is_chance:  # a likely event is one that is hoped for
        sides = ("lower",) if min(answer.value.lo for answer in answers) > 0.5 else ("upper",)
    elif levels and levels[0] != 0.5:
        sides = ("upper",) if levels[0] > 0.5 else ("lower",)
    parts = (Statistic.of("", measure) for measure in question.terms)
    in_units = not is_chance and all(reading(part, scenario.output) for part in parts)
    subject = plainly(in_words(question.text), file, scenario)
    units = _units(file) if in_units else ""
    return Finding(
        label, subject, answers, sides, is_chance, units, remark=_open(question, scenario)
    )


def _open(question: Statistic, scenario: Scenario) -> str:
    """A parameter that is still to be chosen makes an answer wider than a reader would expect."""
    own = variables(*question.expressions)
    involved = {*own, *parameters_in(own)}
    inquiries = [q for q in scenario.questions.values() if isinstance(q, Inquiry)]
    names = dict.fromkeys(q.expressions[0] for q in inquiries if q.expressions[0] in involved)
    return f"This covers every value of {listed(names)} that was considered." if names else ""


def _of_inquiry(file: ProblemFile, label: str, inquiry: Inquiry, answers: list[Answer]) -> Finding:
    name = str(inquiry.expressions[0])
    requirement = inquiry.text.removeprefix(f"allowable({name}, ")[:-1]
    predicate = f"meet {requirement}"
    if limit := re.fullmatch(r"(\w+\(.*\)) ([<>=]=?) ([-+.\de]+)", requirement):
        number = percent(float(limit[3])) if limit[1].startswith("P(") else limit[3]
        words = plainly(in_words(limit[1]), file, answers[0].scenario)
        predicate = f"keep {words} {_LIMITS[limit[2]]} {number}"
    return Finding(label, predicate, answers, chosen=name)


def _of_envelopes(file: ProblemFile, pairs: list[tuple[Scenario, Outcome]]) -> Finding:
    name = pairs[0][0].output.name or "the output"
    label, subject = "support", f"every value of {name}"
    if file.keys.quantiles:
        label = quantile_label(max(file.keys.quantiles))
        subject = f"the {label} of {name}"
    answers = [Answer(s, o, quantities(file, s, o)[label]) for s, o in pairs]
    return Finding(label, subject, answers, units=_units(file))


def _units(file: ProblemFile) -> str:
    return f" {file.keys.units}" if file.keys.units else ""
