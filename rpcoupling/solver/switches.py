"""Times that join every grid: the dates of events, and those at which a coefficient jumps."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from rpcoupling.arguments import Floats
from rpcoupling.grid import Grid, Schedule
from rpcoupling.solver.request import Request
from symbolic.calculus import Derivation
from symbolic.errors import ModelError
from symbolic.forms.uses import jump_times
from symbolic.model.events import Dated, crossing_levels
from symbolic.model.record import Model
from symbolic.reading.functions import KINKS
from symbolic.reading.numeric import evaluate
from symbolic.reading.trees import subexpressions

_SAMPLES, _BISECTIONS = 4096, 64


class _Switch(NamedTuple):
    """A coefficient may jump where `level` of `argument` changes."""

    argument: sp.Expr
    level: Callable[[Floats], Any]
    #: An event finds such changes itself, given a grid point between each two.
    is_window: bool = False


def scheduled(request: Request, grid: Grid, save: Any) -> Schedule:
    """`grid`, split at the saved times and at the model's own."""
    model = request.model
    if model.clock is None and not (model.events or model.has_tables):
        return Schedule.read(grid, save)
    times = fixed_times(request)
    if model.events:
        return Schedule.read(grid.including(times), save)
    return Schedule.read(grid, save).split_at(times)


def fixed_times(request: Request) -> Floats:
    model, (start, end) = request.model, request.span
    dates = [event.times for event in model.events if isinstance(event, Dated)]
    switches = (
        request.ask(_switching_times, start, end, of_starts=False) if _switches(model) else ()
    )
    tables = jump_times(model, request.values, start, end) if model.has_tables else ()
    times = np.concatenate([switches, tables, *dates])
    return Grid(start, end, 1, end - start).distinct(times)


def _switching_times(model: Model, values: Mapping[Any, Any], start: float, end: float) -> Floats:
    """Of the switches that depend on time and on parameters which all paths share."""
    shared = {p: values[p][0] for p in model.parameters if np.ptp(values[p]) == 0}
    found = [np.empty(0)]
    for switch in _switches(model):
        if (symbols := switch.argument.free_symbols - {model.time}) <= shared.keys():
            with suppress(ModelError), np.errstate(all="ignore"):  # only a kernel can evaluate it
                times = _changes(switch, model.time, {p: shared[p] for p in symbols}, start, end)
                found.append((times[1:] + times[:-1]) / 2 if switch.is_window else times)
    return np.concatenate(found)


def _changes(
    switch: _Switch, time: sp.Symbol, values: dict[Any, Any], start: float, end: float
) -> Floats:
    def level(times: Floats) -> Floats:
        return 1.0 * switch.level(evaluate(switch.argument, values | {time: times}))

    slope = Derivation({time: sp.S.One})(switch.argument)
    if switch.level is _is_positive and not slope.has(time) and not switch.argument.has(*KINKS):
        return np.atleast_1d(
            -evaluate(switch.argument, values | {time: 0}) / evaluate(slope, values)
        )
    times = np.linspace(start, end, _SAMPLES + 1)
    levels = level(times)
    if not (abs(np.diff(levels)) <= 1).all():  # they are too many to join a grid
        return np.empty(0)
    cells = np.flatnonzero(np.diff(levels))
    low, high = times[cells], times[cells + 1]
    for _ in range(_BISECTIONS if len(cells) else 0):
        middle = low + (high - low) / 2
        is_before = level(middle) == levels[cells]
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return high


def _is_positive(values: Floats) -> Any:
    return values > 0


@lru_cache(maxsize=64)
def _switches(model: Model) -> tuple[_Switch, ...]:
    found = _switches_in(subexpressions(*model.timed_formulas))
    windows = (_Switch(g, _is_positive, is_window=True) for g in crossing_levels(model.events))
    return tuple(
        dict.fromkeys(s for s in (*found, *windows) if model.time in s.argument.free_symbols)
    )


def _switches_in(nodes: Iterator[sp.Basic]) -> Iterator[_Switch]:
    for node in nodes:
        if isinstance(node, sp.Lt | sp.Le | sp.Gt | sp.Ge):
            yield _Switch(node.lhs - node.rhs, _is_positive)
        elif isinstance(node, sp.Heaviside | sp.sign):
            yield _Switch(node.args[0], _is_positive)
        elif isinstance(node, sp.floor | sp.ceiling):
            yield _Switch(node.args[0], np.floor)
        elif isinstance(node, sp.Mod):
            yield _Switch(node.args[0] / node.args[1], np.floor)
