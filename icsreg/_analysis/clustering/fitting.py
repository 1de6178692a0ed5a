"""Find the groups of a table: the stages in order."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.clustering import choice, tuning
from icsreg._analysis.clustering.far_rows import far_rows, workspace_of
from icsreg._analysis.clustering.result import Clusters, Rule, assemble
from icsreg._analysis.clustering.starts import Start, k_means, run_methods, starts
from icsreg._analysis.simulation import Seed
from icsreg._data import NanPolicy, Table
from icsreg._engine import DEFAULT_S1, DEFAULT_S2, Pair, Plan, Workspace, fit_ics, plans_of
from icsreg._errors import DataError, require_count
from icsreg._estimators import in_memory, require_in_memory
from icsreg.linalg import Matrix, _internal

_NO_METHOD = "k-means on the whitened rows"


def clusters(
    X: Any,
    n_clusters: int | None = None,
    *,
    methods: Iterable[str] | None = None,
    random_state: Seed = 0,
    nan_policy: NanPolicy = "raise",
) -> Clusters:
    """Find the groups in a table, and how many there are.

    It fits a mixture of normal groups. That likelihood has many local maxima, so k-means on the
    scores of several ICS and PP methods supplies the starts. The best fit with one scatter then
    gives each group its own. No affine map of the columns changes the labels.

    Parameters
    ----------
    X : array-like or data frame of shape (n, p)
        Numbers, with a row for each observation.
    n_clusters : int, optional
        The number of groups. The default chooses from 1 to 10, among fits in which the rows thin
        out between every two groups.
    methods : iterable of str, optional
        Those that supply the starts, in the notation of `fit`. One whose estimator does not exist
        on the data is passed over. The default is ICS:kmat:var, ICS:var:tcov, ICS:var:smcd,
        PP:kmat:var and PP:var:mcd:mean.
    random_state : int, Generator, RandomState or None, default 0
        The seed. None takes a fresh one.
    nan_policy : {"raise", "omit"}, default "raise"
        Whether a missing or infinite value is an error, or gives its row the label -1.

    Returns
    -------
    Clusters
        It prints as a summary in words.

    Warns
    -----
    RankWarning
        If columns are constant or linearly dependent. The fit is then in the data's span.

    See Also
    --------
    stability : Tells how far to trust one method's direction.
    screen : Finds odd rows, and groups too small for this function.

    Notes
    -----
    A group needs 4% of the rows, or among more than six a quarter of an equal share. Rows that lie
    far out, and not so many together, are left out of the fit and then join the likeliest group.
    If a column varies only in those, as a rare dummy does, they are labelled by the other columns.
    Only their labels can change under a map that mixes it with those.

    Past 2,000 rows, the starts and the number come from a sample, and the last steps use all rows.

    References
    ----------
    Biernacki, Celeux and Govaert (2000), for the choice of the number.

    Examples
    --------
    >>> import icsreg
    >>> X, sides = icsreg.mixture.Mixture(p=3).sample(500)
    >>> found = icsreg.clusters(X)
    >>> found.n_clusters
    2
    >>> found.predict([[-1, 0, 0], [1, 0, 0]])
    array([0, 1])
    """
    plans = plans_of(_default_methods() if methods is None else methods)
    rng = _internal.generator(random_state)
    require_in_memory(X, "clusters")
    whole = Workspace(X, nan_policy, whiten=True)
    if n_clusters is not None:
        require_count("n_clusters (at most the number of rows)", n_clusters, whole.n)
    rows = in_memory(whole.raw, "clusters")

    sample = _sampled_positions(whole, n_clusters or 0, rng)
    least_group = choice.fewest_rows(len(sample), n_clusters or 1)
    far = far_rows(rows, workspace_of(rows, whole.table, sample), least_group, rng)
    space = _without_far_rows(rows, whole.table, sample, far)

    # Any white coordinates would do. These are at hand, and the default methods begin with them.
    basis = fit_ics(space, Pair.of(f"icsreg/{DEFAULT_S1}", f"icsreg/{DEFAULT_S2}", None))
    chosen, passed_over = _choose(space, basis.scores, plans, n_clusters, rng)

    is_beyond_chance = choice.beats_one_group(basis.scores, chosen)

    near = rows[~far] if far.any() else rows
    Z = basis.transform(near)
    groups = choice.freed(Z, chosen.groups)
    rule = Rule(basis.center, basis.directions, groups, whole.table.names, whole.table.nan_policy)
    return assemble(
        whole.table,
        rule,
        near=near,
        totals=groups.totals(Z),
        far=whole.table.row_numbers(np.flatnonzero(far)),
        was_chosen=n_clusters is None,
        is_beyond_chance=is_beyond_chance,
        method=chosen.method,
        passed_over=passed_over,
    )


def _default_methods() -> list[str]:
    """With the built-in estimators, whatever else has taken their names."""
    return [
        ":".join([kind, *(name if name == "mean" else f"icsreg/{name}" for name in names)])
        for kind, *names in (method.split(":") for method in tuning.METHODS)
    ]


def _sampled_positions(whole: Workspace, k: int, rng: np.random.Generator) -> NDArray[np.intp]:
    size = max(
        tuning.SAMPLE_ROWS,
        tuning.SAMPLE_ROWS_PER_COLUMN * whole.p,
        tuning.SAMPLE_ROWS_PER_GROUP * k,
    )
    if whole.n <= size:
        return np.arange(whole.n)
    return np.sort(rng.choice(whole.n, size, replace=False))


def _without_far_rows(
    rows: Matrix, table: Table, sample: NDArray[np.intp], far: NDArray[np.bool_]
) -> Workspace:
    """If the other rows are all one point, or too few, none counts as far after all."""
    try:
        return workspace_of(rows, table, sample[~far[sample]])
    except DataError:
        far[:] = False
        return workspace_of(rows, table, sample)


def _choose(
    space: Workspace,
    Z: Matrix,
    plans: list[Plan],
    n_clusters: int | None,
    rng: np.random.Generator,
) -> tuple[choice.Choice, dict[str, str]]:
    if n_clusters == 1:
        return choice.one_group(Z), {}
    fits, passed_over = run_methods(space, plans, n_clusters or tuning.MOST_GROUPS)
    seed = int(rng.integers(2**32))

    def fit_with(k: int) -> choice.Choice:
        own = np.random.default_rng([seed, k])  # so that k is fitted alike, chosen or given
        guesses = list(starts(fits, k, own)) or [Start(_NO_METHOD, k_means(Z, k, own))]
        return choice.best_groups(Z, k, guesses)

    if n_clusters is None:
        return choice.best_count(Z, fit_with), passed_over
    chosen = fit_with(n_clusters)
    if not choice.least_size(Z, chosen.groups):
        raise DataError(
            f"The rows do not make {n_clusters} groups: in every fit, some group is left empty. "
            "Ask for fewer, or leave n_clusters to be chosen."
        )
    return chosen, passed_over
