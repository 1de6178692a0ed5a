"""What `icsreg check` and the code in a report may use. None of it is promised."""

from icsreg.testing._check import Check
from icsreg.testing._examples import Example

__all__ = ["Check", "Example"]
