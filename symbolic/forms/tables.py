"""`Table`: a curve or a surface, from its values at knots."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from symbolic.errors import ModelError, one_of, shown
from symbolic.forms.numbers import finite_numbers
from symbolic.forms.pieces import Axis, Pieces
from symbolic.forms.tickets import Floats

KINDS = ("linear", "previous", "cubic")

#: Beyond each end: "flat", "extrapolate", or a value, which may be NaN.
Ends = tuple[str | float, str | float]
FLAT: Ends = ("flat", "flat")
UNDEFINED: Ends = (math.nan, math.nan)


class Table:
    """A curve or a surface. Name it in `params`, and call it in formulas, as "r(t)" or "vol(t, S)".

    Args:
        knots: increasing numbers; for a surface, a pair of such lists.
        values: one for each knot; for a surface, a row for each knot of the first list.
        kind: "linear", "previous" (each value holds until the next knot) or "cubic" (a not-a-knot
            spline). A surface may have a pair, one for each axis.
        outside: beyond the knots it stays "flat", or with "raise" it is an error to go there.

    >>> Table([0, 1, 3], [10, 20, 0])([0.5, 2, 9])
    array([15., 10.,  0.])
    """

    pieces: Pieces

    def __init__(
        self, knots: Any, values: Any, kind: Any = "linear", outside: str = "flat"
    ) -> None:
        axes = _read_axes(knots)
        kinds = kind if isinstance(kind, tuple | list) and len(kind) == len(axes) else None
        kinds = [one_of("kind", each, KINDS) for each in kinds or [kind] * len(axes)]
        ends = FLAT if one_of("outside", outside, ("flat", "raise")) == "flat" else UNDEFINED
        self.pieces = interpolated(axes, _read_values(values, axes), kinds, ends)
        self._summary = _summary(axes, " and ".join(dict.fromkeys(kinds)))

    @classmethod
    def of_pieces(cls, pieces: Pieces, axes: Sequence[Floats], source: str) -> "Table":
        table = object.__new__(cls)
        table.pieces, table._summary = pieces, _summary(axes, source)
        return table

    @property
    def ndim(self) -> int:
        return len(self.pieces.axes)

    def __call__(self, *points: Any) -> Any:
        """Its values, at numbers or at arrays that broadcast together."""
        if len(points) != self.ndim:
            raise ModelError(f"{self} is given {len(points)} arguments; expected {self.ndim}.")
        try:
            arrays = [np.asarray(x, dtype=float) for x in points]
        except TypeError:
            raise ModelError(
                f"{self} is called on {shown(points)}; expected numbers. In a model, name it in "
                "params={'f': table}, and write 'f(x)' or sympy.Function('f')(x)."
            ) from None
        for axis, x in enumerate(arrays):
            low, high = self.pieces.span(axis)
            if (is_outside := (x < low) | (x >= high) & (high < math.inf)).any():
                raise ModelError(f"{x[is_outside][0]:g} is outside {self}; expected it inside.")
        return self.pieces(arrays, [0] * self.ndim)[()]

    def __repr__(self) -> str:
        return f"<Table: {self._summary}>"


def interpolated(
    axes: Sequence[Floats], values: Floats, kinds: Sequence[str], ends: Ends
) -> Pieces:
    """One axis after another, since interpolation is linear in the values."""
    cut = []
    for i, (knots, kind) in enumerate(zip(axes, kinds, strict=True)):
        values = np.moveaxis(values, i, 0)
        axis, cells = with_ends(knots, _between(knots, values, kind), values[-1], ends)
        values = np.moveaxis(cells, (0, 1), (i, -1))
        cut.append(axis)
    return filled(cut, values, ends)


def with_ends(knots: Floats, inner: Floats, last: Floats, ends: Ends) -> tuple[Axis, Floats]:
    """The cells between the knots, as (cells, powers, ...), and those beyond. `last` is a value."""
    below, above = np.zeros((2, 1, *inner.shape[1:]))
    below[0, 0], above[0, 0] = inner[0, 0] if len(inner) else last, last
    edges, origins, cells = [*knots], [knots[0], *knots], [below, inner, above]
    if ends[0] == "extrapolate":
        cells[0] = inner[:1]
    elif ends[0] != "flat":  # an end itself is inside, however it was rounded
        edges[0] -= 8 * math.ulp(knots[0])
    if ends[1] == "extrapolate":
        cells[2], origins[-1] = inner[-1:], knots[-2]
    elif ends[1] != "flat":
        edges.append(knots[-1] + 128 * math.ulp(abs(knots).max()))  # events look just past it
        origins.append(knots[-1])
        cells.append(above)
    return Axis(np.array(edges), np.array(origins)), np.concatenate(cells)


def filled(axes: Sequence[Axis], coefficients: Floats, ends: Ends) -> Pieces:
    """With a constant beyond each end that has one."""
    for side, value in zip((0, -1), ends, strict=True):
        for i in range(len(axes)) if not isinstance(value, str) else ():
            outer = np.moveaxis(coefficients, i, 0)[side]
            outer[...] = 0.0 * float(value)
            outer[(..., *[0] * len(axes))] = value
    return Pieces.of(axes, np.ascontiguousarray(coefficients))


def read_knots(what: str, given: Any) -> Floats:
    knots = finite_numbers(what, given)
    if knots.ndim != 1 or not knots.size:
        raise ModelError(f"{what} has shape {knots.shape}; expected a list of increasing numbers.")
    if (wrong := np.flatnonzero(np.diff(knots) <= 0)).size:
        i = int(wrong[0]) + 1
        is_repeated = knots[i] == knots[i - 1]
        raise ModelError(
            f"{what}[{i}] is {knots[i]:.15g}, after {knots[i - 1]:.15g}; expected rising knots. "
            + (
                "Drop the repeated one; for a jump, use kind='previous'."
                if is_repeated
                else "They are not sorted: sort the knots, and their values with them."
            )
        )
    return knots


def _read_axes(knots: Any) -> list[Floats]:
    is_nested = isinstance(knots, tuple | list) and knots and all(map(np.iterable, knots))
    if not is_nested or isinstance(knots[0], str):
        return [read_knots("knots", knots)]
    if len(knots) > 2:
        raise ModelError(
            f"knots has {len(knots)} lists; expected one for a curve, or two for a surface."
        )
    return [read_knots(f"knots[{i}]", axis) for i, axis in enumerate(knots)]


def _read_values(given: Any, axes: Sequence[Floats]) -> Floats:
    values, shape = finite_numbers("values", given), tuple(map(len, axes))
    if values.shape != shape:
        advice = " Transpose them." if values.shape == shape[::-1] else ""
        raise ModelError(f"values has shape {values.shape}; expected {shape}, one a knot.{advice}")
    return values


def _between(knots: Floats, values: Floats, kind: str) -> Floats:
    if kind == "previous":
        return values[:-1, None]
    if kind == "cubic" and len(knots) > 1:
        from scipy.interpolate import CubicSpline

        return CubicSpline(knots, values).c[::-1].swapaxes(0, 1)
    slopes = (np.diff(values, axis=0).T / np.diff(knots)).T
    return np.stack([values[:-1], slopes], axis=1)


def _summary(axes: Sequence[Floats], kind: str) -> str:
    spans = " and ".join(f"{knots[0]:g} to {knots[-1]:g}" for knots in axes)
    return f"{kind}, over {spans}"
