"""Read the arguments of `SDE` into a checked `Model`."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, one_of, shown
from symbolic.fields import Field
from symbolic.model.record import Model
from symbolic.reading.correlation import check
from symbolic.reading.expressions import Scope, listed_names, name_of, real_symbol
from symbolic.reading.labels import by_noise, by_state, by_state_and_noise, unlabelled


def read_model(
    state: Any, drift: Any, diffusion: Any, calculus: Any, params: Any, time: Any, correlation: Any
) -> Model:
    states = listed_names("state", state)
    if not states:
        raise ModelError("state is empty; expected at least one symbol or name.")
    times = [] if time is None else listed_names("time", [time])
    parameters = listed_names("params", list(params))
    scope = Scope([*states, *times, *parameters])
    variables, clocks, constants = (
        tuple(real_symbol(name_of(item)) for item in items) for items in (states, times, parameters)
    )
    names = [x.name for x in variables]
    entries = _drift_entries(by_state("drift", drift, names), len(states))
    rates = [scope.read(f"drift[{i}]", entry) for i, entry in enumerate(entries)]
    noises, diffusion = by_state_and_noise(diffusion, names)
    rows = _read_rows(scope, "diffusion", _diffusion_entries(diffusion, len(states)))
    correlation = by_noise(correlation, noises, names, rows)
    columns = tuple(
        Field(dict(zip(variables, column, strict=True))) for column in zip(*rows, strict=True)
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


def read_defaults(params: Mapping[Any, Any]) -> dict[str, float | None]:
    """Each parameter's default by name. None leaves a parameter to be given at each run."""
    defaults: dict[str, float | None] = {}
    for key, value in params.items():
        try:
            number = None if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            number = np.nan
        if number is not None and (not np.isfinite(number) or np.iscomplexobj(value)):
            raise ModelError(
                f"The default of {name_of(key)!r} is {shown(value)}; expected one finite real "
                "number, or None. Values for each path go in simulate(params=...)."
            )
        defaults[name_of(key)] = number
    return defaults


def _read_calculus(calculus: Any) -> str:
    if calculus is None:
        raise ModelError(
            "calculus is missing; give calculus='ito' or calculus='stratonovich'. "
            "The two read the same coefficients as different processes."
        )
    spelled = calculus.lower().replace("ô", "o") if isinstance(calculus, str) else calculus
    return one_of("calculus", spelled, ("ito", "stratonovich"))


def _nested(given: Any) -> Any:
    """Lists, SymPy matrices and NumPy arrays, all as nested lists."""
    if isinstance(given, sp.MatrixExpr) and not isinstance(given, sp.MatrixBase):
        given = given.as_explicit()
    if isinstance(given, np.ndarray | sp.MatrixBase | sp.NDimArray):
        given = given.tolist()
    return [_nested(item) for item in given] if isinstance(given, list | tuple) else given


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


def _read_rows(scope: Scope, what: str, rows: list[list[Any]]) -> list[list[sp.Expr]]:
    return [
        [scope.read(f"{what}[{i}][{k}]", entry) for k, entry in enumerate(row)]
        for i, row in enumerate(rows)
    ]


def _read_correlation(
    scope: Scope, given: Any, noises: int, parameters: tuple[sp.Symbol, ...]
) -> sp.ImmutableMatrix | None:
    if given is None:
        return None
    rows = _nested(given)
    if not isinstance(rows, list):
        rows = [[1, rows], [rows, 1]]
    if len(rows) != noises or any(not isinstance(r, list) or len(r) != noises for r in rows):
        raise ModelError(
            f"correlation is {shown(given)}; expected a {noises} x {noises} matrix, since the "
            f"diffusion has {noises} columns."
        )
    matrix = sp.ImmutableMatrix(_read_rows(scope, "correlation", rows))
    if varying := sorted(symbol.name for symbol in matrix.free_symbols - set(parameters)):
        raise ModelError(
            f"correlation depends on {varying[0]!r}; expected numbers or parameters. "
            "Write a correlation that varies into the diffusion."
        )
    check(matrix)
    return matrix
