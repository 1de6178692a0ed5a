import numpy as np
import pandas as pd
import pytest

import icsreg
from support import frame, table


@pytest.mark.parametrize(
    ("name", "sizes", "author"),
    [
        ("penguins", {"Adelie": 151, "Chinstrap": 68, "Gentoo": 123}, "Gorman"),
        (
            "crabs",
            {"blue female": 50, "blue male": 50, "orange female": 50, "orange male": 50},
            "Campbell",
        ),
        ("hbk", {"first outliers": 10, "second outliers": 4, "regular": 61}, "Hawkins"),
    ],
)
def test_a_table_is_the_one_that_r_has(name, sizes, author):
    icsreg.datasets.load(name).X[:] = 0  # One caller's changes must not reach the next.
    loaded, (X, reference) = icsreg.datasets.load(name), table(name)
    np.testing.assert_array_equal(loaded.X, X)
    assert list(loaded.columns) == reference["columns"]
    assert pd.Series(loaded.labels).value_counts().to_dict() == sizes
    assert author in loaded.credit
    assert pd.read_csv(loaded.path).equals(frame(name))


def test_the_labels_belong_to_their_rows():
    penguins, crabs, hbk = map(icsreg.datasets.load, ["penguins", "crabs", "hbk"])
    assert list(penguins.labels) == list(frame("penguins").dropna(subset="body_mass_g").species)
    initials = ["".join(word[0] for word in label.upper().split()) for label in crabs.labels]
    assert initials == list(frame("crabs").sp + frame("crabs").sex)
    assert list(hbk.labels == "first outliers") == list(frame("hbk").Y > 5)
    assert list(hbk.labels == "regular") == list(frame("hbk").X3 < 10)


def test_an_unknown_name_gets_the_list():
    with pytest.raises(ValueError, match="'penguins', 'crabs', 'hbk', not 'iris'"):
        icsreg.datasets.load("iris")


def test_it_is_a_module_that_can_be_imported():
    from icsreg.datasets import load

    assert load is icsreg.datasets.load
