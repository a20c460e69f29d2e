"""Matrices with labels."""

import pandas
import pytest

import denv

NUMBERS = [[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]]


def variance(names, matrix):
    xs = [denv.normal(0, sd, name=name) for sd, name in zip((1, 2, 5), names, strict=True)]
    return denv.bounds(denv.var(sum(xs)), denv.correlations(xs, matrix)).lo


def test_rows_and_columns_are_matched_by_their_labels():
    matrix = pandas.DataFrame(NUMBERS, list("cba"), list("cba"))
    for arranged in (matrix, matrix[list("abc")], matrix.reset_index(drop=True)):
        assert variance("abc", arranged) == pytest.approx(46)


@pytest.mark.filterwarnings("ignore:the matrix is labelled")
def test_labels_that_name_no_variable_go_by_position():
    assert variance("xyz", pandas.DataFrame(NUMBERS, list("cba"), list("cba"))) == pytest.approx(
        33.2
    )
    assert variance("xyz", pandas.DataFrame(NUMBERS)) == pytest.approx(33.2)


def test_labels_that_partly_contradict_the_order_are_refused():
    with pytest.raises(denv.InputError, match="labelled c, b and a"):
        variance("axy", pandas.DataFrame(NUMBERS, list("cba"), list("cba")))
