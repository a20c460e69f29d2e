"""Spell every choice between two values as a maximum or a minimum, and drop branches never taken.

The routes know what a maximum does to a distribution. They see nothing in these equal forms:

    (a > b) * a + (a <= b) * b  =  max(a, b)        which is how `where` is held
    a + b + |a - b|             =  2 max(a, b)

Every value stays the same, so nothing is lost.
"""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from itertools import chain

from denv.expressions import operations as ops
from denv.expressions.canonical import (
    Terms,
    affine,
    build,
    linear_terms,
    rebuild,
    value_of,
    weighted_sum,
)
from denv.expressions.nodes import Expression, walk
from denv.expressions.substitution import part_of
from denv.expressions.tails import node_ranges
from denv.knowledge.statistics.carried import can_carry
from denv.planning.problem import Problem

_ONE = Fraction(1)


def simplified(problem: Problem) -> Problem:
    """Only the question is rewritten, and not the parts of it that a statement is about."""
    nodes = walk(problem.roots)
    if not any(map(_branches, nodes)) or not can_carry(*problem.roots):
        return problem
    kept = set(walk(chain.from_iterable(s.expressions for s in problem.statements)))
    if len(problem.roots) > 1:  # a conditional mean must still find its condition as a factor
        kept.update(walk(root for root in problem.roots if root.is_condition))
    spans = node_ranges(*problem.roots)

    def without_unused(node: Expression, args: list[Expression]) -> Expression | None:
        if node in kept:
            return node
        own = [spans[arg] for arg in node.args]
        if isinstance(node.op, ops.Product):
            for place, (arg, span) in enumerate(zip(node.args, own, strict=True)):
                decided = arg.is_condition and arg.args and span.points and arg not in kept
                if decided and node.op.powers[place] > 0:
                    args[place] = weighted_sum({}, Fraction(int(span.lo)))
        elif isinstance(node.op, ops.Extreme):
            own = own if node.op.greatest else [-span for span in own]
            floor = max(span.lo for span in own)
            pairs = zip(args, own, strict=True)
            contenders = [arg for arg, span in pairs if value_of(arg) is None or span.hi >= floor]
            return build(node.op, contenders)
        return None

    def as_extremes(node: Expression, args: list[Expression]) -> Expression | None:
        if node in kept:
            return node
        if isinstance(node.op, ops.Linear | ops.Product):
            return _respelled(build(node.op, args), kept)
        return None

    roots = rebuild(rebuild(problem.roots, without_unused), as_extremes)
    return problem.asking(dict(zip(problem.roots, roots, strict=True)))


def _branches(node: Expression) -> bool:
    if isinstance(node.op, ops.Product):
        return any(arg.is_condition for arg in node.args)
    return node.op == ops.ABS or isinstance(node.op, ops.Extreme)


def _respelled(node: Expression, kept: set[Expression]) -> Expression:
    terms, shift = linear_terms(node)
    # For each comparison, the terms that it switches on when it holds, and when it fails.
    switched: dict[Expression, dict[Expression, tuple[bool, Expression]]] = defaultdict(dict)
    for term in terms:
        if term in kept or not isinstance(term.op, ops.Product) or len(term.args) < 2:
            continue
        for factor, power in zip(term.args, term.op.powers, strict=True):
            comparison = factor.args[0] if factor.op == ops.NOT else factor
            if isinstance(comparison.op, ops.Below) and power > 0 and factor not in kept:
                rest = part_of(term, [arg for arg in term.args if arg is not factor])
                switched[comparison][term] = factor is comparison, rest
    changed = False
    for comparison, own in switched.items():
        if own.keys() <= terms.keys() and (extreme := _of_choice(comparison, own, terms)):
            _replace(terms, list(own), extreme)
            changed = True
    for term in [term for term in terms if term.op == ops.ABS and term not in kept]:
        if term in terms and (extreme := _of_distance(term, terms)):
            _replace(terms, [term, *linear_terms(term.args[0])[0]], extreme)
            changed = True
    return weighted_sum(terms, shift) if changed else node


def _replace(terms: Terms, old: list[Expression], new: Terms) -> None:
    for term in old:
        del terms[term]
    for term, weight in new.items():
        terms[term] = terms.get(term, Fraction(0)) + weight


def _of_choice(
    comparison: Expression, switched: dict[Expression, tuple[bool, Expression]], weights: Terms
) -> Terms | None:
    """The switched terms as one extreme, if the two branches cross just at the threshold."""
    assert isinstance(comparison.op, ops.Below)
    branches: dict[bool, Terms] = {True: defaultdict(Fraction), False: defaultdict(Fraction)}
    for term, (holds, rest) in switched.items():
        branches[holds][rest] += weights[term]
    below, above = weighted_sum(branches[True]), weighted_sum(branches[False])
    if below is above:
        return None
    slope, core, shift = affine(weighted_sum({above: _ONE, below: -_ONE}))
    if core is not comparison.args[0] or slope * comparison.op.threshold + shift != 0:
        return None
    return {build(ops.Extreme(greatest=slope > 0), [below, above]): _ONE}


def _of_distance(distance: Expression, weights: Terms) -> Terms | None:
    """w (a + b + |a - b|) as 2 w max(a, b), if each term inside the bars is also outside them."""
    inside, shift = linear_terms(distance.args[0])
    if not inside or not inside.keys() <= weights.keys():
        return None
    greatest = (weights[distance] > 0) == (weights[next(iter(inside))] > 0)
    weight = weights[distance] if greatest else -weights[distance]
    a = {term: w for term, w in inside.items() if weights[term] == weight * w}
    b = {term: -w for term, w in inside.items() if weights[term] == -weight * w}
    if len(a) + len(b) < len(inside):
        return None
    extreme = build(ops.Extreme(greatest), [weighted_sum(a, shift), weighted_sum(b)])
    return {extreme: 2 * weight, weighted_sum({}, shift): -weight}
