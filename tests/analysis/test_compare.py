import numpy as np
import pandas as pd
import pytest

import icsreg
from support import covariance_about, degrees_between, two_groups

X, LABELS = two_groups(200, 3)


def test_the_table_describes_each_methods_own_fit():
    methods = ["ICS:var:mcd", "ics:var:mcd:mean", "PP:kmat:var"]
    table = icsreg.compare(X, methods, LABELS)
    fits = [icsreg.fit(X, method) for method in methods]
    assert table.methods == tuple(fit.method for fit in fits)
    assert table.kappa == pytest.approx([fit.kappa.min() for fit in fits])
    assert table.location_gap == pytest.approx([fit.location_gap for fit in fits])
    assert table.angles[0, 2] == pytest.approx(
        degrees_between(fits[0].direction, fits[2].direction, X)
    )
    assert table.separation == pytest.approx(
        [np.corrcoef(X @ fit.direction, LABELS)[0, 1] ** 2 for fit in fits]
    )
    assert pd.DataFrame(table.to_dict()).shape == (3, 7)
    assert f"{table.separation[1]:.3f}" in repr(table).splitlines()[2]
    assert table._repr_html_().count("<tr>") == 4


def test_a_shared_estimator_is_computed_once(register):
    calls = []

    def counted(X, loc=None):
        calls.append(loc is None)
        return covariance_about(X, loc)

    register("counted", counted)
    icsreg.compare(
        X, ["ICS:kmat:counted", "ICS:counted:t2", "ICS:t2:counted:mean", "ICS:counted:mcd:mean"]
    )
    assert calls == [True, False]


def test_labels_stay_aligned_past_missing_values():
    data, labels = X.copy(), pd.Series(LABELS, dtype="boolean")
    data[0], labels[1] = np.nan, pd.NA
    table = icsreg.compare(data, ["ICS:kmat:var"], labels, nan_policy="omit")
    assert table.separation[0] == pytest.approx(
        np.corrcoef(table.fits[0].scores[2:, -1], LABELS[2:])[0, 1] ** 2
    )
    with pytest.raises(icsreg.DataError, match="200 rows"):
        icsreg.compare(X, ["ICS:kmat:var"], LABELS[1:])
