"""Spread a drift or a diffusion that is written in arrays over the entries of the state."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.forms.operators import running
from symbolic.forms.tensors import Index, Tensor, Value, axis, listed, substituted
from symbolic.reading.expressions import Formula, Scope


def spread_drift(scope: Scope, given: Any, shapes: Mapping[str, Index]) -> Any:
    """A list with an item for each state that was declared, or else for each entry of them."""
    items = given if isinstance(given, list) else [given]
    if len(items) == len(shapes):
        pairs = zip(items, shapes.items(), strict=True)
        return [
            e for item, (x, shape) in pairs for e in over(scope, f"the drift of {x!r}", item, shape)
        ]
    if isinstance(given, list) or given == 0:
        return given
    size = sum(int(np.prod(shape)) for shape in shapes.values())
    value = scope.value("drift", given)
    return over(scope, "drift", Formula(value), (size,)) if isinstance(value, Tensor) else given


def spread_diffusion(scope: Scope, given: Any, shapes: Mapping[str, Index]) -> Any:
    """Rows. Each state that was declared may have a matrix, or a row of matrices and columns."""
    if not isinstance(given, list):
        value = 0 if given == 0 else scope.value("diffusion", given)
        size = sum(int(np.prod(shape)) for shape in shapes.values())
        if isinstance(value, Tensor) or (size > 1 and value != 0):
            return _block_rows(scope, "diffusion", [_alone("diffusion", value)], (size,), None)
        return given
    if len(given) != len(shapes) or not any(shapes.values()):
        return given
    blocks = [
        _blocks(scope, x, shape, item)
        for item, (x, shape) in zip(given, shapes.items(), strict=True)
    ]
    if len(shapes) == 1 and not any(isinstance(block, Tensor) for block in blocks[0]):
        return given  # one row of numbers is more likely a column, mistyped
    pairs = zip(blocks, shapes.values(), strict=True)
    widths = [[_width(block, shape) for block in row] for row, shape in pairs]
    if len({len(row) for row in blocks if row}) == 1:  # a 0 is as wide as what stands above it
        widths = [[*map(max, zip(*filter(None, widths), strict=True))]] * len(blocks)
    noises, rows = max(1, *map(sum, widths)), []
    for row, own, (x, shape) in zip(blocks, widths, shapes.items(), strict=True):
        row, own = (row, own) if row else ([sp.S.Zero], [noises])
        if sum(own) != noises:
            raise ModelError(
                f"The diffusion of {x!r} has {sum(own)} columns; expected {noises}, one a noise."
            )
        rows += _block_rows(scope, f"the diffusion of {x!r}", row, shape, own)
    return rows


def over(scope: Scope, where: str, given: Any, shape: Index) -> list[Any]:
    """An entry for each place of `shape`. One formula serves all, with its free indices running."""
    if isinstance(given, list):
        entries = np.array(given, dtype=object).ravel().tolist()
        if len(entries) != np.prod(shape):
            raise ModelError(f"{_begun(where)} has {len(entries)} entries; expected shape {shape}.")
        return entries
    value = running(scope.value(where, given), shape)
    if not isinstance(value, Tensor):
        return [Formula(value)] * int(np.prod(shape))
    if _squeezed(value.shape) != _squeezed(shape):
        advice = "" if shape else " Values for each path go in simulate(params=...)."
        raise ModelError(f"{_begun(where)} has shape {value.shape}; expected {shape}.{advice}")
    return [Formula(value.at(*index)) for index in np.ndindex(value.shape)]


def _blocks(scope: Scope, name: str, shape: Index, item: Any) -> list[Value]:
    where = f"the diffusion of {name!r}"
    if not isinstance(item, list):
        value = scope.value(where, item)
        return [] if value == 0 else [_alone(where, value) if shape else value]
    if item and all(isinstance(row, list) for row in item):
        return [listed([listed([scope.value(where, entry) for entry in row]) for row in item])]
    return [running(scope.value(where, entry), shape) for entry in item]


def _alone(where: str, value: Value) -> Tensor:
    if not isinstance(value, Tensor) or len(value.shape) != 2:
        raise ModelError(
            f"{_begun(where)} is {shown(value)}, which is ambiguous; expected a matrix with a row "
            "for each state. For a noise of its own on each state, write a diagonal matrix such as "
            "'sigma*eye(3)' or 'diag(sigma*y)'. For one shared noise, write a column such as "
            "[['sigma*y']]."
        )
    return value


def _is_matrix(block: Value, shape: Index) -> bool:
    """Whether it has columns of its own, and is not the one column of a state of that shape."""
    return isinstance(block, Tensor) and len(block.shape) == 2 and block.shape != shape


def _width(block: Value, shape: Index) -> int:
    return block.shape[1] if _is_matrix(block, shape) else 1


def _block_rows(
    scope: Scope, where: str, blocks: Sequence[Any], shape: Index, widths: Sequence[int] | None
) -> list[list[Any]]:
    rows: list[list[Any]] = [[] for _ in range(int(np.prod(shape)))]
    for block, width in zip(blocks, widths or [blocks[0].shape[1]], strict=True):
        if block == 0:
            parts = [[0] * width] * len(rows)
        elif _is_matrix(block, shape) and block.shape == (len(rows), width):
            parts = [_row(scope, block, i) for i in range(len(rows))]
        elif width == 1 and not _is_matrix(block, shape):
            parts = [[entry] for entry in over(scope, where, Formula(block), shape)]
        else:
            raise ModelError(
                f"{_begun(where)} holds {shown(block)}; expected shape {(len(rows), width)}, with "
                "a row for each state and a column for each noise."
            )
        for row, part in zip(rows, parts, strict=True):
            row += part
    return rows


def _row(scope: Scope, matrix: Tensor, number: int) -> list[Any]:
    general = matrix.at(number)
    row: list[Any] = [0] * matrix.shape[1]
    support = scope.sums.support(general, axis(1))
    for k in range(len(row)) if support is None else support & set(range(len(row))):
        row[k] = Formula(substituted(general, {axis(1): sp.Integer(k)}))
    return row


def _squeezed(shape: Index) -> list[int]:
    return [length for length in shape if length != 1]


def _begun(where: str) -> str:
    return where.replace("the", "The", 1)
