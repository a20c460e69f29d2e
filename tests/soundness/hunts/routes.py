"""For each step of the planner that finds routes, a recipe that often takes it.

Most need default bins, and so cost seconds for each case.
"""

from functools import partial

from . import finite, mixtures
from .cases import Recipe
from .continuous import ContinuousTruth
from .laws import POSITIVE, PRECISE, SHORT_TAILED, as_it_is, by_properties
from .questions import REFINED, SAMPLED, of_envelope, of_statistic
from .statements import (
    all_dependence,
    all_independent,
    chain,
    fact,
    independence_and_limits,
    independent_in_pairs,
    independent_subjects,
    limit,
    linked_pair,
    matrix,
    quadrant,
)
from .statistics import (
    capital,
    conditional,
    conditional_mean,
    covariance,
    mean,
    multiple,
    pearson,
    probability,
    quantile,
    shortfall,
    variance,
)

_any = ContinuousTruth
_precise = partial(ContinuousTruth, pool=PRECISE, descriptions={as_it_is: 1})
_positive = partial(ContinuousTruth, pool=POSITIVE)
_smooth = partial(ContinuousTruth, pool=SHORT_TAILED, descriptions={as_it_is: 1})
_by_moments = partial(ContinuousTruth, descriptions={by_properties: 1})
_joint = partial(ContinuousTruth, joint=1)


def _continuous_or_wide(rng, blocks):
    """A finite truth has exact ties, where a sampled one has a margin of error."""
    return rng.choice([_any, finite.wide_truth])(rng, blocks)


def _events_or_small(rng, blocks):
    return rng.choice([finite.event_truth, finite.small_truth])(rng, blocks)


def _asking(*statistics):
    return {partial(of_statistic, odds=dict.fromkeys(statistics, 1)): 3}


def _asking_of_a_pair(*statistics):
    return {partial(of_statistic, subject="x0", odds=dict.fromkeys(statistics, 1)): 1}


def _stating(*statements, counts=(1,)):
    return {"statements": dict.fromkeys(statements, 1), "statement_counts": counts}


def _but_for_a_pair(rng, count):
    return [max(k - 1, 0) for k in range(count)] if rng.chance(0.5) else range(count)


_TAILS = _asking(probability, quantile) | {of_envelope: 1}
_FREE, _LIMITED = _stating(counts=(0,)), _stating(limit, chain, counts=(1, 2))
_EITHER = _stating(limit, chain, counts=(0, 1))
_LINKED = {"blocks": lambda rng, count: [0] * count}
_INDEPENDENT = {"blocks": lambda rng, count: range(count), **_stating(all_independent)}
_SETTLED = {"blocks": _but_for_a_pair, **_stating(all_dependence)}
_ONE_PAIR = {"blocks": lambda rng, count: [max(k - 1, 0) for k in range(count)]}
_GROUPS = {"blocks": lambda rng, count: [k // 2 for k in range(count)], **_stating(all_independent)}
_AVERAGED = _TAILS | _asking(probability, quantile, shortfall, mean)
_PAIRS = ["pair sum", "pair", "curves"]
_OF_A_SUM = ["product", "function of a sum"]
_NO_SUM = ["repeated", "parts", "nested", "network", "mixed network"]


def _recipe(truth, shapes, questions=_TAILS, options=None, **rest):
    return Recipe(
        truth, shapes, questions=questions, options=options or {"": 8, REFINED: 1}, **rest
    )


ROUTES = {
    "distribution.find": _recipe(finite.any_truth, _NO_SUM, _asking(quantile, capital, multiple)),
    "observed.find": partial(mixtures.rows_case, keeps_all=True, plain=True),
    "mixtures.kept_rows.find": partial(mixtures.rows_case, keeps_all=False, plain=True),
    "two_columns.find": _recipe(mixtures.two_long_columns, ["pair sum", "pair"], **_FREE),
    "averages.instead": _recipe(
        _continuous_or_wide,
        [*_OF_A_SUM, *_NO_SUM, "sum", "long sum", "function of a long sum"],
        _asking(shortfall, mean, variance),
        **_EITHER,
    ),
    "averages.beside": _recipe(
        _any,
        [*_PAIRS, *_OF_A_SUM, *_NO_SUM],
        _asking(mean, variance),
        **_stating(chain, all_independent, counts=(0, 1)),
    ),
    "conditional_mean.find": _recipe(
        _continuous_or_wide, [*_PAIRS, "sum", *_NO_SUM], _asking(conditional_mean), **_EITHER
    ),
    "many_copulas.find": _recipe(
        _joint, ["sum", "repeated", "parts", "maximum", "fault tree"], **_LINKED, **_stating(fact)
    ),
    "decision_diagram.find": _recipe(
        _any,
        ["fault tree", "vote"],
        _asking(probability),
        **_stating(all_independent, counts=(0, 1)),
    ),
    "decision_diagram.find_beside": _recipe(_any, ["fault tree", "vote"], _asking(probability)),
    "counts.find": _recipe(
        finite.pairwise_truth,
        ["vote", "large fault tree", "long sum"],
        _TAILS | _asking(mean),
        **_stating(independent_in_pairs),
    ),
    "kinds.precise_side.find": _recipe(
        _events_or_small,
        ["fault tree", "choice", "pair"],
        _TAILS | _asking(mean),
        **_stating(independence_and_limits),
    ),
    "top_gate.find": _recipe(_any, ["fault tree"], _asking(probability), **_stating(chain)),
    "extremes.find": _recipe(_any, ["maximum"], **_stating(all_independent, counts=(0, 1))),
    "pair_sum.find": _recipe(_any, ["pair sum"], {of_envelope: 1}, {", bins=600": 1}, **_FREE),
    "second_order.choices.instead": _recipe(
        _precise, [*_PAIRS, "sum", "repeated", "product"], **_LINKED, **_stating(chain, matrix)
    ),
    "second_order.choices.beside": _recipe(
        _precise, ["pair"], **_LINKED, **_stating(chain, fact, counts=(1, 2))
    ),
    "second_order.choices.for_average": _recipe(
        _precise,
        [*_PAIRS, "repeated", "product", "choice"],
        _asking(mean, shortfall),
        **_LINKED,
        **_stating(chain, matrix),
    ),
    "tableau.choices.two_axes": _recipe(_any, _PAIRS, **_LIMITED),
    "tableau.choices.small": _recipe(finite.small_truth, _NO_SUM),
    "tableau.choices.whole": _recipe(_any, ["repeated"], options={", bins=20": 1}),
    "tableau.choices.coarse": _recipe(_any, ["repeated"], **_EITHER),
    "lattice.find": _recipe(
        _any, ["sum", "long sum", "nested", *_OF_A_SUM], **_stating(all_independent, all_dependence)
    ),
    "by_blocks.instead": _recipe(
        _smooth,
        ["sum", "large sum", *_OF_A_SUM, *_NO_SUM],
        _AVERAGED,
        blocks=_but_for_a_pair,
        **_stating(linked_pair, all_independent),
    ),
    "averaging.route.find": _recipe(
        _positive,
        ["ratio", "ratio", "ring", "quotient", "choice"],
        _AVERAGED,
        {"": 6, SAMPLED: 2},
        **_ONE_PAIR,
        **_stating(linked_pair, all_independent),
    ),
    "averaging.conditional_chance.find": _recipe(
        _smooth, ["sum", "repeated"], _asking(conditional), **_ONE_PAIR, **_stating(linked_pair)
    ),
    "groups.find": _recipe(
        _positive,
        ["long sum", "quotient", "network", *_OF_A_SUM],
        _TAILS | _asking(shortfall),
        **_GROUPS,
    ),
    "monotone.find_without_statements": _recipe(_positive, _OF_A_SUM, **_FREE),
    "monotone.find": _recipe(_positive, _OF_A_SUM, **_stating(all_independent, chain)),
    "tree.route.find": _recipe(_continuous_or_wide, _NO_SUM, **_EITHER),
    "long_sum.find_without_statements": _recipe(_continuous_or_wide, ["long sum"], **_FREE),
    "long_sum.find": _recipe(_continuous_or_wide, ["sum"], **_LIMITED),
    "carrying.route.find": _recipe(_precise, ["repeated", "nested", "ring"], **_SETTLED),
    "carrying.route.find_beside": _recipe(_precise, ["choice"], **_SETTLED),
    "from_summary.find": _recipe(
        _continuous_or_wide,
        ["sum", "choice", "mixed network"],
        _TAILS | _asking(mean, shortfall),
        **_stating(matrix, counts=(0, 1)),
    ),
    "correlations.find": _recipe(_any, ["pair sum"], _asking_of_a_pair(pearson, covariance)),
    "network.find": _recipe(
        _continuous_or_wide, ["network", "mixed network"], _TAILS | _asking(mean), **_EITHER
    ),
    "pieces.route.find": _recipe(_precise, ["sum", *_NO_SUM], **_LINKED, **_stating(matrix)),
    "fewer_statements.find, without weak links": _recipe(
        _any, ["sum", *_NO_SUM], **_stating(all_dependence, quadrant, limit, counts=(2, 3))
    ),
    "alternatives.known_moments": _recipe(_by_moments, _PAIRS),
    "fewer_statements.find": _recipe(_any, _PAIRS, **_LINKED, **_stating(fact)),
    "alternatives.on_default_bins": _recipe(_any, ["repeated"], options={", bins=33": 1}, **_FREE),
    "fewer_statements.find, without ranks": _recipe(
        finite.any_truth, ["pair sum", "pair"], **_stating(quadrant)
    ),
    "fewer_statements.find, without sub-expressions": _recipe(
        finite.slack_truth, ["slack"], **_stating(quadrant, independent_subjects, counts=(2,))
    ),
}
