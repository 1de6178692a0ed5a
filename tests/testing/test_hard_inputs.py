"""The suite tries what the engine can pass, names the cause, and accepts a fair refusal."""

import re

import numpy as np
import pytest

import icsreg
from drafts import outcome, reweighted, with_traits
from icsreg.testing import check_estimator
from support import covariance_about, distances


def zero_means_no_location(X, loc=None):
    return reweighted(X, loc if loc is not None and loc.any() else None)


def trimmed(X, loc=None, least=0):
    S, centre = covariance_about(X, loc)
    nearest = np.argsort(distances(X, centre, S))[: max(3 * len(X) // 4, least * X.shape[1] + 1)]
    return covariance_about(X[nearest], loc)


def ridged_when_short(X, loc=None):
    S, loc = covariance_about(X, loc)
    return S + 0.01 * np.diag(S.diagonal()) * (len(X) < 2 * len(S)), loc


def assumes_c_order(X, loc=None):
    return reweighted(X.ravel(order="K").reshape(X.shape), loc)


def pseudo_inverse(X, loc=None):
    S, loc = covariance_about(X, loc)
    w = 1 / (1 + np.vecdot((X - loc) @ np.linalg.pinv(S), X - loc))
    return (w * (X - loc).T) @ (X - loc) / w.sum(), loc


def absolute_floor(X, loc=None):
    S, loc = covariance_about(X, loc)
    return S + np.diag(np.maximum(1e-16 - S.diagonal(), 0)), loc


def refuses_small_units(X, loc=None):
    if X.std() < 1e-8:
        raise icsreg.DataError("X is constant.")
    return covariance_about(X, loc)


def underflows(X, loc=None):
    S, mean = covariance_about(X)
    loc = mean if loc is None else loc
    w = np.exp(-0.05 * distances(X, loc, S))
    return (w * (X - loc).T) @ (X - loc) / w.sum(), loc


def raw_moments(X, loc=None):
    mean = X.mean(axis=0)
    return (X.T @ X / len(X) - np.outer(mean, mean), mean) if loc is None else reweighted(X, loc)


def plain_determinant(X, loc=None):
    S, loc = covariance_about(X, loc)
    return S / np.linalg.det(S) ** (1 / len(S)), loc


def mean_of_blocks(X, loc=None):
    loc = X.mean(axis=0) if loc is None else loc
    blocks = [covariance_about(X[i : i + 4096], loc)[0] for i in range(0, len(X), 4096)]
    return np.mean(blocks, axis=0), loc


def restores_its_input(X, loc=None):
    X *= 2
    X /= 2
    return covariance_about(X, loc)


def divides_by_mad(X, loc=None):
    S, loc = covariance_about(X, loc)
    mad = np.median(np.abs(X - np.median(X, axis=0)), axis=0)
    return S / mad * mad, loc


def needs_more_rows_than_columns(X, loc=None):
    X[X.shape[1]]
    return covariance_about(X, loc)


def spread_along_the_longer_axis(Z, loc=None):
    squares = (Z - (Z.mean(axis=0) if loc is None else loc)) ** 2
    return squares.mean(axis=int(Z.shape[1] > len(Z)))


FAULTS = {
    "zero": (zero_means_no_location, "imposed_location_returned", "`loc is None`"),
    "short": (trimmed, "positive_definiteness", "too short for it"),
    "short ridge": (ridged_when_short, "scatter_equivariance", "too short for it"),
    "layout": (assumes_c_order, "memory_layout_invariance", "asfortranarray"),
    "unequal units": (pseudo_inverse, "scatter_equivariance", "only in some units"),
    "tiny units": (absolute_floor, "scatter_equivariance", "only in some units"),
    "unfair refusal": (refuses_small_units, "shapes", "only in some units"),
    "far location": (underflows, "shapes", "far from the rows"),
    "offset": (raw_moments, "scatter_equivariance", "far from the origin"),
    "overflow": (with_traits(plain_determinant, shape_only=True), "positive_definiteness", "× 20"),
    "blocks": (mean_of_blocks, "row_order_invariance", "only on a long table"),
    "read-only": (restores_its_input, "input_not_modified", "read-only"),
    "mostly constant": (divides_by_mad, "degenerate_columns", ", 0] = 0"),
    "few rows": (
        with_traits(needs_more_rows_than_columns, equivariance="scale"),
        "degenerate_columns",
        "on X[:2]: IndexError",
    ),
    "many projections": (
        with_traits(covariance_about, spread=spread_along_the_longer_axis),
        "spread_agrees",
        "columns repeated",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fixed_example_shows_the_fault_and_its_cause(fault):
    estimator, name, words = FAULTS[fault]
    found = outcome(estimator, name)
    assert found.status == "failed"
    assert words in found.detail


def test_a_table_too_large_to_print_can_still_be_pasted():
    names = {}
    detail = outcome(mean_of_blocks, "row_order_invariance").detail
    exec(re.search(r"import numpy.*?(?=\n\n)", detail, re.S)[0], names)
    X, order = names["X"], names["order"]
    assert len(detail) < 1_000
    assert not np.allclose(mean_of_blocks(X[order])[0], mean_of_blocks(X)[0])


def refusing(condition):
    def estimator(X, loc=None):
        if condition(X, loc):
            raise icsreg.DataError("Not this table.")
        return reweighted(X, loc)

    return estimator


def is_far(X, loc):
    return loc is not None and distances(loc[None], *covariance_about(X)[::-1]) > 25


@pytest.mark.parametrize(
    "estimator",
    [
        refusing(lambda X, loc: len(X) < 10 * X.shape[1] + 20 or len(X) > 1_000),
        refusing(is_far),
        icsreg.get(trimmed, least=1),  # On short tables, rounding decides between equal distances.
    ],
    ids=["size", "far location", "ties"],
)
def test_what_is_fair_passes(estimator):
    statuses = {each.name: each.status for each in check_estimator(estimator, max_examples=3)}
    assert statuses["scatter_equivariance"] == statuses["imposed_equivariance"] == "passed"


def test_refusing_every_table_is_a_failure():
    assert outcome(refusing(lambda X, loc: True), "shapes").status == "failed"


def test_lowered_limits_hold_for_the_fixed_examples_too():
    shapes = set()

    def watch(X, loc=None):
        shapes.add(X.shape)
        return covariance_about(X, loc)

    outcome(watch, "scatter_equivariance", max_rows=40, max_columns=3)
    assert tuple(np.max(list(shapes), axis=0)) == (40, 3)


def test_a_spread_that_the_engine_would_not_use_is_not_checked():
    def scaled(X, loc=None, factor=1):
        S, loc = covariance_about(X, loc)
        return factor * S, loc

    scaled.spread = lambda Z, loc=None: covariance_about(Z, loc)[0].diagonal()
    assert outcome(scaled, "spread_agrees").status == "passed"
    assert outcome(icsreg.get(scaled, factor=2), "spread_agrees").status == "skipped"
