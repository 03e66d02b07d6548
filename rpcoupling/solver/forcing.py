"""Whether a grid is fine enough to see how a model changes with time.

A step looks at a few instants, so it can miss a pulse, or meet a season at one phase alone. And
over a step that holds whole turns of an oscillation, the noise cancels itself.
"""

from functools import lru_cache

import numpy as np
import sympy as sp

from rpcoupling.grid import Grid
from rpcoupling.solver.evaluation import Evaluator
from rpcoupling.solver.problem import Problem
from symbolic.errors import warn_of_accuracy
from symbolic.model.record import Model

_SAMPLES = 4096
_MOST_FEATURES = 32


def _unseen_share(model: Model, problem: Problem, grid: Grid) -> float:
    """How far the model's functions of time are from straight lines between grid points.

    It is relative to their spread, so 1 means that the grid sees nothing of some function. They
    are taken at the first path's start and parameters.
    """
    if model.clock is None or (evaluate := _features(model)) is None:
        return 0.0
    position = (np.arange(_SAMPLES) + np.random.default_rng(0).random(_SAMPLES)) / _SAMPLES
    step, fraction = np.divmod(position * grid.steps, 1)
    start, end = (grid.at(step.astype(np.int64) + side) for side in (0, 1))
    # Ends are taken just inside, so that a jump on a grid point counts as seen.
    fractions = np.stack([fraction, np.full(_SAMPLES, 1e-6), np.full(_SAMPLES, 1 - 1e-6)])
    times = (start + fractions * (end - start)).ravel()
    values = evaluate(problem.starts[:1], problem.parameters[:1], times).reshape(-1, 3, _SAMPLES)
    values = np.nan_to_num(values)
    scaled = values / (abs(values).max(axis=(1, 2), keepdims=True) + 1e-300)
    inside, first, last = scaled.transpose(1, 0, 2)
    line = first + fraction * (last - first)
    spread = np.maximum(inside.std(axis=1), line.std(axis=1)) + 1e-9
    return float(np.max(np.sqrt(np.mean((inside - line) ** 2, axis=1)) / spread))


def warn_if_unseen(model: Model, problem: Problem, grid: Grid) -> None:
    if _unseen_share(model, problem, grid) > 0.9:
        warn_of_accuracy(
            f"The model changes with time faster than {grid.steps:,} steps can see, so a pulse or "
            "a season may be missed. Take more steps, or put the times of its jumps in save=."
        )


def resolves(model: Model, problem: Problem, grid: Grid) -> bool:
    """Whether `grid` follows the model well enough for finer ones to add only small corrections."""
    turn = _fastest_turning(model, problem, grid.start) * (grid.end - grid.start) / grid.steps
    return turn <= 1 and _unseen_share(model, problem, grid) <= 0.15


def _fastest_turning(model: Model, problem: Problem, time: float) -> float:
    """The highest angular frequency of the drift, linearised at the first path's start."""
    start = problem.starts[0]
    if len(start) == 1 or not model.drift.varies_along(model.drift):
        return 0.0
    nudges = 1e-6 * np.where(start == 0, 1, abs(start))
    points = np.vstack([start, start + np.diag(nudges)])
    rates = _drift(model)(points, problem.parameters[:1], np.array([time]))
    jacobian = np.nan_to_num((rates[:, 1:] - rates[:, :1]) / nudges)
    return float(np.linalg.eigvals(jacobian).imag.max())


@lru_cache(maxsize=64)
def _drift(model: Model) -> Evaluator:
    return Evaluator.of(model, list(model.drift.column(model.state)))


@lru_cache(maxsize=64)
def _features(model: Model) -> Evaluator | None:
    """The outermost functions of time in the coefficients, other than polynomials."""
    found: dict[sp.Expr, None] = {}
    stack = [rate for _, rate in model.written_entries()]
    while stack and len(found) < _MOST_FEATURES:
        node = stack.pop()
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer and node.exp > 0):
            stack += [part for part in node.args if part.has(model.clock)]
        elif not isinstance(node, sp.Symbol) and node.has(model.clock):
            found[node] = None
    return Evaluator.of(model, list(found)) if found else None
