"""Whether a run's paths can reach an edge, and so which scheme the run needs."""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from symbolic.fields import Field
from symbolic.model.edges import Edge, region_of
from symbolic.model.events import crossing_levels
from symbolic.model.ito import timed_ito_drift
from symbolic.model.record import Model
from symbolic.model.roots import Zero
from symbolic.reading.numeric import evaluate
from symbolic.schemes import EDGE, EULER, Scheme

#: The starts and the parameters of a run, each one number or one a path.
Values = Mapping[sp.Symbol, Any]

# Feller's test is made this share of the way from the edge to the start. That moves it a little, so
# it has some slack for models that meet it exactly.
_NEAR, _SLACK = 1e-6, 1e-3
# Paths do not get this many standard deviations from their start, or twice as many if the noise
# may grow with other states or with time.
_FAR = 4
# An event is at an edge if its level there is under this share of that at the start.
_CLOSE = 0.05


def needed_scheme(model: Model, values: Values) -> Scheme | None:
    """The scheme that the model's roots need with these values. None if any scheme will do."""
    approaches, region = approaches_to_edges(model), region_of(model)
    if not (approaches or region.fenced):
        return None
    timeless, values = at_time(model, values, np.nan), at_time(model, values, 0.0)
    with np.errstate(all="ignore"):
        if any(approach.starts_undefined(timeless) for approach in approaches):
            return None  # such paths are to fail, and not to be put on the edge
        if any(approach.may_be_reached(values) for approach in approaches):
            return EDGE
    for zeros in region.fenced.values():
        if not zeros or any(np.any(clearance(model, zero, values) >= 0) for zero in zeros):
            return EULER  # it evaluates fields only where a step starts, which is behind the fence
    return None


def at_time(model: Model, values: Values, time: Any) -> dict[sp.Symbol, Any]:
    """`values` and the time, with scalars where they can be, whose arithmetic is quicker."""
    found = {s: v[0] if getattr(v, "shape", ()) == (1,) else v for s, v in values.items()}
    return found if model.time is None else found | {model.time: np.float64(time)}


def clearance(model: Model, zero: Zero, values: Values) -> Any:
    """Positive where a wall or an event keeps paths from `zero`, and 0 where one stands on it."""
    at_zero = _moved_to(zero, values)
    levels = [level for level in region_of(model).fences if level.has(zero.variable)]
    return np.fmax.reduce([-evaluate(level, at_zero) for level in levels], initial=-np.inf)


def has_event_at_edge(model: Model, values: Values) -> bool:
    """Whether a `Stop` or a `Reset` stands on an edge, or much nearer to it than the start is."""
    levels, values = crossing_levels(model.events), at_time(model, values, 0.0)
    for zero in (edge.zero for edge in region_of(model).edges):
        at_zero = _moved_to(zero, values)
        for level in (level for level in levels if level.has(zero.variable)):
            if np.any(abs(evaluate(level, at_zero)) <= _CLOSE * abs(evaluate(level, values))):
                return True
    return False


class Approach:
    """How paths behave near one edge. Call its methods with NumPy's warnings off."""

    def __init__(self, model: Model, edge: Edge, field: Field) -> None:
        region, self.edge = region_of(model), edge
        drift = region.rate_of(edge.zero, field)
        variance = region.covariance(edge.row, edge.row)
        changing = region.moving - {edge.zero.variable}
        self._has_steady_noise = changing.isdisjoint(variance.free_symbols)
        self._is_steady = self._has_steady_noise and changing.isdisjoint(drift.free_symbols)
        self._drift, self._variance = _function_of(drift), _function_of(variance)
        self._place, self._exponent = _function_of(edge.zero.place), _function_of(edge.exponent)
        self._base, self._exists = _function_of(edge.base), _function_of(edge.zero.exists)

    def starts_undefined(self, values: Values) -> bool:
        is_beyond = (self._base(values) < 0) & (self._gap(values) != 0)
        return not self.edge.is_guarded and _any(is_beyond & (self._exponent(values) != 0))

    def may_be_reached(self, values: Values) -> bool:
        """Sooner or later. If other states or time have a say, their starts do not settle it."""
        if not self._is_steady:
            return _any(self._is_open(values))
        is_there = (self._base(values) <= 0) | (self._gap(values) == 0)
        return _any(self._is_open(values) & (is_there | (self.dimension(values) < 2)))

    def is_reached(self, values: Values, duration: float) -> Any:
        """For each path, whether it has a fair chance to get there within `duration`."""
        gap, exponent = self._gap(values), self._exponent(values)
        shrinking = np.exp(duration * np.fmin(self._drift(values) / gap, 0) * (1 - exponent))
        deviations = abs(gap) * shrinking / (1 - exponent) / np.sqrt(self._variance(values))
        is_far = deviations > _FAR * np.sqrt(duration) * (1 if self._has_steady_noise else 2)
        return self._is_open(values) & (self.dimension(values) < 2) & ((gap == 0) | ~is_far)

    def holds_flows(self, values: Values) -> Any:
        """Where the process leaves the edge, and its Stratonovich drift does not."""
        on_edge = {**values, self.edge.zero.variable: self._place(values)}
        dimension = self.dimension(values)
        leaves = (self._drift(on_edge) != 0) & (dimension > 0)
        return self._is_open(values) & leaves & (dimension <= 1 + 2 * _SLACK)

    def dimension(self, values: Values) -> Any:
        """That of the squared Bessel process which the gap is like. Below 2 it reaches 0."""
        x, place, gap = self.edge.zero.variable, self._place(values), self._gap(values)
        least = 1e-12 * abs(place)
        if _any(gap == 0):  # no start gives a side or a scale, so the drift and the base do
            size = np.fmax(abs(self._drift(values)) * _NEAR, least / _NEAR) + 1e-100
            gap = np.where(gap == 0, size * np.sign(self._base({**values, x: place + size})), gap)
        near = {**values, x: place + gap * _NEAR + np.sign(gap) * least}
        variance = self._variance(near)
        ratio = self._drift(near) * (near[x] - place) / variance
        return np.where(variance > 0, 4 * (1 + _SLACK) * ratio, np.inf)

    def _gap(self, values: Values) -> Any:
        return values[self.edge.zero.variable] - self._place(values)

    def _is_open(self, values: Values) -> Any:
        exponent = self._exponent(values)
        return (self._exists(values) > 0) & (exponent < 1) & (exponent != 0)


@lru_cache(maxsize=64)
def approaches_to_edges(model: Model) -> tuple[Approach, ...]:
    if not (edges := region_of(model).edges):
        return ()
    drift = timed_ito_drift(model)
    return tuple(Approach(model, edge, drift) for edge in edges)


def _moved_to(zero: Zero, values: Values) -> Values:
    return {**values, zero.variable: evaluate(zero.place, values)}


def _any(condition: Any) -> bool:
    return bool(condition.any() if condition.ndim else condition)


def _function_of(expression: sp.Basic) -> Callable[[Values], Any]:
    """Every run asks, and `evaluate` takes ten times as long over plain arithmetic."""
    if not expression.free_symbols:
        number = evaluate(expression, {})[()]
        return lambda _: number
    if type(expression) is sp.Symbol:
        return operator.itemgetter(expression)
    join = {sp.Add: operator.add, sp.Mul: operator.mul, sp.Pow: operator.pow}.get(type(expression))
    if join is None:
        return lambda values: evaluate(expression, values)
    parts = [_function_of(part) for part in expression.args]
    return lambda values: reduce(join, [part(values) for part in parts])
