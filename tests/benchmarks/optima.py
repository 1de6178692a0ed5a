"""mcd's optimum on real tables, where ties make many local ones."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import icsreg
from harness import measure_r, print_table

SHARED = Path(__file__).parents[3] / "shared"
MOST_ROWS = 2_000
PEER_RUNS, SEEDS, MARGIN = 11, 10, 0.002


def _tables():
    """By name, so that a table in two folders counts once."""
    found = {}
    for path in sorted((SHARED / "reference").glob("*.json")):
        columns = json.loads(path.read_text())["columns"]
        found[path.stem] = pd.read_csv(SHARED / "data" / f"{path.stem}.csv")[columns].dropna()
    for path in sorted((SHARED / "real" / "clusters").glob("*.csv")):
        found.setdefault(path.stem, pd.read_csv(path).drop(columns="group"))
    for path in sorted((SHARED / "real" / "outliers").glob("*.npz")):
        found[f"{path.stem} (outliers)"] = np.load(path)["X"]
    for path in sorted((SHARED / "htp").glob("*.csv")):
        found[path.stem] = pd.read_csv(path)
    return {name: np.asarray(X, float) for name, X in found.items() if len(X) <= MOST_ROWS}


def _rounded(X, steps):
    """Round to a number of steps in each interquartile range, as a rating scale would."""
    low, high = np.quantile(X, [0.25, 0.75], axis=0)
    return np.round(X / np.where(high > low, high - low, 1) * steps)


def copies(seed=0):
    """(kind, name, rows) for each table and copy on which mcd exists."""
    for name, X in _tables().items():
        rng = np.random.default_rng([seed, *X.shape])
        versions = [("as they are", X)]
        versions += [("rounded", _rounded(X, rng.uniform(low, 2 * low))) for low in (2, 4, 8)]
        versions += [("resampled", rng.choice(X, len(X))) for _ in range(2)]
        versions += [("both", _rounded(rng.choice(X, min(len(X), 105)), rng.uniform(3, 8)))]
        for kind, rows in versions:
            try:
                icsreg.scatter(rows, "mcd")
            except icsreg.DataError:
                continue
            yield kind, name, rows


def peer_logdets(X):
    # In standard units, since covMcd takes columns of very different sizes for singular.
    scale = X.std(axis=0)
    fits = [measure_r("covMcd", X / scale, seconds=0).result[0] for _ in range(PEER_RUNS)]
    return np.linalg.slogdet(fits)[1] + 2 * np.log(scale).sum()


def own_logdet(X, seed):
    try:
        return icsreg.linalg.logdet(icsreg.get("mcd", random_state=seed).scatter(X)[0])
    except icsreg.ExactFitError:  # the least there can be
        return -np.inf


def optima():
    """mcd's log det less the median of covMcd's, on the tables of up to 2,000 rows and copies"""
    gaps = {}
    for kind, _, X in copies():
        median = np.median(peer_logdets(X))
        if np.isfinite(median):
            gaps.setdefault(kind, []).extend(own_logdet(X, seed) - median for seed in range(SEEDS))
    gaps["all"] = np.concatenate(list(gaps.values()))

    def row(kind, values):
        shares = np.mean(np.less_equal(values, MARGIN)), np.mean(np.less(values, -MARGIN))
        return [kind, str(len(values)), *(f"{s:.1%}" for s in shares), f"{np.max(values):.2g}"]

    header = ["tables", "fits", f"at most {MARGIN} above", f"over {MARGIN} below", "worst"]
    print_table(header, (row(*item) for item in gaps.items()))
