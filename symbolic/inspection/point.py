"""Read the point at which ranks are taken."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.lie.coefficients import without_floats
from symbolic.model.record import Model
from symbolic.reading.expressions import Scope, name_of, real_symbol


def read_point(
    model: Model, at: Any, defaults: Mapping[str, float | None]
) -> dict[sp.Symbol, sp.Expr]:
    """Exact values for the state, for the parameters that have one, and for time if it is given."""
    given = _by_name(model, at) if isinstance(at, Mapping) else _by_position(model, at)
    values = {name: value for name, value in defaults.items() if value is not None} | given
    return {real_symbol(name): _number(name, value) for name, value in values.items()}


def _by_name(model: Model, at: Mapping[Any, Any]) -> dict[str, Any]:
    given = {name_of(key): value for key, value in at.items()}
    known = [symbol.name for symbol in model.written]
    if strangers := [name for name in given if name not in known]:
        raise ModelError(f"at names {strangers[0]!r}; expected names among {shown(known)}.")
    if missing := [x.name for x in model.state if x.name not in given]:
        raise ModelError(f"at leaves out {shown(missing)}; expected a value for every state.")
    return given


def _by_position(model: Model, at: Any) -> dict[str, Any]:
    values = np.array(at, dtype=object).ravel()
    if len(values) != len(model.state):
        raise ModelError(
            f"at is {shown(at)}; expected {len(model.state)} numbers, one a state, or a dict by "
            "name, which may also set parameters and time."
        )
    return {x.name: value for x, value in zip(model.state, values, strict=True)}


def _number(name: str, given: Any) -> sp.Expr:
    if isinstance(given, sp.Basic) and given.free_symbols:
        raise ModelError(f"at gives {name} the value {shown(given)}; expected a number.")
    return without_floats(Scope([]).read(f"the value of {name}", given))
