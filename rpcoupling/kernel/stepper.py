"""A compiled step, and the scratch memory that one thread needs to take it."""

import threading
from functools import lru_cache
from typing import Any

import numpy as np

from rpcoupling.jit.library import compiled, on_demand
from rpcoupling.jit.routines import Packed, address_of
from rpcoupling.kernel import implicit, loop, moves, rescue, scene, substeps
from rpcoupling.kernel.records import Block
from rpcoupling.kernel.shape import Shape
from rpcoupling.kernel.step import step_routines
from rpcoupling.noise.draws import Draws
from rpcoupling.noise.sheet import QUAD
from symbolic.codegen.program import Motion, Program

advance, _rescue = on_demand(loop.advance), on_demand(rescue.rescue)

_last, _MOST_FLOATS_KEPT = threading.local(), 2**18


class Stepper:
    def __init__(self, program: Program, shape: Shape) -> None:
        self.shape = shape
        take_steps, evaluate = compiled(step_routines(program, shape), repr((program, shape)))
        table = [n for m in program.moves for n in (*m[:3], len(m.targets), *m.targets)]
        self._fields: dict[str, Any] = {
            "take_steps": take_steps.address,
            "evaluate": evaluate.address,
            "rescue": _rescue().address,
            "moves": np.array(table, np.int64),
            "capacity": shape.capacity,
            "stride": shape.stride,
            "variables": program.variables,
            "constant_rows": program.constant_rows,
            "parameter_row": program.parameter_row,
            "first_kept_row": program.first_kept_row,
            "may_jump": program.jumps,
        } | dict.fromkeys(("tolerance", "events", "is_side", "bridge"), 0)
        self._offsets, self._floats = {}, 0
        for name, count in _rows(program).items():
            self._offsets[name] = 8 * self._floats
            self._floats += count * shape.stride

    def block(self) -> Packed:
        """A `Block`, with scratch of its own."""
        memory, start = _aligned(self._floats)
        places = {name: start + offset for name, offset in self._offsets.items()}
        return Block.packed(**self._fields, **places, memory=memory)

    def scratch(self, draws: Draws, tolerance: float, key: int) -> tuple[Packed, Packed]:
        """A `Block` and a `Sampler`. A thread keeps its last small ones, for quick short runs."""
        if getattr(_last, "purpose", None) == (self, draws):
            block, sampler = _last.records
        else:
            floats = draws.floats(self.shape.stride)
            memory, start = _aligned(floats)
            block, sampler = self.block(), draws.packed(key, start, self.shape.stride)
            sampler.held.append(memory)
            if self._floats + floats <= _MOST_FLOATS_KEPT:
                _last.purpose, _last.records = (self, draws), (block, sampler)
        return block.set(tolerance=tolerance), sampler.set(key=key)


stepper_for = lru_cache(maxsize=256)(Stepper)


def _rows(program: Program) -> dict[str, int]:
    """The rows of each part of a block's scratch."""
    moving, events = program.variables + 1, program.events
    is_implicit = any(move.motion == Motion.MIDPOINT for move in program.moves)
    work = moving * (implicit.MATRIX + moving if is_implicit else moves.WORK_GROUPS)
    spare = substeps.CONTROL_ROWS + (1 + substeps.WORK_GROUPS) * moving + program.constant_rows
    return {
        **{"x": moving, "c": program.constant_rows, "spare": spare, "times": QUAD, "slots": QUAD},
        "work": max(work, events.out_rows) if events else work,
        "memo": scene.REST + len(program.words) if events else 0,
        **dict.fromkeys(("origins", "homes", "members", "fates", "budget"), 1),
        **dict.fromkeys(("alive", "missed", "suspects"), 1),
    }


def _aligned(floats: int) -> tuple[np.ndarray, int]:
    """Zeros, and the address of the first cache line in them."""
    memory = np.zeros(floats + 8)
    return memory, (address_of(memory) + 63) & -64
