"""Choose each variable's bins, with edges wherever the question or a statement needs them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from denv.errors import InputError
from denv.expressions import operations as ops
from denv.expressions.canonical import affine
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.intervals.rounding import DOWN, UP, to_float
from denv.knowledge.statement import Needs
from denv.marginals.base import BinRequest, Bins
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv_solvers.budget import spend

_WORK_OF_A_CUT, _WORK_OF_A_BIN = 800, 2


def bins_for(problem: Problem, extra: Needs | None = None) -> dict[Variable, Bins]:
    """The bins of every variable. Raises LimitError if the tableau would be too large."""
    resolution, needs = Resolution(problem), problem.needs | (extra or Needs())
    resolution.refuse_too_large()
    nodes = walk(problem.expressions)
    edges = _edges(nodes, resolution.seeks_accuracy)
    for subject, edge in needs.edges:
        edges[subject].add(edge)
    named_bins: dict[Expression, set[int]] = defaultdict(set)
    for node in nodes:
        if isinstance(node.op, ops.InBin):
            named_bins[node.args[0]].add(node.op.index)

    def cut(variable: Variable) -> Bins:
        spend(_WORK_OF_A_CUT + (_WORK_OF_A_BIN + variable.marginal.work) * resolution.of(variable))
        request = BinRequest(
            resolution.of(variable),
            edges=tuple(sorted(edges[variable])),
            levels=tuple(level for owner, level in needs.levels if owner is variable),
            ranked=variable in needs.ranked,
            keep_separate=frozenset(named_bins[variable]),
            whole=bool(variable.marginal.size) and variable in needs.whole,
            focus=problem.effort.focus,
        )
        try:
            bins = variable.marginal.cut(request)
        except InputError as error:
            raise InputError(f"{variable}: {error}") from None
        # A family's shape takes the bins for bands of rank, and a loose value's need not be.
        return replace(bins, find_shape=None) if variable in problem.dependence.loose else bins

    return {variable: cut(variable) for variable in problem.variables}


def _edges(nodes: Sequence[Expression], at_zero: bool) -> dict[Expression, set[float]]:
    """Thresholds, values where an argument leaves its domain, and where a factor changes sign."""
    edges: dict[Expression, set[float]] = defaultdict(set)
    for node in nodes:
        if isinstance(node.op, ops.Below):
            edges[node.args[0]] |= {to_float(node.op.threshold, way) for way in (DOWN, UP)}
        elif node.op.restricted:
            scale, core, shift = affine(node.args[0])
            for variable in variables(core):
                edges[variable].add(float(-shift / scale) if variable is core else 0.0)
        elif isinstance(node.op, ops.Product) and at_zero:
            for factor in node.args:
                edges[factor].add(0.0)
    return edges
