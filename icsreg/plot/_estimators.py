"""Plots of what an estimator makes of the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from icsreg._data import NanPolicy, read_table, read_vectors, refuse_to_impute
from icsreg._engine import Location, Workspace, location_estimator, scatter
from icsreg._errors import DataError, require_choice, require_positions
from icsreg._registry import EstimatorLike, in_memory, resolve
from icsreg.linalg import distance_quantile
from icsreg.plot import _style


def ellipses(
    X: Any,
    estimators: EstimatorLike | Sequence[EstimatorLike] = ("var", "mcd"),
    loc: Location = None,
    *,
    columns: Sequence[int | str] = (0, 1),
    labels: Any = None,
    coverage: float = 0.5,
    nan_policy: NanPolicy = "raise",
    ax: Axes | None = None,
) -> Axes:
    """Plot two columns, with each estimator's location and ellipse.

    Parameters
    ----------
    X : array-like or data frame of shape (n, p)
        Numbers, with a row for each observation.
    estimators : EstimatorLike or sequence of them, default ("var", "mcd")
        The estimators, which are fitted to all columns. Each ellipse has the shape of its scatter
        in the two shown.
    loc : None, "mean", EstimatorLike or array-like of shape (p,)
        The location to impose on all.
    columns : pair of int or str, default (0, 1)
        The two columns to show, by position or by name.
    labels : array-like of shape (n,), optional
        Known groups, to colour the points. Rows with a missing label are grey.
    coverage : float, default 0.5
        The share of the points that each ellipse holds.
    nan_policy : {"raise", "omit"}, default "raise"
        Whether a missing or infinite value is an error, or leaves its row out of the fit.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> icsreg.plot.ellipses(X, ["var", "mcd"], columns=[0, 2]).get_ylabel()
    'x2'
    """
    refuse_to_impute(nan_policy, "plot.ellipses")
    space = Workspace(X, nan_policy, whiten=False)
    rows, names = in_memory(space.table.all_rows, "A plot of the data"), space.table.names
    for column in columns:
        if isinstance(column, str):
            require_choice("each of columns", column, names or ())
    positions = [names.index(j) if names and isinstance(j, str) else j for j in columns]
    shown = require_positions("columns", positions, space.p)
    if len(shown) != 2 or shown[0] == shown[1]:
        raise DataError(f"columns must name two different columns, not {columns!r}.")
    common, _ = space.common_location(loc)
    groups = _style.groups_of(labels, len(rows), space.table.index, plain=_style.GREY)
    ax = _style.axes(ax)
    _style.points(ax, rows[:, shown[0]], rows[:, shown[1]], groups)

    handles = [] if labels is None else [group.legend_entry() for group in groups]
    colours = ["black", _style.VERMILION, *_style.COLOURS[3:5], _style.BLUE]
    turn = np.linspace(0, 2 * np.pi, 200)
    listed: Any = estimators if isinstance(estimators, list | tuple) else [estimators]
    for k, estimator in enumerate(map(resolve, listed)):
        S, centre = space.scatter(estimator, common)
        S, centre = S[np.ix_(shown, shown)], centre[shown]
        size = distance_quantile(space.raw[:][:, shown], centre, S, coverage)
        x, y = centre[:, None] + np.linalg.cholesky(size * S) @ [np.cos(turn), np.sin(turn)]
        colour, dashes = colours[k % len(colours)], _style.DASHES[k % len(_style.DASHES)]
        handles += ax.plot(x, y, dashes, color=colour, linewidth=2, label=repr(estimator))
        ax.plot(*centre, marker="+x*1"[k % 4], markersize=11, markeredgewidth=2, color=colour)
    xlabel, ylabel = (_style.literal(names[j]) if names else f"x{j}" for j in shown)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    _style.legend_below(ax, handles)
    return ax


def projection(
    X: Any,
    direction: ArrayLike,
    estimator: EstimatorLike = "mcd",
    loc: Location = None,
    *,
    nan_policy: NanPolicy = "raise",
    ax: Axes | None = None,
) -> Axes:
    """Plot a projection's histogram, an estimator's location, and the half nearest to that.

    For mcd and mve that is the best half, of which they report the spread.

    Parameters
    ----------
    X : array-like or data frame of shape (n, p)
        Numbers, with a row for each observation.
    direction : array-like of shape (p,)
        The projection is ``X @ direction``.
    estimator : EstimatorLike, default "mcd"
        The estimator, which is fitted to the projection alone.
    loc : None, "mean", EstimatorLike or array-like of shape (p,)
        The location whose projection is imposed.
    nan_policy : {"raise", "omit"}, default "raise"
        Whether a missing or infinite value is an error, or leaves its row out of the fit.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> icsreg.plot.projection(X, [1, 0, 0], "mcd", loc="mean").get_title()
    'mcd'
    """
    refuse_to_impute(nan_policy, "plot.projection")
    table = read_table(X, nan_policy)
    rows = in_memory(table.complete_rows(), "A plot of the data")
    n, p = rows.shape
    a = read_vectors(direction, "direction", p, table.names)
    if named := location_estimator(loc):
        loc = scatter(rows, named)[1]
    z = rows @ a
    imposed = None if loc is None else [read_vectors(loc, "loc", p, table.names) @ a]
    S, (centre,) = scatter(z, estimator, imposed)
    half = z[np.argsort(np.abs(z - centre))[: n // 2 + 1]]

    ax = _style.axes(ax)
    ax.stairs(*np.histogram(z, _style.bin_count(n)), fill=True, color=_style.GREY)
    ax.axvspan(
        half.min(),
        half.max(),
        color=_style.BLUE,
        alpha=0.25,
        label=f"best half: spread {S.item():.2g}",
    )
    where = "location" if loc is None else "imposed location"
    ax.axvline(
        centre, color=_style.VERMILION, linewidth=2, label=f"{where} {round(centre, 12) + 0:.3g}"
    )
    ax.set(xlabel="projection", ylabel="rows", title=repr(resolve(estimator)))
    ax.set_ylim(top=1.35 * ax.get_ylim()[1])  # This leaves room for the legend.
    ax.legend(loc="upper right", fontsize="small")
    return ax
