"""Read a run's starts, parameters and tolerance."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats, finite_array, positive_number
from symbolic.errors import ModelError, shown
from symbolic.reading.expressions import name_of
from symbolic.sde import SDE

DEFAULT_FLOW_TOL = 1e-4
_LEAST_FLOW_TOL = 1e-15


def read_flow_tol(flow_tol: Any) -> float:
    tolerance = DEFAULT_FLOW_TOL if flow_tol is None else positive_number("flow_tol", flow_tol)
    if not _LEAST_FLOW_TOL <= tolerance < 1:
        raise ModelError(
            f"flow_tol is {tolerance:g}; expected a relative error from {_LEAST_FLOW_TOL:g} to 1."
        )
    return tolerance


def read_starts(sde: SDE, x0: Any, paths: int) -> Floats:
    given = sde.start if x0 is None else x0
    if given is None:
        raise ModelError("x0 is missing, and the model has no start; give a value for each state.")
    names = [x.name for x in sde.model.state]
    own = names[: len(names) - len(sde.tangent_start)]
    if isinstance(given, Mapping):
        defaults = dict(zip(names, [None] * len(own) + [*sde.tangent_start], strict=True))
        return _columns("x0", defaults, given, paths)
    array = finite_array("x0", given)
    is_sympy_column = hasattr(given, "is_Matrix") and array.shape[1:] == (1,)
    is_one_a_path = len(own) == 1 and array.shape == (paths,) != (len(names),)
    starts = np.atleast_2d(array).T if is_sympy_column or is_one_a_path else np.atleast_2d(array)
    if starts.shape not in product((1, paths), (len(own), len(names))):
        raise ModelError(
            f"x0 has shape {array.shape}; expected ({len(own)},) for the states {shown(own)}, or "
            f"({paths}, {len(own)}) for a start a path, since paths is {paths}."
        )
    if starts.shape[1] < len(names):
        starts = np.hstack([starts, np.tile(sde.tangent_start, (len(starts), 1))])
    return np.ascontiguousarray(starts)


def read_parameters(sde: SDE, params: Any, paths: int) -> Floats:
    if not isinstance(params, Mapping | None):
        raise ModelError(f"params is {shown(params)}; expected a dict such as {{'a': 0.5}}.")
    return _columns("params", sde.params, params or {}, paths)


def _columns(
    what: str, defaults: Mapping[str, Any], given: Mapping[Any, Any], paths: int
) -> Floats:
    """A column for each name of `defaults`, with one row, or with one a path if any value has."""
    named = {name_of(key): value for key, value in given.items()}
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
