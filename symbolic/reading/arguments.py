"""Read the arguments of `SDE` into a checked `Model`."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, one_of, shown
from symbolic.fields import Field
from symbolic.forms.blocks import spread_diffusion, spread_drift
from symbolic.forms.declarations import Declared
from symbolic.forms.names import ArrayName, Form
from symbolic.forms.tensors import Tensor
from symbolic.forms.values import flattened
from symbolic.model.record import Model
from symbolic.reading.correlation import check
from symbolic.reading.expressions import Formula, Scope, listed_names, name_of, real_symbol
from symbolic.reading.labels import by_noise, by_state, by_state_and_noise, unlabelled


def read_model(
    states: list[Declared],
    drift: Any,
    diffusion: Any,
    calculus: Any,
    parameters: list[Declared],
    defaults: Mapping[str, Any],
    time: Any,
    correlation: Any,
) -> Model:
    times = [] if time is None else listed_names("time", [time])
    forms = {item.name: item for item in parameters if isinstance(item, Form)}
    values = flattened(forms, "params", defaults) if forms else defaults
    scope = Scope([*states, *times, *parameters], values)
    variables, clocks, constants = map(_reals, (states, times, parameters))
    names = [name for x in states for name in _entry_names(x)]
    rates = [
        part
        for i, entry in enumerate(
            _drift_entries(_drift_items(scope, drift, states, names), len(names))
        )
        for part in scope.parts(f"drift[{i}]", entry)
    ]
    noises, diffusion = _diffusion_items(scope, diffusion, states, names)
    rows = _read_diffusion(scope, _diffusion_entries(diffusion, len(names)))
    owners = [name for name in names for _ in range(1 + scope.is_complex)]
    correlation = by_noise(correlation, noises, owners, rows)
    columns = tuple(
        Field({x: rate for x, rate in zip(variables, column, strict=True) if rate is not sp.S.Zero})
        for column in zip(*rows, strict=True)
    )
    return Model(
        state=variables,
        time=clocks[0] if clocks else None,
        parameters=constants,
        drift=Field(dict(zip(variables, rates, strict=True))),
        columns=columns,
        calculus=_read_calculus(calculus),
        correlation=_read_correlation(scope, correlation, len(columns), constants),
        written=scope.written(),
    )


def read_params(params: Any) -> Mapping[Any, Any]:
    if params is None or isinstance(params, Mapping):
        return params or {}
    labels, values = unlabelled("params", params)
    if labels is None:
        raise ModelError(f"params is {shown(params)}; expected a dict such as {{'a': 0.5}}.")
    return dict(zip(params.index if hasattr(params, "iloc") else labels, values, strict=True))


def copied_start(start: Any) -> Any:
    """A start that nobody else holds. Each run reads it, as it would an x0."""
    try:
        return deepcopy(start)
    except TypeError:
        raise ModelError(
            f"start is {shown(start)}; expected numbers in a list or an array, or a dict by name."
        ) from None


def _reals(items: list[Declared]) -> tuple[sp.Symbol, ...]:
    each = (x.reals if isinstance(x, Form) else [real_symbol(name_of(x))] for x in items)
    return tuple(symbol for symbols in each for symbol in symbols)


def _entry_names(state: Declared) -> list[str]:
    return list(state.entries.values()) if isinstance(state, ArrayName) else [name_of(state)]


def _shapes(states: list[Declared]) -> dict[str, tuple[int, ...]]:
    return {name_of(x): x.shape if isinstance(x, ArrayName) else () for x in states}


def _labels(what: str, given: Any, states: list[Declared], names: list[str]) -> list[str]:
    """Labels may name whole arrays, or their entries."""
    is_whole = set(unlabelled(what, given)[0] or names) - set(names)
    return list(_shapes(states)) if is_whole else names


def _may_hold_arrays(scope: Scope, given: Any, names: list[str]) -> bool:
    return bool(scope.forms) or (isinstance(given, str) and len(names) > 1)


def _drift_items(scope: Scope, drift: Any, states: list[Declared], names: list[str]) -> Any:
    if not _may_hold_arrays(scope, drift, names):
        return by_state("drift", drift, names)
    items = by_state("drift", drift, _labels("drift", drift, states, names))
    return spread_drift(scope, _nested(items, scope), _shapes(states))


def _diffusion_items(
    scope: Scope, diffusion: Any, states: list[Declared], names: list[str]
) -> tuple[list[str] | None, Any]:
    if not _may_hold_arrays(scope, diffusion, names):
        return by_state_and_noise(diffusion, names)
    noises, rows = by_state_and_noise(diffusion, _labels("diffusion", diffusion, states, names))
    return noises, spread_diffusion(scope, _nested(rows, scope), _shapes(states))


def _read_diffusion(scope: Scope, rows: list[list[Any]]) -> list[Any]:
    """A row for each real state."""
    zero = scope.parts("diffusion", 0)
    found: list[Any] = []
    for i, row in enumerate(rows):
        parts = [
            zero
            if type(entry) in (int, float) and not entry
            else scope.parts(f"diffusion[{i}][{k}]", entry)
            for k, entry in enumerate(row)
        ]
        found += zip(*parts, strict=True) if parts else [()] * len(zero)
    return found


def _read_calculus(calculus: Any) -> str:
    if calculus is None:
        raise ModelError(
            "calculus is missing; give calculus='ito' or calculus='stratonovich'. "
            "The two read the same coefficients as different processes."
        )
    spelled = calculus.lower().replace("ô", "o") if isinstance(calculus, str) else calculus
    return one_of("calculus", spelled, ("ito", "stratonovich"))


def _nested(given: Any, scope: Scope | None = None) -> Any:
    """Lists, SymPy matrices and NumPy arrays as nested lists. A `scope` reads formulas whole."""
    if isinstance(given, sp.MatrixExpr) and not isinstance(given, sp.MatrixBase) and scope is None:
        given = given.as_explicit()
    if hasattr(given, "toarray"):
        given = given.toarray()
    if isinstance(given, np.ndarray | sp.MatrixBase | sp.NDimArray):
        given = given.tolist()
    if not isinstance(given, list | tuple):
        return given
    return [item if type(item) in (int, float) else _nested(item, scope) for item in given]


def _drift_entries(drift: Any, states: int) -> list[Any]:
    entries = _nested(drift)
    if not isinstance(entries, list):
        entries = [entries] * (states if entries == 0 else 1)
    elif len(entries) == 1 and isinstance(entries[0], list):
        entries = entries[0]
    entries = [e[0] if isinstance(e, list) and len(e) == 1 else e for e in entries]
    if len(entries) != states:
        raise ModelError(f"drift has {len(entries)} entries; expected {states}, one a state.")
    return entries


def _diffusion_entries(diffusion: Any, states: int) -> list[list[Any]]:
    rows = _nested(diffusion)
    if not isinstance(rows, list):
        rows = [rows] * states
    if not any(isinstance(row, list) for row in rows):
        if states == 1:
            return [rows]
        if all(entry == 0 for entry in rows):
            return [[0]] * states
        if len(rows) == states:
            raise ModelError(_ambiguous_diffusion(diffusion, rows))
    lengths = [len(row) if isinstance(row, list) else None for row in rows]
    if len(rows) != states or None in lengths or len(set(lengths)) > 1:
        raise ModelError(
            f"diffusion is {shown(diffusion)}; expected {states} rows, one a state, each with one "
            "entry a noise. Column k multiplies dW_k, so transpose a list of vector fields."
        )
    return rows


def _ambiguous_diffusion(given: Any, entries: list[Any]) -> str:
    size = len(entries)
    diagonal = [[entry if i == k else 0 for k in range(size)] for i, entry in enumerate(entries)]
    return (
        f"diffusion is {shown(given)}, which is ambiguous for {size} states. For a noise of its "
        f"own on each state, write the diagonal matrix {shown(diagonal)} (or use sympy.diag). For "
        f"one shared noise, write the column {shown([[entry] for entry in entries])}."
    )


def _read_correlation(
    scope: Scope, given: Any, noises: int, parameters: tuple[sp.Symbol, ...]
) -> sp.ImmutableMatrix | None:
    if given is None:
        return None
    rows = _nested(given, scope if scope.forms else None)
    is_formula = scope.forms and isinstance(rows, str | sp.Basic)
    whole = scope.value("correlation", rows) if is_formula else None
    if isinstance(whole, Tensor):
        indices = np.ndindex(whole.shape)
        rows = np.reshape([Formula(whole.at(*index)) for index in indices], whole.shape).tolist()
    elif not isinstance(rows, list):
        rows = [[1, rows], [rows, 1]]
    if len(rows) != noises or any(not isinstance(r, list) or len(r) != noises for r in rows):
        raise ModelError(
            f"correlation is {shown(given)}; expected a {noises} x {noises} matrix, since the "
            f"diffusion has {noises} columns."
        )
    matrix = sp.ImmutableMatrix(
        noises, noises, lambda i, k: scope.read(f"correlation[{i}][{k}]", rows[i][k])
    )
    if varying := sorted(symbol.name for symbol in matrix.free_symbols - set(parameters)):
        raise ModelError(
            f"correlation depends on {varying[0]!r}; expected numbers or parameters. "
            "Write a correlation that varies into the diffusion."
        )
    if not (isinstance(whole, Tensor) and matrix.free_symbols):  # else each run checks its values
        check(matrix)
    return matrix
