"""Read the arguments of `SDE` into a checked `Model`."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, one_of, shown
from symbolic.fields import Field
from symbolic.forms.declarations import Declared
from symbolic.forms.names import Form
from symbolic.forms.tensors import Tensor
from symbolic.forms.values import flattened
from symbolic.model.record import Model
from symbolic.reading.coefficients import as_lists, entry_names, read_diffusion, read_drift
from symbolic.reading.correlation import check
from symbolic.reading.expressions import Formula, Scope, listed_names, name_of, real_symbol
from symbolic.reading.labels import by_noise, unlabelled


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
    rates = read_drift(scope, drift, states)
    noises, rows = read_diffusion(scope, diffusion, states)
    owners = [name for name in entry_names(states) for _ in range(1 + scope.is_complex)]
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
        noise_names=tuple(noises or ()),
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
    if type(start) in (list, tuple) and set(map(type, start)) <= {int, float}:
        return start[:]  # far quicker, which a short run feels
    try:
        return deepcopy(start)
    except TypeError:
        raise ModelError(
            f"start is {shown(start)}; expected numbers in a list or an array, or a dict by name."
        ) from None


def _reals(items: list[Declared]) -> tuple[sp.Symbol, ...]:
    each = (x.reals if isinstance(x, Form) else [real_symbol(name_of(x))] for x in items)
    return tuple(symbol for symbols in each for symbol in symbols)


def _read_calculus(calculus: Any) -> str:
    if calculus is None:
        raise ModelError(
            "calculus is missing; give calculus='ito' or calculus='stratonovich'. "
            "The two read the same coefficients as different processes."
        )
    spelled = calculus.lower().replace("ô", "o") if isinstance(calculus, str) else calculus
    return one_of("calculus", spelled, ("ito", "stratonovich"))


def _read_correlation(
    scope: Scope, given: Any, noises: int, parameters: tuple[sp.Symbol, ...]
) -> sp.ImmutableMatrix | None:
    if given is None:
        return None
    rows = as_lists(given, scope if scope.forms else None)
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
