"""k-means and Ward's method, in forms that no rotation or rounding error changes.

They draw only row numbers, and of choices that are equal up to rounding they take the first.
"""

import numpy as np

from icsreg._analysis.clustering import tuning
from icsreg._analysis.clustering.em import Labels, first_greatest, memberships
from icsreg.linalg import Matrix, _internal


def k_means(
    Y: Matrix, k: int, rng: np.random.Generator, tries: int = tuning.K_MEANS_TRIES
) -> Labels:
    """Return the best of a few runs of Lloyd's algorithm from k-means++ seeds."""
    labels, closeness = zip(*(_lloyd(Y, _seeds(Y, k, rng)) for _ in range(tries)), strict=True)
    best: Labels = labels[int(first_greatest(np.array(closeness)))]
    return best


def _seeds(Y: Matrix, k: int, rng: np.random.Generator) -> Matrix:
    """Draw k rows, each in proportion to its squared distance from the nearest earlier one."""
    chosen = []
    d2 = np.full(len(Y), np.inf)
    weights = np.ones(len(Y))
    for draw in rng.random(k):
        running = np.cumsum(weights)
        chosen.append(min(int(np.searchsorted(running, draw * running[-1])), len(Y) - 1))
        offsets = Y - Y[chosen[-1]]
        weights = d2 = np.minimum(d2, np.vecdot(offsets, offsets))
    return Y[chosen]


def _lloyd(Y: Matrix, centres: Matrix) -> tuple[Labels, float]:
    """Return the labels, and a closeness that rises as their mean squared distance falls."""
    columns = np.ascontiguousarray(Y.T)
    members = np.zeros((len(centres), len(Y)), bool)
    for _ in range(tuning.MOST_K_MEANS_STEPS):
        closeness = centres @ columns
        closeness -= np.vecdot(centres, centres)[:, None] / 2
        greatest = closeness.max(axis=0)
        before, members = members, closeness >= greatest - _internal.TIE
        if (members == before).all():
            break
        centres = _means(Y, members.astype(float))
    return members.argmax(axis=0), float(greatest.mean())


def _means(Y: Matrix, members: Matrix) -> Matrix:
    means: Matrix = members @ Y / np.maximum(members.sum(axis=1, keepdims=True), 1)
    return means


def merged_pieces(Y: Matrix, k: int, rng: np.random.Generator) -> Labels:
    """Cut the rows into many pieces by k-means, and merge those to k groups by Ward's method."""
    pieces = k_means(Y, tuning.PIECES_PER_GROUP * k, rng, tries=1)
    _, labels, counts = np.unique(pieces, return_inverse=True, return_counts=True)
    centres, sizes = _means(Y, memberships(labels, len(counts))), counts / len(Y)
    while len(sizes) > k:
        offsets = centres[:, None] - centres
        costs = np.vecdot(offsets, offsets) / (1 / sizes[:, None] + 1 / sizes)
        costs[np.tril_indices(len(sizes))] = np.inf
        kept, merged = divmod(int(first_greatest(-costs.ravel())), len(sizes))
        pair = [kept, merged]
        centres[kept] = sizes[pair] @ centres[pair] / sizes[pair].sum()
        sizes[kept] += sizes[merged]
        centres, sizes = np.delete(centres, merged, axis=0), np.delete(sizes, merged)
        labels = np.where(labels == merged, kept, labels - (labels > merged))
    return labels
