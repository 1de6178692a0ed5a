import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.covariance import ledoit_wolf

from icsreg._cli import main
from icsreg.testing import affine_maps, check_estimator, data_matrices, locations
from support import covariance_about

QUICK = {"max_examples": 1, "max_columns": 2, "max_rows": 30}


def altered(change, **traits):
    """The covariance with `change(S, X - loc)` in place of S."""

    def estimator(X, loc=None):
        S, loc = covariance_about(X, loc)
        return change(S, X - loc), loc

    vars(estimator).update(traits)
    return estimator


def spatial_signs(S, Y):
    signs = Y / np.linalg.norm(Y, axis=1, keepdims=True)
    return signs.T @ signs / len(Y)


def about_the_median(X, loc=None):
    return covariance_about(X, np.median(X, axis=0) if loc is None else loc)


def ignores_loc(X, loc=None):
    S, mean = covariance_about(X)
    return S, mean if loc is None else loc


def centres_in_place(X, loc=None):
    loc = X.mean(axis=0) if loc is None else loc
    X -= loc
    return X.T @ X / len(X), loc


def doubles_the_first_row(X, loc=None):
    return covariance_about(np.vstack([X[:1], X]), loc)


def unseeded(X, loc=None):
    return covariance_about(X[np.random.default_rng().permutation(len(X))[2:]], loc)


def same(S, Y):
    return S


def unbiased_spread(Z, loc=None):
    return covariance_about(Z, loc)[0].diagonal() * len(Z) / (len(Z) - 1)


AFFINE = {"scatter_equivariance", "imposed_equivariance"}
diagonal = altered(lambda S, Y: np.diag(S.diagonal()))
FAULTY = {
    "diagonal": (diagonal, AFFINE),
    "ridge": (altered(lambda S, Y: S + 1e-8 * np.eye(len(S))), AFFINE),
    "relative ridge": (altered(lambda S, Y: S + 1e-9 * np.trace(S) * np.eye(len(S))), AFFINE),
    "Ledoit-Wolf": (altered(lambda S, Y: ledoit_wolf(Y, assume_centered=True)[0]), AFFINE),
    "spatial signs": (altered(spatial_signs, shape_only=True), AFFINE | {"ties_and_repeats"}),
    "median": (about_the_median, {"scatter_equivariance", "location_equivariance"}),
    "ignores loc": (ignores_loc, {"imposed_location_used"}),
    "drops loc": (
        lambda X, loc=None: covariance_about(X),
        {"imposed_location_returned", "imposed_location_used"},
    ),
    "in place": (centres_in_place, {"input_not_modified"}),
    "spread": (altered(same, spread=unbiased_spread), {"spread_agrees"}),
    "class III": (altered(same, robustness="III"), {"bounded_under_contamination"}),
    "not location-free": (altered(same, location_free=True), {"location_free"}),
    "not chunked": (altered(same, chunked=True), {"chunked_access"}),
    "row order": (doubles_the_first_row, {"row_order_invariance"}),
    "no matrix at p = 1": (altered(lambda S, Y: S.squeeze()), {"shapes"}),
}


def broken(estimator):
    with pytest.raises(AssertionError) as error:
        check_estimator(estimator, **QUICK)
    return set(str(error.value).splitlines()[0].partition(" breaks ")[2].split(", "))


@pytest.mark.parametrize("name", FAULTY)
def test_exactly_the_right_properties_fail(name):
    estimator, expected = FAULTY[name]
    assert broken(estimator) == expected


@pytest.mark.parametrize(
    ("estimator", "expected"),
    [
        (unseeded, "repeated_calls_agree"),
        (altered(lambda S, Y: np.tril(S)), "symmetry"),
        (altered(lambda S, Y: -S), "positive_definiteness"),
    ],
)
def test_faults_that_break_much_else_too(estimator, expected):
    assert expected in broken(estimator)


def test_a_correct_function_passes_and_skips_are_reported():
    results = {result.name: result for result in check_estimator(covariance_about, **QUICK)}
    assert results["scatter_equivariance"].status == "passed"
    assert results["spread_agrees"].status == "skipped"
    assert "no spread" in results["spread_agrees"].detail


def test_the_example_is_small_and_can_be_pasted():
    with pytest.raises(AssertionError) as error:
        check_estimator(diagonal, **QUICK)
    names = {}
    exec(re.search(r"import numpy.*?(?=\n\n)", str(error.value), re.S)[0], names)
    X, A, b = names["X"], names["A"], names["b"]
    assert X.shape == (3, 2)
    assert not np.allclose(diagonal(X @ A.T + b)[0], A @ diagonal(X)[0] @ A.T)


@given(st.data())
def test_the_strategies_keep_their_bounds(data):
    X = data.draw(data_matrices(min_columns=2))
    A, _ = data.draw(affine_maps(X.shape[1], max_condition=50))
    offset = data.draw(locations(X)) - X.mean(axis=0)
    assert np.linalg.cond(A) < 50.001
    assert offset @ np.linalg.solve(np.cov(X.T, bias=True), offset) < 4.001


@given(affine_maps(3))
def test_no_map_is_a_mere_rotation(pair):
    assert np.linalg.cond(pair[0]) > 2


def test_the_command(capsys, tmp_path, monkeypatch):
    assert main(["check", "var", "--max-examples", "3", "--seed", "5"]) == 0
    assert re.search(r"bounded_under_contamination +skipped +not declared", capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "draft.py").write_text("def flat(X, loc=None):\n    return 1.0\n")
    assert main(["check", "draft:flat", "--max-examples", "1"]) == 1
    assert re.search(r"shapes +failed.*not a pair", capsys.readouterr().out, re.S)
    assert main(["check", "draft:absent"]) == 1
    assert "Cannot load draft:absent" in capsys.readouterr().err


def test_an_exception_is_located():
    with pytest.raises(AssertionError, match=r"KeyError: 'x' \(from test_suite_has_teeth.py, line"):
        check_estimator(lambda X, loc=None: {}["x"], **QUICK)
