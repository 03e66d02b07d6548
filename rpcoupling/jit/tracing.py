"""Compile Python arithmetic on `Rows` and `Real` values into vector code that kernels call."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rpcoupling.jit.blocks import (
    data_pointer,
)
from rpcoupling.jit.lanes import Index, Rows, Table
from rpcoupling.jit.vectors import DOUBLE, INT64, TRACE, Mask, Real, Trace, emit

# Beyond this many calls in one kernel, a shared function is called and no longer copied in.
_MOST_INLINED_CALLS = 24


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
            data_pointer(context, builder, kind, value)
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
