"""Prepare a search for groups: set far rows aside, narrow vast gaps, and find the starts."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.clustering import tuning
from icsreg._analysis.clustering.far_rows import neighbour_counts
from icsreg._analysis.clustering.incomplete import MixtureInColumns
from icsreg._analysis.clustering.mixture import Mixture, run_em
from icsreg._analysis.clustering.narrowing import Narrowing
from icsreg._analysis.clustering.sample import Positions, Sample, workspace_of
from icsreg._analysis.clustering.search import Search
from icsreg._analysis.clustering.starts import ColumnStarts, MethodStarts, default_plans
from icsreg._analysis.clustering.steps import Equivariance
from icsreg._analysis.resolution import dithered
from icsreg._data import Table
from icsreg._engine import IncompleteRows, Plan, Workspace
from icsreg._errors import DataError
from icsreg.linalg import Matrix, Vector


@attrs.frozen(eq=False)
class Attempt:
    """A search among the sampled rows that are not far."""

    far: NDArray[np.bool_]
    narrowing: Narrowing
    sample: Sample
    search: Search


@attrs.frozen(eq=False)
class Job:
    """The rows, the sample's `positions` among them, and the options that every search shares."""

    rows: Matrix
    table: Table
    positions: Positions
    steps: Vector
    equivariance: Equivariance
    plans: list[Plan] | None
    seed: int

    def far_rows(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Return two masks: the far rows that are in no group, and those not even in a clump.

        A far row is in a group if its neighbours are `GROUP_SHARE` of the sample, and in a clump if
        it has `CLUMP_ROWS` neighbours.
        """
        space = workspace_of(self.rows[self.positions], self.table, self.positions)
        neighbours = neighbour_counts(self.rows, dithered(space, self.steps))
        in_no_group = neighbours < tuning.GROUP_SHARE * len(self.positions)
        return in_no_group, in_no_group & (neighbours < tuning.CLUMP_ROWS)

    def without(self, far: NDArray[np.bool_], most_groups: int) -> Attempt:
        """Prepare a search on the sample, leaving out the rows that are marked as far."""
        try:
            narrowing, space = self._narrowed(self.positions[~far[self.positions]])
        except DataError:  # The other rows are too few or all one point, so none is far after all.
            far = np.zeros(len(far), bool)
            narrowing, space = self._narrowed(self.positions)
        has_axes = self.equivariance == "scale"
        sample = Sample.of(space, self.steps, has_axes=has_axes)

        n, r = sample.Z.shape
        plans = self.plans or default_plans(n, r, has_axes=has_axes)
        has_column_starts = has_axes and not self.plans
        effort = tuning.THOROUGH
        if has_column_starts and n < tuning.WIDE_TABLE * r * r:
            plans, effort = plans[:1], tuning.QUICK
        methods = MethodStarts.of(sample.dithered, plans if most_groups > 1 else [], most_groups)
        columns = ColumnStarts.of(sample.dithered_columns) if has_column_starts else None
        search = Search(sample.Z, sample.model, methods, columns, self.seed, effort)
        return Attempt(far, narrowing, sample, search)

    def _narrowed(self, positions: Positions) -> tuple[Narrowing, Workspace]:
        """Make a workspace of some rows, with vast gaps narrowed unless the fit must be affine."""
        rows = self.rows[positions]
        narrowing = Narrowing.of(rows, self.steps) if self.equivariance == "scale" else Narrowing()
        return narrowing, workspace_of(narrowing.narrowed(rows), self.table, positions)


def refilled(job: Job, recorded: Matrix, attempt: Attempt, mixture: Mixture) -> Job:
    """Draw the missing cells from the mixture, after some steps of stochastic EM on the sample."""
    basis = attempt.sample.basis
    law = MixtureInColumns(mixture, basis.center, basis.mixing)
    model = attrs.evolve(attempt.sample.model, is_tied=False)
    uniforms = np.random.default_rng(job.seed).random(len(recorded))

    fitted = job.positions[~attempt.far[job.positions]]
    sample = IncompleteRows.of(attempt.narrowing.narrowed(recorded[fitted]))
    for _ in range(tuning.FILLING_STEPS):
        Z = basis.transform(law.drawn(sample, uniforms[fitted]))
        law = attrs.evolve(law, mixture=run_em(Z, law.mixture, model, tuning.SHORT).mixture)
    drawn = attempt.narrowing.filled(
        recorded, lambda rows: law.drawn(IncompleteRows.of(rows), uniforms)
    )
    return attrs.evolve(job, rows=drawn)
