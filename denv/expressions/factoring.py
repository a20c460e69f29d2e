"""Other spellings of an expression, which show its independent parts."""

from collections import Counter
from fractions import Fraction

from denv.expressions import operations as ops
from denv.expressions.canonical import affine, build, linear_terms, rebuild, value_of, weighted_sum
from denv.expressions.nodes import Expression, Variable
from denv.expressions.tails import node_ranges


def product_of(factors: list[Expression]) -> Expression:
    return build(ops.Product((1,) * len(factors)), factors)


def factors_of(x: Expression) -> list[Expression]:
    """The factors of a product; of any other expression, itself."""
    if not isinstance(x.op, ops.Product):
        return [x]
    pairs = zip(x.args, x.op.powers, strict=True)
    return [build(ops.Product((power,)), [arg]) for arg, power in pairs]


def with_common_factors_out(root: Expression) -> Expression:
    """With x a + x b as x (a + b) in every sum, so that fewer inputs repeat."""

    def factored(node: Expression) -> Expression:
        terms, shift = linear_terms(node)
        counts = Counter(f for term in terms for f in factors_of(term) if isinstance(f, Variable))
        if len(terms) < 2 or max(counts.values(), default=0) < 2:
            return node
        common = max(counts, key=counts.__getitem__)
        inside = {}
        for term in [term for term in terms if common in factors_of(term)]:
            inside[product_of([f for f in factors_of(term) if f is not common])] = terms.pop(term)
        pulled = product_of([common, factored(weighted_sum(inside))])
        return build(ops.Linear((Fraction(1),) * 2), [pulled, factored(weighted_sum(terms, shift))])

    def replace(node: Expression, args: list[Expression]) -> Expression | None:
        return factored(build(node.op, args)) if isinstance(node.op, ops.Linear) else None

    return rebuild([root], replace)[0]


def spread_over_terms(x: Expression) -> Expression | None:
    """The exponential of a sum as a product, and a logarithm or a power of a product likewise."""
    if x.op == ops.EXPM1:
        product = spread_over_terms(build(ops.EXP, x.args))
        return None if product is None else weighted_sum({product: Fraction(1)}, Fraction(-1))
    if x.op == ops.EXP:
        terms, shift = linear_terms(x.args[0])
        if len(terms) < 2:
            return None
        # The shift stays with one term, since a constant node has no variable to be apart from.
        shifts = [shift] + [Fraction(0)] * (len(terms) - 1)
        parts = (weighted_sum({t: w}, s) for (t, w), s in zip(terms.items(), shifts, strict=True))
        return product_of([build(ops.EXP, [part]) for part in parts])
    fixed_power = isinstance(x.op, ops.Power) and value_of(x.args[1]) is not None
    if not (fixed_power or x.op in (ops.LOG, ops.SQRT)):
        return None
    scale, core, shift = affine(x.args[0])
    factors = factors_of(core)
    if shift or scale < 0 or len(factors) < 2:
        return None
    ranges = node_ranges(*factors)
    if any(ranges[each].lo < 0 for each in factors):
        return None
    factors[0] = weighted_sum({factors[0]: scale})
    each = [build(x.op, [factor, *x.args[1:]]) for factor in factors]
    return (
        build(ops.Linear((Fraction(1),) * len(each)), each) if x.op == ops.LOG else product_of(each)
    )
