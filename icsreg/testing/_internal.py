"""What `icsreg check` may use, to report each property as it ends. None of it is promised."""

from icsreg.testing._runner import describe_failures, outcomes

__all__ = ["describe_failures", "outcomes"]
