"""The calibration that an estimator brings with it, against live simulation and exact laws."""

import attrs
import numpy as np
import pytest
from scipy import stats

import icsreg
from support import covariance_about, normal


def raw_cutoffs(X, estimator, level, **options):
    """The cutoffs for fitted rows and for new ones, as variances along the first column."""
    found = icsreg.screen(X, estimator, level=level, tails="normal", **options)
    cutoffs = np.array([found.cutoff, found.envelope.screen(X).cutoff])
    return cutoffs * found.envelope.covariance[0, 0]


@pytest.mark.parametrize(
    ("n", "p", "count"), [(47, 2, 500), (173, 6, 150), (333, 13, 60), (2_500, 24, 8)]
)
def test_smcd_s_table_agrees_with_simulation_between_its_sizes(n, p, count):
    """If this fails since smcd has changed, run tests/benchmarks/tabulate_smcd.py."""
    X = normal(n, p)
    live = icsreg.screen(X, tails="normal", n_simulations=count, random_state=1)
    shipped = icsreg.screen(X, tails="normal")
    # Each simulation has over 20,000 rows, which fix a p-value of 0.02 to about 5%.
    for ours, theirs in [(shipped, live), (shipped.envelope.screen(X), live.envelope.screen(X))]:
        is_compared = theirs.p_values > 0.02
        ratios = ours.p_values[is_compared] / theirs.p_values[is_compared]
        assert np.abs(np.log(ratios)).max() < 0.2


@attrs.define
class Counting:
    calibration: object = None
    calls: int = 0

    def scatter(self, X, loc=None):
        self.calls += 1
        return covariance_about(X, loc)


@pytest.fixture(scope="module")
def table():
    sizes = [(n, p) for p in (2, 4) for n in (150, 300, 600)]
    return icsreg.calibration_table(Counting(), sizes, n_simulations=150)


def test_a_plugin_s_table_gives_the_exact_law_with_no_simulation(table):
    n, p = 250, 3
    X, estimator = normal(n, p), Counting(table)
    fitted, new = raw_cutoffs(X, estimator, 0.025) / X[:, 0].var(ddof=1)
    assert estimator.calls == 1
    beta = stats.beta(p / 2, (n - p - 1) / 2, scale=(n - 1) ** 2 / n)
    assert beta.sf(fitted) == pytest.approx(0.025, rel=0.15)
    f = stats.f(p, n - p, scale=p * (n * n - 1) / (n * (n - p)))
    assert f.sf(new) == pytest.approx(0.025, rel=0.15)


@pytest.mark.parametrize(("n", "p", "count"), [(2_000, 3, None), (2_000, 5, None), (250, 3, 2)])
def test_it_simulates_outside_the_table_or_when_asked(table, n, p, count):
    estimator = Counting(table)
    icsreg.screen(normal(n, p), estimator, n_simulations=count)
    assert estimator.calls > 2


def test_smcd_s_table_is_for_its_default_options_alone():
    smcd = icsreg.get("smcd").estimator
    assert smcd.calibration
    assert attrs.evolve(smcd, support=0.9).calibration is None


def test_a_damaged_table_is_an_error():
    with pytest.raises(icsreg.PluginError, match="calibration of counting is damaged"):
        icsreg.screen(normal(50, 2), Counting({"version": 1, "rows": [[50, 2, 0.0]]}))
