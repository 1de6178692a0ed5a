"""The directions that set known groups apart: `discriminant` and its result.

They solve the eigenproblem of the scatter between the groups against the scatter within them. With
the covariance that is the linear discriminant analysis of Fisher (1936) or, for slices of a numeric
response, the sliced inverse regression of Li (1991).

Any estimator may stand in for the mean and the covariance. It locates each group on its own, and
then takes the scatter of all the rows' residuals together, as in He and Fung (2000). Ours imposes
the location 0 on those residuals, and does not move the groups' locations afterwards.

A robust estimator treats a dummy as almost constant, and would give it an enormous weight. So for
such an estimator, a mostly tied column first gets uniform noise as wide as its resolution.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.discriminant.slicing import read_response
from icsreg._analysis.fisher import fisher_axes
from icsreg._analysis.resolution import Resolution, dithered, steps_with_modes
from icsreg._data import (
    Codes,
    NanPolicy,
    Report,
    Table,
    in_canonical_order,
    printable,
    rank_defect,
    read_table,
    refuse_to_impute,
    unrepresentable,
)
from icsreg._engine import (
    Fit,
    Pair,
    Workspace,
    frozen_array,
    location_estimator,
    project,
    sized_scatter,
)
from icsreg._errors import (
    DataError,
    ExactFitError,
    RankWarning,
    counted,
    listing,
    silenced,
)
from icsreg._registry import (
    Configured,
    EstimatorLike,
    in_memory,
    is_affine,
    require_in_memory,
    resolve,
    same_estimator,
)
from icsreg.linalg import Frame, Matrix, Vector, _internal

_SLICING_ADVICE = "If y is a measurement, pass n_slices."


@attrs.frozen(eq=False, repr=False, kw_only=True)
class DiscriminantFit(Fit):
    """Discriminant directions, the largest kappa first. It has all that a `Fit` has.

    S1 is the scatter between the groups and S2 the scatter within them. There is one direction
    fewer than the groups, or one for each column if that is fewer. `direction` is the first.
    `center` is the mean of the groups' locations, weighted by their sizes. Each direction's sign
    makes its scores tend to rise from the first group to the last.

    Attributes
    ----------
    groups : tuple of str
        The groups' labels in sorted order, or in that of an ordered category, or each
        slice's range of y.
    locations : ndarray of shape (len(groups), p)
        Each group's location, in the units of X.
    between, within : ndarray of shape (p, p)
        The scatter between the groups and within them, in the units of X.

    Examples
    --------
    >>> import icsreg
    >>> fit = icsreg.discriminant([1, 2, 3, 7, 8, 9], list("aaabbb"))
    >>> fit.groups, fit.locations[:, 0]
    (('a', 'b'), array([2., 8.]))
    """

    groups: tuple[str, ...]
    locations: Matrix = attrs.field(converter=frozen_array)
    between: Matrix = attrs.field(converter=frozen_array)
    within: Matrix = attrs.field(converter=frozen_array)

    @property
    def direction_index(self) -> int:
        return 0

    @property
    def direction(self) -> Vector:
        """The direction that best sets the groups apart."""
        row: Vector = self.directions[0]
        return row

    def _ratio_at(self, points: Matrix) -> Vector:
        # Along the coordinates past the last direction, the groups' locations coincide.
        return points[:, : len(self.kappa)] ** 2 @ self.kappa

    def _report(self) -> Report:
        notes = [
            "* direction: coordinate 0",
            "kappa is the scatter between the groups over that within them, for "
            f"{listing('group', map(printable, self.groups))}.",
        ]
        if self.pair.s2.options:
            notes.append(f"Estimator: {self.pair.s2!r}")
        return attrs.evolve(super()._report(), notes=notes)


def discriminant(
    X: Any,
    y: Any,
    estimator: EstimatorLike = "var",
    n_slices: int | None = None,
    *,
    resolution: Resolution = "auto",
    nan_policy: NanPolicy = "raise",
) -> DiscriminantFit:
    """Find the directions that best set known groups apart.

    With "var" this is Fisher's linear discriminant analysis or, given `n_slices`, sliced inverse
    regression. With a robust estimator such as "smcd" or "mm", the groups' locations and the
    scatter within the groups are all robust.

    Parameters
    ----------
    X : array-like or data frame of shape (n, p)
        Numbers, with a row for each observation.
    y : array-like of shape (n,)
        Each row's group, as numbers, strings or categories. With `n_slices`, a measurement.
    estimator : EstimatorLike, default "var"
        A name from `available`, an object or a function. It gives each group's location, and the
        scatter of all rows about their own group's location. If it is `location_free`, as
        "duembgen" is, each group's location is its mean, which is not robust.
    n_slices : int, optional
        Sort the rows by y, and cut them into this number of groups of about equal size. Rows with
        equal y stay together, which may leave fewer groups.
    resolution : "auto", float or array-like of shape (p,), default "auto"
        The step δ in which each column is recorded, or 0 for none, as in `clusters`. It adds δ²/12
        to the column's variance within the groups. "auto" takes steps only where ties mislead: for
        an estimator of class II or III, in columns where most rows have their group's mode.
    nan_policy : {"raise", "omit"}, default "raise"
        Whether a missing value in X or y is an error, or leaves its row out of the fit. A row
        that lacks only y still gets its scores.

    Returns
    -------
    DiscriminantFit

    Raises
    ------
    DataError
        If a group has too few rows for the estimator, or a column with no step is constant in it.
        The message names the group. "var" needs only each group's mean, so it takes any group.

    See Also
    --------
    clusters : Finds groups that are not known.

    References
    ----------
    Fisher (1936). Li (1991). He and Fung (2000).

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> fit = icsreg.discriminant(X, groups, "mm")
    >>> int(abs(fit.direction).argmax())  # the groups differ in column 0
    0
    >>> fit.scores.shape
    (500, 1)
    """
    configured = resolve(estimator)
    refuse_to_impute(nan_policy, "discriminant")
    require_in_memory(X, "Discriminant analysis")
    table = read_table(X, nan_policy)
    codes, groups = read_response(y, table, n_slices)
    complete = in_memory(table.complete_rows(any_rank=not is_affine(configured)), "discriminant")
    labelled = np.flatnonzero(codes >= 0)
    rows, codes = complete[labelled], codes[labelled]
    part = table.part(rows, labelled)
    survey = _survey(part)
    rank = _rank(survey, configured, len(rows), len(groups))
    if configured.traits.robustness in ("II", "III") or not _is_automatic(resolution):
        rows = _dithered(part, codes, resolution)

    locations = np.array(
        [
            _location(table.part(rows[codes == g], labelled[codes == g]), configured, name, rank)
            for g, name in enumerate(groups)
        ]
    )
    residuals = rows - locations[codes]
    # A location is rounded, which must not turn the ties with it into very small deviations.
    residuals[np.abs(residuals) < _internal.TIE * survey.scale] = 0
    # Add the overall location back, so that the residuals are as large as the original values and
    # the rank check allows for the same rounding error.
    middle = _internal.location_of(survey.frame)
    try:
        moved = table.part(residuals + middle, labelled)
        space, within = _within_scatter(moved, middle, configured, rank)
    except DataError as error:
        # Wild values move their group's mean, so among the residuals all of its rows seem wild.
        raise _wild_values(part, survey, configured) or error from None
    shares = np.bincount(codes) / len(codes)
    center = shares @ locations
    offsets = locations - center

    kappa, *working = _eigen(offsets @ space.frame.whiten.T, within, shares)
    directions, mixing = space.original_directions(*working)
    return DiscriminantFit(
        method=f"{'LDA' if n_slices is None else 'SIR'}:{configured.name}",
        kappa=kappa,
        directions=directions,
        center=center,
        scores=project(table, center, directions),
        location_gap=0.0,
        feature_names=table.names,
        groups=tuple(groups),
        locations=locations,
        between=shares * offsets.T @ offsets,
        within=space.original_scatter(within),
        mixing=mixing,
        pair=Pair.of(configured, configured, None),
        n_rows=len(rows),
        nan_policy=nan_policy,
        index=table.index,
    )


def _survey(table: Table) -> _internal.Survey:
    return Workspace(table, "raise", whiten=False, any_rank=True).survey


def _workspace(table: Table, estimator: Configured) -> Workspace:
    affine = is_affine(estimator)
    return Workspace(table, "raise", whiten=affine, any_rank=not affine)


def _is_automatic(resolution: Resolution) -> bool:
    return isinstance(resolution, str) and resolution == "auto"


def _dithered(table: Table, codes: Codes, resolution: Resolution) -> Matrix:
    """Add uniform noise within each column's resolution, the same for any order of the rows."""
    rows = np.asarray(table.all_rows)
    # The canonical order leaves equal rows in their given order, so sort by group first.
    by_group = np.argsort(codes, kind="stable")
    numbered = attrs.evolve(table, all_rows=rows[by_group], origins=by_group)
    ordered = in_canonical_order(numbered)
    steps = steps_with_modes(resolution, np.asarray(ordered.all_rows), ordered)
    if _is_automatic(resolution):
        steps *= _are_mostly_tied(rows, codes)[ordered.column_order()]
    space = Workspace(ordered, "raise", whiten=False, any_rank=True)
    blurred = np.empty(rows.shape)
    blurred[ordered.origins] = ordered.in_callers_order(np.asarray(dithered(space, steps).raw))
    return blurred


def _are_mostly_tied(rows: Matrix, codes: Codes) -> NDArray[np.bool_]:
    """Mark the columns in which at least half of the rows have their group's commonest value."""
    at_modes = np.zeros(rows.shape[1])
    for g in np.unique(codes):
        at_modes += [np.unique_counts(column).counts.max() for column in rows[codes == g].T]
    return 2 * at_modes >= len(rows)


def _wild_values(table: Table, survey: _internal.Survey, estimator: Configured) -> DataError | None:
    if estimator.traits.robustness == "III":
        return None
    return unrepresentable(estimator.name, table, table.all_rows, survey, None, whitened=True)


def _rank(survey: _internal.Survey, estimator: Configured, n: int, n_groups: int) -> int:
    """Return the rank that the estimator needs of each group, and of the residuals.

    An estimator that is not affine equivariant may take fewer rows than columns, and needs rank 1.
    """
    rank = max(survey.rank, 1) if is_affine(estimator) else 1
    if n < rank + n_groups:
        raise DataError(
            f"y has {n_groups:,} groups in {n:,} rows, and the scatter within them needs at least "
            f"{rank + n_groups:,} rows. Merge groups, or drop columns. {_SLICING_ADVICE}"
        )
    return rank


def _locates_by_the_mean(estimator: Configured) -> bool:
    mean = location_estimator("mean")
    return estimator.traits.location_free or (mean is not None and same_estimator(estimator, mean))


def _location(group: Table, estimator: Configured, name: str, rank: int) -> Vector:
    rows = np.asarray(group.all_rows)
    if _locates_by_the_mean(estimator):
        # Measured from the median, a constant column has its exact value for a mean, and two groups
        # with the same mean of a dummy differ by no more than its rounding.
        median = np.median(rows, axis=0)
        mean: Vector = median + (rows - median).mean(axis=0)
        return mean
    if len(rows) <= rank:
        raise DataError(
            f"The group {name!r} has {counted(len(rows), 'row')}, and {estimator.name} needs at "
            f"least {rank + 1} to locate it. Merge groups or use fewer slices, or use 'var', which "
            "needs only the group's mean."
        )
    with _saying_where(f"In the group {name!r} of {len(rows):,} rows"):
        _require_rank(group, rank, "Drop such columns, or use 'var', which needs only its mean.")
        with silenced(RankWarning):  # The residuals give the same warning, once.
            space = _workspace(group, estimator)
        return space.to_original(space.scatter(estimator, None)[1])


def _within_scatter(
    residuals: Table, middle: Vector, estimator: Configured, rank: int
) -> tuple[Workspace, Matrix]:
    """Return the residuals' workspace, and their scatter about `middle` in its coordinates."""
    with _saying_where("Within the groups"):
        _require_rank(residuals, rank, "Drop such columns, which leave no scatter to compare with.")
        space = _workspace(residuals, estimator)
        origin = None if estimator.traits.free_only else space.to_working(middle)
        return space, sized_scatter(space, estimator, origin)[0]


def _require_rank(table: Table, rank: int, remedy: str) -> None:
    survey = _survey(table)
    if survey.rank < rank:
        raise DataError(f"{rank_defect(survey, table)}. {remedy}")


@contextmanager
def _saying_where(place: str) -> Iterator[None]:
    try:
        yield
    except ExactFitError as error:
        raise ExactFitError(f"{place}: {error}", normals=error.normals) from None
    except DataError as error:
        raise DataError(f"{place}: {error}") from None


def _eigen(offsets: Matrix, within: Matrix, shares: Vector) -> tuple[Vector, Matrix, Matrix]:
    """Return kappa and the k directions, and the mixing matrix of all p coordinates.

    Each row of `offsets` is a group's location less the centre.
    """
    frame = Frame.of(within, np.zeros(len(within)))
    whitened = offsets @ frame.whiten.T
    kappa, axes = fisher_axes(whitened, shares)
    trends = (shares * np.arange(len(shares))) @ whitened @ axes.T
    axes[trends < 0] *= -1
    return kappa, axes[: len(kappa)] @ frame.whiten, axes @ frame.unwhiten.T
