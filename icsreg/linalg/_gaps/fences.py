"""Find a fence, which is a boundary that lies in a gap and separates the bulk from outliers.

A fence is an ellipsoid around the bulk, or a slab between two parallel hyperplanes. The search for
either kind alternates between fitting the bulk and cutting at the clearest gap. It accepts a fence
only when the cut leaves the bulk unchanged.

A row is never cut off merely for lying off a flat that holds the bulk, since the ones of a dummy
column do that. Throughout, `most` is the greatest number of rows that may be cut off.
"""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from icsreg.linalg._frame import squared_lengths
from icsreg.linalg._gaps.bulk import FLAT, Bulk
from icsreg.linalg._gaps.pursuit import bulks_before_gaps
from icsreg.linalg._gaps.scan import LEAST_RATIO, Gaps, clearest_gaps, median
from icsreg.linalg._matrices import cholesky_pair, symmetric_eigen
from icsreg.linalg._ranking import Mask, leaders, mark_least
from icsreg.linalg._rows import Matrix, Vector

# The number of C-steps that give the first bulk. Rows that lie beyond a gap have left the subset by
# then.
_C_STEPS = 3
_MOST_REFITS = 10  # The limit on rounds of cutting and refitting. A real gap needs only a few.
# The least value of a gap's inner edge, in standard deviations. A small normal sample reaches about
# this far. Without this floor, a bulk of whole numbers could have all its rows at nearly one
# distance, and the next number would seem to lie beyond a gap.
_LEAST_EDGE = 1.5


@attrs.frozen(eq=False)
class Fence:
    """The points y with ‖whiten (y - centre)‖ ≤ radius. With one row in `whiten`, it is a slab."""

    centre: Vector
    whiten: Matrix
    radius: float

    def holds(self, Y: Matrix) -> Mask:
        return squared_lengths(self.whiten @ (Y - self.centre[:, None])) <= self.radius**2


# A score function returns each row's deviation from the bulk's median score, and the fence that
# corresponds to a deviation of 0.
_Score: TypeAlias = Callable[[Bulk], tuple[Vector, Fence]]


def next_fence(whole: Bulk, most: int) -> Fence | None:
    """Return the first fence that cuts off at most `most` rows, or None.

    An ellipsoid is tried first, from a few C-steps. Slabs are tried next, from the bulks that the
    pursuit proposes. The search and its fence are in the whitened coordinates `whole.Z`, so even a
    projection onto the flat of a trial bulk is affine invariant.
    """
    core = whole
    for _ in range(_C_STEPS):
        core = Bulk.of(whole.Z, mark_least(core.d2[None], whole.size - most)[0])
    if fence := _settled(_distances, core, most, set()):
        return fence
    tried: set[bytes] = set()
    for members in bulks_before_gaps(whole.Z, most):
        if fence := _settled(_projections, Bulk.of(whole.Z, members), most, tried):
            return fence
    return None


def _settled(score: _Score, bulk: Bulk, most: int, tried: set[bytes]) -> Fence | None:
    """Cut and refit until the bulk is unchanged. Give up on a bulk that is already in `tried`."""
    for _ in range(_MOST_REFITS):
        if bulk.members.tobytes() in tried or not len(bulk.Z):
            return None
        tried.add(bulk.members.tobytes())
        deviations, fence = score(bulk)
        gap = clearest_gaps(deviations[None], most, _LEAST_EDGE)
        inside = deviations <= _next_limit(deviations[bulk.members], gap)
        if inside.all():
            return None
        if (inside == bulk.members).all():
            off = np.flatnonzero(bulk.off_its_flat())
            if not len(off):
                return _if_convincing(fence, gap, bulk)
            # The bulk lies on a flat, so it gives no scale for the rows off that flat. The nearest
            # of those rows joins the bulk, and adds a dimension to its span.
            inside[off[leaders(bulk.d2[off], 1)]] = True
        bulk = Bulk.of(bulk.Y, inside)
    return None


def _next_limit(of_members: Vector, gap: Gaps) -> float:
    """The deviation up to which a row joins the next bulk. Where no gap shows, the bulk grows."""
    if gap.strengths.item() <= 1:
        return LEAST_RATIO * float(of_members.max())
    # Members stay up to the gap's middle, but the bulk grows no farther into the gap. Otherwise a
    # chain of ever more extreme rows would lead it across.
    staying = of_members <= gap.middles.item()
    return float(of_members.max(where=staying, initial=gap.inner_edges.item()))


def _if_convincing(fence: Fence, gap: Gaps, bulk: Bulk) -> Fence | None:
    # The bulk was chosen for its gap, which overstates the gap if there are few rows for each
    # column. So the strength is multiplied by 1 - p / size, as for a regression's degrees of
    # freedom.
    if gap.strengths.item() * (1 - len(bulk.Z) / bulk.size) <= 1:
        return None
    return attrs.evolve(fence, radius=fence.radius + gap.middles.item())


def _distances(bulk: Bulk) -> tuple[Vector, Fence]:
    """The score is a row's excess over the members' median Mahalanobis distance, or else 0.

    Distances are taken within the span of the bulk. A member gets its leave-one-out distance, so
    that fitting does not favour it. Other rows are measured under the widened covariance of
    `Bulk.caution`.
    """
    if len(bulk.Z) == 1:  # A distance would fold the two sides of the line onto each other.
        return _projections(bulk)
    slack = 1 - bulk.leverages()
    # A member of leverage 1 alone spans a direction. It gets the distance 0.
    slack[slack < FLAT] = np.inf
    covariance, inflations = bulk.caution()
    _, whiten = cholesky_pair(covariance)
    cautious_d2 = squared_lengths(whiten @ bulk.Z) / inflations
    distances = np.sqrt(np.where(bulk.members, bulk.d2 / slack, cautious_d2))
    typical = median(distances[bulk.members])
    deviations = distances - typical
    deviations[deviations < FLAT] = 0
    return deviations, Fence(bulk.mean, bulk.whiten, typical)


def _projections(bulk: Bulk) -> tuple[Vector, Fence]:
    """The score is the projection along which the other rows lie farthest from the bulk.

    If the other rows form one group, that is Fisher's discriminant direction. It also works when
    they form a group on each side of the bulk.
    """
    others = bulk.Z.compress(~bulk.members, axis=1)
    direction = symmetric_eigen(others @ others.T)[1][:, -1]
    scores = direction @ bulk.Z
    typical = median(scores[bulk.members])
    deviations = np.abs(scores - typical)
    covariance, _ = bulk.caution()
    deviations[~bulk.members] /= np.sqrt(direction @ covariance @ direction)
    deviations[deviations < FLAT] = 0

    weights = direction @ bulk.whiten
    centre = bulk.mean + typical * weights / (weights @ weights)
    return deviations, Fence(centre, weights[None], 0.0)
