"""A piecewise polynomial in one or two variables: what every table is, whatever made it.

Each axis is cut into cells at its edges. The first and the last cell reach to infinity.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from symbolic.forms.tickets import Data, Floats

#: The packed form starts with this header, and then one for each axis. Places count floats.
RECORDS, LAST_RECORD, CELLS_ACROSS, INTEGRALS, HEADER = range(5)
LOW, SCALE, LAST_BUCKET, HALVINGS, FIRST_CELLS, EDGES, AXIS_HEADER = range(7)

#: How smooth a function is along an axis: the highest derivative that is continuous.
JUMPS, BENDS, SMOOTH = -1, 0, 1

#: Arguments are brought within this, so that a flat cell gives no 0 times infinity.
FAR = 1e300

_MOST_BUCKETS_A_CELL, _ROUNDING = 8, 1e-9


class Axis(NamedTuple):
    #: Where each cell but the first begins.
    edges: Floats
    #: The point about which each cell's polynomial is written.
    origins: Floats


class Pieces(Data):
    """`coefficients` has an axis of cells for each variable, and then one of rising powers."""

    def __init__(self, axes: Sequence[Axis], coefficients: Floats) -> None:
        self.axes, self.coefficients = tuple(axes), coefficients
        self.form = coefficients.shape[len(axes) :]
        super().__init__(self._packed())

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self.axes, self.coefficients)

    def __call__(self, points: Sequence[Any], orders: Sequence[int]) -> Floats:
        """The derivative of these `orders`, at `points` that broadcast together."""
        points = np.broadcast_arrays(*(np.clip(x, -FAR, FAR) for x in points))
        cells = [a.edges.searchsorted(x, "right") for a, x in zip(self.axes, points, strict=True)]
        powers = range(-len(cells), 0)
        values = np.moveaxis(self.coefficients[tuple(cells)], powers, range(len(cells)))
        for axis, cell, x, order in zip(self.axes, cells, points, orders, strict=True):
            derived = polynomial.polyder(values, order)
            values = polynomial.polyval(x - axis.origins[cell], derived, tensor=False)
        return values

    @cached_property
    def smoothness(self) -> tuple[int, ...]:
        """Along each axis. Where the table levels off at its ends does not count as a bend."""
        found = []
        for axis, powers in enumerate(self.form):
            last = -1 if self.span(axis)[1] == math.inf else -2
            bends = powers == 2 or self._breaks(axis, 1)[1:last].any()
            found.append(
                JUMPS if powers == 1 or len(self.jumps[axis]) else BENDS if bends else SMOOTH
            )
        return tuple(found)

    @cached_property
    def jumps(self) -> tuple[Floats, ...]:
        """Where its value jumps, along each axis."""
        return tuple(axis.edges[self._breaks(i, 0)] for i, axis in enumerate(self.axes))

    def _breaks(self, axis: int, order: int) -> Any:
        """For each edge of an axis, whether the derivative of that order jumps there."""
        edges, origins = self.axes[axis]
        rows: Any = np.moveaxis(self.coefficients, (axis + len(self.axes), axis), (0, -1))
        rows = polynomial.polyder(rows[..., 0, :] if len(self.axes) == 2 else rows, order)
        left = polynomial.polyval(edges - origins[:-1], rows[..., :-1], tensor=False)
        right = polynomial.polyval(edges - origins[1:], rows[..., 1:], tensor=False)
        size = np.abs(np.nan_to_num([left, right])).max()
        slack = 0.0 if len(rows) == 1 and not order else _ROUNDING * size
        return (abs(left - right) > slack).reshape(-1, len(edges)).any(axis=0)

    def span(self, axis: int) -> tuple[float, float]:
        """Where it has values."""
        edges, cells = self.axes[axis].edges, np.moveaxis(self.coefficients, axis, 0)
        low, high = (np.isnan(cells[end]).all() for end in (0, -1))
        return edges[0] if low else -math.inf, edges[-1] if high else math.inf

    def _packed(self) -> Floats:
        """A cell's record holds its origins and then its coefficients, in an even count."""
        cells = self.coefficients.shape[: len(self.axes)]
        origins = np.meshgrid(*(axis.origins for axis in self.axes), indexing="ij")
        columns = [np.stack(origins, axis=-1), self.coefficients.reshape(*cells, -1)]
        columns.append(np.zeros((*cells, (len(cells) + math.prod(self.form)) % 2)))
        header = np.zeros(HEADER + 2 * AXIS_HEADER)
        parts = [header]

        def place(part: Floats) -> int:
            parts.append(part.ravel())
            return sum(map(len, parts[:-1]))

        header[RECORDS] = place(np.concatenate(columns, axis=-1))
        header[LAST_RECORD], header[CELLS_ACROSS] = math.prod(cells) - 1, cells[-1]
        header[INTEGRALS] = place(self._integrals()) if len(cells) == 1 else 0
        for i, (edges, _) in enumerate(self.axes):
            is_continuous = self.smoothness[i] > JUMPS and all(map(math.isinf, self.span(i)))
            *facts, first_cells = _index(edges, is_continuous)
            padded = np.concatenate([edges, np.full(1 << facts[-1], np.nan)])
            start = HEADER + i * AXIS_HEADER
            header[start : start + AXIS_HEADER] = *facts, place(first_cells), place(padded)
        return np.concatenate(parts)

    def _integrals(self) -> Floats:
        """From the first edge to each."""
        (edges, origins), inner = self.axes[0], polynomial.polyint(self.coefficients[1:-1].T)
        starts, ends = (
            polynomial.polyval(x - origins[1:-1], inner, tensor=False)
            for x in (edges[:-1], edges[1:])
        )
        return np.concatenate([[0.0], np.cumsum(ends - starts), [0.0]])


def _index(edges: Floats, is_continuous: bool) -> tuple[Any, ...]:
    """Even buckets, the halvings of a search within one, and the first cell of each.

    Even edges are their own buckets and need no search, if rounding across one does no harm.
    """
    low, width, cells = edges[0], edges[-1] - edges[0], len(edges) - 1
    if not cells:
        return low, 0.0, 1, 1, np.zeros(2)
    misplaced = abs(edges - np.linspace(low, edges[-1], cells + 1)).max()
    if is_continuous and misplaced <= 1e-12 * width / cells + 2 * np.spacing(abs(edges).max()):
        return low, cells / width, cells + 1, 0, np.empty(0)
    most = _MOST_BUCKETS_A_CELL * cells
    count = math.ceil(1.25 * width / max(np.diff(edges).min(), width / most))
    buckets = np.floor(np.minimum((edges - low) * (count / width) + 1, count + 1)).astype(int)
    halvings = int(np.bincount(buckets).max()).bit_length()
    return low, count / width, count + 1, halvings, 1.0 * buckets.searchsorted(range(count + 2))
