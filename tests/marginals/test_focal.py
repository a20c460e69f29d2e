"""Finitely many elements: repeated values, and moments that enclose the exact ones."""

import denv


def test_a_value_repeats_only_if_it_has_probability_in_two_exact_elements():
    assert denv.discrete([1, 2, 1]).marginal.repeats_values
    assert denv.focal([(1, 1), (1, 1)]).marginal.repeats_values
    assert not denv.discrete([1, 1, 2], [0.5, 0, 0.5]).marginal.repeats_values
    assert not denv.discrete([1, 2]).marginal.repeats_values
    assert not denv.focal([(1, 2), (1, 3)]).marginal.repeats_values
    assert not denv.normal(0, 1).marginal.repeats_values
