"""What a problem's statements say of how its variables depend on each other.

This is the one place in the planner that tells kinds of statement apart. Routes ask it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from denv.expressions.nodes import Expression, Variable, variables
from denv.knowledge.ranks import AboutRanks
from denv.knowledge.statement import Statement
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.correlation_matrix import StatedCorrelations
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.joint_copula import JointCopula
from denv.knowledge.statements.observed import Observed
from denv.knowledge.statements.pair_copula import HasCopula
from denv.knowledge.statements.quadrant import Quadrant
from denv.knowledge.statements.trusted import Trusted
from denv.knowledge.statistics.spearman import Spearman
from denv.planning.union_find import linked
from denv_solvers.caching import cached_property

CopulaStatement = HasCopula | JointCopula


def is_random(variable: Variable) -> bool:
    """A variable with one bin is an interval, and adds no axis."""
    return variable.marginal.size != 1


def is_free(variable: Variable) -> bool:
    """Whether it is or holds an interval, whose value may depend on anything."""
    marginal = variable.marginal
    return marginal.only_bins_independent or not (is_random(variable) or marginal.precise)


def is_about_ranks(statement: Statement) -> bool:
    """Whether it says the same of any rising function of each of its expressions."""
    if statement.single is not None:
        return isinstance(statement.single[0], Spearman)
    return isinstance(statement, Independent | AboutRanks)


def independence_of(members: Sequence[Variable], source: Statement) -> Independent:
    """The mutual independence of new variables, which stands for what the user stated."""
    groups = ([member] for member in members)
    return replace(Independent.of(source.text, groups), source=source.origin)


def in_step_of(ways: Mapping[Variable, int], source: Statement) -> Comonotone:
    """Variables at the same rank, or at the opposite one where their way is -1."""
    members = sorted(ways, key=lambda variable: variable.serial)
    reversed_ = tuple(ways[member] < 0 for member in members)
    return Comonotone(source.text, tuple(members), reversed_, source=source.origin)


@dataclass(frozen=True)
class Arrangement:
    """Which statements are multiplied out into axes, in order, and which need rows."""

    axes: list[frozenset[Variable]]
    tabled: list[Statement]
    restricting: list[Statement]

    @property
    def settled(self) -> bool:
        """Whether the masses of all the cells are known."""
        return len(self.axes) <= 1 and not self.restricting


@dataclass(frozen=True, eq=False)
class Dependence:
    """The statements about these variables, sorted by what they say."""

    variables: Sequence[Variable]
    statements: tuple[Statement, ...]

    # The statements, by kind.

    @cached_property
    def independence(self) -> list[Independent]:
        """The statements of independence, of any kind."""
        return [s for s in self.statements if isinstance(s, Independent)]

    @cached_property
    def links(self) -> list[Statement]:
        """The statements that link variables: all but those of independence."""
        return [s for s in self.statements if not isinstance(s, Independent)]

    @cached_property
    def limits(self) -> list[InRange]:
        """The statements that put a statistic in a range."""
        return [s for s in self.statements if isinstance(s, InRange)]

    @cached_property
    def signs(self) -> list[Quadrant]:
        """The statements of positive or negative dependence."""
        return [s for s in self.statements if isinstance(s, Quadrant)]

    @cached_property
    def in_step(self) -> list[Comonotone]:
        """The statements of perfect dependence."""
        return [s for s in self.statements if isinstance(s, Comonotone)]

    @cached_property
    def copulas(self) -> list[CopulaStatement]:
        """The statements that give a copula, or a range of copulas."""
        return [s for s in self.statements if isinstance(s, CopulaStatement)]

    @cached_property
    def untabled_copulas(self) -> list[JointCopula]:
        """The copulas of three or more variables whose masses no table holds."""
        return [s for s in self.copulas if isinstance(s, JointCopula) and not s.settles]

    @cached_property
    def observed(self) -> list[Observed]:
        """The statements that pair variables as in some rows."""
        return [s for s in self.statements if isinstance(s, Observed)]

    @cached_property
    def trusts(self) -> list[Trusted]:
        """The statements that a model holds for a share of the probability."""
        return [s for s in self.statements if isinstance(s, Trusted)]

    def correlations(self, asked: Sequence[Expression] = ()) -> StatedCorrelations:
        """What is said outright of the correlations, and what that implies for the `asked`."""
        return StatedCorrelations(self.statements, asked)

    # What is independent.

    def bins_independent(self, members: Sequence[Expression]) -> bool:
        """Whether one statement makes the bins of these variables mutually independent."""
        for statement in self.independence:
            groups = {statement.group_of.get(member) for member in members}
            if None not in groups and len(groups) == len(members):
                return True
        return False

    def separating(self, *expressions: Expression) -> list[Independent]:
        """The statements that make their values mutually independent, and not only their bins."""
        return [statement for statement in self.independence if statement.separates(*expressions)]

    @cached_property
    def covering(self) -> Independent | None:
        """A statement that puts the value of every random variable in one of its groups."""
        random = list(filter(is_random, self.variables))
        return next((s for s in self.independence if all(map(s.separates, random))), None)

    @cached_property
    def loose(self) -> set[Variable]:
        """The variables whose values may depend on others although their bins do not."""
        loose = {variable for variable in self.variables if is_free(variable)}
        for statement in self.independence:
            if statement.kind != "strong":
                loose.update(v for v in statement.variables if not v.marginal.precise)
        return loose

    def random_sets_beside(self, part: set[Variable]) -> set[Variable]:
        """The variables of a part that are independent of something outside it as random sets."""
        members: set[Variable] = set()
        for statement in self.independence:
            if statement.kind == "random sets" and not part.issuperset(statement.variables):
                members.update(part.intersection(statement.variables))
        return members

    # What is linked, and what is settled.

    @cached_property
    def group_of(self) -> dict[Variable, Variable]:
        """A leader for each variable, shared along each chain of links and groups."""
        chains = [statement.variables for statement in self.links]
        for statement in self.independence:
            chains += [variables(*group) for group in statement.groups]
        return linked(self.variables, chains)

    @cached_property
    def arrangement(self) -> Arrangement:
        """What a tableau can multiply out."""
        return self.arranged([statement for statement in self.links if statement.settles])

    def arranged(self, settling: Iterable[Statement]) -> Arrangement:
        """The arrangement if just these links fix the joint masses of their variables.

        A statement is multiplied out if each of its groups is by then a whole axis, so the smaller
        ones go first, and links go before independence.
        """
        axis_of: dict[Expression, frozenset[Variable]] = {
            variable: frozenset([variable]) for variable in self.variables if is_random(variable)
        }
        groups_of: dict[Statement, list[tuple[Expression, ...]]] = {}
        for statement in settling:
            groups_of[statement] = [(member,) for member in statement.expressions]
        for independence in self.independence:
            groups_of[independence] = independence.groups
        tabled, restricting = [], []
        for statement in [*sorted(self.links, key=_size), *sorted(self.independence, key=_size)]:
            groups = groups_of.get(statement)
            if groups and all(axis_of.get(group[0]) == set(group) for group in groups):
                axis = frozenset(statement.variables)
                axis_of |= dict.fromkeys(axis, axis)
                tabled.append(statement)
            else:
                restricting.append(statement)
        return Arrangement(list(dict.fromkeys(axis_of.values())), tabled, restricting)


def _size(statement: Statement) -> int:
    return len(statement.expressions)
