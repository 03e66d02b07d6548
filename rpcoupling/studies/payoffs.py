"""Payoffs: what `expectation` averages."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from rpcoupling.arguments import Floats
from rpcoupling.grid import Grid, Schedule
from rpcoupling.solver.job import Job
from rpcoupling.solver.paths import Paths
from rpcoupling.solver.problem import Problem
from symbolic.codegen.program import Program
from symbolic.codegen.writer import generate
from symbolic.errors import ModelError, shown
from symbolic.fields import Field
from symbolic.functions import check_supported
from symbolic.model import Model
from symbolic.schemes import SCHEMES

#: From paths and their parameters, to (paths,) or (values, paths).
Payoff = Callable[[Paths, Problem], Floats]


def read_payoff(model: Model, payoff: Any, save: Any) -> Payoff:
    if callable(payoff) and not isinstance(payoff, sp.Basic):
        return _Function(payoff)
    if not (isinstance(save, str) and save == "final"):
        raise ModelError(
            f"save is {shown(save)}, but a payoff that is an expression sees the final state "
            "alone. For other times, give a function of Paths, as in lambda run: run['S'].mean(1)."
        )
    is_list = isinstance(payoff, list | tuple | np.ndarray | sp.MatrixBase)
    expressions = [model.read("payoff", entry) for entry in (payoff if is_list else [payoff])]
    if not expressions:
        raise ModelError("payoff is empty; expected at least one expression.")
    check_supported(("The payoff", expression) for expression in expressions)
    return _Expressions(_evaluating_program(model, expressions), is_list)


@dataclass(frozen=True)
class _Function:
    function: Callable[[Paths], Any]

    def __call__(self, run: Paths, problem: Problem) -> Floats:
        given = self.function(run)
        values, paths = np.asarray(given), len(run.x)
        if values.dtype.kind not in "biuf" or values.ndim not in (1, 2) or len(values) != paths:
            raise ModelError(
                f"The payoff gave {values.dtype} of shape {values.shape} for {paths} paths; "
                f"expected real numbers, as ({paths},) or ({paths}, k). Times are axis 1."
            )
        return np.ascontiguousarray(values.T, dtype=np.float64)


@dataclass(frozen=True)
class _Expressions:
    program: Program
    is_list: bool

    def __call__(self, run: Paths, problem: Problem) -> Floats:
        states, parameters = len(run.names), problem.parameters
        starts = np.zeros((len(run.x), self.program.states))
        starts[:, :states] = run.final
        with_time = np.column_stack([parameters, np.full(len(parameters), run.t[-1])])
        evaluating = replace(problem, program=self.program, starts=starts, parameters=with_time)
        values = Job(evaluating, _UNIT_STEP).run(0, len(starts))[0][:, 0, states:].T
        return np.ascontiguousarray(values if self.is_list else values[0])


_UNIT_STEP = Schedule(Grid(0.0, 1.0, 1, 1.0), np.array([1]))


def _evaluating_program(model: Model, expressions: list[sp.Expr]) -> Program:
    """One Euler step of dy = payoff dt, so that payoffs have the same functions as models do."""
    outputs = [sp.Dummy(f"payoff_{i}") for i in range(len(expressions))]
    evaluating = replace(
        model,
        state=(*model.state, *outputs),
        time=None,
        parameters=(*model.parameters, sp.Dummy("t") if model.time is None else model.time),
        drift=Field(dict(zip(outputs, expressions, strict=True))),
        columns=(),
        calculus="ito",
        correlation=None,
    )
    return generate(evaluating, SCHEMES["euler"], 1)
