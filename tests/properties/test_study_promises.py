"""A study's figure depends on its estimator and the seed, and on nothing else in the call."""

from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import icsreg

names = st.sampled_from(["var", "t2", "tyler", "tcov", "mcd(n_starts=5)"])
measures = st.sampled_from(["size", "efficiency", "sensitivity"])


@given(names, names, measures, measures, st.integers(1, 3), st.integers(0, 1_000))
def test_other_estimators_and_measures_change_no_figure(name, other, measure, extra, p, seed):
    alone = icsreg.study([name], 30, p, [measure], 4, seed)
    beside = icsreg.study([other, name], 30, p, [extra, measure], 4, seed)
    for key, figures in alone.figures.items():
        assert_array_equal(beside.figures[key][1:], figures)
        assert_array_equal(beside.errors[key][1:], alone.errors[key])
        assert beside.reasons[key][1:] == alone.reasons[key]
