"""The Gaussian and Student's t copulas, of a pair by one correlation or of many by a matrix."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy import special

from denv.errors import InputError, LimitError
from denv.expressions.nodes import is_number
from denv.inputs.parameters import Formula
from denv.intervals.rounding import EPS, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statements.copula_contract import Family
from denv.marginals.incomplete import beta_quantile
from denv.marginals.levels import Levels

Matrix = Sequence[Sequence[float]] | Floats

MOST_VARIABLES = 1000  # a draw costs their number squared
_ROUNDING = 1e-10  # by which an eigenvalue of a matrix that was typed in may fall below 0
_PROJECTIONS = 200  # enough for the four decimals that are shown
_MOST_SHOWN = 12  # rows of a matrix in a message
_DEGREES = Interval(0.5, 1e6)  # with fewer, quantiles overflow; with more, it is the Gaussian
_PANELS, _NODES = 36, 16  # a wedge's integrand falls like exp(-s), and is smooth on unit steps


class Elliptical(Family):
    """The copula of `root @ normals / scale`, for independent normals and a shared scale."""

    domain, symmetric = Interval(-1, 1), True
    matrix: Floats | None = None  # None while it is given by one number

    def __init__(self, **given: Any) -> None:
        self._labelled: Any = None
        key, value = next(((k, v) for k, v in given.items() if v is not None), ("rho", None))
        if not _is_matrix(value):
            super().__init__("rho", **given)
            return
        super().__init__("rho", **(given | {key: 0.0}))
        self._labelled = value if hasattr(value, "columns") else None
        self._adopt(value)
        assert self.matrix is not None
        prefix = "" if key == "rho" else f"{key}="
        self._text = f"{type(self).__name__}({prefix}{len(self.matrix)}×{len(self.matrix)} matrix)"

    def _adopt(self, entries: Any) -> None:
        matrix = _as_matrix(entries, f"{type(self).__name__}'s matrix")
        if self._key != "rho":
            values, places = np.unique(matrix, return_inverse=True)
            converted = np.array([self._from(self._key, value) for value in values])
            matrix = converted[places].reshape(matrix.shape)
        _refuse_indefinite(matrix, self._key)
        self.matrix, self.parameter = matrix, Interval(matrix[0, 1], matrix[0, 1])

    def arranged(self, arrange: Any) -> Self:
        """With a labelled matrix put in the order that `arrange` gives it."""
        if self._labelled is None:
            return self
        other = copy.copy(self)
        other._adopt(arrange(self._labelled))
        return other

    def of_many(self, count: int) -> Self:
        if self.matrix is not None and len(self.matrix) != count:
            raise InputError(f"{self} has {len(self.matrix)} rows, for {count} variables")
        if self.matrix is None and self.parameter.lo < -1 / (count - 1) - _ROUNDING:
            raise InputError(
                f"{count} variables cannot all have the correlation of {self}; "
                f"the least is {-1 / (count - 1):.4g}"
            )
        return self

    def among(self, chosen: Sequence[int]) -> Self:
        if self.matrix is None:
            return self
        fewer = copy.copy(self)
        fewer.matrix = self.matrix[np.ix_(chosen, chosen)]
        fewer.parameter = Interval(fewer.matrix[0, 1], fewer.matrix[0, 1])
        return fewer

    def root(self, count: int) -> Floats:
        """A lower triangular square root of the matrix, which may be singular."""
        rho = self.parameter.lo
        rest = rho + (1 - rho) * np.eye(count) if self.matrix is None else self.matrix.copy()
        root = np.zeros((count, count))
        for k in range(count):
            if rest[k, k] > 64 * count * EPS:
                root[k:, k] = rest[k:, k] / math.sqrt(rest[k, k])
                rest[k:, k:] -= np.outer(root[k:, k], root[k:, k])
        return root

    def scores(self, count: int, size: int, random: np.random.Generator) -> Floats:
        values = self.root(count) @ random.standard_normal((count, size))
        values /= self._scale(size, random)
        return squeezed(values)

    def ranks(self, scores: Floats) -> Levels:
        with np.errstate(divide="ignore"):
            return self.levels((scores - 0.5) / np.minimum(scores, 1 - scores))

    def levels(self, values: Floats) -> Levels:
        """The ranks of values of one coordinate."""
        raise NotImplementedError

    def _scale(self, size: int, random: np.random.Generator) -> Any:
        return 1.0

    def _cdf(self, u: Floats, v: Floats, parameter: Any) -> Floats:
        """Owen's (1956) formula, which needs only that the uncorrelated pair is round."""
        h, k = (np.where(p == 0.5, 1e-100, self._quantile(p)) for p in (u, v))
        root = math.sqrt((1 - parameter) * (1 + parameter))
        wedges = sum(self._wedge(a, (b / a - parameter) / root) for a, b in ((h, k), (k, h)))
        return (u + v) / 2 - wedges - (h * k < 0) / 2

    def _quantile(self, p: Floats) -> Floats:
        raise NotImplementedError

    def _wedge(self, h: Floats, slope: Floats) -> Floats:
        """P(X > |h|, 0 < Y < slope * X) for the uncorrelated pair, signed like the slope."""
        raise NotImplementedError

    def _kendall(self, parameter: float) -> float:
        return math.asin(parameter) / (math.pi / 2)


class Gaussian(Elliptical):
    """The dependence of jointly normal variables.

    Parameters
    ----------
    rho : float, (float, float), parameter or matrix, optional
        The normals' correlation, or their correlation matrix. One number serves every pair. The
        rows of a DataFrame are matched to the variables by name.
    spearman, kendall : float, (float, float), parameter or matrix, optional
        Rank correlations, in place of `rho`. Give exactly one of these arguments.

    Raises
    ------
    InputError
        If the matrix is not positive semidefinite. The message gives the nearest one that is.

    Examples
    --------
    >>> Gaussian([[1, 0.5, 0.2], [0.5, 1, 0.7], [0.2, 0.7, 1]])
    Gaussian(3×3 matrix)
    """

    def __init__(
        self,
        rho: Formula | Matrix | None = None,
        *,
        spearman: Formula | Matrix | None = None,
        kendall: Formula | Matrix | None = None,
    ) -> None:
        super().__init__(rho=rho, spearman=spearman, kendall=kendall)

    def levels(self, values: Floats) -> Levels:
        return Levels(special.ndtr(values), special.ndtr(-values))

    def _quantile(self, p: Floats) -> Floats:
        return special.ndtri(p)

    def _wedge(self, h: Floats, slope: Floats) -> Floats:
        return special.owens_t(h, slope)

    def _spearman(self, parameter: float) -> float:
        return 6 / math.pi * math.asin(parameter / 2)


class Student(Elliptical):
    """The dependence of Student's multivariate t, whose extremes tend to come together.

    Parameters
    ----------
    rho : float, (float, float), parameter or matrix, optional
        The correlation, or the correlation matrix, as for `Gaussian`.
    df : float
        The degrees of freedom, from 0.5 to a million. With fewer, joint extremes are more common.
    kendall : float, (float, float), parameter or matrix, optional
        Kendall's correlation, in place of `rho`.

    Raises
    ------
    InputError
        If `df` is missing or out of range, or the matrix is not positive semidefinite.

    Examples
    --------
    >>> Student(0.5, df=4)
    Student(rho=0.5, df=4)
    """

    error = 1024 * EPS  # the quadrature's, with that of SciPy's quantiles

    def __init__(
        self,
        rho: Formula | Matrix | None = None,
        *,
        df: float | None = None,
        kendall: Formula | Matrix | None = None,
    ) -> None:
        if df is None or not is_number(df) or df not in _DEGREES:
            raise InputError(f"Student needs df=, one number in {_DEGREES}; got {df!r}")
        self.df = float(df)
        super().__init__(rho=rho, kendall=kendall)
        self._text = f"{self._text[:-1]}, df={self.df:g})"

    def levels(self, values: Floats) -> Levels:
        return Levels(special.stdtr(self.df, values), special.stdtr(self.df, -values))

    def _scale(self, size: int, random: np.random.Generator) -> Floats:
        return np.sqrt(np.maximum(random.chisquare(self.df, size), 1e-300) / self.df)

    def _quantile(self, p: Floats) -> Floats:
        """By the incomplete beta function, whose inverse keeps more digits than `stdtrit`."""
        tails = 2 * np.minimum(p, 1 - p)
        far = beta_quantile(self.df / 2, 0.5, tails)
        near = beta_quantile(0.5, self.df / 2, tails, upper=True)
        return np.sign(p - 0.5) * np.sqrt(self.df * near / far)

    def _wedge(self, h: Floats, slope: Floats) -> Floats:
        """The chance of a radius past |h| cosh(s), over the angles whose tangent is sinh(s)."""
        h, reach = np.broadcast_arrays(h, np.arcsinh(np.abs(slope)))
        total = np.zeros(h.shape)
        nodes, weights = special.roots_legendre(_NODES)
        for start in range(_PANELS):
            open_ = reach > start
            width = np.minimum(reach[open_] - start, 1)
            cosh = np.cosh(start + width[:, None] * (nodes + 1) / 2)
            beyond = np.exp(-self.df / 2 * np.log1p((h[open_][:, None] * cosh) ** 2 / self.df))
            total[open_] += width / 2 * ((beyond / cosh) @ weights)
        return np.sign(slope) * total / (2 * np.pi)


def squeezed(values: Floats) -> Floats:
    """The score of a coordinate. It is far cheaper than the cdf, and rises just as well."""
    values = np.clip(values, -1e300, 1e300)
    return 0.5 + 0.5 * values / (1 + np.abs(values))


def _is_matrix(value: Any) -> bool:
    if hasattr(value, "ndim"):
        return bool(value.ndim == 2)
    return isinstance(value, list | tuple) and any(np.ndim(row) for row in value)


def _as_matrix(entries: Any, what: str) -> Floats:
    """One triangle may be left empty."""
    try:
        matrix = np.array(entries, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or not 2 <= len(matrix) == matrix.shape[1]:
        raise InputError(f"{what} must be square and hold numbers; for ranges use `correlations`")
    if len(matrix) > MOST_VARIABLES:
        raise LimitError(f"{what} can have {MOST_VARIABLES:,} rows, not {len(matrix):,}")
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    for problem, wrong in {
        "is missing; for a partly known matrix use `correlations`": np.isnan(matrix),
        "must lie between -1 and 1": np.abs(matrix) > 1 + _ROUNDING,
        "must be 1": np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING),
        "differs from its mirror image": np.abs(matrix - matrix.T) > _ROUNDING,
    }.items():
        for i, j in np.argwhere(wrong)[:1]:
            raise InputError(f"entry [{i}][{j}] of {what} {problem}")
    matrix = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(matrix, 1)
    return matrix


def _refuse_indefinite(matrix: Floats, key: str) -> None:
    if np.linalg.eigvalsh(matrix)[0] >= -_ROUNDING:
        return
    nearest = _nearest(matrix)
    shown = (
        f"rho={np.round(nearest, 4).tolist()}"
        if len(matrix) <= _MOST_SHOWN
        else f"up to {np.abs(nearest - matrix).max():.2g} away in one entry"
    )
    source = "this matrix" if key == "rho" else f"the matrix that these {key} values give"
    raise InputError(f"{source} is not positive semidefinite; the nearest one that is, is {shown}")


def _nearest(matrix: Floats) -> Floats:
    """Higham's (2002) alternating projections, kept far enough inside to survive being printed."""
    found, correction = matrix, np.zeros_like(matrix)
    for _ in range(_PROJECTIONS if len(matrix) <= _MOST_SHOWN else _PROJECTIONS // 10):
        values, vectors = np.linalg.eigh(shifted := found - correction)
        definite = (vectors * np.maximum(values, 0)) @ vectors.T
        found, correction = definite.copy(), definite - shifted
        np.fill_diagonal(found, 1)
    shrink = 5e-5 * len(matrix) - min(np.linalg.eigvalsh(found)[0], 0)
    return (found + shrink * np.eye(len(matrix))) / (1 + shrink)
