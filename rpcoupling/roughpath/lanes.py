"""A row of `LANES` floats as one SIMD value, for compiled code.

Tensor products have short loops over rows of one array, which LLVM will not vectorise by itself
because the rows might overlap. These instructions say it outright, on any processor.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from rpcoupling.arguments import Floats

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="roughpath.lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _LanesType()


def workspace(rows: int) -> Floats:
    """Zeros of shape (rows, LANES), each row on a cache line of its own."""
    padded = np.zeros((rows + 1) * LANES)
    skip = -(padded.ctypes.data // 8) % LANES
    return padded[skip : skip + rows * LANES].reshape(rows, LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]], inbounds=True)


@intrinsic
def load(_: Any, work: Any, row: Any) -> Any:
    """`work[row]`, for a workspace."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(work, types.intp), emit


@intrinsic
def store(_: Any, work: Any, row: Any, value: Any) -> Any:
    """`work[row] = value`, for a workspace."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(work, types.intp, _lanes), emit


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """`number` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _VECTOR(ir.Undefined)
        for lane in range(LANES):
            vector = builder.insert_element(vector, arguments[0], cgutils.int32_t(lane))
        return vector

    return _lanes(types.float64), emit


@intrinsic
def times(_: Any, a: Any, b: Any) -> Any:
    """`a * b`, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return _lanes(_lanes, _lanes), emit


@intrinsic
def times_plus(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, lane by lane, fused where the processor can."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        form = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, form, f"llvm.fmuladd.v{LANES}f64")
        return builder.call(fused, arguments)

    return _lanes(_lanes, _lanes, _lanes), emit
