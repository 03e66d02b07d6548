"""Whole functions that are traced, with no numba in between, and the records that they take.

Every argument travels as an int64: an integer, or the address of an array or of a record.
"""

import ctypes
import inspect
import struct
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
from llvmlite import ir

from rpcoupling.jit.memory import Doubles, Memory, Table, pointer_to
from rpcoupling.jit.scalars import Index
from rpcoupling.jit.tracing import new_function, tracing
from rpcoupling.jit.vectors import INT64, Real, emit


class Packed:
    """A record as Python holds it. It keeps alive the arrays whose addresses it has."""

    def __init__(self, kind: type["Record"], values: dict[str, Any]) -> None:
        self._kind, self.held = kind, list(values.values())
        fields = [values[name] for name in kind.fields]
        self._numbers = [address_of(v) if isinstance(v, np.ndarray) else v for v in fields]
        self.data = kind.layout.pack(*self._numbers)

    def set(self, **numbers: float) -> "Packed":
        for name, number in numbers.items():
            self._numbers[self._kind.places[name]] = number
        self.data = self._kind.layout.pack(*self._numbers)
        return self

    def as_array(self) -> np.ndarray:
        """For another record to point at."""
        return np.frombuffer(self.data, np.int64)


class Record:
    """Named values that Python packs and traced code reads. Annotations declare the fields.

    A `Real` field is one float, which is spread to all lanes.
    """

    fields: ClassVar[dict[str, type]]
    places: ClassVar[dict[str, int]]
    layout: ClassVar[struct.Struct]

    def __init_subclass__(cls) -> None:
        cls.fields = getattr(cls, "fields", {}) | inspect.get_annotations(cls)
        cls.places = {name: i for i, name in enumerate(cls.fields)}
        cls.layout = struct.Struct("".join("qd"[k is Real] for k in cls.fields.values()))

    def __init__(self, address: ir.Value) -> None:
        self.value = address
        integers, floats = Table.at_address(address), Doubles.at_address(address)
        for i, (name, kind) in enumerate(self.fields.items()):  # LLVM drops the unused ones
            field = Real.of(floats[i]) if kind is Real else _traced(kind, integers[i].value)
            setattr(self, name, field)

    @classmethod
    def packed(cls, **values: Any) -> Packed:
        return Packed(cls, values)


def address_of(array: np.ndarray) -> int:
    try:  # several times quicker, but for writable arrays alone
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    except (TypeError, ValueError, BufferError):
        return array.ctypes.data


class Routine:
    """A traced function. Its annotations say what each argument is, and it may give an `Index`."""

    def __init__(self, body: Callable[..., Any], width: int) -> None:
        self._body, self._width = body, width
        self.name = f"{body.__module__}.{body.__name__}"
        self.kinds = [p.annotation for p in inspect.signature(body).parameters.values()]

    def __call__(self, *arguments: Any) -> Index:
        function = self.defined_in(emit().module)
        return Index(emit().call(function, _values(arguments), attrs=("noinline",)))

    def defined_in(self, module: ir.Module) -> ir.Function:
        if self.name not in module.globals:
            function = new_function(module, self.name, INT64, [INT64] * len(self.kinds))
            with tracing(function, self._width) as builder:
                result = self._body(*map(_traced, self.kinds, function.args))
                builder.ret(Index(0 if result is None else result).value)
        return module.globals[self.name]


def routine(*, width: int) -> Callable[[Callable[..., Any]], Routine]:
    """Make a `Routine`, whose vectors have `width` lanes."""
    return partial(Routine, width=width)


def call_at(address: Index, *arguments: Any) -> Index:
    """Call a routine of another library, by its address."""
    signature = ir.FunctionType(INT64, [INT64] * len(arguments))
    function = _Callee(emit().inttoptr(address.value, pointer_to(signature)), signature)
    return Index(emit().call(function, _values(arguments)))


class _Callee:
    """An opaque pointer does not know its function's type, which llvmlite asks of it."""

    def __init__(self, pointer: ir.Value, signature: ir.FunctionType) -> None:
        self.type, self.get_reference = pointer.type, pointer.get_reference
        self.function_type = signature


def _values(arguments: tuple[Any, ...]) -> list[ir.Value]:
    return [Index(argument).value for argument in arguments]


def _traced(kind: Any, value: ir.Value) -> Any:
    return kind.at_address(value) if issubclass(kind, Memory) else kind(value)
