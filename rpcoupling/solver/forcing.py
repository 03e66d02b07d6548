"""Whether a grid is fine enough to see how a model changes with time.

A step looks at a few instants, so it can miss a pulse, or meet a season at one phase alone.
"""

from functools import cache, lru_cache

import numpy as np
import sympy as sp

from rpcoupling.arguments import Floats
from rpcoupling.grid import Grid
from rpcoupling.solver.evaluation import Evaluator
from rpcoupling.solver.problem import Problem
from symbolic.model.record import Model

_SAMPLES = 4096
_MOST_FEATURES = 32

# As shares of a step, and of a function's largest value.
_JUST_INSIDE, _ROUNDING = 1e-6, 1e-9


def unseen_share(model: Model, problem: Problem, grid: Grid) -> float:
    """How far the model's functions of time are from straight lines between grid points.

    It is relative to their spread, so 1 means that the grid sees nothing of some function. They
    are taken at the first path's start and parameters.
    """
    if not model.timed_formulas or (evaluate := _features(model)) is None:
        return 0.0
    fraction = _positions() * grid.steps
    step = fraction.astype(np.int64)
    fraction -= step
    met, step = (
        (np.arange(grid.steps), step) if grid.steps < _SAMPLES else (step, np.arange(_SAMPLES))
    )
    start, end = grid.at(met), grid.at(met + 1)
    # Ends are taken just inside, so that a jump on a grid point counts as seen.
    length = end - start
    margin = np.maximum(_JUST_INSIDE * length, np.spacing(abs(end)))
    times = np.concatenate([start[step] + fraction * length[step], start + margin, end - margin])
    values = evaluate(problem.starts[:1], problem.parameters[:1], times)
    values[np.isnan(values)] = 0
    largest = abs(values).max(axis=1, keepdims=True)
    values /= np.where(largest > 0, largest, 1)
    inside, first, last = np.split(values, [_SAMPLES, _SAMPLES + len(met)], axis=1)
    line = first.take(step, axis=1) + fraction * (last - first).take(step, axis=1)
    spread = np.maximum(inside.std(axis=1), line.std(axis=1)) + _ROUNDING
    return float(np.max(np.sqrt(np.mean((inside - line) ** 2, axis=1)) / spread))


@cache
def _positions() -> Floats:
    """One at random in each equal part of the span, so that no season is in step with them."""
    return (np.arange(_SAMPLES) + np.random.default_rng(0).random(_SAMPLES)) / _SAMPLES


@lru_cache(maxsize=64)
def _features(model: Model) -> Evaluator | None:
    """The outermost functions of time in the model, other than polynomials."""
    found: dict[sp.Expr, None] = {}
    stack = list(model.timed_formulas)
    while stack and len(found) < _MOST_FEATURES:
        node = stack.pop()
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer and node.exp > 0):
            stack += [part for part in node.args if part.has(model.time)]
        elif not isinstance(node, sp.Symbol) and node.has(model.time):
            found[node] = None
    return Evaluator.of(model, list(found)) if found else None
