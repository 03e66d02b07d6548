"""A block of paths in memory: each quantity is a row of `LANES` float64 values, one a path."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rpcoupling.arguments import Floats
from rpcoupling.jit.cache import device, keep_small
from rpcoupling.jit.vectors import INT64

LANES = 64
ROWS, TABLE = types.CPointer(types.float64), types.CPointer(types.int64)


def new_rows(count: int) -> Floats:
    """Zeroed rows that start on a cache line."""
    memory = np.zeros(count * LANES + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + count * LANES].reshape(count, LANES)


def _pointer_maker(stride: int) -> Any:
    def pointer(typing_context: Any, memory: Any, first: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            start = data_pointer(context, builder, signature.args[0], values[0])
            return builder.gep(start, [builder.mul(values[1], INT64(stride))])

        return types.CPointer(memory.dtype)(memory, types.int64), generate

    return intrinsic(pointer)


#: In a kernel, `rows_from(memory, i)` points at row i of an array or of another pointer, and
#: `items_from(memory, i)` at its item i. Pointers compile several times faster than arrays.
rows_from, items_from = _pointer_maker(LANES), _pointer_maker(1)


@device
def gather(array: Floats, first: int, slot: int, lanes: int, rows: Any) -> None:
    """Copy `array[first:, slot]` into rows, a path to a lane. One path alone serves all lanes."""
    keep_small()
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


def data_pointer(context: Any, builder: Any, kind: Any, value: ir.Value) -> ir.Value:
    """An array's data pointer; any other value as it is."""
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    return value
