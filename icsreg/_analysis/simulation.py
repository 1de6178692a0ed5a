"""Normal samples. The estimators are equivariant, so standard ones stand for all normal data."""

from collections.abc import Iterator
from typing import TypeAlias

import attrs
import numpy as np

from icsreg._data import with_progress
from icsreg._engine import ICSFit, Workspace, fit_ics, pair_of
from icsreg._errors import require_count, warn
from icsreg._estimators import Configured, is_affine
from icsreg.linalg import Matrix, _internal

Seed: TypeAlias = _internal.Seed


def warn_unless_affine(*estimators: Configured) -> None:
    for estimator in estimators:
        if not is_affine(estimator):
            warn(
                f"{estimator.name} is not affine equivariant, so simulations on standard normal "
                "data hold only roughly for correlated columns. For exact levels, use an "
                "estimator that is.",
                UserWarning,
            )


def normal_samples(
    shape: tuple[int, int], count: int, random_state: Seed, progress: bool
) -> Iterator[Matrix]:
    require_count("n_simulations", count)
    rng = _internal.generator(random_state)
    samples = (rng.standard_normal(shape) for _ in range(count))
    return with_progress(samples, "simulations", count) if progress else samples


def normal_fits(fit: ICSFit, count: int, random_state: Seed, progress: bool) -> Iterator[ICSFit]:
    """The fit's method, repeated on normal data of the same size."""
    rank = len(fit.kappa)
    pair = pair_of(fit)
    warn_unless_affine(pair.s1, pair.s2)
    if pair.is_fixed:
        pair = attrs.evolve(pair, loc=np.zeros(rank))
    for sample in normal_samples((fit.n_rows, rank), count, random_state, progress):
        yield fit_ics(Workspace(sample, "raise", whiten=True), pair)
