"""The kinds of case, and how one is drawn."""

from functools import partial

from . import finite, mixtures, nested_groups
from .cases import Case, Recipe
from .closed_forms import closed_form
from .continuous import ContinuousTruth
from .drawing import Dice, Unusable
from .laws import PRECISE, WITH_PARAMETERS, as_it_is
from .questions import (
    OPTIONS,
    QUESTIONS,
    SAMPLED,
    of_envelope,
    of_operands,
    of_remainder,
    of_statistic,
)
from .routes import ROUTES
from .shapes import SHAPES
from .statements import (
    STATEMENTS,
    Statement,
    all_dependence,
    all_independent,
    all_pairs,
    chain,
    fact,
    independent_blocks,
    independent_subjects,
    limit,
    matrix,
    quadrant,
    weakly_independent,
)
from .statistics import mean, probability, quantile, shortfall


def _closed_form_case(rng):
    inputs, given, question = closed_form(rng)
    return Case(inputs, list(map(Statement, given)), question)


def _of_a_tail_or_mean(rng, model, options):
    odds = {probability: 3, quantile: 3, shortfall: 3, mean: 1}
    return of_statistic(rng, model, options, odds=odds)


_SPECIAL_SHAPES = ("linked", "slack", "large", "vote", "quotient", "simulator")
_ANY_SHAPE = [name for name in SHAPES if not name.startswith(_SPECIAL_SHAPES)]
_PAIRS = ["pair sum", "pair", "curves"]
_INDEPENDENT = {
    "blocks": lambda rng, count: range(count),
    "statements": {all_independent: 1},
    "statement_counts": (1,),
}
_FINE_PAIR = {"questions": {of_envelope: 1}, "options": {", bins=600": 1}}
_LONG_SUM = {"shapes": ["long sum"], "options": {"": 1}}
_NESTED = {"statements": {nested_groups.statements: 1}, "statement_counts": (1,)}
_SETTLED = {"statements": {all_dependence: 1}, "statement_counts": (1,)}
_MANY_LINKED = {
    "shapes": ["long sum", *(name for name in SHAPES if name.startswith("linked"))],
    "statements": {all_pairs: 6, chain: 2, fact: 1, limit: 1, all_independent: 1},
    "statement_counts": (1, 1, 2, 3),
    "questions": {_of_a_tail_or_mean: 5, of_envelope: 1},
    "options": {"": 1},
}

_SIMULATED = Recipe(
    partial(ContinuousTruth, pool=PRECISE, descriptions={as_it_is: 1}),
    ["simulator"],
    **_INDEPENDENT,
    questions={partial(of_statistic, odds={probability: 1, quantile: 1}): 2, of_envelope: 1},
    options={SAMPLED: 1},
)

# Each kind is a table of recipes.
KINDS = {
    "finite": {
        Recipe(finite.any_truth, _ANY_SHAPE): 6,
        Recipe(finite.any_truth, **_LONG_SUM, statement_counts=(0,)): 1,
        Recipe(finite.any_truth, **_LONG_SUM, **_INDEPENDENT): 1,
    },
    "small": {Recipe(finite.small_truth, _ANY_SHAPE, linprog=True): 1},
    "events": {
        Recipe(finite.event_truth, ["fault tree", "fault tree", "long sum", "vote"]): 3,
        Recipe(finite.event_truth, ["large fault tree"], questions={of_statistic: 1}): 1,
        Recipe(finite.event_truth, ["fault tree"], **_INDEPENDENT, questions={of_statistic: 1}): 2,
        Recipe(
            finite.event_truth,
            ["fault tree"],
            statements={independent_subjects: 3, independent_blocks: 1, quadrant: 2, limit: 1},
            statement_counts=(1, 2, 3),
            questions={of_statistic: 1},
        ): 2,
    },
    "slack": {
        Recipe(
            finite.slack_truth,
            ["slack", "slack", "slack of four"],
            statements=STATEMENTS | {independent_blocks: 25, independent_subjects: 50},
            questions=QUESTIONS | {of_operands: 12},
            options=OPTIONS | {"": 16},
        ): 1
    },
    "random-sets": {
        Recipe(
            finite.random_set_truth,
            _ANY_SHAPE,
            statements={weakly_independent: 1},
            statement_counts=(1,),
            options=OPTIONS | {', method="chained"': 6, SAMPLED: 2},
        ): 1
    },
    "nested-groups": {
        Recipe(
            nested_groups.truth,
            ["product", "quotient", "parts", "sum", "nested"],
            **_NESTED,
            options={"": 3, ", bins=8": 1, ', method="chained"': 1},
        ): 1,
        Recipe(
            nested_groups.truth,
            ["quotient"],
            **_NESTED,
            questions={nested_groups.of_high_values: 1},
        ): 2,
    },
    "rounding": {
        Recipe(finite.nearly_round_truth, _ANY_SHAPE, questions=QUESTIONS | {of_remainder: 10}): 2,
        Recipe(finite.nearly_round_truth, _PAIRS, questions={of_remainder: 1}): 2,
        Recipe(finite.nearly_round_truth, _PAIRS, **_INDEPENDENT, questions={of_remainder: 1}): 1,
    },
    "continuous": {
        Recipe(ContinuousTruth, _ANY_SHAPE, options=OPTIONS | {"": 1}): 6,
        Recipe(ContinuousTruth, _PAIRS, options=OPTIONS | {", bins=24": 8}): 4,
        Recipe(ContinuousTruth, **_LONG_SUM, statement_counts=(0,)): 1,
        Recipe(
            ContinuousTruth, **_LONG_SUM, statements={matrix: 3, limit: 1}, statement_counts=(1,)
        ): 0.5,
        Recipe(ContinuousTruth, **_LONG_SUM, **_INDEPENDENT): 1,
        Recipe(ContinuousTruth, ["pair sum"], **_FINE_PAIR, statement_counts=(0,)): 0.7,
        Recipe(ContinuousTruth, ["pair sum"], **_FINE_PAIR, **_INDEPENDENT): 0.7,
    },
    "linked": {
        Recipe(partial(ContinuousTruth, joint=0.5), **_MANY_LINKED): 2,
        Recipe(finite.any_truth, **_MANY_LINKED): 1,
    },
    "routes": dict.fromkeys(ROUTES.values(), 1),
    "sampled": {
        Recipe(
            partial(ContinuousTruth, joint=0.7), _ANY_SHAPE, **_SETTLED, options={SAMPLED: 1}
        ): 3,
        Recipe(finite.any_truth, _ANY_SHAPE, **_INDEPENDENT, options={SAMPLED: 1}): 2,
        _SIMULATED: 0.5,
        Recipe(
            finite.any_truth,
            _ANY_SHAPE,
            statements=STATEMENTS | {independent_blocks: 30},
            options={SAMPLED: 1},
        ): 1,
    },
    "parameters": {
        Recipe(
            partial(ContinuousTruth, pool=WITH_PARAMETERS, descriptions={as_it_is: 1}),
            [*_PAIRS, "sum"],
            statement_counts=(0, 1),
            questions={of_statistic: 3, of_envelope: 1},
            options={", bins=5": 1, ", bins=12": 1},
        ): 1
    },
    "mixtures": {
        mixtures.trusted_case: 2,
        mixtures.rows_case: 2,
        Recipe(
            ContinuousTruth,
            [*_PAIRS, "sum"],
            statements={mixtures.partly_trusted: 1},
            statement_counts=(1,),
        ): 1,
    },
    "closed-form": {_closed_form_case: 1},
}


def draw_case(kind, seed, number):
    rng = Dice(f"{kind} {seed} {number}")
    try:
        return rng.entry({rng.pick(KINDS[kind]): 1}, tries=500)
    except Unusable:
        raise RuntimeError(f"no {kind} case is usable: a table rejects all it draws") from None
