"""A fit's method, repeated on normal data of the same size."""

from collections.abc import Iterator

import attrs
import numpy as np

from icsreg._engine import ICSFit
from icsreg._engine.invariant import fit_ics
from icsreg._errors import require_count
from icsreg._workspace import Workspace

Seed = int | np.random.Generator | None


def normal_fits(fit: ICSFit, count: int, random_state: Seed, progress: bool) -> Iterator[ICSFit]:
    """The estimators are equivariant, so standard normal rows stand for all normal data."""
    from tqdm import tqdm

    require_count("n_simulations", count)
    rng, shape, pair = np.random.default_rng(random_state), (fit._n_rows, len(fit.kappa)), fit._pair
    if pair.is_fixed:
        pair = attrs.evolve(pair, loc=np.zeros(shape[1]))
    for _ in tqdm(
        range(count), desc="simulations", delay=2, mininterval=1, leave=False, disable=not progress
    ):
        yield fit_ics(Workspace(rng.standard_normal(shape), "raise", whiten=True), pair)
