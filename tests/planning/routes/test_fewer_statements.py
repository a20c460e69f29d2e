"""A statement that is added must not crowd out a more useful one."""

import pytest
from scipy import stats

from denv import bounds, comonotone, from_scipy, positive, quantile

pytestmark = pytest.mark.filterwarnings("ignore:denv could not use")


def test_positive_beside_comonotone_groups_widens_nothing():
    xs = [from_scipy(stats.lomax(2)) for _ in range(8)]
    asked, groups = quantile(sum(xs), 0.99), [comonotone(*xs[:4]), comonotone(*xs[4:])]
    alone = bounds(asked, groups)
    # Two in-step groups of four are 4 X + 4 Y, whose worst case has a closed form.
    assert alone.hi == pytest.approx(8 * (0.005**-0.5 - 1), rel=0.01)
    assert bounds(asked, [*groups, positive(*xs)]) in alone
