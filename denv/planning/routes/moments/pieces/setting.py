"""A problem's formula and statements, written over one set of features."""

from __future__ import annotations

from itertools import chain

from denv.knowledge.statement import Statement
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.shortfall import Shortfall
from denv.knowledge.wording import listed
from denv.planning.notes import Note, loss, method
from denv.planning.problem import Problem
from denv.planning.routes.moments.pieces.features import Features
from denv.planning.routes.moments.pieces.formula import Formula
from denv.planning.routes.moments.pieces.knowledge import Knowledge
from denv.planning.routes.moments.pieces.model import PiecesModel, ProgramSizes
from denv.planning.routes.moments.pieces.subject import Subject, margin, plain, simplest
from denv_solvers import budget
from denv_solvers.pieces.running import USUAL_ITERATIONS

# Default sizes, each of which grows with refinement.
_BANDS, _ALL_BANDS, _FEWEST_BANDS = 6000, 120_000, 1500  # of one input, and of all together
_BINS, _ALL_BINS, _FEWEST_BINS = 90, 700, 16
_CASES = 8
_END_WORK = 1.0 * budget.SECOND  # for all the solves of one end
_STEP_LEVELS = 0.5, 0.9, 0.1, 0.98, 0.75, 0.25  # of the probes, the most telling first
_ALL_PROBES = 16  # steps are added only while all the inputs together have no more
_MOST_NAMED = 3


class Setting:
    """`subjects` are what the question's upper and lower end seek high values of."""

    def __init__(self, problem: Problem) -> None:
        """Raises Inexpressible if the formula has no form."""
        self._effort = effort = problem.effort
        self._inputs = len(problem.variables)
        bands = max(min(_BANDS, _ALL_BANDS // self._inputs), _FEWEST_BANDS)
        self._formula = formula = Formula(Features(effort.more(bands, 3)))
        formula.features.may_truncate = _is_about_thresholds(problem)
        self.subjects = _subjects(problem, formula)
        formula.features.may_truncate = False
        self.knowledge = Knowledge(problem.dependence, formula)
        forms = [limit.form for limit in chain(*self.knowledge.limits.values())]
        for subject in self.subjects:
            forms += [subject.top, subject.bottom]
        forms += [joint.near for joint in formula.joints.values()]
        steps = (_ALL_PROBES + 8 * min(effort.refinement, 3)) // self._inputs - 1
        in_use = set().union(*(form.features for form in forms))
        self.knowledge.probe(in_use, _STEP_LEVELS[: max(steps, 0)])
        self._was_gathered = False

    @property
    def used(self) -> frozenset[Statement]:
        return frozenset(statement.origin for statement in self.knowledge.limits)

    @property
    def stray(self) -> float:
        """A limit on the probability that some feature is not its quantity."""
        return self._formula.features.stray

    def model(self, subject: Subject, solves: int) -> PiecesModel:
        """Of a size at which so many solves can be afforded."""
        effort = self._effort
        work = min(effort.more(int(_END_WORK), 4, 3), 0.8 * budget.work_left())
        bins = max(min(_BINS, _ALL_BINS // self._inputs), _FEWEST_BINS)
        sizes = ProgramSizes(
            effort.more(bins, 2), effort.more(_CASES, 2), work / solves / USUAL_ITERATIONS
        )
        limits = list(chain(*self.knowledge.limits.values()))
        model = PiecesModel(self._formula, limits, subject.excess, sizes)
        self._was_gathered |= model.is_gathered
        return model

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = [
            method("the moments of pieces"),
            loss("only the means of products of pairs were followed"),
        ]
        if self._was_gathered:
            notes.append(loss("the inputs were gathered into a few weighted sums"))
        joints = self._formula.joints.values()
        loose = [str(joint.node) for joint in joints if not joint.is_exact][:_MOST_NAMED]
        if loose:
            notes.append(loss(f"simpler functions stood above and below {listed(loose)}"))
        return tuple(notes)


def _is_about_thresholds(problem: Problem) -> bool:
    """Unlike a mean, such an answer passes through a monotone function, and needs no moments."""
    measure = problem.measure
    return not isinstance(measure, Expectation | Shortfall) or measure.is_probability


def _subjects(problem: Problem, formula: Formula) -> list[Subject]:
    (root,), measure = problem.roots, problem.measure
    if measure and measure.is_probability:
        return [simplest(margin(root, holds), formula) for holds in (True, False)]
    subject = simplest(root, formula) if _is_about_thresholds(problem) else plain(root, formula)
    return [subject, subject.negated()]
