"""List the estimators, and any plugin that is broken."""

import argparse

import attrs

from icsreg._registry import registry
from icsreg._report import Report


def main(_: argparse.Namespace) -> int:
    rows = [
        [
            name,
            entry.provider,
            entry.traits.robustness or "-",
            ",".join(key for key, on in attrs.asdict(entry.traits).items() if on is True) or "-",
            entry.summary,
        ]
        for name, entry in registry.available().items()
    ]
    notes = [f"{provider} is broken: {reason}" for provider, reason in registry.broken()]
    print(Report("", ["name", "provider", "class", "traits", "summary"], rows, notes).text(left=5))
    return 0
