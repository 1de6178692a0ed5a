"""A fit's method, repeated on normal data of the same size."""

from collections.abc import Iterator

import attrs
import numpy as np

from icsreg._engine import ICSFit, Workspace, fit_ics, pair_of
from icsreg._errors import require_count

Seed = int | np.random.Generator | None


def normal_fits(fit: ICSFit, count: int, random_state: Seed, progress: bool) -> Iterator[ICSFit]:
    """The estimators are equivariant, so standard normal rows stand for all normal data."""
    from tqdm import tqdm

    require_count("n_simulations", count)
    rng = np.random.default_rng(random_state)
    shape = (fit.n_rows, len(fit.kappa))
    pair = pair_of(fit)
    if pair.is_fixed:
        pair = attrs.evolve(pair, loc=np.zeros(shape[1]))
    for _ in tqdm(
        range(count), desc="simulations", delay=2, mininterval=1, leave=False, disable=not progress
    ):
        yield fit_ics(Workspace(rng.standard_normal(shape), "raise", whiten=True), pair)
