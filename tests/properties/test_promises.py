"""What every analysis promises, with a plain, a smooth robust and a searching estimator."""

import dataclasses
import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import icsreg
from properties.analyses import ANALYSES
from properties.awkward import awkward_tables

each_analysis = pytest.mark.parametrize("name", ANALYSES)
estimators = st.sampled_from(["var", "t2", "smcd"])
policies = st.sampled_from(["impute", "omit"])


def outcome(name, X, labels, estimator, nan_policy):
    """Return the result, the DataError, or the warning that a fit has not settled.

    Any other error fails the test, and so does a warning from NumPy.
    """
    analysis = ANALYSES[name]
    nan_policy = "omit" if nan_policy == "impute" and not analysis.imputes else nan_policy
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", icsreg.RankWarning)
        try:
            return analysis.run(X, labels, estimator, nan_policy)
        except (icsreg.DataError, icsreg.ConvergenceWarning) as error:
            return error


def assert_names_a_true_cause(message, table):
    if wild := re.search(r"wild values in rows? ([\d, ]+\d|\d)", message):
        assert table.errors, message
        # The rows that repeat a spoilt one are drawn before it is spoilt.
        assert set(map(int, wild[1].split(", "))) <= set(table.spoilt_rows), message
    assert "loc is very far" not in message or table.errors
    assert "simulated" not in message
    assert "icsreg check" not in message


def assert_the_advice_runs(text, name, table, estimator, nan_policy):
    for method in re.findall(r"try ((?:ICS|PP):\S+)\.", text):
        icsreg.fit(table.X, method, nan_policy=nan_policy)
    if "Use the estimator smcd" in text and name != "compare":
        advised = outcome(name, table.X, table.labels, "smcd", nan_policy)
        assert not isinstance(advised, icsreg.ExactFitError)
    if "use 'var'" in text:
        assert "'var'" not in str(outcome(name, table.X, table.labels, "var", nan_policy))
    if "use ics or pp" in text:
        assert name == "scatter"
        assert "use ics" not in str(outcome("ics", table.X, table.labels, estimator, nan_policy))


@each_analysis
@given(awkward_tables(), estimators, policies)
def test_a_true_result_or_a_true_cause(name, table, estimator, nan_policy):
    X = table.X.copy()
    result = outcome(name, X, table.labels, estimator, nan_policy)
    assert_array_equal(X, table.X)
    if isinstance(result, Exception):
        assert_names_a_true_cause(str(result), table)
    else:
        assert np.isfinite(ANALYSES[name].answer(result)).all()
        ANALYSES[name].check(result, X)
    assert_the_advice_runs(str(result), name, table, estimator, nan_policy)


@each_analysis
@given(awkward_tables(), estimators, policies)
def test_units_and_shifts_change_nothing(name, table, estimator, nan_policy):
    one, other = (
        outcome(name, X, table.labels, estimator, nan_policy)
        for X in (table.X, table.in_other_units())
    )
    if any(isinstance(each, icsreg.ConvergenceWarning) for each in (one, other)):
        return  # It has said that its answer is not to be trusted.
    assert isinstance(one, icsreg.DataError) == isinstance(other, icsreg.DataError), (one, other)
    if not isinstance(one, icsreg.DataError):
        assert_allclose(ANALYSES[name].answer(other), ANALYSES[name].answer(one), atol=2e-3)


@pytest.mark.parametrize("name", [name for name, each in ANALYSES.items() if each.gist])
@given(
    awkward_tables(rows=300, others=(), groups=True, repeats=False, errors=None, gaps=None),
    st.sampled_from(["total", "constant", "dummy"]),
    estimators,
)
def test_an_irrelevant_column_changes_little(name, table, column, estimator):
    analysis = ANALYSES[name]
    if column == "dummy" and not analysis.ignores_a_dummy:
        column = "total"
    table = dataclasses.replace(table, measured=table.measured + 1)
    plain, wider = (
        outcome(name, each.X, table.labels, estimator, "raise")
        for each in (table, dataclasses.replace(table, others=(column,)))
    )
    assert_allclose(analysis.gist(wider), analysis.gist(plain), atol=0.15)
