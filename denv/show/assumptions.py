"""What a file assumes, in words, and which of it holds each answer in."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from denv.expressions.nodes import Expression, Variable
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statements.independence import OtherwiseIndependent
from denv.knowledge.wording import in_range, listed
from denv.problem_files.naming import formulas_of
from denv.problem_files.problem_file import ProblemFile, Scenario
from denv.questions.envelopes import envelope
from denv.questions.statistics import without
from denv.results.bounds import Bounds
from denv.results.numerals import Style, is_one_number
from denv.show.findings import Answer, Finding, logic_in_words

_MOST_INPUTS = 30  # in the table; the problem file at the end has them all
_MOST_SPELLED = 6  # statements of one kind; more are summed up in one sentence
_MOST_LEFT_OUT = 6  # sets of statements for one answer; each costs a solve
_MOST_SOLVES = 24  # for a whole report
_LONGEST_DEFINITION = 200  # characters
_NO_CHANGE = "no change"


@dataclass(frozen=True)
class Input:
    """One row of the table of inputs."""

    name: str
    comment: str  # the user's own, from the end of its line
    words: str
    definition: str

    @property
    def is_usual(self) -> bool:
        """Whether its words give only the middle of its values."""
        return self.words.startswith("usually")


def inputs(file: ProblemFile) -> tuple[list[Input], int]:
    """The uncertain inputs and then the other definitions, and how many inputs were left out."""
    replaced = [s for s in file.scenarios if not s.keys.variables] or file.scenarios
    scenario, written = replaced[0], file.keys.variables | replaced[0].keys.variables
    formulas = formulas_of(scenario.output)
    rows = []
    for variable in scenario.inputs[:_MOST_INPUTS]:
        quantity = formulas.get(variable, variable)
        name = str(quantity)
        definition = written.get(name, variable.description)
        rows.append(Input(name, _comment(file, name), _in_words(quantity), _cut(definition)))
    shown = {row.name for row in rows} | set(map(str, scenario.inputs))
    for name in [name for name in written if name not in shown][:_MOST_INPUTS]:
        rows.append(Input(name, _comment(file, name), "", _cut(logic_in_words(written[name]))))
    return rows, max(len(scenario.inputs) - _MOST_INPUTS, 0)


def statements_in_words(scenario: Scenario) -> list[tuple[str, str]]:
    """A sentence for each statement, with its text, or one for many of a kind."""
    sentences = []
    for kind in _by_kind(scenario.given):
        if len(kind) > _MOST_SPELLED and (summary := _summed_up(kind)):
            sentences.append((summary, ""))
        else:
            sentences += [(_described(statement, scenario), statement.text) for statement in kind]
    return sentences


@dataclass(frozen=True)
class Holding:
    """One answer, and rows of what was left out and what the answer then became."""

    finding: Finding
    answer: Answer
    rows: list[list[str]]


def holding(findings: Sequence[Finding]) -> list[Holding]:
    """For each answer that rests on statements, until the solves would be a long wait."""
    tables, solves = [], 0
    for finding in findings:
        own = []
        # With nothing left, scenarios of the same inputs ask the same question.
        bare = {_setup(a): a.value for a in finding.answers if not a.scenario.given}
        for answer in finding.answers:
            value = answer.value
            if not isinstance(value, Bounds) or (problem := value._source.problem) is None:
                continue
            sets = _sets_to_leave_out(problem.stated, answer.scenario)
            if not sets or (solves := solves + len(sets)) > _MOST_SOLVES:
                continue
            rows = []
            for words, left_out in sets:
                is_all = len(left_out) == len(problem.stated) and not answer.scenario.keys.method
                wider = (is_all and bare.get(_setup(answer))) or without(value, left_out)
                if is_all and wider:
                    bare[_setup(answer)] = wider
                rows.append([words, _change(finding, value, wider)])
            own.append(Holding(finding, answer, rows))
        # A mean that the inputs fix needs no table. That a range ignores a statement is news.
        is_range = any(not is_one_number(table.answer.value) for table in own)
        if is_range or any(row[1] != _NO_CHANGE for table in own for row in table.rows):
            tables += own
    return tables


def _setup(answer: Answer) -> tuple[object, ...]:
    """All but its statements that sets one scenario's proved answer apart from another's."""
    keys = answer.scenario.keys
    return tuple(keys.variables.items()), keys.method, keys.bins


def _change(finding: Finding, value: Bounds, wider: Interval | None) -> str:
    if wider is None:
        return "could not be solved"
    # Less knowledge cannot narrow the truth, though another method may happen to do better.
    after = finding.cell(Interval(min(value.lo, wider.lo), max(value.hi, wider.hi)))
    return _NO_CHANGE if after == finding.cell(value) else after + finding.units


def _sets_to_leave_out(
    stated: Sequence[Statement], scenario: Scenario
) -> list[tuple[str, list[Statement]]]:
    """Each statement alone, but a matrix of correlations whole; and then all of them."""
    sets = []
    for kind in _by_kind(stated):
        if len(kind) > 2 and (summary := _summed_up(kind)):
            sets.append((summary, kind))
        else:
            sets += [(_described(statement, scenario), [statement]) for statement in kind]
    everything = [("All the statements together.", list(stated))]
    if len(sets) > _MOST_LEFT_OUT:
        return everything
    return sets + everything * (len(sets) > 1)


def _described(statement: Statement, scenario: Scenario) -> str:
    """A formula in events is bracketed, or its "and" could be taken for the sentence's own."""
    for written in scenario.given:
        if isinstance(written, OtherwiseIndependent) and written.text == statement.text:
            return _independent_except(written, has_others=len(scenario.given) > 1)
    formulas = [str(x) for x in statement.expressions if re.search(r" [&|] ", str(x))]
    longest_first = "|".join(map(re.escape, sorted(formulas, key=len, reverse=True)))
    text = statement.describe()
    return logic_in_words(re.sub(longest_first, r"[\g<0>]", text) if formulas else text)


def _independent_except(statement: OtherwiseIndependent, has_others: bool) -> str:
    """It names every input that may depend on another, since nothing else in a report does."""
    exceptions = ["where another statement links them"] if has_others else []
    if groups := [", ".join(map(str, group)) for group in statement.groups if len(group) > 1]:
        which = "this group" if len(groups) == 1 else "each of these groups"
        exceptions.append(f"within {which}: {'; '.join(groups)}")
    if not exceptions:
        return "All the inputs are independent."
    return f"The inputs are independent, except {', and '.join(exceptions)}."


def _by_kind(statements: Sequence[Statement]) -> list[list[Statement]]:
    kinds: dict[type, list[Statement]] = {}
    for statement in statements:
        kind = type(statement.single[0] if statement.single else statement)
        kinds.setdefault(kind, []).append(statement)
    return list(kinds.values())


def _summed_up(statements: Sequence[Statement]) -> str:
    """Many correlations of one kind in one sentence; empty for anything else."""
    singles = [statement.single for statement in statements if statement.single]
    kind = singles[0][0].describe().partition(" of ")[0] if singles else ""
    if "correlation" not in kind:
        return ""
    names = dict.fromkeys(x for measure, _ in singles for x in measure.expressions)
    limits = [allowed for _, allowed in singles]
    whole = Interval(min(lo for lo, _ in limits), max(hi for _, hi in limits))
    if all(allowed == limits[0] for allowed in limits):
        values = f"It is {in_range(whole)} for each."
    else:
        values = f"The stated values are {in_range(whole)}."
    return f"{kind} is stated for {len(singles)} pairs among {listed(names)}. {values}"


def _in_words(quantity: Expression) -> str:
    if isinstance(quantity, Variable) and quantity.is_condition:
        chance = quantity.marginal.mean
        return f"an event whose chance {Style.of([chance], True).phrase(chance)}"
    band = envelope(quantity, bins=400, progress=False)
    if is_one_number(band.support):
        return f"always {Style.of([band.support]).cell(band.support)}"
    if isinstance(quantity, Variable) and quantity.marginal.size == 1:
        kind = "one fixed value" if quantity.marginal.fixed else "any value"
        return f"{kind} in the range {Style.of([band.support]).cell(band.support)}"
    if quantity.is_condition:
        return "an event"
    usual = Interval(band.quantile(0.05).lo, band.quantile(0.95).hi)
    return f"usually {Style.of([usual]).cell(usual)}"


def _comment(file: ProblemFile, name: str) -> str:
    line = rf"""(?m)^{re.escape(name)} *= *(?:"[^"\n]*"|'[^'\n]*') *# *(.*)$"""
    match = re.search(line, file.text)
    return match[1].strip() if match else ""


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_DEFINITION else f"{text[:_LONGEST_DEFINITION]}…"
