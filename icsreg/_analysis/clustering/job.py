"""Prepare a search for groups: set far rows aside, narrow vast gaps, and find the starts."""

from __future__ import annotations

import functools
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.clustering import tuning
from icsreg._analysis.clustering.em import TMixture, run_em
from icsreg._analysis.clustering.far_rows import are_strays, neighbour_counts
from icsreg._analysis.clustering.incomplete import MixtureInColumns
from icsreg._analysis.clustering.narrowing import Narrowing
from icsreg._analysis.clustering.sample import (
    Positions,
    Sample,
    drawn_positions,
    without_repeats,
    workspace_of,
)
from icsreg._analysis.clustering.search import Search
from icsreg._analysis.clustering.steps import Equivariance, column_steps
from icsreg._analysis.resolution import Resolution, dithered
from icsreg._data import Table
from icsreg._engine import IncompleteRows, Plan, Workspace
from icsreg._errors import DataError
from icsreg._registry import in_memory
from icsreg.linalg import Matrix, Vector


@attrs.frozen(eq=False)
class Job:
    """The rows in canonical order, a sample of them, and the options that every search shares."""

    table: Table
    recorded: Matrix
    rows: Matrix  # These have a draw in each cell that is missing in `recorded`.
    positions: Positions  # The positions of the sampled rows.
    most_groups: int
    steps: Vector
    equivariance: Equivariance
    plans: list[Plan] | None
    seed: int
    strays: NDArray[np.bool_] | bool = False  # An earlier search found these far from their groups.

    @classmethod
    def of(
        cls,
        whole: Workspace,
        most_groups: int,
        resolution: Resolution,
        equivariance: Equivariance,
        plans: list[Plan] | None,
        rng: np.random.Generator,
    ) -> Self:
        """Draw the sample, and read each column's step from it."""
        table, rows = whole.table, in_memory(whole.raw, "clusters")
        recorded = table.rows_with_values() if table.n_imputed else rows
        positions = drawn_positions(whole.n, whole.p, most_groups, rng)
        steps = column_steps(resolution, equivariance, recorded[positions], table)
        positions = positions[without_repeats(recorded[positions], steps, whole.survey.scale)]
        seed = int(rng.integers(2**32))
        return cls(table, recorded, rows, positions, most_groups, steps, equivariance, plans, seed)

    @functools.cached_property
    def neighbours(self) -> Vector:
        """Each row's number of neighbours beyond the bulk, or infinity for a row near the bulk."""
        space = workspace_of(self.rows[self.positions], self.table, self.positions)
        return neighbour_counts(self.rows, dithered(space, self.steps))

    def far_rows(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Return two masks: the far rows that are in no group, and those not even in a clump."""
        in_no_group = self.neighbours < tuning.GROUP_SHARE * len(self.positions)
        return in_no_group, in_no_group & (self.neighbours < tuning.CLUMP_ROWS)

    def without(self, far: NDArray[np.bool_]) -> Attempt:
        """Prepare a search on the sample, leaving out these far rows and the strays."""
        far = far | self.strays
        try:
            narrowing, space = self._narrowed(self.positions[~far[self.positions]])
        except DataError:  # The other rows are too few or all one point, so none is far after all.
            far = np.zeros(len(far), bool)
            narrowing, space = self._narrowed(self.positions)
        sample = Sample.of(space, self.steps, has_axes=self.equivariance == "scale")
        return Attempt(
            self, far, narrowing, Search.of(sample, self.plans, self.most_groups, self.seed)
        )

    def _narrowed(self, positions: Positions) -> tuple[Narrowing, Workspace]:
        """Make a workspace of some rows, with vast gaps narrowed unless the fit must be affine."""
        rows = self.rows[positions]
        narrowing = Narrowing.of(rows, self.steps) if self.equivariance == "scale" else Narrowing()
        return narrowing, workspace_of(narrowing.narrowed(rows), self.table, positions)


@attrs.frozen(eq=False)
class Attempt:
    """A search among the sampled rows that are not far."""

    job: Job
    far: NDArray[np.bool_]
    narrowing: Narrowing
    search: Search

    def near(self, rows: Matrix) -> Matrix:
        """Leave the far ones out of the job's rows."""
        return rows[~self.far] if self.far.any() else rows

    def whitened(self) -> Matrix:
        """Return all rows but the far ones, in the sample's coordinates."""
        return self.search.sample.basis.transform(self.narrowing.narrowed(self.near(self.job.rows)))

    def strays(self, mixture: TMixture) -> NDArray[np.bool_]:
        """Mark the other rows that are far from their own group, unless they lie in a far clump."""
        marks = np.zeros(len(self.far), bool)
        marks[~self.far] = are_strays(self.whitened(), mixture)
        return marks & np.isinf(self.job.neighbours)

    def refilled(self, mixture: TMixture) -> Job:
        """Draw the missing cells from the mixture, after some steps of stochastic EM."""
        job, sample = self.job, self.search.sample
        uniforms = np.random.default_rng(job.seed).random(len(job.recorded))
        fitted = job.positions[~self.far[job.positions]]
        rows = IncompleteRows.of(self.narrowing.narrowed(job.recorded[fitted]))
        for _ in range(tuning.FILLING_STEPS):
            Z = sample.basis.transform(self._law(mixture).drawn(rows, uniforms[fitted]))
            mixture = run_em(Z, mixture, sample.model.freed(), tuning.SHORT).mixture
        return attrs.evolve(job, rows=self.completed(mixture, uniforms))

    def completed(self, mixture: TMixture, uniforms: Vector | None = None) -> Matrix:
        """Return the job's rows, with draws from the mixture as in `MixtureInColumns.drawn`."""
        law = self._law(mixture)
        return self.narrowing.filled(self.job.recorded, lambda rows: law.drawn(rows, uniforms))

    def _law(self, mixture: TMixture) -> MixtureInColumns:
        basis = self.search.sample.basis
        return MixtureInColumns(mixture, basis.center, basis.mixing)
