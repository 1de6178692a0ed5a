"""The plot of an outlier search."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from icsreg._analysis import Outliers, farthest_first
from icsreg.plot import _style

_MOST_NUMBERED = 3


def distances(result: Outliers, *, ax: Axes | None = None) -> Axes:
    """Plot each row's squared distance and the cutoff. The farthest flagged rows are numbered.

    Parameters
    ----------
    result : Outliers
        From `icsreg.outliers`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((500, 2))
    >>> X[7] = 9
    >>> icsreg.plot.distances(icsreg.outliers(X, n_simulations=20)).texts[0].get_text()
    '7'
    """
    d2, flagged = result.distances, np.flatnonzero(result.flagged)
    groups = [
        _style.Group("not flagged", _style.BLUE, "o", np.flatnonzero(~result.flagged)),
        _style.Group(f"flagged ({len(flagged):,})", _style.VERMILION, "^", flagged),
    ]
    ax = _style.axes(ax)
    _style.points(ax, np.arange(len(d2), dtype=float), d2, groups)
    line = ax.axhline(
        result.cutoff, color="black", linestyle="--", label=f"cutoff {result.cutoff:.3g}"
    )
    for row in farthest_first(result.distances, result.flagged)[:_MOST_NUMBERED]:
        ax.annotate(str(row), (row, d2[row]), (4, 0), textcoords="offset points", fontsize="small")
    if np.nanmax(d2) > 20 * result.cutoff:
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(result.cutoff)))
        ax.set_ylim(0, 2 * np.nanmax(d2))
    title = f"{result.fit.method}, {len(result.components)} of {len(result.fit.kappa)} coordinates"
    ax.set(xlabel="row", ylabel="squared ICS distance", title=title)
    _style.legend_below(ax, [*(group.legend_entry() for group in groups), line])
    return ax
