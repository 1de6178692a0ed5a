"""The estimate from which `screen` measures, on the caller's rows and on simulated ones alike."""

from icsreg._engine import Workspace, sized
from icsreg._registry import Configured, resolve
from icsreg.linalg import Matrix, Vector

DEFAULT_ESTIMATOR = "icsreg/smcd"


def located_scatter(space: Workspace, estimator: Configured) -> tuple[Matrix, Vector]:
    """Fit the estimator. If it has no location of its own, take that of the default one.

    Such an estimator returns the mean, which one wild row can move away from all the others.
    """
    S, loc = space.scatter(estimator, None)
    if estimator.traits.location_free:
        _, loc = space.scatter(resolve(DEFAULT_ESTIMATOR), None)
    return sized(space, estimator, S, loc)
