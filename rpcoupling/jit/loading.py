"""Compile generated source to one C function.

The batch loop reaches a model through that function's address. So the loop is compiled once for all
models, and a new model compiles its own arithmetic alone.
"""

import hashlib
from functools import cache
from typing import Any

from numba import int64

from rpcoupling.jit.blocks import ROWS
from rpcoupling.jit.cache import Callback
from rpcoupling.jit.lanes import Index, Rows, case
from rpcoupling.jit.tracing import lanewise

_LONGEST_INTERLEAVED = 4_000


@cache
def load(source: str) -> Callback:
    """`evaluate(lanes, part, x, c, out)`, which runs one of the source's PARTS."""
    name = f"model_{hashlib.sha256(source.encode()).hexdigest()[:32]}"

    # Two vectors at once hide the latency of a short program, and spill the registers of others.
    @lanewise(width=16 if len(source) < _LONGEST_INTERLEAVED else 8)
    def run_part(part: Index, x: Rows, c: Rows, out: Rows) -> None:
        namespace: dict[str, Any] = {}
        exec(compile(source, f"<{name}>", "exec"), namespace)
        for number, function in enumerate(namespace["PARTS"]):
            with case(part, number):
                function(x, c, out)

    def evaluate(lanes: int, part: int, x: Any, c: Any, out: Any) -> int:
        return run_part(lanes, part, x, c, out)

    evaluate.__qualname__ = name  # which names its entry in the cache
    return Callback(evaluate, (int64, int64, ROWS, ROWS, ROWS))
