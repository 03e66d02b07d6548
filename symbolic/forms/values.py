"""Values for arrays, complex numbers and tables, as values for the real names that they become."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from symbolic.errors import ModelError, shown
from symbolic.forms.interpolants import as_table, is_labelled
from symbolic.forms.names import ArrayName, Form, FunctionName, TableName, real_parts
from symbolic.forms.numbers import finite_numbers
from symbolic.forms.tensors import name_and_index, spelled
from symbolic.forms.tickets import Data

Labels = tuple[tuple[Any, ...], ...]

_MOST_SHOWN = 9


def flattened(forms: Mapping[str, Form], what: str, named: Mapping[str, Any]) -> dict[str, Any]:
    """A number, a column over the paths, or `Data` for each real name. Plain names pass through."""
    flat: dict[str, Any] = {}
    orders = Orders(form.labels for form in forms.values() if isinstance(form, ArrayName))
    for name, value in sorted(named.items(), key=lambda item: item[0] not in forms):
        form, place = forms.get(name), f"{what}[{name!r}]"
        owner = form or forms.get(name_and_index(name)[0])
        if isinstance(form, TableName):
            flat[name] = None if value is None else _pieces(form, value)
        elif isinstance(form, FunctionName):
            _check_function(form, value)
        elif isinstance(form, ArrayName):
            flat |= _entries(form, place, orders.arranged(place, value, form.labels)[0])
        elif owner is not None and owner.is_complex:
            flat |= _parts(spelled(name), finite_numbers(place, value, complex))
        else:
            flat[name if owner is None else spelled(name)] = value
    return flat


def described(defaults: Mapping[str, Any]) -> dict[str, Any]:
    """With a few words in place of each long array."""

    def short(value: Any) -> Any:
        if not getattr(value, "shape", ()):
            return value
        is_small = isinstance(value, np.ndarray) and value.size <= _MOST_SHOWN
        return value.tolist() if is_small else f"<array of shape {value.shape}>"

    return {name: short(value) for name, value in defaults.items()}


def as_array(place: str, value: Any, is_complex: bool) -> Any:
    """A copy that cannot be written to. One of SciPy's sparse matrices stays sparse."""
    dtype = complex if is_complex else float
    if hasattr(value, "tocsr"):
        matrix = value.tocsr(copy=True)
        matrix.data = finite_numbers(f"{place}.data", matrix.data, dtype)
        matrix.data.flags.writeable = not matrix.has_canonical_format
        return matrix
    array = finite_numbers(place, value, dtype)
    array.flags.writeable = False
    return array


def labels_of(value: Any) -> Labels:
    """For each axis of labelled data, its labels. The default 0, 1, 2, ... are none."""
    if not is_labelled(value):
        return ()
    axes = value.axes if hasattr(value, "iloc") else [value[dim].values for dim in value.dims]
    return tuple(() if list(axis) == list(range(len(axis))) else tuple(axis) for axis in axes)


class Orders:
    """Puts all axes that have the same labels in one order: that which was met first."""

    def __init__(self, known: Iterable[Labels] = ()) -> None:
        self._orders = {frozenset(axis): axis for labels in known for axis in labels}

    def arranged(self, place: str, value: Any, expected: Labels = ()) -> tuple[Any, Labels]:
        if not any(labels := labels_of(value)):
            return value, ()
        array, arranged = value.to_numpy(), []
        for number, axis in enumerate(labels):
            order = self._orders.setdefault(frozenset(axis), axis)
            if len(set(axis)) < len(axis):
                raise ModelError(f"{place} has a label twice; expected each once, or .to_numpy().")
            if axis:
                array = array.take([*map(dict(map(reversed, enumerate(axis))).get, order)], number)  # type: ignore[arg-type]
            arranged.append(order)
        for theirs, ours in zip(reversed(arranged), reversed(expected), strict=False):
            if theirs and ours and theirs != ours:
                raise ModelError(
                    f"{place} has the labels {shown(theirs)}; expected those of its default, "
                    f"{shown(ours)}. To go by position, give .to_numpy()."
                )
        return array, tuple(arranged)


def _pieces(form: TableName, value: Any) -> Data:
    table = as_table(form.name, value)
    if form.smoothness is not None and table.ndim != len(form.smoothness):
        raise ModelError(
            f"{form.name!r} is {table}; expected one of {len(form.smoothness)} variables, as its "
            "default is."
        )
    return table.pieces


def _check_function(form: FunctionName, value: Any) -> None:
    if getattr(value, "args", None) != (form.variables, form.formula):
        raise ModelError(
            f"{form.name!r} is a function, which is part of the model's formulas; expected no "
            "other in a run. Make a new SDE, or give the model an rp.Table, which runs may replace."
        )


def _entries(form: ArrayName, place: str, value: Any) -> dict[str, Any]:
    array = as_array(place, value, form.is_complex)
    if hasattr(array, "toarray") and not form.support:
        array = array.toarray()
    if array.ndim == 0 and not form.support:
        array = np.broadcast_to(array, form.shape)
    elif len(form.shape) == 1 and array.shape == (*form.shape, 1):
        array = array[:, 0]
    if array.shape != form.shape and (array.shape[1:] != form.shape or form.is_data):
        each = "" if form.is_data else f", or {('paths', *form.shape)} for one a path"
        raise ModelError(f"{place} has shape {array.shape}; expected {form.shape}{each}.")
    if form.is_data:
        return {form.name: Data.of(array)}
    if form.support:
        columns = _on_support(form, place, array)
    else:
        columns = array.reshape(*array.shape[: -len(form.shape)], -1).T
    pairs = zip(
        form.entries.values(), columns.tolist() if columns.ndim == 1 else columns, strict=True
    )
    if not form.is_complex:
        return dict(pairs)
    return {part: x for name, z in pairs for part, x in _parts(name, z).items()}


def _on_support(form: ArrayName, place: str, array: Any) -> Any:
    held = set(zip(*(axis.tolist() for axis in array.nonzero()[-2:]), strict=True))
    if strangers := held - form.entries.keys():
        raise ModelError(
            f"{place}{list(min(strangers))} is not zero; expected the zeros of the default, a "
            "sparse matrix whose zeros the model leaves out. Make a new SDE with this matrix, or "
            "with one that has every entry that runs will use."
        )
    rows, columns = np.transpose(form.support or ())
    return array[:, rows, columns].T if array.ndim == 3 else np.ravel(array[rows, columns])


def _parts(name: str, value: Any) -> dict[str, Any]:
    real, imaginary = real_parts(name)
    parts = {real.name: np.real(value), imaginary.name: np.imag(value)}
    return {name: part if np.ndim(part) else float(part) for name, part in parts.items()}
