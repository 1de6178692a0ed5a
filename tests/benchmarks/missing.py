"""What nan_policy="impute" gains over "omit", and what it costs."""

import time
import warnings

import numpy as np
import scipy.linalg

import icsreg
from harness import peak_megabytes, print_table, size


def _mixing(kind, p, rng):
    if kind == "a random linear map":
        return rng.standard_normal((p, p))
    return scipy.linalg.cholesky(scipy.linalg.toeplitz(0.7 ** np.arange(p)))


def _with_holes(X, share, rng):
    return np.where(rng.random(X.shape) < share, np.nan, X)


KINDS = ["correlation 0.7", "a random linear map"]


def imputing():
    """500 × 10 with a tenth of the cells missing: the mean over 30 tables"""

    def shape_loss(kind, seed):
        rng = np.random.default_rng([seed, 23])
        A, Z = _mixing(kind, 10, rng), rng.standard_normal((500, 10))
        Z[:50] += 6

        def loss(X, policy):
            ratios = scipy.linalg.eigvalsh(icsreg.scatter(X, "s", nan_policy=policy)[0], A.T @ A)
            ratios /= np.exp(np.log(ratios).mean())
            return np.sum(ratios - np.log(ratios) - 1)

        return _three_ways(loss, Z @ A, rng)

    def angle(kind, seed):
        rng = np.random.default_rng([seed, 23])
        A, Z = _mixing(kind, 10, rng), rng.standard_normal((500, 10))
        Z[:, 0] = (Z[:, 0] + rng.choice([-3, 3], 500)) / np.sqrt(10)

        def degrees(X, policy):
            direction = A @ icsreg.ics(X, nan_policy=policy).direction
            return np.degrees(np.arccos(abs(direction[0]) / np.linalg.norm(direction)))

        return _three_ways(degrees, Z @ A, rng)

    jobs = {"s with 10% outliers: loss": shape_loss, "ICS:kmat:var: angle": angle}
    rows = (
        [name, kind, *(f"{x:.3g}" for x in np.mean([job(kind, s) for s in range(30)], axis=0))]
        for name, job in jobs.items()
        for kind in KINDS
    )
    print_table(["measure", "columns", "no gaps", "omit", "impute"], rows)


def _three_ways(measure, X, rng):
    Y = _with_holes(X, 0.1, rng)
    return measure(X, "raise"), measure(Y, "omit"), measure(Y, "impute")


def imputed_level():
    """clean rows that screen flags at 0.025 with normal tails: fitted ones / complete new ones"""

    def cell(n, p, kind, share):
        rates = []
        for seed in range(max(4_000 // n, 4)):
            rng = np.random.default_rng([seed, 23])
            A = _mixing(kind, p, rng)
            X = _with_holes(rng.standard_normal((n, p)) @ A, share, rng)
            found = icsreg.screen(X, tails="normal", nan_policy="impute")
            new = found.envelope.screen(rng.standard_normal((500, p)) @ A)
            rates.append([found.flagged[np.isfinite(X).any(axis=1)].mean(), new.flagged.mean()])
        return " / ".join(f"{rate:.1%}" for rate in np.mean(rates, axis=0))

    settings = [(kind, share) for kind in KINDS for share in (0.1, 0.2)]
    shapes = [(100, 5), (300, 12), (500, 10), (1_000, 20)]
    rows = ([size(*shape), *(cell(*shape, *each) for each in settings)] for shape in shapes)
    print_table(["size", *(f"{kind}, {share:.0%} missing" for kind, share in settings)], rows)


def sparse_level():
    """clean new rows that screen flags at 0.025, by the gaps: mean (most) of 20 tables"""

    def sparse(values, columns=1):
        return lambda n, p, rng: (np.arange(n) >= values)[:, None] & (np.arange(p) < columns)

    def overlapping(n, p, rng):
        gaps = np.zeros((n, p), bool)
        gaps[: n // 2, 0] = gaps[n // 2 + 8 :, 1] = True
        return gaps

    patterns = {
        "a column with 40 values": (500, 5, sparse(40)),
        "with 10": (500, 5, sparse(10)),
        "with 6": (500, 5, sparse(6)),
        "three columns with 40": (500, 5, sparse(40, 3)),
        "a column with 30": (400, 12, sparse(30)),
        "two columns that share 8 rows": (500, 5, overlapping),
        "half of the cells": (300, 6, lambda n, p, rng: rng.random((n, p)) < 0.5),
        "a fifth of the cells": (30, 4, lambda n, p, rng: rng.random((n, p)) < 0.2),
    }

    def cell(estimator, n, p, gaps):
        rates = []
        for seed in range(20):
            rng = np.random.default_rng([seed, 2026])
            A = _mixing(KINDS[seed % 2], p, rng)
            X = np.where(gaps(n, p, rng), np.nan, rng.standard_normal((n, p)) @ A)
            with warnings.catch_warnings(action="ignore"):
                found = icsreg.screen(X, estimator, nan_policy="impute")
            rates.append(found.envelope.screen(rng.standard_normal((1_000, p)) @ A).flagged.mean())
        return f"{np.mean(rates):.1%} ({max(rates):.0%})"

    rows = (
        [name, size(*each[:2]), *(cell(estimator, *each) for estimator in ("smcd", "var"))]
        for name, each in patterns.items()
    )
    print_table(["gaps", "size", "smcd", "var"], rows)


def imputing_speed():
    """s with a tenth of the cells missing, beside scikit-learn's IterativeImputer alone"""
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    def seconds_and_megabytes(call):
        start = time.process_time()
        call()
        return f"{time.process_time() - start:.1f}", f"{peak_megabytes(call):.0f}"

    def row(n, p):
        rng = np.random.default_rng(23)
        X = _with_holes(rng.standard_normal((n, p)) @ rng.standard_normal((p, p)), 0.1, rng)
        ours = seconds_and_megabytes(lambda: icsreg.scatter(X, "s", nan_policy="impute"))
        with warnings.catch_warnings(action="ignore"):  # It stops at its limit of rounds.
            theirs = seconds_and_megabytes(lambda: IterativeImputer().fit_transform(X))
        return [size(n, p), *(" / ".join(pair) for pair in zip(ours, theirs, strict=True))]

    header = ["size", "CPU s, icsreg / peer", "peak MB, icsreg / peer"]
    print_table(header, (row(n, 20) for n in (25_000, 100_000)))
