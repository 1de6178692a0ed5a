"""Projection pursuit: the directions that minimise or maximise a ratio of two spreads.

The criterion is that of Alashwali and Kent (2016), who search a plane. Ours searches any number of
dimensions, from the directions of ICS, and in invariant coordinates so that no affine map changes
it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from icsreg._data import NanPolicy, progress_counter, refuse_to_impute
from icsreg._engine.ics import eigen, settle_ties
from icsreg._engine.pair import DEFAULT_S1, DEFAULT_S2, Pair
from icsreg._engine.pp import sphere, tuning
from icsreg._engine.pp.criterion import SpreadRatio
from icsreg._engine.results import PPFit, in_coordinates
from icsreg._engine.scores import project, score_moments, signs
from icsreg._engine.workspace import Location, Workspace
from icsreg._errors import ExactFitError, OptionError, require_count
from icsreg._registry import (
    EstimatorLike,
    NumericalFailure,
    fast_spread,
    guarded_scatter,
    in_memory,
    require_in_memory,
    resolve,
)
from icsreg.linalg import Matrix, Vector, sample_rows


def pp(
    X: Any,
    s1: EstimatorLike = DEFAULT_S1,
    s2: EstimatorLike = DEFAULT_S2,
    loc: Location = None,
    *,
    n_directions: int = 1,
    maximize: bool = False,
    start: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> PPFit:
    """Find the direction along which the ratio of two univariate spreads is least, or greatest.

    The search is global for two columns, and the best of several local ones for more. No affine
    map of the columns changes the scores.

    Parameters
    ----------
    X : array-like or data frame of shape (n, p)
        Numbers, with a row for each observation.
    s1, s2 : EstimatorLike, default "kmat" and "var"
        Names from `icsreg.available`, objects or functions. `s2` is by convention more robust.
    loc : None, "mean", EstimatorLike or array-like of shape (p,)
        As in `ics`. Its projection is imposed on both spreads.
    n_directions : int, default 1
        The number of directions. Each further one is the best among those whose scores are
        uncorrelated with the earlier scores.
    maximize : bool, default False
        False looks for groups, and True for outliers.
    start : array-like of shape (p,), optional
        Take the first direction from a local search that begins here.
    nan_policy : {"raise", "omit"}, default "raise"
        Whether a missing or infinite value is an error, or leaves its row out of the fit.
    progress : bool, default True
        Whether a long search with an estimator that has no ``spread`` shows a count, in a terminal
        or a notebook.

    Returns
    -------
    PPFit
        The directions in the order found.

    Warns
    -----
    RankWarning
        If columns are constant or linearly dependent. The fit is then in the data's span.

    References
    ----------
    Alashwali and Kent (2016), "The use of a common location measure in the invariant coordinate
    selection and projection pursuit".

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> fit = icsreg.pp(X, "var", "mcd", loc="mean")
    >>> side = fit.scores[:, 0] > 0
    >>> agreement = (side == (groups == 1)).mean()
    >>> print(max(agreement, 1 - agreement) > 0.99)
    True
    """
    pair = Pair.of(s1, s2, loc)
    refuse_to_impute(nan_policy, "Projection pursuit (pp)")
    require_in_memory(X, "Projection pursuit")
    return fit_pp(
        Workspace(X, nan_policy, whiten=True), pair, n_directions, maximize, start, progress
    )


def fit_pp(
    space: Workspace,
    pair: Pair,
    n_directions: int = 1,
    maximize: bool = False,
    start: ArrayLike | None = None,
    progress: bool = True,
) -> PPFit:
    for estimator in (pair.s1, pair.s2):
        if estimator.traits.shape_only:
            raise OptionError(
                f"{estimator.name} estimates only a shape, which has no spread along one "
                "direction. Use it with ics, or choose another estimator for pp."
            )
        if estimator.traits.min_columns > 1:
            raise OptionError(
                f"{estimator.name} needs at least {estimator.traits.min_columns} columns, and pp "
                "gives it one at a time. Use it with ics, or choose another estimator for pp."
            )
    require_count("n_directions (at most the rank of X)", n_directions, space.survey.rank)
    rows = in_memory(space.rows, "Projection pursuit")
    common, center = space.common_location(pair.loc)
    mean, basis, mixing = _invariant_basis(space)
    loc = None if common is None else basis @ (common - mean)
    ratio = SpreadRatio(pair, basis @ (rows - mean).T, loc, basis @ space.frame.whiten)
    to_basis = mixing @ space.frame.unwhiten.T

    bases = [np.eye(len(basis))]
    if start is None:
        bases.append(_ics_directions(space, pair, common, mixing))
    else:
        start = in_coordinates(start, "start", to_basis, space.table.names, many=False)[0]
    try:
        slow = any(fast_spread(estimator) is None for estimator in (pair.s1, pair.s2))
        with progress_counter("directions tried", wanted=progress and slow) as tried:
            found = _search(ratio, bases, n_directions, maximize, start, tried)
        s1, s2 = ratio.spreads(found)
        gap = 0.0
        if center is None:
            scores = (found @ ratio.columns)[:, :, None]
            middles = np.array([guarded_scatter(pair.s2, z, None)[1][0] for z in scores])
            center = space.to_original(mean + middles @ found @ mixing)
            if pair.has_two_locations:
                best = np.argmax(s1 / s2 if maximize else s2 / s1)
                gap = abs(guarded_scatter(pair.s1, scores[best], None)[1][0] - middles[best])
    except (ExactFitError, NumericalFailure) as error:
        space.restate(error, pair.method("PP"), common, projected=True)

    directions = found / np.sqrt(s2)[:, None] @ basis @ space.frame.whiten
    moments = score_moments(space.raw, center, directions, space.known_mean())
    directions *= signs(space.raw, center, directions, moments, space.survey.rounding)[:, None]
    return PPFit(
        method=pair.method("PP"),
        kappa=s1 / s2,
        directions=directions,
        center=center,
        scores=project(space.table, center, directions),
        location_gap=float(gap),
        feature_names=space.table.names,
        maximize=bool(maximize),
        ratio=ratio,
        mixing=to_basis,
        pair=pair,
        n_rows=space.n,
        nan_policy=space.table.nan_policy,
        index=space.table.index,
    )


def _invariant_basis(space: Workspace) -> tuple[Vector, Matrix, Matrix]:
    """Whiten by the ICS of the default pair, which gives axes that no affine map changes.

    Return the mean, the directions as rows, and the matrix that maps their scores back.
    """
    S2, mean = space.scatter(resolve(f"icsreg/{DEFAULT_S2}"), None)
    S1, _ = space.scatter(resolve(f"icsreg/{DEFAULT_S1}"), None)
    kappa, basis, mixing = eigen(S1, S2)
    settle_ties(space.rows, mean, kappa, basis, mixing)
    moments = score_moments(space.rows, mean, basis, mean)
    flips = signs(space.rows, mean, basis, moments, space.survey.rounding)[:, None]
    return mean, flips * basis, flips * mixing


def _ics_directions(space: Workspace, pair: Pair, loc: Vector | None, mixing: Matrix) -> Matrix:
    """Find the pair's own ICS directions, as unit rows in the invariant basis."""
    S1, _ = space.scatter(pair.s1, loc)
    S2, centre = space.scatter(pair.s2, loc)
    kappa, directions, back = eigen(S1, S2)
    settle_ties(space.rows, centre, kappa, directions, back)
    directions = sphere.unit(directions @ mixing.T)
    # An eigenvector's sign is arbitrary. Fix it by a vector that hardly any is orthogonal to.
    flips = np.sign(directions @ np.sqrt(2 + np.arange(len(directions))))
    signed: Matrix = flips[:, None] * directions
    return signed


@attrs.frozen
class _LogRatio:
    """The objective: the log ratio, negated if it is to be maximised. It counts its calls."""

    ratio: SpreadRatio
    maximize: bool
    tried: Callable[[int], object]

    def __call__(self, points: Matrix) -> Vector:
        return self._of(self.ratio(points))

    def around(self, centres: Matrix) -> Matrix:
        return self._of(self.ratio.around(centres))

    def _of(self, ratios: Matrix) -> Matrix:
        self.tried(ratios.size)
        logs: Matrix = np.log(ratios)
        return -logs if self.maximize else logs


def _search(
    ratio: SpreadRatio,
    bases: list[Matrix],
    count: int,
    maximize: bool,
    start: Vector | None,
    tried: Callable[[int], object],
) -> Matrix:
    """Find `count` orthonormal directions, each the best among those orthogonal to the earlier.

    Each of `bases` holds ICS directions to start from, the largest kappa first.
    """
    p, n = ratio.columns.shape
    sampled = ratio
    if n > tuning.SEARCH_ROWS:
        sample = sample_rows(ratio.columns.T, tuning.SEARCH_ROWS)
        sampled = attrs.evolve(ratio, columns=sample.T.copy())
    bases = [basis if maximize else basis[::-1] for basis in bases]

    def objective(criterion: SpreadRatio, rest: Matrix) -> sphere.Objective:
        return _LogRatio(criterion if len(rest) == p else criterion.within(rest), maximize, tried)

    found = np.empty((0, p))
    rest = np.eye(p)
    while len(found) < count:
        on_all_rows = objective(ratio, rest)
        on_sample = on_all_rows if sampled is ratio else objective(sampled, rest)
        if len(rest) == 1:
            best = np.ones(1)
        elif start is not None and not len(found):
            best = sphere.descend_to_the_end(on_all_rows, start, tuning.MIDDLE_STEP)
        elif len(rest) == 2:
            best = sphere.search_circle(on_sample, on_all_rows)
        else:
            best = sphere.search_sphere(on_sample, on_all_rows, _leads(bases, rest))
        found = np.vstack([found, best @ rest])
        rest = _complement(best) @ rest
    return found


def _leads(bases: list[Matrix], rest: Matrix) -> Matrix:
    """Return the first few directions of each basis, projected on the `rest` of the space."""
    leads = []
    for basis in bases:
        inside = basis @ rest.T
        inside = inside[np.linalg.norm(inside, axis=1) > tuning.LEAST_REMAINDER]
        leads.append(inside[: tuning.LEADS_PER_BASIS])
    return sphere.unit(np.vstack(leads))


def _complement(direction: Vector) -> Matrix:
    """Find orthonormal rows orthogonal to a unit vector, by a Householder reflection."""
    axis = int(np.argmax(np.abs(direction) >= 0.9 * np.abs(direction).max()))
    mirror = direction.copy()
    mirror[axis] += np.sign(mirror[axis])
    reflection = np.eye(len(mirror)) - 2 * np.outer(mirror, mirror) / (mirror @ mirror)
    return np.delete(reflection, axis, axis=0)
