"""The result of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rpcoupling import plotting
from rpcoupling.arguments import Floats
from rpcoupling.solver.failures import Failures
from rpcoupling.solver.occurrences import NO_EVENTS, Events
from symbolic.errors import ModelError, imported_extra, shown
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
        """One state, by name or symbol, as (paths, times)."""
        name = getattr(state, "name", state)
        if not isinstance(name, str) or name not in self.names:
            raise UnknownState(
                f"There is no state {shown(state)}; expected one of {shown(self.names)}. "
                "To pick paths or times, index .x."
            )
        return self.x[:, :, self.names.index(name)]

    def __repr__(self) -> str:
        failed = f", failed={len(self.failures)}" if self.failures else ""
        return (
            f"<Paths of {shown(self.names)}: paths={len(self.x)}, times={len(self.t)} from "
            f"{self.t[0]:g} to {self.t[-1]:g}, seed={self.seed}{failed}>"
        )

    def to_xarray(self) -> Any:
        """A `Dataset` with a variable for each state, over `path` and `t`. It shares `.x`."""
        xarray = imported_extra("xarray", "xarray", "to_xarray needs")
        states = {name: (AXES, self.x[:, :, i]) for i, name in enumerate(headings(self.names))}
        return xarray.Dataset(states, dict(zip(AXES, (range(len(self.x)), self.t), strict=True)))

    def to_pandas(self) -> Any:
        """A frame with a column for each state, indexed by `path` and `t`."""
        pandas = imported_extra("pandas", "pandas", "to_pandas needs")
        index = pandas.MultiIndex.from_product([range(len(self.x)), self.t], names=AXES)
        return pandas.DataFrame(self.x.reshape(len(index), -1), index, headings(self.names))

    def plot(self, *states: Any, paths: int = 8, ax: Any = None) -> Any:
        """Draw the first `paths` paths against time, over a fan of quantiles if there are many."""
        names = [name_of(state) for state in states] or self.names[:6]
        return plotting.time_series(self.t, {name: self[name] for name in names}, paths, ax)

    def plot_phase(self, *states: Any, paths: int = 3, ax: Any = None) -> Any:
        """Draw the first `paths` paths in the plane or the space of two or three states."""
        names = [name_of(state) for state in states] or self.names[:3]
        return plotting.phase_portrait({name: self[name] for name in names}, paths, ax)


def headings(names: Sequence[str]) -> list[str]:
    """The names for a table. One that an axis or an earlier column has gains underscores."""
    taken, given = dict.fromkeys(AXES), set(names)
    for name in names:
        heading = name
        while heading in taken or (heading != name and heading in given):
            heading += "_"
        taken[heading] = None
    return list(taken)[len(AXES) :]
