"""Evaluate expressions in a model's names, with the same functions that its kernels have."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from rpcoupling.arguments import Floats
from rpcoupling.grid import Grid, Schedule
from rpcoupling.solver.job import Job
from rpcoupling.solver.problem import Problem
from symbolic.codegen.program import Program
from symbolic.codegen.writer import generate
from symbolic.fields import Field
from symbolic.model.record import Model
from symbolic.schemes import SCHEMES

_UNIT_STEP = Schedule(Grid(0.0, 1.0, 1, 1.0), np.array([1]))


@dataclass(frozen=True)
class Evaluator:
    """One Euler step, from 0, of a new state for each expression, with it as the drift."""

    program: Program

    @classmethod
    def of(cls, model: Model, expressions: Sequence[sp.Expr]) -> "Evaluator":
        outputs = [sp.Dummy(f"value_{i}") for i in range(len(expressions))]
        evaluating = replace(
            model,
            state=(*model.state, *outputs),
            time=None,
            parameters=(*model.parameters, sp.Dummy("t") if model.time is None else model.time),
            drift=Field(dict(zip(outputs, expressions, strict=True))),
            columns=(),
            calculus="ito",
            correlation=None,
            events=(),
        )
        return cls(generate(evaluating, SCHEMES["euler"], 1))

    def __call__(self, states: Floats, parameters: Floats, times: Floats) -> Floats:
        """As (expressions, points); all NaN where any is not finite. An input may be one row."""
        if states.dtype.kind == "c":
            states = np.ascontiguousarray(states).view(np.float64)
        given, rows = states.shape[1], max(len(parameters), len(times))
        starts = np.zeros((max(len(states), rows), self.program.states))
        starts[:, :given] = states
        constants = np.empty((rows, parameters.shape[1] + 1))
        constants[:, :-1], constants[:, -1] = parameters, times
        problem = Problem(self.program, (), starts, constants)
        return np.ascontiguousarray(Job(problem, _UNIT_STEP).run(0, len(starts))[0][:, 0, given:].T)
