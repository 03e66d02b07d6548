"""Paths that failed: which, when and why."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from rpcoupling.arguments import Floats, Integers
from rpcoupling.kernel.firing import MOST_STALLS
from rpcoupling.kernel.implicit import MOST_ITERATIONS
from rpcoupling.kernel.records import (
    BLOW_UP,
    ENDLESS,
    NEGATIVE_RATE,
    NO_ROOT,
    NOT_A_NUMBER,
    UNFINISHED,
)
from rpcoupling.kernel.substeps import MOST_ATTEMPTS

_CAUSES = {
    BLOW_UP: "blow-up",
    NOT_A_NUMBER: "nan",
    UNFINISHED: "unfinished",
    NO_ROOT: "newton",
    ENDLESS: "endless",
    NEGATIVE_RATE: "rate",
}
_ADVICE = {
    "blow-up": (
        "the state or a field became infinite. The equation may explode; if it should not, take "
        "more steps, or use scheme='log-ode', which is stable where Euler and Milstein are not."
    ),
    "nan": (
        "a field is undefined: the path left the domain of a root, a logarithm, a table with "
        "outside='raise' or the like. If the noise dies away at a root's zero, use scheme='edge'. "
        "If other noise or the drift carries paths across, say what happens there, as with "
        "events=[rp.Reflect('n >= 0')] or rp.Stop, and name no scheme. If the process cannot get "
        "there, check x0 and take more steps."
    ),
    "unfinished": (
        f"a flow could not finish in {MOST_ATTEMPTS:,} sub-steps, so the model is very stiff or "
        "singular there. Take more steps, or loosen flow_tol."
    ),
    "newton": (
        f"Newton's method found no midpoint in {MOST_ITERATIONS} iterations, so the step is too "
        "long for the model there. Take more steps, or use scheme='log-ode'."
    ),
    "endless": (
        f"an event fires without end: {MOST_STALLS:,} times at one instant, or tens of thousands "
        "of times in one step. A Reset must move the state out of its own condition, and clear of "
        "the boundary; to hold a state in a region, use Reflect. For frequent jumps, take more "
        "steps."
    ),
    "rate": (
        "the rate of a jump is negative; expected 0 or more. Check its parameters, or write it as "
        "Max(rate, 0) if the state may stray there."
    ),
}


class SimulationError(RuntimeError):
    """Some paths failed. `failures` lists them, and `paths`, if a run kept any, holds them all."""

    def __init__(self, message: str, failures: Any = None, paths: Any = None) -> None:
        super().__init__(message)
        self.failures, self.paths = failures, paths


class Failure(NamedTuple):
    path: int
    #: The start of the step in which the path failed.
    time: float
    #: "blow-up", "nan", "unfinished", "newton", "endless" or "rate".
    cause: str


@dataclass(frozen=True, eq=False)
class Failures:
    """A sequence of `Failure`, by path."""

    paths: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    times: Floats = field(default_factory=lambda: np.empty(0))
    codes: Integers = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def joined(cls, parts: Sequence["Failures"]) -> "Failures":
        if len(parts) == 1:
            return parts[0]
        columns = zip(*((part.paths, part.times, part.codes) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def moved(self, offset: int) -> "Failures":
        """With the paths numbered `offset` higher."""
        return replace(self, paths=self.paths + offset)

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, i: int) -> Failure:
        return Failure(int(self.paths[i]), float(self.times[i]), _CAUSES[int(self.codes[i])])

    def __repr__(self) -> str:
        shown = [repr(self[i]) for i in range(min(len(self), 5))] + ["..."] * (len(self) > 5)
        return f"[{', '.join(shown)}]"

    def explained(self) -> str:
        """For each cause: how many paths, the first of them, and what to do."""
        lines = []
        for code, cause in _CAUSES.items():
            if (found := np.flatnonzero(self.codes == code)).size:
                path, time, _ = self[found[0]]
                lines.append(
                    f"{found.size:,} by {cause}, first path {path} in the step from "
                    f"t = {time:.9g}: {_ADVICE[cause]}"
                )
        return " ".join(lines)


NO_FAILURES = Failures()
