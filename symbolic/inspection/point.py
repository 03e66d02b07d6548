"""Read the point at which ranks are taken."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.forms.numbers import finite_numbers
from symbolic.forms.tickets import Data
from symbolic.forms.values import flattened
from symbolic.model.record import Model
from symbolic.reading.expressions import Scope, real_symbol
from symbolic.reading.labels import column_labels, unlabelled
from symbolic.reading.scales import as_typed


def read_point(model: Model, at: Any, defaults: Mapping[str, Any]) -> dict[sp.Symbol, sp.Expr]:
    """Exact values for the state, for the parameters that have one, and for time if it is given."""
    labels, items = unlabelled("at", at)
    if labels is None and column_labels("at", items) and len(items) == 1:  # a frame of one row
        labels, items = unlabelled("at", items[0])
    given = _by_position(model, items) if labels is None else _by_name(model, labels, items)
    values = {name: value for name, value in defaults.items() if value is not None} | given
    return {real_symbol(name): _number(name, value) for name, value in values.items()}


def _by_name(model: Model, labels: list[str], items: list[Any]) -> dict[str, Any]:
    given = flattened(model.forms, "at", dict(zip(labels, items, strict=True)))
    known = [symbol.name for symbol in model.written]
    if strangers := [name for name in given if name not in known]:
        raise ModelError(f"at names {strangers[0]!r}; expected names among {shown(known)}.")
    if missing := [x.name for x in model.state if x.name not in given]:
        raise ModelError(f"at leaves out {shown(missing)}; expected a value for every state.")
    return given


def _by_position(model: Model, at: Any) -> dict[str, Any]:
    values = np.array(at, dtype=object).ravel()
    values = finite_numbers("at", values, complex).view(float) if model.is_complex else values
    if len(values) != len(model.state):
        count = len(model.state) // (1 + model.is_complex)
        raise ModelError(
            f"at is {shown(at)}; expected {count} numbers, one a state, or a dict by "
            "name, which may also set parameters and time."
        )
    return {x.name: value for x, value in zip(model.state, values, strict=True)}


def _number(name: str, given: Any) -> sp.Expr:
    if isinstance(given, Data):
        return sp.Integer(int(given.ticket))
    if isinstance(given, sp.Basic) and given.free_symbols:
        raise ModelError(f"at gives {name} the value {shown(given)}; expected a number.")
    return as_typed(Scope([]).read(f"the value of {name}", given))
