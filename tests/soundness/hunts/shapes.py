"""The expressions that are asked about, chosen so that each of denv's routes is taken."""

import ast
from collections.abc import Callable
from typing import NamedTuple

from . import linked
from .drawing import need, written
from .table import names_in


class Shape(NamedTuple):
    """`write` takes the dice and the leaves, which are numbers or, for gates, conditions."""

    sizes: tuple[int, ...]
    write: Callable
    gates: bool = False


def one_of(*templates, gates=False):
    """Templates in the same number of leaves."""
    size = 1 + max(k for k in range(10) if f"{{{k}}}" in templates[0])
    return Shape((size,), lambda rng, leaves: rng.choice(templates).format(*leaves), gates)


def weighted_sum(rng, leaves):
    weights = [""] if rng.chance(0.6) else ["", "", "2 * ", "-1 * ", "0.5 * "]
    return " + ".join(rng.choice(weights) + leaf for leaf in leaves)


def tree_of(*joints):
    """A random tree, in which some leaves may come twice."""

    def grown(rng, leaves):
        if len(leaves) == 1:
            return leaves[0]
        cut = rng.randrange(1, len(leaves))
        return f"({rng.choice(joints).format(grown(rng, leaves[:cut]), grown(rng, leaves[cut:]))})"

    return lambda rng, leaves: grown(
        rng, rng.shuffled(leaves + rng.choices(leaves, k=rng.choice([0, 0, 1, 3])))
    )


def function_of_sum(rng, leaves):
    outer = ["maximum({} - 4, 0)", "minimum({}, 6)", "abs({} - 2)", "({}) ** 2", "-maximum({}, 1)"]
    return rng.choice([*outer, "2 - ({}) ** 3", "clip({}, 1, 8)"]).format(weighted_sum(rng, leaves))


def product(rng, leaves):
    powers = ["{}"] if rng.chance(0.6) else ["{}", "{}", "{} ** 2", "(1 / (1 + {} ** 2))"]
    factors = " * ".join(rng.choice(powers).format(leaf) for leaf in leaves)
    return rng.choice(["{}", "{}", "3 - 2 * {}"]).format(factors)


def quotient(rng, leaves):
    """Of positive leaves."""
    return leaves[0] + "".join(
        rng.choice([" * ", " * ", " * ", " / "]) + leaf for leaf in leaves[1:]
    )


def extreme(rng, leaves):
    terms = [rng.choice(["{}", "{}", "{}", "2 - {}", "abs({})"]).format(leaf) for leaf in leaves]
    return f"{rng.choice(['maximum', 'minimum'])}({', '.join(terms)})"


def vote(rng, leaves):
    return f"({' + '.join(f'1 * {leaf}' for leaf in leaves)} >= {rng.randint(2, len(leaves))})"


ARITHMETIC = ["{} + {}", "{} - {}", "{} * {}", "maximum({}, {})", "abs({}) - {}"]
GATES = ["{} & {}", "{} | {}", "{} & {}", "{} | {}", "{} ^ {}", "{} & ~{}"]

SHAPES = {
    "pair sum": one_of("{0} + {1}", "{0} - {1}", "2 * {0} + {1} - 3"),
    "pair": one_of("{0} * {1}", "{0} / (1 + {1} ** 2)", "abs({0} - {1})", "minimum({0}, {1})"),
    "curves": one_of(
        "sin({0}) + arctan({1})",
        "sqrt(abs({0})) - log(1 + {1} ** 2)",
        "log1p(abs({0})) + expm1(tanh({1}))",
        "hypot({0}, {1}) - sin(radians(9 * {0}))",
        "interp({0} + {1}, [-1, 1, 2, 5], [3, 0, 4, 5]) + {1}",
    ),
    "simulator": one_of(
        "apply(lambda a, b, c: a * b - c * (a > 1), {0}, {1}, {2}, vectorized=True)",
        "apply(lambda a, b: abs(a - b), {0} * {1}, {2}, vectorized=False) + {0}",
    ),
    "choice": one_of("where({0} > 1, {1}, {2})", "where({0} <= {1}, {0} + {2}, 2 * {1})"),
    "repeated": one_of(
        "{0} * {1} + {0} * {2}", "({0} + {1}) * ({0} - {2})", "{0} * {1} * {2} - {0}"
    ),
    "parts": one_of("({0} + {1}) * ({2} - {3})", "maximum({0} * {1}, {2} + {3})"),
    "ring": one_of("{0} * {1} + {1} * {2} - {2} * {3} + {3} * {0}"),
    "ratio": one_of(
        "({0} + ({2} - {3} / 4) * {4} * {1}) / ({2} * {4})", "({0} * {2} + {1} * {3}) / ({4} + {2})"
    ),
    "slack": one_of("({0} + {1}) + {2}", "({0} + {1}) * {2}", "maximum({0} + {1}, {2})"),
    "slack of four": one_of("({0} + {1}) + ({2} + {3})", "({0} + {1}) * {2} + {3}"),
    "sum": Shape((3, 3, 4), weighted_sum),
    "long sum": Shape((5, 6, 8, 12), weighted_sum),
    "large sum": Shape((16, 20), weighted_sum),
    "product": Shape((3, 4, 5), product),
    "quotient": Shape((4, 4, 5), quotient),
    "maximum": Shape((3, 4, 6), extreme),
    "function of a sum": Shape((3, 4, 6), function_of_sum),
    "function of a long sum": Shape((5, 6), function_of_sum),
    "network": Shape((3, 4, 6), tree_of("{} + {}", "maximum({}, {})")),
    "mixed network": Shape((3, 4, 6), tree_of("{} + {}", "{} - {}", "minimum({}, {})")),
    "linked layers": Shape((5, 6, 8, 12), linked.layered),
    "linked costs": Shape((5, 6, 8, 12), linked.costs),
    "linked curves": Shape((5, 5, 6, 8), linked.curved),
    "linked flows": Shape((5, 6, 8, 12), linked.discounted),
    "vote": Shape((3, 5, 13), vote, gates=True),
    "nested": Shape((3, 4, 5, 7), tree_of(*ARITHMETIC)),
    "fault tree": Shape((2, 3, 4, 5, 8), tree_of(*GATES), gates=True),
    "large fault tree": Shape((8, 14, 20), tree_of(*GATES), gates=True),
}


class Model:
    """A truth, an expression in its variables, and the subjects that can be spoken of."""

    def __init__(self, rng, truth, shape):
        self.truth, self.names = truth, sorted(truth.inputs, key=lambda name: int(name[1:]))
        leaves = [self.condition(rng, x) if shape.gates else self.number(x) for x in self.names]
        top = ast.parse(shape.write(rng, leaves), mode="eval").body
        self.expression, *parts = _subjects(ast.walk(top))
        self.operands = _subjects(ast.iter_child_nodes(top))
        self._parts = [part for part in parts if part not in self.names] or self.names
        need(len(truth.table.law(self.expression)[0]) > 1)

    def subject(self, rng):
        """A variable or a part of the expression."""
        return rng.choice(self.names if rng.chance(0.65) else self._parts)

    def partner(self, rng, x):
        """Another subject, which seldom shares a variable with x."""
        y = rng.choice(self.operands) if x in self.operands and rng.chance(0.6) else None
        y = y or self.subject(rng)
        need(x != y and (set(names_in(x)).isdisjoint(names_in(y)) or rng.chance(0.2)))
        need(all(len(self.truth.table.law(each)[0]) > 1 for each in (x, y)))
        return y

    def number(self, x):
        return f"(1 * {x})" if self.truth.table.is_condition(x) else x

    def condition(self, rng, x):
        if self.truth.table.is_condition(x):
            return x
        relation = rng.pick({"<=": 3, "<": 2, ">=": 2, ">": 3, "==": 0.5})
        return f"({x} {relation} {written(self.truth.threshold(rng, x))})"


def _subjects(nodes):
    texts = (ast.unparse(node) for node in nodes if isinstance(node, ast.expr))
    return [text if text.isalnum() else f"({text})" for text in texts if names_in(text)]
