"""The result of a run."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rpcoupling import plotting
from rpcoupling.arguments import Floats
from rpcoupling.solver.failures import Failures
from symbolic.errors import ModelError, shown
from symbolic.reading.expressions import name_of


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

    def plot(self, *states: Any, paths: int = 8, ax: Any = None) -> Any:
        """Draw the first `paths` paths against time, over a fan of quantiles if there are many."""
        names = [name_of(state) for state in states] or self.names[:6]
        return plotting.time_series(self.t, {name: self[name] for name in names}, paths, ax)

    def plot_phase(self, *states: Any, paths: int = 3, ax: Any = None) -> Any:
        """Draw the first `paths` paths in the plane or the space of two or three states."""
        names = [name_of(state) for state in states] or self.names[:3]
        return plotting.phase_portrait({name: self[name] for name in names}, paths, ax)
