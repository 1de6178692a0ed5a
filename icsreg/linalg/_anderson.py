"""Speed up a fixed-point iteration from the history of its residuals."""

import math

import numpy as np

from icsreg.linalg._rows import Vector

_MEMORY = 8


def norm(vector: Vector) -> float:
    return math.sqrt(vector @ vector)


class Accelerator:
    """Anderson acceleration, held to a trust region so that a drift cannot throw it."""

    def __init__(self) -> None:
        self.changes: list[Vector] = []  # of the residual, scaled to length 1
        self.causes: list[Vector] = []  # the move behind each change, plus that change
        self.last: tuple[Vector, Vector] | None = None

    def move(self, residual: Vector, size: float) -> Vector:
        radius = 4 * size
        if self.last:
            before, moved = self.last
            change, radius = residual - before, 4 * max(size, norm(moved))
            if size < 1.5 * norm(before) and (length := norm(change)) > 0:
                self.changes = [*self.changes[1 - _MEMORY :], change / length]
                self.causes = [*self.causes[1 - _MEMORY :], (moved + change) / length]
            else:
                self.changes, self.causes = [], []
        move = residual
        if self.changes:
            changes = np.array(self.changes)
            gram = changes @ changes.T
            gram.flat[:: len(gram) + 1] += 1e-9
            move = residual - np.linalg.solve(gram, changes @ residual) @ np.array(self.causes)
        if move @ residual <= 0:
            # The residual is not shrinking: the fixed point is further on, or nowhere.
            move = residual
            self.changes = []
            self.causes = []
            if self.last and residual @ self.last[0] > 0.9 * size**2:
                move = residual * max(1, 2 * norm(self.last[1]) / size)
        move = move * min(1, max(size, min(radius, 2)) / norm(move))
        self.last = residual, move
        return move
