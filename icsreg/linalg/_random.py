"""Turn any accepted `random_state` into a NumPy generator."""

from typing import TypeAlias

import numpy as np

from icsreg._errors import OptionError

Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None


def generator(random_state: Seed) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        # `default_rng` does this itself only from NumPy 2.2. Doing it here gives the same numbers
        # on all versions.
        return np.random.Generator(random_state._bit_generator)  # noqa: SLF001
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise OptionError(
            "random_state must be a whole number of at least 0, a numpy.random.Generator, a "
            f"RandomState or None, not {random_state!r}."
        ) from None
