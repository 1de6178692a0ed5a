"""Prove that an estimator keeps the contract. Needs the extra `testing`."""

from icsreg._errors import requires_extra

with requires_extra("testing", "icsreg.testing"):
    from icsreg.testing import _internal as _internal
    from icsreg.testing._check import Outcome
    from icsreg.testing._runner import check_estimator, parametrize_with_checks
    from icsreg.testing._strategies import affine_maps, data_matrices, locations

__all__ = [
    "Outcome",
    "affine_maps",
    "check_estimator",
    "data_matrices",
    "locations",
    "parametrize_with_checks",
]
