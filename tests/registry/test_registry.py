import functools
import pickle

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icsreg
from support import PAPER_FIVE, covariance_about, normal

X = normal(40, 3)


def scaled(X, loc=None, factor=1.0):
    """A multiple of the covariance.

    And a second paragraph.
    """
    S, loc = covariance_about(X, loc)
    return factor * S, loc


def test_the_built_ins_arrive_as_a_plugin():
    entries = icsreg.available()
    assert [entries[name].traits.robustness for name in PAPER_FIVE] == [
        "I",
        "I",
        "II",
        "III",
        "III",
    ]
    assert {entries[name].provider for name in PAPER_FIVE} == {"icsreg"}
    assert type(entries["mcd"].estimator).__module__.startswith("icsreg_builtin")


def test_register_and_unregister():
    icsreg.register("Mine", scaled)
    assert icsreg.available()["mine"].summary == "A multiple of the covariance."
    assert icsreg.fit(X, "ics:KMAT:local/MINE").method == "ICS:kmat:mine"
    icsreg.unregister("mine")
    assert "mine" not in icsreg.available()


def test_replacing_a_name_is_explicit_and_reversible():
    with pytest.raises(icsreg.PluginError, match="replace=True"):
        icsreg.register("var", scaled)
    icsreg.register("var", icsreg.get(scaled, factor=2), replace=True)
    try:
        assert_allclose(icsreg.scatter(X, "var")[0], 2 * icsreg.scatter(X, "icsreg/var")[0])
    finally:
        icsreg.unregister("var")
    assert icsreg.available()["var"].provider == "icsreg"
    with pytest.raises(icsreg.PluginError, match="not from register"):
        icsreg.unregister("var")


@pytest.mark.parametrize("name", ["mean", "MEAN", "a:b", "a/b", "a b", "", "a\n", 3])
def test_names_that_the_notation_cannot_carry(name):
    with pytest.raises(icsreg.PluginError, match="name"):
        icsreg.register(name, scaled)


@pytest.mark.parametrize(("thing", "message"), [(3, "not an estimator"), (dict, r"Pass dict\(\)")])
def test_things_that_are_no_estimator(thing, message):
    with pytest.raises(icsreg.PluginError, match=message):
        icsreg.scatter(X, thing)


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(icsreg.UnknownEstimatorError, match="Did you mean 'mcd'") as error:
        icsreg.ics(X, "var", "mdc")
    assert isinstance(error.value, LookupError)


@pytest.mark.parametrize(
    ("estimator", "options", "message"),
    [
        ("mcd", {"alpha": 1}, "'alpha'.*support"),
        ("var", {"df": 1}, "takes none"),
        (scaled, {"df": 1}, "options are: factor"),
        ("mcd", {"support": 1.5}, "support must be"),
        ("t2", {"df": 0}, "df must be"),
    ],
)
def test_bad_options(estimator, options, message):
    with pytest.raises(icsreg.IcsregError, match=message):
        icsreg.get(estimator, **options)


def test_get_leaves_the_registered_estimator_alone():
    wide = icsreg.get("mcd", support=0.75)
    both = pickle.loads(pickle.dumps(icsreg.get(wide, consistent=True)))
    assert (both.support, both.consistent, both.robustness) == (0.75, True, "III")
    assert icsreg.get("mcd").support is None
    with pytest.raises(icsreg.DataError, match="missing"):
        wide.scatter([1, 2, np.nan])


def test_options_reach_functions_and_attrs_classes():
    @attrs.frozen
    class Scaled:
        factor: float = 1

        def scatter(self, X, loc=None):
            return scaled(X, loc, self.factor)

    for estimator in (
        icsreg.get(scaled, factor=3),
        icsreg.get(Scaled(), factor=3),
        functools.partial(scaled, factor=3),
    ):
        assert_allclose(icsreg.ics(X, estimator, "var").kappa, 3)


def boom(X, loc=None):
    raise KeyError("oops")


def centres_in_place(X, loc=None):
    X -= X.mean(axis=0)


def unlocks(X, loc=None):
    X.setflags(write=True)
    X[:] = 0


def returning(S, centre=(0.0, 0.0, 0.0)):
    return lambda X, loc=None: (S, np.array(centre))


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (boom, "KeyError: 'oops'"),
        (centres_in_place, "in place"),
        (unlocks, "ValueError"),
        (lambda X, loc=None: np.eye(3), "not a pair"),
        (lambda X, loc=None: np.linalg.inv(0 * np.eye(3)), "Singular"),
        (returning(np.eye(2)), r"shape \(2, 2\)"),
        (returning(np.eye(3), [0]), r"location of shape \(1,\)"),
        (returning(np.full((3, 3), np.nan)), "NaN"),
        (returning(np.tri(3)), "not symmetric"),
        (returning(np.diag([1, -1, 1])), "not positive definite"),
        (returning(np.ones((3, 3))), "not positive definite"),
        (returning(np.eye(3), [1, 1, 1]), "another location"),
    ],
)
def test_a_faulty_estimator_is_named(register, estimator, message):
    register("faulty", estimator)
    data = X.copy()
    with pytest.raises(icsreg.PluginError, match=f"faulty.*{message}") as error:
        icsreg.ics(data, "var", "faulty", loc=[0, 0, 0])
    assert error.value.__cause__ is not None
    assert_array_equal(data, X)


@pytest.mark.parametrize("value", [lambda k: np.ones(k + 1), lambda k: -np.ones(k)])
def test_a_faulty_spread_is_named(value):
    class Faulty:
        scatter = staticmethod(scaled)

        def spread(self, Z, loc=None):
            return value(Z.shape[1])

    with pytest.raises(icsreg.PluginError, match="faulty returned a spread"):
        icsreg.pp(X, "kmat", Faulty())


def test_a_later_built_in_gives_way_to_register(register):
    register("smcd", scaled)
    assert icsreg.available()["smcd"].estimator is scaled
    assert "icsreg/smcd" in icsreg.available()
    assert repr(icsreg.screen(X, n_simulations=2)).startswith("icsreg/smcd ")
    with pytest.raises(icsreg.PluginError, match="replace=True"):
        icsreg.register("smcd", scaled)
