"""Calibrations that an estimator brings with it, so that `screen` need not simulate.

The laws of the distances are smooth in n and p. A table holds simulations at some sizes, and cubic
interpolation gives those between them, much as robustbase carries the correction factors of Pison,
Van Aelst and Willems (2002).

A table is a dict of a version and a list of rows. Each row holds n, p and the values of `_encoded`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from icsreg._analysis.screening.monte_carlo import (
    FITTED_LEVELS,
    NEW_ROW_LEVELS,
    Quantiles,
    default_count,
    most_rows,
    simulate,
)
from icsreg._analysis.simulation import Seed
from icsreg._errors import PluginError, require_count
from icsreg._registry import Configured, EstimatorLike, calibration_of, resolve
from icsreg.linalg import Vector

_VERSION = 1
# The smallest tail probability in a table, and the least number of simulated rows for each size.
# These rows fix that probability to 7%.
_RAREST_LEVEL, _LEAST_ROWS = 0.005, 40_000
_FITTED_LEVELS = np.append(FITTED_LEVELS, _RAREST_LEVEL)
_DIGITS = 4  # The number of decimals that are stored. The error of a simulation is larger.
_NODES = 4  # The number of nodes of each interpolating polynomial, which is thus a cubic.
# The constant c in (p + c) / n. The laws depend on n and p mostly through that ratio.
_EXTRA_COLUMNS = 3


def calibration_table(
    estimator: EstimatorLike,
    sizes: Iterable[tuple[int, int]],
    *,
    n_simulations: int | None = None,
    random_state: Seed = 0,
) -> dict[str, Any]:
    """Simulate in advance what `screen` needs to know about an estimator.

    An estimator whose attribute ``calibration`` holds the result is never simulated for a size
    within the table. Make the table anew whenever the estimator's results change.

    Parameters
    ----------
    estimator : EstimatorLike
        A name from `available`, an object or a function.
    sizes : iterable of (int, int)
        The numbers of rows and columns to simulate. Between them, `screen` interpolates. Steps of
        up to a factor of 1.5 are fine enough, and wider ones where the rows are many.
    n_simulations : int, optional
        The number of normal samples of each size. The default gives at least 40,000 rows.
    random_state : int, Generator, RandomState or None, default 0
        The seed.

    Returns
    -------
    dict
        It holds only numbers and lists, so it can be kept as JSON.

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> def plain(X, loc=None):
    ...     return icsreg.scatter(X, "var", loc)
    >>> plain.calibration = icsreg.calibration_table(plain, [(200, 2), (300, 2)])
    >>> X = np.random.default_rng(0).standard_normal((250, 2))
    >>> round(icsreg.screen(X, plain, tails="normal").cutoff)  # with no simulation
    7
    """
    configured = resolve(estimator)
    rows = []
    for n, p in sorted(set(sizes), key=lambda size: size[::-1]):
        require_count("the number of columns in a size", p)
        count = n_simulations or max(default_count(configured, n, p), math.ceil(_LEAST_ROWS / n))
        found = simulate(configured, n, p, count, random_state, levels=_FITTED_LEVELS)
        rows.append([int(n), int(p), *_encoded(found, n).round(_DIGITS).tolist()])
    return {"version": _VERSION, "rows": rows}


def tabulated(estimator: Configured, n: int, p: int) -> Quantiles | None:
    """Interpolate in the estimator's own table, if it has one that covers this size."""
    table = calibration_of(estimator)
    if not isinstance(table, Mapping) or table.get("version") != _VERSION:
        return None
    try:
        rows = np.array(table["rows"], float)
        all_n, all_p, values = rows[:, 0], rows[:, 1], rows[:, 2:]

        def for_columns(columns: float) -> Vector:
            counts = all_n[all_p == columns]
            nodes, wanted = _sparseness(counts, columns), _sparseness(n, p)
            if counts.max() >= most_rows(int(columns)):
                wanted = max(wanted, nodes.min())
            at_node = dict(zip(nodes, values[all_p == columns], strict=True))
            return _interpolated(at_node.__getitem__, nodes, wanted, np.sqrt)

        return _decoded(_interpolated(for_columns, np.unique(all_p), p, np.log), n, p)
    except _OutsideError:
        return None
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise PluginError(
            f"The calibration of {estimator.name} is damaged. Make it anew with "
            "icsreg.calibration_table, or pass n_simulations."
        ) from error


class _OutsideError(Exception):
    """The table does not reach the size that was asked for."""


def _sparseness(n: Any, p: Any) -> Any:
    return (p + _EXTRA_COLUMNS) / n


def _interpolated(
    value_at: Callable[[float], Vector], nodes: Vector, x: float, scale: Callable[[Any], Any]
) -> Vector:
    """Lagrange's polynomial through the nodes around x, on a scale where the values are smooth."""
    if x in nodes:
        return value_at(x)
    nodes = np.sort(nodes)
    if not nodes[0] < x < nodes[-1]:
        raise _OutsideError
    first = np.clip(np.searchsorted(nodes, x) - _NODES // 2, 0, max(len(nodes) - _NODES, 0))
    near = nodes[first : first + _NODES]
    powers = np.vander(scale(near) - scale(x), increasing=True)
    at_x: Vector = np.linalg.solve(powers, [value_at(node) for node in near])[0]
    return at_x


def _chi_squared_quantiles(p: int) -> Vector:
    from scipy.special import chdtri

    return np.asarray(chdtri(p, np.append(NEW_ROW_LEVELS, _FITTED_LEVELS)), float)


def _encoded(found: Quantiles, n: int) -> Vector:
    """The simulated numbers, each in a form that varies little with n and p."""
    ratios = np.append(found.new, found.fitted) / _chi_squared_quantiles(found.p)
    return np.array([math.log(found.factor), n / found.ceiling, *np.log(ratios)])


def _decoded(values: Vector, n: int, p: int) -> Quantiles:
    log_factor, rows_over_ceiling, *log_ratios = values
    new, fitted = np.split(np.exp(log_ratios) * _chi_squared_quantiles(p), [len(NEW_ROW_LEVELS)])
    ceiling = n / rows_over_ceiling if rows_over_ceiling > 0 else math.inf
    return Quantiles(p, math.exp(log_factor), new, fitted, _FITTED_LEVELS, ceiling)
