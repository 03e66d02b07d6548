"""`RoughPath`: a batch of piecewise abelian rough paths."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rpcoupling.arguments import Floats, Integers, require_memory
from rpcoupling.roughpath import transforms
from rpcoupling.roughpath.basis import clean_level, noise_words, tensor_size
from rpcoupling.roughpath.columns import clean_word
from rpcoupling.roughpath.inputs import clean_areas, clean_increments, clean_selection, clean_times
from rpcoupling.roughpath.lifts import lift
from rpcoupling.roughpath.record import Held, Record
from rpcoupling.roughpath.samples import read_samples
from symbolic.errors import shown, whole_number
from symbolic.lie.lyndon import standard_bracket

_Held = Held  # the name that stored pickles know it by


class RoughPath:
    """Paths that move, within each step, along the exponential of one Lie element.

    `t` holds increasing or tied times. `increments` is (paths, steps, d), and `areas`, if given, is
    (paths, steps, d(d-1)/2), for the pairs k < l in lexicographic order. Arrays without the paths
    axis are one path. A `RoughPath` keeps its own copies, and never changes.

    >>> corner = RoughPath.from_points([0, 1, 2], [[0, 0], [2, 0], [2, 3]])
    >>> corner.log_signature(2)
    array([[2., 3., 3.]])
    """

    def __init__(self, t: ArrayLike, increments: ArrayLike, areas: ArrayLike | None = None) -> None:
        times = clean_times(t)
        moves = clean_increments(increments, times.size - 1)
        if areas is None:
            self.__setstate__(Record(times, Held(moves)))
        else:
            self.__setstate__(Record(times, Held(moves, clean_areas(areas, moves)), level=2))

    @classmethod
    def from_points(
        cls, t: Any, points: Any, *, fill: str | None = None, names: Any = None
    ) -> "RoughPath":
        """The piecewise linear paths through `points`.

        Args:
            t: numbers or dates, for all paths or in a row for each. None takes a frame's index,
                or else 0, 1, 2, ...
            points: (paths, len(t), d), one path, a frame, or a list of paths of any lengths.
            fill: "linear" or "previous", to fill in missing values.
            names: of the channels. A frame's columns serve, unless `t` is one row of numbers.
        """
        return cls.of(read_samples(t, points, fill, names))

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
        held = Held(increments, areas, time_areas=time_areas)
        return cls.of(Record(t, held, 1 if areas is None else 2, seed))

    @classmethod
    def of(cls, record: Record) -> "RoughPath":
        """Take over `record`, with no copy or check."""
        path = cls.__new__(cls)
        path.__setstate__(record)
        return path

    def __getstate__(self) -> tuple[Any, ...]:
        return tuple(self.record)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.record = Record(*state)
        for array in (self.record.t, *self.record.held):
            if array is not None:
                array.setflags(write=False)

    @property
    def t(self) -> Floats:
        """The steps + 1 times of the grid."""
        return self.record.t

    @property
    def increments(self) -> Floats:
        """Each step's increment, as (paths, steps, d)."""
        return self.record.held.increments

    @property
    def areas(self) -> Floats:
        """Each step's Lévy areas, as (paths, steps, d(d-1)/2): zeros at level 1."""
        return self._zero_areas if self.record.held.areas is None else self.record.held.areas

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
        return points if self.record.held.origin is None else points + self.record.held.origin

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
        return self.record.level

    @property
    def seed(self) -> int | None:
        """The seed that draws exactly these paths again; None after indexing or coarsening."""
        return self.record.seed

    @property
    def names(self) -> tuple[str, ...] | None:
        """The names of the channels, if they have any."""
        return self.record.names

    @property
    def hurst(self) -> float | None:
        """The Hurst index, if `rp.fractional` drew the paths."""
        return self.record.hurst

    @property
    def lengths(self) -> Integers:
        """The steps of each path. One that is shorter than `steps` rests after its last."""
        lengths = self.record.held.lengths
        return np.full(self.paths, self.steps) if lengths is None else lengths

    def __repr__(self) -> str:
        named = f" {shown(self.names)}" if self.names else ""
        is_shared = self.record.held.times is None
        times = f"t from {self.t[0]} to {self.t[-1]}" if is_shared else "times of their own"
        return (
            f"<RoughPath: paths={self.paths}, steps={self.steps}, dim={self.dim}{named}, "
            f"level={self.level}, {times}>"
        )

    def __len__(self) -> int:
        return self.paths

    def __iter__(self) -> Iterator["RoughPath"]:
        return (self[index] for index in range(self.paths))

    def __getitem__(self, index: Any) -> "RoughPath":
        """The paths chosen by a number, a slice, a list of numbers or a mask."""
        return self.of(self.record.of_paths(clean_selection(index, self.paths)).settled())

    def coordinates(self, words: Sequence[Any]) -> Floats:
        """The coefficient of each Lyndon word's bracket in each step, as (paths, steps, words).

        Letter 0 is time: (0,) is a step's length, (1,) its first increment, (1, 2) the area A_12.
        Words that the path does not hold give zero.
        """
        listed: Any = words if isinstance(words, Iterable) else [words]
        return self.record.coordinates([clean_word(word, self.dim, self.names) for word in listed])

    def coarsen(self, m: int, level: int = 2, *, threads: int | None = None) -> "RoughPath":
        """Merge each run of `m` steps into one step, which keeps its log-signature to `level`.

        A last, shorter run is kept. Above level 2 the brackets with time are kept too, so that
        the log-ODE method has its full order for a model with a drift.
        """
        m, level = whole_number("m", m), clean_level(level)
        return self.of(transforms.coarsened(self.record, m, level, threads))

    def with_time(self) -> "RoughPath":
        """These paths with time as their first channel."""
        return self.of(transforms.with_time(self.record))

    def lead_lag(self) -> "RoughPath":
        """Twice the channels and steps: the first d take each step, and then the last d do."""
        return self.of(transforms.lead_lag(self.record))

    def signature(
        self,
        level: int,
        *,
        t_span: ArrayLike | None = None,
        running: bool = False,
        window: int | None = None,
        threads: int | None = None,
    ) -> Floats:
        """The iterated integrals up to `level`, as (paths, n) with n = d + ... + d**level.

        Args:
            t_span: the times to cover; by default all.
            running: give (paths, steps, n), from the start to the end of each step.
            window: give (paths, steps - window + 1, n), over each run of so many steps.
        """
        return lift(self.record, level, t_span, running, window, threads, log=False)

    def log_signature(
        self,
        level: int,
        *,
        t_span: ArrayLike | None = None,
        running: bool = False,
        window: int | None = None,
        threads: int | None = None,
    ) -> Floats:
        """The logarithm of `signature`, in the basis of Lyndon brackets."""
        return lift(self.record, level, t_span, running, window, threads, log=True)

    def signature_labels(self, level: int) -> list[tuple[Any, ...]]:
        """The word of each column of `signature(level)`: (1,), (2,), (1, 1), (1, 2), ..."""
        letters: Sequence[Any] = self.names or range(1, self.dim + 1)
        lengths = range(1, self._label_level(level) + 1)
        return [word for length in lengths for word in product(letters, repeat=length)]

    def log_signature_labels(self, level: int) -> list[Any]:
        """The bracket of each column of `log_signature(level)`: 1, 2, (1, 2), (1, (1, 2)), ..."""
        brackets = map(standard_bracket, noise_words(self.dim, self._label_level(level)))
        return [_named(bracket, self.names) for bracket in brackets]

    def _label_level(self, level: int) -> int:
        level = clean_level(level)
        floats = tensor_size(self.dim, level) * (level + 8)
        require_memory(f"The labels to level {level}", floats, "Lower the level.")
        return level


def _named(bracket: Any, names: Sequence[str] | None) -> Any:
    if names is None:
        return bracket
    if isinstance(bracket, int):
        return names[bracket - 1]
    return tuple(_named(part, names) for part in bracket)
