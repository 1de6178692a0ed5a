"""How many invariant coordinates are more than normal noise: `dimension` and its result.

The estimate is the least k for which "at most k" is not rejected. The tests themselves are in
`dimension_tests`.
"""

from __future__ import annotations

import math
from typing import Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.coordinates.dimension_tests import SHIFT_PENALTY, Bootstrap, asymptotic_tests
from icsreg._analysis.dependence import on_serial_scores
from icsreg._analysis.simulation import Seed, require_no_imputed_cells, warn_unless_affine
from icsreg._data import Report, progress_counter
from icsreg._engine import DEFAULT_S1, DEFAULT_S2, ICSFit, Result, frozen_array
from icsreg._errors import (
    DataError,
    OptionError,
    counted,
    listing,
    require_choice,
    require_count,
    require_share,
)
from icsreg._registry import in_memory, resolve, same_estimator
from icsreg.linalg import Vector, _internal

DimensionMethod = Literal["bootstrap", "asymptotic"]

_ROWS_SHOWN = 12  # The number of hypotheses that a summary shows, around the estimate.


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Dimension(Result):
    """What `dimension` found. It prints as a summary.

    Attributes
    ----------
    fit : ICSFit
        The fit that was tested.
    method : {"bootstrap", "asymptotic"}
        The kind of test.
    level : float
        The level of each test.
    n_components : int
        The least k for which "at most k" is not rejected. It is at most p - 1, and that value means
        p - 1 or p.
    components : ndarray of int
        The indices of those coordinates, in rising order.
    statistics, p_values : ndarray of shape (p,)
        Entry k tests "at most k coordinates are not normal noise". For k = p - 1 one kappa is
        left and there is nothing to compare, so the statistic is 0 and the p-value 1.

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> test = icsreg.dimension(icsreg.ics(X), method="asymptotic")
    >>> test.p_values < test.level
    array([ True, False, False])
    """

    fit: ICSFit
    method: DimensionMethod
    level: float
    n_components: int
    components: NDArray[np.intp] = attrs.field(converter=frozen_array)
    statistics: Vector = attrs.field(converter=frozen_array)
    p_values: Vector = attrs.field(converter=frozen_array)
    # Whether the remaining coordinates have the kappa of normal noise. The asymptotic test asks
    # only whether kappas are equal, which also holds for identically distributed non-normal
    # sources.
    _rest_is_normal: bool = True

    def _headline(self) -> str:
        k, p = self.n_components, len(self.p_values)
        if not self._rest_is_normal:
            return (
                f"{self.fit.method}: {p - k} of the {p} coordinates share one kappa, but not that "
                "of normal noise. This test cannot count those: use method='bootstrap'."
            )
        if k == 0:
            return f"{self.fit.method}: none of the {p} coordinates stands out from normal noise."
        at_least = "at least " if k == p - 1 else ""
        return (
            f"{self.fit.method}: {at_least}{k} of the {p} coordinates {'is' if k == 1 else 'are'} "
            f"more than normal noise: {listing('coordinate', self.components, most=20)}."
        )

    def _report(self) -> Report:
        p = len(self.p_values)
        first = max(min(self.n_components - _ROWS_SHOWN // 2, p - 1 - _ROWS_SHOWN), 0)
        rows = [
            [
                str(k),
                f"{self.statistics[k]:.4g}",
                f"{self.p_values[k]:.2g}",
                "yes" if self.p_values[k] <= self.level else "no",
            ]
            for k in range(first, min(first + _ROWS_SHOWN, p - 1))
        ]
        notes = [
            *on_serial_scores(self.fit.scores),
            f"{self.method.capitalize()} tests at level {self.level:g}. The first hypothesis that "
            "is not rejected gives the number.",
            "The test sees only what this pair sees, so groups may hide among the other "
            "coordinates. A dummy or a few outliers count as more than noise.",
            f'"At most {p - 1}" cannot be tested: it leaves one kappa, and none to compare it to.',
        ]
        if len(rows) < p - 1:
            notes.append(f"Not shown: {counted(p - 1 - len(rows), 'test')}. See p_values.")
        return Report(
            self._headline(), ["at most", "statistic", "p-value", "rejected"], rows, notes
        )


def dimension(
    fit: ICSFit,
    method: DimensionMethod = "bootstrap",
    level: float = 0.05,
    *,
    n_simulations: int = 200,
    random_state: Seed = 0,
    progress: bool = True,
) -> Dimension:
    """Test how many invariant coordinates are more than normal noise.

    Normal coordinates that are independent of the rest share one kappa. For k = 0, 1, ... it
    tests whether p - k kappas are equal, and the first k that is not rejected is the estimate.

    Parameters
    ----------
    fit : ICSFit
        A fit from `ics`, with no imputed cells.
    method : {"bootstrap", "asymptotic"}, default "bootstrap"
        "bootstrap" serves any pair of estimators and any location. It keeps k coordinates, draws
        the others as normal noise, and repeats the fit. Its statistic is n times the variance of
        the logarithms of the p - k closest kappas. It also rejects if their mean is not that of
        normal noise. "asymptotic" is a χ² test of equality alone, which needs no simulation.
        It exists only for ICS:kmat:var, and is R's ``ICtest::FOBIasymp``.
    level : float, default 0.05
        The level of each test, and so the chance of finding too many coordinates.
    n_simulations : int, default 200
        The most bootstrap samples for each k. Each costs up to two fits. The least p-value is
        1 / (n_simulations + 1).
    random_state : int, Generator, RandomState or None, default 0
        The seed. None takes a fresh one.
    progress : bool, default True
        Whether simulations that last over two seconds show a count, in a terminal or a notebook.

    Returns
    -------
    Dimension

    See Also
    --------
    select : Other rules for choosing coordinates.
    icsreg.plot.scree : Marks the coordinates that were found.

    Notes
    -----
    Structure that leaves kappa at its normal value cannot be seen. For ICS:kmat:var, that includes
    two groups of which one holds about a fifth of the rows, so try a second pair of estimators.
    Noise with heavy tails is not normal, and may be counted as structure. The rows must be
    independent, and the summary says if they look like a time series.

    References
    ----------
    Nordhausen, Oja, Tyler and Virta (2017). Radojičić and Nordhausen (2020).

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=4).sample(500)
    >>> test = icsreg.dimension(icsreg.ics(X, "var", "t2"))
    >>> test.n_components, test.components
    (1, array([3]))
    """
    if not isinstance(fit, ICSFit):
        raise OptionError(
            f"dimension needs an ICS fit, not {type(fit).__name__}. Pass icsreg.ics(X)."
        )
    require_choice("method", method, ["bootstrap", "asymptotic"])
    require_share("level", level)
    p = len(fit.kappa)
    if p < 2:
        raise DataError(
            "The fit has one coordinate, and dimension compares the kappas of two or more. "
            "Use select(fit, 'normality') to test the one."
        )
    require_no_imputed_cells(fit, "A test of the dimension")
    scores = in_memory(fit.scores, "A test of the dimension")
    scores = scores[~np.isnan(scores[:, 0])]
    if len(scores) < p + 2:
        raise DataError(
            f"Any {p + 1} rows in {p} dimensions are an affine map of any others, so their kappas "
            "show nothing. Add rows, or drop columns."
        )

    if method == "asymptotic":
        _require_fobi(fit)
        verdicts = asymptotic_tests(fit.kappa, scores)
    else:
        _require_enough_simulations(n_simulations, level)
        pair = fit.pair
        warn_unless_affine(pair.s1, pair.s2)
        with progress_counter("bootstrap samples", wanted=progress) as count_samples:
            bootstrap = Bootstrap(
                pair=pair,
                n_simulations=n_simulations,
                rng=_internal.generator(random_state),
                count_samples=count_samples,
            )
            verdicts = [bootstrap.test(fit.kappa, scores, k) for k in range(p)]

    estimate = next(k for k, verdict in enumerate(verdicts) if verdict.p_value > level)
    return Dimension(
        fit=fit,
        method=method,
        level=level,
        n_components=estimate,
        components=np.delete(np.arange(p), verdicts[estimate].noise),
        statistics=np.array([verdict.statistic for verdict in verdicts]),
        p_values=np.array([verdict.p_value for verdict in verdicts]),
        rest_is_normal=estimate == p - 1
        or SHIFT_PENALTY * verdicts[estimate].shift_p_value > level,
    )


def _require_fobi(fit: ICSFit) -> None:
    """Refuse any fit but that of the default pair about the mean, for which the χ² law holds."""
    pair = fit.pair
    has_default_estimators = all(
        same_estimator(estimator, resolve(f"icsreg/{default}"))
        for estimator, default in [(pair.s1, DEFAULT_S1), (pair.s2, DEFAULT_S2)]
    )
    if not has_default_estimators or pair.loc_name not in (None, "mean"):
        raise OptionError(
            f"The asymptotic test exists only for ICS:{DEFAULT_S1}:{DEFAULT_S2}, and this fit is "
            f"{fit.method}. Use method='bootstrap'."
        )


def _require_enough_simulations(n_simulations: int, level: float) -> None:
    require_count("n_simulations", n_simulations)
    if 1 / (n_simulations + 1) > level:
        raise OptionError(
            f"With n_simulations={n_simulations}, no p-value can reach the level {level:g}. "
            f"Raise n_simulations to at least {math.ceil(1 / level):,}."
        )
