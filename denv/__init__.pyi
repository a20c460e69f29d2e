from .analysis.derivatives import derivative
from .analysis.pinching import pinch
from .analysis.ranking import sensitivity
from .analysis.sampling import sample
from .errors import DenvError, Infeasible, InputError, LimitError
from .expressions.black_box import apply
from .expressions.functions import arctan, cos, exp, log, maximum, minimum, sin, sqrt, tan
from .files.tables import read_table
from .inputs.combinations import hull, intersection, mixture, truncate
from .inputs.constraints import known, pbox, possibility
from .inputs.data import from_data
from .inputs.distributions import (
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
from .inputs.elements import discrete, event, focal, histogram, interval
from .intervals.scalar import Interval
from .knowledge.convex import convex, mutual_information
from .knowledge.copula_families import Clayton, Empirical, Frank, Gaussian, Gumbel, Mardia
from .knowledge.copulas import copula, copula_between, joint
from .knowledge.independence import independent, otherwise_independent
from .knowledge.matrices import correlation_matrix, correlations
from .knowledge.measures import E, P, corr, cov, quantile, spearman, var
from .knowledge.sign import comonotone, countermonotone, negative, positive
from .knowledge.unimodality import conditionally_unimodal, unimodal
from .questions.envelopes import envelope, nested_envelopes, tableau
from .questions.statistics import bounds
from .results.envelope import Envelope, load
from .tableaux.table import Tableau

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
    "apply",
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
    "correlations",
    "cos",
    "countermonotone",
    "cov",
    "derivative",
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
    "load",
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
    "pinch",
    "positive",
    "possibility",
    "quantile",
    "read_table",
    "sample",
    "sensitivity",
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
