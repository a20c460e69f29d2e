from .analysis.allowable import allowable
from .analysis.backcalculation import backcalculate
from .analysis.derivatives import derivative
from .analysis.pinching import pinch
from .analysis.ranking import sensitivity
from .analysis.sampling import sample
from .errors import DenvError, Infeasible, InputError, LimitError
from .expressions.black_box import apply
from .expressions.functions import (
    arctan,
    clip,
    cos,
    exp,
    expm1,
    hypot,
    interp,
    log,
    log1p,
    maximum,
    minimum,
    radians,
    sin,
    sqrt,
    tan,
    tanh,
    where,
)
from .expressions.nodes import Expression, Variable
from .inputs.combinations import compound, hull, intersection, mixture, truncate
from .inputs.constraints import known, pbox, possibility
from .inputs.data import from_data
from .inputs.distributions import (
    beta,
    binomial,
    cauchy,
    exponential,
    from_scipy,
    gamma,
    gumbel,
    lognormal,
    loguniform,
    normal,
    pareto,
    pert,
    poisson,
    triangular,
    uniform,
    weibull,
)
from .inputs.elements import discrete, event, focal, histogram, interval, parameter
from .inputs.fault_trees import basic_event, basic_events, read_fault_tree
from .inputs.spreadsheets.matrices import read_correlations
from .inputs.spreadsheets.registers import read_inputs
from .inputs.spreadsheets.tables import read_table
from .intervals.scalar import Interval
from .knowledge.statement import Statement
from .knowledge.statements.archimedean_copulas import Clayton, Frank, Gumbel
from .knowledge.statements.comonotone import comonotone, countermonotone
from .knowledge.statements.convex import convex, mutual_information
from .knowledge.statements.copula import copula, copula_between
from .knowledge.statements.correlation_matrix import correlation_matrix, correlations
from .knowledge.statements.elliptical_copulas import Gaussian, Student
from .knowledge.statements.empirical_copula import Empirical
from .knowledge.statements.independence import independent, otherwise_independent
from .knowledge.statements.joint import joint
from .knowledge.statements.mardia_copula import Mardia
from .knowledge.statements.quadrant import negative, positive
from .knowledge.statements.rows import Rows, from_rows
from .knowledge.statements.trusted import trusted
from .knowledge.statements.unimodality import conditionally_unimodal, unimodal
from .knowledge.statistic import Statistic
from .knowledge.statistics.covariance import cov, var
from .knowledge.statistics.kendall import kendall
from .knowledge.statistics.mean import E
from .knowledge.statistics.pearson import corr
from .knowledge.statistics.probability import P
from .knowledge.statistics.quantile import quantile
from .knowledge.statistics.shortfall import shortfall
from .knowledge.statistics.spearman import spearman
from .questions.envelopes import envelope, nested_envelopes, tableau
from .questions.statistics import bounds
from .results.bounds import Bounds
from .results.envelope import Envelope, load
from .tableaux.table import Tableau

__version__: str

__all__ = [
    "Bounds",
    "Clayton",
    "DenvError",
    "E",
    "Empirical",
    "Envelope",
    "Expression",
    "Frank",
    "Gaussian",
    "Gumbel",
    "Infeasible",
    "InputError",
    "Interval",
    "LimitError",
    "Mardia",
    "P",
    "Rows",
    "Statement",
    "Statistic",
    "Student",
    "Tableau",
    "Variable",
    "allowable",
    "apply",
    "arctan",
    "backcalculate",
    "basic_event",
    "basic_events",
    "beta",
    "binomial",
    "bounds",
    "cauchy",
    "clip",
    "comonotone",
    "compound",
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
    "expm1",
    "exponential",
    "focal",
    "from_data",
    "from_rows",
    "from_scipy",
    "gamma",
    "gumbel",
    "histogram",
    "hull",
    "hypot",
    "independent",
    "interp",
    "intersection",
    "interval",
    "joint",
    "kendall",
    "known",
    "load",
    "log",
    "log1p",
    "lognormal",
    "loguniform",
    "maximum",
    "minimum",
    "mixture",
    "mutual_information",
    "negative",
    "nested_envelopes",
    "normal",
    "otherwise_independent",
    "parameter",
    "pareto",
    "pbox",
    "pert",
    "pinch",
    "poisson",
    "positive",
    "possibility",
    "quantile",
    "radians",
    "read_correlations",
    "read_fault_tree",
    "read_inputs",
    "read_table",
    "sample",
    "sensitivity",
    "shortfall",
    "sin",
    "spearman",
    "sqrt",
    "tableau",
    "tan",
    "tanh",
    "triangular",
    "truncate",
    "trusted",
    "uniform",
    "unimodal",
    "var",
    "weibull",
    "where",
]
