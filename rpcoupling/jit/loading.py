"""Compile generated source to one C function, and call such a function from a kernel.

The batch loop reaches a model through that function's address. So the loop is compiled once for all
models, and a new model compiles its own arithmetic alone.
"""

import hashlib
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from rpcoupling.jit.cache import callback
from rpcoupling.jit.lanes import ROWS, Index, Rows, case, lanewise

_SIGNATURE = types.void(types.int64, types.int64, ROWS, ROWS, ROWS)


def address_of(source: str) -> int:
    """The address of `evaluate(lanes, part, x, c, out)`, which runs one of the source's PARTS."""
    with global_compiler_lock:  # so that threads which start together compile once
        return _compiled(source).address


@cache  # for good: a running kernel may hold the address
def _compiled(source: str) -> Any:
    name = f"model_{hashlib.sha256(source.encode()).hexdigest()[:32]}"

    @lanewise
    def run_part(part: Index, x: Rows, c: Rows, out: Rows) -> None:
        namespace: dict[str, Any] = {}
        exec(compile(source, f"<{name}>", "exec"), namespace)
        for number, function in enumerate(namespace["PARTS"]):
            with case(part, number):
                function(x, c, out)

    def evaluate(lanes: int, part: int, x: Any, c: Any, out: Any) -> None:
        run_part(lanes, part, x, c, out)

    evaluate.__qualname__ = name  # which names its entry in the cache
    return callback(_SIGNATURE)(evaluate)


@intrinsic
def call_part(
    typing_context: Any, address: Any, lanes: Any, part: Any, x: Any, c: Any, out: Any
) -> Any:
    """In a kernel: call the function at `address`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values[1:]])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

    return types.void(types.int64, *_SIGNATURE.args), generate
