"""Plots of the curves of a study."""

from __future__ import annotations

import itertools

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from icsreg._analysis import BIAS_SHARES, Study
from icsreg._errors import OptionError
from icsreg.linalg import Matrix
from icsreg.plot import _style

_PANEL_INCHES = (4.2, 2.9)  # The width and height of a panel, with its labels.
# The half-width of the linear part of the sensitivity's axis. Bounded curves mostly stay within it,
# and the logarithmic part beyond leaves room for the unbounded ones.
_LINEAR_RANGE = 10
# An axis stays wholly linear until a curve reaches this multiple of its linear part. A shorter
# logarithmic part would have no tick to read it by.
_LEAST_LOGARITHMIC_REACH = 9


def bias(card: Study, *, fig: Figure | None = None) -> Figure:
    """Plot the worst error of location and shape, as 10% and 20% of the rows move out.

    If the location's curves reach 9, its axis is logarithmic beyond 1. A band spans one standard
    error on each side. A cross at the top marks a failed fit.

    Parameters
    ----------
    card : Study
        A study that has the measure "bias".
    fig : matplotlib.figure.Figure, optional
        An empty figure or subfigure to draw on.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import icsreg
    >>> card = icsreg.study(["var", "t2"], measures=["bias"], n_samples=2)
    >>> len(icsreg.plot.bias(card).axes)
    4
    """
    _require_measure(card, "bias", f"shape_bias_{BIAS_SHARES[0]}")
    fig, grid = _panels(fig, len(BIAS_SHARES))
    for (left, right), percent in zip(grid, BIAS_SHARES, strict=True):
        for ax, part, label in (
            (left, "location", "distance from the truth"),
            (right, "shape", "log condition number"),
        ):
            _curves(ax, card, f"{part}_bias_{percent}")
            ax.set(title=f"{part}, {percent}% of the rows out", ylabel=label)
            ax.set_xlabel("distance of the outliers, in standard deviations")
        _linear_then_logarithmic(left, card.curves[f"location_bias_{percent}"], 1)
        for ax in (left, right):
            ax.set_ylim(bottom=0)
    return _with_legend(fig)


def sensitivity(card: Study, *, fig: Figure | None = None) -> Figure:
    """Plot the change that one added row makes, against its distance.

    If the curves reach 90, the vertical axis is logarithmic beyond 10. A band spans one standard
    error on each side. A cross at the top marks a failed fit.

    Parameters
    ----------
    card : Study
        A study that has the measure "sensitivity".
    fig : matplotlib.figure.Figure, optional
        An empty figure or subfigure to draw on.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import icsreg
    >>> card = icsreg.study(["var", "t2"], measures=["sensitivity"], n_samples=40)
    >>> len(icsreg.plot.sensitivity(card).axes)
    2
    """
    _require_measure(card, "sensitivity", "scatter_sensitivity")
    fig, (row,) = _panels(fig, 1)
    for ax, part, change in zip(
        row, ("location", "scatter"), ("shift", "relative change"), strict=True
    ):
        _linear_then_logarithmic(ax, card.curves[f"{part}_sensitivity"], _LINEAR_RANGE)
        _curves(ax, card, f"{part}_sensitivity")
        ax.axhline(0, color=_style.GREY, linewidth=0.8, zorder=0)
        ax.set(title=f"{part}, along the added row", ylabel=f"(n + 1) × {change}")
        ax.set_xlabel("distance of the row, in standard deviations")
    return _with_legend(fig)


def _require_measure(card: Study, measure: str, key: str) -> None:
    _style.require_result(card, Study, source="icsreg.study")
    if key not in card.curves:
        raise OptionError(f"This study has no curves of {measure}. Add {measure!r} to measures.")


def _panels(fig: Figure | None, rows: int) -> tuple[Figure, list[list[Axes]]]:
    width, height = _PANEL_INCHES
    if fig is None:
        fig = plt.figure(figsize=(2 * width, rows * height + 0.5), layout="constrained")
    return fig, fig.subplots(rows, 2, squeeze=False).tolist()


def _linear_then_logarithmic(ax: Axes, curves: Matrix, threshold: float) -> None:
    reach = np.abs(curves[np.isfinite(curves)]).max(initial=0)
    if reach < _LEAST_LOGARITHMIC_REACH * threshold:
        return
    ax.set_yscale("symlog", linthresh=threshold, linscale=2)
    ax.yaxis.set_minor_locator(FixedLocator([-threshold / 2, threshold / 2]))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter("{x:g}")


def _curves(ax: Axes, card: Study, key: str) -> None:
    looks = zip(itertools.cycle(_style.COLOURS), itertools.cycle(_style.DASHES))
    rows = zip(card.estimators, card.curves[key], card.curve_errors[key], looks, strict=False)
    for name, curve, error, (colour, dashes) in rows:
        x, has_failed = card.distances, np.isinf(curve)
        y = np.where(has_failed, np.nan, curve)
        ax.plot(x, y, color=colour, linestyle=dashes, label=_style.literal(name))
        ax.fill_between(x, y - error, y + error, color=colour, alpha=0.15, linewidth=0)
        if has_failed.any():
            top, frame = np.ones(has_failed.sum()), ax.get_xaxis_transform()
            ax.plot(x[has_failed], top, "x", color=colour, transform=frame, clip_on=False)
    if np.isnan(card.curves[key]).all():
        ax.text(0.5, 0.6, card.reasons[key][0], ha="center", transform=ax.transAxes)
    ax.set(xscale="log", xlim=card.distances[[0, -1]])
    ax.xaxis.set_major_formatter("{x:g}")


def _with_legend(fig: Figure) -> Figure:
    handles, names = fig.axes[0].get_legend_handles_labels()
    fig.legend(handles, names, loc="outside lower center", ncols=4, frameon=False)
    return fig
