"""`RoughPath`: a batch of piecewise abelian rough paths on one time grid."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rpcoupling.arguments import Floats, require_memory
from rpcoupling.roughpath.chen import merge_steps
from rpcoupling.roughpath.inputs import clean_areas, clean_grid, clean_samples
from symbolic.errors import ModelError, shown, whole_number
from symbolic.lie.lyndon import Word


class RoughPath:
    """Paths that move, within each step, along the exponential of one Lie element."""

    def __init__(self, t: ArrayLike, increments: ArrayLike, areas: ArrayLike | None = None) -> None:
        grid = clean_grid(t)
        moves = clean_samples("increments", increments, grid.size - 1, "step")
        self._hold(grid, moves, None if areas is None else clean_areas(areas, moves))

    @classmethod
    def from_points(cls, t: ArrayLike, points: ArrayLike) -> "RoughPath":
        """The piecewise linear paths through `points`, of shape (paths, len(t), d)."""
        samples = clean_samples("points", points, clean_grid(t).size, "time")
        path = cls(t, np.diff(samples, axis=1))
        path._origin = samples[:, :1].copy()
        return path

    @classmethod
    def adopt(cls, t: Floats, increments: Floats, areas: Floats | None = None) -> "RoughPath":
        """Take over finite C-ordered float64 arrays of the full shapes, with no copy or check."""
        path = cls.__new__(cls)
        path._hold(t, increments, areas)
        return path

    def _hold(self, t: Floats, increments: Floats, areas: Floats | None) -> None:
        for array in (t, increments, areas):
            if array is not None:
                array.setflags(write=False)
        self.t, self.increments, self._areas = t, increments, areas
        self.paths, self.steps, self.dim = increments.shape
        self.level = 1 if areas is None else 2
        self._origin = np.zeros((self.paths, 1, self.dim))

    @cached_property
    def areas(self) -> Floats:
        if self._areas is not None:
            return self._areas
        pairs = self.dim * (self.dim - 1) // 2
        require_memory("The areas", self.paths * self.steps * pairs, "They are all zero.")
        zeros = np.zeros((self.paths, self.steps, pairs))
        zeros.setflags(write=False)
        return zeros

    @property
    def points(self) -> Floats:
        return np.concatenate([self._origin, self.increments], axis=1).cumsum(axis=1)

    def coordinates(self, words: Sequence[Word]) -> Floats:
        """Each step's coefficients of the given Lyndon brackets. Letter 0 is time."""
        result = np.zeros((self.paths, self.steps, len(words)))
        for column, word in enumerate(words):
            if word == (0,):
                result[:, :, column] = np.diff(self.t)
            elif len(word) == 1:
                result[:, :, column] = self.increments[:, :, word[0] - 1]
            elif len(word) == 2 and word[0] and self._areas is not None:
                k, l = word
                pair = (k - 1) * (2 * self.dim - k) // 2 + l - k - 1
                result[:, :, column] = self._areas[:, :, pair]
        return result

    def coarsen(self, m: int, level: int = 2, *, threads: int | None = None) -> "RoughPath":
        """Merge each run of `m` steps into one."""
        m, level = min(whole_number("m", m), self.steps), whole_number("level", level)
        if level > 2:
            raise ModelError(f"level is {shown(level)}; expected 1 or 2.")
        merged = merge_steps(self.increments, self._areas, m, level=level, threads=threads)
        path = self.adopt(np.append(self.t[:-1:m], self.t[-1]), *merged)
        path._origin = self._origin
        return path

    def __getitem__(self, index: Any) -> "RoughPath":
        rows = np.atleast_1d(np.arange(self.paths)[index])
        areas = None if self._areas is None else self._areas[rows]
        path = self.adopt(self.t, self.increments[rows], areas)
        path._origin = self._origin[rows]
        return path

    def __len__(self) -> int:
        return self.paths
