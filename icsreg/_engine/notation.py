"""The paper's notation: ICS or PP, two estimators, and perhaps a location."""

from typing import Any

from icsreg._engine.invariant import ics
from icsreg._engine.pursuit import pp
from icsreg._engine.results import Fit
from icsreg._errors import OptionError, require_options

_OPTIONS = {"ICS": ["nan_policy"], "PP": ["n_directions", "maximize", "start", "nan_policy"]}


def parse(method: str) -> tuple[str, str, str, str | None]:
    """(kind, s1, s2, loc)"""
    parts = [part.strip() for part in method.split(":")] if isinstance(method, str) else []
    if len(parts) not in (3, 4) or parts[0].upper() not in _OPTIONS or not all(parts):
        raise OptionError(
            f"{method!r} is not a method. Write ICS or PP, two estimators and perhaps a location, "
            "such as 'ICS:kmat:var' or 'PP:var:mcd:mean'."
        )
    return parts[0].upper(), parts[1], parts[2], parts[3] if len(parts) == 4 else None


def fit(X: Any, method: str = "ICS:kmat:var", **options: Any) -> Fit:
    """Run a method such as "PP:var:mcd:mean", with the keyword options of `ics` or `pp`."""
    kind, s1, s2, loc = parse(method)
    valid = list(_OPTIONS[kind])
    if loc is None:
        valid.append("loc")
    require_options(method, options, valid)
    options = {"loc": loc, **options}
    return ics(X, s1, s2, **options) if kind == "ICS" else pp(X, s1, s2, **options)
