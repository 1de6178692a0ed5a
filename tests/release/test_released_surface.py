"""A later release may add to the public surface, and never remove or reorder."""

import json
from pathlib import Path

import pytest

from release.surface import surface

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")
}
each_release = pytest.mark.parametrize("release", RELEASES)


@pytest.fixture(scope="module")
def today():
    return surface()


def in_order(old, new):
    return [item for item in new if item in old] == old


def accepts_the_old_calls(old, new):
    positional = [each for each in old if each[1].startswith("POSITIONAL")]
    added = [each for each in new if each not in old]
    return (
        in_order(old, new)
        and new[: len(positional)] == positional
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def broken(section, release, today, holds):
    return {
        name: {"was": old, "is": today[section].get(name)}
        for name, old in RELEASES[release][section].items()
        if name not in today[section] or not holds(old, today[section][name])
    }


@each_release
def test_signatures(release, today):
    assert broken("signatures", release, today, accepts_the_old_calls) == {}


@each_release
def test_names_members_traits_and_flags(release, today):
    assert broken("sets", release, today, lambda old, new: set(old) <= set(new)) == {}


@each_release
def test_keys(release, today):
    assert broken("sequences", release, today, in_order) == {}


A, B = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        ([A, B, ["c", "KEYWORD_ONLY", "2"]], True),
        ([A], False),
        ([B, A], False),
        ([A, ["c", "POSITIONAL_OR_KEYWORD", "2"], B], False),
        ([A, ["b", "POSITIONAL_OR_KEYWORD", "2"]], False),
        ([A, ["b", "KEYWORD_ONLY", "1"]], False),
        ([A, B, ["c", "KEYWORD_ONLY", None]], False),
    ],
)
def test_what_counts_as_a_break(new, accepted):
    assert accepts_the_old_calls([A, B], new) == accepted
