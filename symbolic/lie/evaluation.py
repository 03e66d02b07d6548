"""Put vector fields or matrices in place of the generators of a Lie element."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.fields import Field
from symbolic.lie.alphabet import Alphabet
from symbolic.lie.basis import interpreter
from symbolic.lie.lyndon import Word
from symbolic.model.brackets import Brackets, Survey
from symbolic.model.budget import Budget
from symbolic.reading.expressions import Scope, listed_names, name_of
from symbolic.reading.labels import in_order
from symbolic.reading.regular import as_written


def on_fields(
    alphabet: Alphabet, terms: Mapping[Word, sp.Expr], given: Mapping[int, Any], state: Any
) -> sp.ImmutableMatrix:
    """The column Σ coefficient · bracket, where letter i is the vector field `given[i]`."""
    states = listed_names("state", state)
    names = [name_of(x) for x in states]
    columns = {i: _entries(alphabet.names[i], column, names) for i, column in given.items()}
    in_coefficients = _symbol_names(*terms.values())
    if varying := sorted(in_coefficients.intersection(names)):
        raise ModelError(
            f"A coefficient depends on the state variable {varying[0]!r}; expected constants, "
            "since brackets do not differentiate coefficients. Put the factor in the field."
        )
    in_fields = _symbol_names(*(entry for column in columns.values() for entry in column))
    scope = Scope([*states, *sorted((in_coefficients | in_fields).difference(names))])
    variables = [scope.symbols[name] for name in names]
    letters = {
        i: Field(
            {
                x: scope.read(f"the field for {alphabet.names[i]}", entry)
                for x, entry in zip(variables, column, strict=True)
            }
        )
        for i, column in columns.items()
    }
    budget = Budget("Use a lower depth, or simpler fields.")
    survey = Survey(Brackets(letters.__getitem__), letters, budget)
    field = survey.sum({word: scope.read("a coefficient", c) for word, c in terms.items()})
    return as_written(field.column(variables), scope.written())


def on_matrices(alphabet: Alphabet, terms: Mapping[Word, sp.Expr], given: Mapping[int, Any]) -> Any:
    """The matrix Σ coefficient · commutator, where letter i is the matrix `given[i]`."""
    arrays = {i: _square(alphabet.names[i], matrix) for i, matrix in given.items()}
    if len(sizes := sorted({len(array) for array in arrays.values()})) != 1:
        raise ModelError(f"The generators' matrices have sizes {sizes}; expected one size.")
    entries = [entry for array in arrays.values() for entry in array.flat]
    if any(isinstance(e, sp.Basic) for e in entries) or _symbol_names(*terms.values()):
        matrices = {i: sp.ImmutableMatrix(array) for i, array in arrays.items()}
        value = interpreter(matrices, lambda a, b: (a * b - b * a).expand())
        return sum((c * value(w) for w, c in terms.items()), sp.ImmutableMatrix.zeros(*sizes))
    weights = {w: float(c) if c.is_real else complex(c) for w, c in terms.items()}
    kind = complex if any(np.iscomplexobj(entry) for entry in entries) else float
    value = interpreter({i: a.astype(kind) for i, a in arrays.items()}, lambda a, b: a @ b - b @ a)
    return sum((c * value(w) for w, c in weights.items()), np.zeros((sizes[0], sizes[0])))


def _symbol_names(*entries: Any) -> set[str]:
    return {name_of(x) for e in entries if isinstance(e, sp.Basic) for x in e.free_symbols}


def _as_array(given: Any) -> np.ndarray:
    return np.array(given.tolist() if isinstance(given, sp.MatrixBase) else given, dtype=object)


def _entries(name: str, given: Any, names: list[str]) -> list[Any]:
    array, states = _as_array(in_order(f"The field for {name}", given, names)), len(names)
    if not states or array.size != states or max(array.shape, default=1) != states:
        raise ModelError(
            f"The field for {name} is {shown(given)}; expected a list or a column with one entry "
            f"for each of the {states} state variables. For matrices, leave out the state."
        )
    return list(array.flat)


def _square(name: str, given: Any) -> np.ndarray:
    array = _as_array(given)
    is_square = array.ndim == 2 and array.shape[0] == array.shape[1]
    if not is_square or not all(isinstance(entry, Number | sp.Expr) for entry in array.flat):
        raise ModelError(
            f"The matrix for {name} is {shown(given)}; expected a square matrix of numbers or "
            "SymPy expressions. For vector fields, also give the state, as in "
            ".evaluate({X: V1, Y: V2}, [x, y])."
        )
    return array
