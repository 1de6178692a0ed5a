"""Rules that choose the invariant coordinates that hold structure.

The rules by tests and by simulation follow Archimbaud, Nordhausen and Ruiz-Gazen (2018), and ours
can also work inwards from the last coordinate. Those by the median, the variance and the separation
follow Alfons, Archimbaud, Nordhausen and Ruiz-Gazen (2024).
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.coordinates.dip import dip_p_value
from icsreg._analysis.coordinates.signal_dimension import DimensionMethod, dimension
from icsreg._analysis.simulation import Seed, normal_fits, require_no_imputed_cells
from icsreg._data import read_labels, separation
from icsreg._engine import ICSFit
from icsreg._errors import (
    DataError,
    OptionError,
    require_choice,
    require_count,
    require_options,
    require_share,
)
from icsreg._registry import in_memory
from icsreg.linalg import Vector

# Each test of normality has its name in SciPy, and the fewest rows that it needs.
_NORMALITY_TESTS = {
    "skewness": ("skewtest", 8),
    "kurtosis": ("kurtosistest", 20),
    "omnibus": ("normaltest", 20),
    "jarque-bera": ("jarque_bera", 8),
    "shapiro": ("shapiro", 3),
}


def _count(fit: ICSFit, n_components: int | None, default: int) -> int:
    p = len(fit.kappa)
    count = min(max(default, 1), p) if n_components is None else n_components
    require_count("n_components", count, p)
    return count


def _from_the_ends(p: int, count: int) -> list[list[int]]:
    """List every way to take `count` coordinates as some of the first and some of the last."""
    return [[*range(first), *range(p - count + first, p)] for first in range(count + 1)]


def _median(fit: ICSFit, *, n_components: int | None = None) -> Iterable[int]:
    count = _count(fit, n_components, len(fit.kappa) - 1)
    return map(int, np.argsort(-np.abs(fit.kappa - np.median(fit.kappa)), kind="stable")[:count])


def _variance(fit: ICSFit, *, n_components: int | None = None) -> Iterable[int]:
    p = len(fit.kappa)
    count = _count(fit, n_components, p - 2)
    if count > p - 2:
        raise OptionError(
            f"The rule 'variance' must leave out at least 2 of the {p} coordinates to compare "
            "them. Lower n_components, or use another rule."
        )
    return min(_from_the_ends(p, count), key=lambda kept: float(np.delete(fit.kappa, kept).var()))


def _separation(
    fit: ICSFit, *, labels: Any = None, n_components: int | None = None
) -> Iterable[int]:
    if labels is None:
        raise OptionError("The rule 'separation' needs labels, one for each row.")
    scores = in_memory(fit.scores, "The rule 'separation'")
    codes, groups = read_labels(labels, len(scores), fit.index)
    choices = _from_the_ends(len(fit.kappa), _count(fit, n_components, len(groups) - 1))
    return max(choices, key=lambda kept: separation(scores[:, kept], codes))


def _sequential(p: int, p_value: Callable[[int], float], level: float, ends: str) -> list[int]:
    """Select coordinates from the ends inwards, until a test does not reject.

    Step k takes the end coordinate with the smaller p-value, if that is below level / k.
    """
    require_share("level", level)
    require_choice("ends", ends, ["both", "first", "last"])
    rest, kept = list(range(p)), []
    for k in range(1, p + 1):
        candidates = {"both": [rest[0], rest[-1]], "first": rest[:1], "last": rest[-1:]}[ends]
        least, best = min((p_value(j), j) for j in candidates)
        if not least < level / k:
            break
        kept.append(best)
        rest.remove(best)
    return kept


def _score_test(fit: ICSFit, test: Callable[[Vector], float]) -> Callable[[int], float]:
    require_no_imputed_cells(fit, "A test of the scores")
    scores = in_memory(fit.scores, "A test of the scores")
    complete = ~np.isnan(scores[:, 0])
    return lambda j: float(test(scores[complete, j] / np.abs(scores[complete, j]).max()))


def _normality(
    fit: ICSFit, *, test: str = "skewness", level: float = 0.05, ends: str = "both"
) -> Iterable[int]:
    import scipy.stats

    require_choice("test", test, _NORMALITY_TESTS)
    function, least_rows = _NORMALITY_TESTS[test]
    if fit.n_rows < least_rows:
        raise DataError(
            f"The {test} test needs at least {least_rows} rows, and there are {fit.n_rows}."
        )
    p_value = _score_test(fit, lambda z: getattr(scipy.stats, function)(z).pvalue)
    return _sequential(len(fit.kappa), p_value, level, ends)


def _unimodality(fit: ICSFit, *, level: float = 0.05, ends: str = "both") -> Iterable[int]:
    return _sequential(len(fit.kappa), _score_test(fit, dip_p_value), level, ends)


def _simulation(
    fit: ICSFit,
    *,
    level: float = 0.05,
    ends: str = "both",
    n_simulations: int = 1_000,
    random_state: Seed = 0,
    progress: bool = True,
) -> Iterable[int]:
    require_share("level", level)
    require_choice("ends", ends, ["both", "first", "last"])
    null = np.array(
        [each.kappa for each in normal_fits(fit, n_simulations, random_state, progress)]
    )
    p = len(fit.kappa)
    kept = set()
    for end, sign in (("first", 1), ("last", -1)):
        if ends in (end, "both"):
            beyond = np.mean(sign * null >= sign * fit.kappa, axis=0)
            kept.update(_sequential(p, beyond.item, level, end))
    return kept


def _dimension(
    fit: ICSFit,
    *,
    method: DimensionMethod = "bootstrap",
    level: float = 0.05,
    n_simulations: int = 200,
    random_state: Seed = 0,
    progress: bool = True,
) -> Iterable[int]:
    test = dimension(
        fit,
        method,
        level,
        n_simulations=n_simulations,
        random_state=random_state,
        progress=progress,
    )
    return map(int, test.components)


_RULES: dict[str, Callable[..., Iterable[int]]] = {
    "median": _median,
    "variance": _variance,
    "normality": _normality,
    "unimodality": _unimodality,
    "simulation": _simulation,
    "dimension": _dimension,
    "separation": _separation,
}


def select(fit: ICSFit, rule: str = "median", **options: Any) -> NDArray[np.intp]:
    """Choose the invariant coordinates that hold structure.

    Parameters
    ----------
    fit : ICSFit
        A fit from `ics`. The rules that test or simulate refuse a fit with imputed cells.
    rule : str, default "median"
        These keep `n_components` coordinates:

        - "median": those whose kappa lies farthest from the median kappa; by default p - 1.
        - "variance": all but the run of kappas with least variance; by default and at most p - 2.
        - "separation": the first and last ones that best separate the groups in `labels`, by
          η² = 1 - Wilks' Λ; by default one fewer than the groups.

        These work inwards from `ends` while the k-th coordinate taken rejects at `level` / k:

        - "normality": by a normality `test`.
        - "unimodality": by Hartigan's dip test.
        - "simulation": by its kappa among those of fits to normal samples.

        One tests the kappas together:

        - "dimension": those that `dimension` finds to be more than normal noise.
    **options
        The options of the rule, which are listed under Other Parameters.

    Returns
    -------
    ndarray of int
        The indices of the coordinates, in rising order.

    Other Parameters
    ----------------
    n_components : int
        The number of coordinates to keep.
    labels : array-like of shape (n,)
        The known groups.
    level : float, default 0.05
        The level of the first test.
    ends : {"both", "first", "last"}, default "both"
        The ends of the order of kappas from which coordinates are taken. With "both", the tests
        take the more significant end each time, and the simulation treats each end on its own.
    test : {"skewness", "kurtosis", "omnibus", "jarque-bera", "shapiro"}, default "skewness"
        The test of normality. That of skewness is D'Agostino's.
    method : {"bootstrap", "asymptotic"}, default "bootstrap"
        The kind of test, for "dimension".
    n_simulations : int
        The number of samples: by default 1,000 for "simulation", and 200 for "dimension".
    random_state : int, Generator, RandomState or None, default 0
        The seed. None takes a fresh one.
    progress : bool, default True
        Whether simulations that last over two seconds show a bar, in a terminal or a notebook.

    References
    ----------
    Archimbaud, Nordhausen and Ruiz-Gazen (2018). Alfons, Archimbaud, Nordhausen and Ruiz-Gazen
    (2024). Hartigan and Hartigan (1985).

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> icsreg.select(icsreg.ics(X), "median", n_components=1)
    array([2])
    """
    if not isinstance(fit, ICSFit):
        raise OptionError(f"select needs an ICS fit, not {type(fit).__name__}. Pass icsreg.ics(X).")
    require_choice("rule", rule, _RULES)
    valid = list(inspect.signature(_RULES[rule]).parameters)[1:]
    require_options(f"The rule {rule!r}", options, valid)
    return np.array(sorted(_RULES[rule](fit, **options)), np.intp)
