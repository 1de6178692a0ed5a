"""Output files that appear whole or not at all, and never in place of the input."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from icsreg._errors import OptionError


@contextmanager
def staged(targets: dict[str, Path], source: os.stat_result | None) -> Iterator[dict[str, Path]]:
    """A draft path for each flag's target. The drafts take their places if the block succeeds."""
    places = {flag: path.resolve() for flag, path in targets.items()}
    if len(set(places.values())) < len(places):
        raise OptionError(f"{' and '.join(places)} name the same file. Give each its own.")
    for flag, place in places.items():
        if not place.parent.is_dir() or (place.exists() and not place.is_file()):
            raise OptionError(f"{flag} {targets[flag]} is not a file in an existing folder.")
        if source and place.exists() and os.path.samestat(place.stat(), source):
            raise OptionError(
                f"{flag} {targets[flag]} would overwrite the input. Choose another name."
            )
    drafts = {
        flag: place.with_name(f".{os.urandom(6).hex()}.part") for flag, place in places.items()
    }
    try:
        for flag, draft in drafts.items():
            draft.touch(
                places[flag].stat().st_mode & 0o777 if places[flag].exists() else 0o666,
                exist_ok=False,
            )
        yield drafts
        for flag, draft in drafts.items():
            draft.replace(places[flag])
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
