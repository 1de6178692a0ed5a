import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import icsreg
from icsreg.mixture import Mixture
from support import covariance_about, degrees_between, frame, normal, two_groups


def test_the_intervals_cover_the_true_weights():
    """240 weights: 0.9 is within three standard errors of both bounds."""
    covered = []
    for seed in range(60):
        sure = icsreg.stability(Mixture(p=4).sample(500, random_state=seed)[0], n_resamples=40)
        truth = np.sign(sure.direction[0]) * np.eye(4)[0]
        covered.append((sure.intervals[:, 0] <= truth) & (truth <= sure.intervals[:, 1]))
        assert sure.stable
    assert 0.84 < np.mean(covered) < 0.96


@pytest.mark.parametrize(
    ("method", "p"), [("ICS:kmat:var", 2), ("ICS:kmat:var", 8), ("PP:var:mcd:mean", 4)]
)
def test_normal_data_are_called_unstable(method, p):
    sure = icsreg.stability(normal(300, p), method, n_resamples=20)
    assert not sure.stable
    assert "is unstable" in repr(sure)
    assert "yes" not in repr(sure)


def test_resamples_are_distinct_rows_and_angles_are_whitened(register):
    X = two_groups(101, 3)[0] @ normal(3, 3, seed=1)
    seen = []

    def spy(rows, loc=None):
        seen.append(np.array(rows))
        return covariance_about(rows, loc)

    register("spy", spy)
    sure = icsreg.stability(X, "ICS:kmat:spy", n_resamples=10)
    parts = seen[1:]
    assert [len(np.unique(rows, axis=0)) for rows in parts] == [67] * 10
    plain = np.radians(
        [degrees_between(icsreg.ics(rows).direction, sure.direction, X) for rows in parts]
    )
    assert_allclose(np.tan(np.radians(sure.angles)), np.tan(plain) * np.sqrt(67 / 34))


def test_a_small_table_gives_mcd_no_exact_fit():
    """A bootstrap sample of 20 rows has about 13 distinct ones, and mcd takes 13."""
    sure = icsreg.stability(frame("wood"), "ICS:var:mcd", n_resamples=30)
    assert "holds 18 of the 20 rows" in repr(sure)
    assert "failed" not in repr(sure)


def test_a_resample_that_fails_is_drawn_again_and_counted():
    X = normal(200, 2)
    X[:98, 1] = 0
    sure = icsreg.stability(X, "ICS:var:mcd", n_resamples=20)
    assert len(sure.angles) == 20
    assert "drawn again" in repr(sure)


def test_a_method_that_mostly_fails_is_refused(register):
    def fussy(X, loc=None):
        if len(X) < 100:
            raise icsreg.DataError("It needs 100 rows.")
        return covariance_about(X, loc)

    register("fussy", fussy)
    with pytest.raises(icsreg.DataError, match=r"fails on most resamples of 66 rows.*needs 100"):
        icsreg.stability(normal(100, 2), "ICS:kmat:fussy", n_resamples=10)


def test_units_scale_the_intervals_and_leave_the_angles():
    X, units = two_groups(200, 3)[0], np.array([1e-60, 1, 1e60])
    sure, scaled = (icsreg.stability(rows, n_resamples=20) for rows in (X, X * units))
    assert_allclose(scaled.angles, sure.angles)
    assert_allclose(scaled.intervals * units[:, None], sure.intervals)
    wider = icsreg.stability(X, n_resamples=20, level=0.95)
    assert (np.diff(wider.intervals) > np.diff(sure.intervals)).all()


def test_a_frame_with_gaps_is_summarised_by_name():
    sure = icsreg.stability(frame("penguins").iloc[:, 2:6], nan_policy="omit", n_resamples=50)
    sure = pickle.loads(pickle.dumps(sure))
    first = repr(sure).splitlines()[2].split()
    assert (first[0], first[-1]) == ("bill_depth_mm", "yes")
    assert not sure.intervals.flags.writeable


def test_a_long_run_shows_progress(monkeypatch):
    labels = []
    monkeypatch.setattr(
        sys.modules["icsreg._analysis.stability"],
        "with_progress",
        lambda items, *rest: labels.append(rest) or items,
    )
    for progress in (True, False):
        icsreg.stability(normal(50, 2), n_resamples=10, progress=progress)
    assert labels == [("resamples", 10)]


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (normal(50, 2), {"n_resamples": 3}, "at least 10"),
        (normal(50, 2), {"level": 90}, "level must be"),
        (normal(50, 2), {"method": "mcd"}, "not a method"),
        (normal(5, 4), {}, "needs at least 6"),
    ],
)
def test_bad_input_says_what_is_wrong(X, options, message):
    with pytest.raises(icsreg.IcsregError, match=message):
        icsreg.stability(X, **options)


def test_a_direction_that_is_a_dummy_is_named():
    X = normal(300, 3)
    X[:, 1] = np.arange(300) % 2
    assert "little more than column 'x1'" in repr(icsreg.stability(X, n_resamples=20))
    X[:, 0] += 8 * (np.arange(300) < 150)
    X[:, 1] = np.arange(300) % 10
    assert "little more" not in repr(icsreg.stability(X, n_resamples=20))
