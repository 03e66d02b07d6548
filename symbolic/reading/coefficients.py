"""Read a drift and a diffusion, in whatever shape they come, to a row for each real state."""

from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.forms.blocks import spread_diffusion, spread_drift
from symbolic.forms.declarations import Declared
from symbolic.forms.names import ArrayName
from symbolic.reading.expressions import Scope, name_of
from symbolic.reading.labels import by_state, by_state_and_noise, unlabelled


def read_drift(scope: Scope, drift: Any, states: list[Declared]) -> list[sp.Expr]:
    items = by_state("drift", drift, _labels("drift", drift, states))
    if _may_hold_arrays(scope, drift, states):
        items = spread_drift(scope, as_lists(items, scope), _shapes(states))
    entries = enumerate(_drift_entries(items, len(entry_names(states))))
    return [part for i, entry in entries for part in scope.parts(f"drift[{i}]", entry)]


def read_diffusion(
    scope: Scope, diffusion: Any, states: list[Declared]
) -> tuple[list[str] | None, list[Any]]:
    """The labels of the noises if it has any, and its rows."""
    noises, items = by_state_and_noise(diffusion, _labels("diffusion", diffusion, states))
    if _may_hold_arrays(scope, diffusion, states):
        items = spread_diffusion(scope, as_lists(items, scope), _shapes(states))
    zero = scope.parts("diffusion", 0)

    def parts(i: int, k: int, entry: Any) -> tuple[sp.Expr, ...]:
        is_zero = type(entry) in (int, float) and not entry  # as most of a large one's are
        return zero if is_zero else scope.parts(f"diffusion[{i}][{k}]", entry)

    rows: list[Any] = []
    for i, row in enumerate(_diffusion_entries(items, len(entry_names(states)))):
        found = [parts(i, k, entry) for k, entry in enumerate(row)]
        rows += zip(*found, strict=True) if found else [()] * len(zero)
    return noises, rows


def entry_names(states: list[Declared]) -> list[str]:
    each = (x.entries.values() if isinstance(x, ArrayName) else [name_of(x)] for x in states)
    return [name for names in each for name in names]


def _shapes(states: list[Declared]) -> dict[str, tuple[int, ...]]:
    return {name_of(x): x.shape if isinstance(x, ArrayName) else () for x in states}


def _labels(what: str, given: Any, states: list[Declared]) -> list[str]:
    """Labels may name whole arrays, or their entries."""
    names = entry_names(states)
    is_whole = set(unlabelled(what, given)[0] or names) - set(names)
    return list(_shapes(states)) if is_whole else names


def _may_hold_arrays(scope: Scope, given: Any, states: list[Declared]) -> bool:
    return bool(scope.forms) or (isinstance(given, str) and len(states) > 1)


def as_lists(given: Any, scope: Scope | None = None) -> Any:
    """Lists, SymPy matrices and NumPy arrays as nested lists. A `scope` reads formulas whole."""
    if isinstance(given, sp.MatrixExpr) and not isinstance(given, sp.MatrixBase) and scope is None:
        given = given.as_explicit()
    if hasattr(given, "toarray"):
        given = given.toarray()
    if isinstance(given, np.ndarray | sp.MatrixBase | sp.NDimArray):
        given = given.tolist()
    if not isinstance(given, list | tuple):
        return given
    return [item if type(item) in (int, float) else as_lists(item, scope) for item in given]


def _drift_entries(drift: Any, states: int) -> list[Any]:
    entries = as_lists(drift)
    if not isinstance(entries, list):
        entries = [entries] * (states if entries == 0 else 1)
    elif len(entries) == 1 and isinstance(entries[0], list):
        entries = entries[0]
    entries = [e[0] if isinstance(e, list) and len(e) == 1 else e for e in entries]
    if len(entries) != states:
        raise ModelError(f"drift has {len(entries)} entries; expected {states}, one a state.")
    return entries


def _diffusion_entries(diffusion: Any, states: int) -> list[list[Any]]:
    rows = as_lists(diffusion)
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
