"""Random tables, maps and locations, from which the suite and the public strategies build."""

import numpy as np

from icsreg.linalg import Frame, Matrix, Vector, covariance

KINDS = ("normal", "heavy-tailed", "clustered", "contaminated")
DIGITS = 6  # The decimals of a value. They keep a printed example readable, and ties rare.


def ordinary_rows(p: int) -> int:
    """Return the fewest rows of an ordinary table. One with fewer is called short."""
    return 4 * p + 4


def table(rng: np.random.Generator, n: int, p: int, kind: str) -> Matrix:
    X = rng.standard_t(3, (n, p)) if kind == "heavy-tailed" else rng.standard_normal((n, p))
    if kind == "clustered":
        X[rng.permutation(n)[: n // 2 - 1], 0] += 6
    if kind == "contaminated":
        X[rng.permutation(n)[: n // 8]] += 10 / np.sqrt(p)
    return X.round(DIGITS)


def even_normal_table(rng: np.random.Generator, n: int, p: int) -> Matrix:
    """Return standard normal rows whose squared lengths are evenly spaced quantiles of χ².

    The rows come in opposite pairs. The size and the location of any estimate then have almost no
    sampling error, however low its efficiency.
    """
    from scipy.special import chdtri

    pairs = (n + 1) // 2
    lengths = np.sqrt(chdtri(p, (np.arange(pairs) + 0.5) / pairs))
    half = rng.standard_normal((pairs, p))
    half *= (lengths / np.linalg.norm(half, axis=1))[:, None]
    return rng.permutation(np.vstack([half, -half])[:n])


def linear_map(rng: np.random.Generator, p: int, group: str, condition: float) -> Matrix:
    """Return a matrix of the group. Unless it is orthogonal, it has this condition number."""
    left, right = np.linalg.qr(rng.standard_normal((2, p, p)))[0]
    left[0] *= rng.choice([1, -1])
    # The stretches lie about 2, so that the map changes even a single column.
    stretches = 2 * condition ** (np.linspace(-0.5, 0.5, p) if p > 1 else np.zeros(1))
    if group == "scale":
        return np.diag(rng.permutation(stretches))
    A: Matrix = left if group == "orthogonal" else left * stretches @ right
    return A


def location(rng: np.random.Generator, X: Matrix, distance: float) -> Vector:
    """Return a point that lies `distance` standard deviations from the mean."""
    S, mean = covariance(X)
    direction = rng.standard_normal(len(mean))
    point: Vector = mean + Frame.of(S, mean).unwhiten @ (
        distance * direction / np.linalg.norm(direction)
    )
    return point
