"""The statements and questions that the menus offer, and those that a slider can stand for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_STATISTIC = r"\s*(?P<statistic>(?:corr|spearman|kendall)\([^()]*\))\s*"

OF_PAIRS = {
    "Correlation": "-1 <= corr({0}, {1}) <= 1",
    "Rank correlation (Spearman)": "-1 <= spearman({0}, {1}) <= 1",
    "Rank correlation (Kendall)": "-1 <= kendall({0}, {1}) <= 1",
    "Independent": "independent({0}, {1})",
    "Positively dependent": "positive({0}, {1})",
    "Negatively dependent": "negative({0}, {1})",
    "Rise together exactly": "comonotone({0}, {1})",
    "One falls exactly as the other rises": "countermonotone({0}, {1})",
    "Gaussian copula": "copula({0}, {1}, Gaussian(0.5))",
    "A joint probability": "0 <= P(({0} > 0) & ({1} > 0)) <= 1",
}


@dataclass(frozen=True)
class QuestionKind:
    """`needs` names the one number that the question takes, if it takes any."""

    label: str
    template: str
    needs: str = ""


# A label holds no number, since the number can be edited afterwards.
QUESTIONS = {
    "The chance of passing a limit": QuestionKind("chance above", "P(output > {})", "limit"),
    "The chance of falling short": QuestionKind("chance below", "P(output < {})", "limit"),
    "A quantile": QuestionKind("quantile", "quantile(output, {})", "level"),
    "The mean beyond a quantile (shortfall)": QuestionKind(
        "shortfall", "shortfall(output, {})", "level"
    ),
    "The mean": QuestionKind("mean", "E(output)"),
}


def matrix_statement(names: Sequence[str], entries: dict[tuple[int, int], str]) -> str:
    """Entries are given above the diagonal, and those left out are unknown."""
    rows = []
    for i in range(len(names)):
        row = ["1" if i == j else entries.get((i, j), "None") for j in range(len(names))]
        rows.append(f"[{', '.join(row)}]")
    return f"correlations([{', '.join(names)}], [{', '.join(rows)}])"


def trusted_in_part(statement: str) -> str:
    # A comment on the last line would swallow the share.
    return f"trusted({statement}{chr(10) if '#' in statement else ''}, 0.9)"


@dataclass(frozen=True)
class Correlation:
    """A statement that a slider can stand for."""

    statistic: str
    lo: float
    hi: float

    @staticmethod
    def of(text: str) -> Correlation | None:
        if match := re.fullmatch(f"{_NUMBER}<={_STATISTIC}<={_NUMBER}", text):
            lo, hi = float(match[1]), float(match[3])
        elif match := re.fullmatch(rf"{_STATISTIC}\.between\({_NUMBER},{_NUMBER}\)\s*", text):
            lo, hi = float(match[2]), float(match[3])
        elif match := re.fullmatch(f"{_STATISTIC}([<=>])={_NUMBER}", text):
            value = float(match[3])
            lo, hi = -1 if match[2] == "<" else value, 1 if match[2] == ">" else value
        else:
            return None
        return Correlation(match["statistic"], lo, hi) if -1 <= lo <= hi <= 1 else None

    def __str__(self) -> str:
        return f"{self.lo:.12g} <= {self.statistic} <= {self.hi:.12g}"
