import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import beta, chi2

import icsreg
from icsreg import plot
from support import htp, normal

X = normal(400, 5)
X[:6, 2] += 9


def test_htp_against_r():
    data, r = htp("HTP")
    found = icsreg.outliers(data, n_simulations=50)
    assert found.components.tolist() == list(range(14))
    assert_allclose(found.distances * 901 / 902, r["distances"], rtol=1e-6)
    assert found.cutoff * 901 / 902 == pytest.approx(r["cutoff"], rel=0.02)
    assert found.flagged[[580, 618]].all()


@pytest.mark.filterwarnings("ignore::icsreg.RankWarning")
@pytest.mark.parametrize(("name", "row"), [("HTP2", 27), ("HTP3", 31)])
def test_defective_parts_are_flagged(name, row):
    found = icsreg.outliers(htp(name)[0], n_simulations=20)
    assert found.flagged[row]
    assert found.flagged.mean() < 0.07


@pytest.mark.parametrize(
    "options", [{}, {"components": "simulation"}, {"s1": "var", "s2": "t2", "loc": [0] * 5}]
)
def test_planted_outliers(options):
    found = icsreg.outliers(X, n_simulations=60, **options)
    assert found.components.tolist() == [0]
    assert found.flagged[:6].all()
    assert found.flagged.sum() < 16
    assert found.cutoff == icsreg.outliers(X, n_simulations=60, **options).cutoff


def test_all_coordinates_give_the_chi_squared_cutoff():
    found = icsreg.outliers(normal(20_000, 3), components=[0, 1, -1], quantile=0.9)
    assert found.cutoff == pytest.approx(chi2.ppf(0.9, 3), rel=0.01)


def test_with_no_coordinate_nothing_is_flagged():
    found = icsreg.outliers(normal(300, 4, seed=1))
    assert (len(found.components), found.flagged.any()) == (0, False)
    assert "no row is flagged" in repr(found)
    assert "does not rule out" in repr(found)
    plt.close(plot.distances(found).figure)


def test_omitted_rows_stay_aligned_in_the_result_and_its_plot():
    data = np.insert(X, 0, np.nan, axis=0)
    found = icsreg.outliers(data, nan_policy="omit", n_simulations=20)
    assert np.isnan(found.distances[0])
    assert "neither judged nor flagged: 1 incomplete row" in repr(found)
    assert found.flagged[:7].tolist() == [False] + [True] * 6
    ax = plot.distances(found)
    assert ax.texts[0].get_text() == str(np.nanargmax(found.distances))
    assert ax.lines[-1].get_ydata()[0] == found.cutoff
    plt.close(ax.figure)


def test_a_higher_quantile_always_raises_the_cutoff():
    rows, law = normal(100, 5), beta(5 / 2, 94 / 2, scale=99)
    quantiles = np.array([0.975, 0.99, 0.991, 0.999, 1 - 1e-5, 1 - 1e-9])
    cutoffs = [
        icsreg.outliers(rows, components=range(5), quantile=q, n_simulations=100).cutoff
        for q in quantiles
    ]
    assert (np.diff(cutoffs) > 0).all()
    assert_allclose(cutoffs[2:5], law.ppf(quantiles[2:5]), rtol=0.08)


def test_it_prints_the_same_words_as_html():
    found = icsreg.outliers(X, components=[0], n_simulations=2)
    assert found._repr_html_() == "".join(f"<p>{line}</p>" for line in repr(found).splitlines())
