"""List the estimators, any plugin that is broken, and which kernels run."""

import argparse

import attrs

from icsreg._data import Report
from icsreg._registry import Traits, available, broken_plugins
from icsreg.linalg import _internal


def _declared(traits: Traits) -> str:
    """List the traits that differ from their defaults."""
    words = []
    for field in attrs.fields(Traits):
        value = getattr(traits, field.name)
        if value != field.default and field.name != "robustness":
            shown = f"{value:.3g}" if isinstance(value, float) else value
            words.append(field.name if value is True else f"{field.name}={shown}")
    return ",".join(words) or "-"


def main(_: argparse.Namespace) -> int:
    rows = [
        [
            name,
            entry.provider,
            entry.traits.robustness or "-",
            _declared(entry.traits),
            entry.summary,
        ]
        for name, entry in available().items()
    ]
    notes = [f"{provider} is broken: {reason}" for provider, reason in broken_plugins()]
    notes.append(_internal.describe_path())
    header = ["name", "provider", "class", "traits", "summary"]
    print(Report("", header, rows, notes, left=len(header)).text())
    return 0
