"""The types of what users pass to the functions that make variables."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol

from denv.expressions.nodes import Expression, Operand
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval

Pair = Sequence[float] | Interval | Floats  # (lo, hi)
Parameter = float | Pair  # a number, or the range that it lies in
Formula = Parameter | Expression  # the expression must be a `parameter`, or made of them alone
FuzzyParameter = Formula  # where a `possibility` will do too
Quantiles = Mapping[float, FuzzyParameter]  # values by their levels
Numbers = Iterable[float]  # such as a list, an array or a pandas column
Pairs = Iterable[Pair]
Part = Operand | Parameter  # a variable or an envelope; a number or a pair is an interval
Curve = Callable[[Any], float | Floats]  # it may take arrays, or one number at a time
QuantileBound = Numbers | Curve


class ScipyDistribution(Protocol):
    """A `scipy.stats` distribution. Its classic and newer kinds share no public base class."""

    def support(self) -> tuple[Any, Any]: ...

    def cdf(self, x: Any, /) -> Any: ...
