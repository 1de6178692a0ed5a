"""nan_policy="impute" in screen, clusters and the scikit-learn classes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.metrics import adjusted_rand_score
from sklearn.utils import get_tags

import icsreg
from icsreg.sklearn import ICS, Clustering, ScatterCovariance, ScatterOutlierDetector
from support import correlated, normal, two_groups, with_holes


@pytest.mark.parametrize("share", [0.1, 0.2])
@pytest.mark.parametrize("shape", [(200, 5), (300, 12)], ids=str)
def test_screen_keeps_its_level(shape, share):
    tables = (with_holes(correlated(*shape, seed)[0], share, seed) for seed in range(8))
    flagged = [icsreg.screen(X, tails="normal", nan_policy="impute").flagged for X in tables]
    assert 0.012 < np.mean(flagged) < 0.038


def test_fitted_tails_are_those_of_the_complete_table():
    X = stats.multivariate_t(np.zeros(6), df=4, seed=0).rvs(3_000)
    whole = icsreg.screen(X)
    filled = icsreg.screen(with_holes(X, 0.2), nan_policy="impute")
    assert filled.cutoff == pytest.approx(whole.cutoff, rel=0.15)


def test_screen_finds_a_masked_group_among_incomplete_rows(tmp_path):
    X = normal(400, 12)
    X[:60] = X[:60] / 2 + 4
    X = with_holes(np.column_stack([X, np.arange(400) % 2]), 0.1)
    X[70], X[71, 0] = np.nan, np.inf
    found = icsreg.screen(X, nan_policy="impute")
    assert found.flagged[[*range(60), 70, 71]].all()
    assert found.flagged[72:].mean() < 0.05
    assert f"{np.sum(~np.isfinite(X)) - 13} missing cells" in repr(found)
    found.envelope.save(tmp_path / "model.json")
    loaded = icsreg.Envelope.load(tmp_path / "model.json")
    assert_array_equal(loaded.screen(X).flagged, found.envelope.screen(X).flagged)


def three_groups():
    truth = np.arange(240) % 3
    return normal(240, 5) + 5 * np.eye(5)[truth] + 4 * truth[:, None] * [0, 0, 0, 1, -1], truth


@pytest.fixture(scope="module")
def grouped():
    X = with_holes(three_groups()[0], 0.2)
    X[9] = np.nan
    return X, icsreg.clusters(X, max_clusters=4, nan_policy="impute")


def test_clusters_labels_every_row_that_has_a_value(grouped):
    X, found = grouped
    assert found.n_clusters == 3
    assert_array_equal(found.labels < 0, np.isnan(X).all(axis=1))
    assert_array_equal(np.isnan(found.scores).any(axis=1), found.labels < 0)
    assert adjusted_rand_score(three_groups()[1], found.labels) > 0.93
    assert_array_equal(found.predict(X), found.labels)
    assert "missing cells" in repr(found)


def test_an_incomplete_row_gets_the_marginal_t_densities(grouped):
    X, found = grouped
    rule = found.rule
    for row in np.flatnonzero(np.isnan(X).any(axis=1) & (found.labels >= 0))[:20]:
        seen = np.isfinite(X[row])
        mixing = rule.mixing[:, seen]
        densities = rule.mixture.shares * [
            stats.multivariate_t(rule.center[seen] + mean @ mixing, mixing.T @ S @ mixing, 6).pdf(
                X[row, seen]
            )
            for mean, S in zip(rule.mixture.means, rule.mixture.scatters, strict=True)
        ]
        assert_allclose(found.probabilities[row], densities / densities.sum(), rtol=1e-7)
        assert rule.mean_loglik(rule.read(X[[row]])) == pytest.approx(np.log(densities.sum()))


def test_clusters_follows_the_units(grouped):
    X, found = grouped
    mapped = icsreg.clusters(X * [1e9, -1, 1e-9, 2, 3] + 1e-9, max_clusters=4, nan_policy="impute")
    assert_array_equal(mapped.labels, found.labels)


def test_a_fit_to_complete_rows_can_label_incomplete_ones():
    X, _ = three_groups()
    found = icsreg.clusters(X, 3)
    assert np.mean(found.predict(with_holes(X, 0.1), nan_policy="impute") == found.labels) > 0.97


HOLED = with_holes(two_groups(200, 3)[0], 0.1)


@pytest.mark.parametrize("policy", ["omit", "impute"])
def test_the_classes_agree_with_the_functions(policy):
    scores = icsreg.ics(HOLED, nan_policy=policy).scores
    assert_allclose(ICS(nan_policy=policy).fit_transform(HOLED), scores, atol=1e-12)
    labels = icsreg.clusters(HOLED, 2, nan_policy=policy).labels
    assert_array_equal(Clustering(2, nan_policy=policy).fit(HOLED).predict(HOLED), labels)
    detector = ScatterOutlierDetector(nan_policy=policy, level=0.2).fit(HOLED)
    flagged = icsreg.screen(HOLED, nan_policy=policy, level=0.2).envelope.screen(HOLED).flagged
    assert_array_equal(detector.predict(HOLED) < 0, flagged)
    assert get_tags(detector).input_tags.allow_nan


def test_the_covariance_class_scores_the_values_that_a_row_has():
    model = ScatterCovariance(nan_policy="impute").fit(HOLED)
    rows = HOLED[np.isfinite(HOLED).any(axis=1)][:30]
    logliks = [
        stats.multivariate_normal(model.location_[seen], model.covariance_[seen][:, seen]).logpdf(
            row[seen]
        )
        for row, seen in zip(rows, np.isfinite(rows), strict=True)
    ]
    assert model.score(rows) == pytest.approx(np.mean(logliks))
    with pytest.raises(icsreg.DataError, match="Set nan_policy to 'impute'"):
        ScatterCovariance().fit(HOLED)


@pytest.mark.parametrize(("estimator", "values"), [("smcd", 40), ("var", 20), ("var", 7)])
def test_a_sparse_column_does_not_shrink_the_envelope(estimator, values):
    new, rates = correlated(2_000, 5, seed=99)[0], []
    for seed in range(6):
        X, _ = correlated(500, 5, seed)
        X[values:, 2] = np.nan
        envelope = icsreg.screen(X, estimator, nan_policy="impute").envelope
        rates.append(envelope.screen(new).flagged.mean())
        assert envelope.screen([[5, -5, 0, 0, 0]]).flagged.all()
    assert np.mean(rates) < 0.05


@pytest.mark.filterwarnings("ignore::icsreg.RankWarning")
def test_a_table_that_is_too_poor_blames_no_estimator_and_no_wild_value():
    repeats = [[3.55, 0, 3], [3.55, 0, 3], [0.59, 1, 4], [np.nan, 1, 4], [3.55, 0, 3], [3.55, 0, 3]]
    assert np.isfinite(icsreg.ics(repeats, nan_policy="impute").scores).all()
    zeros = [[0, 0], [0, 0], [np.nan, 0], [1, 0.39]]
    assert icsreg.screen(zeros, resolution=0, nan_policy="impute").distances.argmax() == 3
