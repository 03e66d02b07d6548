"""A model's fastest rates: the eigenvalues of its drift's Jacobian, where its paths go."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from rpcoupling.arguments import Floats
from rpcoupling.grid import Grid, Schedule
from rpcoupling.solver.evaluation import Evaluator
from rpcoupling.solver.job import Job
from rpcoupling.solver.problem import Problem
from rpcoupling.solver.request import Request
from symbolic.fields import Field
from symbolic.model.record import Model
from symbolic.schemes import Scheme

_PATHS, _LEAST_STEPS, _MOST_STEPS = 5, 16, 1024

# Beyond this many states, a Jacobian's diagonal stands for its eigenvalues.
_MOST_STATES = 128

# A state is fast if it relaxes so many times in the span.
_FAST = 16


class Pace(NamedTuple):
    """Rates times the span, so that each is about the steps that it takes to follow."""

    fastest: float = 0.0
    #: The highest angular frequency of an oscillation that outlasts a radian.
    turning: float = 0.0
    #: Whether the noise is additive, and the fast states enter linearly. The midpoint rule then
    #: has their law with no need to follow them.
    is_linear: bool = False


def pace_of(request: Request, scheme: Scheme) -> Pace:
    """`scheme` takes a few paths to typical states, if the rates depend on the state."""
    model, (start, end) = request.model, request.span
    if not model.drift.varies_along(model.drift):
        return Pace()
    problem, span = request.problem(scheme, 1).sampled(_PATHS), end - start
    states = np.broadcast_to(problem.starts, (_PATHS, len(model.state)))[:, None]
    times = start + span * np.array([0.25, 0.5, 0.75, 1])
    pace = _pace_at(model, problem, states.repeat(len(times), axis=1), times, span)
    if _slopes(model).symbols.isdisjoint(model.state):
        return pace
    # The start may be far stiffer than anywhere that the paths stay.
    steps = 4 * int(np.clip(pace.fastest / 64, _LEAST_STEPS, _MOST_STEPS) / 4)
    schedule = Schedule.read(Grid.regular((start, end), steps), times)
    states = Job(problem, schedule).run(0, _PATHS).saved
    return _pace_at(model, problem, states, times, span) if np.isfinite(states).all() else pace


def _pace_at(model: Model, problem: Problem, states: Floats, times: Floats, span: float) -> Pace:
    """`states` is (paths, times, states). One path in a steep place does not set the pace."""
    parameters = np.broadcast_to(problem.parameters, (len(states), problem.parameters.shape[1]))
    diagonals, rates = [], []
    for path, row in zip(states, parameters, strict=True):
        jacobians = _jacobians(model, path, row, times) * span
        diagonals.append(np.diagonal(jacobians, axis1=1, axis2=2))
        is_small = len(model.state) <= _MOST_STATES
        rates.append(np.linalg.eigvals(jacobians) if is_small else 2 * diagonals[-1])
    found = np.array(rates)
    turning = np.where(found.imag > abs(found.real), found.imag, 0)
    by_path = np.array([abs(found), turning]).max(axis=3)
    typical = by_path.max(axis=1) if len(problem.parameters) > 1 else np.median(by_path, axis=1)
    is_fast = np.abs(diagonals).max(axis=(0, 1)) > _FAST
    fast = {x for x, own in zip(model.state, is_fast, strict=True) if own}
    fastest, turn = typical.max(axis=1).tolist()
    return Pace(fastest, turn, _is_linear_in(model, fast))


def _jacobians(model: Model, states: Floats, parameters: Floats, times: Floats) -> Floats:
    """Transposed, as (times, states, states), and 0 where one is not finite."""
    size = states.shape[1]
    points = np.hstack([states.repeat(size, axis=0), np.tile(np.eye(size), (len(times), 1))])
    slopes = _evaluator(model)(points, parameters[None], times.repeat(size))
    return np.nan_to_num(slopes.T).reshape(len(times), size, size)


def _is_linear_in(model: Model, fast: set[sp.Symbol]) -> bool:
    if model.events or any(not v.symbols.isdisjoint(model.state) for v in model.columns):
        return False
    along = model.drift.along(_direction(model).restricted(fast))
    return bool(fast) and along.symbols.isdisjoint(model.state)


@lru_cache(maxsize=64)
def _direction(model: Model) -> Field:
    return Field({x: sp.Dummy(f"along_{i}", real=True) for i, x in enumerate(model.state)})


@lru_cache(maxsize=64)
def _slopes(model: Model) -> Field:
    return model.drift.along(_direction(model))


@lru_cache(maxsize=64)
def _evaluator(model: Model) -> Evaluator:
    """Of the Jacobian times a direction, whose entries follow the states."""
    extended = replace(model, state=(*model.state, *_direction(model).rates.values()))
    return Evaluator.of(extended, list(_slopes(model).column(model.state)))
