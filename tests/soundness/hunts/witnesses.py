"""Sample a witness, and check its marginals and every statement on the draws.

A statement's text is evaluated with NumPy arrays in the place of the variables, so nothing here
uses denv's own checks. Each gives its *excess*, an array that is positive where it is broken. The
draws come in batches, and a fault must stand well clear of the batches' scatter.
"""

import math
from itertools import combinations

import numpy as np
from scipy import stats

from denv.marginals.levels import Levels

from .table import EXACT_FUNCTIONS, FLOAT_FUNCTIONS, names_in

BATCHES, SIZE, STANDARD_ERRORS = 8, 1500, 8
LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
MISSED = 0.01  # the mass that all the draws may miss or misplace, and more
MOMENTS = ("E(", "var(", "cov(", "corr", "shortfall(", "spearman(", "kendall(")


class Estimate:
    """A statistic of one batch, as a range. Comparing it with a number gives an excess."""

    def __init__(self, lo, hi):
        self.lo, self.hi = lo, hi

    @staticmethod
    def near(value, size):
        return Estimate(value - MISSED * size, value + MISSED * size)

    def between(self, lo, hi):
        return np.array([lo - self.hi, self.lo - hi]).clip(-1e30, 1e30)

    def __eq__(self, value):
        return self.between(value, value)

    def __ge__(self, value):
        return self.between(value, math.inf)

    def __le__(self, value):
        return self.between(-math.inf, value)

    def __mul__(self, weight):
        return Estimate(*sorted([weight * self.lo, weight * self.hi]))

    __rmul__ = __mul__

    def __add__(self, other):
        return Estimate(self.lo + other.lo, self.hi + other.hi)


UNKNOWN = Estimate(-math.inf, math.inf)


def _mean(x, when=None):
    among = 1.0 * x if when is None else 1.0 * x[when]
    if len(among) < SIZE / 20:
        return UNKNOWN
    return Estimate.near(among.mean(), max(abs(among).max(), x.dtype == bool))


def _covariance(x, y):
    return _mean((x - np.mean(x)) * (y - np.mean(y)))


def _correlation(measure):
    def estimate(x, y):
        x, y = 1.0 * x, 1.0 * y
        varies = all(np.ptp(np.quantile(each, [0.02, 0.98])) > 1e-9 for each in (x, y))
        return Estimate.near(measure(x, y)[0], 3) if varies else UNKNOWN

    return estimate


def _quantile(x, p):
    if not 3 * MISSED < p < 1 - 3 * MISSED:
        return UNKNOWN
    lo, hi = np.quantile(1.0 * x, [p - 3 * MISSED, p + 3 * MISSED])
    return Estimate(lo - 1e-9 * abs(lo), hi + 1e-9 * abs(hi))


def _shortfall(x, p):
    tail = np.sort(1.0 * x)[int(p * len(x)) :]
    return Estimate.near(tail.mean(), abs(tail).max() / (1 - p))


class Draws:
    """The functions that statements are made of, on one batch. Cuts come from the first batch."""

    def __init__(self, cuts):
        self._cuts, self._calls = cuts, 0

    def _below(self, x):
        self._calls += 1
        x = 1.0 * x
        cuts = self._cuts.setdefault(self._calls, np.quantile(x, LEVELS, method="lower"))
        return x <= (cuts + 1e-9 * abs(cuts))[:, None]

    def _joint(self, x, y):
        """The joint cdf on a grid, and the two marginal ones."""
        a, b = self._below(x), self._below(y)
        return (a[:, None] & b).mean(axis=2), a.mean(axis=1)[:, None], b.mean(axis=1)

    def _pairs(self, excess, members):
        grids = [excess(*self._joint(x, y)) - MISSED for x, y in combinations(members, 2)]
        return np.ravel(grids)

    def positive(self, *members):
        return self._pairs(lambda both, u, v: u * v - both, members)

    def negative(self, *members):
        return self._pairs(lambda both, u, v: both - u * v, members)

    def comonotone(self, *members):
        return self._pairs(lambda both, u, v: np.minimum(u, v) - both, members)

    def countermonotone(self, *members):
        return self._pairs(lambda both, u, v: both - np.maximum(u + v - 1, 0), members)

    def independent(self, *groups, kind="strong"):
        groups = [group if isinstance(group, tuple) else (group,) for group in groups]
        pairs = [(x, y) for a, b in combinations(groups[:6], 2) for x in a[:3] for y in b[:3]]
        if kind != "strong":  # which leave the values inside the elements free
            return np.zeros(0)
        return np.ravel([(self.positive(*pair), self.negative(*pair)) for pair in pairs])

    def copula(self, *arguments):
        *members, family = arguments
        if len(members) != 2:
            return np.zeros(0)
        both, u, v = self._joint(*members)
        lo, hi = family.bounds(u.ravel(), v)
        return np.ravel([lo - both, both - hi]) - MISSED

    def correlations(self, members, entries):
        for (i, x), (j, y) in combinations(enumerate(members), 2):
            if entries[i][j] is not None:
                yield FUNCTIONS["corr"](x, y).between(*np.resize(entries[i][j], 2))

    def scope(self):
        names = "positive negative comonotone countermonotone independent copula correlations"
        return {name: getattr(self, name) for name in names.split()}


FUNCTIONS = {
    "P": _mean,
    "E": _mean,
    "cov": _covariance,
    "var": lambda x: _covariance(x, x),
    "corr": _correlation(stats.pearsonr),
    "spearman": _correlation(stats.spearmanr),
    "kendall": _correlation(stats.kendalltau),
    "quantile": _quantile,
    "shortfall": _shortfall,
}
# Draws cannot tell of these: the first needs the whole model, and the rest need labels or a table.
UNTOLD = ("otherwise_independent", "joint", "mutual_information", "copula_between", "unimodal")
UNTOLD += ("trusted",)  # nor which part of a mixture a draw came from


def flaw(witness, scope, statements, has_moments):
    """What the witness's draws contradict, or "". `scope` holds the script's variables."""
    if "not a witness" in repr(witness).partition("\n")[0]:
        return ""
    drawn = witness.sample(BATCHES * SIZE).inputs
    columns = {}
    for name in names_in(*scope):
        if scope[name] in drawn:
            values = drawn[scope[name]]
            if _misses_marginal(scope[name], values):
                return f"the marginal of {name}"
            columns[name] = values.astype(bool) if scope[name].is_condition else values
    for text in statements:
        if set(names_in(text)) <= set(columns) and _is_broken(text, scope, columns, has_moments):
            return text
    return ""


def _misses_marginal(variable, values):
    lo = variable.marginal.quantiles(Levels.of(LEVELS - 4 * MISSED)).lo
    hi = variable.marginal.quantiles(Levels.of(LEVELS + 4 * MISSED)).hi
    own = np.quantile(values, LEVELS, method="lower")
    return bool(np.any(own < lo) or np.any(own > hi))


def _is_broken(text, scope, columns, has_moments):
    if not has_moments and any(word in text for word in MOMENTS):
        return False
    excesses, cuts = [], {}
    functions = scope | EXACT_FUNCTIONS | FLOAT_FUNCTIONS | FUNCTIONS
    functions |= dict.fromkeys(UNTOLD, lambda *_, **__: np.zeros(0))
    for k in range(BATCHES):
        batch = {name: _as_column(values[k::BATCHES]) for name, values in columns.items()}
        if "rows" in scope:
            functions["rows"] = _RowsOf(scope["rows"], batch)
        with np.errstate(all="ignore"):
            parts = eval(f"[{text}]", functions | Draws(cuts).scope() | batch)
        excesses.append(np.concatenate(parts))
    errors = np.std(excesses, axis=0, ddof=1) / math.sqrt(BATCHES)
    return bool(np.any(np.mean(excesses, axis=0) > STANDARD_ERRORS * errors + 1e-9))


class _RowsOf:
    """Each kept row must be drawn at least as often as its weight says."""

    def __init__(self, rows, batch):
        self._data, self._batch = rows._data, batch

    def as_observed(self, where=slice(None)):
        table = np.transpose(list(self._data.values.values()))[where]
        drawn = np.transpose([self._batch[variable.name] for variable in self._data.values])
        shares = (table[:, None] == drawn).all(axis=2).mean(axis=1)
        return self._data.masses[where] - shares - MISSED


def _as_column(values):
    return values.view(_Events) if values.dtype == bool else values


class _Events(np.ndarray):
    """Truths that count as 0 and 1 in arithmetic, as denv's events do."""

    def __array_ufunc__(self, ufunc, method, *inputs, **options):
        logical = ufunc in (np.bitwise_and, np.bitwise_or, np.bitwise_xor, np.invert)
        plain = [np.asarray(x, bool if logical else float) for x in inputs]
        result = getattr(ufunc, method)(*plain, **options)
        return _as_column(result) if isinstance(result, np.ndarray) else result
