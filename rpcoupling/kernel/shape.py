"""How a step is compiled and laid out, from the size of its model and of its job.

Only `is_rough` changes any bit of a result, and it does not depend on the batch.
"""

from typing import NamedTuple

from symbolic.codegen.program import Motion, Program

# In operations, with so many for each function such as a sine.
_A_CALL = 25
_MOST_FUSED = 120
_MOST_WIDE = 30

_LEAST_ROUGH_TOLERANCE = 1e-6

# A narrower step is one more to compile, which pays only over many steps.
_LEAST_NARROW_STEPS = 4096


class Shape(NamedTuple):
    is_fused: bool
    #: Whether the inner stages of a flow use rough functions.
    is_rough: bool
    #: The lanes of a vector.
    width: int
    #: The lanes of a block. Many share the cost of a rescue, and few stay in the cache.
    capacity: int

    @property
    def stride(self) -> int:
        """An odd number of cache lines, so that rows do not compete for the same sets."""
        return self.capacity + 8

    @classmethod
    def of(cls, program: Program, paths: int, steps: int, tolerance: float) -> "Shape":
        size = program.operations + _A_CALL * program.calls
        motions = [move.motion for move in program.moves]
        if Motion.MIDPOINT in motions:
            size += 2 * program.variables**3
        is_fused = size * max(1, len(motions) - motions.count(Motion.SET)) <= _MOST_FUSED
        # These keep many values at once, which a wide vector would spill.
        is_crowded = size > _MOST_WIDE or program.events or Motion.AFFINE_FLOW in motions
        width = 8 if is_fused and is_crowded else 16
        if steps * max(1, size // _MOST_FUSED) >= _LEAST_NARROW_STEPS and paths <= 8:
            width = 1 if paths == 1 else 4 if paths <= 4 else 8
        is_rough = tolerance >= _LEAST_ROUGH_TOLERANCE and program.keeps_functions
        rows = program.variables + program.constant_rows
        capacity = 256 if rows <= 64 else 64
        return cls(is_fused, is_rough, width, capacity)
