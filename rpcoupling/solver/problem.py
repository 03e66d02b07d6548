"""A model's step with its starts and parameters: everything about a run but its noise."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from rpcoupling.arguments import Floats, finite_array, positive_number
from symbolic.codegen.program import Program, generate
from symbolic.correlation import check_at
from symbolic.errors import ModelError, shown
from symbolic.model import Model
from symbolic.schemes import Scheme
from symbolic.sde import SDE
from symbolic.smoothness import warn_if_rough

DEFAULT_FLOW_TOL = 1e-4
_LEAST_FLOW_TOL = 1e-15

_programs: WeakKeyDictionary[Model, dict[tuple[str, int], Program]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Problem:
    """Plain data, which pickles quickly. `starts` and `parameters` have one row, or one a path."""

    program: Program
    names: tuple[str, ...]
    starts: Floats
    parameters: Floats
    flow_tol: float

    @classmethod
    def read(
        cls, sde: SDE, x0: Any, params: Any, scheme: Scheme, level: int, flow_tol: Any, paths: int
    ) -> "Problem":
        model = checked_sde(sde).model
        starts = _read_starts(sde, x0, paths)
        parameters = _read_parameters(sde, params, paths)
        values = dict(zip(model.parameters, parameters.T, strict=True))
        if model.correlation is not None:
            check_at(model.correlation, values)
        tolerance = _read_flow_tol(flow_tol)
        program = program_for(model, scheme, level)
        values |= dict(zip(model.state, starts.T, strict=True))
        warn_if_rough(model, scheme, scheme.level_for(level), values)
        return cls(program, tuple(x.name for x in model.state), starts, parameters, tolerance)

    def of_paths(self, first: int, last: int) -> "Problem":
        def rows(array: Floats) -> Floats:
            return array if len(array) == 1 else array[first:last]

        return replace(self, starts=rows(self.starts), parameters=rows(self.parameters))


def checked_sde(sde: Any) -> SDE:
    if not isinstance(sde, SDE):
        advice = " Call it first, as in rp.models.sphere()." if callable(sde) else ""
        raise ModelError(f"sde is {shown(sde)}; expected an rp.SDE.{advice}")
    return sde


def program_for(model: Model, scheme: Scheme, level: int) -> Program:
    known, key = _programs.setdefault(model, {}), (scheme.name, scheme.level_for(level))
    if key not in known:
        known[key] = generate(model, scheme, key[1])
    return known[key]


def _read_flow_tol(flow_tol: Any) -> float:
    tolerance = DEFAULT_FLOW_TOL if flow_tol is None else positive_number("flow_tol", flow_tol)
    if not _LEAST_FLOW_TOL <= tolerance < 1:
        raise ModelError(
            f"flow_tol is {tolerance:g}; expected a relative error from {_LEAST_FLOW_TOL:g} to 1."
        )
    return tolerance


def _read_starts(sde: SDE, x0: Any, paths: int) -> Floats:
    given = sde.start if x0 is None else x0
    if given is None:
        raise ModelError("x0 is missing, and the model has no start; give a value for each state.")
    names = [x.name for x in sde.model.state]
    free = names[: len(names) - len(sde.tangent_start)]
    if isinstance(given, Mapping):
        defaults = dict.fromkeys(free) | dict(
            zip(names[len(free) :], sde.tangent_start, strict=True)
        )
        return _columns("x0", defaults, given, paths)
    starts = finite_array("x0", given)
    shape = starts.shape
    if hasattr(given, "is_Matrix") and shape == (len(names), 1):  # a SymPy column
        starts = starts.T
    elif starts.ndim < 2:
        is_one_a_path = len(free) == 1 and starts.size == paths != len(names)
        starts = starts.reshape((-1, 1) if is_one_a_path else (1, -1))
    if (
        starts.ndim > 2
        or len(starts) not in (1, paths)
        or starts.shape[1] not in (len(free), len(names))
    ):
        raise ModelError(
            f"x0 has shape {shape}; expected ({len(free)},) for the states {shown(free)}, or "
            f"({paths}, {len(free)}) for a start a path, since paths is {paths}."
        )
    if starts.shape[1] < len(names):
        starts = np.hstack([starts, np.tile(sde.tangent_start, (len(starts), 1))])
    return np.ascontiguousarray(starts)


def _read_parameters(sde: SDE, params: Any, paths: int) -> Floats:
    if not isinstance(params, Mapping | None):
        raise ModelError(f"params is {shown(params)}; expected a dict such as {{'a': 0.5}}.")
    return _columns("params", sde.params, params or {}, paths)


def _columns(
    what: str, defaults: Mapping[str, Any], given: Mapping[Any, Any], paths: int
) -> Floats:
    """A column for each name of `defaults`, with one row, or with one a path if any value has."""
    named = {getattr(key, "name", key): value for key, value in given.items()}
    if unknown := [name for name in named if name not in defaults]:
        raise ModelError(
            f"{what} names {shown(unknown[0])}, which the model lacks; expected names among "
            f"{shown(list(defaults))}."
        )
    columns = []
    for name, value in {**defaults, **named}.items():
        if value is None:
            raise ModelError(f"{name!r} has no value; give it one in {what}.")
        column = finite_array(f"{what}[{name!r}]", value)
        if column.shape not in ((), (1,), (paths,)):
            raise ModelError(
                f"{what}[{name!r}] has shape {column.shape}; expected one number, or ({paths},) "
                f"for a value a path, since paths is {paths}."
            )
        columns.append(np.atleast_1d(column))
    return np.stack(np.broadcast_arrays(*columns), axis=1) if columns else np.empty((1, 0))
