"""Fit an envelope to a table, and judge the table's own rows by it."""

from __future__ import annotations

from typing import Any

from icsreg._analysis.screening.calibration import Calibration, calibrate, simulated_rows
from icsreg._analysis.screening.ellipsoid import Ellipsoid
from icsreg._analysis.screening.envelope import Envelope
from icsreg._analysis.screening.laws import ScaledF
from icsreg._analysis.screening.model import Model
from icsreg._analysis.screening.result import Measured, Screening, judge
from icsreg._analysis.screening.rule import Control, Rule, Tails
from icsreg._analysis.screening.tails import fitted_tails
from icsreg._analysis.simulation import Seed, warn_unless_affine
from icsreg._data import NanPolicy
from icsreg._engine import Workspace, sized_scatter
from icsreg._errors import require_count
from icsreg._estimators import EstimatorLike, require_readable, resolve
from icsreg.linalg import Frame, Matrix, Rows, Vector, _internal, sample_rows

DEFAULT_ESTIMATOR = "icsreg/smcd"

_BULK_ROWS = 100_000  # fix the quartiles to a few parts in a thousand


def screen(
    X: Any,
    estimator: EstimatorLike = DEFAULT_ESTIMATOR,
    *,
    level: float = 0.025,
    control: Control = "row",
    tails: Tails = "fitted",
    n_simulations: int | None = None,
    random_state: Seed = 0,
    progress: bool = True,
    nan_policy: NanPolicy = "raise",
) -> Screening:
    """Find the odd rows of a table, by robust distances with p-values.

    It fits the estimator, and measures each row's squared Mahalanobis distance. Fits to simulated
    normal data of the same size give the law of those distances, whatever the estimator. That
    takes some seconds, and is done once in a process for each size and estimator.

    Parameters
    ----------
    X : array-like, data frame or Dask array of shape (n, p)
        Numbers, with a row for each observation.
    estimator : EstimatorLike, default "icsreg/smcd"
        Any estimator. The default allows ties and dummies, and up to a quarter of outliers.
    level : float, default 0.025
        The bound on false alarms.
    control : {"row", "table", "fdr"}, default "row"
        What `level` bounds: the chance of a false alarm for each row, the chance of any in the
        table, or their expected share among the flagged rows.
    tails : {"fitted", "normal"}, default "fitted"
        With "normal", the p-values hold for normal rows. "fitted" allows the heavier tails that
        the bulk of the rows show, and never flags a row that "normal" passes.
    n_simulations : int, optional
        The number of normal samples. The default runs from hundreds for a small table to two for
        a very long one.
    random_state : int, Generator, RandomState or None, default 0
        The seed of the simulations. Only with an int are they remembered.
    progress : bool, default True
        Whether simulations that last over two seconds show a bar, in a terminal or a notebook.
    nan_policy : {"raise", "omit"}, default "raise"
        With "omit", the fit uses the complete rows, and each other row is judged on the columns
        that it has. A row with an infinite value, or with no value at all, is flagged.

    Returns
    -------
    Screening
        The verdicts, and the `Envelope` that judges new rows.

    Warns
    -----
    RankWarning
        If columns are constant or linearly dependent. The fit is then in the data's span.

    See Also
    --------
    outliers : For a few outliers among many columns that are mostly noise.

    References
    ----------
    Hardin and Rocke (2005), for the scaled F law. Benjamini and Hochberg (1995), for "fdr".

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(1).standard_normal((2_000, 3))
    >>> X[7, 1] = 9
    >>> found = icsreg.screen(X, control="table")
    >>> np.flatnonzero(found.flagged)
    array([7])
    """
    rule = Rule(level, control, tails)
    if n_simulations is not None:
        require_count("n_simulations", n_simulations)
    configured = resolve(estimator)
    require_readable(configured, X)
    space = Workspace(X, nan_policy, whiten=True)
    S, loc = sized_scatter(space, configured, None)

    warn_unless_affine(configured)
    rank = space.survey.rank
    n = simulated_rows(space.n, rank)
    if configured.options and not _internal.is_dask(space.raw):
        n = space.n  # an option may count rows, and would mean something else among fewer
    calibration = calibrate(configured, n, rank, n_simulations, random_state, progress)

    ellipsoid = _ellipsoid(space, calibration.factor * S, loc)
    model = Model(
        estimator=repr(configured),
        n_rows=space.n,
        names=space.table.names,
        ellipsoid=ellipsoid,
        normal=calibration.law,
        fitted=_fitted_tails(space.raw, ellipsoid, calibration),
        rule=rule,
        nan_policy=nan_policy,
    )
    return judge(Measured.of(space.table, model, calibration.influence), model, Envelope(model))


def _ellipsoid(space: Workspace, covariance: Matrix, loc: Vector) -> Ellipsoid:
    """In the caller's columns."""
    location = space.to_original(loc)
    root = space.frame.unwhiten @ Frame.of(covariance, loc).unwhiten
    ellipsoid = Ellipsoid(location, root, space.survey.blur * space.survey.scale)
    return ellipsoid.allowing(space.table.precision)


def _fitted_tails(rows: Rows, ellipsoid: Ellipsoid, calibration: Calibration) -> ScaledF:
    d2 = ellipsoid.measure(sample_rows(rows, _BULK_ROWS))[:, 0]
    return fitted_tails(calibration.influence.as_new(d2), ellipsoid.rank) or calibration.law.tail
