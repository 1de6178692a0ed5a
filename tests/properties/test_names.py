"""Options in a name arrive unchanged, a fit's method gives that fit again, and no text crashes."""

import contextlib

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import icsreg
from icsreg._registry import notation_of
from icsreg.linalg import covariance

X = np.random.default_rng(0).standard_normal((12, 2))
cheap = settings(max_examples=10 * settings().max_examples)

literals = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False)
    | st.text("ab :,=()[]'\\é", max_size=6),
    lambda values: st.lists(values, max_size=3) | st.lists(values, max_size=3).map(tuple),
    max_leaves=5,
)


def open_minded(X, loc=None, **options):
    return covariance(X, loc)


@cheap
@given(st.dictionaries(st.sampled_from(["a", "B", "n_1"]), literals))
def test_a_method_is_read_back_as_it_was_written(options):
    icsreg.register("2nd-try.b", open_minded)
    try:
        chosen = notation_of(icsreg.get("2nd-try.b", **options))
        fit = icsreg.ics(X, "kmat", chosen, chosen)
        again = icsreg.fit(X, fit.method)
    finally:
        icsreg.unregister("2nd-try.b")
    assert again.method == fit.method
    # Unlike ==, repr tells 1 from 1.0 and from True.
    assert repr(again.pair.s2.options) == repr(again.pair.loc.options) == repr(options)


@cheap
@given(st.lists(st.sampled_from([*"()[],=:'\" -", "mcd", "support", "0.75", "None", "1e999"])))
def test_any_text_gives_a_fit_or_an_error_of_ours(pieces):
    with contextlib.suppress(icsreg.IcsregError):
        assert icsreg.fit(X, "ICS:var:mcd(" + "".join(pieces)).method.startswith("ICS:var:mcd")
