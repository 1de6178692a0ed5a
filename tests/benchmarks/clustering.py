"""What clusters finds, and whether stability's intervals hold."""

import itertools
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

import icsreg
from harness import measure, print_table, size
from icsreg.mixture import Mixture
from quality import degrees, mapped_mixture

TABLES = Path(__file__).parents[3] / "shared" / "real" / "clusters"


def _real_tables():
    for path in sorted(TABLES.glob("*.csv")):
        table = pd.read_csv(path)
        yield path.stem, table.drop(columns="group").to_numpy(float), table["group"]


def _standardised(X):
    return (X - X.mean(axis=0)) / np.where(X.std(axis=0) > 0, X.std(axis=0), 1)


def groups():
    """adjusted Rand index on real tables, given the number of groups and left to choose it"""
    peers = {
        "k-means": lambda k: KMeans(k, n_init=10, random_state=0),
        "tied mixture": lambda k: GaussianMixture(
            k, covariance_type="tied", n_init=3, random_state=0
        ),
        "full mixture": lambda k: GaussianMixture(k, n_init=3, random_state=0),
    }
    indices = []

    def row(name, X, truth):
        k = truth.nunique()
        with warnings.catch_warnings(action="ignore"):
            given, chosen = icsreg.clusters(X, k), icsreg.clusters(X)
            others = [make(k).fit_predict(_standardised(X)) for make in peers.values()]
        answers = given.labels, *others, chosen.labels
        indices.append([adjusted_rand_score(truth, labels) for labels in answers])
        cells = (f"{index:.2f}" for index in indices[-1])
        return [name, size(*X.shape), str(k), *cells, str(chosen.n_clusters)]

    def rows():
        yield from itertools.starmap(row, _real_tables())
        yield ["mean", "", "", *(f"{mean:.3f}" for mean in np.mean(indices, axis=0)), ""]

    print_table(["table", "size", "groups", "clusters", *peers, "left to choose", "chosen"], rows())


def pairs():
    """mean adjusted Rand index on the real tables, with one method as the only source of starts"""
    from icsreg._analysis.clustering.tuning import METHODS

    def row(method):
        indices, passed_over = [], 0
        for _, X, truth in _real_tables():
            with warnings.catch_warnings(action="ignore"):
                found = icsreg.clusters(X, truth.nunique(), methods=[method])
            indices.append(adjusted_rand_score(truth, found.labels))
            passed_over += "Passed over" in repr(found)
        return [method, f"{np.mean(indices):.2f}", str(passed_over)]

    methods = [*METHODS, "ICS:var:lcov", "ICS:var:smcd:mean", "PP:var:smcd:mean"]
    print_table(["method", "mean index", "tables where it does not exist"], map(row, methods))


def _spoilt(X, rng, count, *, clump):
    """With the first rows 20 to 1,000 standard deviations out."""
    p = X.shape[1]
    away = rng.standard_normal((1 if clump else count, p))
    away *= np.exp(rng.uniform(*np.log([20, 1_000]), (len(away), 1)))
    X[:count] += away / np.sqrt(p)
    return X


def counts(samples=100):
    """the share of samples in which clusters chooses the right number, and labels 97% rightly"""

    def mixture(n, p, rng, q=0.5):
        return Mixture(q=q, p=p).sample(n, coordinates="within", random_state=rng)

    def with_outliers(source, clump, share=0.02):
        def draw(n, p, rng):
            X, sides = source(n, p, rng)
            count = round(share * n)
            return _spoilt(X, rng, count, clump=clump), np.where(
                np.arange(n) < count, np.nan, sides
            )

        return draw

    def normal(n, p, rng):
        return rng.standard_normal((n, p)), np.ones(n)

    def t5(n, p, rng):
        return rng.standard_normal((n, p)) / np.sqrt(rng.chisquare(5, (n, 1)) / 5), np.ones(n)

    def uniform(n, p, rng):
        return rng.random((n, p)), np.ones(n)

    def ratings(n, p, rng):
        return rng.standard_normal((n, p)).round().clip(-2, 2), np.ones(n)

    def grid(n, p, rng, across, down):
        truth = np.arange(n) % (across * down)
        places = np.column_stack([truth % across, truth // across])
        return rng.standard_normal((n, p)) + 8 * places @ np.eye(2, p), truth

    sources = {
        "normal": normal,
        "t with 5 degrees of freedom": t5,
        "uniform": uniform,
        "ratings with five values": ratings,
        "the paper's mixture": mixture,
        "a group of 21%": lambda n, p, rng: mixture(n, p, rng, q=0.2113),
        "a group of 10%": lambda n, p, rng: mixture(n, p, rng, q=0.1),
        "the mixture, 2% scattered outliers": with_outliers(mixture, clump=False),
        "the mixture, 10% scattered outliers": with_outliers(mixture, clump=False, share=0.1),
        "the mixture, 2% in a far clump": with_outliers(mixture, clump=True),
        "normal, 2% in a far clump": with_outliers(normal, clump=True),
        "five groups in a row": lambda n, p, rng: grid(n, p, rng, 5, 1),
        "nine groups on a grid": lambda n, p, rng: grid(n, p, rng, 3, 3),
    }

    def is_right(source, n, p, seed):
        rng = np.random.default_rng([n, seed])
        X, sides = source(n, p, rng)
        found = icsreg.clusters(X @ rng.standard_normal((p, p)))
        counts = pd.crosstab(found.labels, sides)  # without the outliers
        agreement = counts.max(axis=1).sum() / counts.to_numpy().sum()
        return found.n_clusters == counts.shape[1] and agreement > 0.97

    def row(name, source):
        shares = (
            np.mean([is_right(source, *shape, k) for k in range(samples)]) for shape in shapes
        )
        return [name, *(f"{share:.0%}" for share in shares)]

    shapes = [(300, 4), (1_000, 10)]
    print_table(["rows", *itertools.starmap(size, shapes)], itertools.starmap(row, sources.items()))


def fisher():
    """clusters on the paper's mixture under a random affine map: median angles over 40 samples"""

    def row(n, p):
        angles = []
        for X, truth, fishers in (mapped_mixture(n, p, seed) for seed in range(40)):
            (ours,) = icsreg.clusters(X, 2).directions
            angles.append([degrees(ours, truth, X), degrees(fishers, truth, X)])
        ours, theirs = np.median(angles, axis=0)
        return [size(n, p), f"{ours:.2f}°", f"{theirs:.2f}°", f"{ours / theirs:.2f}"]

    print_table(["size", "angle", "Fisher's", "ratio"], [row(1_000, 10), row(2_000, 20)])


def group_speed():
    """clusters beside GaussianMixture(3, n_init=3), on three groups in 10 columns"""

    def row(n):
        rng = np.random.default_rng(0)
        truth = rng.integers(3, size=n)
        X = (rng.standard_normal((n, 10)) + 4 * np.eye(10)[truth]) @ rng.standard_normal((10, 10))
        given, chosen = measure(icsreg.clusters, X, 3), measure(icsreg.clusters, X)
        peer = measure(GaussianMixture(3, n_init=3, random_state=0).fit_predict, X)
        answers = given.result.labels, peer.result
        return [
            f"{n:,}",
            *(f"{run.seconds:.2f}" for run in (given, chosen, peer)),
            " / ".join(f"{adjusted_rand_score(truth, labels):.2f}" for labels in answers),
        ]

    icsreg.clusters(Mixture().sample(99)[0])  # any import is done
    header = ["rows", "s, given 3", "s, left to choose", "peer s", "index, icsreg / peer"]
    print_table(header, map(row, [100_000, 300_000, 1_000_000]))


def _truncated_variance(model):
    """Of the first column about 0: the population's mcd along the true direction."""
    group = stats.norm(model.delta, np.sqrt(model.within_covariance()[0, 0]))
    edge = optimize.brentq(lambda x: group.cdf(x) - group.cdf(-x) - 0.5, 0, 5)
    return group.expect(np.square, lb=-edge, ub=edge, conditional=True)


def coverage():
    """stability at 500 × 4: how often a 90% interval holds the true weight, and its verdicts"""
    model = Mixture(p=4)
    truths = {"ICS:kmat:var": 1, "PP:var:mcd:mean": _truncated_variance(model) ** -0.5}

    def row(method, samples, resamples):
        covered, real, noise, start = [], [], [], time.perf_counter()
        for seed in range(samples):
            X, _ = model.sample(500, random_state=seed)
            sure = icsreg.stability(X, method, n_resamples=resamples, random_state=seed)
            truth = np.sign(sure.direction[0]) * truths[method] * np.eye(4)[0]
            covered.append((sure.intervals[:, 0] <= truth) & (truth <= sure.intervals[:, 1]))
            real.append(sure.stable)
        seconds = (time.perf_counter() - start) / samples / resamples * 200
        for seed in range(samples // 4):
            X = np.random.default_rng(seed).standard_normal((500, 4))
            noise.append(not icsreg.stability(X, method, n_resamples=resamples).stable)
        each = ", ".join(f"{share:.1%}" for share in np.mean(covered, axis=0))
        return [
            method,
            f"{samples:,} of {resamples}",
            each,
            f"{np.mean(real):.0%}",
            f"{np.mean(noise):.0%}",
            f"{seconds:.1f}",
        ]

    header = [
        "method",
        "samples and resamples",
        "coverage of each weight",
        "stable",
        "unstable on normal data",
        "s for 200",
    ]
    print_table(header, [row("ICS:kmat:var", 1_000, 200), row("PP:var:mcd:mean", 200, 60)])
