"""What `icsreg check` may use, to report each property as it ends. None of it is promised."""

from icsreg.testing._check import Check

__all__ = ["Check"]
