"""SciPy's interpolants, and labelled data, as tables of the same function."""

import math
from typing import Any

import numpy as np

from symbolic.errors import ModelError, shown
from symbolic.forms.numbers import finite_numbers
from symbolic.forms.pieces import Pieces
from symbolic.forms.tables import (
    FLAT,
    UNDEFINED,
    Ends,
    Table,
    filled,
    interpolated,
    read_knots,
    with_ends,
)
from symbolic.forms.tickets import Floats

HOW_TO_TABULATE = "x = np.linspace(low, high, 200); rp.Table(x, [f(v) for v in x], kind='cubic')"

_EXTRAPOLATED: Ends = ("extrapolate", "extrapolate")
_MOST_DEGREE = 9


def is_interpolant(given: Any) -> bool:
    modules = (kind.__module__ for kind in type(given).__mro__)
    return isinstance(given, Table) or any(m.startswith("scipy.interpolate") for m in modules)


def is_labelled(given: Any) -> bool:
    """Whether this is a Series, a DataFrame or a DataArray."""
    return hasattr(given, "iloc") or hasattr(given, "coords")


def as_table(name: str, given: Any) -> Table:
    if isinstance(given, Table):
        return given
    try:
        if is_labelled(given):
            return _of_labelled(given)
        if is_interpolant(given):
            return Table.of_pieces(*_of_interpolant(given), type(given).__name__)
    except ModelError as error:
        raise ModelError(f"In the table {name!r}, {error}") from None
    raise ModelError(
        f"{name!r} is {shown(given)}; expected an rp.Table, a SciPy interpolant or a Series, since "
        f"the model calls it. Tabulate a function f with {HOW_TO_TABULATE}."
    )


def _of_labelled(given: Any) -> Table:
    if hasattr(given, "iloc"):
        axes = given.axes
    elif missing := [dim for dim in given.dims if dim not in given.coords]:
        raise ModelError(f"the dimension {missing[0]!r} has no coordinates; expected its knots.")
    else:
        axes = [given[dim] for dim in given.dims]
    return Table(axes[0] if len(axes) == 1 else list(axes), given.to_numpy())


def _of_interpolant(given: Any) -> tuple[Pieces, list[Floats]]:
    from scipy import interpolate

    if isinstance(given, interpolate.RegularGridInterpolator):
        return _of_grid(given)
    if isinstance(given, interpolate.interp1d):
        return _of_interp1d(given)
    if isinstance(given, interpolate.UnivariateSpline):
        ends = {0: _EXTRAPOLATED, 1: (0.0, 0.0), 2: UNDEFINED, 3: FLAT}[given.ext]
        degree = len(given.get_coeffs()) - len(given.get_knots()) + 1
        return _sampled(given, np.unique(given.get_knots()), degree, ends)
    if isinstance(given, interpolate.BivariateSpline):
        return _of_bivariate(given)
    if isinstance(given, interpolate.BSpline | interpolate.PPoly | interpolate.BPoly):
        ends = _EXTRAPOLATED if given.extrapolate in (True, 1) else UNDEFINED
        if isinstance(given, interpolate.BSpline):
            knots = given.t[given.k : len(given.t) - given.k]
            return _sampled(given, np.unique(knots), given.k, ends)
        return _sampled(given, np.unique(given.x), len(given.c) - 1, ends)
    raise _unsupported(f"a {type(given).__name__}")


def _sampled(spline: Any, knots: Floats, degree: int, ends: Ends) -> tuple[Pieces, list[Floats]]:
    knots = read_knots("x", knots)
    inner = _of_one_curve("its coefficients", _polynomials(spline, knots, degree), 2)
    axis, cells = with_ends(knots, inner, np.ravel(spline(knots[-1]))[0], ends)
    return filled([axis], cells, ends), [knots]


def _polynomials(spline: Any, knots: Floats, degree: int) -> Floats:
    """From its derivatives in the middle of each cell, where no side is in doubt."""
    if degree > _MOST_DEGREE:
        raise _unsupported(f"a degree of {degree}")
    middles = (knots[:-1] + knots[1:]) / 2
    terms = [spline(middles, order).T / math.factorial(order) for order in range(degree + 1)]
    for low in range(degree):  # Horner's shift of the origin to the left knot
        for k in reversed(range(low, degree)):
            terms[k] = terms[k] + (knots[:-1] - middles) * terms[k + 1]
    return np.stack([term.T for term in terms], axis=1)


def _of_bivariate(given: Any) -> tuple[Pieces, list[Floats]]:
    from scipy.interpolate import BSpline

    pairs, axes, spans = list(zip(given.get_knots(), given.degrees, strict=True)), [], []
    values = given.get_coeffs().reshape([len(knots) - degree - 1 for knots, degree in pairs])
    for i, (knots, degree) in enumerate(pairs):
        spline, knots = BSpline(knots, np.moveaxis(values, i, 0), degree), np.unique(knots)
        axis, cells = with_ends(knots, _polynomials(spline, knots, degree), spline(knots[-1]), FLAT)
        values = np.moveaxis(cells, (0, 1), (i, -1))
        axes.append(axis)
        spans.append(knots)
    return filled(axes, finite_numbers("its coefficients", values), FLAT), spans


def _of_interp1d(given: Any) -> tuple[Pieces, list[Floats]]:
    knots, values = read_knots("x", given.x), _of_one_curve("y", np.asarray(given.y), 1)
    if given.bounds_error or not isinstance(given.fill_value, str):
        ends = UNDEFINED if given.bounds_error else tuple(np.ravel(given([-np.inf, np.inf])))
    else:
        ends = _EXTRAPOLATED
    if (spline := getattr(given, "_spline", None)) is not None:
        return _sampled(spline, np.unique(spline.t), spline.k, ends)
    if given._kind == "linear":
        return interpolated([knots], values, ["linear"], ends), [knots]
    if ends == _EXTRAPOLATED:
        ends = tuple(np.ravel(given([knots[0] - 1, knots[-1] + 1])))
    if given._kind == "next":
        steps, values = np.append(knots[0], np.nextafter(knots[:-1], np.inf)), values
        steps, values = np.append(steps, knots[-1]), np.append(values, values[-1])
    elif given._kind == "previous":
        steps = knots
    else:
        steps, values = _halfway(knots, given._kind == "nearest"), np.append(values, values[-1])
    return interpolated([steps], values, ["previous"], ends), [knots]


def _of_grid(given: Any) -> tuple[Pieces, list[Floats]]:
    axes = [read_knots(f"points[{i}]", knots) for i, knots in enumerate(given.grid)]
    if len(axes) > 2:
        raise _unsupported(f"a grid in {len(axes)} dimensions")
    values, fill = _of_one_curve("values", np.asarray(given.values), len(axes)), given.fill_value
    ends = UNDEFINED if given.bounds_error else _EXTRAPOLATED if fill is None else (fill, fill)
    if given.method == "nearest":
        steps, values = [_halfway(knots, True) for knots in axes], np.pad(values, (0, 1), "edge")
        return interpolated(steps, values, ["previous"] * len(axes), ends), axes
    kind = given.method.removesuffix("_legacy").removeprefix("s")
    if kind not in ("linear", "cubic"):
        raise _unsupported(f"the method {given.method!r}")
    if kind == "cubic":  # SciPy solves for its spline loosely, so follow what it found
        values = given(tuple(np.meshgrid(*axes, indexing="ij"))).reshape(values.shape)
    return interpolated(axes, values, [kind] * len(axes), ends), axes


def _halfway(knots: Floats, ties_go_down: bool) -> Floats:
    middles = knots[:-1] / 2 + knots[1:] / 2
    return np.r_[knots[0], np.nextafter(middles, np.inf) if ties_go_down else middles, knots[-1]]


def _of_one_curve(what: str, values: Any, ndim: int) -> Floats:
    if math.prod(values.shape[ndim:]) != 1:
        raise ModelError("it gives several values at a point; expected one. Make a table of each.")
    return finite_numbers(what, values.reshape(values.shape[:ndim]))


def _unsupported(what: str) -> ModelError:
    return ModelError(f"{what} is not supported. Tabulate it, as f, with {HOW_TO_TABULATE}.")
