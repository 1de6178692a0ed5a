"""Find the groups of a table, by a mixture of t distributions with starts from ICS and PP.

1. Draw a sample, set its far rows aside, and narrow any vast gap (`job`).
2. For each number of groups, run EM from many starts, and keep the best fit (`search`).
3. Choose the number, among fits with a valley between every two groups (`number`).
4. If cells are missing, draw them from the mixture and search again.
5. Set aside the strays, which are far from their own group. If they are many, search again.
6. Run EM on all rows but the far ones, label the rows, and describe the groups (`result`).
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs

from icsreg._analysis.clustering import tuning
from icsreg._analysis.clustering.em import TMixture, run_em
from icsreg._analysis.clustering.job import Attempt, Job
from icsreg._analysis.clustering.number import Choice, choose_number, given_number
from icsreg._analysis.clustering.result import Clusters, assemble
from icsreg._analysis.clustering.steps import Equivariance
from icsreg._analysis.resolution import Resolution
from icsreg._analysis.simulation import Seed
from icsreg._data import NanPolicy, in_canonical_order, progress_counter, read_table
from icsreg._engine import plans_of, workspace_for
from icsreg._errors import ConvergenceWarning, require_choice, require_count, warn
from icsreg._registry import require_in_memory
from icsreg.linalg import _internal


def clusters(
    X: Any,
    n_clusters: int | None = None,
    *,
    max_clusters: int = 10,
    resolution: Resolution = "auto",
    equivariance: Equivariance = "scale",
    methods: Iterable[str] | None = None,
    random_state: Seed = 0,
    progress: bool = True,
    nan_policy: NanPolicy = "raise",
) -> Clusters:
    """Find the groups in a table, and how many there are.

    It fits a mixture of t distributions by EM. That likelihood has many local maxima, so it starts
    from partitions of the scores of several ICS and PP methods, and of the standardised columns.
    The units of the columns never change the groups. Up to 200,000 rows, nor does the order of the
    rows or of the columns.

    Parameters
    ----------
    X : array-like or data frame of shape (n, p)
        Numbers, with a row for each observation.
    n_clusters : int, optional
        The number of groups. The default chooses it, among fits in which the rows thin out between
        every two groups.
    max_clusters : int, default 10
        The most groups to choose. The summary says if there seem to be more.
    resolution : "auto", float or array-like of shape (p,), default "auto"
        The step in which each column is recorded, or 0 for none, as in `screen`. It keeps the
        values of a dummy or a rating from passing for groups. "auto" also gives a step to a column
        that is mostly one value, from the spread of its other values.
    equivariance : {"scale", "affine"}, default "scale"
        With "affine", no affine map of the columns changes the labels. The fit then uses neither
        the columns' own axes nor a resolution, and needs about p² rows to find groups reliably.
    methods : iterable of str, optional
        If given, only these supply the starts. They are in the notation of `fit`, and one whose
        estimator does not exist on the data is passed over. The default has ICS:kmat:var,
        ICS:var:tcov, ICS:var:smcd, PP:kmat:var and PP:var:mcd:mean. Under "scale" it leaves out PP
        with fewer than p² rows, and keeps only the first method with fewer than p² / 4.
    random_state : int, Generator, RandomState or None, default 0
        The seed. None takes a fresh one.
    progress : bool, default True
        Whether a run that lasts over two seconds shows a bar, in a terminal or a notebook.
    nan_policy : {"raise", "omit", "impute"}, default "raise"
        Whether a missing or infinite value is an error, gives its row the label -1, or is drawn
        from the mixture. "impute" labels every row that has a value, by the values that it has.

    Returns
    -------
    Clusters
        It prints as a summary in words.

    Warns
    -----
    RankWarning
        If columns are constant or linearly dependent. The fit is then in the data's span.
    ConvergenceWarning
        If the last run of EM stops at its limit of steps.

    See Also
    --------
    stability : Tells how far to trust one method's direction.
    screen : Finds odd rows.

    Notes
    -----
    Rows that lie far from every group are left out of the fit, and then join the likeliest one.
    The starts and the number come from a sample of 2,000 rows, or of 40 for each column or 100 for
    each group if that is more. The last run of EM uses all rows but the far ones.

    References
    ----------
    Peel and McLachlan (2000), "Robust mixture modelling using the t distribution". Biernacki,
    Celeux and Govaert (2000), "Assessing a mixture model for clustering with the integrated
    completed likelihood".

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
    require_choice("equivariance", equivariance, ["scale", "affine"])
    require_count("max_clusters", max_clusters)
    plans = None if methods is None else plans_of(methods)
    rng = _internal.generator(random_state)
    require_in_memory(X, "clusters")
    given = read_table(X, nan_policy)
    whole = workspace_for(in_canonical_order(given), nan_policy, whiten=True)
    if n_clusters is not None:
        require_count("n_clusters (at most the number of rows)", n_clusters, whole.n)

    job = Job.of(whole, n_clusters or max_clusters, resolution, equivariance, plans, rng)
    attempt, choice = _search(job, n_clusters, progress)
    for _ in range(tuning.REFILLS if job.table.n_imputed else 0):
        attempt, choice = _search(attempt.refilled(choice.candidate.mixture), n_clusters, progress)
    strays = attempt.strays(choice.candidate.mixture)
    if strays.sum() >= max(tuning.MANY_STRAYS, tuning.SHARE_OF_STRAYS * len(strays)):
        attempt, choice = _search(attrs.evolve(attempt.job, strays=strays), n_clusters, progress)
        strays = attempt.strays(choice.candidate.mixture)
    attempt = attrs.evolve(attempt, far=attempt.far | strays)
    return assemble(given, attempt, choice, _fit_all_rows(attempt, choice, progress))


def _search(job: Job, k: int | None, progress: bool) -> tuple[Attempt, Choice]:
    """Set the far rows aside, and find the best mixture of the sample, with k groups if given."""
    in_no_group, in_no_clump = job.far_rows()
    if k is None:
        attempt = job.without(in_no_clump)
        return attempt, choose_number(attempt.search, job.most_groups, progress)

    attempt = job.without(in_no_group)
    choice = given_number(attempt.search, k)
    # A small clump far out may be a fault, so it is a group only if the other rows make too few.
    if not choice.stands_apart and (in_no_group != in_no_clump).any():
        attempt = job.without(in_no_clump)
        choice = given_number(attempt.search, k)
    # Likewise, the values of a dummy are groups only if nothing else is.
    if not choice.candidate.sizes.all() and job.steps.any():
        return _search(attrs.evolve(job, steps=0 * job.steps), k, progress)
    return attempt, choice


def _fit_all_rows(attempt: Attempt, choice: Choice, progress: bool) -> TMixture:
    """Run EM on all rows but the far ones, with a separate scatter for each group."""
    model = attempt.search.sample.model.freed()
    with progress_counter("EM steps", wanted=progress) as count:
        fitted = run_em(attempt.whitened(), choice.candidate.mixture, model, tuning.FINE, count)
    if not fitted.has_converged:
        warn(
            f"EM stopped after {tuning.FINE.most_steps} steps, before the groups had settled. That "
            "happens where they overlap much, so try fewer groups.",
            ConvergenceWarning,
        )
    return fitted.mixture
