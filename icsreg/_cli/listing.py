"""List the estimators, and any plugin that is broken."""

import argparse

import attrs

from icsreg._data import Report
from icsreg._estimators import available, broken_plugins


def main(_: argparse.Namespace) -> int:
    rows = [
        [
            name,
            entry.provider,
            entry.traits.robustness or "-",
            ",".join(key for key, on in attrs.asdict(entry.traits).items() if on is True) or "-",
            entry.summary,
        ]
        for name, entry in available().items()
    ]
    notes = [f"{provider} is broken: {reason}" for provider, reason in broken_plugins()]
    print(Report("", ["name", "provider", "class", "traits", "summary"], rows, notes).text(left=5))
    return 0
