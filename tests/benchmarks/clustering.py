"""What clusters finds, and whether stability's intervals hold."""

import collections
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
from harness import ask_r, installed, measure, print_table, size
from icsreg.mixture import Mixture
from planted import planted
from quality import degrees, mapped_mixture

REAL = Path(__file__).parents[3] / "shared" / "real"


def _real_tables(folder):
    for path in sorted((REAL / folder).glob("*.csv")):
        table = pd.read_csv(path)
        yield path.stem, table.drop(columns="group").to_numpy(float), table["group"]


def _standardised(X):
    return (X - X.mean(axis=0)) / np.where(X.std(axis=0) > 0, X.std(axis=0), 1)


def _mclust(X, *k):
    return ask_r("Mclust", X, 0, *k).result


def _against_labels(folder):
    def scaled(make):
        return lambda X, k: make(k).fit_predict(_standardised(X))

    methods = {
        "clusters": lambda X, k: icsreg.clusters(X, k).labels,
        "k-means": scaled(lambda k: KMeans(k, n_init=10, random_state=0)),
        "tied mixture": scaled(
            lambda k: GaussianMixture(k, covariance_type="tied", n_init=3, random_state=0)
        ),
        "full mixture": scaled(lambda k: GaussianMixture(k, n_init=3, random_state=0)),
        "clusters, choosing": lambda X, k: icsreg.clusters(X).labels,
    }
    if installed("mclust"):
        methods |= {"Mclust": _mclust, "Mclust, choosing": lambda X, k: _mclust(X)}
    indices = []

    def row(name, X, truth):
        k = truth.nunique()
        with warnings.catch_warnings(action="ignore"):
            indices.append([adjusted_rand_score(truth, run(X, k)) for run in methods.values()])
        return [name, size(*X.shape), str(k), *(f"{index:.2f}" for index in indices[-1])]

    def rows():
        yield from itertools.starmap(row, _real_tables(folder))
        yield ["mean", "", "", *(f"{mean:.3f}" for mean in np.mean(indices, axis=0))]
        errors = stats.sem(np.array(indices) - np.array(indices)[:, :1])
        yield ["standard error, against clusters", "", "", *(f"{each:.3f}" for each in errors)]

    print_table(["table", "size", "groups", *methods], rows())


def groups():
    """adjusted Rand index on the real tables that the defaults were chosen on"""
    _against_labels("clusters")


def unseen_groups():
    """adjusted Rand index on other real tables; report it, and choose no default by it"""
    _against_labels("unseen")


def _peers(k):
    return [KMeans(k, n_init=10, random_state=0), GaussianMixture(k, n_init=3, random_state=0)]


def planted_groups(seeds=range(1_000, 1_120)):
    """the share of planted tables with an index over 0.95; the defaults were set on other seeds"""
    results = collections.defaultdict(list)
    for seed in seeds:
        X, truth, k, traits = planted(seed)
        with warnings.catch_warnings(action="ignore"):
            answers = [icsreg.clusters(X, count, progress=False).labels for count in (k, None)]
            answers += [peer.fit_predict(_standardised(X)) for peer in _peers(k)]
        indices = [adjusted_rand_score(truth[truth >= 0], each[truth >= 0]) for each in answers]
        for trait in ["all", *traits]:
            results[trait].append(np.greater(indices, 0.95))
        if min(indices[:2]) <= 0.95:
            lost = f"{indices[0]:.2f} given, {indices[1]:.2f} with {answers[1].max() + 1} chosen"
            print(f"Lost seed {seed}: {size(*X.shape)}, {k} groups, {traits}: {lost}", flush=True)
    print_table(
        ["tables with", "count", "given", "left to choose", "k-means", "full mixture"],
        (
            [trait, str(len(rows)), *(f"{share:.1%}" for share in np.mean(rows, axis=0))]
            for trait, rows in results.items()
        ),
    )


def one_group():
    """the share of samples from one population in which clusters chooses one group"""
    laws = {
        "normal": lambda rng, shape: rng.standard_normal(shape),
        "t3": lambda rng, shape: (
            rng.standard_normal(shape) / np.sqrt(rng.chisquare(3, (shape[0], 1)))
        ),
        "log-normal": lambda rng, shape: rng.lognormal(size=shape),
        "uniform": lambda rng, shape: rng.random(shape),
        "ratings": lambda rng, shape: rng.standard_normal(shape).round().clip(-2, 2),
    }
    samples = {(80, 3): 60, (300, 4): 30, (1_000, 10): 10, (5_000, 20): 4}

    def share(law, shape):
        tables = (law(np.random.default_rng([2026, k]), shape) for k in range(samples[shape]))
        return np.mean([icsreg.clusters(X, progress=False).n_clusters == 1 for X in tables])

    print_table(
        ["size", "samples", *laws],
        (
            [size(*shape), str(count), *(f"{share(law, shape):.0%}" for law in laws.values())]
            for shape, count in samples.items()
        ),
    )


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


def choosing_speed():
    """time left to choose, over that of GaussianMixture(n_init=3) for 1 to 10 groups"""

    def peer(X):
        fits = [GaussianMixture(k, n_init=3, random_state=0).fit(X) for k in range(1, 11)]
        return min(fits, key=lambda fit: fit.bic(X)).predict(X)

    def cell(n, p, k):
        rng = np.random.default_rng(0)
        truth = rng.integers(k, size=n)
        centres = 8 * rng.standard_normal((k, p)) / np.sqrt(p)
        X = rng.standard_normal((n, p)) + centres[truth]
        start = time.perf_counter()
        ours = icsreg.clusters(X).labels
        middle = time.perf_counter()
        theirs = peer(X)
        ratio = (middle - start) / (time.perf_counter() - middle)
        indices = " / ".join(f"{adjusted_rand_score(truth, each):.2f}" for each in (ours, theirs))
        return f"{ratio:.2f} ({indices})"

    icsreg.clusters(Mixture().sample(99)[0])  # any import is done
    shapes = [(300, 4), (1_000, 10), (300, 30), (1_000, 50), (1_500, 120), (2_000, 200)]
    rows = ([size(n, p), *(cell(n, p, k) for k in (3, 7))] for n, p in shapes)
    print_table(["size", "3 groups (index, icsreg / peer)", "7 groups"], rows)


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
