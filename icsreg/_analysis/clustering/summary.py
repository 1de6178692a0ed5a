"""The groups in words."""

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.clustering import tuning
from icsreg._analysis.clustering.em import memberships
from icsreg._analysis.clustering.moments import Moments, means_of_values
from icsreg._analysis.clustering.narrowing import Narrowing
from icsreg._analysis.clustering.number import Choice
from icsreg._analysis.few_values import are_few, try_without
from icsreg._analysis.skewness import logarithms_help, long_tail
from icsreg._data import Report, Table, column_names, printable, weights_in_words, wording
from icsreg._errors import counted, listing
from icsreg.linalg import Matrix, Vector

_ROWS_READ = 20_000  # The most rows that are read. They fix the two digits that are shown.
_COLUMNS_SHOWN = 3
_LEAST_SHIFT = 0.5  # A group stands out in a column if its mean is this number of SDs off.
_LEAST_EXPLAINED = 0.25  # A column shows the groups if they explain this share of its variance.
# These are distances between centres, in SDs. At 5, under 1% of a group lies past the midpoint, and
# at 3 about 7%. The halves of a single normal group lie 2.7 apart.
_WELL_APART, _TOUCHING = 5, 3.5
_HEAVY = 0.2  # A column helps to place a border if it has this share of the greatest weight.
_FARTHEST_SHOWN = 100
_NEARLY_ALL = 0.97  # A group repeats a column's values if they agree in this share of its rows.


@attrs.frozen(eq=False, kw_only=True)
class Facts:
    table: Table
    rows: Matrix  # The rows that were fitted, with their missing cells.
    row_labels: NDArray[np.intp]
    labels: NDArray[np.intp]  # The labels of all rows of the table.
    probabilities: Matrix
    moments: Moments
    depths: Vector  # The depth of each group's shallowest valley.
    far: NDArray[np.intp]
    choice: Choice
    passed_over: dict[str, str]


def report(facts: Facts) -> Report:
    k, p = facts.moments.centers.shape
    sizes = np.bincount(facts.labels[facts.labels >= 0], minlength=k)
    shape = f"{counted(int(sizes.sum()), 'row')} and {counted(p, 'column')}"
    how = "; the number was chosen from the data" if facts.choice.limit else ", as asked"
    title = f"{counted(k, 'group')} in {shape}{how}."
    names = [printable(name) for name in column_names(facts.table.names, p)]
    if k == 1:
        notes = _splits_tried(facts.choice) + _unknown_centres(facts.moments.centers, names)
        return Report(title, [], [], notes + _about_the_fit(facts))

    read = np.random.default_rng(0).permutation(len(facts.rows))[:_ROWS_READ]
    rows, labels = facts.rows[read], facts.row_labels[read]
    spreads, shifts, explained = _profile(rows, labels, k)
    gaps = facts.moments.distances + np.diag([np.inf] * k)
    cells = [
        [
            str(g),
            _stands_out(shifts[g], names),
            f"{sizes[g]:,}",
            f"{sizes[g] / sizes.sum():.0%}",
            f"{gaps[g].argmin()}, at {_in_deviations(gaps[g].min())} SD",
        ]
        for g in range(k)
    ]
    weights = facts.moments.directions[0] * spreads
    doubtful = (np.abs(weights) >= _HEAVY * np.abs(weights).max()) & (gaps.min() < _WELL_APART)
    notes = [
        _separation(gaps.min(), facts),
        *_own_values(rows, labels, k, names),
        *_vast_gaps(rows, names),
        *_skewed_tails(rows, labels, shifts[facts.depths <= tuning.CLEAR_DEPTH], doubtful, names),
        *_unknown_centres(facts.moments.centers, names),
        _single_columns(explained, names),
        f"Best combination, by weight × spread: {weights_in_words(weights, names)}.",
    ]
    header = ["group", "stands out by", "rows", "share", "nearest group"]
    return Report(title, header, cells, notes + _about_the_fit(facts), left=2)


def _splits_tried(choice: Choice) -> list[str]:
    """Say what a choice of one group rests on."""
    if not choice.limit:
        return []
    if len(choice.criterion) > 1:
        return ["No split into groups that stand apart fits better."]
    cause = "max_clusters is 1" if choice.limit == 1 else "there are too few distinct rows"
    return [f"No split was tried, since {cause}."]


def _profile(rows: Matrix, labels: NDArray[np.intp], k: int) -> tuple[Vector, Matrix, Vector]:
    """Measure the columns by the values that they have.

    The results are their standard deviations, the (k, p) offsets of the groups' means in that
    unit, and the share of each variance that lies between the groups.
    """
    is_seen = np.isfinite(rows)
    offsets = np.where(is_seen, rows - means_of_values(rows), 0)
    members = memberships(labels, k)
    counts = members @ is_seen
    totals = np.maximum(counts.sum(axis=0), 1)
    spreads = np.hypot.reduce(np.abs(offsets), axis=0) / np.sqrt(totals)  # Squares could overflow.
    shifts = members @ (offsets / np.where(spreads > 0, spreads, 1)) / np.maximum(counts, 1)
    return spreads, shifts, (counts * shifts**2).sum(axis=0) / totals


def _stands_out(shifts: Vector, names: list[str]) -> str:
    largest = np.argsort(-np.abs(shifts), kind="stable")[:_COLUMNS_SHOWN]
    words = [
        f"{names[j]} {'high' if shifts[j] > 0 else 'low'}"
        for j in largest
        if abs(shifts[j]) >= _LEAST_SHIFT
    ]
    return ", ".join(words) or "no single column"


def _in_deviations(gap: float) -> str:
    return f"over {_FARTHEST_SHOWN}" if gap > _FARTHEST_SHOWN else f"{gap:.1f}"


def _separation(gap: float, facts: Facts) -> str:
    apart = f"the closest centres lie {_in_deviations(gap)} standard deviations (SD) apart"
    if gap >= _TOUCHING and not facts.choice.beats_one_group:
        return (
            f"The groups may be chance: {apart}, but one group fits as well, given how few rows "
            "there are for each column."
        )
    if gap >= _WELL_APART:
        verdict = "The groups are well separated"
    elif gap >= _TOUCHING:
        verdict = "Some groups touch"
    else:
        verdict = "Some groups overlap, and may be parts of one"
    doubt = 1 - facts.probabilities[facts.labels >= 0].max(axis=1).mean()
    return f"{verdict}: {apart}. By the fit, about {doubt:.1%} of the rows are in the wrong group."


def _single_columns(explained: Vector, names: list[str]) -> str:
    largest = np.argsort(-explained, kind="stable")[:_COLUMNS_SHOWN]
    shown = [f"{names[j]} {explained[j]:.0%}" for j in largest if explained[j] >= _LEAST_EXPLAINED]
    if not shown:
        return "No single column separates the groups; only a combination does."
    return f"Columns that separate them, by the variance between groups: {', '.join(shown)}."


def _own_values(rows: Matrix, labels: NDArray[np.intp], k: int, names: list[str]) -> list[str]:
    """Name the columns with few values that the groups merely repeat."""
    whole, partly = [], []
    for name, column in zip(names, rows.T, strict=True):
        is_seen = np.isfinite(column)
        values, codes = np.unique(column[is_seen], return_inverse=True)
        if not len(values) or not are_few(len(values), len(codes)):
            continue
        counts = np.bincount(codes * k + labels[is_seen], minlength=len(values) * k).reshape(-1, k)
        sizes = np.maximum(counts.sum(axis=0), 1)
        # Give each value to its commonest group, and see how well that rebuilds each group.
        owned = counts.argmax(axis=1)[:, None] == np.arange(k)
        hits = (counts * owned).sum(axis=0)
        rebuilt = hits >= _NEARLY_ALL * np.maximum(sizes, counts.sum(axis=1) @ owned)
        one_value_each = (counts.max(axis=0) >= _NEARLY_ALL * sizes).all()
        if rebuilt.all():
            whole.append(f"{name!r}")
        elif rebuilt.any() or (one_value_each and len(set(counts.argmax(axis=0))) > 1):
            partly.append(f"{name!r}")
    return [
        f"{claim} the values of {listing('column', columns)}. {try_without(columns)}"
        for claim, columns in [("The groups are just", whole), ("The groups partly repeat", partly)]
        if columns
    ]


def _vast_gaps(rows: Matrix, names: list[str]) -> list[str]:
    # The gaps are sought anew, since an affine fit narrows none and needs this note the most.
    divided = [names[j] for j in Narrowing.of(rows, np.zeros(len(names))).columns]
    if not divided:
        return []
    return [
        f"A vast gap divides {listing('column', divided)}. If one side is a code for missing "
        "values, make those NaN. Otherwise, fit each side alone to see its groups in detail."
    ]


def _skewed_tails(
    rows: Matrix,
    labels: NDArray[np.intp],
    shifts: Matrix,
    doubtful: NDArray[np.bool_],
    names: list[str],
) -> list[str]:
    """Name the skewed columns whose long tail may have shaped the groups.

    Either a group with these `shifts`, which has no clear valley, lies in that tail. Or the column
    places a `doubtful` border, and is skewed even within the largest group.
    """
    skewed, are_logs_enough = [], True
    for j in np.flatnonzero(doubtful | (np.abs(shifts) >= _LEAST_SHIFT).any(axis=0)):
        is_seen = np.isfinite(rows[:, j])
        values, largest = rows[is_seen, j], rows[is_seen & (labels == 0), j]
        if len(np.unique(values)) <= 2:  # No transformation changes the skewness of a dummy.
            continue
        side = long_tail(values)
        takes_a_group = (side * shifts[:, j] >= _LEAST_SHIFT).any()
        if takes_a_group or (side and doubtful[j] and len(largest) and long_tail(largest) == side):
            skewed.append(names[j])
            are_logs_enough &= logarithms_help(values)
    if not skewed:
        return []
    advice = "Take logarithms" if are_logs_enough else "Replace the skewed values by their ranks"
    return [
        f"Strongly skewed: {listing('column', skewed)}. A long tail can take a group for itself, "
        f"or bend a border, and may have done so here. {advice}, and fit again."
    ]


def _unknown_centres(centers: Matrix, names: list[str]) -> list[str]:
    return [
        f"Group {group} has no value in {listing('column', lacking)}, so its centre there is NaN."
        for group, centre in enumerate(centers)
        if (lacking := [names[j] for j in np.flatnonzero(np.isnan(centre))])
    ]


def _about_the_fit(facts: Facts) -> list[str]:
    notes = []
    choice = facts.choice
    if choice.rivals:
        others = " or ".join(map(str, choice.rivals))
        notes.append(f"The number is in doubt: {others} would fit about as well.")
    if choice.may_be_more:
        notes.append(
            f"There may be more: it chooses at most {counted(choice.limit or 0, 'group')}. Raise "
            "max_clusters, or give the number."
        )
    if len(facts.far):
        notes.append(
            f"Far from all others, and so left out of the fit: {counted(len(facts.far), 'row')}, "
            f"namely {wording().rows(facts.far)}."
        )
    if imputed := facts.table.n_imputed:
        notes.append(
            f"Imputed: {counted(imputed, 'missing cell')}. Each row is labelled by the values that "
            "it has."
        )
    if omitted := int(np.count_nonzero(facts.labels < 0)):
        notes.append(f"Incomplete, and so with the label -1: {counted(omitted, 'row')}.")
    if source := choice.candidate.source:
        notes.append(f"The best start came from {source}.")
    return notes + [f"Passed over {method}: {why}." for method, why in facts.passed_over.items()]
