"""A name with options works wherever a name does, and a mistake in it is pointed out."""

import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import icsreg
from icsreg._cli import main
from icsreg.linalg import covariance
from icsreg.sklearn import ICS, ScatterCovariance

X, _ = icsreg.mixture.Mixture().sample(80)


def wrapping(X, loc=None, inner="var"):
    return icsreg.scatter(X, inner, loc)


@pytest.mark.parametrize(
    "result",
    [
        lambda t: icsreg.get(t, max_iter=400).scatter(X)[0],
        lambda t: icsreg.scatter(X, "var", loc=t)[0],
        lambda t: icsreg.pp(X, "var", t).kappa,
        lambda t: icsreg.screen(X, t, n_simulations=4).p_values,
        lambda t: ICS(s2=t).fit_transform(X),
        lambda t: ScatterCovariance(estimator=t).fit(X).covariance_,
    ],
)
def test_a_name_with_options_is_what_get_makes(result):
    by_name = result(" T2 ( df = 7, ) ")
    assert_array_equal(by_name, result(icsreg.get("t2", df=7)))
    assert not np.array_equal(by_name, result("t2"))


def test_methods_keep_their_options():
    methods = ("ICS:var:t2(df=7):t2(df=1)", "ICS:var:sde(weights='biweight'):mean")
    assert icsreg.compare(X, methods).methods == methods


def test_options_set_as_keywords_stay_out_of_the_method():
    assert icsreg.ics(X, "var", icsreg.get("t2", df=7)).method == "ICS:var:t2"
    assert icsreg.ics(X, "var", icsreg.get("t2(df=7)")).method == "ICS:var:t2(df=7)"


def test_a_registered_name_implies_its_options(register):
    register("cauchy", icsreg.get("t2", df=1))
    assert icsreg.fit(X, "ICS:var:cauchy(max_iter=99)").method == "ICS:var:cauchy(max_iter=99)"


def test_a_value_may_name_an_estimator_and_a_pickle_takes_it_along(register):
    register("wrapping", wrapping)
    register("plain", covariance)
    register("unused", covariance)
    S, _ = icsreg.scatter(X, "wrapping(inner=t2(df=7))")
    assert_array_equal(S, icsreg.get("t2", df=7).scatter(X)[0])
    model = ICS(s2="wrapping(inner=plain)").fit(X)
    assert set(model.__getstate__()["_packed"].pickles) == {"wrapping", "plain"}
    assert_array_equal(pickle.loads(pickle.dumps(model)).transform(X), model.transform(X))


@pytest.mark.parametrize(
    ("name", "pointer"),
    [
        ("mcd(support=0.75", "after 'mcd(support=0.75' comes nothing"),
        ("mcd(0.75)", "comes '0.75)', where the name of an option"),
        ("mcd(support)", "where '=' and a value"),
        ("mcd(support=)", "after 'mcd(support=' comes ')'"),
        ("mcd(support=3*4)", "comes '*4)'"),
        ("mcd(support=0.75))", "where the end of the name"),
        ("mcd(support=4, support=5)", "sets support twice"),
        ("mcd(suport=0.75)", "no option 'suport'"),
        ("mcd(support=1.5)", "support must be"),
        ("mdc(support=0.75)", "Did you mean 'mcd'"),
        ("sde(weights=biweight)", "text needs quotes"),
        ("mcd(support=print('a'))", "print is no number"),
        pytest.param("mcd(support=" + "[" * 5_000, "cannot nest", id="deep"),
    ],
)
def test_a_mistake_is_pointed_out(name, pointer):
    with pytest.raises(icsreg.IcsregError, match=re.escape(pointer)):
        icsreg.fit(X, f"ICS:var:{name}:mean")


def test_the_commands_take_options(capsys):
    path, method = str(icsreg.datasets.load("hbk").path), "ICS:var:t2(df=7):mean"
    for command in ("run", "clusters"):
        assert main([command, path, "--method", method]) == 0
        assert method in capsys.readouterr().out
    assert main(["clusters", "absent.csv", "--method", "ICS:var:t2(df=)"]) == 1
    assert "after 't2(df='" in capsys.readouterr().err
