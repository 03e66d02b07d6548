"""A compiled step, and the scratch memory that one thread needs to take it."""

import threading
from functools import lru_cache
from typing import Any

import numpy as np

from rpcoupling.jit.library import compiled, on_demand
from rpcoupling.jit.routines import Packed, address_of
from rpcoupling.kernel import implicit, loop, moves, rescue, substeps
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
        self._moves = np.array(
            [n for m in program.moves for n in (*m[:3], len(m.targets), *m.targets)], np.int64
        )
        self._fields: dict[str, Any] = {
            "take_steps": take_steps.address,
            "evaluate": evaluate.address,
            "rescue": _rescue().address,
            "moves": address_of(self._moves),
            "capacity": shape.capacity,
            "stride": shape.stride,
            "states": program.states,
            "constant_rows": program.constant_rows,
            "parameter_row": program.parameter_row,
            "first_kept_row": program.first_kept_row,
            "may_jump": program.jumps,
        }
        variables = program.states + 1
        is_implicit = any(move.motion == Motion.MIDPOINT for move in program.moves)
        groups = implicit.MATRIX + variables if is_implicit else moves.WORK_GROUPS
        spare = substeps.CONTROL_ROWS + (1 + substeps.WORK_GROUPS) * variables
        rows = {
            **{"x": variables, "c": program.constant_rows, "work": groups * variables},
            **{"spare": spare + program.constant_rows, "times": QUAD, "slots": QUAD},
            **dict.fromkeys(("origins", "members", "fates", "alive", "missed", "budget"), 1),
        }
        self._offsets, self._floats = {}, 0
        for name, count in rows.items():
            self._offsets[name] = 8 * self._floats
            self._floats += count * shape.stride

    def scratch(self, draws: Draws, tolerance: float, key: int) -> tuple[Packed, Packed]:
        """A `Block` and a `Sampler`. A thread keeps its last small ones, for quick short runs."""
        if getattr(_last, "purpose", None) != (self, draws):
            floats = self._floats + draws.floats(self.shape.stride)
            memory = np.zeros(8 + floats)
            start = (address_of(memory) + 63) & -64
            places = {name: start + offset for name, offset in self._offsets.items()}
            block = Block.packed(**self._fields, **places, tolerance=tolerance, held=(self, memory))
            sampler = draws.packed(key, start + 8 * self._floats, self.shape.stride)
            if floats > _MOST_FLOATS_KEPT:
                return block, sampler
            _last.purpose, _last.block, _last.sampler = (self, draws), block, sampler
        _last.block.set("tolerance", tolerance)
        _last.sampler.set("key", key)
        return _last.block, _last.sampler


stepper_for = lru_cache(maxsize=256)(Stepper)
