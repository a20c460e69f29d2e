"""See a condition as gates over events, and build its decision diagram."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from denv.expressions import operations as ops
from denv.expressions.canonical import build, linear_terms
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv_solvers.budget import give_up, has_given_up, work_left
from denv_solvers.caching import cached_property
from denv_solvers.decision_diagram import FALSE, STEP_WORK, TRUE, Diagram, Layers, NearTie, TooLarge

_MOST_GATES = 50_000  # nested maxima can unfold into far more gates than were written
_SHARE = 0.25  # of the budget, for one try; what is left must do if every try fails
_SHARE_AGAIN = 0.02  # once a try has failed, since a smaller tree of its parts usually fails too


@dataclass(frozen=True)
class _Gate:
    """`op` joins the inputs. If it is a comparison, it is of their sum with these weights."""

    op: ops.Operation
    inputs: Sequence[Expression]
    weights: Sequence[Fraction] = ()

    @property
    def signs(self) -> list[int]:
        """1 for an input that helps it to hold, -1 for one that hinders, and 0 for either."""
        if self.weights:  # the sum must stay below a threshold
            return [-1 if weight > 0 else 1 for weight in self.weights]
        if self.op == ops.XOR:
            return [0] * len(self.inputs)
        return [-1 if self.op == ops.NOT else 1] * len(self.inputs)


class EventFormula:
    """Conditions as gates. Whatever is no gate is one of the `events`.

    A maximum or a minimum against a threshold is an and or an or, and a weighted count of
    conditions against one is a vote. A condition on a single variable is kept whole.
    """

    def __init__(self, roots: Sequence[Expression]) -> None:
        self.roots = roots
        self._gates: dict[Expression, _Gate] = {}
        self._inputs_of: dict[Expression, frozenset[Variable]] = {}
        self._nodes = walk(roots, self._unfolded)
        self.events = [node for node in self._nodes if node not in self._gates]

    @cached_property
    def signs(self) -> list[int]:
        """1 for an event that only helps the one root, -1 if it only hinders, and otherwise 0."""
        if len(self.roots) > 1:
            return [0] * len(self.events)
        signs = {self.roots[0]: 1}
        for node in reversed(self._nodes):
            if gate := self._gates.get(node):
                for child, turn in zip(gate.inputs, gate.signs, strict=True):
                    passed = turn * signs[node]
                    signs[child] = passed if signs.get(child, passed) == passed else 0
        return [signs[event] for event in self.events]

    def diagrams(self, steps: int) -> tuple[list[int], list[Layers]] | None:
        """The events' indices in the order tested, and a diagram for each root, if they fit.

        The size depends on the order, and no rule suits every tree, so two are tried: depth first
        through the smaller inputs of each gate, and through the larger. Each is given a little work
        before either is given much.
        """
        orders = dict.fromkeys(self._order(larger_first) for larger_first in (False, True))
        share = _SHARE_AGAIN if has_given_up() else _SHARE
        steps = int(min(steps, share * work_left() / STEP_WORK))
        for limit in (steps // 8, steps):
            for order in orders:
                try:
                    return list(order), self._built(order, Diagram(limit))
                except TooLarge:
                    continue
                except NearTie:
                    return None
        give_up()
        return None

    def _order(self, larger_first: bool) -> tuple[int, ...]:
        size: dict[Expression, float] = {}
        for node in self._nodes:
            size[node] = sum(size[child] for child in self._below(node)) + 1.0

        def by_size(node: Expression) -> list[Expression]:
            return sorted(self._below(node), key=size.__getitem__, reverse=larger_first)

        place = {event: index for index, event in enumerate(self.events)}
        return tuple(place[node] for node in walk(self.roots, by_size) if node in place)

    def _below(self, node: Expression) -> Sequence[Expression]:
        return self._gates[node].inputs if node in self._gates else ()

    def _built(self, order: Sequence[int], diagram: Diagram) -> list[Layers]:
        made = {self.events[index]: diagram.event(number) for number, index in enumerate(order)}
        for node in self._nodes:
            if gate := self._gates.get(node):
                made[node] = _joined(diagram, gate, [made[child] for child in gate.inputs])
        return [diagram.layers(made[root]) for root in self.roots]

    def _unfolded(self, node: Expression) -> Sequence[Expression]:
        if len(self._gates) < _MOST_GATES and (gate := self._gate(node)):
            self._gates[node] = gate
        return self._below(node)

    def _gate(self, node: Expression) -> _Gate | None:
        if node.op == ops.NOT:
            return _Gate(node.op, node.args)
        if (only := self._only_variable(node)) is not None and not only.is_condition:
            return None
        if isinstance(node.op, ops.Gate):
            return _Gate(node.op, self._gathered(node.op, node.args))
        if not isinstance(node.op, ops.Below):
            return None
        (subject,) = node.args
        if isinstance(subject.op, ops.Extreme):
            op = ops.AND if subject.op.greatest else ops.OR
            return _Gate(op, self._gathered(op, [build(node.op, [arg]) for arg in subject.args]))
        terms, shift = linear_terms(subject)
        voters = [voter for term in terms if (voter := _as_condition(term)) is not None]
        if len(voters) < len(terms):
            return None
        limit = ops.Below(node.op.threshold - shift, node.op.strict)
        return _Gate(limit, voters, list(terms.values()))

    def _gathered(self, op: ops.Operation, inputs: Sequence[Expression]) -> list[Expression]:
        """With the inputs that are about one variable joined, as the ends of `between` are."""
        about: dict[Expression, list[Expression]] = defaultdict(list)
        for condition in inputs:
            only = self._only_variable(condition)
            about[condition if only is None or only.is_condition else only].append(condition)
        return [build(op, group) if len(group) > 1 else group[0] for group in about.values()]

    def _only_variable(self, expression: Expression) -> Variable | None:
        known = self._inputs_of
        for node in walk([expression], lambda node: () if node in known else node.args):
            if node not in known:
                inputs = set().union(*(known[arg] for arg in node.args)) or set(variables(node))
                known[node] = frozenset(list(inputs)[:2])  # two tell as much as all
        return next(iter(known[expression])) if len(known[expression]) == 1 else None


def _as_condition(term: Expression) -> Expression | None:
    """The condition that a term is 1, if it is plainly 0 or 1."""
    if term.is_condition:
        return term
    if not all(arg.is_condition for arg in term.args):
        return None
    if isinstance(term.op, ops.Extreme):
        return build(ops.OR if term.op.greatest else ops.AND, term.args)
    if isinstance(term.op, ops.Product) and min(term.op.powers) > 0:
        return build(ops.AND, term.args)
    return None


def _joined(diagram: Diagram, gate: _Gate, inputs: list[int]) -> int:
    if gate.op == ops.NOT:
        return diagram.choose(inputs[0], FALSE, TRUE)
    if isinstance(gate.op, ops.Below):
        return diagram.vote(inputs, gate.weights, gate.op.threshold, gate.op.strict)
    rest = TRUE if gate.op == ops.AND else FALSE
    for child in sorted(inputs, key=diagram.first_event, reverse=True):
        if gate.op == ops.AND:
            rest = diagram.choose(child, rest, FALSE)
        else:
            then = TRUE if gate.op == ops.OR else diagram.choose(rest, FALSE, TRUE)
            rest = diagram.choose(child, then, rest)
    return rest
