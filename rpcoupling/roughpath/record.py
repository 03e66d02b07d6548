"""What a `RoughPath` holds, and how each step's coordinates are read from that."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rpcoupling.arguments import Floats, Integers, require_memory
from rpcoupling.roughpath.basis import noise_words
from rpcoupling.roughpath.columns import area_column, copy_columns, word_columns
from symbolic.lie.lyndon import Word, lyndon_count

_FEWER = "Take fewer paths."


class Held(NamedTuple):
    """The arrays that have the paths as their first axis. Pickles hold them in this order."""

    increments: Floats
    areas: Floats | None = None
    augmented: Floats | None = None  # above level 2: each step's log-signature, time included
    origin: Floats | None = None
    time_areas: Floats | None = None  # the coordinates of the words (0, k), held at any level
    # Where paths differ in their times: those, and each path's steps. After its last step a path
    # rests, and so does its time.
    times: Floats | None = None
    lengths: Integers | None = None

    @classmethod
    def of_augmented(cls, augmented: Floats, dim: int) -> "Held":
        # The words begin 0, 1..d, then 01..0d, then the areas.
        areas = augmented[:, :, 2 * dim + 1 : lyndon_count(dim + 1, 2)]
        return cls(augmented[:, :, 1 : dim + 1].copy(), areas.copy(), augmented)


class Record(NamedTuple):
    """A batch of paths. Pickles hold the fields in this order."""

    t: Floats
    held: Held
    level: int = 1
    seed: int | None = None
    names: tuple[str, ...] | None = None
    hurst: float | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The paths, the steps and the dimension."""
        return self.held.increments.shape

    @property
    def times(self) -> Floats:
        """A row of times for each path, or one row for all."""
        return self.t[None] if self.held.times is None else self.held.times

    def coordinates(self, words: Sequence[Word], first: int = 0, last: int | None = None) -> Floats:
        """The coefficients of `words` in the steps from `first` up to `last`."""
        paths, steps, _ = self.shape
        last = steps if last is None else last
        require_memory("The coordinates", paths * (last - first) * len(words), _FEWER)
        out = np.zeros((paths, last - first, len(words)))
        moves = defaultdict(list)
        for placed, word in enumerate(words):
            if word == (0,):
                out[:, :, placed] = np.diff(self.times[:, first : last + 1])
            elif found := self._find(word):
                moves[found[0]].append((found[1], placed))
        for name, columns in moves.items():
            copy_columns(getattr(self.held, name), first, np.array(columns), out)
        return out

    def lie(self, depth: int, first: int = 0, last: int | None = None) -> Floats:
        """Those steps' coordinates on all the words up to `depth` that leave out time."""
        if depth == 1:
            return np.ascontiguousarray(self.held.increments[:, first:last])
        if depth == 2 and self.held.areas is not None:
            parts = self.held.increments, self.held.areas
            require_memory("The coordinates", sum(x[:, first:last].size for x in parts), _FEWER)
            return np.concatenate([part[:, first:last] for part in parts], axis=2)
        return self.coordinates(noise_words(self.shape[2], depth), first, last)

    def _find(self, word: Word) -> tuple[str, int] | None:
        """The held array and the column that have `word`, if any does."""
        if len(word) == 2 and word[0] == 0 and self.held.time_areas is not None:
            return "time_areas", word[1] - 1
        if len(word) > self.level:
            return None
        if len(word) == 1:
            return "increments", word[0] - 1
        if self.level > 2:
            return "augmented", word_columns(self.shape[2], self.level)[word]
        return ("areas", area_column(word[0], word[1], self.shape[2])) if word[0] else None

    def of_paths(self, rows: slice | Integers) -> "Record":
        chosen: list[Any] = [None if array is None else array[rows] for array in self.held]
        return self._replace(held=Held(*chosen), seed=None)

    def settled(self) -> "Record":
        """Cut paths with times of their own to the longest, and put them on one grid if they can.

        Otherwise `t` is the longest path's times if the others begin alike, or counts the steps.
        """
        held = self.held
        if held.times is None or held.lengths is None:
            return self
        longest, steps = held.lengths.argmax(), held.lengths.max()
        cut = {
            name: np.ascontiguousarray(array[:, :steps])
            for name in ("increments", "areas", "augmented", "time_areas")
            if (array := getattr(held, name)) is not None
        }
        times = np.ascontiguousarray(held.times[:, : steps + 1])
        t = times[longest].copy()
        if (times != np.minimum(t, times[:, -1:])).any():
            t = np.arange(steps + 1.0)
        elif (held.lengths == steps).all() and (times == t).all():
            return self._replace(t=t, held=held._replace(times=None, lengths=None, **cut))
        return self._replace(t=t, held=held._replace(times=times, **cut))
