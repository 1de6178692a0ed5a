"""The groups that were found."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.clustering import summary, tuning
from icsreg._analysis.clustering.groups import Groups, Totals, first_greatest
from icsreg._data import Names, NanPolicy, Report, Table, read_table
from icsreg._engine import Result, frozen_array, project
from icsreg._estimators import require_in_memory
from icsreg.linalg import Matrix, Vector, _internal

_LEAST_WITHIN = 1e-8  # of the total variance, so that a column of ties has finite scores


@attrs.frozen(eq=False)
class Rule:
    """All that labels new rows, and none of the fitted ones."""

    center: Vector
    whiten: Matrix
    groups: Groups
    names: Names
    nan_policy: NanPolicy

    def read(self, X: Any, nan_policy: NanPolicy | None = None) -> Table:
        require_in_memory(X, "Labelling rows")
        table = read_table(X, nan_policy or self.nan_policy, self.names)
        table.require_width("X", len(self.center))
        return table

    def probabilities(self, table: Table) -> Matrix:
        def of_block(block: Matrix) -> Matrix:
            Z = _internal.projected(block, self.center, self.whiten)
            return self.groups.chances(np.nan_to_num(Z, copy=False)).T

        with np.errstate(all="ignore"):
            chances = _internal.map_rows(table.all_rows, of_block, len(self.groups.shares))
        chances[table.omitted] = np.nan
        return chances


def labels_of(probabilities: Matrix) -> NDArray[np.intp]:
    return np.where(np.isnan(probabilities[:, 0]), -1, first_greatest(probabilities.T))


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Clusters(Result):
    """The k groups of a table. It prints their sizes, their separation and the columns behind it.

    The arrays are read-only. It pickles, but that is not a storage format.

    Attributes
    ----------
    labels : ndarray of int, of shape (n,)
        Each row's likeliest group. Label 0 is the largest group, and -1 an omitted row.
    probabilities : ndarray of shape (n, k)
        Each row's chance to be in each group, or NaN for an omitted row.
    directions : ndarray of shape (m, p)
        Fisher's discriminant coordinates of the groups, best first, in the units of X. There are
        k - 1 of them, or the rank of X if that is less. Group 0 lies on the negative side.
    center : ndarray of shape (p,)
        The mean of the rows that were fitted.
    scores : ndarray of shape (n, m)
        ``(X - center) @ directions.T``. Within the groups, their standard deviation is 1,
        unless the groups are the values of a column and so have none.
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
        nan_policy : {"raise", "omit"}, optional
            The default is the fit's.

        Returns
        -------
        ndarray of int, of shape (m,)
            The likeliest group, however far away it is, or -1 for an omitted row.
        """
        return labels_of(self._rule.probabilities(self._rule.read(X, nan_policy)))

    def __repr__(self) -> str:
        return self._summary.text(left=2)

    def _repr_html_(self) -> str:
        return self._summary.html()


def rule_of(found: Clusters) -> Rule:
    return found._rule  # noqa: SLF001 (this module's own class)


def assemble(
    table: Table,
    rule: Rule,
    *,
    near: Matrix,
    totals: Totals,
    far: NDArray[np.intp],
    was_chosen: bool,
    is_beyond_chance: bool,
    method: str | None,
    passed_over: dict[str, str],
) -> Clusters:
    """`near` are the rows that were fitted, and `totals` their sums in the rule's coordinates."""
    order = _largest_first(labels_of(rule.probabilities(table)), len(totals.counts))
    rule = attrs.evolve(rule, groups=rule.groups.reordered(order))
    probabilities = rule.probabilities(table)
    labels = labels_of(probabilities)

    mean = totals.first.sum(axis=0) / totals.counts.sum()
    offsets = totals.means[order] - mean
    axes = _discriminants(offsets, totals.counts[order], totals.within())
    center = _internal.column_means(near)
    directions = axes @ rule.whiten

    is_far = np.isin(np.arange(len(labels)), far)
    facts = summary.Facts(
        rows=near,
        row_labels=labels[(labels >= 0) & ~is_far],
        names=table.names,
        labels=labels,
        probabilities=probabilities,
        centres=offsets @ axes.T,
        directions=directions,
        far=far,
        was_chosen=was_chosen,
        is_beyond_chance=is_beyond_chance,
        method=method,
        passed_over=passed_over,
    )
    with np.errstate(over="ignore"):
        scores = project(table, center, directions) if len(axes) else np.empty((len(labels), 0))
    return Clusters(
        labels=labels,
        probabilities=probabilities,
        directions=directions,
        center=center,
        scores=scores,
        far=is_far,
        feature_names=table.names,
        rule=rule,
        summary=summary.report(facts),
    )


def _largest_first(labels: NDArray[np.intp], k: int) -> NDArray[np.intp]:
    """Of equal groups, the one with the earlier row."""
    members = labels == np.arange(k)[:, None]
    return np.lexsort((members.argmax(axis=1), -members.sum(axis=1)))


def _discriminants(offsets: Matrix, counts: Vector, within: Matrix) -> Matrix:
    """The rows a with aᵀ within a = 1 along which the groups' means spread most."""
    k, p = offsets.shape
    _, whiten = _internal.cholesky_pair(within + _LEAST_WITHIN * np.eye(p))
    white = offsets @ whiten.T
    axes = np.linalg.svd(np.sqrt(counts)[:, None] * white, full_matrices=False)[2][: k - 1]
    # The first group that is off the centre decides each sign.
    places = white @ axes.T
    deciding = np.argmax(np.abs(places) > np.sqrt(tuning.TIE), axis=0)
    flips = np.where(places[deciding, np.arange(len(axes))] > 0, -1, 1)
    signed: Matrix = flips[:, None] * axes @ whiten
    return signed
