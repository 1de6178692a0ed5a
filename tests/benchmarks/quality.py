"""How good the searches' answers are."""

import itertools
import sys
import time
from pathlib import Path

import numpy as np

import icsreg
from harness import distances, measure, measure_r, print_table, size
from icsreg.mixture import Mixture
from speed import excess_logdet, min_cov_det


def degrees(a, b, X):
    return np.degrees(np.arccos(min(1, abs(np.corrcoef(X @ a, X @ b)[0, 1]))))


def mapped_mixture(n, p, seed):
    """The rows, the true direction, and Fisher's discriminant given the labels."""
    rng = np.random.default_rng(seed)
    white, s = Mixture(p=p).sample(n, random_state=rng)
    A = rng.standard_normal((p, p))
    X = white @ A + rng.standard_normal(p)
    fisher = np.linalg.solve(np.cov(X.T), X[s > 0].mean(axis=0) - X[s < 0].mean(axis=0))
    return X, np.linalg.inv(A)[:, 0], fisher


def pursuit():
    """PP on the paper's mixture under a random affine map: medians over 30 samples"""

    def rows(n, p):
        methods, runs, peer = ["PP:var:mcd:mean", "PP:kmat:var"], [], []
        for seed in range(30):
            X, truth, fisher = mapped_mixture(n, p, seed)
            for method in methods:
                start = time.perf_counter()
                direction = icsreg.fit(X, method).direction
                runs.append(
                    [
                        time.perf_counter() - start,
                        degrees(direction, truth, X),
                        degrees(fisher, truth, X),
                    ]
                )
            if seed % 6 == 0:
                peer.append(measure(min_cov_det, X).seconds)
        medians = np.median(np.reshape(runs, (30, 2, 3)), axis=0)
        for method, (seconds, ours, fishers) in zip(methods, medians, strict=True):
            yield [
                size(n, p),
                method,
                f"{ours:.2f}°",
                f"{fishers:.2f}°",
                f"{ours / fishers:.2f}",
                f"{seconds / np.median(peer):.2f}",
            ]

    header = ["size", "method", "angle", "Fisher's angle", "ratio", "time over MinCovDet's"]
    print_table(header, itertools.chain(rows(1_000, 10), rows(2_000, 20)))


def mrcd():
    """icsreg-mrcd beside rrcov::CovMrcd, with a tenth of the rows moved; both keep 75%"""
    from sklearn.metrics import roc_auc_score

    sys.path.insert(0, str(Path(__file__).parents[2] / "plugins" / "icsreg-mrcd"))
    from icsreg_mrcd import Mrcd

    def row(n, p, shift, count):
        runs = []
        for seed in range(count):
            rng = np.random.default_rng([n, p, seed])
            # Five common factors make the columns correlated.
            X = rng.standard_normal((n, p)) + rng.standard_normal((n, 5)) @ rng.random((5, p))
            planted = np.arange(n) < n // 10
            X[planted] += shift * rng.choice([-1, 1], p)
            both = measure(icsreg.scatter, X, Mrcd()), measure_r("CovMrcd", X, seconds=0)
            areas = [roc_auc_score(planted, distances(X, *run.result)) for run in both]
            runs.append([both[1].seconds / both[0].seconds, *areas])
        ratios, ours, theirs = np.transpose(runs)
        cells = f"{np.median(ratios):.0f}", f"{ours.mean():.3f}", f"{theirs.mean():.3f}"
        return [size(n, p), str(shift), str(count), *cells]

    header = ["size", "shift", "tables", "times as fast", "ROC AUC", "CovMrcd's"]
    cases = [(40, 100, 0.7, 20), (40, 100, 1.5, 20), (100, 1_000, 0.5, 2), (100, 1_000, 1.0, 2)]
    print_table(header, itertools.starmap(row, cases))


def circle():
    """PP at 500 × 2: the worst excess of its criterion over a 0.1° grid's best, in 30 samples"""
    angles = np.radians(np.arange(0, 180, 0.1))
    grid = np.column_stack([np.cos(angles), np.sin(angles)])

    def excess(method):
        fits = [
            icsreg.fit(Mixture().sample(500, random_state=seed)[0], method) for seed in range(30)
        ]
        return f"{max(fit.kappa[0] / fit.criterion(grid).min() - 1 for fit in fits):.4%}"

    pairs = ["kmat:var", "var:t2", "var:mcd", "var:mve", "t2:mcd", "t2:mve"]
    print_table(
        ["pair", "free", "about the mean"],
        ([pair, excess(f"PP:{pair}"), excess(f"PP:{pair}:mean")] for pair in pairs),
    )


def robustness():
    """mcd beside covMcd with 10% to 40% of the rows in a tight or a shifted cluster"""

    def row(n, p):
        gaps = []
        for share, spread, seed in itertools.product([0.1, 0.2, 0.3, 0.4], [0.1, 1], range(5)):
            rng = np.random.default_rng([n, p, int(10 * share), seed])
            X, k = rng.standard_normal((n, p)), int(share * n)
            X[:k] = spread * X[:k] + 10 / np.sqrt(p)
            X = X @ rng.standard_normal((p, p))
            shuffled = rng.permutation(X)
            theirs = measure_r("covMcd", shuffled, seconds=0).result
            gaps.append(
                [excess_logdet(X, icsreg.scatter(rows, "mcd"), theirs) for rows in (shuffled, X)]
            )
        ours, ours_sorted = np.mean(np.array(gaps) < 1e-8, axis=0)
        theirs = np.mean(np.array(gaps)[:, 0] > -1e-8)
        return [
            size(n, p),
            *(f"{share:.0%}" for share in (ours, ours_sorted, theirs)),
            f"{np.max(gaps):.2g}",
        ]

    header = [
        "size",
        "icsreg reaches covMcd's",
        "with sorted rows",
        "covMcd reaches icsreg's",
        "worst excess log det",
    ]
    print_table(
        header,
        itertools.starmap(
            row, [(100, 2), (200, 5), (500, 2), (1_000, 10), (1_000, 20), (5_000, 20)]
        ),
    )
