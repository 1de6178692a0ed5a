"""The groups that were found."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.clustering import summary, tuning
from icsreg._analysis.clustering.incomplete import MixtureInColumns
from icsreg._analysis.clustering.mixture import (
    Mixture,
    Statistics,
    first_greatest,
    normalised,
)
from icsreg._analysis.clustering.narrowing import Narrowing
from icsreg._analysis.clustering.number import Choice
from icsreg._data import Names, NanPolicy, Report, Table, incomplete, read_table
from icsreg._engine import IncompleteRows, Result, frozen_array, project
from icsreg._registry import require_in_memory
from icsreg.linalg import Frame, Matrix, Vector, _internal, logdet, reduce_rows

_LEAST_WITHIN = 1e-8  # This share of the total variance keeps the scores of flat groups finite.
_COMPARED_DIGITS = 3  # So many digits do not depend on the step at which EM happened to stop.


@attrs.frozen(eq=False)
class Rule:
    """The fitted mixture and its coordinates, which label new rows. It holds no fitted row."""

    narrowing: Narrowing  # Rows pass through it before they are centred and whitened.
    center: Vector
    whiten: Matrix
    mixing: Matrix  # It maps whitened rows back, as `whiten` maps rows to them.
    mixture: Mixture
    names: Names
    nan_policy: NanPolicy

    def read(self, X: Any, nan_policy: NanPolicy | None = None) -> Table:
        require_in_memory(X, "Labelling rows")
        table = read_table(X, nan_policy or self.nan_policy, self.names)
        table.require_width("X", len(self.center))
        return table

    def probabilities(self, table: Table) -> Matrix:
        def of_block(block: Matrix) -> Matrix:
            return normalised(self._log_densities(block))[0].T

        probabilities = _internal.map_rows(table.all_rows, of_block, len(self.mixture.shares))
        probabilities[table.omitted] = np.nan
        return probabilities

    def mean_loglik(self, table: Table) -> float:
        """The mean log density of the rows, in their own units and within the fitted span."""
        rows = table.rows_with_values()
        total = reduce_rows(rows, lambda block: normalised(self._log_densities(block))[1].sum())
        stretches = np.abs(np.linalg.qr(self.whiten.T).R.diagonal())
        return float(total / len(rows) + np.log(stretches).sum())

    def with_expected_values(self, table: Table) -> Table:
        """Put its conditional mean in each cell that is to be imputed."""
        if not table.n_imputed:
            return table
        recorded = np.asarray(table.all_rows[:], float)
        rows = self.narrowing.filled(
            recorded, lambda narrowed: self._in_columns.expected(IncompleteRows.of(narrowed))
        )
        rows[table.omitted] = np.nan
        return attrs.evolve(table, all_rows=rows, n_imputed=0)

    @property
    def _in_columns(self) -> MixtureInColumns:
        return MixtureInColumns(self.mixture, self.center, self.mixing)

    def _log_densities(self, block: Matrix) -> Matrix:
        with np.errstate(all="ignore"):
            block = self.narrowing.narrowed(block)
            Z = np.nan_to_num(_internal.projected(block, self.center, self.whiten), copy=False)
        log_densities, _ = self.mixture.log_densities(Z.clip(-Frame.LARGEST, Frame.LARGEST))
        if (has_gaps := incomplete(block)).any():
            rows = IncompleteRows.of(block[has_gaps])
            log_densities[:, has_gaps] = self._in_columns.log_densities(rows)
        return log_densities


def labels_of(probabilities: Matrix) -> NDArray[np.intp]:
    return np.where(np.isnan(probabilities[:, 0]), -1, first_greatest(probabilities.T))


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Clusters(Result):
    """The k groups of a table. It prints their sizes, their separation and the columns behind it.

    The arrays are read-only. It pickles, but that is not a storage format.

    Attributes
    ----------
    labels : ndarray of int, of shape (n,)
        Each row's likeliest group. Label 0 is the largest group, and -1 an omitted row. Of groups
        of equal size, the tighter comes first.
    probabilities : ndarray of shape (n, k)
        Each row's chance to be in each group, or NaN for an omitted row.
    centers : ndarray of shape (k, p)
        The groups' means in the columns of X. A row counts by its probability, less if it is an
        outlier in its group, and not at all if it is `far`.
    covariances : ndarray of shape (k, p, p)
        Their covariances, likewise, with the summed weights as divisor.
    shares : ndarray of shape (k,)
        The mean probabilities of the rows that are not `far`.
    criterion : dict of int to float
        The criterion for each number of groups that was tried. Greater is better, and only the
        differences have a meaning.
    directions : ndarray of shape (m, p)
        Fisher's discriminant coordinates of the groups, best first, in the units of X. There are
        k - 1 of them, or the rank of X if that is less. Group 0 lies on the negative side.
    center : ndarray of shape (p,)
        The mean of the rows that were fitted.
    scores : ndarray of shape (n, m)
        ``(X - center) @ directions.T``. Within the groups, their standard deviation is 1,
        unless the groups are the values of a column and so have none. An imputed row has
        the scores that are expected in its likeliest group.
    far : ndarray of bool, of shape (n,)
        The rows that lie far from all others. They have labels, but did not shape the groups.
    feature_names : tuple of str or None
        A frame's column names.

    Examples
    --------
    >>> import icsreg
    >>> X, sides = icsreg.mixture.Mixture(p=3).sample(500)
    >>> print(icsreg.clusters(X))
    2 groups in 500 rows and 3 columns; the number was chosen from the data.
    group  stands out by  rows  share  nearest group
    0      x0 low ...
    """

    labels: NDArray[np.intp] = attrs.field(converter=frozen_array)
    probabilities: Matrix = attrs.field(converter=frozen_array)
    # These have defaults only so that the constructor takes the arguments that it always took.
    centers: Matrix = attrs.field(converter=frozen_array, default=np.empty((0, 0)))
    covariances: Matrix = attrs.field(converter=frozen_array, default=np.empty((0, 0, 0)))
    shares: Vector = attrs.field(converter=frozen_array, default=np.empty(0))
    criterion: dict[int, float] = attrs.field(factory=dict)
    directions: Matrix = attrs.field(converter=frozen_array)
    center: Vector = attrs.field(converter=frozen_array)
    scores: Matrix = attrs.field(converter=frozen_array)
    far: NDArray[np.bool_] = attrs.field(converter=frozen_array)
    feature_names: tuple[str, ...] | None
    _rule: Rule
    _summary: Report

    @property
    def n_clusters(self) -> int:
        """The number of groups."""
        return int(self.probabilities.shape[1])

    def predict(self, X: Any, *, nan_policy: NanPolicy | None = None) -> NDArray[np.intp]:
        """Label new rows.

        Parameters
        ----------
        X : array-like or data frame of shape (m, p)
            A frame's columns are matched by name.
        nan_policy : {"raise", "omit", "impute"}, optional
            The default is the fit's. With "impute", a row is labelled by the values that it has.

        Returns
        -------
        ndarray of int, of shape (m,)
            The likeliest group, however far away it is, or -1 for an omitted row.
        """
        return labels_of(self._rule.probabilities(self._rule.read(X, nan_policy)))

    def _report(self) -> Report:
        return self._summary


def rule_of(found: Clusters) -> Rule:
    return found._rule  # noqa: SLF001 (this module's own class)


def assemble(
    table: Table,
    rule: Rule,
    choice: Choice,
    *,
    near: Matrix,
    Z: Matrix,
    near_rows: NDArray[np.intp],
    far: NDArray[np.intp],
    passed_over: dict[str, str],
) -> Clusters:
    """Number the groups, describe them in the caller's columns, and summarise them.

    `near` are the rows that were fitted, and `Z` is the same rows in whitened coordinates.
    `near_rows` and `far` are row numbers in the table.
    """
    mixing = rule.mixing
    probabilities = rule.probabilities(table)
    counts, means, covariances = _moments(Z, rule.mixture)
    order = _largest_first(labels_of(probabilities), means @ mixing, covariances)
    rule = attrs.evolve(rule, mixture=rule.mixture.reordered(order))
    probabilities = probabilities[:, order]
    counts, means, covariances = counts[order], means[order], covariances[order]
    labels = labels_of(probabilities)

    shares = counts / counts.sum()
    offsets = means - shares @ means
    axes = _discriminants(offsets, counts, np.tensordot(shares, covariances, 1))
    center = _internal.column_means(near)
    directions = axes @ rule.whiten

    is_far = np.isin(np.arange(len(labels)), far)
    facts = summary.Facts(
        rows=near,
        row_labels=labels[near_rows],
        names=table.names,
        labels=labels,
        probabilities=probabilities,
        centres=offsets @ axes.T,
        directions=directions,
        far=far,
        choice=choice,
        passed_over=passed_over,
        n_imputed=table.n_imputed,
    )
    with np.errstate(over="ignore", invalid="ignore"):
        scores = np.empty((len(labels), 0))
        if len(axes):
            scores = project(rule.with_expected_values(table), center, directions)
        covariances = mixing.T @ covariances @ mixing
    return Clusters(
        labels=labels,
        probabilities=probabilities,
        centers=rule.narrowing.restored(rule.center + means @ mixing),
        covariances=covariances,
        shares=shares,
        criterion=choice.criterion,
        directions=directions,
        center=center,
        scores=scores,
        far=is_far,
        feature_names=table.names,
        rule=rule,
        summary=summary.report(facts),
    )


def _moments(Z: Matrix, mixture: Mixture) -> tuple[Vector, Matrix, Matrix]:
    """Each group's rows, mean and covariance by the responsibilities, with no prior.

    A row that lies well beyond any normal row of its group gets less weight the farther it is.
    """
    from scipy.special import chdtri

    n, r = Z.shape
    limit = tuning.FAR_RADII**2 * chdtri(r, 1 / n)

    def of_block(block: Matrix) -> Statistics:
        log_densities, d2 = mixture.log_densities(block)
        responsibilities, _ = normalised(log_densities)
        weights = responsibilities * (limit / np.maximum(d2, limit)) ** 2
        return Statistics.of(block, responsibilities, weights, is_tied=False)

    sums = reduce_rows(Z, of_block)
    means = sums.first / sums.weights[:, None]
    covariances = sums.second / sums.weights[:, None, None] - means[:, :, None] * means[:, None]
    return sums.counts, means, covariances


def _largest_first(
    labels: NDArray[np.intp], centres: Matrix, covariances: Matrix
) -> NDArray[np.intp]:
    """Order the groups by size, then by tightness, then by place, whatever the rows' order."""
    sizes = np.bincount(labels[labels >= 0], minlength=len(centres))
    ridge = tuning.RIDGE * np.eye(covariances.shape[1])
    volumes = np.round([logdet(S + ridge) for S in covariances], _COMPARED_DIGITS)
    widths = np.ptp(centres, axis=0)
    places = np.round(centres / np.where(widths > 0, widths, 1), _COMPARED_DIGITS)
    return np.lexsort((*places.T[::-1], volumes, -sizes))


def _discriminants(offsets: Matrix, counts: Vector, within: Matrix) -> Matrix:
    """Find Fisher's directions a, as rows, scaled so that aᵀ within a = 1."""
    k, p = offsets.shape
    _, whiten = _internal.cholesky_pair(within + _LEAST_WITHIN * np.eye(p))
    white = offsets @ whiten.T
    axes = np.linalg.svd(np.sqrt(counts)[:, None] * white, full_matrices=False)[2][: k - 1]
    # The first group that is off the centre decides each sign.
    places = white @ axes.T
    deciding = np.argmax(np.abs(places) > np.sqrt(_internal.TIE), axis=0)
    flips = np.where(places[deciding, np.arange(len(axes))] > 0, -1, 1)
    signed: Matrix = flips[:, None] * axes @ whiten
    return signed
