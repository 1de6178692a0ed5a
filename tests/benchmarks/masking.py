"""Whether `screen` sees outliers that hide each other, and what the gap rule costs."""

import itertools

import numpy as np
from scipy import stats

import icsreg
from harness import SIZES, data, distances, measure, measure_r, print_table, seeds, size
from laws import CONTINUOUS_LAWS

SHAPES = [(200, 5), (200, 10), (500, 10), (400, 20), (1_000, 30), (1_000, 50)]
SHRINKS = [0.1, 0.5, 1]
TABLES, PEER_TABLES = 10, 2  # These are for each setting, and covMcd is slow.
SEED = 2026  # Other seeds served to develop the rule.


def _radius(p):
    return np.sqrt(stats.chi2.isf(0.025, p))


def _unit_vectors(rng, count, p):
    vectors = rng.standard_normal((count, p))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _moved(rng, n, p, share, shrink, count=1, distance=None, opposite=False):
    """A share of the rows forms `count` groups. The default distance is twice the radius."""
    X, outlying = rng.standard_normal((n, p)), np.arange(n) < share * n
    centres = _unit_vectors(rng, count, p) * (distance or 2 * _radius(p))
    if opposite:
        centres[1] = -centres[0]
    X[outlying] = shrink * X[outlying] + np.resize(centres, (outlying.sum(), p))
    return X, outlying


def _bad_cells(rng, n, p, share, error):
    """Cells are moved at random, so that `share` of the rows are expected to have one."""
    bad = rng.random((n, p)) < 1 - (1 - share) ** (1 / p)
    return rng.standard_normal((n, p)) + error * bad, bad.any(axis=1)


def _scattered(rng, n, p, share, radii):
    X, outlying = rng.standard_normal((n, p)), np.arange(n) < share * n
    X[outlying] += radii * _radius(p) * _unit_vectors(rng, outlying.sum(), p)
    return X, outlying


def _graded(rng, n, p, share, decades, columns):
    """Errors from 3 SD on, spread over powers of ten. Return the rows and each error's size."""
    X, count = rng.standard_normal((n, p)), int(share * n)
    sizes = np.zeros(n)
    sizes[:count] = 3 * 10 ** rng.uniform(0, decades, count)
    if columns == "all directions":
        X += sizes[:, None] * _unit_vectors(rng, n, p)
    else:
        spoilt = rng.integers(1 if columns == "one column" else min(p, 3), size=n)
        X[np.arange(n), spoilt] += sizes * rng.choice([-1, 1], n)
    return X, sizes


def _screen(X):
    return icsreg.screen(X, progress=False).flagged


def _cov_mcd(X):
    S, loc = measure_r("covMcdReweighted", X, 0).result
    return distances(X, S, loc) > _radius(X.shape[1]) ** 2


def _success(method, make, shape, settings, tables=TABLES):
    """The share of tables with nine tenths of the outliers flagged, and a tenth of the others."""
    passed = []
    for number, setting in enumerate(settings * tables):
        rng = np.random.default_rng([SEED, *shape, number])
        X, outlying = make(rng, *shape, *setting)
        order = rng.permutation(len(X))
        flagged = method(X[order] @ rng.standard_normal((shape[1], shape[1])))
        outlying = outlying[order]
        passed.append(flagged[outlying].mean() >= 0.9 and flagged[~outlying].mean() <= 0.1)
    return np.mean(passed)


def _grid(*choices):
    return list(itertools.product(*choices))


def masking():
    """the share of tables in which the outliers are found, by screen / by covMcd"""
    kinds = {
        "one group of 10% to 30%": (_moved, _grid([0.1, 0.2, 0.3], SHRINKS)),
        "one group of 40%": (_moved, _grid([0.4], SHRINKS)),
        "two groups, 10% to 40% in all": (_moved, _grid([0.1, 0.2, 0.3, 0.4], SHRINKS, [2])),
        "three groups, 10% to 40% in all": (_moved, _grid([0.1, 0.2, 0.3, 0.4], SHRINKS, [3])),
        "two opposite groups": (_moved, _grid([0.1, 0.2, 0.3, 0.4], SHRINKS, [2], [None], [True])),
        "bad cells in 10% to 40% of rows": (_bad_cells, _grid([0.1, 0.25, 0.4], [10, 100])),
        "10% to 40% in all directions": (_scattered, _grid([0.1, 0.25, 0.4], [2, 4])),
    }

    def row(name):
        make, settings = kinds[name]
        ours = [_success(_screen, make, shape, settings) for shape in SHAPES]
        theirs = [_success(_cov_mcd, make, shape, settings, PEER_TABLES) for shape in SHAPES]
        rates = np.column_stack([ours, theirs])
        return [name, *(f"{a:.0%} / {b:.0%}" for a, b in [*rates, rates.mean(axis=0)])]

    print_table(["outliers", *(size(*shape) for shape in SHAPES), "all"], map(row, kinds))


def graded():
    """the share of errors over 30 SD that screen flags, in all and in the worst setting"""
    shapes = [(100, 1), (300, 2), (50, 3), *SHAPES, (20_000, 10)]

    def found(shape, *setting):
        flags = []
        for number in range(TABLES):
            rng = np.random.default_rng([SEED, *shape, number])
            X, sizes = _graded(rng, *shape, *setting)
            flags.extend(_screen(X @ rng.standard_normal((shape[1], shape[1])))[sizes > 30])
        return flags

    def cell(columns, shape):
        settings = _grid([0.02, 0.1, 0.24], [2, 4, 8], [columns])
        flags = [found(shape, *setting) for setting in settings]
        return f"{np.mean(np.concatenate(flags)):.1%} / {min(map(np.mean, flags)):.1%}"

    kinds = ["one column", "three columns", "all directions"]
    rows = ([size(*shape), *(cell(kind, shape) for kind in kinds)] for shape in shapes)
    print_table(["size", *kinds], rows)


def sweep():
    """the share of tables in which screen finds one group of 10% to 30%, by its distance in SD"""
    steps = [4, 5, 6, 7, 8, 9, 10, 12]

    def row(shape):
        grids = (_grid([0.1, 0.2, 0.3], SHRINKS, [1], [distance]) for distance in steps)
        return [size(*shape), *(f"{_success(_screen, _moved, shape, g):.0%}" for g in grids)]

    print_table(["size", *map(str, steps)], map(row, [(50, 3), (300, 2), *SHAPES]))


def clean():
    """of 200 clean samples, the share in which the gap rule sets aside any row / over 3 and 1%"""

    def cell(law, shape):
        samples = (law(np.random.default_rng([SEED, *shape, k]), shape) for k in range(200))
        counts = np.array([np.count_nonzero(~icsreg.linalg.gap_rule(X)(X)) for X in samples])
        return f"{np.mean(counts > 0):.1%} / {np.mean(counts > max(3, shape[0] / 100)):.1%}"

    shapes = [(30, 2), (30, 10), (50, 5), (100, 25), *SHAPES, (5_000, 10)]
    rows = ([size(*s), *(cell(law, s) for law in CONTINUOUS_LAWS.values())] for s in shapes)
    print_table(["size", *CONTINUOUS_LAWS], rows)


def smcd():
    """smcd's time over mcd's"""

    def row(shape):
        tables = [data(*shape, seed) for seed in seeds(shape[0])]
        runs = [
            [measure(icsreg.scatter, X, name).seconds for name in ("smcd", "mcd")] for X in tables
        ]
        ratios = np.divide(*np.transpose(runs))
        spread = f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
        peak = measure(icsreg.scatter, tables[0], "smcd", memory=True).megabytes
        return [size(*shape), f"{1e3 * np.median(runs, axis=0)[0]:.3g}", spread, f"{peak:.1f}"]

    print_table(["size", "smcd ms", "over mcd's", "peak MB"], map(row, [*SIZES, (4_000_000, 10)]))


def efficiency():
    """the efficiency of smcd's shape at the normal, over 1,000 samples"""

    def squared_error(S):
        return np.log(np.linalg.eigvalsh(S)).var()

    def cell(estimator, shape):
        samples = np.random.default_rng([SEED, *shape]).standard_normal((1_000, *shape))
        errors = [
            np.mean([squared_error(icsreg.scatter(X, each)[0]) for X in samples])
            for each in ("var", estimator)
        ]
        return f"{errors[0] / errors[1]:.2f}"

    shapes = [(200, 2), (200, 5), (50, 5), (200, 20)]
    estimators = [icsreg.get("smcd"), icsreg.get("smcd", reweight=False)]
    rows = ([repr(each), *(cell(each, shape) for shape in shapes)] for each in estimators)
    print_table(["estimator", *(size(*shape) for shape in shapes)], rows)


def common_location():
    """on the paper's mixture at 500 × 3, the median angle to the groups' axis over 40 samples"""
    shares = [0.5, 0.4, 0.3, 0.2, 0.1]

    def angle(method, alpha, share, seed):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((500, 3))
        X[:, 0] += np.where(rng.random(500) < share, alpha, -alpha)
        scores = X @ icsreg.fit(X, method).direction
        return np.degrees(np.arccos(min(abs(np.corrcoef(scores, X[:, 0])[0, 1]), 1)))

    def row(method, alpha):
        medians = (np.median([angle(method, alpha, q, seed) for seed in range(40)]) for q in shares)
        return [method, str(alpha), *(f"{median:.1f}°" for median in medians)]

    settings = _grid(["ICS:var:smcd:mean", "PP:var:smcd:mean"], [3, 5, 10])
    print_table(["method", "α", *map(str, shares)], itertools.starmap(row, settings))
