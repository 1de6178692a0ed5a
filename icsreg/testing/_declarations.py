"""Notice an attribute that looks like a trait, and that icsreg ignores."""

import difflib

import attrs

from icsreg._errors import PluginWarning, warn
from icsreg._registry import Configured, Traits, declared, described

_LIKE_A_TRAIT = 0.8  # This ratio of difflib's allows for a slip of a letter or two.


def warn_of_ignored_attributes(estimator: Configured) -> None:
    inner = estimator.estimator
    known = [*attrs.fields_dict(Traits), "spread", "calibration"]
    for name in sorted({*dir(inner), *dir(described(inner))} - set(known)):
        near = difflib.get_close_matches(name.lower(), known, 1, _LIKE_A_TRAIT)
        if near and name == name.strip("_") and not hasattr(inner, near[0]):
            warn(
                f"{estimator.name} has an attribute {name!r}, which icsreg ignores. Did you mean "
                f"the trait {near[0]!r}?",
                PluginWarning,
            )
    breakdown = declared(inner, "breakdown")
    if breakdown is not None and estimator.traits.breakdown is None:
        warn(
            f"{estimator.name} has breakdown = {breakdown!r}, which icsreg ignores. Give the "
            "breakdown point as a share of the rows, as in 0.25.",
            PluginWarning,
        )
