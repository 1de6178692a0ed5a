"""The paper's notation: ICS or PP, two estimators, and perhaps a location."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeAlias

from icsreg._engine.ics import fit_ics, ics
from icsreg._engine.pair import Pair
from icsreg._engine.pp.pursuit import fit_pp, pp
from icsreg._engine.results import Fit
from icsreg._engine.workspace import Workspace
from icsreg._errors import OptionError, require_options
from icsreg._registry import split_method

Plan: TypeAlias = tuple[str, Pair]

_OPTIONS = {
    "ICS": ["nan_policy"],
    "PP": ["n_directions", "maximize", "start", "nan_policy", "progress"],
}


def parse(method: str) -> tuple[str, str, str, str | None]:
    """Split a method into its kind, its two estimators and its location or None."""
    parts = split_method(method) if isinstance(method, str) else []
    if len(parts) not in (3, 4) or parts[0].upper() not in _OPTIONS or not all(parts):
        raise OptionError(
            f"{method!r} is not a method. Write ICS or PP, two estimators and perhaps a location, "
            "such as 'ICS:kmat:var' or 'PP:var:mcd(support=0.75):mean'."
        )
    return parts[0].upper(), parts[1], parts[2], parts[3] if len(parts) == 4 else None


def plans_of(methods: Iterable[str]) -> list[Plan]:
    """Resolve each method to its kind and its estimators. A single method needs no list."""
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        methods = [methods]
    parsed = [parse(method) for method in methods]
    if not parsed:
        raise OptionError("methods is empty. Name at least one, such as 'ICS:kmat:var'.")
    return [(kind, Pair.of(s1, s2, loc)) for kind, s1, s2, loc in parsed]


def fit_plan(space: Workspace, plan: Plan, *, n_directions: int = 1, progress: bool = True) -> Fit:
    """Run one method on a workspace. Only PP uses the options."""
    kind, pair = plan
    if kind == "ICS":
        return fit_ics(space, pair)
    return fit_pp(space, pair, n_directions, progress=progress)


def fit(X: Any, method: str = "ICS:kmat:var", **options: Any) -> Fit:
    """Run a method written in the paper's notation.

    Parameters
    ----------
    X : array-like, data frame or Dask array of shape (n, p)
        Numbers, with a row for each observation.
    method : str, default "ICS:kmat:var"
        "KIND:S1:S2" or "KIND:S1:S2:LOC", in any letter case. KIND is ICS or PP, S1 and S2 name
        estimators, and LOC is "mean" or names the estimator whose location is imposed. A name may
        carry options, as in "mcd(support=0.75)". Their values are literals or estimators' names.
    **options
        The keyword options of `ics` or `pp`, and `loc` if the method has no LOC.

    Returns
    -------
    Fit
        An `ICSFit` or a `PPFit`.

    References
    ----------
    Alashwali and Kent (2016), "The use of a common location measure in the invariant coordinate
    selection and projection pursuit".

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> icsreg.fit(X, "pp:var:mcd:mean", n_directions=2).method
    'PP:var:mcd:mean'
    >>> icsreg.fit(X, "ICS:var:mcd(support=0.75):mean").method
    'ICS:var:mcd(support=0.75):mean'
    """
    kind, s1, s2, loc = parse(method)
    valid = list(_OPTIONS[kind])
    if loc is None:
        valid.append("loc")
    require_options(method, options, valid)
    options = {"loc": loc, **options}
    return ics(X, s1, s2, **options) if kind == "ICS" else pp(X, s1, s2, **options)
