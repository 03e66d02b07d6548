"""Read a run's starts and parameters."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats, are_plain_numbers, finite_array, plain_row
from rpcoupling.arguments.labels import aligned, as_pandas, by_name, names_any, row_labels
from symbolic.errors import ModelError, shown
from symbolic.sde import SDE


def read_inputs(sde: SDE, x0: Any, params: Any, paths: int) -> tuple[Floats, Floats]:
    """The starts and the parameters. Where both label their paths, the labels are matched."""
    if params is None or _are_plain(params):
        return read_starts(sde, x0, paths), read_parameters(sde, params, paths)
    x0 = sde.start if x0 is None else x0
    starts, values = _named_starts(sde, x0), named_parameters(sde, params)
    columns = {"x0": x0} if starts is None else _places("x0", _state_names(sde), starts)
    if starts is None and len(_own_states(sde)) > 1 and not hasattr(as_pandas(x0), "columns"):
        columns = {}  # its labels, if any, are those of states
    matched = aligned(columns | _places("params", sde.params, values))
    values = {name: matched.get(f"params[{name!r}]", value) for name, value in values.items()}
    return read_starts(sde, x0, paths), read_parameters(sde, values, paths)


def paths_given(sde: SDE, x0: Any, params: Any) -> int:
    """How many paths the starts and the parameters have values for."""
    x0 = sde.start if x0 is None else x0
    starts = _named_starts(sde, x0)
    columns = [*(starts or {}).values(), *named_parameters(sde, params).values()]
    if starts is None and not hasattr(x0, "is_Matrix") and np.array(x0, dtype=object).ndim == 2:
        columns.append(as_pandas(x0))
    return max([1, *(len(np.atleast_1d(np.array(column, dtype=object))) for column in columns)])


def read_starts(sde: SDE, x0: Any, paths: int) -> Floats:
    given = sde.start if x0 is None else x0
    if given is None:
        raise ModelError("x0 is missing, and the model has no start; give a value for each state.")
    if (row := plain_row(given)) is not None and len(row) == len(sde.model.state):
        return np.array([row], dtype=np.float64)
    names, own = _state_names(sde), _own_states(sde)
    if (named := _named_starts(sde, given)) is not None:
        defaults = dict(zip(names, [None] * len(own) + [*sde.tangent_start], strict=True))
        return _columns("x0", defaults, named, paths)
    array = finite_array("x0", as_pandas(given))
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
    return _columns("params", sde.params, named_parameters(sde, params), paths)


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
    return by_name("x0", x0, names)


def _state_names(sde: SDE) -> list[str]:
    return [x.name for x in sde.model.state]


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
    if _are_plain(values):
        return np.array([list(values.values())], dtype=np.float64)
    if missing := [name for name, value in values.items() if value is None]:
        raise ModelError(f"{missing[0]!r} has no value; give it one in {what}.")
    columns = []
    for place, value in aligned(_places(what, defaults, values)).items():
        column = finite_array(place, value)
        if column.shape not in ((), (1,), (paths,)):
            raise ModelError(
                f"{place} has shape {column.shape}; expected one number, or ({paths},) "
                f"for a value a path, since paths is {paths}."
            )
        columns.append(np.atleast_1d(column))
    return np.stack(np.broadcast_arrays(*columns), axis=1)
