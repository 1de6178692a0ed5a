"""Every registered estimator is affine equivariant: S(X Aᵀ + b) = A S(X) Aᵀ."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, target
from hypothesis import strategies as st

import icsreg
from icsreg.testing import affine_maps, data_matrices, locations
from support import distances

# A plugin that is installed may declare less.
AFFINE = [name for name, each in icsreg.available().items() if each.traits.equivariance == "affine"]


@pytest.mark.parametrize("imposed", [False, True], ids=["free", "imposed"])
@pytest.mark.parametrize("name", AFFINE)
@given(X=data_matrices(), data=st.data())
def test_scatter_and_location_follow_an_affine_map(name, imposed, X, data):
    A, b = data.draw(affine_maps(X.shape[1], max_condition=1e3), label="A, b")
    loc = data.draw(locations(X), label="loc") if imposed else None

    S, m = icsreg.scatter(X, name, loc)
    mapped_S, mapped_m = icsreg.scatter(X @ A.T + b, name, A @ loc + b if imposed else None)

    # The two matrices are equal if every eigenvalue of one relative to the other is 1.
    ratios = scipy.linalg.eigvalsh(mapped_S, A @ S @ A.T)
    if icsreg.get(name).shape_only:
        ratios /= ratios.mean()
    error = np.abs(ratios - 1).max()
    target(error)
    assert error < 1e-6

    mapped_back = np.linalg.solve(A, mapped_m - b)
    assert distances(mapped_back[None], m, np.atleast_2d(np.cov(X.T))) < 1e-12
