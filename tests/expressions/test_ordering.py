"""The form of an expression depends on how it is built, and not on what was built before."""

import itertools
import pickle
import random

import denv
from denv.expressions.canonical import canonical
from denv.expressions.ordering import in_order


def terms():
    x, y, z = (denv.uniform(1, 2, name=name) for name in "xyz")
    return [
        *(x, y, z, x * y, x / y, y * z, denv.exp(x), denv.log(x), denv.exp(x * y)),
        *(denv.maximum(x, y), denv.maximum(x, y, 2), denv.maximum(x, y, 3), denv.minimum(x, y)),
        *(x < 1.5, x <= 1.5, x < 1.25, denv.exp(1), denv.exp(2)),
    ]


def test_terms_that_are_already_in_memory_do_not_move():
    texts = set()
    for seed in range(20):
        fresh = terms()
        _held = [canonical(term) for term in random.Random(seed).sample(fresh, 9)]
        texts.add(repr(canonical(sum(fresh))))
    assert len(texts) == 1


def test_the_order_is_total():
    nodes = in_order(map(canonical, terms()))
    for first, second in itertools.combinations(nodes, 2):
        assert in_order([second, first]) == [first, second]


def test_a_copy_is_in_canonical_form():
    original = terms()
    total, copied_terms = pickle.loads(pickle.dumps((canonical(sum(original)), original)))
    assert canonical(sum(reversed(copied_terms))) is total
