"""The inputs on which the promises once failed, by the fault that each showed."""

import pytest

import icsreg
from properties import test_promises as promises
from properties.awkward import Awkward

FOUND = {
    "only errors break a float32 total": (
        "clusters",
        Awkward(
            seed=25,
            rows=200,
            measured=2,
            others=("total",),
            groups=True,
            repeats=True,
            errors="all sizes",
            gaps="scattered",
            float32=True,
        ),
        "var",
        "omit",
    ),
    "equal means of a dummy differ by rounding": (
        "discriminant",
        Awkward(seed=1, rows=12, measured=1, others=("total", "total", "rare dummy")),
        "var",
        "impute",
    ),
    "an error restated twice": (
        "ics",
        Awkward(
            seed=57,
            others=("mostly zero", "total"),
            groups=True,
            gaps="sparse column",
            float32=True,
        ),
        "t2",
        "impute",
    ),
    "kmat runs away under its own fills": (
        "ics",
        Awkward(seed=776, measured=1, others=("rounded total",), groups=True, gaps="sparse column"),
        "var",
        "impute",
    ),
    "the sign chooses the mode": (
        "screen",
        Awkward(
            seed=383, rows=60, others=("rating",), groups=True, repeats=True, gaps="sparse column"
        ),
        "t2",
        "omit",
    ),
    "a step in any few numbers": (
        "screen",
        Awkward(
            seed=48,
            rows=25,
            measured=3,
            others=("total",),
            repeats=True,
            gaps="scattered",
            float32=True,
            units=True,
        ),
        "smcd",
        "omit",
    ),
    "a p-value of NaN": (
        "screen",
        Awkward(
            seed=594, rows=60, others=("rounded total",), errors="huge fill", gaps="sparse column"
        ),
        "smcd",
        "omit",
    ),
    "noise projected by the sign": (
        "screen",
        Awkward(
            seed=241,
            rows=6,
            measured=3,
            others=("rare dummy", "mostly zero"),
            groups=True,
            repeats=True,
        ),
        "var",
        "impute",
    ),
    "a relation fixes a stranger's cells": (
        "screen",
        Awkward(
            seed=789,
            rows=25,
            measured=3,
            others=("total", "rare dummy"),
            groups=True,
            gaps="scattered",
        ),
        "var",
        "impute",
    ),
    "the pilot stops on rounding": (
        "screen",
        Awkward(
            seed=900,
            rows=12,
            others=("constant", "rounded total", "mostly zero"),
            groups=True,
            repeats=True,
            gaps="scattered",
            units=True,
        ),
        "t2",
        "impute",
    ),
    "the pilot starts from the lower median": (
        "ics",
        Awkward(seed=903, rows=25, measured=3, groups=True, errors="code", gaps="sparse column"),
        "t2",
        "impute",
    ),
    "scaling spreads a fill value": (
        "ics",
        Awkward(
            seed=697, others=("rounded total",), errors="huge fill", gaps="scattered", units=True
        ),
        "smcd",
        "omit",
    ),
    "equal kappas": (
        "outliers",
        Awkward(
            seed=963,
            measured=3,
            others=("rare dummy", "rare dummy", "rounded total"),
            float32=True,
            units=True,
        ),
        "smcd",
        "impute",
    ),
    "equal kappas in PP": (
        "pp",
        Awkward(
            seed=897,
            rows=25,
            measured=1,
            others=("rounded total", "rare dummy", "count"),
            gaps="sparse column",
            units=True,
        ),
        "smcd",
        "impute",
    ),
    "a location with no digits": (
        "discriminant",
        Awkward(
            seed=666,
            rows=60,
            measured=3,
            others=("total",),
            errors="huge fill",
            gaps="scattered",
            units=True,
        ),
        "smcd",
        "impute",
    ),
    "a whole group called wild": (
        "discriminant",
        Awkward(
            seed=486,
            rows=12,
            others=("count", "total", "constant"),
            groups=True,
            repeats=True,
            errors="huge fill",
            gaps="scattered",
        ),
        "var",
        "impute",
    ),
    "ties lost in the residuals": (
        "discriminant",
        Awkward(seed=133, rows=60, measured=3, others=("mostly zero",), groups=True, repeats=True),
        "smcd",
        "omit",
    ),
    "a ratio of two zeros": (
        "dimension",
        Awkward(
            seed=422,
            rows=6,
            measured=3,
            others=("rating", "total"),
            groups=True,
            repeats=True,
            float32=True,
            units=True,
        ),
        "smcd",
        "omit",
    ),
}


@pytest.mark.parametrize("fault", FOUND)
def test_it_keeps_its_promises(fault):
    promises.test_a_true_result_or_a_true_cause.hypothesis.inner_test(*FOUND[fault])
    promises.test_units_and_shifts_change_nothing.hypothesis.inner_test(*FOUND[fault])


def test_a_simulated_row_is_not_called_wild():
    case = (
        "dimension",
        Awkward(seed=677, rows=6, measured=3, others=("count",), errors="huge fill"),
        "smcd",
        "omit",
    )
    promises.test_a_true_result_or_a_true_cause.hypothesis.inner_test(*case)


def test_rows_that_break_a_total_only_by_rounding_do_not_span_the_columns():
    others = ("mostly zero", "total", "rounded total")
    table = Awkward(
        seed=778,
        rows=200,
        measured=2,
        others=others,
        groups=True,
        repeats=True,
        errors="huge fill",
        gaps="scattered",
    )
    assert icsreg.clusters(table.in_other_units(), 2, nan_policy="omit").n_clusters == 2
