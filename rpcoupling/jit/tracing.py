"""Trace Python arithmetic into LLVM functions: shared ones, and ones that numba kernels call."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rpcoupling.jit.blocks import raw_value
from rpcoupling.jit.lanes import Rows
from rpcoupling.jit.memory import Doubles, Table
from rpcoupling.jit.scalars import Counter, Index, each_vector
from rpcoupling.jit.vectors import INT64, TRACE, Mask, Real, Trace, emit

# Beyond this many calls in one kernel, a shared function is called and no longer copied in.
_MOST_INLINED_CALLS = 48


def lanewise(body: Callable[..., Mask | None] | None = None, *, width: int = 8) -> Any:
    """Make `body(*arguments)` callable from a numba kernel, as `body(lanes, *arguments)`.

    The body is traced once on vectors of `width` lanes, and looped over the first `lanes` lanes,
    rounded up. It receives float arrays and pointers as `Rows`, int64 arrays as `Table`, integers
    as `Index` and floats as `Real`. If it returns a `Mask`, the call gives a bit for each lane.
    """
    if body is None:
        return partial(lanewise, width=width)

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        kinds = signature.args[0]
        values = [
            raw_value(context, builder, kind, value)
            for kind, value in zip(kinds, cgutils.unpack_tuple(builder, packed[0]), strict=True)
        ]
        module, key = builder.module, (body, *(value.type for value in values))
        traced = vars(module).setdefault("traced", {})
        if key not in traced:  # one copy, never inlined, compiles fastest and runs no slower
            name = module.get_unique_name(body.__name__)
            traced[key] = new_function(module, name, INT64, key[1:])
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
        name = f"{body.__module__}.{body.__name__}.{kind.count}"
        if name not in module.globals:
            function = new_function(module, name, kind, [kind] * len(operands))
            with tracing(function, kind.count) as builder:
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
        name = f"{body.__module__}.{body.__name__}.{width}"
        if name not in module.globals:
            function = new_function(module, name, ir.VoidType(), [INT64] * len(operands))
            with tracing(function, width) as builder:
                body(
                    *(
                        Rows(Doubles.at_address(value)) if isinstance(x, Rows) else Index(value)
                        for x, value in zip(operands, function.args, strict=True)
                    )
                )
                builder.ret_void()
        values = [(x.data if isinstance(x, Rows) else Index(x)).value for x in operands]
        emit().call(module.globals[name], values, attrs=("noinline",))

    return call


def new_function(module: ir.Module, name: str, result: Any, arguments: Any) -> ir.Function:
    function = ir.Function(module, ir.FunctionType(result, arguments), name)
    function.linkage = "internal"
    function.attributes.add("nounwind")
    return function


@contextmanager
def tracing(function: ir.Function, width: int) -> Iterator[ir.IRBuilder]:
    """Within this, traced values write into `function`, and vectors have `width` lanes."""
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
    with tracing(function, width) as builder:
        found = Counter(0)
        for first_lane in each_vector(Index(lanes)):
            mask = body(*map(partial(_traced, first_lane), values, kinds))
            if mask is not None:
                found.set(found | Index.of_lanes(mask) << first_lane)
        builder.ret(found.value)


def _traced(first_lane: Index, value: ir.Value, kind: Any) -> Rows | Table | Index | Real:
    if not hasattr(kind, "dtype"):
        return Index(value) if value.type == INT64 else Real.of(value)
    if kind.dtype == types.float64:
        return Rows(Doubles.at_address(value), first_lane)
    return Table.at_address(value)
