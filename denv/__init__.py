"""Bounds on the distribution of a function of inputs whose dependence is unknown or partly known.

Only the names in `__all__` are public. The submodules may change in any release.
"""

from denv.errors import DenvError, Infeasible, InputError, LimitError
from denv.expressions.functions import arctan, cos, exp, log, maximum, minimum, sin, sqrt, tan
from denv.inputs.combinations import hull, intersection, mixture, truncate
from denv.inputs.constraints import known, pbox, possibility
from denv.inputs.data import from_data
from denv.inputs.distributions import (
    beta,
    cauchy,
    exponential,
    from_scipy,
    gamma,
    gumbel,
    lognormal,
    normal,
    triangular,
    uniform,
    weibull,
)
from denv.inputs.elements import discrete, event, focal, histogram, interval
from denv.intervals.scalar import Interval
from denv.knowledge.convex import convex, mutual_information
from denv.knowledge.copula_families import Clayton, Empirical, Frank, Gaussian, Gumbel, Mardia
from denv.knowledge.copulas import copula, copula_between, joint
from denv.knowledge.independence import independent, otherwise_independent
from denv.knowledge.matrices import correlation_matrix
from denv.knowledge.measures import E, P, corr, cov, quantile, spearman, var
from denv.knowledge.sign import comonotone, countermonotone, negative, positive
from denv.knowledge.unimodality import conditionally_unimodal, unimodal
from denv.questions.envelopes import envelope, nested_envelopes, tableau
from denv.questions.statistics import bounds
from denv.results.envelope import Envelope
from denv.tableaux.table import Tableau

__all__ = [
    "Clayton",
    "DenvError",
    "E",
    "Empirical",
    "Envelope",
    "Frank",
    "Gaussian",
    "Gumbel",
    "Infeasible",
    "InputError",
    "Interval",
    "LimitError",
    "Mardia",
    "P",
    "Tableau",
    "arctan",
    "beta",
    "bounds",
    "cauchy",
    "comonotone",
    "conditionally_unimodal",
    "convex",
    "copula",
    "copula_between",
    "corr",
    "correlation_matrix",
    "cos",
    "countermonotone",
    "cov",
    "discrete",
    "envelope",
    "event",
    "exp",
    "exponential",
    "focal",
    "from_data",
    "from_scipy",
    "gamma",
    "gumbel",
    "histogram",
    "hull",
    "independent",
    "intersection",
    "interval",
    "joint",
    "known",
    "log",
    "lognormal",
    "maximum",
    "minimum",
    "mixture",
    "mutual_information",
    "negative",
    "nested_envelopes",
    "normal",
    "otherwise_independent",
    "pbox",
    "positive",
    "possibility",
    "quantile",
    "sin",
    "spearman",
    "sqrt",
    "tableau",
    "tan",
    "triangular",
    "truncate",
    "uniform",
    "unimodal",
    "var",
    "weibull",
]
