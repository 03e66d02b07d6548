"""The result of a run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby, islice
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from rpcoupling import plotting
from rpcoupling.arguments import Floats
from rpcoupling.solver.failures import Failures
from rpcoupling.solver.occurrences import NO_EVENTS, Events
from symbolic.errors import ModelError, imported_extra, shown
from symbolic.forms.names import ComplexNames
from symbolic.forms.tensors import name_and_index, spelled
from symbolic.reading.expressions import name_of

AXES = ("path", "t")


class UnknownState(ModelError, KeyError):
    __str__ = ModelError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Paths:
    """Solutions at the times `t`. `x` is (paths, times, states), and NaN once a path has failed."""

    t: Floats
    x: Floats
    names: tuple[str, ...]
    #: The seed that repeats this run; None if nothing was drawn for it.
    seed: int | None = None
    failures: Failures = field(default_factory=Failures)
    #: What each of the model's events did, by name.
    events: Events = NO_EVENTS
    #: The scheme and the number of steps that were used.
    scheme: str | None = None
    steps: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.names, ComplexNames):
            object.__setattr__(self, "x", np.ascontiguousarray(self.x).view(np.complex128))
            object.__setattr__(self, "names", self.names.joined)

    @property
    def failed(self) -> NDArray[np.bool_]:
        """For each path, whether it failed."""
        failed = np.zeros(len(self.x), dtype=bool)
        failed[self.failures.paths] = True
        return failed

    @property
    def final(self) -> Floats:
        """The states at the last saved time, as (paths, states)."""
        return self.x[:, -1]

    def __getitem__(self, state: Any) -> Floats:
        """One state, by name or symbol, as (paths, times). An array's own axes follow those."""
        name = name_of(state) if isinstance(state, str | sp.Basic) else None
        if name is not None and name not in self.names:
            name = spelled(name)
        if name in self.names:
            return self.x[:, :, self.names.index(name)]
        if name not in (arrays := _arrays(self.names)):
            raise UnknownState(
                f"There is no state {shown(state)}; expected one of "
                f"{shown((*arrays, *self.names))}. To pick paths or times, index .x."
            )
        first, shape = arrays[name]
        entries = self.x[:, :, first : first + math.prod(shape)]
        return entries.reshape(*entries.shape[:2], *shape)

    def __repr__(self) -> str:
        failed = f", failed={len(self.failures)}" if self.failures else ""
        return (
            f"<Paths of {shown(self.names)}: paths={len(self.x)}, times={len(self.t)} from "
            f"{self.t[0]:g} to {self.t[-1]:g}, seed={self.seed}{failed}>"
        )

    def to_xarray(self) -> Any:
        """A `Dataset` with a variable for each state, over `path` and `t`. It shares `.x`."""
        xarray = imported_extra("xarray", "xarray", "to_xarray needs")
        arrays, stems = _arrays(self.names), (name_and_index(name)[0] for name in self.names)
        names = [
            *dict.fromkeys(s if s in arrays else n for s, n in zip(stems, self.names, strict=True))
        ]
        states = {}
        for name, heading in zip(names, headings(names), strict=True):
            own = [f"{heading}_dim_{k}" for k in range(self[name].ndim - len(AXES))]
            states[heading] = ((*AXES, *own), self[name])
        return xarray.Dataset(states, dict(zip(AXES, (range(len(self.x)), self.t), strict=True)))

    def to_pandas(self) -> Any:
        """A frame with a column for each state, indexed by `path` and `t`."""
        pandas = imported_extra("pandas", "pandas", "to_pandas needs")
        index = pandas.MultiIndex.from_product([range(len(self.x)), self.t], names=AXES)
        return pandas.DataFrame(self.x.reshape(len(index), -1), index, headings(self.names))

    def plot(self, *states: Any, paths: int = 8, ax: Any = None) -> Any:
        """Draw the first `paths` paths against time, over a fan of quantiles if there are many."""
        return plotting.time_series(self.t, self._real_series(states, 6), paths, ax)

    def plot_phase(self, *states: Any, paths: int = 3, ax: Any = None) -> Any:
        """Draw the first `paths` paths in the plane or the space of two or three states."""
        most = 2 if np.iscomplexobj(self.x) else 3
        return plotting.phase_portrait(self._real_series(states, most), paths, ax)

    def _real_series(self, states: Sequence[Any], most: int) -> dict[str, Floats]:
        """An array gives its first entries, and a complex state its two parts."""
        count = most // (1 + np.iscomplexobj(self.x))
        series: dict[str, Floats] = {}
        for name in [name_of(state) for state in states] or self.names[:count]:
            values = self[name]
            for index in islice(np.ndindex(values.shape[2:]), count):
                label, entry = f"{name}{list(index) or ''}", values[(..., *index)]
                parts = {f"re({label})": entry.real, f"im({label})": entry.imag}
                series |= parts if np.iscomplexobj(entry) else {label: entry}
        return series


@lru_cache(maxsize=16)
def _arrays(names: tuple[str, ...]) -> dict[str, tuple[int, tuple[int, ...]]]:
    """The first column and the shape of each array, of which `names` hold all entries in order."""
    arrays = {}
    for stem, group in groupby(enumerate(map(name_and_index, names)), lambda found: found[1][0]):
        columns, entries = zip(*group, strict=True)
        shape = tuple(i + 1 for i in entries[-1][1])
        is_whole = shape and math.prod(shape) == len(entries) and stem not in names
        if is_whole and [index for _, index in entries] == list(np.ndindex(shape)):
            arrays[stem] = columns[0], shape
    return arrays


def headings(names: Sequence[str]) -> list[str]:
    """The names for a table. One that an axis or an earlier column has gains underscores."""
    taken, given = dict.fromkeys(AXES), set(names)
    for name in names:
        heading = name
        while heading in taken or (heading != name and heading in given):
            heading += "_"
        taken[heading] = None
    return list(taken)[len(AXES) :]
