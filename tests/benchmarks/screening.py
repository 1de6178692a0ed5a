"""Whether screen's p-values hold, and what it finds on real tables."""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import icsreg
from harness import data, print_table, size

ROOT = Path(__file__).parents[2]
REAL = ROOT.parent / "shared" / "real"
# Sizes, and the number of tables of each. 500 fix a chance of 5% to about one point.
TABLES = {(30, 2): 1_500, (50, 5): 1_000, (100, 25): 400, (200, 20): 800, (5_000, 10): 300}


def _huber():
    sys.path.insert(0, str(ROOT / "plugins" / "icsreg-huber"))
    from icsreg_huber import Huber

    return Huber()


def _alarms(found):
    return [
        found.flagged.mean(),
        found.at(level=0.001).flagged.mean(),
        found.at(level=0.05, control="table").flagged.any(),
    ]


def calibration():
    """false alarms on normal data with tails="normal", in the fit and on as many new rows"""

    def row(name, estimator, n, p):
        rng = np.random.default_rng([n, p])
        rates = []
        for _ in range(TABLES[n, p]):
            found = icsreg.screen(
                rng.standard_normal((n, p)), estimator, tails="normal", progress=False
            )
            batches = [found.envelope.screen(rng.standard_normal((n, p))) for _ in range(3)]
            rates.append([*_alarms(found), *np.mean([_alarms(each) for each in batches], axis=0)])
        styles = [".1%", ".2%", ".1%"] * 2
        return [name, size(n, p), *map(format, np.mean(rates, axis=0), styles)]

    estimators = {name: name for name in ("smcd", "rmcd", "mcd", "t2")} | {"huber": _huber()}
    levels = ["0.025", "0.001", "table 0.05"]
    print_table(
        ["estimator", "size", *levels, *(f"new: {level}" for level in levels)],
        (row(*named, *shape) for named in estimators.items() for shape in TABLES),
    )


def first_screen():
    """screen on sizes that it has not met, over the time of one fit by a peer"""
    from sklearn.covariance import MinCovDet

    def min_cov_det(X):
        return MinCovDet(random_state=0).fit(X)

    def mcd(X):
        return icsreg.scatter(X, "mcd")

    def row(name, shapes, peer):
        ours, theirs, found = 0, 0, []
        for seed, (n, p) in enumerate(shapes):
            X = data(n, p, seed)
            start = time.perf_counter()
            flagged = icsreg.screen(X, random_state=None).flagged  # With no seed, it forgets.
            middle = time.perf_counter()
            peer(X)
            ours, theirs = ours + middle - start, theirs + time.perf_counter() - middle
            found.append(flagged.mean())
        times = (f"{1e3 * each / len(shapes):,.0f}" for each in (ours, theirs))
        return [name, peer.__name__, *times, f"{ours / theirs:.2f}", f"{np.mean(found):.0%}"]

    row("", [(50, 2)], min_cov_det)  # Every import is done.
    jobs = [
        *((size(*shape), [shape] * 7, min_cov_det) for shape in [(100, 3), (200, 5), (2_000, 10)]),
        ("40 to 400 × 5", [(n, 5) for n in np.linspace(40, 400, 30).astype(int)], min_cov_det),
        *((size(*shape), [shape] * 3, mcd) for shape in [(5_000, 100), (2_000, 200)]),
    ]
    header = ["size", "peer", "icsreg ms", "peer ms", "ratio", "flagged, of 20% outliers"]
    print_table(header, (row(*job) for job in jobs))


def exact():
    """var's p-values over the exact ones: the range down to 1e-4 in the fit, 1e-6 on new rows"""

    def row(n, p):
        X = np.random.default_rng(1).standard_normal((n, p))
        found = icsreg.screen(X, "var", tails="normal", progress=False)
        factor = found.envelope.covariance[0, 0] / X[:, 0].var(ddof=1)
        beta = stats.beta(p / 2, (n - p - 1) / 2, scale=(n - 1) ** 2 / n)
        f = stats.f(p, n - p, scale=p * (n * n - 1) / (n * (n - p)))
        fitted = [
            level / beta.sf(factor * found.at(level=level).cutoff)
            for level in np.geomspace(0.5, 1e-4, 20)
        ]
        new = [
            level / f.sf(factor * found.envelope.screen(X, level=level).cutoff)
            for level in np.geomspace(0.5, 1e-6, 20)
        ]
        return [size(n, p), *(f"{min(each):.2f} to {max(each):.2f}" for each in (fitted, new))]

    print_table(["size", "in the fit", "new rows"], (row(*shape) for shape in TABLES))


def real():
    """ROC AUC on the real outlier tables, and the share of ordinary rows that is flagged"""
    from sklearn.covariance import MinCovDet
    from sklearn.ensemble import IsolationForest
    from sklearn.metrics import roc_auc_score

    def screen(X):
        found = icsreg.screen(X, progress=False)
        return found.distances, found.flagged

    def forest(X):
        model = IsolationForest(random_state=0).fit(X)
        return -model.score_samples(X), model.predict(X) < 0

    def min_cov_det(X):
        d2 = MinCovDet(random_state=0).fit(X).mahalanobis(X)
        return d2, d2 > stats.chi2.isf(0.025, X.shape[1])

    def outliers(X):
        found = icsreg.outliers(X, progress=False)
        return found.distances, found.flagged

    def run(method, X, y):
        start = time.perf_counter()
        try:
            with warnings.catch_warnings(action="ignore"):
                scores, flagged = method(X)
        except ValueError:
            return [np.nan] * 6
        seconds = time.perf_counter() - start
        cutoffs = np.quantile(scores[y == 0], [0.975, 0.9], method="higher")
        at_equal_alarms = [np.mean(scores[y == 1] > cutoff) for cutoff in cutoffs]
        rates = [flagged[y == 0].mean(), flagged[y == 1].mean(), *at_equal_alarms]
        return [roc_auc_score(y, scores), *rates, seconds]

    methods = {
        "screen": screen,
        "IsolationForest": forest,
        "MinCovDet": min_cov_det,
        "outliers": outliers,
    }
    results = []

    def row(path):
        with np.load(path) as table:
            X, y = table["X"], table["y"]
        results.append([run(method, X, y) for method in methods.values()])
        areas = [f"{result[0]:.3f}" for result in results[-1]]
        return [path.stem, size(*X.shape), f"{y.mean():.0%}", *areas, f"{results[-1][0][1]:.0%}"]

    header = ["table", "size", "outliers", *methods, "ordinary rows that screen flags"]
    print_table(header, map(row, sorted(REAL.glob("outliers/*.npz"))))
    answered = np.isfinite(results).all(axis=2).sum(axis=0)
    print_table(
        [
            "method",
            "answers",
            "mean AUC",
            "ordinary rows flagged",
            "outliers flagged",
            "found at 2.5% false alarms",
            "at 10%",
            "mean s",
        ],
        (
            [name, str(count), *map(format, means, [".3f", *[".1%"] * 4, ".1f"])]
            for name, count, means in zip(
                methods, answered, np.nanmean(results, axis=0), strict=True
            )
        ),
    )


def _real_tables():
    for path in sorted(REAL.glob("clusters/*.csv")):
        yield pd.read_csv(path).drop(columns="group").dropna()
    for path in sorted(REAL.glob("outliers/*.npz")):
        with np.load(path) as table:
            yield table["X"]


def order():
    """the real tables in which shuffling rows and columns changes a verdict, or the partition"""
    others = (pd.read_csv(path).drop(columns="group") for path in REAL.glob("unseen/*.csv"))
    tables = [np.asarray(X, float) for X in (*_real_tables(), *others)]

    def changes(X, nan_policy):
        rng = np.random.default_rng(X.shape)
        if nan_policy == "impute":
            X = np.where(rng.random(X.shape) < 0.02, np.nan, X)
        rows, columns = map(rng.permutation, X.shape)
        both = X[rows], X[:, columns]
        options = {"nan_policy": nan_policy, "progress": False}
        with warnings.catch_warnings(action="ignore"):
            one, other = (icsreg.screen(each, **options).flagged for each in both)
            left, right = (icsreg.clusters(each, **options).labels for each in both)
        pairs = set(zip(left, right[rows], strict=True))
        return (one != other[rows]).any(), not len(pairs) == len(set(left)) == len(set(right))

    def row(nan_policy, chosen):
        counts = np.sum([changes(X, nan_policy) for X in chosen], axis=0)
        return [nan_policy, str(len(chosen)), *map(str, counts)]

    short = [X for X in tables if X.size < 10_000]
    jobs = [("omit", tables), ("impute", short)]
    print_table(["nan_policy", "tables", "screen", "clusters"], (row(*job) for job in jobs))


def answers():
    """each built-in through scatter and ics on every real table"""

    def outcome(call, *arguments):
        try:
            with warnings.catch_warnings(action="ignore"):
                call(*arguments)
        except icsreg.IcsregError as error:
            return type(error).__name__
        return "result"

    kinds = ["result", "ExactFitError", "DataError", "PluginError"]
    tables = list(_real_tables())

    def row(name):
        alone = [outcome(icsreg.scatter, X, name) for X in tables]
        paired = [outcome(icsreg.ics, X, "var", name) for X in tables]
        return [name, *(f"{alone.count(kind)} / {paired.count(kind)}" for kind in kinds)]

    names = [name for name, entry in icsreg.available().items() if entry.provider == "icsreg"]
    print_table(["scatter / ics", *kinds], map(row, names))
