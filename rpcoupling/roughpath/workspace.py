"""A workspace of narrow rows, each of which ordinary numba code handles as one SIMD value.

`jit.lanes` traces straight-line formulas over rows of 64 paths. Tensor code differs in two ways:
it walks trees of words with branches and `while` loops, which a trace cannot hold, and it has
hundreds of rows, which stay in the first-level cache only if they are narrow.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from rpcoupling.arguments import Floats
from rpcoupling.jit.vectors import DOUBLE, TRACE, Real, Trace

LANES = 8
VECTOR = ir.VectorType(DOUBLE, LANES)


class _RowType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="roughpath.row")


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


_ROW = _RowType()


def workspace(rows: int) -> Floats:
    """Zeros of shape (rows, LANES), each row on a cache line of its own."""
    padded = np.zeros((rows + 1) * LANES)
    skip = -(padded.ctypes.data // 8) % LANES
    return padded[skip : skip + rows * LANES].reshape(rows, LANES)


def row_address(builder: Any, data: Any, row: Any) -> Any:
    if not data.type.is_opaque:  # older versions of LLVM read typed pointers alone
        data = builder.bitcast(data, ir.PointerType(VECTOR))
    return builder.gep(data, [row], inbounds=True, source_etype=VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return row_address(builder, data, arguments[1])


@intrinsic
def load(_: Any, work: Any, row: Any) -> Any:
    """`work[row]`, for a workspace."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=VECTOR)

    return _ROW(work, types.intp), generate


@intrinsic
def store(_: Any, work: Any, row: Any, value: Any) -> Any:
    """`work[row] = value`, for a workspace."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(work, types.intp, _ROW), generate


def rowwise(formula: Callable[..., Real]) -> Any:
    """Make `formula` callable from compiled code, on rows and on floats, which fill a row."""

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        token = TRACE.set(Trace(builder, LANES))
        try:
            values = cgutils.unpack_tuple(builder, packed[0])
            return formula(*(Real(v) if v.type == VECTOR else Real.of(v) for v in values)).value
        finally:
            TRACE.reset(token)

    def typer(_: Any, *arguments: Any) -> Any:
        return _ROW(types.StarArgTuple.from_types(arguments)), generate

    typer.__name__ = formula.__name__
    return intrinsic(typer)


@rowwise
def spread(number: Real) -> Real:
    return number


@rowwise
def times(a: Real, b: Real) -> Real:
    return a * b


@rowwise
def times_plus(a: Real, b: Real, c: Real) -> Real:
    return a * b + c
