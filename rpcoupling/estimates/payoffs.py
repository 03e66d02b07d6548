"""Payoffs: what `expectation` averages."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from rpcoupling.arguments import Floats
from rpcoupling.solver.evaluation import Evaluator
from rpcoupling.solver.paths import Paths
from rpcoupling.solver.problem import Problem
from symbolic.errors import ModelError, shown
from symbolic.model.record import Model
from symbolic.reading.functions import check_supported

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
    return _Expressions(Evaluator.of(model, expressions), is_list)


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
    evaluate: Evaluator
    is_list: bool

    def __call__(self, run: Paths, problem: Problem) -> Floats:
        values = self.evaluate(run.final, problem.parameters, run.t[-1:])
        return values if self.is_list else values[0]
