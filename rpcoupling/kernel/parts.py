"""A program's parts as traced functions, and the routine through which shared code reaches them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from types import FunctionType
from typing import Any

from rpcoupling.jit.lanes import Rows
from rpcoupling.jit.memory import Doubles
from rpcoupling.jit.processor import register_lanes
from rpcoupling.jit.rough import ROUGH_FUNCTIONS
from rpcoupling.jit.routines import Routine, routine
from rpcoupling.jit.scalars import Index, case, each_vector, when
from rpcoupling.kernel.moves import Functions
from rpcoupling.kernel.shape import Shape
from symbolic.codegen.program import PER_STATE

Part = Callable[[Any, Any, Any], None]


class Parts:
    """A kernel that is in the cache never reads the source."""

    def __init__(self, source: str, shape: Shape) -> None:
        self._source, self._shape = source, shape
        self.evaluate = self._evaluating_routine()

    def run(
        self, part: int, x: Any, c: Any, out: Any, functions: Functions = Functions.EXACT
    ) -> None:
        """For one vector: written out in a fused step, and else called."""
        if not self._shape.is_fused:
            return self.call(part, x, c, out, functions)
        if functions != Functions.KEPT:
            (self._rough if functions == Functions.ROUGH else self._exact)[PER_STATE](x, c, out)
        if part != PER_STATE:
            self._exact[part](x, c, out)

    def call(self, part: int, x: Rows, c: Rows, out: Rows, functions: Functions) -> None:
        self.evaluate(part, functions, self._shape.width, x.data, c.data, out.data)

    @cached_property
    def _exact(self) -> Sequence[Part]:
        namespace: dict[str, Any] = {}
        exec(compile(self._source, "<rpcoupling step>", "exec"), namespace)
        return namespace["PARTS"]

    @cached_property
    def _rough(self) -> Sequence[Part]:
        if not self._shape.is_rough:
            return self._exact
        return [FunctionType(f.__code__, f.__globals__ | ROUGH_FUNCTIONS) for f in self._exact]

    def _evaluating_routine(self) -> Routine:
        shape = self._shape

        @routine(width=min(shape.width, register_lanes()))
        def evaluate(
            part: Index, functions: Index, lanes: Index, x: Doubles, c: Doubles, out: Doubles
        ) -> None:
            def run(function: Part) -> None:
                for lane in each_vector(lanes):
                    function(*(Rows(data, lane, shape.stride) for data in (x, c, out)))

            has_rough = shape.is_rough and not shape.is_fused
            is_rough = functions.equals(Functions.ROUGH if has_rough else -1)
            with when(~is_rough & functions.differs(Functions.KEPT)):
                run(self._exact[PER_STATE])
            if has_rough:
                with when(is_rough):
                    run(self._rough[PER_STATE])
            for number, function in enumerate(self._exact):
                if number != PER_STATE:
                    with case(part, number):
                        run(function)

        return evaluate
