"""Blocks of paths in SIMD lanes, and `lanewise`, which compiles Python arithmetic over them.

A block holds each quantity as a row of `LANES` float64 values, one a path.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rpcoupling.arguments import Floats
from rpcoupling.jit.cache import device
from rpcoupling.jit.vectors import DOUBLE, INT64, TRACE, Bits, Mask, Real, Trace, emit

LANES = 64
ROWS, TABLE = types.CPointer(types.float64), types.CPointer(types.int64)

# Beyond this many calls in one kernel, a shared function is called and no longer copied in.
_MOST_INLINED_CALLS = 24


def new_rows(count: int) -> Floats:
    """Zeroed rows that start on a cache line."""
    memory = np.zeros(count * LANES + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + count * LANES].reshape(count, LANES)


def _pointer_maker(stride: int) -> Any:
    def pointer(typing_context: Any, memory: Any, first: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            start = _data(context, builder, signature.args[0], values[0])
            return builder.gep(start, [builder.mul(values[1], INT64(stride))])

        return types.CPointer(memory.dtype)(memory, types.int64), generate

    return intrinsic(pointer)


#: In a kernel, `rows_from(memory, i)` points at row i of an array or of another pointer, and
#: `items_from(memory, i)` at its item i. Pointers compile several times faster than arrays.
rows_from, items_from = _pointer_maker(LANES), _pointer_maker(1)


@device
def gather(array: Floats, first: int, slot: int, lanes: int, rows: Any) -> None:
    """Copy `array[first:, slot]` into rows, a path to a lane. One path alone serves all lanes."""
    for lane in range(lanes):
        path = first + lane if len(array) > 1 else 0
        for row in range(array.shape[2]):
            rows[row * LANES + lane] = array[path, slot, row]


@device
def scatter(rows: Any, lanes: int, array: Floats, first: int, slot: int) -> None:
    """The reverse of `gather`."""
    for row in range(array.shape[2]):
        for lane in range(lanes):
            array[first + lane, slot, row] = rows[row * LANES + lane]


class Index:
    """An integer that all lanes share, known only when the kernel runs."""

    def __init__(self, value: "Index | int | ir.Value") -> None:
        self.value: ir.Value = (
            INT64(value) if isinstance(value, int) else getattr(value, "value", value)
        )

    def __add__(self, other: "Index | int") -> "Index":
        return Index(emit().add(self.value, Index(other).value))

    def __sub__(self, other: "Index | int") -> "Index":
        return Index(emit().sub(self.value, Index(other).value))

    def __mul__(self, other: "Index | int") -> "Index":
        return Index(emit().mul(self.value, Index(other).value))

    def __rshift__(self, other: "Index | int") -> "Index":
        return Index(emit().ashr(self.value, Index(other).value))

    @property
    def bits(self) -> Bits:
        return Bits.of(self.value)


class Table:
    """A C-ordered int64 array, read by flat position."""

    def __init__(self, data: ir.Value) -> None:
        self._data = data

    def __getitem__(self, position: Index | int) -> Index:
        return Index(emit().load(emit().gep(self._data, [Index(position).value])))

    def row(self, number: Index, columns: int) -> list[Index]:
        return [self[number * columns + column] for column in range(columns)]


class Rows:
    """The rows of a block, seen through the lanes that are being traced."""

    def __init__(self, data: ir.Value, first_lane: ir.Value) -> None:
        self._data, self._first_lane = data, first_lane

    def __getitem__(self, row: Index | int) -> Real:
        return Real(emit().load(self._address(row), align=8))

    def __setitem__(self, row: Index | int, value: Real | float) -> None:
        emit().store(Real.of(value).value, self._address(row), align=8)

    def starting_at(self, row: Index | int) -> "Rows":
        return Rows(emit().gep(self._data, [(Index(row) * LANES).value]), self._first_lane)

    def lane_numbers(self) -> Bits:
        kind = Bits.llvm_type()
        return Bits(ir.Constant(kind, list(range(kind.count)))) + self._first_lane

    def _address(self, row: Index | int) -> ir.Value:
        offset = INT64(row * LANES) if isinstance(row, int) else (row * LANES).value
        element = emit().gep(emit().gep(self._data, [self._first_lane]), [offset])
        return emit().bitcast(element, Real.llvm_type().as_pointer())


class Running:
    """A `Real` that is updated inside a traced loop or branch, and read after it."""

    def __init__(self, initial: Real | float) -> None:
        self._slot = cgutils.alloca_once(emit(), Real.llvm_type())
        self.set(initial)

    def get(self) -> Real:
        return Real(emit().load(self._slot))

    def set(self, value: Real | float) -> None:
        emit().store(Real.of(value).value, self._slot)


def each(count: Index) -> Iterator[Index]:
    """`for i in each(n)` traces its body once, as a loop that the kernel runs n times."""
    with cgutils.for_range(emit(), count.value) as loop:
        yield Index(loop.index)


def case(index: Index, value: int) -> Any:
    """`with case(i, 2)` traces its body as a branch that the kernel takes if i is 2."""
    return emit().if_then(emit().icmp_signed("==", index.value, INT64(value)))


def rarely(mask: Mask) -> Any:
    """`with rarely(mask)` traces its body as a branch that is taken if any lane is true."""
    packed = mask.packed()
    return emit().if_then(emit().icmp_unsigned("!=", packed, packed.type(0)), likely=False)


def lanewise(body: Callable[..., Mask | None] | None = None, *, width: int = 8) -> Any:
    """Make `body(*arguments)` callable from a kernel, as `body(lanes, *arguments)`.

    The body is traced once on vectors of `width` lanes, and looped over the first `lanes` lanes,
    rounded up. It receives float arrays and pointers as `Rows`, int64 arrays as `Table`, integers
    as `Index` and floats as `Real`, also within a named tuple. If it returns a `Mask`, the call
    gives a bit for each lane.
    """
    if body is None:
        return partial(lanewise, width=width)

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        kinds = signature.args[0]
        values = [
            _data(context, builder, kind, value)
            for kind, value in zip(kinds, cgutils.unpack_tuple(builder, packed[0]), strict=True)
        ]
        module, key = builder.module, (body, *(value.type for value in values))
        traced = vars(module).setdefault("traced", {})
        if key not in traced:  # one copy, never inlined, compiles fastest and runs no slower
            name = module.get_unique_name(body.__name__)
            traced[key] = _new_function(module, name, INT64, key[1:])
            _trace_over_lanes(traced[key], body, kinds[1:], width)
        return builder.call(traced[key], values, attrs=("noinline",))

    def typer(typing_context: Any, *arguments: Any) -> Any:
        return types.int64(types.StarArgTuple.from_types(arguments)), generate

    typer.__name__ = body.__name__
    return intrinsic(typer)


def shared(body: Callable[..., Real] | None = None, *, inline: bool = True) -> Any:
    """Trace a function of `Real` values once a kernel, so that many calls compile quickly."""
    if body is None:
        return partial(shared, inline=inline)

    @wraps(body)
    def call(*operands: Real | float) -> Real:
        module, kind = emit().module, Real.llvm_type()
        name = f"lanes.{body.__name__}.{kind.count}"
        if name not in module.globals:
            function = _new_function(module, name, kind, [kind] * len(operands))
            with _tracing(function, kind.count) as builder:
                builder.ret(body(*map(Real, function.args)).value)
        calls = vars(module)["shared_calls"] = vars(module).get("shared_calls", 0) + 1
        attribute = "alwaysinline" if inline and calls <= _MOST_INLINED_CALLS else "noinline"
        values = [Real.of(operand).value for operand in operands]
        return Real(emit().call(module.globals[name], values, attrs=(attribute,)))

    return call


def subroutine(body: Callable[..., None]) -> Callable[..., None]:
    """Trace a procedure on `Rows` and `Index` values once a kernel, and call it from then on."""

    @wraps(body)
    def call(*operands: Rows | Index | int) -> None:
        module, width = emit().module, TRACE.get().width
        values = [
            emit().gep(x._data, [x._first_lane]) if isinstance(x, Rows) else Index(x).value
            for x in operands
        ]
        name = f"{body.__module__}.{body.__name__}.{width}"
        if name not in module.globals:
            function = _new_function(module, name, ir.VoidType(), [value.type for value in values])
            with _tracing(function, width) as builder:
                body(*(_traced(value, INT64(0)) for value in function.args))
                builder.ret_void()
        emit().call(module.globals[name], values, attrs=("noinline",))

    return call


def _data(context: Any, builder: Any, kind: Any, value: ir.Value) -> ir.Value:
    """An array's data pointer; any other value as it is."""
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    return value


def _new_function(module: ir.Module, name: str, result: Any, arguments: Any) -> ir.Function:
    function = ir.Function(module, ir.FunctionType(result, arguments), name)
    function.linkage = "internal"
    function.attributes.add("nounwind")
    return function


@contextmanager
def _tracing(function: ir.Function, width: int) -> Iterator[ir.IRBuilder]:
    builder = ir.IRBuilder(function.append_basic_block())
    token = TRACE.set(Trace(builder, width))
    try:
        yield builder
    finally:
        TRACE.reset(token)


def _trace_over_lanes(
    function: ir.Function, body: Callable[..., Any], kinds: Any, width: int
) -> None:
    lanes, *values = function.args
    with _tracing(function, width) as builder:
        found = cgutils.alloca_once_value(builder, INT64(0))
        with cgutils.for_range_slice(builder, INT64(0), lanes, INT64(width)) as (first_lane, _):
            mask = body(*map(partial(_traced_argument, first_lane), values, kinds))
            if mask is not None:
                bits = builder.shl(builder.zext(mask.packed(), INT64), first_lane)
                builder.store(builder.or_(builder.load(found), bits), found)
        builder.ret(builder.load(found))


def _traced_argument(first_lane: ir.Value, value: ir.Value, kind: Any) -> Any:
    if not isinstance(kind, types.BaseNamedTuple):
        return _traced(value, first_lane)
    fields = cgutils.unpack_tuple(emit(), value)
    return kind.instance_class(*(_traced(field, first_lane) for field in fields))


def _traced(value: ir.Value, first_lane: ir.Value) -> Rows | Table | Index | Real:
    if value.type == DOUBLE:
        return Real.of(value)
    if value.type == INT64:
        return Index(value)
    return Rows(value, first_lane) if value.type.pointee == DOUBLE else Table(value)
