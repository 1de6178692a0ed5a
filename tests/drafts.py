"""What the tests of the conformance suite share."""

import functools

from icsreg.testing._internal import Check
from support import covariance_about, distances


def with_traits(function, **traits):
    estimator = functools.partial(function)
    vars(estimator).update(traits)
    return estimator


def reweighted(X, loc=None, weight=lambda d2: 1 / (1 + d2)):
    S, loc = covariance_about(X, loc)
    w = weight(distances(X, loc, S))
    return (w * (X - loc).T) @ (X - loc) / w.sum(), loc


def outcome(estimator, name, max_examples=1, **options):
    """Try one property. With one drawn example, only the fixed ones can show a fault."""
    return Check(estimator, max_examples, **options).outcome(name)
