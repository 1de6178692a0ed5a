"""No affine map changes the scores, whatever the estimator."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import icsreg
from icsreg.testing import affine_maps, data_matrices, locations

ENTRIES = icsreg.available()
# A search through a loop over `scatter` takes seconds, so those get few columns and examples.
BATCHED = [name for name, entry in ENTRIES.items() if hasattr(entry.estimator, "spread")]
LOOPED = [
    name for name, entry in ENTRIES.items() if name not in BATCHED and not entry.traits.shape_only
]
each_location = pytest.mark.parametrize("where", [None, "mean", "point"])


def tables(**sizes):
    """Hypothesis starts each test with the plainest table, so a short run would see no other."""
    drawn = data_matrices(min_columns=2, **sizes)
    return drawn.filter(lambda X: len(X) > 4 * X.shape[1] + 4)


def both_fits(run, name, where, data, **sizes):
    X = data.draw(tables(**sizes))
    A, b = data.draw(affine_maps(X.shape[1]))
    loc = data.draw(locations(X)) if where == "point" else where
    other = "kmat" if name in ("var", "cov") else "var"
    return run(X, other, name, loc), run(
        X @ A.T + b, other, name, A @ loc + b if where == "point" else loc
    )


def assert_same_scores(fit, mapped):
    assert_allclose(mapped.kappa, fit.kappa, rtol=1e-6)
    assert mapped.location_gap == pytest.approx(fit.location_gap, abs=1e-6)
    ties = np.flatnonzero(np.abs(np.diff(np.log(fit.kappa))) > 1e-3) + 1
    for group in np.split(np.arange(len(fit.kappa)), ties):
        ours, theirs = fit.scores[:, group], mapped.scores[:, group]
        if len(group) > 1:  # only their span is defined
            ours, theirs = ours @ ours.T, theirs @ theirs.T
        assert_allclose(theirs, ours, rtol=0, atol=1e-6 * np.abs(ours).max())


@each_location
@pytest.mark.parametrize("name", ENTRIES)
@settings(max_examples=max(2, settings().max_examples // 2))
@given(st.data())
def test_ics(name, where, data):
    assert_same_scores(*both_fits(icsreg.ics, name, where, data))


@each_location
@pytest.mark.parametrize("name", BATCHED)
@settings(max_examples=max(2, settings().max_examples // 5))
@given(st.data())
def test_pp(name, where, data):
    def run(X, *method):
        return icsreg.pp(X, *method, n_directions=min(2, X.shape[1]), maximize=maximize)

    maximize = data.draw(st.booleans())
    assert_same_scores(*both_fits(run, name, where, data))


@pytest.mark.parametrize("where", [None, "point"])
@pytest.mark.parametrize("name", LOOPED)
@settings(max_examples=max(1, settings().max_examples // 10))
@given(st.data())
def test_pp_without_spread(name, where, data):
    # tcovaxis is infinite wherever two rows project to one point, so the ratio has no minimum.
    run = functools.partial(icsreg.pp, maximize=name == "tcovaxis")
    assert_same_scores(*both_fits(run, name, where, data, max_columns=2, max_rows=30))
