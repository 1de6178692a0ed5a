import numpy as np
import pytest
from scipy.optimize import linprog

import icsreg
from icsreg._analysis.coordinates.dip import dip
from support import normal

# Outliers make the first coordinate, two groups the last, and the rest is noise.
X = normal(600, 6)
LABELS = np.arange(600) % 5 < 2
X[:, 0] += 8 * LABELS
X[:12, 1] += 9
FIT = icsreg.ics(X)


@pytest.mark.parametrize(
    ("rule", "options", "expected"),
    [
        ("median", {"n_components": 2}, [0, 5]),
        ("median", {"n_components": 1}, [0]),
        ("variance", {"n_components": 2}, [0, 5]),
        ("normality", {}, [0, 5]),
        ("normality", {"ends": "first"}, [0]),
        ("normality", {"test": "kurtosis", "ends": "last"}, [5]),
        ("normality", {"test": "omnibus"}, [0, 5]),
        ("normality", {"test": "jarque-bera"}, [0, 5]),
        ("normality", {"test": "shapiro"}, [0, 5]),
        ("unimodality", {}, [5]),
        ("simulation", {"n_simulations": 200}, [0, 5]),
        ("separation", {"labels": LABELS}, [5]),
        ("separation", {"labels": np.where(np.arange(600) < 12, 2, LABELS)}, [0, 5]),
    ],
)
def test_rules(rule, options, expected):
    assert icsreg.select(FIT, rule, **options).tolist() == expected


@pytest.mark.parametrize(
    ("rule", "options"), [("normality", {}), ("simulation", {"n_simulations": 60})]
)
def test_noise_is_seldom_kept(rule, options):
    kept = [
        len(icsreg.select(icsreg.ics(normal(100, 3, seed)), rule, **options)) for seed in range(20)
    ]
    assert np.count_nonzero(kept) <= 5  # two ends at 5% each: 2 expected, and over 5 once in 90


@pytest.mark.parametrize("rule", ["normality", "unimodality", "simulation", "dimension"])
def test_a_fit_with_imputed_cells_is_not_tested(rule):
    rows = X.copy()
    rows[3, 2] = np.nan
    fit = icsreg.ics(rows, nan_policy="impute")
    with pytest.raises(icsreg.DataError, match=r"imputed 1 cell.*nan_policy='omit'"):
        icsreg.select(fit, rule)
    assert icsreg.select(fit, "median", n_components=2).tolist() == [0, 5]


def test_default_counts():
    assert [len(icsreg.select(FIT, rule)) for rule in ("median", "variance")] == [5, 4]


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        ("best", {}, "'median'"),
        ("median", {"level": 0.1}, "options are: n_components"),
        ("median", {"n_components": 7}, "from 1 to 6"),
        ("variance", {"n_components": 5}, "at least 2"),
        ("separation", {}, "needs labels"),
        ("normality", {"level": 5}, "below 1"),
    ],
)
def test_bad_options(rule, options, message):
    with pytest.raises(icsreg.IcsregError, match=message):
        icsreg.select(FIT, rule, **options)


def dip_by_linear_programs(x):
    """The least sup-distance to a function that is convex up to some row and concave after it."""
    n, best = len(x), 1
    for mode in range(n):
        # The unknowns are G at each x, with two values at the mode, where G may jump; and D.
        at = np.insert(x, mode, x[mode])
        low = np.insert(np.arange(1, n + 1), mode, mode) / n
        high = np.insert(np.arange(n), mode + 1, mode + 1) / n
        steps = np.diff(np.eye(n + 1), axis=0)
        slopes = steps / np.maximum(np.diff(at), 1e-300)[:, None]
        shape = np.vstack(
            [-steps, -np.diff(slopes[:mode], axis=0), np.diff(slopes[mode + 1 :], axis=0)]
        )
        band = np.column_stack([np.vstack([np.eye(n + 1), -np.eye(n + 1)]), -np.ones(2 * n + 2)])
        A = np.vstack([band, np.pad(shape, [(0, 0), (0, 1)])])
        b = np.concatenate([high, -low, np.zeros(len(shape))])
        best = min(best, linprog(np.eye(n + 2)[-1], A, b, bounds=(0, 1)).fun)
    return best


@pytest.mark.parametrize("seed", range(6))
def test_the_dip_statistic(seed):
    x = np.sort(normal(14, 1, seed)[:, 0] + seed * (np.arange(14) % 3))
    assert dip(x) == pytest.approx(dip_by_linear_programs(x))
