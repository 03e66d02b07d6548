"""Tell from `state` and `params` what each name stands for."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from itertools import groupby
from numbers import Complex, Real
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symbolic.errors import ModelError, shown
from symbolic.forms.functions import inlined
from symbolic.forms.interpolants import as_table, is_interpolant, is_labelled
from symbolic.forms.names import ArrayName, ComplexName, Form, FunctionName, TableName
from symbolic.forms.numbers import finite_numbers
from symbolic.forms.sums import MOST_UNROLLED
from symbolic.forms.tensors import name_and_index
from symbolic.forms.values import Orders, as_array, labels_of
from symbolic.reading.expressions import listed_names, name_of
from symbolic.reading.limits import MOST_OPERATIONS

Declared: TypeAlias = sp.Symbol | str | Form

# A matrix of more entries is taken as sparse, if it has few that are not zero.
_MOST_ALWAYS_DENSE = 64
_CALLED, _INDEXED = re.compile(r"(\w+)\s*\("), re.compile(r"(\w+)\s*[\[@]|@\s*(\w+)")


def declared_states(state: Any, dtype: Any) -> list[Declared]:
    is_complex = _is_complex(dtype)
    items = listed_names("state", [state] if _is_array_symbol(state) else state, arrays=True)
    if not items:
        raise ModelError("state is empty; expected at least one symbol or name.")
    states = list(_with_arrays(items, is_complex))
    if not is_complex:
        return states
    return [x if isinstance(x, Form) else _complex_name(x) for x in states]


def declared_params(
    params: Mapping[Any, Any], formulas: Any, dtype: Any
) -> tuple[list[Declared], dict[str, Any]]:
    """Each parameter, and its default by name. `formulas` show how the unclear ones are used."""
    names = listed_names("params", list(params), arrays=True)
    if all(type(value) in (float, int) for value in params.values()):
        return names, {name_of(key): _number(name_of(key), params[key]) for key in params}
    reader = _Reader(formulas, _is_complex(dtype))
    found = [reader.read(key, params[key]) for key in names]
    return [item for item, _ in found], {name_of(item): value for item, value in found}


def _is_complex(dtype: Any) -> bool:
    if dtype is float:
        return False
    try:
        if np.dtype(dtype) in (np.float64, np.complex128):
            return np.dtype(dtype).kind == "c"
    except TypeError:
        pass
    raise ModelError(f"dtype is {shown(dtype)}; expected float or complex.")


def _is_array_symbol(item: Any) -> bool:
    return isinstance(item, sp.IndexedBase | sp.MatrixSymbol)


def _complex_name(item: Any) -> ComplexName:
    return ComplexName(
        name_of(item), symbol=None if isinstance(item, str) else item, is_complex=True
    )


def _with_arrays(items: list[Any], is_complex: bool) -> Iterator[Declared]:
    """ "y[3]" is an array, unless it is one of several names such as "y[1] y[2] y[3]"."""
    stems = Counter(name_and_index(item)[0] for item in items if isinstance(item, str))
    for base, group in groupby(items, lambda x: getattr(x, "base", getattr(x, "parent", None))):
        if base is not None:
            yield _of_entries(base, list(group), is_complex)
            continue
        for item in group:
            if _is_array_symbol(item):
                yield _state_array(item.name, item.shape, item, is_complex)
                continue
            stem, shape = name_and_index(item) if isinstance(item, str) else ("", ())
            is_array = shape and all(shape) and stems[stem] == 1
            yield _state_array(stem, shape, None, is_complex) if is_array else item


def _of_entries(base: Any, entries: list[Any], is_complex: bool) -> ArrayName:
    array = _state_array(base.name, [i + 1 for i in entries[-1].args[1:]], base, is_complex)
    if entries != [array.shown(index) for index in array.entries]:
        raise ModelError(
            f"state holds {shown(entries)}; expected all entries of {base.name}, in order from 0."
        )
    return array


def _state_array(name: str, shape: Any, symbol: Any, is_complex: bool) -> ArrayName:
    is_whole = shape is not None and all(sp.sympify(n).is_Integer and n > 0 for n in shape)
    if not is_whole or math.prod(shape) > MOST_OPERATIONS:
        raise ModelError(
            f"The state {name!r} has shape {shown(shape)}; expected whole numbers, as in "
            f"state='{name}[3]', and at most {MOST_OPERATIONS:,} entries."
        )
    if isinstance(symbol, sp.MatrixSymbol) and 1 in shape:
        shape = [math.prod(shape)]
    return ArrayName(name, tuple(map(int, shape)), symbol=symbol, is_complex=is_complex)


def _number(name: str, value: Any) -> float | None:
    try:
        number = None if value is None else math.nan if np.iscomplexobj(value) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if number is not None and not math.isfinite(number):
        raise ModelError(
            f"The default of {name!r} is {shown(value)}; expected a finite real number, an array, "
            "a table or None. A complex one needs dtype=complex."
        )
    return number


class _Reader:
    def __init__(self, formulas: Any, is_complex: bool) -> None:
        self._is_complex, self._orders = is_complex, Orders()
        self._called: set[str] = set()
        self._indexed: set[str] = set()
        self._mentioned: set[str] = set()
        self._scan(formulas)

    def read(self, key: Any, value: Any) -> tuple[Declared, Any]:
        name = name_of(key)
        if value is None and name in self._called:
            return TableName(name, None), None
        if is_interpolant(value) or (is_labelled(value) and self._is_table(name, value)):
            table = as_table(name, value)
            return TableName(name, table.pieces.smoothness), table
        if isinstance(value, sp.Lambda) or (callable(value) and not isinstance(value, sp.Basic)):
            variables, formula, default = inlined(name, value)
            return FunctionName(name, variables, formula), default
        is_array = isinstance(value, list | tuple | range) or len(getattr(value, "shape", ())) > 0
        is_one_number = isinstance(value, np.ndarray) and value.size == 1
        if is_array and (name in self._indexed or not is_one_number):
            return self._array(key, value)
        value = value.item() if is_one_number and not np.ma.is_masked(value) else value
        if self._is_complex and _holds_complex(value):
            return _complex_name(key), complex(finite_numbers(repr(name), value, complex))
        return key if isinstance(key, sp.Symbol) else name, _number(name, value)

    def _is_table(self, name: str, value: Any) -> bool:
        """One that only later formulas use is a table if numbers label it."""
        axes = labels_of(value)
        has_knots = all(axis and not isinstance(axis[0], str) for axis in axes)
        return name in self._called or (has_knots and bool(axes) and name not in self._mentioned)

    def _array(self, key: Any, value: Any) -> tuple[ArrayName, Any]:
        name, is_complex = name_of(key), self._is_complex and _holds_complex(value)
        value, labels = self._orders.arranged(f"params[{name!r}]", value)
        array = as_array(f"params[{name!r}]", value, is_complex)
        if not all(array.shape):
            raise ModelError(f"params[{name!r}] is empty; expected an array with entries.")
        size, support = math.prod(array.shape), None
        if array.ndim == 2 and size > _MOST_ALWAYS_DENSE:
            places = np.transpose(array.nonzero())
            if 0 < len(places) <= min(size // 4, MOST_UNROLLED // 2 * max(array.shape)):
                support = tuple(sorted(map(tuple, places.tolist())))
        is_data = array.ndim > 1 and size > MOST_UNROLLED**2 and not (support or is_complex)
        if not (is_data or support) and size > MOST_OPERATIONS:
            raise ModelError(
                f"params[{name!r}] has {size:,} entries, and the limit is {MOST_OPERATIONS:,} for "
                "a vector or a complex array. Give a signal in time as an rp.Table."
            )
        symbol = key if _is_array_symbol(key) else None
        form = ArrayName(
            name, array.shape, is_data, support, labels, symbol=symbol, is_complex=is_complex
        )
        return form, array

    def _scan(self, given: Any) -> None:
        if isinstance(given, str):
            self._called.update(_CALLED.findall(given))
            self._indexed.update(map("".join, _INDEXED.findall(given)))
            self._mentioned.update(re.findall(r"\w+", given))
        elif isinstance(given, sp.Basic | sp.MatrixBase):
            self._called.update(call.name for call in given.atoms(AppliedUndef))
            self._indexed.update(x.name for x in given.atoms(sp.IndexedBase, sp.MatrixSymbol))
            self._mentioned |= self._indexed
        elif is_dataclass(given) or isinstance(given, Mapping):
            self._scan(list((given if isinstance(given, Mapping) else vars(given)).values()))
        elif isinstance(given, list | tuple):
            for item in given:
                self._scan(item)
        elif hasattr(given, "__array__") and np.asarray(given).dtype.kind in "OU":
            self._scan(np.ravel(given).tolist())


def _holds_complex(value: Any) -> bool:
    if isinstance(value, sp.Basic | sp.MatrixBase):
        return bool(value.has(sp.I))
    if isinstance(value, list | tuple):
        return any(map(_holds_complex, value))
    if hasattr(value, "iloc"):
        return np.iscomplexobj(value.to_numpy())
    is_number = isinstance(value, Complex)
    return not isinstance(value, Real) if is_number else np.iscomplexobj(value)
