"""Find out whether a payoff function, which will see the last time alone, would use others."""

import dis
import warnings
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats
from rpcoupling.grid import Grid
from rpcoupling.solver.paths import Paths
from rpcoupling.solver.request import Request
from symbolic.errors import warn_of_accuracy

_TRIAL_PATHS = 1024
_TRIAL_TIMES = 4

#: A payoff's values for these times and states, or None if it refuses them.
Trial = Callable[[Floats, Any], Floats | None]


def warn_if_path_dependent(function: Callable[[Paths], Any], request: Request, grid: Grid) -> None:
    """Only the user knows whether a sum over times means the path, or just drops the axis."""

    def trial(t: Floats, x: Any) -> Floats | None:
        try:
            return np.array(
                function(Paths(t.copy(), x.copy(), request.model.names, 0)), dtype=float
            )
        except Exception:  # the run itself reports one that also fails on real paths
            return None

    times = np.linspace(grid.start, grid.end, _TRIAL_TIMES)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if not _may_loop(function) and _picks_one_time(trial, times, len(request.model.names)):
            return
        if not _changes_with_earlier_times(trial, times, request.starts[0]):
            return
    warn_of_accuracy(
        "The payoff looks along the path, but with no save= it sees the last time alone. Give "
        "save='all' or a list of times; or save='final', if the last time is what you mean."
    )


def _may_loop(function: Any) -> bool:
    """A loop over paths would do nothing in a trial that has none."""
    code = getattr(function, "__code__", None)
    return code is None or any(step.opname == "GET_ITER" for step in dis.get_instructions(code))


def _picks_one_time(trial: Trial, times: Floats, states: int) -> bool:
    """This trial has no paths, so the usual payoffs never meet made-up values."""
    picked: set[int] = set()
    return trial(times, _NoPaths((0, len(times), states), picked)) is not None and len(picked) < 2


class _NoPaths:
    """Stands for `Paths.x`, or for one state of it. It allows picking a time, and notes which."""

    def __init__(self, shape: tuple[int, ...], picked: set[int]) -> None:
        self._shape, self._picked = shape, picked

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError

    __iter__ = __array__

    def copy(self) -> "_NoPaths":
        return self

    def __getitem__(self, key: tuple[Any, ...]) -> Any:
        part = np.empty(self._shape)[key]
        if key[0] == slice(None) and isinstance(key[1], int):
            self._picked.add(key[1])
            return part
        if key[:2] == (slice(None), slice(None)):
            return _NoPaths(part.shape, self._picked)
        raise TypeError


def _changes_with_earlier_times(trial: Trial, times: Floats, start: Floats) -> bool:
    """On made-up paths of all sizes and both signs, so that any barrier is crossed by some."""
    random, shape = np.random.default_rng(0), (_TRIAL_PATHS, len(times), len(start))
    logs = 10 ** random.uniform(-2, 1.5, shape) * random.standard_normal(shape)
    x = np.where(start == 0, 1, start) * np.exp(logs) * random.choice([1, 1, 1, -1], shape)
    alone = trial(times[-1:], x[:, -1:])
    if alone is None or not alone.ndim or not _agree(alone, trial(times[-1:], x[:, -1:])):
        return False  # nothing can be learnt of a function that refuses them, or is random
    # Index 0 is also a way to pick the one saved time, so each array is tried backwards too.
    for t, states in product((times, times[::-1]), (x, x[:, ::-1])):
        values = trial(t, states)
        if values is None or values.shape != alone.shape or _agree(alone, values):
            return False
    return True


def _agree(first: Floats, second: Floats | None) -> bool:
    if second is None or first.shape != second.shape:
        return False
    return np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)
