"""A model's step with its starts and parameters: everything about a run but its noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from rpcoupling.arguments import Floats
from rpcoupling.solver.tolerance import USUAL, Tolerance
from symbolic.codegen.program import Program
from symbolic.codegen.writer import generate
from symbolic.errors import ModelError, shown
from symbolic.forms.tickets import Data
from symbolic.model.record import Model
from symbolic.schemes import Scheme
from symbolic.sde import SDE

_programs: WeakKeyDictionary[Model, dict[tuple[str, int], Program]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Problem:
    """Plain data, which pickles quickly. `starts` and `parameters` have one row, or one a path."""

    program: Program
    names: tuple[str, ...]
    starts: Floats
    parameters: Floats
    tolerance: Tolerance = USUAL
    #: The tables and arrays whose tickets are among the parameters. This keeps them alive.
    data: tuple[Data, ...] = ()

    @property
    def driver_floats(self) -> int:
        """Roughly, the floats that a study holds for one step of one path's noise."""
        noises = self.program.noises
        return 2 * noises * (noises if self.program.has_areas else 1)

    def of_paths(self, first: int, last: int, every: int = 1) -> "Problem":
        return self._with_rows(lambda array: array[first:last:every])

    def sampled(self, paths: int) -> "Problem":
        """With the rows of so many paths, spread evenly from the first to the last."""
        return self._with_rows(
            lambda array: array[np.linspace(0, len(array) - 1, paths).round().astype(np.int64)]
        )

    def _with_rows(self, pick: Callable[[Floats], Floats]) -> "Problem":
        if len(self.starts) == len(self.parameters) == 1:
            return self
        starts, parameters = (a if len(a) == 1 else pick(a) for a in (self.starts, self.parameters))
        return replace(self, starts=starts, parameters=parameters)


def checked_sde(sde: Any) -> SDE:
    if not isinstance(sde, SDE):
        advice = " Call it first, as in rp.models.sphere()." if callable(sde) else ""
        raise ModelError(f"sde is {shown(sde)}; expected an rp.SDE.{advice}")
    return sde


def reads_time_areas(program: Program) -> bool:
    return any(len(word) == 2 and word[0] == 0 for word in program.words)


def program_for(model: Model, scheme: Scheme, level: int) -> Program:
    known, key = _programs.setdefault(model, {}), (scheme.name, scheme.level_for(level))
    if key not in known:
        known[key] = generate(model, scheme, key[1])
    return known[key]
