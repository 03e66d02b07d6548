"""A block of paths in a numba kernel: each quantity is a row of `LANES` floats, one a path."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rpcoupling.arguments import Floats
from rpcoupling.jit.vectors import INT64

LANES = 64


def new_rows(count: int) -> Floats:
    """Zeroed rows that start on a cache line."""
    memory = np.zeros(count * LANES + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + count * LANES].reshape(count, LANES)


@intrinsic
def rows_from(typing_context: Any, memory: Any, first: Any) -> Any:
    """In a kernel: a pointer to row `first` of an array, or of another pointer.

    Pointers compile several times faster than arrays.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = raw_value(context, builder, signature.args[0], values[0])
        address = builder.add(start, builder.mul(values[1], INT64(8 * LANES)))
        return builder.inttoptr(address, context.get_value_type(signature.return_type))

    return types.CPointer(types.float64)(memory, types.int64), generate


def raw_value(context: Any, builder: Any, kind: Any, value: ir.Value) -> ir.Value:
    """The address of an array's or a pointer's data, as an int64; any other value as it is."""
    if isinstance(kind, types.Array):
        value = context.make_array(kind)(context, builder, value).data
    return builder.ptrtoint(value, INT64) if hasattr(kind, "dtype") else value
