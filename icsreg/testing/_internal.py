"""The names that `icsreg check` and the code in a failure report use. None of them is public."""

from icsreg.testing._check import Check
from icsreg.testing._examples import Example

__all__ = ["Check", "Example"]
