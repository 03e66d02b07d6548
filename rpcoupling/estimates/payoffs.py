"""Payoffs: what `expectation` averages."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from rpcoupling.arguments import Floats, finite_array, require_memory
from rpcoupling.arguments.labels import aligned
from rpcoupling.jit.blocks import LANES
from rpcoupling.solver.evaluation import Evaluator
from rpcoupling.solver.inputs import named_parameters
from rpcoupling.solver.paths import Paths
from rpcoupling.solver.problem import Problem
from symbolic.errors import ModelError, shown
from symbolic.model.events import Extreme, Wall
from symbolic.model.record import Model
from symbolic.reading.expressions import Scope, name_of
from symbolic.reading.functions import check_supported, is_condition
from symbolic.sde import SDE


class Payoff(Protocol):
    @property
    def size(self) -> int:
        """How many values it gives for a path, as far as is known."""

    def __call__(self, run: Paths, problem: Problem) -> Floats:
        """Its values, with the paths on the last axis."""


def is_function(payoff: Any) -> bool:
    return callable(payoff) and not isinstance(payoff, sp.Basic)


def read_payoff(sde: SDE, payoff: Any, params: Any, end: float) -> tuple[Payoff, Any]:
    """The payoff, and `params` without those of the payoff alone."""
    if is_function(payoff):
        return _Function(payoff), params
    is_list = isinstance(payoff, list | tuple | np.ndarray | sp.MatrixBase)
    if not (entries := list(payoff) if is_list else [payoff]):
        raise ModelError("payoff is empty; expected at least one expression.")
    model, given = sde.model, named_parameters(sde, params)
    declared = {name_of(symbol) for symbol in model.written.values()}
    offered = {name: value for name, value in ({"t": end} | given).items() if name not in declared}
    records = _event_records(model)
    offered = {name: value for name, value in offered.items() if name not in records}
    scope = Scope([*model.written.values(), *offered, *records])
    expressions = [_read_entry(scope, _with_records_as_names(e, records)) for e in entries]
    check_supported(("The payoff", expression) for expression in expressions)
    used = {symbol.name for expression in expressions for symbol in expression.free_symbols}
    own = {name: value for name, value in offered.items() if name in used}
    records = {name: record for name, record in records.items() if name in used}
    added = (scope.symbols[name] for name in (*own, *records))
    extended = replace(model, parameters=(*model.parameters, *added))
    cases = _read_cases(own, len(entries))
    shape = (len(entries),) * is_list + cases.shape[:-1]
    rest = {name: value for name, value in given.items() if name not in own}
    return _Expressions(Evaluator.of(extended, expressions), cases, shape, records), rest


def _event_records(model: Model) -> dict[str, tuple[str, str]]:
    """What a payoff may call each event's count, first time and push; and where that is."""
    records = {}
    for event in (event for event in model.events if not isinstance(event, Extreme)):
        records[event.name] = event.name, "count"
        for record in ("first", "push") if isinstance(event, Wall) else ("first",):
            records[f"{record}({event.name})"] = event.name, record
    return records


def _with_records_as_names(entry: Any, records: Collection[str]) -> Any:
    """first(out) looks like a call, and is one name."""
    if records and isinstance(entry, str):
        return re.sub(r"\b(first|push)\s*\(\s*([^()]*?)\s*\)", r"\1(\2)", entry)
    if records and isinstance(entry, sp.Basic):
        calls = (call for call in entry.atoms(AppliedUndef) if str(call) in records)
        return entry.xreplace({call: sp.Symbol(str(call)) for call in calls})
    return entry


def _read_entry(scope: Scope, entry: Any) -> sp.Expr:
    """A condition counts as 1 where it holds, so its mean is a probability."""
    if is_condition(entry):
        return _indicator(scope.read_condition("payoff", entry))
    if isinstance(entry, str):
        with suppress(ModelError):
            return _indicator(scope.read_condition("payoff", entry))
    return scope.read("payoff", entry)


def _indicator(condition: sp.Basic) -> sp.Expr:
    return sp.Piecewise((1, condition), (0, True))


def _read_cases(own: Mapping[str, Any], expressions: int) -> Floats:
    """The payoff's own parameters, broadcast together, and side by side on a last axis."""
    places = aligned({f"params[{name!r}]": value for name, value in own.items()})
    arrays = [finite_array(place, value) for place, value in places.items()]
    shapes = [array.shape for array in arrays]
    try:
        count = math.prod(np.broadcast_shapes(*shapes))
    except ValueError:
        count = 0
    if not count:
        raise ModelError(
            f"The payoff's parameters {shown(list(own))} have the shapes {shown(shapes)}; expected "
            "numbers, or arrays that are not empty and broadcast together."
        )
    require_memory(f"{count:,} payoffs", 8 * LANES * count * expressions, "Ask for fewer at once.")
    return np.stack(np.broadcast_arrays(*arrays), axis=-1) if arrays else np.empty(0)


@dataclass(frozen=True)
class _Function:
    function: Callable[[Paths], Any]
    size = 1

    def __call__(self, run: Paths, problem: Problem) -> Floats:
        given = self.function(run)
        values, paths = np.asarray(given), len(run.x)
        if values.dtype.kind not in "biuf" or values.ndim not in (1, 2) or len(values) != paths:
            raise ModelError(
                f"The payoff gave {values.dtype} of shape {values.shape} for {paths} paths; "
                f"expected real numbers, as ({paths},) or ({paths}, k). Times are axis 1."
            )
        if np.ma.is_masked(given):
            raise ModelError("The payoff gave masked values; fill them, as with .filled(0).")
        return np.ascontiguousarray(values.T, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class _Expressions:
    """`evaluate` takes the model's parameters, those of one of the `cases`, and the `records`."""

    evaluate: Evaluator
    cases: Floats
    shape: tuple[int, ...]
    records: Mapping[str, tuple[str, str]]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __call__(self, run: Paths, problem: Problem) -> Floats:
        records = [getattr(run.events[event], record) for event, record in self.records.values()]
        rows, values = len(run.x) if records else len(problem.parameters), []
        shared = np.broadcast_to(problem.parameters, (rows, problem.parameters.shape[1]))
        for case in np.ndindex(self.cases.shape[:-1]):
            parameters = np.column_stack([shared, np.tile(self.cases[case], (rows, 1)), *records])
            values.append(self.evaluate(run.final, parameters, run.t[-1:]))
        return np.stack(values, axis=1).reshape(*self.shape, -1)
