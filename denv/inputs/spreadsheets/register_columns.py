"""What each column of a register holds, told by its heading.

A register is a table in which each row is an input of its own, such as the items of a budget.
"""

from __future__ import annotations

import re
from collections import defaultdict

from denv.errors import InputError
from denv.inputs.spreadsheets.columns import Table
from denv.inputs.spreadsheets.values import is_words

# A parameter's name in denv, or a level such as 0.9 for a percentile.
Role = str | float

# A heading has the first of these roles whose words it holds.
_ROLES = {
    "family": r"distribution|dist|distr|family|pdf",
    "gsd": r"gsd|geometric (?:sd|st\w* dev\w*)",
    "cv": r"cv|cov|coefficient of variation",
    "sd": r"sd|s d|std|stdev|stddev|st\w* dev\w*",
    "mode": r"likely|likeliest|mode|modal|ml|most probable|best (?:estimate|guess)|realistic",
    "min": r"min|minimum|lo|low|lower|lowest|least|optimistic|best",
    "max": r"max|maximum|hi|high|higher|highest|upper|greatest|pessimistic|worst",
    "median": r"median|geometric mean|gm",
    "mean": r"mean|average|avg|expected",
    "chance": r"probability|prob|likelihood|chance",
    "quantity": r"quantity|qty",
    # These also head other columns, so they give the mode only if nothing else does.
    "middle": r"base|baseline|mid|middle|medium|central|nominal|typical|estimate|value",
}
_PATTERNS = {role: re.compile(rf"\b(?:{words})\b") for role, words in _ROLES.items()}
_SYMBOLS = {"μ": "mu", "σ": "sigma", "alpha": "a", "beta": "b", "location": "loc", "trials": "n"}
_PLAIN = {"mu", "sigma", "a", "b", "loc", "scale", "shape", "n", "p"}
_PLACE = re.compile(r"(?:p|par|param|parameter|arg|argument) ?([1-3])")
_PERCENTILE = re.compile(r"\b[pq](\d\d?)\b|\b(\d\d?)(?:st|nd|rd|th)? (?:%|percentile|pct)")
_ITEM = re.compile(
    r"\b(?:items?|tasks?|activity|activities|risks?|inputs?|variables?|parameters?|elements?"
    r"|components?|packages?|wbs)\b"
)
_CODE = re.compile(r"\b(?:id|no|nr|number|code|ref|wbs)\b|#")
_GROUP = re.compile(r"\b(?:group|category|section|phase|discipline|area|class)\b")
_ASIDE = re.compile(r"\b(?:units?|notes?|comments?|remarks?|owner|source|status|basis|type)\b")
_OPINION = re.compile(r"\b(?:experts?|assessors?|judges?|panell?ists?|estimators?|respondents?)\b")


def roles_of(table: Table) -> dict[Role, list[int]]:
    """The columns that have each role. Numbered parameters have the roles "1", "2" and "3"."""
    roles: dict[Role, list[int]] = defaultdict(list)
    for k in range(table.width):
        role = _role(table, k)
        if role is not None and (role == "family") == _holds_labels(table, k):
            roles[role].append(k)
    if "1" not in roles and "2" not in roles and "3" in roles:
        del roles["3"]
    middles = roles.pop("middle", [])
    ends = sorted(roles.get("min", []) + roles.get("max", []))
    if "mode" not in roles and len(ends) == 2:
        between = [k for k in middles + roles.get("mean", []) if ends[0] < k < ends[1]]
        middles = [k for k in between if k in middles or "expected" in table.words(k)] or middles
    if "mode" not in roles and len(middles) == 1:
        roles["mode"] = middles
    if "family" not in roles and (types := _headed(table, re.compile("^(?:type|shape)$"))):
        roles["type"] = [k for k in types if _holds_labels(table, k)]  # perhaps of distribution
    return {role: columns for role, columns in roles.items() if columns}


def name_columns(table: Table, taken: set[int]) -> list[int]:
    """The columns that could name the rows, the likeliest first."""

    def rank(k: int) -> int:
        heading = " ".join(table.words(k))
        if not _holds_labels(table, k):
            return 6
        if _ASIDE.search(heading) or _GROUP.search(heading):
            return 5
        if _CODE.search(heading):
            return 4
        return 0 if "name" in heading else 1 if _ITEM.search(heading) else 2 + (not heading)

    numbered = _headed(table, _CODE) + _headed(table, _ITEM)
    columns = [k for k in range(table.width) if _holds_labels(table, k) or k in numbered]
    return sorted((k for k in columns if k not in taken), key=rank)


def group_column(table: Table) -> int | None:
    return next(iter(_headed(table, _GROUP)), None)


def check_one_quantity(table: Table, columns_are_named: bool) -> None:
    """Refuse to pool a register's rows into one variable, or doubt it if that may be meant."""
    labels = [k for k in range(table.width) if _holds_labels(table, k) and not table.is_time(k)]
    if len(table.body) < 2 or not labels or _headed(table, _OPINION):
        return
    roles = roles_of(table)
    items = [k for k in labels if k in _headed(table, _ITEM)]
    has_ends = "min" in roles and "max" in roles
    # A measured value may also stand beside its own limits.
    has_mode = "mode" in roles and (items or _role(table, roles["mode"][0]) == "mode")
    is_plain = (has_ends and has_mode) or ("family" in roles and items)
    cause = f"several inputs, one for each row of {table.option((items or labels)[0])}"
    cure = "use read_inputs, or pass weights=False to pool the rows as values of one quantity"
    if is_plain and not columns_are_named:
        raise InputError(f"it holds {cause}; {cure}")
    if is_plain or (has_ends and items):
        table.doubts.append(f"it may hold {cause}; {cure}")


def _role(table: Table, k: int) -> Role | None:
    heading = " ".join(table.words(k))
    if place := _PLACE.fullmatch(heading):
        return place[1]
    # "Low (P10)" is a percentile, and no least value.
    if percentile := _PERCENTILE.search(heading):
        level = int(percentile[1] or percentile[2]) / 100
        if level and not (percentile[1] and len(percentile[1]) == 1 and level != 0.05):
            return level
    if (symbol := _SYMBOLS.get(heading, heading)) in _PLAIN:
        return symbol
    if any("(min)" in title.casefold() for title in table.titles(k)):  # minutes
        heading = heading.removesuffix(" min")
    return next((role for role, pattern in _PATTERNS.items() if pattern.search(heading)), None)


def _headed(table: Table, words: re.Pattern[str]) -> list[int]:
    return [k for k in range(table.width) if words.search(" ".join(table.words(k)))]


def _holds_labels(table: Table, k: int) -> bool:
    """Whether most of a column's cells are words, among those that are filled."""
    cells = [row[k] for row in table.body[:200] if row[k] != ""]
    return 2 * sum(map(is_words, cells)) > len(cells)
