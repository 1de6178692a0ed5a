"""Plots of groups, and of how far to trust a direction."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from icsreg._analysis import Clusters, Stability
from icsreg._errors import OptionError, counted, require_positions
from icsreg.plot import _style


def groups(
    found: Clusters, *, coordinates: Sequence[int] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the groups in their discriminant coordinates: two as points, or one as histograms.

    The rows that lie far from all others are left out, and the title counts them. These are the
    coordinates that best part the groups found, so even the halves of one group look distinct.

    Parameters
    ----------
    found : Clusters
        From `icsreg.clusters`. One group has no such coordinate, and the plot says so.
    coordinates : sequence of int, optional
        One or two of them. The default is the first two.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import icsreg
    >>> X, sides = icsreg.mixture.Mixture(p=3).sample(500)
    >>> icsreg.plot.groups(icsreg.clusters(X)).get_title()
    '2 groups'
    """
    _style.require_result(found, Clusters, source="icsreg.clusters")
    available = found.scores.shape[1]
    if not available:
        ax = _style.axes(ax)
        ax.text(0.5, 0.5, "One group: no direction parts the rows.", ha="center", va="center")
        ax.set_axis_off()
        return ax
    chosen = range(min(available, 2)) if coordinates is None else coordinates
    shown = require_positions("coordinates", chosen, available)
    if len(shown) not in (1, 2):
        raise OptionError(f"coordinates has {len(shown)} entries. Choose one or two.")

    drawn = (found.labels >= 0) & ~found.far
    scores = found.scores[drawn][:, shown]
    sets = _style.groups_of(found.labels[drawn], len(scores))
    names = [f"discriminant coordinate {j} (SD within groups)" for j in shown]
    ax = _style.axes(ax)
    if len(shown) == 1:
        _style.histograms(ax, scores[:, 0], sets)
        ax.set(xlabel=names[0], ylabel="rows")
    else:
        _style.points(ax, scores[:, 0], scores[:, 1], sets)
        ax.set(xlabel=names[0], ylabel=names[1])

    handles = [group.legend_entry(as_bar=len(shown) == 1) for group in sets]
    for handle, group in zip(handles, sets, strict=True):
        size = int(np.count_nonzero(found.labels == int(group.name)))
        handle.set_label(f"group {group.name}: {counted(size, 'row')}")
    _style.legend_below(ax, handles)
    title = counted(found.n_clusters, "group")
    if far := int(found.far.sum()):
        title += f" (not shown: {counted(far, 'far row')})"
    ax.set_title(title)
    return ax


def criterion_by_number(found: Clusters, ax: Axes | None) -> Axes:
    numbers = sorted(found.criterion)
    gains = np.array([found.criterion[k] for k in numbers]) - found.criterion[1]
    ax = _style.axes(ax)
    ax.plot(numbers, gains, "o-", color=_style.BLUE)
    taken = gains[numbers.index(found.n_clusters)]
    label = counted(found.n_clusters, "group")
    ax.plot(found.n_clusters, taken, "o", color=_style.VERMILION, markersize=11, label=label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="number of groups", ylabel="criterion, less that of one group")
    ax.legend()
    return ax


def intervals(sure: Stability, *, standardize: bool = True, ax: Axes | None = None) -> Axes:
    """Plot a direction's weights with their intervals; past 30 columns, those that count most.

    A weight is grey if its interval holds zero, or if the direction is unstable.

    Parameters
    ----------
    sure : Stability
        From `icsreg.stability`.
    standardize : bool, default True
        Multiply each weight by its column's standard deviation, so that units do not decide.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import icsreg
    >>> X, sides = icsreg.mixture.Mixture(p=3).sample(500)
    >>> icsreg.plot.intervals(icsreg.stability(X)).get_title()
    'ICS:kmat:var, stable: 90% intervals'
    """
    _style.require_result(sure, Stability, source="icsreg.stability")
    scale = sure.spreads if standardize else np.ones(len(sure.direction))
    values = sure.direction * scale
    ends = sure.intervals * scale[:, None]
    ax = _style.axes(ax)
    shown = _style.label_weights(ax, values, sure.fit.feature_names, standardized=standardize)
    colours = [
        _style.sign_colour(values[j])
        if sure.stable and np.sign(ends[j]).prod() > 0
        else _style.GREY
        for j in shown
    ]
    places = np.arange(len(shown))
    ax.hlines(places, ends[shown, 0], ends[shown, 1], colors=colours, linewidth=2)
    ax.scatter(values[shown], places, c=colours, zorder=3)
    verdict = "stable" if sure.stable else "unstable"
    ax.set_title(f"{sure.fit.method}, {verdict}: {100 * sure.level:g}% intervals")
    return ax
