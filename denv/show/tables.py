"""Results as rows of text, CSV and JSON."""

from __future__ import annotations

import json
import math
import re
import textwrap
from collections.abc import Callable, Sequence

from denv.intervals.scalar import WHOLE_LINE, Interval
from denv.problem_files.comparing import verdict
from denv.problem_files.problem_file import ProblemFile, Scenario
from denv.problem_files.readings import Reading, quantile_row, reading
from denv.problem_files.running import Outcome
from denv.results.bounds import Bounds
from denv.results.saved import number
from denv.storage.writing import csv_text, printable

Rows = list[list[str]]

_SHARP = 1e-6  # the solvers' tolerance
_NEGLIGIBLE = 1e-4  # of the upper end: a smaller lower end is not worth a power of ten
_TIGHTNESS = (
    "Sharp is the narrowest answer that the stated knowledge allows. Each end is at most that far "
    "from it, as a share of a probability's upper end, or else of the output's spread."
)
_ON_ROWS = "takes the rows as the whole truth"


def shown(value: Interval) -> str:
    """Four digits, and more where they are needed to tell the ends apart, in one notation."""
    size = max((abs(end) for end in value if math.isfinite(end)), default=0.0)
    apart = value.width > 0.02 * size
    if type(value) in (Interval, Bounds) and 0 < value.lo < _NEGLIGIBLE * min(value.hi, 1):
        value = Interval(0, value.hi) if 1e-4 <= value.hi < 1e4 else value
    digits = 4 if apart else 7 if size >= 1e4 else 6
    return _in_one_notation(lambda spec: format(value, spec), 7 if 1e4 <= size < 1e7 else digits)


def _in_one_notation(written: Callable[[str], str], digits: int) -> str:
    """A pair that is `written` to a format. If one end needs a power of ten, both get one."""
    text = written(f".{digits}g")
    if text.count("e") != 1 or {"0", "inf", "-inf"} & set(text[1:-1].split(", ")):
        return text
    return re.sub(r"\.?0+e", "e", written(f".{digits - 1}e"))


def _as_published(lo: float, hi: float) -> str:
    return _in_one_notation(lambda spec: f"[{lo:{spec}}, {hi:{spec}}]", 6)


def readings(scenario: Scenario, outcome: Outcome) -> list[tuple[Reading, Interval]]:
    """The questions that are about the output's distribution, with their answers."""
    found = {label: reading(each, scenario.output) for label, each in scenario.questions.items()}
    return [(read, outcome.answers[label]) for label, read in found.items() if read]


def quantile_label(level: float) -> str:
    """With all its digits, since 99.99999% must not read as 100%."""
    return f"{100 * level:.15g}% quantile"


def quantities(file: ProblemFile, scenario: Scenario, outcome: Outcome) -> dict[str, Interval]:
    found = outcome.envelope
    if found is None:
        return outcome.answers
    asked = [(r.at, answer) for r, answer in readings(scenario, outcome) if r.kind == "quantile"]
    rows = {"support": found.support} | {
        quantile_label(p): quantile_row(p, found, asked) for p in file.keys.quantiles
    }
    return {
        label: value for label, value in rows.items() if label not in outcome.answers
    } | outcome.answers


def telling_labels(columns: Sequence[dict[str, Interval]]) -> list[str]:
    """All but a support that is the whole line in every scenario, which says nothing."""
    labels = dict.fromkeys(label for column in columns for label in column)
    is_whole = all(column.get("support") == WHOLE_LINE for column in columns)
    return [label for label in labels if label != "support" or not is_whole]


def results(file: ProblemFile, outcomes: Sequence[Outcome]) -> Rows:
    """A column for each scenario."""
    columns = [quantities(file, *pair) for pair in zip(file.scenarios, outcomes, strict=True)]
    labels = telling_labels(columns)
    rows = [["", *(scenario.name for scenario in file.scenarios)]]
    rows += [[label, *(shown(c[label]) if label in c else "" for c in columns)] for label in labels]
    rows.append(["tightness", *map(tightness, outcomes)])
    levels = [outcome.confidence for outcome in outcomes]
    if any(level is not None for level in levels):
        rows.append(["confidence", *("proved" if p is None else str(p) for p in levels)])
    if any(outcome.drawn_on_rows for outcome in outcomes):
        rows.append([_ON_ROWS, *("yes" if outcome.drawn_on_rows else "no" for outcome in outcomes)])
    if any(outcome.unused for outcome in outcomes):
        rows.append(["statements not used", *(str(len(outcome.unused)) for outcome in outcomes)])
    return rows


def tightness(outcome: Outcome) -> str:
    """How far an end may be from the sharp one, as a share of the scale that `accuracy` uses."""
    slack = outcome.slack
    if slack is None or not math.isfinite(slack):
        return "not measured"
    if slack < _SHARP:
        return "best possible"
    percent = f"{Interval(0, 100 * slack):{'.0f' if slack >= 0.1 else '.2g'}}"[1:-1].split(", ")[1]
    return f"within {percent}% of sharp"


def published(file: ProblemFile, outcomes: Sequence[Outcome]) -> Rows:
    rows = []
    for entry in file.keys.published:
        for scenario, outcome in zip(file.scenarios, outcomes, strict=True):
            if entry.scenario in (None, scenario.name):
                ours = outcome.answers[entry.question]
                theirs = _as_published(*entry.value)
                judged = verdict(entry, ours)
                rows.append([entry.question, scenario.name, theirs, shown(ours), judged])
    return [["question", "scenario", "published", "denv", ""], *rows] if rows else []


def as_text(file: ProblemFile, outcomes: Sequence[Outcome], width: int) -> str:
    units = f" ({file.keys.units})" if file.keys.units else ""
    lines = [file.title, f"output = {file.keys.output}{units}"]
    # Scenarios that do not fit side by side go in further blocks.
    rows, first = results(file, outcomes), 1
    while first < len(rows[0]):
        last = first + 1
        while (
            last < len(rows[0])
            and max(map(len, aligned([[r[0], *r[first : last + 1]] for r in rows]))) <= width
        ):
            last += 1
        lines += ["", *aligned([[row[0], *row[first:last]] for row in rows])]
        first = last
    if any(tightness(outcome).endswith("of sharp") for outcome in outcomes):
        lines += ["", *textwrap.wrap(_TIGHTNESS, width)]
    unused = [
        f"  {s.name}: {text}"
        for s, o in zip(file.scenarios, outcomes, strict=True)
        for text in o.unused
    ]
    lines += (
        ["", "Not used, so the answer may be wider than they allow:", *unused] if unused else []
    )
    if compared := published(file, outcomes):
        lines += ["", "Against the source:"]
        for line, row in zip(
            aligned([[*row[:4], row[4].split(":")[0]] for row in compared]), compared, strict=True
        ):
            lines += [
                line,
                *textwrap.wrap(
                    row[4].partition(": ")[2],
                    width,
                    initial_indent="    ",
                    subsequent_indent="    ",
                ),
            ]
    return printable("\n".join(lines))


def aligned(rows: Rows) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell.ljust(w) for cell, w in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]


def as_csv(file: ProblemFile, outcomes: Sequence[Outcome]) -> str:
    rows: list[list[object]] = [["scenario", "quantity", "z", "lower", "upper"]]
    for scenario, outcome in zip(file.scenarios, outcomes, strict=True):
        rows += [
            [scenario.name, label, "", *value]
            for label, value in quantities(file, scenario, outcome).items()
        ]
        if outcome.confidence is not None:
            rows.append([scenario.name, "confidence", "", outcome.confidence, 1])
        if outcome.drawn_on_rows:
            rows.append([scenario.name, _ON_ROWS, "", 1, 1])
        if outcome.envelope is not None:
            rows += [[scenario.name, "cdf", *step] for step in outcome.envelope._table().tolist()]
    return csv_text(rows)


def as_json(file: ProblemFile, outcomes: Sequence[Outcome]) -> str:
    scenarios = [
        {
            "name": scenario.name,
            "best_possible": outcome.best_possible,
            "slack": None if outcome.slack is None else number(outcome.slack),
            "confidence": outcome.confidence,
            **({"drawn_on_rows": True} if outcome.drawn_on_rows else {}),
            "unused": outcome.unused,
            "results": {
                label: list(map(number, value))
                for label, value in quantities(file, scenario, outcome).items()
            },
            "envelope": None if outcome.envelope is None else outcome.envelope._record(),
        }
        for scenario, outcome in zip(file.scenarios, outcomes, strict=True)
    ]
    record = {"format": "denv-run", "version": 1, "title": file.title, "output": file.keys.output}
    return json.dumps(record | {"scenarios": scenarios}, allow_nan=False) + "\n"
