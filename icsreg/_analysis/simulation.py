"""Normal samples. The estimators are equivariant, so standard ones stand for all normal data."""

from collections.abc import Iterator

import attrs
import numpy as np

from icsreg._engine import ICSFit, Workspace, fit_ics, pair_of
from icsreg._errors import require_count
from icsreg.linalg import Matrix

Seed = int | np.random.Generator | None

_QUIET_SECONDS = 2  # a shorter wait needs no bar


def normal_samples(
    shape: tuple[int, int], count: int, random_state: Seed, progress: bool
) -> Iterator[Matrix]:
    require_count("n_simulations", count)
    rng = np.random.default_rng(random_state)
    samples = (rng.standard_normal(shape) for _ in range(count))
    if not progress:
        return samples
    from tqdm import tqdm

    return iter(
        tqdm(samples, "simulations", count, leave=False, delay=_QUIET_SECONDS, mininterval=1)
    )


def normal_fits(fit: ICSFit, count: int, random_state: Seed, progress: bool) -> Iterator[ICSFit]:
    """The fit's method, repeated on normal data of the same size."""
    rank = len(fit.kappa)
    pair = pair_of(fit)
    if pair.is_fixed:
        pair = attrs.evolve(pair, loc=np.zeros(rank))
    for sample in normal_samples((fit.n_rows, rank), count, random_state, progress):
        yield fit_ics(Workspace(sample, "raise", whiten=True), pair)
