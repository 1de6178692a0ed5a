"""Plots of a fit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from icsreg._analysis import Clusters, Dimension
from icsreg._data import read_vectors
from icsreg._engine import Fit, ICSFit
from icsreg._errors import DataError, OptionError, require_positions
from icsreg._registry import in_memory
from icsreg.linalg import Matrix
from icsreg.plot import _style
from icsreg.plot._groups import criterion_by_number


def scree(
    fit: Fit, *, mark: Dimension | Iterable[int] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot kappa by coordinate. Those that stand out from the median hold the structure.

    Parameters
    ----------
    fit : Fit
        A fit from `icsreg.ics`, `icsreg.pp` or `icsreg.discriminant`.
    mark : Dimension or sequence of int, optional
        The coordinates to ring: the result of `icsreg.dimension` or `icsreg.select` for this fit.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> icsreg.plot.scree(icsreg.ics(X)).get_title()
    'ICS:kmat:var'
    """
    _style.require_result(fit, Fit, source="icsreg.ics, icsreg.pp or icsreg.discriminant")
    marked, meaning = _marked_coordinates(fit, mark)
    ax = _style.axes(ax)
    size = 6 if len(fit.kappa) < 40 else 3
    ax.plot(fit.kappa, marker="o", markersize=size, color=_style.BLUE)
    ax.axhline(float(np.median(fit.kappa)), color=_style.GREY, linestyle="--", label="median")
    if mark is not None:
        ring = {"markersize": 2.2 * size, "markerfacecolor": "none", "markeredgewidth": 1.5}
        (rings,) = ax.plot(marked, fit.kappa[marked], "o", color=_style.VERMILION, label=meaning)
        rings.set(**ring)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="coordinate", ylabel="kappa", title=fit.method)
    if fit.kappa.max() > 100 * fit.kappa.min():
        ax.set_yscale("log")
    ax.legend()
    return ax


def _marked_coordinates(fit: Fit, mark: Dimension | Iterable[int] | None) -> tuple[list[int], str]:
    """Return the coordinates to ring on a scree plot, and the legend's words for them."""
    if not isinstance(mark, Dimension):
        chosen = require_positions("mark", [] if mark is None else mark, len(fit.kappa))
        return chosen, f"selected: {len(chosen)}"
    if not np.array_equal(mark.fit.kappa, fit.kappa):
        raise OptionError("mark is the test of another fit. Pass icsreg.dimension(fit).")
    at_least = "at least " if mark.n_components == len(fit.kappa) - 1 else ""
    return list(mark.components), f"more than normal noise: {at_least}{mark.n_components}"


def pairs(
    fit: Fit,
    labels: Any = None,
    *,
    coordinates: Sequence[int] | None = None,
    fig: Figure | None = None,
) -> Figure:
    """Plot scores against each other, with their histograms.

    Parameters
    ----------
    fit : Fit
        A fit from `icsreg.ics`, `icsreg.pp` or `icsreg.discriminant`.
    labels : array-like of shape (n,), optional
        Known groups, to colour the points. Rows with a missing label are grey.
    coordinates : sequence of int, optional
        The coordinates to show. The default is the first two and the last two.
    fig : matplotlib.figure.Figure, optional
        Where to draw. The default is a new one.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> figure = icsreg.plot.pairs(icsreg.ics(X), groups, coordinates=[0, -1])
    >>> len(figure.axes)
    3
    """
    scores = in_memory(fit.scores, "A plot of the scores")
    n, k = scores.shape
    chosen = [j for j in range(k) if j < 2 or j >= k - 2] if coordinates is None else coordinates
    shown = require_positions("coordinates", chosen, k)
    if not shown:
        raise OptionError("coordinates is empty. Choose at least one.")
    groups = _style.groups_of(labels, n, fit.index)
    m = len(shown)
    if fig is None:
        fig = plt.figure(figsize=(2 + 1.8 * max(m, 2), 1 + 1.8 * max(m, 2)), layout="constrained")
    grid = fig.subplots(m, m, sharex="col", squeeze=False)
    for (row, column), ax in np.ndenumerate(grid):
        x, y = scores[:, shown[column]], scores[:, shown[row]]
        if column > row:
            ax.remove()
            continue
        if column == row:
            _style.histograms(ax, x, groups)
            ax.set_yticks([])
        else:
            _style.points(ax, x, y, groups)
            ax.tick_params(labelleft=column == 0)
        if row == m - 1:
            ax.set_xlabel(f"coordinate {shown[column]}\nkappa {fit.kappa[shown[column]]:.3g}")
        if column == 0:
            ax.set_ylabel(f"coordinate {shown[row]}" if row else "rows")
    fig.suptitle(fit.method)
    if labels is not None:
        handles = [group.legend_entry() for group in groups]
        fig.legend(
            handles,
            [group.name for group in groups],
            loc="upper right",
            ncols=1 + len(groups) // 15,
        )
    return fig


def criterion(
    fits: Fit | Sequence[Fit] | Clusters, *, plane: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Plot each fit's criterion along the directions cos(angle) u + sin(angle) v.

    For the result of `icsreg.clusters`, plot its criterion against the number of groups.

    Parameters
    ----------
    fits : Fit, sequence of Fit, or Clusters
        The fits to plot, which must all be on the same data.
    plane : array-like of shape (2, p), optional
        The directions u and v. The default is the two columns or, with more, the first fit's
        `direction` and one that contrasts with it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> ax = icsreg.plot.criterion([icsreg.ics(X), icsreg.pp(X)])
    >>> [line.get_label() for line in ax.lines]
    ['ICS:kmat:var', 'PP:kmat:var']
    """
    if isinstance(fits, Clusters):
        if plane is not None:
            raise OptionError("The criterion of clusters has no plane. Leave that out.")
        return criterion_by_number(fits, ax)
    fits = [fits] if isinstance(fits, Fit) else list(fits)
    if not fits:
        raise OptionError("fits is empty. Pass at least one.")
    u, v = _plane(fits, plane)
    degrees = np.linspace(-90, 90, 361)
    directions = np.outer(np.cos(np.radians(degrees)), u) + np.outer(np.sin(np.radians(degrees)), v)
    ax = _style.axes(ax)
    for k, fit in enumerate(fits):
        colours = [_style.VERMILION, _style.BLUE, *_style.COLOURS[2:5], "black"]
        dashes = "--" if isinstance(fit, ICSFit) else "-"
        ax.plot(
            degrees,
            fit.criterion(directions),
            dashes,
            color=colours[k % len(colours)],
            label=fit.method,
        )
    ax.set(
        xlabel="angle (degrees)",
        ylabel="criterion S1 / S2",
        xticks=range(-90, 91, 45),
        xlim=(-90, 90),
    )
    ax.legend()
    return ax


def _plane(fits: list[Fit], plane: ArrayLike | None) -> Matrix:
    first = fits[0]
    p = len(first.center)
    mixing = first.mixing
    if len(mixing) < 2:
        raise DataError("The data span one dimension, so there is no angle to plot against.")
    if plane is not None:
        given = read_vectors(plane, "plane", p, None, many=True)
        if given.shape != (2, p):
            raise DataError(f"plane has shape {given.shape}. Pass two directions, one a row.")
        return given
    if p == 2:
        return np.eye(2)
    # Take the first candidate that is clearly another direction, and make it orthonormal to u.
    candidates = np.vstack([*(fit.directions for fit in fits), np.eye(p)])
    u = first.direction / np.linalg.norm(mixing @ first.direction)
    rests = candidates - np.outer(candidates @ mixing.T @ mixing @ u, u)
    lengths = np.linalg.norm(rests @ mixing.T, axis=1)
    sines = lengths / np.maximum(np.linalg.norm(candidates @ mixing.T, axis=1), 1e-300)
    k = int(np.argmax(sines >= 0.5 * sines.max()))
    return np.array([u, rests[k] / lengths[k]])


def weights(
    fit: Fit, *, coordinate: int | None = None, standardize: bool = True, ax: Axes | None = None
) -> Axes:
    """Plot a direction's weight on each column; past 30 columns, on those that count most.

    Parameters
    ----------
    fit : Fit
        A fit from `icsreg.ics`, `icsreg.pp` or `icsreg.discriminant`.
    coordinate : int, optional
        The coordinate to plot. The default is that of ``fit.direction``.
    standardize : bool, default True
        Multiply each weight by its column's spread, so that units do not decide the longest bar.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> icsreg.plot.weights(icsreg.ics(X)).get_title()
    'ICS:kmat:var, coordinate 2'
    """
    (k,) = require_positions(
        "coordinate", [fit.direction_index if coordinate is None else coordinate], len(fit.kappa)
    )
    values = fit.directions[k] * (np.linalg.norm(fit.mixing, axis=0) if standardize else 1)
    ax = _style.axes(ax)
    shown = _style.label_weights(ax, values, fit.feature_names, standardized=standardize)
    ax.barh(np.arange(len(shown)), values[shown], color=[*map(_style.sign_colour, values[shown])])
    ax.set_title(f"{fit.method}, coordinate {k}")
    return ax
