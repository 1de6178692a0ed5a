"""Two estimators and the location that they share, if any."""

from typing import Self

import attrs

from icsreg._engine.workspace import Location, is_mean, location_estimator
from icsreg._registry import Configured, EstimatorLike, name_in_method, require_readable, resolve

DEFAULT_S1, DEFAULT_S2 = "kmat", "var"


@attrs.frozen(eq=False)
class Pair:
    s1: Configured
    s2: Configured
    loc: Location
    loc_name: str | None

    @classmethod
    def of(cls, s1: EstimatorLike, s2: EstimatorLike, loc: Location) -> Self:
        if is_mean(loc):
            return cls(resolve(s1), resolve(s2), "mean", "mean")
        if estimator := location_estimator(loc):
            return cls(resolve(s1), resolve(s2), estimator, name_in_method(estimator))
        return cls(resolve(s1), resolve(s2), loc, None if loc is None else "fixed")

    def method(self, kind: str) -> str:
        parts = [kind, name_in_method(self.s1), name_in_method(self.s2), self.loc_name]
        return ":".join(filter(None, parts))

    @property
    def is_fixed(self) -> bool:
        return not isinstance(self.loc, str | Configured | None)

    @property
    def has_two_locations(self) -> bool:
        free = self.s1.traits.location_free or self.s2.traits.location_free
        return self.loc is None and not free

    def check_source(self, X: object) -> None:
        for estimator in (self.s1, self.s2, self.loc):
            if isinstance(estimator, Configured):
                require_readable(estimator, X)
