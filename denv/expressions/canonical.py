"""One form for each expression, so that `x + y` and `y + x` are the same node and `x - x` is 0.

Sums, products, extremes and gates are flat. A sum is an optional scale and shift around a core
with coprime weights, and a comparison is a threshold on such a core, so every condition on a
multiple of `x + y` has the same subject.
"""

from __future__ import annotations

import math
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache
from weakref import WeakValueDictionary

from denv.errors import InputError
from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Variable, walk
from denv.expressions.operations import Operation
from denv.expressions.ordering import in_order, place_above

Terms = dict[Expression, Fraction]

_INTERNED: WeakValueDictionary[object, Expression] = WeakValueDictionary()
_LOCK = threading.Lock()
_ZERO, _ONE = Fraction(0), Fraction(1)
_GREATEST_WHOLE_POWER = 256  # a product raises its scale exactly, which is slow for higher powers
_LONGEST_CONSTANT_BITS = 1 << 16  # 64 times the range of a float; 9**9**9 must not fill the memory


def canonical(root: Expression) -> Expression:
    flat: dict[Expression, tuple[Operation, Sequence[Expression]]] = {}

    def children(node: Expression) -> Sequence[Expression]:
        if node.is_canonical:
            return ()
        flat[node] = _flattened(node)
        return flat[node][1]

    done: dict[Expression, Expression] = {}
    for node in walk([root], children):
        op, args = flat.get(node, (None, ()))
        done[node] = node if op is None else build(op, [done[arg] for arg in args])
    return done[root]


def build(op: Operation, args: Sequence[Expression]) -> Expression:
    """The canonical form of an operation on canonical arguments."""
    match op:
        case ops.Phrase():
            return args[0]
        case ops.Linear():
            return _linear(op, args)
        case ops.Product():
            return _product(op, args)
        case ops.Power() if (power := value_of(args[1])) is not None:
            if power.denominator == 1 and abs(power) <= _GREATEST_WHOLE_POWER:
                return _product(ops.Product((int(power),)), args[:1])
            if power == Fraction(1, 2):
                return interned(ops.SQRT, args[:1])
        case ops.Below():
            return _comparison(op, args[0])
        case ops.Not() if args[0].op == ops.NOT:
            return args[0].args[0]
        case ops.Gate() | ops.Extreme():
            return _associative(op, args)
    return interned(op, args)


def value_of(node: Expression) -> Fraction | None:
    """The value of a constant node."""
    return node.op.constant if isinstance(node.op, ops.Linear) and not node.args else None


def affine(node: Expression) -> tuple[Fraction, Expression, Fraction]:
    """Scale, core and shift, such that node = scale * core + shift."""
    if isinstance(node.op, ops.Linear) and len(node.args) == 1:
        return node.op.weights[0], node.args[0], node.op.constant
    return _ONE, node, _ZERO


def linear_terms(node: Expression) -> tuple[Terms, Fraction]:
    scale, core, shift = affine(node)
    if not isinstance(core.op, ops.Linear):
        return {core: scale}, shift
    weights = core.op.weights if scale == 1 else [scale * weight for weight in core.op.weights]
    return dict(zip(core.args, weights, strict=True)), shift + core.op.constant


def weighted_sum(terms: Mapping[Expression, Fraction], shift: Fraction = _ZERO) -> Expression:
    return _linear(ops.Linear(tuple(terms.values()), shift), list(terms))


def rebuild(
    roots: Sequence[Expression],
    replace: Callable[[Expression, list[Expression]], Expression | None],
) -> list[Expression]:
    """Rewrite canonical roots from the leaves up; `replace` sees a node and its new arguments."""
    new: dict[Expression, Expression] = {}
    for node in walk(roots):
        args = [new[arg] for arg in node.args]
        if (replacement := replace(node, args)) is not None:
            new[node] = replacement
        else:
            same = all(a is b for a, b in zip(args, node.args, strict=True))
            new[node] = node if same else build(node.op, args)
    return [new[root] for root in roots]


def by_exp_and_log(root: Expression) -> Expression:
    """With `expm1` and `log1p` written out, for rules that do not need their last digits."""

    def written_out(node: Expression, args: list[Expression]) -> Expression | None:
        if node.op == ops.EXPM1:
            return weighted_sum({build(ops.EXP, args): _ONE}, -_ONE)
        if node.op == ops.LOG1P:
            return build(ops.LOG, [weighted_sum({args[0]: _ONE}, _ONE)])
        return None

    return rebuild([root], written_out)[0]


def interned(op: Operation, args: Sequence[Expression]) -> Expression:
    """The one node for an operation and arguments that are already in canonical form."""
    key = (op, tuple(arg.serial for arg in args))
    with _LOCK:
        node = _INTERNED.get(key)
        if node is None:
            node = _INTERNED[key] = Expression(op, tuple(args))
            node.is_canonical, node.place = True, place_above(args)
    return node


def _flattened(node: Expression) -> tuple[Operation, Sequence[Expression]]:
    """Take a whole run of sums or gates at once; one link at a time would be quadratic."""
    if isinstance(node.op, ops.Phrase):
        return node.op, node.args[:1]
    if node.op in (ops.AND, ops.OR):

        def in_run(other: Expression) -> bool:
            return other.op == node.op and not other.is_canonical

        order = walk([node], lambda other: other.args if in_run(other) else ())
        return node.op, [other for other in order if not in_run(other)]
    link = cache(_as_sum)
    if link(node) is None:
        return node.op, node.args
    order = walk([node], lambda other: found[1] if (found := link(other)) else ())
    shares: dict[Expression, list[Fraction]] = defaultdict(list, {node: [_ONE]})
    shifts = []
    for other in reversed(order):
        if found := link(other):
            (op, args), own = found, _total(shares.pop(other))
            shifts += [own * op.constant] if op.constant else []
            for arg, weight in zip(args, op.weights, strict=True):
                shares[arg].append(own * weight)
    leaves = [other for other in order if other in shares]
    return ops.Linear(tuple(_total(shares[leaf]) for leaf in leaves), _total(shifts)), leaves


def _as_sum(node: Expression) -> tuple[ops.Linear, Sequence[Expression]] | None:
    """A node that is not yet canonical, if it is a sum, or something times or over a number."""
    if node.is_canonical:
        return None
    if isinstance(node.op, ops.Linear):
        return node.op, node.args
    if isinstance(node.op, ops.Product) and len(node.args) == 2:
        for at, power in enumerate(node.op.powers):
            if abs(power) == node.op.powers[1 - at] == 1 and (value := value_of(node.args[at])):
                return ops.Linear((value**power,)), [node.args[1 - at]]
    return None


def _total(values: Sequence[Fraction]) -> Fraction:
    """Reduced once, not after each term, which for long numbers is nearly all of the work."""
    if len(values) == 1:
        return values[0]
    top, bottom = 0, 1
    for value in values:
        common = math.gcd(bottom, value.denominator)
        more = value.denominator // common
        top, bottom = top * more + value.numerator * (bottom // common), bottom * more
    return Fraction(top, bottom)


def _linear(op: ops.Linear, args: Sequence[Expression]) -> Expression:
    terms: Terms = {}
    shift = op.constant
    for arg, weight in zip(args, op.weights, strict=True):
        inner, inner_shift = linear_terms(arg)
        shift += weight * inner_shift
        for term, factor in inner.items():
            terms[term] = terms.get(term, _ZERO) + weight * factor
    nodes = in_order([term for term, weight in terms.items() if weight])
    if not nodes:
        return interned(ops.Linear((), shift), ())
    weights = [terms[node] for node in nodes]
    scale, core = weights[0], nodes[0]
    if len(nodes) > 1:
        scale = _common_factor(weights)
        core = interned(ops.Linear(tuple(weight / scale for weight in weights)), nodes)
    return core if scale == 1 and not shift else interned(ops.Linear((scale,), shift), [core])


def _common_factor(weights: list[Fraction]) -> Fraction:
    """The greatest one, unless the weights would be huge multiples of it."""
    factor, largest = _ZERO, _ZERO
    for weight in weights:
        factor = Fraction(
            math.gcd(factor.numerator, weight.numerator),
            math.lcm(factor.denominator, weight.denominator),
        )
        if (largest := max(largest, abs(weight))) > 2**20 * factor:
            factor = _ONE
            break
    return factor if weights[0] > 0 else -factor


def _product(op: ops.Product, args: Sequence[Expression]) -> Expression:
    powers: Counter[Expression] = Counter()
    factor = _ONE
    for arg, power in zip(args, op.powers, strict=True):
        scale, core, shift = affine(arg)
        if (value := value_of(arg)) is not None:
            if value == 0 and power < 0:
                raise InputError("the expression divides by the constant 0")
            factor *= _bounded_power(value, power)
            continue
        if shift:
            core = arg
        else:
            factor *= _bounded_power(scale, power)
        if isinstance(core.op, ops.Product):
            for inner, inner_power in zip(core.args, core.op.powers, strict=True):
                powers[inner] += inner_power * power
        else:
            powers[core] += power
    nodes = in_order([node for node, power in powers.items() if power])
    if not nodes:
        return interned(ops.Linear((), factor), ())
    exponents = tuple(powers[node] for node in nodes)
    core = nodes[0] if exponents == (1,) else interned(ops.Product(exponents), nodes)
    return _linear(ops.Linear((factor,)), [core])


def _bounded_power(value: Fraction, power: int) -> Fraction:
    if (
        max(abs(value.numerator), value.denominator).bit_length() * abs(power)
        > _LONGEST_CONSTANT_BITS
    ):
        raise InputError("the expression holds a constant power far beyond the range of a float")
    return value**power


def _comparison(op: ops.Below, subject: Expression) -> Expression:
    if (value := value_of(subject)) is not None:
        holds = value < op.threshold if op.strict else value <= op.threshold
        return interned(ops.AND if holds else ops.OR, ())
    scale, core, shift = affine(subject)
    threshold, strict = (op.threshold - shift) / scale, op.strict == (scale > 0)
    # x / 10 <= 0.3 holds at x = 3, as it does in floats, though the float 0.3 is under 3/10.
    with suppress(OverflowError):
        near = float(threshold)
        tried = [float(f"{near:.12g}")]
        of_floats = isinstance(core, Variable) and core.marginal.size and not shift
        if of_floats and float(scale * Fraction(tried[0])) != op.threshold:
            # No short decimal ties, but a given value may: 3 * x >= 1 holds at x = 1 / 3.
            tried = [math.nextafter(near, -math.inf), near, math.nextafter(near, math.inf)]
        ties = [at for at in map(Fraction, tried) if float(scale * at + shift) == op.threshold]
        # These tie with the limit, and so does any value between them.
        threshold = (min if strict else max)([threshold, *ties])
    below = ops.Below(threshold, strict)
    return interned(below, [core]) if scale > 0 else build(ops.NOT, [interned(below, [core])])


def _associative(op: Operation, args: Sequence[Expression]) -> Expression:
    counts = Counter(inner for arg in args for inner in (arg.args if arg.op == op else [arg]))
    nodes = in_order([node for node, times in counts.items() if op != ops.XOR or times % 2])
    return nodes[0] if len(nodes) == 1 else interned(op, nodes)
