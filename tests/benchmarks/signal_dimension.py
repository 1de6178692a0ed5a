"""The level of the bootstrap test of dimension, and the robustness of `discriminant`."""

import numpy as np

import icsreg
from harness import print_table
from icsreg._analysis.coordinates.dimension_tests import Bootstrap

PAIRS = ["kmat:var", "var:t2", "var:mcd:mean"]
ROWS, COLUMNS, TABLES = 300, 5, 400
SEED = 2026  # Other seeds served to develop the test.
SIGNALS = {
    "k = 0": lambda rng, n: np.empty((n, 0)),
    "k = 2: two groups, exponential": lambda rng, n: np.c_[
        rng.normal(6 * (rng.random(n) < 0.5)), rng.exponential(size=n)
    ],
    "k = 2: a small group, uniform": lambda rng, n: np.c_[
        rng.normal(6 * (rng.random(n) < 0.1)), rng.uniform(size=n)
    ],
}


def rejection_rate(pair, signal, n=ROWS, p=COLUMNS, tables=TABLES):
    """Only the true hypothesis is tested, since the false ones take most of the time."""
    rejected = 0
    for number in range(tables):
        rng = np.random.default_rng([SEED, number])
        planted = signal(rng, n)
        k = planted.shape[1]
        fit = icsreg.fit(np.c_[planted, rng.standard_normal((n, p - k))], f"ICS:{pair}")
        bootstrap = Bootstrap(pair=fit.pair, n_simulations=200, rng=rng, count_samples=int)
        rejected += bootstrap.test(fit.kappa, fit.scores, k).p_value <= 0.05
    return rejected / tables


def dimension():
    """how often the bootstrap rejects a true hypothesis at level 0.05, in 400 tables of 300 × 5"""
    rows = (
        [pair, *(f"{rejection_rate(pair, signal):.1%}" for signal in SIGNALS.values())]
        for pair in PAIRS
    )
    print_table(["pair", *SIGNALS], rows)


def _turn(estimator, n, p, seed):
    """The angle between the directions with and without the outliers. The groups lie 4 apart."""
    rng = np.random.default_rng([SEED, seed])
    X, y = rng.standard_normal((n, p)), np.arange(n) % 2
    X[:, 0] += 4 * y
    clean = icsreg.discriminant(X, y, estimator).direction
    X[np.flatnonzero(y)[: n // 20], :2] += [-20, 20]
    spoiled = icsreg.discriminant(X, y, estimator).direction
    cosine = abs(clean @ spoiled) / np.linalg.norm(clean) / np.linalg.norm(spoiled)
    return np.degrees(np.arccos(min(cosine, 1)))


def discriminant():
    """degrees that a tenth of outliers in one group turn the direction: median, most of 20"""
    estimators = ["var", "smcd", "mm"]

    def cell(estimator, n, p):
        angles = [_turn(estimator, n, p, seed) for seed in range(20)]
        return f"{np.median(angles):.1f}, {max(angles):.1f}"

    rows = (
        [f"{n:,} × {p}", *(cell(estimator, n, p) for estimator in estimators)]
        for n, p in [(100, 3), (400, 5), (1_000, 10), (2_000, 30)]
    )
    print_table(["size", *estimators], rows)
