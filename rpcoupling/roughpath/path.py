"""`RoughPath`: a batch of piecewise abelian rough paths on one time grid."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rpcoupling.arguments import Floats, require_memory
from rpcoupling.roughpath.basis import clean_level, noise_words, tensor_size
from rpcoupling.roughpath.chen import merge_steps, merge_time_areas
from rpcoupling.roughpath.columns import area_column, clean_word, copy_columns, word_columns
from rpcoupling.roughpath.inputs import (
    clean_areas,
    clean_grid,
    clean_increments,
    clean_points,
    clean_selection,
    clean_span,
    require_finite,
)
from rpcoupling.roughpath.signatures import require_room, window_signatures
from symbolic.errors import whole_number
from symbolic.lie.lyndon import Bracket, Word, lyndon_count, lyndon_words, standard_bracket


class _Held(NamedTuple):
    """The arrays of a path that have the paths as their first axis."""

    increments: Floats
    areas: Floats | None = None
    augmented: Floats | None = None  # above level 2: each step's log-signature, time included
    origin: Floats | None = None
    time_areas: Floats | None = None  # the coordinates of the words (0, k), held at any level


_State = tuple[Floats, _Held, int, int | None]  # the grid, the arrays, the level and the seed


class RoughPath:
    """Paths that move, within each step, along the exponential of one Lie element.

    `t` holds increasing times. `increments` is (paths, steps, d), and `areas`, if given, is
    (paths, steps, d(d-1)/2), for the pairs k < l in lexicographic order. Arrays without the paths
    axis are one path. A `RoughPath` keeps its own copies, and never changes.

    >>> corner = RoughPath.from_points([0, 1, 2], [[0, 0], [2, 0], [2, 3]])
    >>> corner.log_signature(2)
    array([[2., 3., 3.]])
    """

    def __init__(self, t: ArrayLike, increments: ArrayLike, areas: ArrayLike | None = None) -> None:
        grid = clean_grid(t)
        moves = clean_increments(increments, grid.size - 1)
        if areas is None:
            self.__setstate__((grid, _Held(moves), 1, None))
        else:
            self.__setstate__((grid, _Held(moves, clean_areas(areas, moves)), 2, None))

    @classmethod
    def from_points(cls, t: ArrayLike, points: ArrayLike) -> "RoughPath":
        """The piecewise linear paths through `points`, which is (paths, len(t), d)."""
        grid = clean_grid(t)
        origin, increments = clean_points(points, grid.size)
        return cls._assemble(grid, _Held(increments, origin=origin), 1)

    @classmethod
    def adopt(
        cls,
        t: Floats,
        increments: Floats,
        areas: Floats | None = None,
        seed: int | None = None,
        *,
        time_areas: Floats | None = None,
    ) -> "RoughPath":
        """Take over finite C-ordered float64 arrays of the full shapes, with no copy or check.

        `time_areas` is (paths, steps, d): ½ ∫ (t dX_k - X_k dt), from each step's start.
        """
        held = _Held(increments, areas, time_areas=time_areas)
        return cls._assemble(t, held, 1 if areas is None else 2, seed)

    @classmethod
    def _assemble(cls, t: Floats, held: _Held, level: int, seed: int | None = None) -> "RoughPath":
        path = cls.__new__(cls)
        path.__setstate__((t, held, level, seed))
        return path

    def __getstate__(self) -> _State:
        return self._t, self._held, self._level, self._seed

    def __setstate__(self, state: _State) -> None:
        self._t, self._held, self._level, self._seed = state
        for array in (self._t, *self._held):
            if array is not None:
                array.setflags(write=False)

    @property
    def t(self) -> Floats:
        """The steps + 1 times of the grid."""
        return self._t

    @property
    def increments(self) -> Floats:
        """Each step's increment, as (paths, steps, d)."""
        return self._held.increments

    @property
    def areas(self) -> Floats:
        """Each step's Lévy areas, as (paths, steps, d(d-1)/2): zeros at level 1."""
        return self._zero_areas if self._held.areas is None else self._held.areas

    @cached_property
    def _zero_areas(self) -> Floats:
        pairs = self.dim * (self.dim - 1) // 2
        require_memory("The areas", self.paths * self.steps * pairs, "At level 1 all are zero.")
        zeros = np.zeros((self.paths, self.steps, pairs))
        zeros.setflags(write=False)
        return zeros

    @property
    def points(self) -> Floats:
        """The positions at `t`, as (paths, steps + 1, d), from 0 or from the first point given."""
        points = np.zeros((self.paths, self.steps + 1, self.dim))
        np.cumsum(self.increments, axis=1, out=points[:, 1:])
        return points if self._held.origin is None else points + self._held.origin

    @property
    def paths(self) -> int:
        return self.increments.shape[0]

    @property
    def steps(self) -> int:
        return self.increments.shape[1]

    @property
    def dim(self) -> int:
        return self.increments.shape[2]

    @property
    def level(self) -> int:
        """The longest brackets that a step holds: 1 for increments alone, 2 with areas."""
        return self._level

    @property
    def seed(self) -> int | None:
        """The seed that draws exactly these paths again; None after indexing or coarsening."""
        return self._seed

    def __repr__(self) -> str:
        return (
            f"<RoughPath: paths={self.paths}, steps={self.steps}, dim={self.dim}, "
            f"level={self.level}, t from {self.t[0]} to {self.t[-1]}>"
        )

    def __len__(self) -> int:
        return self.paths

    def __iter__(self) -> Iterator["RoughPath"]:
        return (self[index] for index in range(self.paths))

    def __getitem__(self, index: Any) -> "RoughPath":
        """The paths chosen by a number, a slice, a list of numbers or a mask."""
        rows = clean_selection(index, self.paths)
        chosen: list[Any] = [None if array is None else array[rows] for array in self._held]
        return self._assemble(self.t, _Held(*chosen), self.level)

    def coordinates(self, words: Sequence[Word]) -> Floats:
        """The coefficient of each Lyndon word's bracket in each step, as (paths, steps, words).

        Letter 0 is time: (0,) is a step's length, (1,) its first increment, (1, 2) the area A_12.
        Words that the path does not hold give zero.
        """
        listed: Any = words if isinstance(words, Iterable) else [words]
        return self._coordinates([clean_word(word, self.dim) for word in listed], 0, self.steps)

    def _coordinates(self, words: Sequence[Word], first: int, last: int) -> Floats:
        shape = (self.paths, last - first, len(words))
        require_memory("The coordinates", shape[0] * shape[1] * shape[2], "Take fewer paths.")
        out = np.zeros(shape)
        moves = defaultdict(list)
        for placed, word in enumerate(words):
            if word == (0,):
                out[:, :, placed] = np.diff(self.t[first : last + 1])
            elif found := self._find(word):
                moves[found[0]].append((found[1], placed))
        for name, columns in moves.items():
            copy_columns(getattr(self._held, name), first, np.array(columns), out)
        return out

    def _find(self, word: Word) -> tuple[str, int] | None:
        """The held array and the column that have `word`, if any does."""
        if len(word) == 2 and word[0] == 0 and self._held.time_areas is not None:
            return "time_areas", word[1] - 1
        if len(word) > self.level:
            return None
        if len(word) == 1:
            return "increments", word[0] - 1
        if self.level > 2:
            return "augmented", word_columns(self.dim, self.level)[word]
        return ("areas", area_column(word[0], word[1], self.dim)) if word[0] else None

    def coarsen(self, m: int, level: int = 2, *, threads: int | None = None) -> "RoughPath":
        """Merge each run of `m` steps into one step, which keeps its log-signature to `level`.

        A last, shorter run is kept. Above level 2 the brackets with time are kept too, so that
        the log-ODE method has its full order for a model with a drift.
        """
        m, level = min(whole_number("m", m), self.steps), clean_level(level)
        if level <= 2:
            held = _Held(*merge_steps(self.increments, self._held.areas, m, level, threads))
        else:
            held = self._merge_augmented(m, level, threads)
        if (time_areas := self._held.time_areas) is not None:
            merged = merge_time_areas(self.t, self.increments, time_areas, m, threads)
            held = held._replace(time_areas=merged)
        for array in held:
            if array is not None:
                require_finite("A merged step", array)
        t = np.append(self.t[:-1:m], self.t[-1])
        return self._assemble(t, held._replace(origin=self._held.origin), level)

    def _merge_augmented(self, m: int, level: int, threads: int | None) -> _Held:
        letters, depth = self.dim + 1, min(level, self.level)
        depth = depth if self._held.time_areas is None else max(depth, 2)
        require_room(letters, level, self.paths * -(-self.steps // m), log=True, threads=threads)
        lie = self._coordinates(lyndon_words(letters, depth), 0, self.steps)
        merged = window_signatures(lie, letters, depth, m, level, log=True, threads=threads)
        # The words begin 0, 1..d, then 01..0d, then the areas.
        areas = merged[:, :, letters + self.dim : lyndon_count(letters, 2)]
        return _Held(merged[:, :, 1:letters].copy(), areas.copy(), merged)

    def signature(
        self, level: int, *, t_span: ArrayLike | None = None, threads: int | None = None
    ) -> Floats:
        """The iterated integrals up to `level`, as (paths, d + ... + d**level), over `t_span`."""
        return self._lift(clean_level(level), t_span, threads, log=False)

    def log_signature(
        self, level: int, *, t_span: ArrayLike | None = None, threads: int | None = None
    ) -> Floats:
        """The signature's logarithm in the basis of Lyndon brackets, as (paths, brackets)."""
        return self._lift(clean_level(level), t_span, threads, log=True)

    def signature_labels(self, level: int) -> list[Word]:
        """The word of each column of `signature(level)`: (1,), (2,), (1, 1), (1, 2), ..."""
        lengths = range(1, self._label_level(level) + 1)
        return [word for n in lengths for word in product(range(1, self.dim + 1), repeat=n)]

    def log_signature_labels(self, level: int) -> list[Bracket]:
        """The bracket of each column of `log_signature(level)`: 1, 2, (1, 2), (1, (1, 2)), ..."""
        return [standard_bracket(word) for word in noise_words(self.dim, self._label_level(level))]

    def _label_level(self, level: int) -> int:
        level = clean_level(level)
        floats = tensor_size(self.dim, level) * (level + 8)
        require_memory(f"The labels to level {level}", floats, "Lower the level.")
        return level

    def _lift(self, level: int, t_span: Any, threads: int | None, *, log: bool) -> Floats:
        require_room(self.dim, level, self.paths, log=log, threads=threads)
        depth = min(level, self.level)
        if t_span is None and depth == 1:
            lie = self.increments
        else:
            lie = self._within(noise_words(self.dim, depth), *clean_span(t_span, self.t))
        whole = window_signatures(lie, self.dim, depth, self.steps, level, log=log, threads=threads)
        return require_finite("The signature", whole[:, 0])

    def _within(self, words: Sequence[Word], start: float, end: float) -> Floats:
        """The steps that meet [start, end], each scaled by its share of time inside."""
        first = min(int(np.searchsorted(self.t, start, "right")) - 1, self.steps - 1)
        last = max(int(np.searchsorted(self.t, end)), first + 1)
        lie = self._coordinates(words, first, last)
        for step in {first, last - 1}:
            before, after = self.t[step : step + 2]
            lie[:, step - first] *= (min(end, after) - max(start, before)) / (after - before)
        return lie
