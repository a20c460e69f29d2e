"""`correlations` of each kind, from matrices as people have them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from denv import InputError, bounds, correlations, normal, uniform, var

MATRIX = np.array([[1, 0.3, np.nan], [0.3, 1, 0.95], [np.nan, 0.95, 1]])


@pytest.mark.parametrize("kind", ["spearman", "kendall"])
@pytest.mark.parametrize(
    "matrix",
    [
        pd.DataFrame(MATRIX, index=list("abc"), columns=list("abc")),
        pd.DataFrame(MATRIX, index=list("abc"), columns=list("abc")).reset_index(),
        pl.DataFrame(MATRIX, schema=list("abc")),
    ],
)
def test_a_labelled_matrix_of_ranks_is_matched_by_name_and_widened(matrix, kind):
    inputs = {name: normal(0, 1, name=name) for name in "cba"}
    first, second, unknown = map(str, correlations(inputs, matrix, kind=kind, within=0.1))
    assert first == f"0.85 <= {kind}(c, b) <= 1" and second == f"0.2 <= {kind}(b, a) <= 0.4"
    assert "unknown" in unknown


def test_the_variance_of_a_sum_follows_the_widened_entries():
    x = [uniform(0, 1) for _ in range(6)]
    given = correlations(x, 0.3 + 0.7 * np.eye(6), within=0.1)
    assert tuple(bounds(var(sum(x)), given)) == pytest.approx((1, 1.5), rel=5e-3)


@pytest.mark.parametrize("options", [{"kind": "rank"}, {"within": -0.1}, {"within": 10}])
def test_a_wrong_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        correlations([normal(0, 1), normal(0, 1)], np.eye(2), **options)


def test_the_ranks_of_uniform_inputs_fix_their_covariances():
    x = [uniform(0, 1) for _ in range(6)]
    given = correlations(x, 0.3 + 0.7 * np.eye(6), kind="spearman")
    assert tuple(bounds(var(sum(x)), given)) == pytest.approx((1.25, 1.25))
