"""Read a run's starts and parameters."""

import math
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats, are_plain_numbers, finite_array, plain_row
from rpcoupling.arguments.labels import aligned, as_pandas, by_name, names_any, row_labels
from symbolic.errors import ModelError, shown
from symbolic.forms.names import ArrayName, ComplexName, ComplexNames
from symbolic.forms.numbers import finite_numbers
from symbolic.forms.tensors import name_and_index
from symbolic.forms.tickets import Data
from symbolic.forms.values import flattened
from symbolic.sde import SDE


def read_data(sde: SDE, params: Any) -> tuple[Any, tuple[Data, ...]]:
    """`params` as `read_inputs` takes them, with a ticket for each of the data that follow."""
    if not (forms := sde.model.forms):
        return params, ()
    named = named_parameters(sde, params)
    wholes = {name: named[name] for name in named if isinstance(forms.get(name), ComplexName)}
    if any(row_labels(value) is not None for value in wholes.values()):
        raise ModelError("params has labelled complex values; expected .to_numpy() of each.")
    flat = {**sde.flat_params, **flattened(forms, "params", named)}
    data = {name: value for name, value in flat.items() if isinstance(value, Data)}
    return flat | {name: value.ticket for name, value in data.items()}, tuple(data.values())


def read_inputs(sde: SDE, x0: Any, params: Any, paths: int) -> tuple[Floats, Floats]:
    """The starts and the parameters. Where both label their paths, the labels are matched."""
    if params is None or _are_plain(params):
        return read_starts(sde, x0, paths), read_parameters(sde, params, paths)
    x0 = sde.start if x0 is None else x0
    starts, values = _named_starts(sde, x0), named_parameters(sde, params)
    columns = {"x0": x0} if starts is None else _places("x0", _state_names(sde), starts)
    if starts is None and len(_own_states(sde)) > 1 and not hasattr(as_pandas(x0), "columns"):
        columns = {}  # its labels, if any, are those of states
    matched = aligned(columns | _places("params", sde.flat_params, values))
    values = {name: matched.get(f"params[{name!r}]", value) for name, value in values.items()}
    return read_starts(sde, x0, paths), read_parameters(sde, values, paths)


def paths_given(sde: SDE, x0: Any, params: Any) -> int:
    """How many paths the starts and the parameters have values for."""
    x0 = sde.start if x0 is None else x0
    starts = _named_starts(sde, x0)
    columns = [*(starts or {}).values(), *named_parameters(sde, read_data(sde, params)[0]).values()]
    x0 = x0 if starts is not None else _as_real_rows(sde, x0, None)
    if starts is None and not hasattr(x0, "is_Matrix") and np.array(x0, dtype=object).ndim == 2:
        columns.append(as_pandas(x0))
    return max([1, *(len(np.atleast_1d(np.array(column, dtype=object))) for column in columns)])


def read_starts(sde: SDE, x0: Any, paths: int) -> Floats:
    given = sde.start if x0 is None else x0
    if given is None:
        raise ModelError("x0 is missing, and the model has no start; give a value for each state.")
    row = None if sde.model.is_complex else plain_row(given)
    if row is not None and len(row) == len(sde.model.state):
        return np.array([row], dtype=np.float64)
    names, own = _state_names(sde), _own_states(sde)
    if (named := _named_starts(sde, given)) is not None:
        defaults = dict(zip(names, [None] * len(own) + [*sde.tangent_start], strict=True))
        return _columns("x0", defaults, named, paths)
    array = finite_array("x0", as_pandas(given := _as_real_rows(sde, given, paths)))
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
    parameters = _columns("params", sde.flat_params, named_parameters(sde, params), paths)
    for column, fixed in sde.model.fixed:
        if (parameters[:, column] != fixed.value).any():
            raise ModelError(
                f"params changes {fixed.name!r}, which an index or the range of a sum uses; "
                f"expected {fixed.value}. Make a new SDE for another value."
            )
    return parameters


def named_parameters(sde: SDE, params: Any) -> dict[str, Any]:
    """The values in `params` by name, as yet unchecked."""
    named = {} if params is None else by_name("params", params, sde.params)
    if named is None:
        raise ModelError(f"params is {shown(params)}; expected a dict such as {{'a': 0.5}}.")
    return named


def _named_starts(sde: SDE, x0: Any) -> dict[str, Any] | None:
    names, x0 = _state_names(sde), as_pandas(x0)
    is_series = (labels := row_labels(x0)) is not None and x0.ndim == 1
    if is_series and len(_own_states(sde)) == 1 < len(labels) and not names_any(labels, names):
        return None  # the one state's start on each path
    if not (forms := sde.model.forms):
        return by_name("x0", x0, names)
    named = by_name("x0", x0, [*names, *forms, *_whole_names(sde)])
    return None if named is None else flattened(forms, "x0", named)


def _as_real_rows(sde: SDE, x0: Any, paths: int | None) -> Any:
    """A start by position, for a model with complex states, or one whose state is one array."""
    model, own = sde.model, _whole_names(sde)[: len(_own_states(sde)) // (1 + sde.model.is_complex)]
    array = model.forms.get(name_and_index(own[0])[0])
    shape = array.shape if isinstance(array, ArrayName) and len(array.entries) == len(own) else ()
    if not (model.is_complex or shape):
        return x0
    rows = finite_numbers("x0", as_pandas(x0), complex if model.is_complex else float)
    if shape and rows.shape in ((), shape, (len(own), 1)) and len(own) > 1:
        rows = np.broadcast_to(rows.ravel(), len(own))
    elif shape and rows.shape[1:] == shape:
        rows = rows.reshape(len(rows), -1)
    elif hasattr(x0, "is_Matrix") and rows.shape[1:] == (1,):
        rows = rows[:, 0]
    elif len(own) == 1 and rows.ndim == 1 and paths in (None, len(rows)):
        rows = rows[:, None]
    if model.is_complex and (rows.shape or (1,))[-1] not in (len(own), len(model.state) // 2):
        raise ModelError(
            f"x0 has shape {rows.shape}; expected ({len(own)},) for the complex states "
            f"{shown(own)}, or (paths, {len(own)}) for a start a path."
        )
    return np.ascontiguousarray(rows).view(np.float64)


def _whole_names(sde: SDE) -> list[str]:
    names = sde.model.names
    return list(names.joined if isinstance(names, ComplexNames) else names)


def _state_names(sde: SDE) -> list[str]:
    return list(sde.model.names)


def _own_states(sde: SDE) -> list[str]:
    """The names of the states that need a start."""
    return _state_names(sde)[: len(sde.model.state) - len(sde.tangent_start)]


def _are_plain(params: Any) -> bool:
    return type(params) is dict and are_plain_numbers(params.values())


def _places(what: str, names: Iterable[str], values: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{what}[{name!r}]": values[name] for name in names if name in values}


def _columns(
    what: str, defaults: Mapping[str, Any], named: Mapping[str, Any], paths: int
) -> Floats:
    """A column for each name of `defaults`, with one row, or with one a path if any value has."""
    if unknown := [name for name in named if name not in defaults]:
        raise ModelError(
            f"{what} names {shown(unknown[0])}, which the model lacks; expected names among "
            f"{shown(list(defaults))}."
        )
    values = {**defaults, **named}
    if _are_plain(values) or all(type(x) is float and math.isfinite(x) for x in values.values()):
        return np.array([list(values.values())], dtype=np.float64)
    if missing := [name for name, value in values.items() if value is None]:
        raise ModelError(f"{missing[0]!r} has no value; give it one in {what}.")
    columns = []
    for place, value in aligned(_places(what, defaults, values)).items():
        column = finite_array(place, value)
        if column.shape not in ((), (1,), (paths,)):
            of_rmse = " With rmse, all paths share each value." if paths == 1 else ""
            raise ModelError(
                f"{place} has shape {column.shape}; expected one number, or ({paths},) "
                f"for a value a path, since paths is {paths}.{of_rmse}"
            )
        columns.append(np.atleast_1d(column))
    return np.stack(np.broadcast_arrays(*columns), axis=1)
