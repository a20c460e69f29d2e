"""Symbolic derivatives."""

from typing import Any

from denv.expressions.canonical import canonical
from denv.expressions.nodes import Expression, Variable, as_expression, walk


def differentiate(root: Expression, variable: Variable) -> Expression:
    """The derivative of a canonical expression, in canonical form."""
    slopes: dict[Expression, Any] = {variable: 1}
    for node in walk([root]):
        terms = [
            node.op.slope(node, index) * as_expression(slopes[arg])
            for index, arg in enumerate(node.args)
            if arg in slopes
        ]
        if terms:
            slopes[node] = canonical(as_expression(sum(terms)))
    return canonical(as_expression(slopes.get(root, 0)))
