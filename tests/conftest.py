"""Ways for a test to choose its route."""

import pytest

from denv.expressions.canonical import canonical
from denv.knowledge.statistic import Statistic
from denv.planning import ladder, planner
from denv.planning.contracts import Context
from denv.planning.execution import Execution
from denv.questions.asking import pose


@pytest.fixture
def without_steps(monkeypatch):
    """Take steps out of the planner's tables, so that a small problem goes a large one's way."""

    def remove(*steps):
        for table in ("STEPS", "EXTRAS"):
            kept = [row for row in getattr(ladder, table) if row[1] not in steps]
            monkeypatch.setattr(ladder, table, kept)

    return remove


@pytest.fixture
def routes_of():
    """What one `find` offers for a question, with no other route beside it."""

    def offered(find, target, given=(), bins=None):
        problem = pose(target if isinstance(target, Statistic) else canonical(target), given, bins)
        execution = Execution()
        return find(problem, Context(planner.Planner(execution).plan_part, execution, problem))

    return offered
